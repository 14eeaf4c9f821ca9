"""How the units of a long panel may drift apart: by their traits, or each along a line of its own."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints
from .timeline import Timeline

_FEWEST_UNITS_FOR_TRAITS = 4
_FEWEST_UNITS_FOR_SLOPES = 12
_FEWEST_VALUES = 5
_RANDOM_WALK_RATIO = 4.2  # In a random walk, the variance of the linear term over that of the quadratic one.
_CRITICAL_Z = 1.3


@dataclass(frozen=True)
class Drift:
    """What the smooth trend gains under ``method="auto"``. It is saved with the options."""

    traits: tuple[Hashable, ...]
    """The columns that are constant within units, and that have paths over time."""
    slopes: bool
    """Whether each unit has a slope of its own."""

    @classmethod
    def of(
        cls, timeline: Timeline, traits: dict[Hashable, Floats], incomplete: Sequence[Floats], width: int
    ) -> Drift | None:
        """None if there is nothing to add. `width` counts the model's columns."""
        if timeline.n_units < _FEWEST_UNITS_FOR_TRAITS or timeline.period.max() < 2:
            return None
        has_room = timeline.n_units >= max(_FEWEST_UNITS_FOR_SLOPES, 2 * width)
        slopes = has_room and any(_fans_out(values, timeline, list(traits.values())) for values in incomplete)
        return cls(tuple(traits), slopes) if traits or slopes else None


def _fans_out(values: Floats, timeline: Timeline, traits: list[Floats]) -> bool:
    """Whether the units' slopes differ by more than their traits and their wandering would explain."""
    rows = timeline.order[~np.isnan(values[timeline.order])]
    rows = rows[np.bincount(timeline.unit[rows], minlength=timeline.n_units)[timeline.unit[rows]] >= _FEWEST_VALUES]
    _, first_rows, unit = np.unique(timeline.unit[rows], return_index=True, return_inverse=True)
    if first_rows.size < _FEWEST_UNITS_FOR_SLOPES:
        return False
    residuals = values[rows]
    for group in [timeline.period[rows], unit] * 5:
        residuals = _centred(residuals, group)
    time = _centred(timeline.time[rows], unit)
    lengths = np.sqrt(np.bincount(unit, time**2))
    line = time / lengths[unit]
    curve = _centred(line**2, unit)
    curve -= line * np.bincount(unit, curve * line)[unit]
    curve /= np.sqrt(np.bincount(unit, curve**2))[unit]

    # Each unit counts by its own noise, as its successive values show that.
    within = np.diff(unit) == 0
    noise = np.bincount(unit[1:], within * np.diff(residuals) ** 2) / (2 * np.bincount(unit[1:], within))
    if not noise.any():
        return False
    sd = np.sqrt(noise + np.mean(noise) / 10)
    linear = np.bincount(unit, residuals * line) / sd
    quadratic = np.bincount(unit, residuals * curve) / sd
    known = [np.nan_to_num(trait[rows][first_rows] - np.nanmean(trait)) for trait in traits[: first_rows.size // 4]]
    design = np.column_stack([np.ones(sd.size), *known]) * (lengths / sd)[:, None]
    linear -= design @ np.linalg.lstsq(design, linear)[0]
    df = sd.size - design.shape[1]
    curvature = max(float(np.mean(quadratic**2)), 1.0)
    expected = curvature * (1 + (_RANDOM_WALK_RATIO - 1) * (1 - 1 / curvature))
    return bool(linear @ linear / df > expected * math.exp(_CRITICAL_Z * math.sqrt(4 / df)))


def _centred(values: Floats, group: Ints) -> Floats:
    return values - (np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group]
