"""``complete=True``: adds a row for each time at which a unit has none."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import MIError
from .._core.wording import show
from .dtypes import family
from .frames import is_missing
from .panel import is_constant
from .priors import Positions, Prior
from .spec import Spec
from .timeline import Clock, Timeline, check_distinct, check_present
from .waves import with_windows

_MOST_GROWTH = 10  # The completed table may have this many times the rows.
_LONE_TIMES = 0.5  # Times are no shared schedule if this share of the rows has one that no other unit has.


def with_absent_rows(frame: pd.DataFrame, spec: Spec, first_label: int = 0) -> tuple[pd.DataFrame, Spec]:
    """The frame with those rows, and the options for it. New whole-number labels start at `first_label` or later."""
    if spec.unit is None or spec.time is None:
        raise MIError("complete=True needs unit= and time=, which say what rows there should be. Give both.")
    rows = _Rows.of(frame, spec)
    if rows.is_old.all():
        return frame, spec
    sources = {label: _sources(frame[label], rows, spec) for label in frame.columns.tolist()}
    columns = [_take(frame[label], source) for label, source in sources.items()]
    completed = pd.concat(columns, axis=1, ignore_index=True)
    completed.columns = frame.columns
    completed.index = _index(frame, completed, rows, first_label)
    completed.attrs = frame.attrs
    spec = replace(
        spec,
        priors=tuple(_moved(prior, frame, completed, rows) for prior in spec.priors),
        errors={label: np.append(sd, 0.0)[rows.old] for label, sd in spec.errors.items()},
        skip={label: _skipped(mask, rows) for label, mask in spec.skip.items()},
        added_rows=len(completed) - len(frame),
        made_nullable=tuple(label for label in sources if completed[label].dtype != frame[label].dtype),
    )
    return completed, spec


@dataclass(frozen=True)
class _Rows:
    """For each row of the completed table. An added one stands next to its unit's nearest, so that order is kept."""

    timeline: Timeline
    """Of the original rows."""
    unit: Ints
    period: Ints
    old: Ints
    """Its place in the original table, or -1."""
    neighbour: Ints
    """The original row of its unit that is last before it in time or, failing that, first after it."""
    at_time: Ints
    """An original row that has its period's usual time."""

    @classmethod
    def of(cls, frame: pd.DataFrame, spec: Spec) -> _Rows:
        check_present(frame, spec.unit, spec.time)
        clock = Clock.of(frame[spec.time], frame[spec.unit])
        exact = Timeline.of(frame, spec.unit, spec.time, clock, spec.outer_unit)
        check_distinct(frame, spec.unit, spec.time, exact)
        timeline = replace(exact, time=with_windows(clock, exact).snap(exact.time))
        _check_schedule(timeline, spec)
        grid = np.full((timeline.n_units, timeline.period.max() + 1), -1)
        grid[timeline.unit, timeline.period] = np.arange(len(frame))
        unit, period = np.indices(grid.shape)
        latest = np.maximum.accumulate(np.where(grid >= 0, period, -1), axis=1)
        neighbour = grid[unit, np.where(latest >= 0, latest, (grid >= 0).argmax(axis=1)[:, None])].ravel()
        order = np.lexsort((period.ravel(), neighbour))
        on_time = np.flatnonzero(exact.time == timeline.time)
        at_time = on_time[np.unique(timeline.period[on_time], return_index=True)[1]]
        periods = period.ravel()[order]
        return cls(timeline, unit.ravel()[order], periods, grid.ravel()[order], neighbour[order], at_time[periods])

    @cached_property
    def is_old(self) -> Bools:
        return self.old >= 0


def _check_schedule(timeline: Timeline, spec: Spec) -> None:
    sizes = np.bincount(timeline.period)
    total = timeline.n_units * sizes.size
    is_lone = timeline.n_units > 2 and np.mean(sizes[timeline.period] == 1) > _LONE_TIMES
    if is_lone or total > _MOST_GROWTH * timeline.unit.size:
        raise MIError(
            f"complete=True would turn {timeline.unit.size:,} rows into {total:,}, because few units share each of the "
            f"{sizes.size:,} times in {show(spec.time)}. Give time= the number or the name of the planned visit, or "
            "leave out complete=."
        )


