"""Reads what pooling needs from a fitted model. No other module looks inside a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MIError, listing
from ..model.problem import Floats


@dataclass(frozen=True)
class Estimate:
    """One fit's parameters, flat and labelled, with what its summary should say."""

    names: pd.Index
    params: Floats
    cov: Floats
    df: float
    """The complete-data degrees of freedom."""
    uses_t: bool
    nobs: float | None
    converged: bool
    rsquared: float | None
    model: str
    outcome: str
    cov_type: str


def read_fit(fit: Any, i: int) -> Estimate:
    """`i` numbers the imputation in messages."""
    if not (hasattr(fit, "params") and callable(getattr(fit, "cov_params", None))):
        raise MIError(
            f"Item {i} is a {type(fit).__name__}, which has no params and cov_params(). "
            "Pass fitted results, such as [smf.ols(formula, frame).fit() for frame in imp]."
        )
    names, params = _flatten(fit.params)
    cov = fit.cov_params()
    if isinstance(cov, pd.DataFrame) and names.is_unique and set(cov.index) == set(cov.columns) == set(names):
        cov = cov.loc[names, names]
    cov = np.atleast_2d(np.asarray(cov, dtype=float))
    if cov.shape != (params.size, params.size):
        raise MIError(
            f"Fit {i} has {params.size} parameters and a covariance of shape {cov.shape}. "
            "Pool its quantities one at a time with pool_scalar."
        )
    if (bad := ~(np.isfinite(params) & np.isfinite(cov.diagonal()) & (cov.diagonal() >= 0))).any():
        raise MIError(
            f"The fit to imputation {i} has no finite estimate or variance for {listing(names[bad])}. "
            "Look for separation, collinear terms or too few rows, and simplify the model."
        )
    model = getattr(fit, "model", None)
    # A clustered covariance has its own df. A fit with neither attribute is taken to be a large-sample one.
    df = getattr(fit, "df_resid_inference", None) or getattr(fit, "df_resid", None)
    details = getattr(fit, "mle_retvals", None) or {}
    return Estimate(
        names, params, cov,
        df=math.inf if df is None else float(df),
        uses_t=bool(getattr(fit, "use_t", True)),
        nobs=getattr(fit, "nobs", None),
        converged=bool(details.get("converged", getattr(fit, "converged", True))),
        rsquared=getattr(fit, "rsquared", None),
        model=type(fit if model is None else model).__name__,
        outcome=str(getattr(model, "endog_names", "")),
        cov_type=str(getattr(fit, "cov_type", "")),
    )  # fmt: skip


def _flatten(params: Any) -> tuple[pd.Index, Floats]:
    """A table of parameters, one column per equation, is ordered by column, as statsmodels orders its covariance."""
    if isinstance(params, pd.DataFrame):
        names = pd.Index([f"{equation}: {term}" for equation in params.columns for term in params.index])
    elif isinstance(params, pd.Series):
        names = params.index
    else:
        names = pd.RangeIndex(np.size(params))
    return names, np.asarray(params, dtype=float).ravel(order="F")
