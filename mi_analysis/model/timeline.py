"""Reads the unit and time columns as numbers, and checks them."""

from __future__ import annotations

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.errors import MIError
from .._core.wording import count, show
from .dtypes import family, to_numbers
from .frames import is_missing, rows_named
from .wave_names import WaveNames, could_be_waves


@dataclass(frozen=True)
class Clock:
    """Turns a time column into numbers. Monthly, quarterly and yearly dates count in months, whatever their lengths."""

    counts: str
    """months, seconds, or nothing for the column's own numbers."""
    names: WaveNames | None = None
    windows: tuple[float, ...] = ()
    """The waves' usual times, if visits are scattered about them."""

    @classmethod
    def of(cls, series: pd.Series, units: pd.Series | None = None) -> Clock:
        """The clock that suits the column. The `units`' rows help to put named waves in order."""
        dates = _dates(series)
        if dates is None and _holds_names(series):
            unit = np.zeros(len(series), np.intp) if units is None else pd.factorize(units.astype(object))[0]
            return cls("", WaveNames.of(series, unit))
        if dates is None:
            return cls("seconds" if series.dtype.kind == "m" else "")
        same_day = dates.unique().to_period("M").is_unique and np.ptp(dates.day.to_numpy()) <= 3
        return cls("months" if same_day else "seconds")

    def describe(self, span: float) -> str:
        """A length of time on this clock, in words."""
        if self.names:
            return f"{span:g} days" if self.names.in_days else f"{span:g}"
        if self.counts == "seconds":
            return str(pd.Timedelta(seconds=span)).removesuffix(" 00:00:00")
        return count(int(span), "month") if self.counts else f"{span:g}"

    def read(self, series: pd.Series) -> Floats:
        """The column's times as numbers."""
        return self.names.read(series) if self.names else self.snap(self._numbers(series))

    def snap(self, times: Floats) -> Floats:
        """The usual time of the nearest wave, for a time that is in its window."""
        if not self.windows:
            return times
        centres = np.array(self.windows)
        gaps = np.diff(centres)
        nearest = centres[np.searchsorted(centres[:-1] + gaps / 2, times)]
        is_inside = (centres[0] - gaps[0] / 2 <= times) & (times <= centres[-1] + gaps[-1] / 2)
        return np.where(is_inside, nearest, times)

    def _numbers(self, series: pd.Series) -> Floats:
        dates = _dates(series)
        if dates is not None:
            if self.counts == "months":
                return np.asarray(12.0 * dates.year + dates.month)
            return to_numbers(pd.Series(dates))
        if isinstance(series.dtype, pd.PeriodDtype):
            return series.array.asi8.astype(float)
        if isinstance(series.dtype, pd.CategoricalDtype):
            if series.dtype.ordered and family(pd.Series(series.dtype.categories)) == "nominal":
                return series.cat.codes.to_numpy(dtype=float)
            return self._numbers(series.astype(series.dtype.categories.dtype))
        if family(series) not in ("number", "moment"):
            raise MIError(
                f"The time column {show(series.name)} holds {show(series.iloc[0])}, which is not a number, a date or a "
                "period. Convert it with pd.to_numeric, pd.to_datetime or pd.PeriodIndex, or to an ordered category."
            )
        return to_numbers(series)


def sortable_times(frame: pd.DataFrame, unit: Hashable | None, time: Hashable) -> pd.Series:
    """The time column or, if it has the names of waves, those as an ordered category."""
    series = frame[time]
    if not _holds_names(series) or _holds_dates(series) or not could_be_waves(series.unique().tolist()):
        return series
    waves = Clock.of(series, None if unit is None else frame[unit]).names
    return series if waves is None else series.astype(object).astype(pd.CategoricalDtype(waves.names, ordered=True))


