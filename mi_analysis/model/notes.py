"""Puts into words what became of the user's columns and options, whatever the engine."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from .._core.notes import Note, Remedy, as_note
from .._core.wording import count, listing, named, show
from .beliefs import read_limits
from .columns import Column
from .dtypes import to_numbers
from .encoding import Encoding, Target
from .frames import is_missing
from .model import Model
from .movement_notes import about_seasons, additions
from .panel import PanelModel
from .spec import Spec
from .wave_notes import about_added_rows, about_times, why_this_trend
from .weight_column import about_weights

_FEWEST_OUTSIDE = 20
_MOST_PAIRS = 5


def about_columns(model: Model) -> Iterator[Note]:
    """Columns that were not taken as their dtype suggests, and the use of units and time."""
    # In an older pickle, a column's warning is plain text.
    yield from (as_note(column.warning, "warning") for column in model.columns if column.warning)
    yield from about_weights(model)
    if model.panel is not None:
        yield from _about_panel(model.panel, model.spec)
        yield from about_seasons(model)
    yield from about_added_rows(model.spec)


def about_terms(model: Model) -> Iterator[Note]:
    """The product terms, with those that were added."""
    if not model.terms:
        return
    given = model.spec.terms
    text = f"Product terms: {', '.join(map(model.term_name, given))}."
    if added := [model.term_name(term) for term in model.terms if term not in given]:
        text += f" They need {', '.join(added)}, which were added."
    yield Note("product-terms", text, columns=[label for term in given for label in term])


def about_cells(encoding: Encoding) -> Iterator[Note]:
    """Cells that stay missing, dtypes that change, and bounds that look like a slip."""
    frame = encoding.dataset.frame
    spec = encoding.spec
    targets = {target.position: target for target in encoding.targets}
    for position, (label, dtype) in enumerate(zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)):
        column = encoding.model.by_label.get(label)
        target = targets.get(position)
        if label in spec.made_nullable and target and isinstance(target.dtype, np.dtype):
            dtype = dtype.numpy_dtype
        if target and target.dtype != dtype:
            text = f"Column {show(label)} is {target.dtype}, not {dtype}, once imputed."
            remedy = None
            if dtype.kind in "iu" and target.column.amount and encoding.draws_fractions:
                text += " For whole numbers, declare it ordinal."
                remedy = None if label in spec.roles else Remedy(f"Declare {label} ordinal", {"ordinal": [label]})
            yield Note("dtype-changed", text, columns=[label], remedy=remedy)
        if column and column.amount and target and label in spec.bounds:
            yield from _about_bounds(column, frame.iloc[:, position], spec)
        carried = column is None or not (column.amount or column.levels)
        if (carried or label in spec.skip) and not (column and column.warning):
            yield from _about_unfilled(frame.iloc[:, position], target, carried)


def _about_unfilled(series: pd.Series, target: Target | None, carried: bool) -> Iterator[Note]:
    unfilled = is_missing(series).copy()
    if target:
        unfilled[target.rows] = False
    if unfilled.any():
        why = "it is outside the model" if carried else "they are skipped"
        text = f"Column {show(series.name)} keeps {count(int(unfilled.sum()), 'missing cell')}: {why}."
        yield Note("left-missing", text, columns=[series.name])


def _about_bounds(column: Column, series: pd.Series, spec: Spec) -> Iterator[Note]:
    low, high = read_limits(column, series, spec)
    values = to_numbers(series)[~is_missing(series)]
    if values.size >= _FEWEST_OUTSIDE and (values.max() < low or high < values.min()):
        text = (
            f"The bounds on {show(column.label)} lie beyond all its observed values, and so do its imputations. "
            "Check the bounds' signs and units. For values beyond a limit of detection, use Chained(censored=...)."
        )
        yield Note("bounds-beyond-data", text, "warning", [column.label])


def _about_panel(panel: PanelModel, spec: Spec) -> Iterator[Note]:
    chosen = " (chosen automatically)" if spec.trend == "auto" else ""
    keys = [label for label in (spec.outer_unit, spec.unit, spec.time) if label is not None]
    yield Note("trend", f"Trend{chosen}: {trend_text(panel, spec)}.{why_this_trend(panel, spec)}", columns=keys)
    yield from about_times(panel, spec)

    shifts = [f"{kind} of {listing(labels)}" for kind, labels in (("lags", spec.lags), ("leads", spec.leads)) if labels]
    if shifts:
        assert panel.clock is not None
        step = f"{panel.clock.describe(panel.step)} in {show(spec.time)}"
        text = f"The model has {' and '.join(shifts)}, by one step of {step}."
        if spec.leads and panel.smooth:
            text += " Leads enter the smooth trend as lags of all columns."
        yield Note("lags", text, columns=spec.lags + spec.leads)

    per_inner = tuple(label for label in panel.per_unit if label not in panel.per_outer)
    for labels, group in ((panel.per_outer, spec.outer_unit), (per_inner, spec.unit), (panel.per_period, spec.time)):
        if labels:
            text = (
                f"Wherever observed, {named('column', labels)} {'has' if len(labels) == 1 else 'have'} one value for "
                f"each {show(group)}, and the imputations keep to that."
            )
            yield Note("constant-in-groups", text, columns=labels)
    if panel.seen_once and not panel.waves:
        text = (
            f"No unit has more than one value of {named('column', panel.seen_once)}, so the variation within a unit is "
            "unknown. If there is none, copy each unit's value to its other rows first."
        )
        yield Note("seen-once", text, "warning", panel.seen_once)


def trend_text(panel: PanelModel, spec: Spec) -> str:
    """The trend that applies, as a phrase."""
    return _plain_trend_text(panel, spec) + additions(panel)


def _plain_trend_text(panel: PanelModel, spec: Spec) -> str:
    trend = panel.trend
    if trend is None:
        return "none"
    if not trend.needs_time:
        outer = "" if spec.outer_unit is None else f"{show(spec.outer_unit)} and, within it, for each "
        return f"a partially pooled level for each {outer}{show(spec.unit)}"
    if panel.waves:
        return (
            f"waves in {show(spec.time)}, each with its own mean, its own slopes on the traits of a "
            f"{show(spec.unit)}, and its own covariances with the other waves"
        )
    shapes = {
        "smooth": "a smooth path" if trend.by_unit else "smoothed period effects",
        "poly": f"a polynomial of degree {trend.degree}",
        "spline": f"a cubic spline with {trend.degree} terms",
        "loess": "a LOESS fit",
    }
    text = f"{shapes[trend.kind]} in {show(spec.time)}"
    if spec.unit is None:
        return text
    if not trend.by_unit:
        return f"{text}, common to all units"
    details = {"smooth": ", with its own level and variance, and smoothness learned from all units", "loess": ""}
    text += f" for each {show(spec.unit)}{details.get(trend.kind, ', shrunk towards the common one')}"
    if panel.smooth and panel.period_effects:
        text += ", plus effects that all units share in a period"
    return text


def about_relation(model: Model, labels: Sequence[Hashable], consequence: str, matters: bool) -> Note:
    """Columns that are a linear function of each other. It `matters` if one of them is imputed."""
    text = f"Columns {listing(labels, 8)} are linearly related, exactly or nearly.{consequence}"
    columns = [label for label in labels if label in model.by_label]
    return Note("collinear", text, "warning" if matters else "info", columns)


def about_pairs_apart(pairs: Iterable[tuple[Hashable, Hashable]]) -> Iterator[Note]:
    """Pairs of columns that no row has both of."""
    apart = list(pairs)
    if not apart:
        return
    listed = "; ".join(f"{show(one)} and {show(other)}" for one, other in apart[:_MOST_PAIRS])
    if len(apart) > _MOST_PAIRS:
        listed += f" (and {len(apart) - _MOST_PAIRS:,} more pairs)"
    text = (
        f"Columns {listed} are never observed together, so their association is unknown. The imputations assume one; "
        "do not report estimates that rest on it."
    )
    yield Note("never-together", text, "warning", [label for pair in apart for label in pair])
