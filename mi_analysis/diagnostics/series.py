"""Units' series over time, with their imputed stretches."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.arrays import Bools, Floats, Ints
from .._core.checks import check_share
from .._core.errors import MIError
from .._core.figure import Figure
from .._core.wording import count, show, suggest
from ..data.midata import MIData
from ..model import beliefs
from ..model.dtypes import family
from ..model.timeline import Clock, check_present, sortable_times
from .variables import Variable, as_text, imputed_cells, panel_columns

_DEFAULT_UNITS = 9
_MOST_UNITS = 36
_POINTS = 2000
_ENOUGH_FOR_QUANTILES = 100
_MOST_IMPUTATIONS = 500


def tscs_plot(
    imp: MIData, column: Any, unit: Any = None, *, level: float = 0.9, unit_column: Any = None, time_column: Any = None
) -> Figure:
    """Draw a column over time: its observed values, and the mean and interval of each imputed one.

    Rows that share a unit and a time are averaged, as are neighbouring times in a very long series.

    Parameters
    ----------
    imp : MIData
        Imputations of a panel or a time series.
    column : label
        A column of numbers, dates or ordered categories.
    unit : value or list of values, optional
        Up to 36 units. By default, the nine with most imputed cells.
    level : float, default 0.9
        The intervals' coverage. With 100 imputations or more, and for discrete columns, the limits are quantiles of the
        draws. With fewer they are t prediction limits on the model's scale, cut at the bounds.
    unit_column, time_column : column, optional
        Needed only if `impute` was not given them.

    Returns
    -------
    Figure
        ``.data`` has ``unit``, ``time``, ``imputed``, ``estimate``, ``conf_low`` and ``conf_high``.

    References
    ----------
    Honaker, J., King, G. and Blackwell, M. (2009). Amelia II: a program for missing data. Manual, section 5.7.4.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> series = mi.tscs_plot(imp, "tariff", unit="Malaysia").data
    >>> series.loc[series["imputed"], "time"].tolist()
    [1982, 1983, 1984, 1985, 1990, 1995, 1999]
    """
    variable, imputed_rows, draws = imputed_cells(imp, column, "tscs_plot", _MOST_IMPUTATIONS)
    frame = imp.contents.original
    level = check_share("level", level)
    unit_label, time_label = panel_columns(imp, frame, unit_column, time_column)
    if time_label is None or (unit_label is None and unit is not None):
        option = "time" if time_label is None else "unit"
        raise MIError(f"tscs_plot() needs the {option} column. Give {option}= to impute(), or {option}_column= here.")
    check_present(frame, unit_label, time_label)
    cells = _Cells.of(variable, imputed_rows, draws)
    units, unit_count = _choose_units(frame, unit_label, unit, imputed_rows)

    times = sortable_times(frame, unit_label, time_label)
    parts = []
    rows_drawn = 0
    for name, unit_rows in units:
        rows = cells.with_a_value(unit_rows)
        if rows.size:
            series = _series(variable, cells, rows, times.iloc[rows], _POINTS // len(units), level)
            series.insert(0, "unit", [name] * len(series))
            parts.append(series)
            rows_drawn += rows.size
    if not parts:
        raise MIError(f"Column {show(variable.label)} has no value in that unit. Choose another.")
    data = pd.concat(parts, ignore_index=True)

    captions = [variable.caption, f"Means and {100 * level:g}% intervals of {count(len(draws), 'imputation')}."]
    if len(data) < rows_drawn:
        captions.append("Each point is the mean of several rows.")
    if unit is None and unit_count > len(units):
        captions.append(f"The {len(units)} of {unit_count:,} units with most imputed cells.")

    def draw() -> Any:
        from ..charts.series import series_chart

        names = ["" if unit_label is None else as_text(name) for name in data["unit"]]
        table = data.assign(unit=names, time=_plain_times(data["time"]))
        return series_chart(table, variable.name, str(time_label), captions, variable.logged)

    return Figure(data, draw)


@dataclass(frozen=True)
class _Cells:
    """A column's cells on a numeric axis."""

    observed: Floats
    """By row, with NaN where missing."""
    draws: Floats
    """imputations x imputed cells"""
    places: Ints
    """Each row's place among the imputed cells, or -1."""

    @classmethod
    def of(cls, variable: Variable, imputed_rows: Ints, draws: Floats) -> _Cells:
        observed = variable.numbers(variable.series)
        if variable.categories:
            observed = _scores(variable, observed)
            draws = _scores(variable, draws)
        places = np.full(observed.size, -1)
        places[imputed_rows] = np.arange(imputed_rows.size)
        return cls(observed, draws, places)

    def with_a_value(self, rows: Ints) -> Ints:
        return rows[~np.isnan(self.observed[rows]) | (self.places[rows] >= 0)]

    def means(self, rows: Ints, points: Ints) -> tuple[Floats, Bools]:
        """The mean of the rows at each point (imputations x points), and which points hold an imputed cell."""
        size = points.max() + 1
        imputed = self.places[rows] >= 0
        observed_sums = np.bincount(points[~imputed], self.observed[rows[~imputed]], size)
        observed_counts = np.bincount(points[~imputed], minlength=size)
        imputed_points = points[imputed]
        draws = self.draws[:, self.places[rows[imputed]]]
        sums = np.array([np.bincount(imputed_points, np.nan_to_num(values), size) for values in draws])
        counts = np.array([np.bincount(imputed_points, ~np.isnan(values), size) for values in draws])
        counts = counts + observed_counts
        means = (sums + observed_sums) / np.where(counts > 0, counts, np.nan)
        return means, np.bincount(imputed_points, minlength=size) > 0


