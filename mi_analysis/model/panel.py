"""The model's use of units and time: the trend that applies, lags and leads, and columns that do not vary."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.errors import MIError
from .._core.wording import count, named, show
from . import tables
from .columns import Column
from .drift import Drift
from .limits import check_panel
from .problem import Panel, Problem, Shared
from .reading.movement import with_movement
from .seasons import Seasons
from .smoothers import Basis, loess
from .spec import Spec
from .timeline import Clock, Timeline, check_distinct, check_present
from .trend import Trend
from .waves import check_waves, shares_times, with_windows

MAX_PERIODS = 250
"""With more distinct times than this, the smooth trend has no period effects."""
_REPEATS = 5  # A column counts as constant once this many of its values, or a third of them, repeat their group's.


@dataclass(frozen=True)
class PanelModel:
    """Learned from the original frame, and reused as it is for new rows."""

    trend: Trend | None
    """As it applies: never "auto", and with `by_unit` settled."""
    clock: Clock | None
    distinct: bool
    """Whether a unit may have only one row at a time."""
    step: float
    """The shortest time between two rows of a unit: what a lag goes back by."""
    typical: float
    """The median time between them."""
    basis: Basis
    period_effects: bool
    places: Mapping[Hashable, range]
    """The model columns of each data column."""
    lags: tuple[Hashable, ...]
    leads: tuple[Hashable, ...]
    per_unit: tuple[Hashable, ...]
    """The columns that are constant within units."""
    per_period: tuple[Hashable, ...]
    seen_once: tuple[Hashable, ...]
    """The incomplete columns that no unit has twice."""
    per_outer: tuple[Hashable, ...] = ()
    """Those of `per_unit` that are constant within the outer units too."""
    by_visit: bool = False
    """Under ``Trend("waves")``, whether the units share no times, so that the waves are their rows in turn."""
    seasons: Seasons | None = None
    drift: Drift | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, spec: Spec, columns: Mapping[Hashable, tuple[Column, range]]) -> PanelModel | None:
        """None if there is neither a unit nor a time. `columns` are those that have model columns."""
        unit = spec.unit
        time = spec.time
        if (unit is None and time is None) or not columns:
            return None
        check_present(frame, unit, time)
        clock = _clock(frame, spec) if time is not None and _needs_time(spec) else None
        timeline = Timeline.of(frame, unit, time, clock, spec.outer_unit)
        n_periods = int(timeline.period.max()) + 1
        trend = _settle(spec, timeline, clock is not None)
        by_unit = trend is not None and bool(trend.by_unit)
        distinct = clock is not None and (unit is not None or by_unit or bool(spec.lags or spec.leads))
        if distinct:
            check_distinct(frame, unit, time, timeline)
        _check_periods(trend, time, n_periods)

        numbers = {
            label: column.numbers(frame[label]) for label, (column, _) in columns.items() if label not in spec.errors
        }
        per_unit = () if unit is None else _constant_within(timeline.unit, numbers)
        per_outer = _constant_within_outer(timeline, numbers)
        per_unit += tuple(label for label in per_outer if label not in per_unit)
        per_period: tuple[Hashable, ...] = ()
        if trend is not None and trend.needs_time and n_periods < len(frame):
            varying = {label: values for label, values in numbers.items() if label not in per_unit}
            per_period = _constant_within(timeline.period, varying)
        step, typical = _spacing(timeline)
        degree = trend.degree if trend and trend.degree else 0
        periods_are_shared = 1 < n_periods <= min(MAX_PERIODS, len(frame) / 3) and timeline.n_units > 2
        model = cls(
            trend=trend,
            clock=clock,
            distinct=distinct,
            step=step,
            typical=typical,
            basis=Basis.of(timeline.time, degree),
            period_effects=_is_common_smooth(trend) or periods_are_shared,
            places={label: places for label, (_, places) in columns.items()},
            lags=spec.lags,
            leads=spec.leads,
            per_unit=per_unit,
            per_period=per_period,
            seen_once=_seen_once(timeline.unit, numbers) if by_unit and unit is not None else (),
            per_outer=per_outer,
            by_visit=_wants_waves(spec) and not shares_times(timeline),
        )
        if model.waves:
            check_waves(timeline, time, sum(len(model.places[label]) for label in model.varying))
        elif model.sampled:
            check_panel(sum(map(len, model.places.values())), degree + 1, model.smooth)
        return with_movement(model, frame, spec, {label: column for label, (column, _) in columns.items()}, timeline)

    @property
    def smooth(self) -> bool:
        """Whether the trend is the smooth one."""
        return self.trend is not None and self.trend.kind == "smooth"

    @property
    def waves(self) -> bool:
        """Whether each wave has a model of its own."""
        return self.trend is not None and self.trend.kind == "waves"

    @property
    def varying(self) -> tuple[Hashable, ...]:
        """The columns that differ both between a unit's rows and between a period's."""
        return tuple(label for label in self.places if label not in self.per_unit + self.per_period)

    @property
    def sampled(self) -> bool:
        """Whether the trend needs a sampler of whole units. Other trends are predictors in the ordinary model."""
        if self.trend is None or self.trend.kind == "loess":
            return False
        return self.smooth or self._by_unit

    @property
    def _by_unit(self) -> bool:
        return self.trend is not None and bool(self.trend.by_unit)

    @property
    def extras(self) -> list[tuple[str, Hashable, int]]:
        """The predictors that follow the model's own columns: their kind, data column, and model column or term."""
        sources = {} if self.smooth or self.waves else {"lag": self.lags, "lead": self.leads}
        if self.trend is not None and self.trend.kind == "loess":
            sources["loess"] = self.varying
        extras: list[tuple[str, Hashable, int]] = []
        for kind, labels in sources.items():
            for label in labels:
                extras += [(kind, label, j) for j in self.places.get(label, ())]
        if not self.sampled:
            extras += [("trend", None, term) for term in range(1, self.basis.size)]
        return extras

    def timeline(self, frame: pd.DataFrame, spec: Spec) -> Timeline:
        """The frame's units and times, on this model's clock."""
        return Timeline.of(frame, spec.unit, spec.time, self.clock, spec.outer_unit)

    def groups(self, label: Hashable, timeline: Timeline) -> Ints | None:
        """If the column has one value for each outer unit, unit or period, a number for the rows that share one."""
        if label in self.per_outer:
            return timeline.outer
        if label in self.per_unit:
            return timeline.unit
        return timeline.period if label in self.per_period else None

    @property
    def links_rows(self) -> bool:
        """Whether a row's imputations depend on its unit or time."""
        return bool(self.trend or self.lags or self.leads or self.per_unit)

    def join(self, old: pd.DataFrame, new: pd.DataFrame, spec: Spec) -> tuple[Ints, Timeline]:
        """The old rows that stay, and the timeline of those and the new ones. A new row replaces its twin."""
        time = None if self.clock is None else spec.time
        keys = [label for label in (spec.unit, time) if label is not None]
        if absent := [label for label in keys if label not in new.columns.tolist()]:
            raise MIError(f"The new rows lack {named('column', absent)}, which places them in the panel. Add it.")
        check_present(new, spec.unit, time)
        new_timeline = self.timeline(new, spec)
        units = np.zeros(len(old) + len(new), np.intp)
        if spec.unit is not None:
            names = [frame[spec.unit].to_numpy(dtype=object) for frame in (old, new)]
            units = pd.factorize(np.concatenate(names))[0]
        times = np.append(self.timeline(old, spec).time, new_timeline.time)
        kept = np.ones(units.size, bool)
        if self.distinct:
            check_distinct(new, spec.unit, time, new_timeline)
            twins = Timeline(units, times).repeated()
            kept[twins[twins < len(old)]] = False
        return np.flatnonzero(kept[: len(old)]), Timeline(pd.factorize(units[kept])[0], times[kept])

    def extend(self, problem: Problem, timeline: Timeline, spec: Spec) -> Problem:
        """Add the extra predictors, and what the engines need to know of units and time."""
        if self.extras:
            problem = tables.with_columns(problem, self._extra_values(problem, timeline, spec))
        shared = []
        if self.per_unit:
            shared.append(Shared(self._columns(self.per_unit), timeline.unit, by_unit=True))
        if self.per_period:
            shared.append(Shared(self._columns(self.per_period), timeline.period, by_unit=False))
        panel = self._for_sampler(timeline) if self.sampled else problem.panel
        return replace(problem, shared=tuple(shared), panel=panel)

    def _for_sampler(self, timeline: Timeline) -> Panel:
        lagged: tuple[Hashable, ...] = ()
        if self.smooth or self.waves:
            # The sampler is a joint model of the whole series, in which a lead of x is a lag of every other column.
            lagged = tuple(self.places) if self.leads else self.lags
        cycles = self.seasons.cycles if self.seasons and self.seasons.used else ()
        return Panel(
            unit=self._trend_groups(timeline),
            time=timeline.time / self.step,
            typical=self.typical / self.step,
            basis=self.basis.at(timeline.time),
            paths=self.smooth and self._by_unit,
            period_effects=self.smooth and self.period_effects and bool(timeline.period.any()),
            lagged=np.setdiff1d(self._columns(lagged), self._columns(self.per_unit)),
            cycles=tuple(cycle / self.step for cycle in cycles),
            traits=self._columns(self.drift.traits if self.drift else ()),
            waves=self.waves,
            by_visit=self.by_visit,
        )

    def _trend_groups(self, timeline: Timeline) -> Ints:
        """Rows that follow one trend have one number."""
        return timeline.unit.copy() if self._by_unit else np.zeros_like(timeline.unit)

    def _columns(self, labels: tuple[Hashable, ...]) -> Ints:
        return np.array(sorted(j for label in labels for j in self.places.get(label, ())), dtype=np.intp)

    def _extra_values(self, problem: Problem, timeline: Timeline, spec: Spec) -> Floats:
        """`extras` x rows."""
        values = problem.values
        if spec.errors:  # An overimputed cell is unknown to the engine, but its measured value can serve as a lag.
            mean, precision = tables.prior_table(problem)
            noisy = self._columns(tuple(spec.errors))
            values = values.copy()
            values[noisy] = np.where(precision[noisy] > 0, mean[noisy], values[noisy])
        before = timeline.previous(self.step)
        after = np.full(problem.n, -1)
        after[before[before >= 0]] = np.flatnonzero(before >= 0)
        basis = self.basis.at(timeline.time)
        predictors = []
        for kind, label, j in self.extras:
            if kind == "trend":
                predictor = basis[:, j]
            elif kind == "loess":
                predictor = loess(values[j], self._trend_groups(timeline), timeline.time)
            else:
                rows = before if kind == "lag" else after
                predictor = np.append(values[j], np.nan)[rows]  # Row -1 takes the NaN.
            if np.isnan(predictor).all():
                advice = "Use another trend" if kind == "loess" else f"Take it out of {kind}s="
                raise MIError(
                    f"No row has a {kind} of {show(label)}: it is never observed in a neighbouring period of the same "
                    f"unit. {advice}."
                )
            predictors.append(predictor)
        return np.array(predictors)