def _holds_names(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return not series.dtype.ordered and family(pd.Series(series.dtype.categories)) == "nominal"
    return family(series) == "nominal"


def _dates(series: pd.Series) -> pd.DatetimeIndex | None:
    """On the local clock if they are whole days, so that a day is as long when summer time begins."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(series.dtype.categories.dtype)
    if not _holds_dates(series):
        return None
    dates = pd.DatetimeIndex(series if isinstance(series.dtype, np.dtype) else series.astype(object))
    local = dates.tz_localize(None)
    if dates.tz is None or (local == local.normalize()).all():
        return local
    return dates.tz_convert(None)


def _holds_dates(series: pd.Series) -> bool:
    if series.dtype == object:
        return all(isinstance(value, datetime.date) for value in series)
    return series.dtype.kind == "M"


@dataclass(frozen=True)
class Timeline:
    """Each row's unit and time. Without a unit column all rows are unit 0; without a time column all times are 0."""

    unit: Ints
    time: Floats
    outer: Ints | None = None
    """The cluster that each row's unit is nested in."""

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        unit: Hashable | None,
        time: Hashable | None,
        clock: Clock | None,
        outer_unit: Hashable | None = None,
    ) -> Timeline:
        """The frame's timeline. `clock` is None if the times are not needed. Outer units may reuse a unit's label."""
        units = np.zeros(len(frame), np.intp) if unit is None else pd.factorize(frame[unit].astype(object))[0]
        times = np.zeros(len(frame)) if clock is None else clock.read(frame[time])
        if outer_unit is None:
            return cls(units, times)
        outer = pd.factorize(frame[outer_unit].astype(object))[0]
        return cls(pd.factorize(outer * len(frame) + units)[0], times, outer)

    @cached_property
    def n_units(self) -> int:
        """The number of units."""
        return int(self.unit.max()) + 1

    @cached_property
    def period(self) -> Ints:
        """The rank of each row's time among the distinct times."""
        return np.unique(self.time, return_inverse=True)[1]

    @cached_property
    def order(self) -> Ints:
        """By unit, then time."""
        return np.lexsort((self.time, self.unit))

    @cached_property
    def steps(self) -> tuple[Ints, Ints, Floats]:
        """Each pair of successive rows of a unit: the earlier, the later, and the time between them."""
        earlier = self.order[:-1]
        later = self.order[1:]
        within = self.unit[earlier] == self.unit[later]
        gaps = self.time[later] - self.time[earlier]
        return earlier[within], later[within], gaps[within]

    def previous(self, step: float) -> Ints:
        """The row of the same unit one step earlier, or -1."""
        earlier, later, gaps = self.steps
        adjacent = np.isclose(gaps, step, rtol=0.01, atol=0)
        result = np.full(self.unit.size, -1)
        result[later[adjacent]] = earlier[adjacent]
        return result

    def repeated(self) -> Ints:
        """The rows that share their unit and time with another, twins side by side."""
        earlier, later, gaps = self.steps
        return pd.unique(np.column_stack([earlier, later])[gaps == 0].ravel())


def check_present(frame: pd.DataFrame, unit: Hashable | None, time: Hashable | None) -> None:
    """Refuse missing cells in the unit and time columns."""
    for option, label in (("unit", unit), ("time", time)):
        if label is None:
            continue
        missing = is_missing(frame[label])
        if missing.any():
            raise MIError(
                f"The {option} column {show(label)} is missing in {rows_named(frame.index, missing)}. "
                "Fill it in, or drop those rows."
            )


def check_distinct(frame: pd.DataFrame, unit: Hashable | None, time: Hashable, timeline: Timeline) -> None:
    """Refuse rows that share both their unit and their time."""
    rows = timeline.repeated()
    if not rows.size:
        return
    labels = [label for label in (unit, time) if label is not None]
    key = " and ".join(f"{show(label)} = {show(frame[label].iloc[rows[0]])}" for label in labels)
    if unit is None:
        advice = "Name the column that tells them apart in unit="
    else:
        advice = f"Drop or merge the duplicates. If rows are people within units, take {show(time)} out of time="
    raise MIError(
        f"There are duplicate unit-time pairs in {rows_named(frame.index, rows)}; the first has {key}. {advice}."
    )
