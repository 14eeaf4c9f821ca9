"""Puts into words what ``method="auto"`` chose, for the summary, the notes and the report."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from ..._core.notes import Note, Remedy
from ..._core.wording import count, joined, named, show
from ..columns import Column
from ..dtypes import from_numbers
from ..model import Model
from ..shapes.grids import DAY
from ..shapes.shape import Shape

_SCALES = {"log": "log scale", "sqrt": "square-root scale", "root": "square-root scale", "logit": "logit scale"}
_TIME_UNITS = ((DAY, "day"), (3600.0, "hour"), (60.0, "minute"), (1.0, "second"))
_PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_NOTABLE_ZEROS = 0.02
_MOST_SPIKES = 2


def about_choices(model: Model) -> Iterator[Note]:
    """Which model was chosen and why, and the scales that were chosen for its columns."""
    choices = model.spec.choices
    if choices is None:
        return
    if choices.flexible:
        text = f"Each column has a model of its own, in chained equations, because {choices.reason}."
        if model.spec.outer_unit is None:
            text += " For one normal model of all columns, use method=Auto(flexible=False)."
    else:
        name = "one panel model" if model.panel is not None and model.panel.sampled else "one normal model"
        if "too few" in choices.reason:
            text = f"The method fell back to a simpler model, {name} of all columns, because {choices.reason}."
        else:
            text = f"The imputations come from {name} of all columns, because {choices.reason}."
        if not model.links_rows:
            text += " For a flexible model of each column, use method=Auto(flexible=True)."
    if any(map(is_restricted, choices.shapes.values())):
        text += (
            " Imputations keep to the limits and grids that summary() shows: bounds= replaces a limit, and continuous= "
            "allows any number."
        )
    yield Note("model-chosen", text + " method='emb' chooses nothing.")
    yield from _about_scales(model)


def _about_scales(model: Model) -> Iterator[Note]:
    assert model.spec.choices is not None
    by_treatment: dict[str, list[Hashable]] = {}
    for label, role in model.spec.choices.roles.items():
        if role == "ordinal":
            by_treatment.setdefault("as ordered categories", []).append(label)
        elif role in _SCALES:
            by_treatment.setdefault(f"on a {scale_phrase(model.by_label[label])}", []).append(label)
    for treatment, labels in by_treatment.items():
        text = (
            f"The model takes {named('column', labels)} {treatment}, since normal draws would misfit the observed "
            f"values. Use continuous={show(labels[0])} to keep a column on its own scale, or log= or sqrt= for another."
        )
        remedy = Remedy(f"Keep {joined(labels)} untransformed", {"continuous": labels})
        yield Note("scale-chosen", text, columns=labels, remedy=remedy)


def is_restricted(shape: Shape) -> bool:
    """Whether there are numbers that the column cannot be given."""
    return bool(shape.step or math.isfinite(shape.floor) or math.isfinite(shape.ceiling))


def scale_phrase(column: Column) -> str:
    """As in ``"log scale with 0 apart"``. Empty for a column on its own scale."""
    if column.amount is None or not column.amount.transform:
        return ""
    scale = _SCALES[column.amount.transform]
    if column.levels is None:
        return scale
    return f"{scale} with {joined(f'{edge:g}' for edge in column.levels.values.dropna())} apart"


def column_phrase(model: Model, column: Column, dtype: np.dtype, keeps_shape: bool) -> str:
    """What the column is like and, after a colon, what its imputations keep to."""
    spec = model.spec
    assert spec.choices is not None
    label = column.label
    if label in spec.choices.identifiers:
        return f"left out: {spec.choices.identifiers[label]}"
    shape = spec.choices.shapes.get(label)
    if shape is None or column.basis:
        return column.treatment
    if column.amount is None:
        return f"{_traits(shape, dtype)}: ordered categories"
    traits = "declared continuous" if spec.roles.get(label) == "continuous" else _traits(shape, dtype)
    scale = scale_phrase(column)
    if scale and label not in spec.choices.roles:
        scale += ", as declared"
    return f"{traits}: " + "; ".join(filter(None, [values_phrase(shape if keeps_shape else Shape(), dtype), scale]))


def _traits(shape: Shape, dtype: np.dtype) -> str:
    if shape.is_scale:
        return f"scale of {len(shape.levels)} values" if shape.levels else "scale"
    has_zeros = shape.floor == 0 and shape.at_floor >= _NOTABLE_ZEROS
    spikes = [spike for spike in shape.spikes if spike or not has_zeros]
    extras = [f"{shape.at_floor:.0%} zeros"] * has_zeros
    if 0 < len(spikes) <= _MOST_SPIKES:
        extras.append(f"a spike at {joined(format_value(spike, dtype) for spike in spikes)}")
    words = {
        "dates": dtype.kind == "M",
        "durations": dtype.kind == "m",
        "count": shape.is_count,
        "skewed": bool(shape.skew) and not shape.is_count,
        "heaped": shape.is_heaped or len(spikes) > _MOST_SPIKES,
        "recurring values": shape.repeats and not shape.is_heaped,
    }
    kind = ", ".join(word for word, applies in words.items() if applies) or "continuous"
    return f"{kind} with {joined(extras)}" if extras else kind


def values_phrase(shape: Shape, dtype: np.dtype) -> str:
    """As in ``"whole numbers from 0"``."""
    if shape.levels and not (shape.step and len(shape.levels) > (shape.ceiling - shape.floor) / shape.step + 0.5):
        grid = "observed values"
    elif dtype.kind in "mM":
        grid = _time_grid_phrase(shape)
    else:
        grid = _grid_phrase(shape)
    low = format_value(shape.floor, dtype) if math.isfinite(shape.floor) else ""
    high = format_value(shape.ceiling, dtype) if math.isfinite(shape.ceiling) else ""
    if low and high:
        limits = f"between {low} and {high}" if shape.open_floor or shape.open_ceiling else f"from {low} to {high}"
    elif low:
        limits = f"above {low}" if shape.open_floor else f"from {low}"
    elif high:
        limits = f"below {high}" if shape.open_ceiling else f"up to {high}"
    else:
        return grid
    return f"{grid} {limits}"


def _grid_phrase(shape: Shape) -> str:
    if not shape.step:
        return "any number"
    decimals = round(-math.log10(shape.step))
    if shape.origin == 0 and decimals >= 0 and shape.step == 1 / 10**decimals:
        return f"numbers to {count(decimals, 'decimal')}" if decimals else "whole numbers"
    return f"steps of {format_amount(shape.step)}"


def _time_grid_phrase(shape: Shape) -> str:
    if shape.months:
        period = _PERIODS.get(shape.months, "month")
        return f"{period} ends" if shape.origin < 0 else f"one day of each {period}"
    if shape.skips_weekends:
        return "weekdays"
    for seconds, unit in _TIME_UNITS:
        if shape.step and shape.step % seconds == 0:
            return f"whole {unit}s" if shape.step == seconds else f"steps of {count(int(shape.step / seconds), unit)}"
    return "any time"


def format_amount(value: float) -> str:
    """With four significant digits, or all of those before the point."""
    if 1e4 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    text = f"{value + 0.0:.4g}" if 0.01 <= abs(value) < 1e6 else f"{value + 0.0:.3g}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def format_value(number: float, dtype: np.dtype, with_time: bool = False) -> str:
    """A number in the terms of `to_numbers`, as one of the column's values."""
    if dtype.kind == "m":
        seconds, unit = next((each for each in _TIME_UNITS if abs(number) >= each[0]), _TIME_UNITS[-1])
        return f"{number / seconds:.3g} {'min' if unit == 'minute' else unit[0]}" if number else "0"
    if dtype.kind == "M":
        moment = pd.Timestamp(from_numbers(np.array([number]), dtype, -math.inf, math.inf)[0])
        return str(moment)[: 16 if with_time else 10]
    return format_amount(number)
