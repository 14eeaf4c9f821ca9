"""The ``analysis=`` with which an imputation would agree with a fitted model, and the warnings that call for one."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families as glm

from .._core.arrays import Floats
from .._core.notes import Note, Remedy
from .._core.wording import listing, show
from ..model.analysis import Analysis, left_columns, named_columns
from ..model.formulas.names import columns_in, columns_on_left
from ..model.linear_analysis import follows_series
from ..model.model import Model

_FAMILIES = {
    **dict.fromkeys(["OLS", "WLS", "QuantReg", "MixedLM"], "ols"),
    **dict.fromkeys(["Poisson", "NegativeBinomial"], "poisson"),
    "Logit": "logit",
    "Probit": "probit",
    "OrderedModel": "ordinal",
    "PHReg": "cox",
}
_LIKE_THE_HAZARD = 0.99  # A correlation.


@dataclass(frozen=True)
class Cure:
    """What a warning says to do."""

    analysis: Analysis
    is_one_step: bool
    """Whether the call needs no other change, and would keep the kind of model that it has."""

    @property
    def call(self) -> str:
        """As the user would write it."""
        return f"analysis=mi.{self.analysis!r}"

    @property
    def advice(self) -> str:
        """A clause that follows "Impute again"."""
        return f"with {self.call}" if self.is_one_step else f"by the default method with {self.call}"

    @property
    def remedy(self) -> Remedy | None:
        return Remedy("Impute in agreement with this model", {"analysis": self.analysis}) if self.is_one_step else None


def cure_for(
    model: Model, fitted: Any, formula: str, options: Mapping[str, Any], namespace: Mapping[str, Any]
) -> Cure | None:
    """`fitted` is a statsmodels model. `options` has its status, groups and re_formula, as the user gave them."""
    family = _family(fitted)
    given = {name: value for name, value in options.items() if value is not None}
    if family is None or not all(isinstance(value, str) for value in given.values()):
        return None
    method = model.spec.settings.method
    is_default = model.spec.choices is not None and getattr(method, "flexible", None) is not False
    loses_trend = follows_series(model.spec) and "groups" not in given and family != "cox"
    is_one_step = is_default and not loses_trend and not getattr(method, "models", None)
    return Cure(Analysis(formula, family, **given, eval_env=namespace), is_one_step)


def _family(fitted: Any) -> str | None:
    distribution = getattr(fitted, "family", None)
    if isinstance(distribution, glm.Binomial):
        return "probit" if type(distribution.link) is glm.links.Probit else "logit"
    if isinstance(distribution, glm.Poisson | glm.NegativeBinomial):
        return "poisson"
    return "ols" if distribution is not None else _FAMILIES.get(type(fitted).__name__)


def explains(model: Model, formula: str) -> bool:
    """Whether the imputation was given an analysis of this formula's outcome."""
    analysis = model.spec.analysis
    columns = list(model.by_label)
    left = columns_on_left(formula, columns)
    return analysis is not None and set(left) == set(left_columns(analysis, columns))


def in_analysis(model: Model, label: Hashable) -> bool:
    """Whether the imputation's analysis names the column, which makes its terms predictors even if it is carried."""
    return model.spec.analysis is not None and label in named_columns(model.spec.analysis, list(model.by_label))


def about_hazard(
    model: Model, formula: str, cure: Cure | None, frame: pd.DataFrame, times: Floats, events: Floats
) -> Iterator[Note]:
    """A Cox fit whose covariates were imputed from the time itself. `frame` has the fitted rows, completed."""
    analysis = model.spec.analysis
    covariates = _incomplete(model, formula.partition("~")[2])
    is_covered = analysis is not None and analysis.family == "cox" and explains(model, formula)
    named = columns_in(formula, list(frame))
    others = [label for label in frame if label in model.by_label and label not in named]
    if is_covered or not covariates or _has_hazard(model, frame[others], times, events):
        return
    advice = cure.advice if cure else "with analysis=mi.Analysis(formula, family='cox', status=...)"
    text = (
        f"The imputation model of {listing(covariates)} saw only the raw time, and not the cumulative hazard, so "
        f"hazard ratios may be biased towards 1. Impute again {advice}."
    )
    yield Note("hazard-not-in-model", text, "warning", covariates, cure.remedy if cure else None)


def _incomplete(model: Model, code: str) -> list[Hashable]:
    labels = columns_in(code.strip(), list(model.by_label))
    return [label for label in labels if model.by_label[label].missing or label in model.spec.errors]


def _has_hazard(model: Model, others: pd.DataFrame, times: Floats, events: Floats) -> bool:
    """Whether the user has added the Nelson-Aalen estimate as a column, as White and Royston (2009) advise."""
    places = np.unique(times, return_inverse=True)[1]
    at_risk = np.bincount(places)[::-1].cumsum()[::-1]
    hazard = pd.Series((np.bincount(places, events) / at_risk).cumsum()[places], others.index)
    numbers = others[[label for label in others.select_dtypes("number") if model.by_label[label].amount]]
    with np.errstate(all="ignore"):
        return bool((numbers.astype(float).corrwith(hazard) > _LIKE_THE_HAZARD).any())


def about_slopes(model: Model, formula: str, re_formula: str | None, cure: Cure | None) -> Iterator[Note]:
    """A mixed model's random slopes, if the imputation gave all groups the same."""
    columns = list(model.by_label)
    slopes: Sequence[Hashable] = columns_in((re_formula or "").lstrip("~ "), columns)
    if model.panel is not None and model.panel.trend is not None and model.panel.trend.needs_time:
        slopes = [label for label in slopes if label != model.spec.time]
    analysis = model.spec.analysis
    if analysis is not None and explains(model, formula):
        slopes = [label for label in slopes if label not in columns_in(analysis.re_formula or "", columns)]
    outcomes = columns_on_left(formula, columns)
    found = model.spec.choices.slopes if model.spec.choices else ()
    kept = {predictor for outcome, predictor in found if outcome in outcomes}
    slopes = [label for label in slopes if label not in kept]
    if not slopes:
        return
    advice = cure.advice if cure else "with analysis=mi.Analysis(formula, groups=..., re_formula=...)"
    text = (
        f"The imputation model gave all groups the same slope on {listing(slopes)}, so the variance of "
        f"{show(re_formula)} is biased towards 0, and errors are too small. Impute again {advice}."
    )
    yield Note("slopes-not-in-model", text, "warning", slopes, cure.remedy if cure else None)
