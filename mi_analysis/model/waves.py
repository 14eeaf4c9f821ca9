"""Whether a panel is a few waves: finds the waves in its times, and weighs them against the smooth trend."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import MIError
from .._core.wording import count, show
from .limits import MAX_MODEL_COLUMNS
from .timeline import Clock, Timeline

MAX_WAVES = 60
MOST_GROUPS = 8
"""A trait with no more values than this may be the arm of a trial."""
MOST_CHOSEN_WAVES = 12
_FEWEST_UNITS = 12
_UNITS_PER_WAVE = 1.25
_UNITS_PER_COLUMN = 5  # Of those that vary over time.
_LEAST_FILL = 0.3  # The share of all pairs of a unit and a wave that have a row.
_FULLEST_UNIT = 0.6  # The share of the waves that some unit must have.
_NEAR = 0.3  # As a share of the time to the next wave, how near its wave a visit should be...
_ON_TIME = 0.9  # ...and the share of the visits that must be.
_MOST_COLUMNS_OF_A_CATEGORY = 15
_PERSISTENT = 0.95  # The rank correlation of successive values.
_UNEQUAL = 0.7  # The sd of the units' log sds.


class Verdict(NamedTuple):
    """See `Choices`."""

    waves: bool
    reason: str


def with_windows(clock: Clock, timeline: Timeline) -> Clock:
    """The clock that gives each visit its wave's usual time, if the times are scattered closely about a few."""
    sizes = np.bincount(timeline.unit)
    n_waves = int(sizes.max())
    if clock.names or not 1 < n_waves <= MAX_WAVES or timeline.period.max() < n_waves:
        return clock
    has_all = sizes[timeline.unit[timeline.order]] == n_waves
    visits = timeline.time[timeline.order][has_all].reshape(-1, n_waves)
    centres = np.quantile(visits, 0.5, axis=0, method="lower")
    gaps = np.diff(centres)
    if not (gaps > 0).all():
        return clock
    windowed = replace(clock, windows=tuple(centres.tolist()))
    times = windowed.snap(timeline.time)
    if not np.isin(times, centres).all() or Timeline(timeline.unit, times).repeated().size:
        return clock
    spacing = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))[np.searchsorted(centres, times)]
    return windowed if np.mean(np.abs(timeline.time - times) <= _NEAR * spacing) >= _ON_TIME else clock


def shares_times(timeline: Timeline) -> bool:
    """Whether the units were seen at much the same times."""
    n_waves = int(timeline.period.max()) + 1
    is_filled = timeline.unit.size >= _LEAST_FILL * timeline.n_units * n_waves
    return bool(is_filled and np.bincount(timeline.unit).max() >= _FULLEST_UNIT * n_waves)


def count_waves(timeline: Timeline) -> int:
    """The times or, if the units share none, the most rows of a unit."""
    return int(timeline.period.max() + 1 if shares_times(timeline) else np.bincount(timeline.unit).max())


def check_waves(timeline: Timeline, time: Hashable, width: int) -> None:
    """Refuse too many waves. `width` counts the model columns that vary within units."""
    n_waves = count_waves(timeline)
    if not 1 < n_waves <= MAX_WAVES:
        raise MIError(
            f"Trend('waves') needs 2 to {MAX_WAVES} waves, and {show(time)} gives {n_waves:,}. Use trend='auto'."
        )
    if n_waves * width > MAX_MODEL_COLUMNS:
        raise MIError(
            f"Trend('waves') would give {n_waves} waves {width:,} columns each, counting dummies; the limit is "
            f"{MAX_MODEL_COLUMNS:,} in all. Move columns to ids=, or use Trend('smooth')."
        )


def weigh_waves(timeline: Timeline, widths: Mapping[Hashable, int], amounts: Mapping[Hashable, Floats]) -> Verdict:
    """`widths` has the columns that vary within units, and `amounts` the incomplete numeric ones among them."""
    n_units = timeline.n_units
    n_waves = count_waves(timeline)
    design = f"{count(n_units, 'unit')} and {count(n_waves, 'wave')}"
    if n_waves > MOST_CHOSEN_WAVES:
        return Verdict(False, f"{n_waves:,} times are too many to take as waves")
    if n_units < max(_FEWEST_UNITS, _UNITS_PER_WAVE * n_waves, _UNITS_PER_COLUMN * len(widths)):
        return Verdict(False, f"with {design}, the units are too few for a model of each wave")
    if n_waves * sum(widths.values()) > MAX_MODEL_COLUMNS:
        return Verdict(False, "the columns are too many for a model of each wave")
    for label, width in widths.items():
        if width > _MOST_COLUMNS_OF_A_CATEGORY:
            return Verdict(False, f"{show(label)} has too many levels for a model of each wave")
    for label, values in amounts.items():
        if _has_own_scales(timeline, values):
            return Verdict(False, f"{show(label)} moves slowly, and on a very different scale in each unit")
    return Verdict(True, f"there are {design}")


def _has_own_scales(timeline: Timeline, values: Floats) -> bool:
    """Whether it is like the countries' populations, which need the variance that the smooth trend gives each unit."""
    earlier, later, _ = timeline.steps
    both = ~np.isnan(values[earlier] + values[later])
    earlier = earlier[both]
    later = later[both]
    changes = values[later] - values[earlier]
    if np.count_nonzero(changes) < max(_FEWEST_UNITS, 0.8 * changes.size):
        return False
    period = timeline.period if shares_times(timeline) else np.zeros_like(timeline.period)
    ranks = pd.Series(values).groupby(period).rank(pct=True).to_numpy()
    if 1 - 6 * np.mean((ranks[later] - ranks[earlier]) ** 2) < _PERSISTENT:
        return False
    changes = changes - pd.Series(changes).groupby(period[later]).transform("median").to_numpy()
    unit = timeline.unit[later][changes != 0]
    counts = np.bincount(unit)
    squares = np.bincount(unit, changes[changes != 0] ** 2)[counts > 0]
    counts = counts[counts > 0]
    if counts.size < 2:
        return False
    by_chance = np.mean(0.5 / counts + 0.75 / counts**2)  # About the variance of the log of a normal sample's sd.
    return bool(np.var(np.log(squares / counts) / 2) - by_chance > _UNEQUAL**2)
