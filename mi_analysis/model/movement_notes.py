"""Puts the seasons and the drift of a model into words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from .._core.notes import Note, Remedy
from .._core.wording import joined, listing, named, show
from .model import Model
from .panel import PanelModel
from .seasons import Seasons
from .trend import Trend

_ADJECTIVES = {"day": "daily", "week": "weekly", "year": "yearly"}


def _cycles(seasons: Seasons) -> str:
    return joined(
        f"a {_ADJECTIVES[name]} cycle" if name in _ADJECTIVES else f"a cycle of {name} steps" for name in seasons.names
    )


def additions(panel: PanelModel) -> str:
    """What follows the trend's phrase, if anything."""
    parts = []
    if panel.drift and panel.drift.slopes:
        parts.append("a slope for each unit")
    if panel.drift and panel.drift.traits:
        parts.append(f"paths that go with the units' {listing(panel.drift.traits)}, as strong as the data show")
    if panel.seasons and panel.seasons.used:
        parts.append(f"a seasonal term with {_cycles(panel.seasons)}")
    return f"; also {joined(parts)}" if parts else ""


def about_seasons(model: Model) -> Iterator[Note]:
    """Which columns show a cycle, and whether the model has it."""
    spec = model.spec
    seasons = model.panel.seasons if model.panel else None
    if seasons is None or model.panel is None or model.panel.trend is None:
        return
    trend = spec.trend if isinstance(spec.trend, Trend) else replace(model.panel.trend, by_unit=None)
    columns = seasons.columns
    shown = f"No column clearly shows {_cycles(seasons)}"
    if columns:
        subject = named("Column", columns)
        shown = f"{subject} {'shows' if len(columns) == 1 else 'show'} {_cycles(seasons)}"
    shown += f" in {show(spec.time)}"
    degree = "" if trend.degree is None else f", {trend.degree}"
    by_unit = "" if trend.by_unit is None else f", by_unit={trend.by_unit}"
    call = f"trend=Trend({trend.kind!r}{degree}{by_unit}, seasons="
    if not seasons.used:
        asked = tuple(name if name in _ADJECTIVES else float(name) for name in seasons.names)
        wanted = replace(trend, seasons=asked[0] if len(asked) == 1 else asked)
        text = f"{shown}, which this method adds only on request. Give {call}{wanted.seasons!r}), or method='auto'."
        matters = any(model.by_label[label].missing for label in columns)
        remedy = Remedy("Add a seasonal term", {"trend": wanted})
        yield Note("seasons-ignored", text, "warning" if matters else "info", columns, remedy)
        return
    if not model.panel.sampled:
        how = f"{len(seasons.waves)} sines and cosines as predictors, the same in every cycle and for all rows"
    else:
        how = "a seasonal term, whose shape and slow change are learned for each column"
        if spec.unit is not None and model.panel.trend.by_unit:
            how += ", as is how far the units differ in it"
    text = f"{shown}. The model has {how}. For none, give {call}False)."
    yield Note("seasons", text, columns=columns)
