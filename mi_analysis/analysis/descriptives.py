"""Pooled means, proportions and correlations."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._core.arrays import Floats, Ints
from .._core.errors import MIError, announce, warn
from .._core.notes import Note
from .._core.wording import count, show
from ..data.midata import MIData
from ..model.dtypes import family, to_numbers
from ..model.frames import find_column, find_columns
from .rubin import combine, t_interval
from .samples import column_or_values, completed_frames, group_codes
from .weighting import about_unseen_weights


def pool_mean(
    data: Any, columns: Any = None, *, by: Any = None, weights: Any = None, alpha: float = 0.05
) -> pd.DataFrame:
    """Means pooled by Rubin's rules, with their errors and intervals.

    Parameters
    ----------
    data : MIData, list of DataFrames, or DataFrame
        The completed frames. Cells that are still missing are left out, with a warning.
    columns : column or list of columns, optional
        By default, all the numeric ones but for `by` and `weights`.
    by : column, optional
        Gives an estimate for each of its groups, which are read from each completed frame.
    weights : column or array, optional
        Sampling weights. Errors are by linearisation, with no strata or clusters.
    alpha : float, default 0.05
        Intervals have the level 1 - alpha.

    Returns
    -------
    DataFrame
        A row for each column and group, with ``estimate``, ``std_error``, ``statistic``, ``df``, ``p_value``,
        ``conf_low``, ``conf_high``, ``riv``, ``fmi`` and ``mc_error``.

    References
    ----------
    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Barnard, J. and Rubin, D. B. (1999). Small-sample degrees of freedom with multiple imputation. Biometrika 86.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> mi.pool_mean(imp).loc["tariff", ["estimate", "std_error", "fmi"]].round(2).to_dict()
    {'estimate': 31.78, 'std_error': 1.71, 'fmi': 0.07}
    >>> by_country = mi.pool_mean(imp, "tariff", by="country")
    >>> round(float(by_country.loc[("tariff", "India"), "estimate"]))
    67
    """
    frames = list(completed_frames(data))
    labels = _numeric_columns(frames[0], columns, [by, weights])
    values = {label: [to_numbers(frame[label])[:, None] for frame in frames] for label in labels}
    tables = {label: _pooled_means(frames, values[label], label, by, weights, alpha) for label in labels}
    _check_congeniality(data, labels, weights)
    return pd.concat(tables, names=["column"]).droplevel(-1)


def pool_proportion(
    data: Any, column: Hashable, *, by: Any = None, weights: Any = None, alpha: float = 0.05
) -> pd.DataFrame:
    """The share of each level of a column, pooled by Rubin's rules.

    Intervals are made on the logit scale, so that they stay between 0 and 1.

    Parameters
    ----------
    data : MIData, list of DataFrames, or DataFrame
        The completed frames. Cells that are still missing are left out, with a warning.
    column : column
        It may have up to 1,000 distinct values.
    by : column, optional
        Gives an estimate for each of its groups, which are read from each completed frame.
    weights : column or array, optional
        Sampling weights. Errors are by linearisation, with no strata or clusters.
    alpha : float, default 0.05
        Intervals have the level 1 - alpha.

    Returns
    -------
    DataFrame
        A row for each group and level, with ``estimate``, ``std_error``, ``df``, ``conf_low``, ``conf_high``,
        ``riv``, ``fmi`` and ``mc_error``.

    References
    ----------
    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Barnard, J. and Rubin, D. B. (1999). Small-sample degrees of freedom with multiple imputation. Biometrika 86.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> shares = mi.pool_proportion(imp, "signed")
    >>> shares.loc[1, ["estimate", "conf_low", "conf_high"]].round(2).to_dict()
    {'estimate': 0.15, 'conf_low': 0.11, 'conf_high': 0.22}
    """
    frames = list(completed_frames(data))
    column = find_column(frames[0], column, "column")
    levels, codes = group_codes([frame[column] for frame in frames], column, in_all=False)
    dummies = [_dummies(frame_codes, len(levels)) for frame_codes in codes]
    table = _pooled_means(frames, dummies, column, by, weights, alpha).drop(columns=["statistic", "p_value"])
    _check_congeniality(data, [column], weights)
    _set_logit_intervals(table, alpha)
    table = table.rename(index=dict(enumerate(levels)), level=None if by is None else -1)
    return table.rename_axis([*table.index.names[:-1], column])


def pool_correlation(data: Any, columns: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
    """Pearson's correlation for each pair of columns, pooled by Rubin's rules on the scale of Fisher's z.

    Parameters
    ----------
    data : MIData, list of DataFrames, or DataFrame
        The completed frames. Cells that are still missing are left out, with a warning.
    columns : list of columns, optional
        Two or more. By default, all the numeric ones.
    alpha : float, default 0.05
        Intervals have the level 1 - alpha.

    Returns
    -------
    DataFrame
        A row for each pair ``x`` and ``y``, with the columns of `pool_mean`. The estimate, its error and its interval
        are correlations; the test and ``mc_error`` are on the scale of z.

    References
    ----------
    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> table = mi.pool_correlation(imp, ["tariff", "polity", "gdp.pc"])
    >>> table.loc[("tariff", "gdp.pc"), ["estimate", "conf_low", "conf_high"]].round(2).to_dict()
    {'estimate': -0.41, 'conf_low': -0.52, 'conf_high': -0.27}
    """
    frames = list(completed_frames(data))
    labels = _numeric_columns(frames[0], columns, [])
    if len(labels) < 2:
        raise MIError("A correlation needs two numeric columns. Name them in columns=.")
    pairs = list(itertools.combinations(labels, 2))
    correlations, sizes = _correlations(frames, labels)
    _check_correlations(pairs, correlations, sizes, len(frames[0]))
    z = np.arctanh(correlations.clip(-1 + 1e-15, 1 - 1e-15))
    table = combine(z, 1 / (sizes - 3), math.inf).table(alpha)
    table = table.set_axis(pd.MultiIndex.from_tuples(pairs, names=["x", "y"]))
    transformed = ["estimate", "conf_low", "conf_high"]
    table[transformed] = np.tanh(table[transformed])
    return table.assign(std_error=table["std_error"] * (1 - table["estimate"] ** 2))


def _numeric_columns(frame: pd.DataFrame, columns: Any, other_options: list[Any]) -> tuple[Hashable, ...]:
    if columns is not None:
        return find_columns(frame, columns, "columns")
    taken = [label for label in other_options if isinstance(label, Hashable)]
    labels = tuple(label for label, series in frame.items() if family(series) == "number" and label not in taken)
    if not labels:
        raise MIError("The data have no numeric column. For categories, use pool_proportion.")
    return labels


def _check_congeniality(data: Any, labels: Sequence[Hashable], weights: Any) -> None:
    """Nothing is at stake in columns that were not imputed."""
    if weights is None or not isinstance(data, MIData):
        return
    notes = list(about_unseen_weights(data, weights))
    if notes and not data[0][list(labels)].equals(data[1][list(labels)]):
        announce(notes)


def _pooled_means(
    frames: list[pd.DataFrame], values: list[Floats], label: Hashable, by: Any, weights: Any, alpha: float
) -> pd.DataFrame:
    """`values` has a table for each frame. The result is indexed by group, if there are any, and by its column."""
    groups, codes = _groups(frames, by)
    width = values[0].shape[1]
    m = len(frames)
    means = np.empty((m, len(groups), width))
    variances = np.empty_like(means)
    sizes = np.empty((m, len(groups)), dtype=int)
    dropped = 0
    for i, table in enumerate(values):
        weight = _weights(frames[i], weights)
        usable = ~np.isnan(table[:, 0]) & (codes[i] >= 0)
        dropped = max(dropped, int((~usable).sum()))
        for g, group in enumerate(groups):
            rows = usable & (codes[i] == g) & (weight > 0)
            n = int(rows.sum())
            if n < 2:
                where = "" if by is None else f" in group {show(group)}"
                raise MIError(
                    f"{show(label)} has {count(n, 'value')}{where}, too few for an error. Merge or drop that."
                )
            means[i, g], variances[i, g] = _mean_and_variance(table[rows], weight[rows])
            sizes[i, g] = n
    if dropped:
        text = f"The estimate for {show(label)} leaves out {count(dropped, 'row')} with missing values."
        warn(Note("rows-left-out", text, "warning", [label]))
    df_complete = sizes.min(axis=0).repeat(width) - 1.0
    pooled = combine(means.reshape(m, -1), variances.reshape(m, -1), df_complete).table(alpha)
    if by is None:
        return pooled
    return pooled.set_axis(pd.MultiIndex.from_product([groups, range(width)], names=[by, None]))


def _groups(frames: Sequence[pd.DataFrame], by: Any) -> tuple[list[Any], list[Ints]]:
    if by is None:
        return [None], [np.zeros(len(frame), np.intp) for frame in frames]
    return group_codes([column_or_values(frame, by, "by") for frame in frames], by)


def _weights(frame: pd.DataFrame, weights: Any) -> Floats:
    if weights is None:
        return np.ones(len(frame))
    values = to_numbers(column_or_values(frame, weights, "weights"))
    if not (values >= 0).all():
        raise MIError("weights must be 0 or more in every row. Fill in or drop the others.")
    return values


def _mean_and_variance(table: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each column's weighted mean, and that mean's variance by linearisation."""
    n = len(table)
    shares = weights / weights.sum()
    mean = shares @ table
    return mean, shares**2 @ (table - mean) ** 2 * n / (n - 1)


