"""Distributions of one column: observed and imputed, under bounds, and under a prior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..diagnostics.variables import Variable
from .theme import COLOURS, HEIGHT, IMPUTED, WIDTH, bare, chart_of, colours, heading, position, themed, tooltips

_MOST_BARS = 25


def _density_axis() -> alt.Y:
    return alt.Y("density:Q", title="Density", stack=None, axis=alt.Axis(labels=False, ticks=False, grid=False))


def _curves(data: pd.DataFrame, field: str, x: dict[str, Any], colour: alt.Color) -> list[Any]:
    base = chart_of(data).encode(x=alt.X(**x), y=_density_axis(), color=colour)
    hints = tooltips(data, **{field: "Curve"}, value="Value", density="Density")
    return [
        base.mark_area(opacity=0.14),
        base.mark_line(strokeWidth=2),
        base.mark_point(size=120, opacity=0).encode(tooltip=hints),
    ]


def _limit_lines(variable: Variable, limits: Sequence[float], x: dict[str, Any]) -> list[Any]:
    if not limits:
        return []
    data = pd.DataFrame({x["field"]: variable.restore(limits)})
    lines = chart_of(data).mark_rule(color="#444", strokeDash=[5, 3], strokeWidth=1.5)
    return [lines.encode(x=alt.X(**x), tooltip=tooltips(data, **{x["field"]: "Bound"}))]


def _common(data: pd.DataFrame, size: str, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows of the most common categories."""
    totals = data.groupby("value", sort=False)[size].sum()
    if len(totals) <= _MOST_BARS:
        return data, notes
    note = f"The {_MOST_BARS} most common of {len(totals):,} categories."
    return data[data["value"].isin(totals.nlargest(_MOST_BARS).index)], [*notes, note]


def _category_axis(data: pd.DataFrame) -> alt.Y:
    axis = alt.Axis(ticks=False, domain=False, labelPadding=6, labelLimit=160)
    return alt.Y("value:N", title=None, scale=alt.Scale(domain=data["value"].unique().tolist()), axis=axis)


def comparison_chart(data: pd.DataFrame, variable: Variable, notes: list[str]) -> Any:
    colour, height = colours("source", ["observed", "imputed"]), HEIGHT - 40
    if variable.categories:
        data, notes = _common(data, "share", notes)
    pooled, each = data[data["imputation"].isna()], data[data["imputation"].notna()]
    if variable.categories:
        place = {
            "y": _category_axis(data),
            "yOffset": alt.YOffset("source:N", scale=alt.Scale(domain=["observed", "imputed"])),
            "x": alt.X("share:Q", title="Share (dots: single imputations)", axis=alt.Axis(format=".0%")),
        }
        hints = tooltips(data, value="Category", source="Cells", share="Share %")
        bars = chart_of(pooled).mark_bar(opacity=0.85).encode(**place, color=colour, tooltip=hints)
        layers = [bars, chart_of(each).mark_circle(color="#222", size=12, opacity=0.55).encode(**place)]
        height = max(len(pooled) * 13, 120)
    else:
        x = position(data, "value", variable.name, variable.logged, nice=False)
        thin = chart_of(each[["imputation", "value", "density"]]).mark_line(color=IMPUTED, strokeWidth=0.7, opacity=0.3)
        ends = variable.numbers(data["value"].agg(["min", "max"]))
        reach = 0.1 * (ends[1] - ends[0])
        near = [b for b in variable.bounds if ends[0] - reach < b < ends[1] + reach and (b > 0 or not variable.logged)]
        layers = [thin.encode(x=alt.X(**x), y=_density_axis(), detail="imputation:N")] * bool(len(each))
        layers += [
            *_curves(pooled[["source", "value", "density"]], "source", x, colour),
            *_limit_lines(variable, near, x),
        ]
    return themed(alt.layer(*layers).properties(width=WIDTH, height=height, title=heading(variable.name, *notes)))


def overview_chart(missingness: Any, densities: Sequence[Any]) -> Any:
    rows = [bare(missingness)]
    if densities:
        small = [bare(chart).properties(width=240, height=140) for chart in densities]
        rows.append(alt.concat(*small, columns=3, spacing=30))
    return themed(alt.vconcat(*rows, spacing=30).resolve_scale(color="independent"))


def histogram_chart(
    data: pd.DataFrame, variable: Variable, log: bool, bounds: tuple[Any, Any], notes: list[str]
) -> Any:
    counted = {"field": "rows", "type": "quantitative", "title": "Rows", "axis": alt.Axis(tickMinStep=1, format="~s")}
    if variable.categories:
        data, notes = _common(data, "rows", notes)
        bars = chart_of(data).mark_bar(color=COLOURS[0], opacity=0.85)
        hints = tooltips(data, value="Category", rows="Rows")
        layers, height = [bars.encode(x=alt.X(**counted), y=_category_axis(data), tooltip=hints)], 18 * len(data) + 30
    else:
        x = position(data, "low", variable.name, log, nice=False, padding=12)
        bars = chart_of(data).mark_rect(color=COLOURS[0], opacity=0.85, stroke="white", strokeWidth=0.5)
        hints = tooltips(data, low="From", high="To", rows="Rows")
        layers = [bars.encode(x=alt.X(**x), x2="high:Q", y=alt.Y(**counted), y2=alt.datum(0), tooltip=hints)]
        for limit, edge in zip(bounds, (0, WIDTH), strict=True):
            if limit is not None and np.isfinite(limit) and (limit > 0 or not log):
                shade = chart_of(pd.DataFrame({"low": [float(limit)]})).mark_rect(color=IMPUTED, opacity=0.13)
                layers += [shade.encode(x=alt.X(**x), x2=alt.value(edge)), *_limit_lines(variable, [limit], x)]
        height = HEIGHT - 60
    return themed(alt.layer(*layers).properties(width=WIDTH, height=height, title=heading(variable.name, *notes)))


def prior_chart(data: pd.DataFrame, variable: Variable, notes: list[str]) -> Any:
    scale = alt.Scale(domain=["model", "prior", "posterior"], range=[COLOURS[0], COLOURS[2], IMPUTED])
    colour = alt.Color("curve:N", scale=scale, legend=alt.Legend(title=None, symbolOpacity=1))
    layers = _curves(data, "curve", position(data, "value", variable.name, nice=False), colour)
    return themed(alt.layer(*layers).properties(width=WIDTH, height=HEIGHT - 40, title=heading(variable.name, *notes)))