def _sources(series: pd.Series, rows: _Rows, spec: Spec) -> Ints:
    """For each row of the completed table, the original one whose value it has, or -1 if it is missing."""
    label = series.name
    if label == spec.time:
        added = rows.at_time
    elif label in (spec.unit, spec.outer_unit):
        added = rows.neighbour
    else:
        added = _shared_sources(series, rows, spec)
    if label == spec.weights:  # No row can do without one.
        added = np.where(added < 0, rows.neighbour, added)
    return np.where(rows.is_old, rows.old, added)


def _shared_sources(series: pd.Series, rows: _Rows, spec: Spec) -> Ints:
    """A row with the value that the unit's rows share or, failing that, the period's."""
    if series.name not in spec.errors:  # A copy of a measurement would count as another.
        codes = _codes(series)
        seen = np.flatnonzero(~np.isnan(codes))
        for group, wanted in ((rows.timeline.unit, rows.unit), (rows.timeline.period, rows.period)):
            if is_constant(codes, group):
                examples = np.full(group.max() + 1, -1)
                examples[group[seen]] = seen
                return examples[wanted]
    return np.full(rows.unit.size, -1)


def _codes(series: pd.Series) -> Floats:
    """Equal for equal values, and NaN where missing. A cell may hold a list, which has no hash."""
    values = series.astype(str) if family(series) == "other" else series.astype(object)
    return np.where(is_missing(series), np.nan, pd.factorize(values)[0])


def _take(series: pd.Series, sources: Ints) -> pd.Series:
    """NumPy's integers and Booleans cannot be missing, so they become pandas' own."""
    if (sources < 0).any() and isinstance(series.dtype, np.dtype) and series.dtype.kind in "iub":
        series = pd.Series(pd.array(series.to_numpy()))
    return pd.Series(series.array.take(sources, allow_fill=True), dtype=series.dtype)


def _index(frame: pd.DataFrame, completed: pd.DataFrame, rows: _Rows, first_label: int) -> pd.Index:
    """A level that repeats a column goes on doing so. Others get labels that no row has."""
    levels = []
    for k in range(frame.index.nlevels):
        level = frame.index.get_level_values(k)
        name = level.name
        if name in frame.columns and level.equals(pd.Index(frame[name])) and completed[name].notna().all():
            levels.append(pd.Index(completed[name]))
            continue
        added = _new_labels(level, len(completed) - len(frame), first_label)
        places = np.where(rows.is_old, rows.old, len(level) - 1 + np.cumsum(~rows.is_old))
        levels.append(level.append(added).take(places).rename(name))
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _new_labels(level: pd.Index, size: int, first_label: int) -> pd.Index:
    if level.dtype.kind in "iuf":
        first = max(int(np.nan_to_num(level.max())) + 1, first_label)
        return pd.Index(np.arange(first, first + size))
    taken = set(level)
    labels = (label for i in itertools.count(1) if (label := f"added {i}") not in taken)
    return pd.Index(list(itertools.islice(labels, size)))


def _skipped(mask: Bools, rows: _Rows) -> Bools:
    """An added cell does not apply if none of its unit's does, or none of its period's."""
    timeline = rows.timeline
    in_unit = np.bincount(timeline.unit, ~mask) == 0
    in_period = np.bincount(timeline.period, ~mask) == 0
    # A unit that has only a wave at which the question was not asked shows nothing of its own.
    in_unit &= np.bincount(timeline.unit, ~in_period[timeline.period]) > 0
    return np.where(rows.is_old, mask[rows.old], in_unit[rows.unit] | in_period[rows.period])


def _moved(prior: Prior, frame: pd.DataFrame, completed: pd.DataFrame, rows: _Rows) -> Prior:
    """The prior on the same rows. Labels need no change, but positions and masks do."""
    given = prior.rows
    if isinstance(given, Positions):
        places = np.flatnonzero(rows.is_old)[list(given.rows)]
        return replace(prior, rows=Positions(tuple(places.tolist())))
    mask: list[bool] | None = None
    if isinstance(given, pd.Series) and given.dtype.kind == "b" and given.index.equals(frame.index):
        mask = given.fillna(False).tolist()
    elif isinstance(given, list) and len(given) == len(frame):
        mask = given if all(isinstance(each, bool | np.bool_) for each in given) else None
    if mask is None:
        return prior
    return replace(prior, rows=pd.Series(np.append(mask, False)[rows.old], completed.index))
