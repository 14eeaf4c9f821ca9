"""Reads the shapes of a frame's columns, and lets the user's options override them."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..._core.errors import MIError
from ..beliefs import read_limits
from ..choices import Choices
from ..columns import Column
from ..expressions import Expression
from ..model import Model
from ..priors import Prior
from ..rules import censoring
from ..shapes.shape import Shape, read_shape
from ..spec import Spec
from ..transforms import TRANSFORMS

_PILED = 0.02  # A share of the rows.
_SHARE_WORDS = re.compile(r"%|(?<![a-z])(pct|perc|percent|percentage|percentile|share|proportion|fraction)(?![a-z])")
_CHANGE_WORDS = re.compile("change|growth|increase|return|price|per.share")


def read_shapes(frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats]) -> dict[Hashable, Shape]:
    """The shape of each continuous column, as far as the user's options leave it open."""
    spec = model.spec
    rules = spec.rules
    dtypes = dict(zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True))
    named = {*spec.roles, *spec.bounds, *spec.errors, *rules.topcode, *rules.censored}
    named |= {prior.column for prior in spec.priors}
    shapes = {}
    for column in model.columns:
        label = column.label
        if column.amount is None or label in rules.derived:
            continue
        values = _once_per_group(frame, model, label, numbers[label])
        if label in named:
            shapes[label] = _read_with_options(frame, column, spec, values)
        else:
            shapes[label] = _read(label, values, dtypes[label])
    return shapes


def _once_per_group(frame: pd.DataFrame, model: Model, label: Hashable, values: Floats) -> Floats:
    """NaN in place of the copies of a unit's or a period's one value, which are no evidence of a spike or a scale."""
    panel = model.panel
    if panel is None or label not in panel.per_unit + panel.per_period:
        return values
    groups = panel.groups(label, panel.timeline(frame, model.spec))
    is_copy = pd.DataFrame({"group": groups, "value": values}).duplicated().to_numpy()
    return np.where(is_copy, np.nan, values)


def _read(label: Hashable, values: Floats, dtype: Any) -> Shape:
    name = str(label).lower()
    is_share = bool(_SHARE_WORDS.search(name)) and not _CHANGE_WORDS.search(name)
    return _within_dtype(read_shape(values, dtype=dtype, is_share=is_share), values, dtype)


def _within_dtype(shape: Shape, values: Floats, dtype: Any) -> Shape:
    """A narrow integer dtype is a limit too, if draws could reach it."""
    if dtype.kind not in "iu":
        return shape
    held = np.iinfo(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)))
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    reach = 10 * (high - low)
    if shape.floor < held.min and low - reach < held.min:
        shape = replace(shape, floor=float(held.min))
    if shape.ceiling > held.max and high + reach > held.max:
        shape = replace(shape, ceiling=float(held.max))
    return shape


def _read_with_options(frame: pd.DataFrame, column: Column, spec: Spec, values: Floats) -> Shape:
    assert column.amount is not None
    label = column.label
    series = frame[label]
    if label in spec.rules.topcode or label in spec.rules.censored:
        shape = _read_uncensored(frame, label, spec, values)
    else:
        shape = _read(label, values, series.dtype)
    is_noisy = label in spec.errors and spec.errors[label].any()
    if spec.roles.get(label) == "continuous" or is_noisy:
        free = _any_number(shape, keeps_ceiling=label not in spec.roles, is_date=series.dtype.kind == "M")
        shape = _without_piled_limits(free, shape) if is_noisy else free
    shape = yielding_to(shape, [prior for prior in spec.priors if prior.column == label])
    if label in spec.bounds:
        shape = _with_bounds(shape, spec.bounds[label], read_limits(column, series, spec), values)
    return _within_transform(shape, column.amount.transform, values)


def _without_piled_limits(free: Shape, observed: Shape) -> Shape:
    """True values behind a pile at a limit would all be drawn to one side of it, which would move the mean."""
    if observed.at_floor > _PILED:
        free = replace(free, floor=-math.inf, open_floor=False)
    if observed.at_ceiling > _PILED:
        free = replace(free, ceiling=math.inf, open_ceiling=False)
    return free


def _read_uncensored(frame: pd.DataFrame, label: Hashable, spec: Spec, values: Floats) -> Shape:
    """The shape of the values that are known exactly, left open on each side where others lie beyond a limit."""
    rules = spec.rules
    is_above = values >= rules.topcode.get(label, math.inf)
    below = np.full(values.size, np.nan)
    has_lower = False
    has_upper = label in rules.topcode
    if label in rules.censored:
        above, below = censoring(frame, label, rules)
        is_above |= ~np.isnan(above)
        has_lower = rules.censored[label][0] is not None
        has_upper |= rules.censored[label][1] is not None
    exact = np.where(is_above | ~np.isnan(below), np.nan, values)
    shape = replace(read_shape(exact), is_scale=False, levels=())
    if has_upper:
        shape = _without_limit(shape, 1)
    if has_lower:
        is_positive = shape.floor >= 0 and not (below <= 0).any() and not (exact == 0).any()
        shape = _without_limit(shape, -1)
        shape = replace(shape, floor=0.0, open_floor=True) if is_positive else shape
        if (below <= shape.limits[0]).any():  # The grid has no value under the limit of detection.
            shape = _off_grid(shape)
    return shape