def _scores(variable: Variable, codes: Floats) -> Floats:
    """The levels' own numbers or, for labels, their ranks from 0."""
    if variable.column.kind == "nominal":
        raise MIError(f"Column {show(variable.label)} has categories with no order. Use compare_density() for it.")
    numbers = beliefs.level_numbers(variable.column)
    if numbers is None:
        return codes
    return np.append(numbers, np.nan)[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def _choose_units(
    frame: pd.DataFrame, label: Hashable | None, wanted: Any, imputed_rows: Ints
) -> tuple[list[tuple[Any, Ints]], int]:
    """The chosen units with their rows, and the number of all units."""
    if label is None:
        return [(None, np.arange(len(frame)))], 1
    codes, distinct = pd.factorize(frame[label])
    units = distinct.tolist()
    if wanted is None:
        imputed_counts = np.bincount(codes[imputed_rows], minlength=len(units))
        chosen = sorted(np.argsort(-imputed_counts, kind="stable")[:_DEFAULT_UNITS])
    else:
        chosen = _find_units(label, units, wanted)
    return [(units[code], np.flatnonzero(codes == code)) for code in chosen], len(units)


def _find_units(label: Hashable, units: list[Any], wanted: Any) -> list[int]:
    names = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    for name in names:
        if name not in units:
            raise MIError(f"Column {show(label)} has no unit {show(name)}. {suggest(name, units)}")
    if not 0 < len(names) <= _MOST_UNITS:
        raise MIError(f"unit= names {len(names)} units. Name 1 to {_MOST_UNITS}.")
    return list(dict.fromkeys(units.index(name) for name in names))


def _series(
    variable: Variable, cells: _Cells, rows: Ints, times: pd.Series, most_points: int, level: float
) -> pd.DataFrame:
    """One unit's points, in time order."""
    distinct_times, ranks = np.unique(Clock.of(times).read(times), return_inverse=True)
    points = ranks // math.ceil(distinct_times.size / most_points)
    means, imputed = cells.means(rows, points)
    limits = np.full((2, imputed.size), np.nan)
    if imputed.any() and len(means) > 1:
        limits[:, imputed] = _limits(variable, means[:, imputed], level)
    _, first_rows = np.unique(points, return_index=True)
    return pd.DataFrame(
        {
            "time": times.iloc[first_rows].array,
            "imputed": imputed,
            "estimate": variable.restore(np.nanmean(means, axis=0)),
            "conf_low": variable.restore(limits[0]),
            "conf_high": variable.restore(limits[1]),
        }
    )


def _limits(variable: Variable, draws: Floats, level: float) -> Floats:
    """The lower and the upper limit of each point."""
    m = len(draws)
    tails = np.array([(1 - level) / 2, (1 + level) / 2])
    if m >= _ENOUGH_FOR_QUANTILES or variable.column.levels is not None or np.isnan(draws).any():
        return np.nanquantile(draws, tails, axis=0, method="weibull")
    normal = variable.transform.forward(draws)
    offsets = stats.t.ppf(tails, m - 1)[:, None] * normal.std(axis=0, ddof=1) * (1 + 1 / m) ** 0.5
    limits = normal.mean(axis=0) + offsets
    if variable.transform_name == "sqrt":
        limits = limits.clip(0)
    low, high = variable.limits
    return variable.transform.inverse(limits).clip(np.minimum(low, draws.min(0)), np.maximum(high, draws.max(0)))


def _plain_times(times: pd.Series) -> pd.Series:
    """As an axis takes them: numbers, dates, durations, or a categorical of names."""
    if isinstance(times.dtype, pd.CategoricalDtype):
        if family(pd.Series(times.cat.categories)) == "nominal":
            return times
        times = times.astype(times.cat.categories.dtype)
    if isinstance(times.dtype, pd.PeriodDtype):
        return times.dt.to_timestamp()
    if times.dtype == object:
        return pd.to_numeric(times) if family(times) == "number" else pd.to_datetime(times)
    return times