def _needs_time(spec: Spec) -> bool:
    if spec.lags or spec.leads:
        return True
    return spec.trend.needs_time if isinstance(spec.trend, Trend) else spec.trend is not None


def _wants_waves(spec: Spec) -> bool:
    if isinstance(spec.trend, Trend):
        return spec.trend.kind == "waves"
    return spec.trend == "auto" and spec.choices is not None and spec.choices.waves


def _clock(frame: pd.DataFrame, spec: Spec) -> Clock:
    clock = Clock.of(frame[spec.time], None if spec.unit is None else frame[spec.unit])
    return with_windows(clock, Timeline.of(frame, spec.unit, spec.time, clock)) if _wants_waves(spec) else clock


def _settle(spec: Spec, timeline: Timeline, timed: bool) -> Trend | None:
    """The trend that applies to these rows."""
    trend = spec.trend
    if trend is None:
        return None
    if _wants_waves(spec):
        return Trend("waves", by_unit=True)
    # Several rows per period and no unit are repeated cross-sections, which have no series to follow.
    has_series = spec.unit is not None or not timeline.repeated().size
    if not isinstance(trend, Trend):
        return _automatic_trend(timeline, timed, has_series)
    by_unit = bool(trend.by_unit)
    if trend.by_unit is None:
        by_unit = has_series and trend.kind in ("smooth", "loess")
    return replace(trend, by_unit=by_unit) if by_unit or trend.needs_time else None


