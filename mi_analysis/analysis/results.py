"""Pooled results, and `pool`, which makes them from any list of fits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..display import Summary, Table
from ..errors import MIError, listing, named, warn
from ..model.problem import Floats
from .adapter import Estimate, read_fit
from .rubin import check_df, check_several, combine


class PooledResults:
    """m fits of one model, combined by Rubin's rules. The attributes follow statsmodels' results.

    Tests and intervals use the t distribution with each parameter's own Barnard-Rubin degrees of freedom. When all
    the fits are the same, as for complete data or listwise deletion, everything equals the ordinary fit.
    """

    def __init__(self, fits: Sequence[Any], df_complete: float | None = None, notes: Sequence[str] = ()) -> None:
        self._fits = tuple(fits)
        self._each = each = [read_fit(fit, i) for i, fit in enumerate(fits)]
        self._names = each[0].names
        orders = [_order(each[0], estimate, i) for i, estimate in enumerate(each)]
        self._params = np.array([e.params[order] for e, order in zip(each, orders, strict=True)])
        self._covs = np.array([e.cov[np.ix_(order, order)] for e, order in zip(each, orders, strict=True)])
        self._df_complete = check_df(min(e.df for e in each) if df_complete is None else df_complete)
        unimputed = self._df_complete if each[0].uses_t or df_complete is not None else math.inf
        self._pooled = combine(self._params, self._covs.diagonal(axis1=1, axis2=2), self._df_complete, unimputed)

        self._notes = list(notes)
        if failed := [i for i, estimate in enumerate(each) if not estimate.converged]:
            where = f" on {named('imputation', failed)}" if self.m > 1 else ""
            self._notes.append(
                f"The fit did not converge{where}, so these results are not reliable. No fit was left out. "
                "Look for separation or badly scaled columns, or pass a larger maxiter to fit()."
            )
            warn(self._notes[-1])
        if len(sizes := {e.nobs for e in each if e.nobs is not None}) > 1:
            self._notes.append(f"The fits use {min(sizes):,.0f} to {max(sizes):,.0f} rows; the mean is shown.")

    def _series(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._names.copy(), copy=True)

    @property
    def fits(self) -> list[Any]:
        """The fit to each imputation."""
        return list(self._fits)

    @property
    def m(self) -> int:
        """The number of fits."""
        return len(self._fits)

    @property
    def params(self) -> pd.Series:
        """The mean of the m estimates."""
        return self._series(self._pooled.estimate)

    @property
    def bse(self) -> pd.Series:
        """Standard errors: the root of the mean variance plus (1 + 1/m) times the variance between the estimates."""
        return self._series(self._pooled.std_error)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`."""
        return self._series(self._pooled.statistic)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values."""
        return self._series(self._pooled.pvalue)

    @property
    def df(self) -> pd.Series:
        """Barnard and Rubin's degrees of freedom."""
        return self._series(self._pooled.df)

    @property
    def riv(self) -> pd.Series:
        """The relative increase in variance due to missing data."""
        return self._series(self._pooled.riv)

    @property
    def fmi(self) -> pd.Series:
        """The fraction of missing information, ``(riv + 2 / (df + 3)) / (riv + 1)``."""
        return self._series(self._pooled.fmi)

    @property
    def df_complete(self) -> float:
        """The degrees of freedom with no missing data: the residual df or, with clusters, their number less one."""
        return self._df_complete

    @property
    def nobs(self) -> float:
        """The rows in a fit; their mean if the fits differ, and NaN if they do not say."""
        sizes = [estimate.nobs for estimate in self._each if estimate.nobs is not None]
        mean = float(np.mean(sizes)) if sizes else math.nan
        return int(mean) if mean.is_integer() else mean

    @property
    def rsquared(self) -> float:
        """R-squared, pooled on the scale of Fisher's z for R."""
        values = [estimate.rsquared for estimate in self._each if estimate.rsquared is not None]
        if not values:
            raise AttributeError(f"A {self._each[0].model} fit has no R-squared.")
        return float(np.tanh(np.arctanh(np.sqrt(np.clip(values, 0, 1 - 1e-15))).mean()) ** 2)

    @property
    def notes(self) -> tuple[str, ...]:
        """Rows that were left out, changes to the model, and warnings."""
        return tuple(self._notes)

    def cov_params(self) -> pd.DataFrame:
        """The total covariance of the estimates."""
        total = self._covs.mean(axis=0)
        if self.m > 1:
            total += (1 + 1 / self.m) * np.cov(self._params, rowvar=False)
        return pd.DataFrame(total, index=self._names.copy(), columns=self._names.copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The lower (column 0) and upper (column 1) confidence limits."""
        return pd.DataFrame(np.column_stack(self._pooled.interval(alpha)), index=self._names.copy())

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per term, with the estimate, its test and interval, and how much the missing data matter."""
        pooled, (low, high) = self._pooled, self._pooled.interval(alpha)
        columns = {
            "estimate": pooled.estimate, "std_error": pooled.std_error, "statistic": pooled.statistic, "df": pooled.df,
            "p_value": pooled.pvalue, "conf_low": low, "conf_high": high, "riv": pooled.riv, "fmi": pooled.fmi,
        }  # fmt: skip
        return pd.DataFrame(columns, index=self._names.rename("term"), copy=True)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The regression table. It shows as text or HTML."""
        first, table, pooled = self._each[0], self.tidy(alpha), self.m > 1
        facts = [
            ("Dep. Variable", first.outcome),
            ("Model", first.model),
            ("Covariance Type", first.cov_type),
            ("R-squared", "" if first.rsquared is None else f"{self.rsquared:.3f}"),
            ("No. Observations", "" if math.isnan(self.nobs) else f"{round(self.nobs, 1):,}"),
            ("Df Complete Data" if pooled else "Df Residuals", f"{self._df_complete:,.0f}"),
            ("Imputations", str(self.m) if pooled else "none"),
            ("Largest FMI", f"{table['fmi'].max():.3f}" if pooled else ""),
        ]
        letter = "t" if np.isfinite(table["df"]).any() else "z"
        header = ["", "coef", "std err", letter, f"P>|{letter}|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        rows = [
            [str(row.Index), _number(row.estimate, 4), _number(row.std_error, 3), f"{row.statistic:.3f}",
             f"{row.p_value:.3f}", _number(row.conf_low, 3), _number(row.conf_high, 3)]
            + [f"{row.df:.1f}" if row.df < 1e5 else f"{row.df:.1e}", f"{row.fmi:.3f}"] * pooled
            for row in table.itertuples()
        ]  # fmt: skip
        method = ["Pooled by Rubin's rules, with Barnard-Rubin df. FMI is the fraction of missing information."]
        return Summary(
            f"{'Pooled ' * pooled}{first.model} Regression Results", [fact for fact in facts if fact[1]],
            Table(header + ["df", "FMI"] * pooled, rows), method * pooled + self._notes,
        )  # fmt: skip

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if value == 0 or 0.01 <= abs(value) < 1e5 else f"{value:#.{decimals}g}"


def _order(first: Estimate, other: Estimate, i: int) -> np.ndarray:
    """Where each of the first fit's parameters stands in another fit."""
    if other.model != first.model or other.outcome != first.outcome:
        raise MIError(
            f"Fit 0 is a {first.model} of {first.outcome} and fit {i} a {other.model} of {other.outcome}. "
            "Pool the same model, fitted once to each imputation."
        )
    if other.names.equals(first.names):
        return np.arange(len(first.names))
    odd = first.names.symmetric_difference(other.names, sort=False)
    if len(odd) or not (first.names.is_unique and other.names.is_unique):
        raise MIError(
            f"The fits to imputations 0 and {i} do not have the same parameters ({listing(odd)}). If a category is "
            "absent from some imputations, merge it with another."
        )
    return other.names.get_indexer(first.names)


def pool(fits: Iterable[Any], df_complete: float | None = None) -> PooledResults:
    """Pool fits of one model to each imputation, by Rubin's rules.

    Parameters
    ----------
    fits : iterable
        Objects with ``params`` and ``cov_params()``, such as statsmodels results. Parameters are matched by name.
    df_complete : float, optional
        The degrees of freedom with no missing data. By default they are read from the fits: the number of clusters
        less one, or else the residual df, or else infinity.
    """
    if not isinstance(fits, Iterable):
        raise MIError("pool() takes a list of fits, one for each imputation.")
    listed = list(fits)
    check_several(len(listed))
    return PooledResults(listed, df_complete)
