"""Simulated quantities: densities for one scenario, and bands or intervals along a curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..diagnostics.smoothing import bandwidth, density
from .theme import HEIGHT, NUMBER, WIDTH, chart_of, colours, interval_tooltips, reference_line, themed

Panel = tuple[str, pd.DataFrame, pd.DataFrame, float | None]
"""A title; each line's labels; its draws, estimate, conf_low, conf_high and scenario; and the value of no effect."""

_MOST_BARS = 30


def simulation_chart(panels: Sequence[Panel], varying: Sequence[Any], level: float) -> Any:
    """The numeric variable with the most values goes on the x axis. Other labels are told apart by colour."""
    charts = []
    for title, labels, table, neutral in panels:
        axis = max(varying, key=lambda name: (labels[name].dtype.kind in "iuf", labels[name].nunique()), default=None)
        parts = [[_label(name, value) for value in labels[name]] for name in labels if name != axis]
        table = table.assign(
            series=[", ".join(filter(None, row)) for row in zip(table["scenario"], *parts, strict=True)]
        )
        if axis is None:
            layers, note = _densities(table, title), "Simulated draws"
        else:
            layers, note = _along(table, labels[axis], title), f"Mean and {100 * level:g}% interval"
        if neutral is not None:
            layers.append(reference_line("x" if axis is None else "y", neutral))
        charts.append(alt.layer(*layers).properties(width=WIDTH, height=HEIGHT, title=alt.Title(title, subtitle=note)))
    return themed(charts[0] if len(charts) == 1 else alt.hconcat(*charts).resolve_scale(color="independent"))


def _label(name: Any, value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if name == "category" else f"{name} = {text}"


def _densities(table: pd.DataFrame, title: str) -> list[Any]:
    pooled = np.concatenate(table["draws"].tolist())
    discrete = np.unique(pooled).size <= _MOST_BARS and bool((pooled == pooled.round()).all())
    parts = []
    for _, row in table.iterrows():
        draws = row["draws"]
        value, height = np.unique(draws, return_counts=True) if discrete else density(draws, bandwidth(draws))
        shared = row[["series", "estimate", "conf_low", "conf_high"]].to_dict()
        parts.append(pd.DataFrame({"value": value, "height": height / (len(draws) if discrete else 1), **shared}))
    base = chart_of(pd.concat(parts)).encode(color=colours("series", table["series"]), tooltip=interval_tooltips())
    if discrete:
        x, y = alt.X("value:O", title=title, axis=alt.Axis(labelAngle=0)), alt.Y("height:Q", title="Share of draws")
        return [base.mark_bar().encode(x=x, y=y, xOffset=alt.XOffset("series:N", sort=None))]
    x, y = alt.X("value:Q", title=title, scale=alt.Scale(zero=False)), alt.Y("height:Q", title="Density", stack=None)
    return [base.mark_area(opacity=0.25).encode(x=x, y=y), base.mark_line(strokeWidth=1.5).encode(x=x, y=y)]


def _along(table: pd.DataFrame, axis: pd.Series, title: str) -> list[Any]:
    curve, name = axis.dtype.kind in "iuf" and axis.nunique() > 3, str(axis.name)
    places = axis if curve else [_label("category", value) for value in axis]
    data = table[["series", "estimate", "conf_low", "conf_high"]].assign(place=places)
    place = alt.Tooltip("place:Q", title=name, format=NUMBER) if curve else alt.Tooltip("place:N", title=name)
    base = chart_of(data).encode(color=colours("series", table["series"]), tooltip=[place, *interval_tooltips()])
    limits = {"y": alt.Y("conf_low:Q", title=title, scale=alt.Scale(zero=False)), "y2": "conf_high:Q"}
    if curve:
        base = base.encode(
            x=alt.X("place:Q", title=name, scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(format=".6~g"))
        )
        return [base.mark_area(opacity=0.18).encode(**limits), base.mark_line(strokeWidth=2).encode(y="estimate:Q")]
    base = base.encode(
        x=alt.X("place:N", title=name, sort=None, axis=alt.Axis(labelAngle=0 if axis.nunique() < 6 else -40)),
        xOffset=alt.XOffset("series:N", sort=None),
    )
    return [
        base.mark_rule(strokeWidth=2).encode(**limits),
        base.mark_point(filled=True, size=55, opacity=1).encode(y="estimate:Q"),
    ]
