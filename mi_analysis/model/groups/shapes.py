"""What the default method takes over from the whole table when it reads one group."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..choices import Choices
from ..model import Model
from ..reading.shaping import read_shapes
from ..shapes.shape import Shape
from .options import without_columns


def read_group(frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats], whole: Choices) -> Choices:
    """Identifiers, relations, limits and grids are the whole table's, since a few rows show some by chance."""
    own = read_shapes(frame, model, numbers)
    shapes = {label: _within(whole.shapes[label], shape, numbers[label]) for label, shape in own.items()}
    absent = {column.label for column in model.columns if column.kind == "id"}
    kept = without_columns(frame, tuple(relation.text for relation in whole.relations), absent)
    relations = tuple(relation for relation in whole.relations if relation.text in kept)
    return Choices(False, "", shapes, dict(whole.roles), whole.identifiers, relations)


def _within(whole: Shape, own: Shape, values: Floats) -> Shape:
    """The values that the column could hold anywhere, spread as they are in this group."""
    observed = values[~np.isnan(values)]
    has_few_values = np.unique(observed).size == 2
    return replace(
        whole,
        spikes=tuple(spike for spike in own.spikes if whole.floor <= spike <= whole.ceiling),
        is_heaped=own.is_heaped,
        repeats=own.repeats or has_few_values or (own.is_scale and not whole.is_scale),
        skew=own.skew,
        at_floor=float(np.mean(observed == whole.floor)) if whole.at_floor else 0.0,
        at_ceiling=float(np.mean(observed == whole.ceiling)) if whole.at_ceiling else 0.0,
    )
