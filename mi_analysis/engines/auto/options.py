"""`Auto`: the options of the default method."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import ClassVar

from ..._core.errors import MIError
from ..._core.wording import show
from ..chained.options import Chained


@dataclass(frozen=True, kw_only=True)
class Auto(Chained):
    """Options of the default method, for ``impute(method=Auto(...))``. ``method="auto"`` takes the defaults.

    It reads the shape of each column and the relations between columns, and keeps to both. Where the normal model fits
    the data, it is bootstrap EM. Elsewhere it runs chained equations with the ``"flexible"`` model for each column.
    Panels get the panel model, and very small tables the normal one. `MIData.summary` says what was chosen, and why.

    Parameters
    ----------
    models, predictors, derived, gates, otherwise, topcode, censored, sweeps, donors : optional
        As in `Chained`, but a column with no model named gets ``"flexible"``. Any of these selects chained equations.
    flexible : bool, optional
        True for the flexible models, and False for the normal model with the columns' shapes. By default the data
        decide.
    find_relations : bool, default True
        If false, only the relations in ``impute(constraints=...)`` are kept.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> method = mi.Auto(models={"tariff": "pmm"})
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, method=method, ids="country", seed=1)
    >>> bool(imp[0]["tariff"].min() > 0)
    True
    """

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "flexible chained equations"
    label: ClassVar[str] = "Chosen from the data (the default)"
    chooses: ClassVar[bool] = True
    reports_em: ClassVar[bool] = True
    usual_model: ClassVar[str] = "flexible"

    flexible: bool | None = None
    find_relations: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.flexible not in (True, False, None):
            raise MIError(f"flexible must be True, False or None, not {show(self.flexible)}.")
        if self.find_relations not in (True, False):
            raise MIError(f"find_relations must be True or False, not {show(self.find_relations)}.")
        if self.flexible is False and (given := self._column_options()):
            raise MIError(f"{given[0]}= is for chained equations, which flexible=False rules out. Leave one out.")

    @property
    def needs_column_models(self) -> bool:
        """Whether it was given an option that only chained equations can honour.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> mi.Auto(topcode={"wage": 100}).needs_column_models
        True
        """
        return bool(self._column_options())

    def _column_options(self) -> list[str]:
        defaults = Chained()
        return [each.name for each in fields(Chained) if getattr(self, each.name) != getattr(defaults, each.name)]
