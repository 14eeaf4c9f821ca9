"""Chooses the scales of the columns under ``Trend("waves")``.

Drop-outs are predicted from the ends of a column's range, where cutting off a normal draw shifts a group's mean. So
scales and small counts are drawn as ordered categories, and an amount gets the scale on which it is most likely.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..model import Model
from ..shapes.shape import Shape
from ..timeline import Timeline

_MOST_SCALE_LEVELS = 12
_MOST_COUNT_LEVELS = 40
_NOTABLE_PILE = 0.03  # The share of a count's values that are at its floor.
_CLOSE = 0.5  # A correlation.
_POWERS = {"": 1.0, "sqrt": 0.5, "log": 0.0}
_CLEAR_GAIN = 4.0  # In log-likelihood, over the column's own scale.
_ROWS_PER_PREDICTOR = 10


def wave_roles(
    frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats], shapes: Mapping[Hashable, Shape]
) -> dict[Hashable, str]:
    """For those of the columns in `shapes` that should leave their own scale."""
    panel = model.panel
    if panel is None or not panel.waves:
        return {}
    timeline = panel.timeline(frame, model.spec)
    roles = {}
    for label, shape in shapes.items():
        observed = numbers[label][~np.isnan(numbers[label])]
        if not model.by_label[label].missing:
            continue
        others = [values for other, values in numbers.items() if other != label and _is_ordered(model, other)]
        if _is_categories(shape, np.unique(observed).size):
            is_tied = not shape.is_scale and any(_move_together(numbers[label], each, timeline) for each in others)
            roles[label] = "" if is_tied else "ordinal"
        elif observed.min() > 0 and shape.ceiling == math.inf:
            roles[label] = _likeliest_scale(numbers[label], others, timeline)
    return {label: role for label, role in roles.items() if role}


def _is_categories(shape: Shape, n_levels: int) -> bool:
    if shape.is_count and shape.at_floor >= _NOTABLE_PILE:
        return 2 < n_levels <= _MOST_COUNT_LEVELS
    return shape.is_scale and 2 < n_levels <= _MOST_SCALE_LEVELS


def _move_together(one: Floats, other: Floats, timeline: Timeline) -> bool:
    """From wave to wave. Drawn from the levels that each wave has, a count would then have its slope flattened."""
    earlier, later, _ = timeline.steps
    changes = np.array([one[later] - one[earlier], other[later] - other[earlier]])
    changes = changes[:, ~np.isnan(changes).any(axis=0)]
    if changes.shape[1] < 2 * _ROWS_PER_PREDICTOR or not np.ptp(changes, axis=1).all():
        return False
    return bool(abs(np.corrcoef(changes)[0, 1]) > _CLOSE)


def _is_ordered(model: Model, label: Hashable) -> bool:
    column = model.by_label[label]
    return column.kind != "nominal" or column.width == 1


def _likeliest_scale(values: Floats, others: list[Floats], timeline: Timeline) -> str:
    """By Box and Cox's likelihood, given the wave, the value before, and the other columns."""
    earlier, later, _ = timeline.steps
    both = ~np.isnan(values[earlier] + values[later])
    earlier = earlier[both]
    later = later[both]
    wave = timeline.period[later]
    predictors = np.array([line[later] for line in others]).reshape(len(others), later.size)
    if later.size < _ROWS_PER_PREDICTOR * (2 + len(others)):
        predictors = predictors[:0]
    if later.size < 2 * _ROWS_PER_PREDICTOR:
        return ""
    relative = values / np.exp(np.log(values[later]).mean())  # That makes the transforms' Jacobians equal.
    losses = {}
    for role, power in _POWERS.items():
        scaled = relative**power / power if power else np.log(relative)
        table = pd.DataFrame(np.vstack([scaled[later], scaled[earlier], predictors]).T)
        table = (table - table.groupby(wave).transform("mean")).fillna(0).to_numpy()
        design = table[:, 1:] / np.maximum(table[:, 1:].std(axis=0), 1e-300)
        residuals = table[:, 0] - design @ np.linalg.lstsq(design, table[:, 0], rcond=None)[0]
        losses[role] = later.size / 2 * math.log(max(residuals @ residuals, 1e-300)) + _CLEAR_GAIN * bool(role)
    return min(losses, key=losses.__getitem__)
