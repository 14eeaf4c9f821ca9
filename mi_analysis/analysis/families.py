"""What differs between statsmodels' models: their options, their outcomes and how they are fitted."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from statsmodels.discrete import discrete_model
from statsmodels.duration import hazard_regression
from statsmodels.genmod.generalized_estimating_equations import GEE
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.regression.mixed_linear_model import MixedLM
from statsmodels.regression.quantile_regression import QuantReg

from . import responses

_QUIET = {"disp": False, "maxiter": 100}
_BFGS = {"disp": False, "method": "bfgs", "maxiter": 1000}


class PHReg(hazard_regression.PHReg):
    """statsmodels gives a row that is never at risk a NaN score, and with it NaN clustered errors. Its score is 0."""

    def score_residuals(self, params: Any) -> Any:
        return np.nan_to_num(super().score_residuals(params))


@dataclass(frozen=True)
class Family:
    """One `mi_*` function."""

    model: Any
    response: Callable[[Any], responses.Response]
    outcome: str = "number"
    """number, binary, count, nominal or ordinal."""
    options: tuple[str, ...] = ()
    row_options: tuple[str, ...] = ()
    """Options with a value for each row, which may be given as the name of a column."""
    intercept: bool = True
    """False if the model has its own levels, so that the formula's intercept is dropped."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """For `fit`."""

    def fit(self, model: Any, options: Mapping[str, Any]) -> Any:
        """BFGS finds the way and Newton's method the last digits, unless the user chose a method."""
        first = model.fit(**{**self.defaults, **options})
        if self.defaults is not _BFGS or "method" in options:
            return first
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                second = model.fit(
                    **{
                        **options,
                        "disp": False,
                        "method": "newton",
                        "maxiter": 8,
                        "start_params": np.asarray(first.params),
                    }
                )
            except (np.linalg.LinAlgError, ValueError):
                return first
            return second if second.mle_retvals["converged"] and second.llf >= first.llf - 1e-9 else first


_EXPOSURE = ("offset", "exposure")
FAMILIES = {
    "ols": Family(OLS, responses.linear, options=("hasconst",)),
    "wls": Family(WLS, responses.linear, options=("hasconst",), row_options=("weights",)),
    "quantreg": Family(QuantReg, responses.quantile, defaults={"max_iter": 5000}),
    "logit": Family(discrete_model.Logit, responses.binary, "binary", ("check_rank",), ("offset",), defaults=_QUIET),
    "probit": Family(discrete_model.Probit, responses.binary, "binary", ("check_rank",), ("offset",), defaults=_QUIET),
    "poisson": Family(discrete_model.Poisson, responses.counts, "count", ("check_rank",), _EXPOSURE, defaults=_QUIET),
    "negativebinomial": Family(
        discrete_model.NegativeBinomial, responses.counts, "count", ("loglike_method", "check_rank"), _EXPOSURE,
        defaults=_BFGS,
    ),
    "glm": Family(GLM, responses.generalised, "number", ("family",), (*_EXPOSURE, "freq_weights", "var_weights")),
    "gee": Family(
        GEE, responses.generalised, "number", ("family", "cov_struct", "constraint", "update_dep"),
        ("groups", "time", "weights", "dep_data", *_EXPOSURE),
    ),
    "mnlogit": Family(discrete_model.MNLogit, responses.multinomial, "nominal", ("check_rank",), defaults=_QUIET),
    "ordinal": Family(OrderedModel, responses.ordered, "ordinal", ("distr",), ("offset",), False, _BFGS),
    "mixedlm": Family(MixedLM, responses.mixed, "number", ("re_formula", "vc_formula", "use_sqrt"), ("groups",)),
    "phreg": Family(PHReg, responses.hazards, "count", ("ties",), ("status", "entry", "strata", "offset"), False),
}  # fmt: skip
