"""The `mi_*` function for the time until an event."""

from __future__ import annotations

from typing import Any

from .models import MIModel, formula_model


def mi_phreg(formula: str, data: Any, **model_kwargs: Any) -> MIModel:
    """Cox's proportional hazards regression on each imputation, pooled by Rubin's rules.

    The outcome is a duration. The model has no intercept, so predictions are hazards relative to the average row's.

    Parameters
    ----------
    formula : str
        As in statsmodels, such as ``"y ~ x + C(g)"``. Names that are not columns are looked up where you call this.
    data : MIData, list of DataFrames, or DataFrame
        The completed frames. One frame is fitted by listwise deletion, with a warning that says how many rows went.
    **model_kwargs
        Any of these:

        - ``status``: 1 if the row's duration ended in the event, and 0 if it was censored. By default all are 1.
        - ``entry``: the time from which each row is at risk.
        - ``strata``: each row's stratum, which has a baseline hazard of its own.
        - ``ties``: ``"breslow"``, the default, or ``"efron"``.
        - ``offset``: added to each row's linear predictor.
        - ``subset``: the rows to use, as a mask, index labels, a Boolean column's name or a function of each frame.
        - ``missing``: ``"drop"``, the default, leaves out rows that still lack a value, and ``"raise"`` refuses them.
        - ``eval_env``: a dict of the variables that the formula may use, or a number of stack frames to go up.

        An option with a value for each row is an array, or the name of a column, which is read from each frame.

    Returns
    -------
    MIModel
        Its `fit` gives the pooled results, whose coefficients are log hazard ratios. For clustered errors, use
        ``fit(groups="column")``.

    References
    ----------
    Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34.

    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Examples
    --------
    Durations whose log hazard rises by 0.5 with x, censored at 2:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import mi_analysis as mi
    >>> rng = np.random.default_rng(1)
    >>> x = rng.normal(size=500)
    >>> time = rng.exponential(np.exp(-0.5 * x))
    >>> data = pd.DataFrame({"time": time.clip(max=2), "died": (time < 2).astype(int), "x": x})
    >>> data.loc[:99, "x"] = np.nan
    >>> imp = mi.impute(data, m=5, analysis=mi.Analysis("time ~ x", "cox", status="died"), seed=1)
    >>> result = mi.mi_phreg("time ~ x", imp, status="died").fit()
    >>> round(float(result.params["x"]), 1)
    0.5
    """
    return formula_model("phreg", formula, data, model_kwargs)
