"""The options of a method: what all have in common, and those of EM, which every method here starts from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from .._core.checks import check_choice, check_count, is_number
from .._core.errors import MIError
from .._core.wording import show
from .rules import Rules


class Method:
    """The base of the frozen dataclasses that ``impute(method=...)`` takes."""

    name: ClassVar[str]
    """The word that stands for its defaults, as in ``method="emb"``."""
    title: ClassVar[str]
    """As a summary names it."""
    label: ClassVar[str]
    """As a menu offers it."""
    chooses: ClassVar[bool] = False
    """Whether it reads from the data what the options leave open."""
    has_column_models: ClassVar[bool] = False
    """Whether it can give each column a model of its own."""

    @property
    def em(self) -> EMB:
        """The options of the EM that it runs, or starts from."""
        return EMB()

    @property
    def rules(self) -> Rules:
        """The derived, gated, top-coded and censored columns that it was given, if it takes any.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> mi.EMB().rules.gates
        {}
        """
        return Rules()


@dataclass(frozen=True, kw_only=True)
class EMB(Method):
    """Options of the bootstrap EM method, for ``impute(method=EMB(...))``. ``method="emb"`` takes the defaults.

    Each imputation fits a multivariate normal model by EM to a resample of the rows, and draws the missing cells of
    the original rows from it.

    Parameters
    ----------
    start : {"estimate", "identity"}, default "estimate"
        Each chain starts from the full data's estimate, or from uncorrelated columns.
    min_iter : int, default 0
        The fewest iterations that a chain may take.
    max_ridge : float, optional
        The most prior observations that ``ridge="auto"`` may add.
    bootstrap : bool, default True
        If false, every imputation is drawn from the full data's estimate. That leaves out the uncertainty of the
        parameters, so standard errors are too small. It is for teaching and for checks.

    References
    ----------
    Honaker, J. and King, G. (2006). What to do about missing values in time series cross-section data. Working paper.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, method=mi.EMB(min_iter=30), ids="country", seed=1)
    >>> imp.chains[0].n_iter >= 30
    True
    """

    name: ClassVar[str] = "emb"
    title: ClassVar[str] = "bootstrap EM"
    label: ClassVar[str] = "Normal model"

    start: str = "estimate"
    min_iter: int = 0
    max_ridge: float = math.inf
    bootstrap: bool = True

    def __post_init__(self) -> None:
        check_choice("start", self.start, ("estimate", "identity"))
        check_count("min_iter", self.min_iter, 0)
        if not (self.max_ridge == math.inf or (is_number(self.max_ridge) and self.max_ridge > 0)):
            raise MIError(f"max_ridge must be above 0, not {show(self.max_ridge)}. For no ridge, use ridge=0.")

    @property
    def em(self) -> EMB:
        """The options of the EM that it runs, which are these."""
        return self