def _automatic_trend(timeline: Timeline, timed: bool, has_series: bool) -> Trend | None:
    one_row_each = timeline.n_units == timeline.unit.size
    n_periods = timeline.period.max() + 1
    if not timed or n_periods == 1:
        return None if one_row_each or timeline.n_units == 1 else Trend("poly", 0, by_unit=True)
    if has_series and not one_row_each:
        return Trend("smooth", by_unit=True)
    return Trend("smooth", by_unit=False) if n_periods <= MAX_PERIODS else Trend("spline", 6, by_unit=False)


def _is_common_smooth(trend: Trend | None) -> bool:
    return trend is not None and trend.kind == "smooth" and not trend.by_unit


def _check_periods(trend: Trend | None, time: Hashable, n_periods: int) -> None:
    if trend is not None and trend.needs_time and n_periods <= (trend.degree or 1):
        raise MIError(
            f"The time column {show(time)} has {count(n_periods, 'distinct value')}, too few for {trend}. "
            "Use a lower degree, or trend=None."
        )
    if _is_common_smooth(trend) and n_periods > MAX_PERIODS:
        raise MIError(
            f"The time column {show(time)} has {n_periods:,} distinct values, and a common smooth trend may have "
            f"{MAX_PERIODS}. Round the times, or use Trend('spline', 10)."
        )