def _off_grid(shape: Shape) -> Shape:
    return Shape(shape.floor, shape.ceiling, shape.open_floor, skew=shape.skew, open_ceiling=shape.open_ceiling)


def _any_number(shape: Shape, keeps_ceiling: bool, is_date: bool) -> Shape:
    """Without the grid, the lumps and the limits that they imply. An amount stays above 0."""
    free = Shape(skew=shape.skew)
    if shape.floor >= 0 and not is_date:
        free = replace(free, floor=0.0, open_floor=shape.open_floor or shape.floor > 0)
    if keeps_ceiling and shape.ceiling in (0, 1, 100) and not shape.is_scale:
        free = replace(free, ceiling=shape.ceiling, open_ceiling=shape.open_ceiling)
    return free


def _without_limit(shape: Shape, side: int) -> Shape:
    if side < 0:
        return replace(shape, floor=-math.inf, open_floor=False, at_floor=0.0, levels=())
    return replace(shape, ceiling=math.inf, open_ceiling=False, at_ceiling=0.0, levels=())


def yielding_to(shape: Shape, priors: Iterable[Prior]) -> Shape:
    """The shape without any limit that one of the column's priors is centred beyond."""
    for prior in priors:
        if prior.mean < shape.floor:
            is_positive = prior.mean > 0
            shape = _without_limit(shape, -1)
            shape = replace(shape, floor=0.0, open_floor=True) if is_positive else shape
        elif prior.mean < shape.limits[0]:
            shape = replace(shape, open_floor=False)
        elif prior.mean > shape.ceiling:
            shape = _without_limit(shape, 1)
        elif prior.mean > shape.limits[1]:
            shape = replace(shape, open_ceiling=False)
    return shape


def _with_bounds(shape: Shape, given: tuple[Any, Any], bounds: tuple[float, float], values: Floats) -> Shape:
    """Each side that the user gave replaces the one that was read. The other side goes if it leaves no room."""
    low, high = bounds
    read = shape
    if given[0] is not None:
        shape = replace(shape, floor=low, open_floor=False, at_floor=read.at_floor * (low == read.floor))
    elif high <= shape.limits[0]:
        shape = _without_limit(shape, -1)
    if given[1] is not None:
        shape = replace(shape, ceiling=high, open_ceiling=False, at_ceiling=read.at_ceiling * (high == read.ceiling))
    elif low >= shape.limits[1]:
        shape = _without_limit(shape, 1)
    shape = replace(shape, spikes=tuple(spike for spike in shape.spikes if low <= spike <= high))
    if shape.floor < read.floor or shape.ceiling > read.ceiling:
        shape = replace(shape, levels=())
    if not ((values >= low) & (values <= high)).any():
        shape = replace(shape, is_scale=False, is_count=False, is_heaped=False, repeats=False, levels=())
    if shape.step:
        first, last = shape.places_within(*shape.limits)
        if first > last:
            return _off_grid(shape)
    return shape


def _within_transform(shape: Shape, name: str, values: Floats) -> Shape:
    """An edge of a log's or a logit's range is a value only if it has been seen."""
    transform = TRANSFORMS[name]
    if name and shape.floor <= transform.low:
        is_open = transform.low in transform.edges or shape.open_floor
        shape = replace(shape, floor=transform.low, open_floor=is_open and not (values == transform.low).any())
    if math.isfinite(transform.high) and shape.ceiling >= transform.high:
        shape = replace(shape, ceiling=transform.high, open_ceiling=not (values == transform.high).any())
    return shape


def conditions_of(spec: Spec, choices: Choices | None) -> list[str]:
    """The relations that the user stated, and then those that were found."""
    found = [relation.text for relation in choices.relations] if choices else []
    return list(dict.fromkeys([*(spec.constraints or ()), *found]))


def related_columns(frame: pd.DataFrame, texts: Iterable[str]) -> dict[Hashable, list[str]]:
    """For each column that some of these conditions name, those conditions."""
    related: dict[Hashable, list[str]] = {}
    for text in texts:
        try:
            columns = Expression.parse(text, frame, "A constraint").columns
        except MIError:  # It is reported where the constraints are checked.
            continue
        for label in columns:
            related.setdefault(label, []).append(text)
    return related