def _dummies(codes: Ints, n_levels: int) -> Floats:
    """rows x levels, with NaN in the rows whose code is -1."""
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(n_levels))


def _set_logit_intervals(table: pd.DataFrame, alpha: float) -> None:
    """A share of exactly 0 or 1 has no logit, and keeps the interval that it has."""
    inside = ((table["estimate"] > 0) & (table["estimate"] < 1)).to_numpy()
    share = table["estimate"].to_numpy()[inside]
    std_error = table["std_error"].to_numpy()[inside] / (share * (1 - share))
    limits = t_interval(special.logit(share), std_error, table["df"].to_numpy()[inside], alpha)
    table.loc[inside, ["conf_low", "conf_high"]] = special.expit(np.column_stack(limits))


def _correlations(frames: Sequence[pd.DataFrame], labels: Sequence[Hashable]) -> tuple[Floats, Floats]:
    """frames x pairs: the correlation, and the number of rows that have both columns."""
    pairs = np.triu_indices(len(labels), 1)
    correlations = []
    sizes = []
    for frame in frames:
        table = pd.DataFrame(np.column_stack([to_numbers(frame[label]) for label in labels]))
        present = table.notna().to_numpy(dtype=float)
        correlations.append(table.corr().to_numpy()[pairs])
        sizes.append((present.T @ present)[pairs])
    return np.array(correlations), np.array(sizes)


def _check_correlations(
    pairs: Sequence[tuple[Hashable, Hashable]], correlations: Floats, sizes: Floats, n_rows: int
) -> None:
    undefined = (np.isnan(correlations) | (sizes < 4)).any(axis=0)
    if undefined.any():
        one, other = pairs[int(np.argmax(undefined))]
        raise MIError(
            f"{show(one)} and {show(other)} have no correlation: one is constant, or under 4 rows have both. "
            "Leave one out."
        )
    incomplete = sizes.min(axis=0) < n_rows
    if incomplete.any():
        text = f"Some pairs leave out up to {count(int(n_rows - sizes.min()), 'row')} with missing values."
        labels = itertools.chain.from_iterable(itertools.compress(pairs, incomplete))
        warn(Note("rows-left-out", text, "warning", labels))