def _spacing(timeline: Timeline) -> tuple[float, float]:
    """The shortest and the median time between two rows of a unit, or 1 if no time passes."""
    _, _, gaps = timeline.steps
    if not gaps.any():
        return 1.0, 1.0
    gaps = gaps[gaps > 0]
    return float(gaps.min()), float(np.quantile(gaps, 0.5, method="lower"))


def _constant_within(group: Ints, numbers: Mapping[Hashable, Floats]) -> tuple[Hashable, ...]:
    return tuple(label for label, values in numbers.items() if is_constant(values, group))


def _constant_within_outer(timeline: Timeline, numbers: Mapping[Hashable, Floats]) -> tuple[Hashable, ...]:
    """Copies of a value within one unit are no evidence that the outer unit shares it."""
    if timeline.outer is None:
        return ()
    labels = []
    for label in _constant_within(timeline.outer, numbers):
        seen = np.flatnonzero(~np.isnan(numbers[label]))
        once = seen[np.unique(timeline.unit[seen], return_index=True)[1]]
        if is_constant(numbers[label][once], timeline.outer[once]):
            labels.append(label)
    return tuple(labels)


def is_constant(values: Floats, group: Ints) -> bool:
    """Whether each group has one value wherever it is observed, and enough values repeat to show it."""
    example = np.full(group.max() + 1, np.nan)  # One observed value of each group.
    observed = ~np.isnan(values)
    values = values[observed]
    group = group[observed]
    example[group] = values
    repeats = values.size - np.count_nonzero(~np.isnan(example))
    return bool((example[group] == values).all() and repeats >= min(_REPEATS, values.size / 3))


def _seen_once(unit: Ints, numbers: Mapping[Hashable, Floats]) -> tuple[Hashable, ...]:
    labels = []
    for label, values in numbers.items():
        missing = np.isnan(values)
        if missing.any() and np.bincount(unit, ~missing).max() < 2:
            labels.append(label)
    return tuple(labels)
