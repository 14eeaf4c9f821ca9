"""`Analysis`: the model that the user will fit."""

from __future__ import annotations

import inspect
import re
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import pandas as pd

from .._core.checks import check_choice
from .._core.errors import MIError
from .._core.wording import show
from .formulas.names import columns_in, columns_on_left
from .formulas.scope import Scope
from .frames import find_column

FAMILIES = {
    "ols": "linear regression",
    "logit": "logit",
    "probit": "probit",
    "poisson": "Poisson regression",
    "ordinal": "ordinal regression",
    "cox": "Cox regression",
}


@dataclass(frozen=True, repr=False)
class Analysis:
    """The model that you will fit, for ``impute(analysis=...)``.

    Each missing covariate is then drawn in agreement with it, so that its squares, interactions, splines and hazards
    keep their size. The other columns still inform the draws. What the data support, and the formula lacks, is
    added to the imputation's own version of the model, so other analyses of the same imputations stay valid.

    Parameters
    ----------
    formula : str
        Any that `mi_ols` takes.
    family : {"ols", "logit", "probit", "poisson", "ordinal", "cox"}
        For ``"cox"``, the formula's left side is the time.
    status : column, optional
        For ``"cox"``: 1 if the row's time ended in the event, and 0 if it was censored. By default all are 1.
    groups : column, optional
        The clusters of a linear mixed model, as in `mi_mixedlm`.
    re_formula : str, optional
        That model's random effects, such as ``"~x"``. By default each group has an intercept.
    eval_env : dict, optional
        The variables and functions that the formula may use. By default, the caller's.

    References
    ----------
    Bartlett, J. W., Seaman, S. R., White, I. R. and Carpenter, J. R. (2015). Multiple imputation of covariates by fully
    conditional specification: accommodating the substantive model. Statistical Methods in Medical Research 24.

    Examples
    --------
    The square's coefficient is 1, and x is missing more often where y is high:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import mi_analysis as mi
    >>> rng = np.random.default_rng(1)
    >>> x = rng.normal(size=2000)
    >>> y = x + x**2 + rng.normal(size=2000)
    >>> data = pd.DataFrame({"y": y, "x": np.where(rng.random(2000) < np.where(y > 1, 0.5, 0.2), np.nan, x)})
    >>> analysis = mi.Analysis("y ~ x + I(x**2)")
    >>> imp = mi.impute(data, m=5, analysis=analysis, seed=1)
    >>> round(float(mi.mi_ols(analysis.formula, imp).fit().params.iloc[-1]), 1)
    1.0
    """

    formula: str
    family: str = "ols"
    _: KW_ONLY
    status: Hashable | None = None
    groups: Hashable | None = None
    re_formula: str | None = None
    eval_env: Mapping[str, Any] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str) or not all(side.strip() for side in self.formula.partition("~")):
            raise MIError(
                f"An analysis needs a formula with an outcome, such as 'y ~ x * z', not {show(self.formula)}."
            )
        check_choice("The analysis's family", self.family, tuple(FAMILIES))
        for option in ("status", "groups"):
            if not isinstance(getattr(self, option), Hashable):
                raise MIError(f"{option}= takes the name of a column. Add the values to the data, and name that.")
        if self.status is not None and self.family != "cox":
            raise MIError(f"status= belongs to family='cox', and the family is {self.family!r}. Change one of them.")
        if self.groups is not None and self.family != "ols":
            raise MIError(
                f"groups= makes a linear mixed model, so the family cannot be {self.family!r}. For clusters under that "
                f"family, give impute() unit={show(self.groups)}."
            )
        if self.re_formula is not None and (self.groups is None or not isinstance(self.re_formula, str)):
            raise MIError("re_formula takes text, such as '~x', and needs groups=, the column that has the clusters.")
        vars(self)["eval_env"] = self._scope()

    def _scope(self) -> Scope:
        if isinstance(self.eval_env, Scope):
            return self.eval_env
        if self.eval_env is None:
            return Scope.of_caller(f"{self.formula} {self.re_formula or ''}", inspect.currentframe())
        if not isinstance(self.eval_env, Mapping):
            raise MIError("eval_env must be a dict of the variables that the formula may use.")
        return Scope.of(self.eval_env)

    def __repr__(self) -> str:
        options = {"family": None if self.family == "ols" else self.family}
        given = options | {"status": self.status, "groups": self.groups, "re_formula": self.re_formula}
        arguments = [f"{name}={value!r}" for name, value in given.items() if value is not None]
        return f"Analysis({', '.join([repr(self.formula), *arguments])})"


def read_analysis(frame: pd.DataFrame, given: Any) -> Analysis | None:
    """With the frame's own labels for its columns. A formula alone gets the family that its outcome calls for."""
    if given is None:
        return None
    if isinstance(given, str):
        given = Analysis(given)
        given = replace(given, family="logit") if _is_binary(frame, given) else given
    if not isinstance(given, Analysis):
        raise MIError(f"analysis takes one formula, such as 'y ~ x * z', or one Analysis, not {show(given)}.")
    return replace(
        given,
        status=None if given.status is None else find_column(frame, given.status, "The analysis's status"),
        groups=None if given.groups is None else find_column(frame, given.groups, "The analysis's groups"),
        eval_env=scope_of(given).without(frame.columns.tolist()),
    )


def scope_of(analysis: Analysis) -> Scope:
    """The variables that its formulas may use."""
    assert isinstance(analysis.eval_env, Scope)
    return analysis.eval_env


def left_columns(analysis: Analysis, columns: list[Hashable]) -> tuple[Hashable, ...]:
    """Those that the left side names."""
    return columns_on_left(analysis.formula, columns)


def named_columns(analysis: Analysis, columns: list[Hashable]) -> tuple[Hashable, ...]:
    """Those that its formulas and its status name."""
    labels = columns_in(f"{analysis.formula} + {analysis.re_formula or 1}", columns)
    return labels if analysis.status in (None, *labels) else (*labels, analysis.status)


def title(analysis: Analysis) -> str:
    """As in "a Cox regression"."""
    return FAMILIES[analysis.family] if analysis.groups is None else "linear mixed model"


def _is_binary(frame: pd.DataFrame, analysis: Analysis) -> bool:
    labels = left_columns(analysis, frame.columns.tolist())
    if len(labels) == 1 and frame[labels[0]].nunique() == 2:
        return True
    return bool(re.fullmatch(r"\s*I\([^()]*(?:[<>]|[=!]=)[^()]*\)\s*", analysis.formula.partition("~")[0]))
