"""Methods side by side: their estimates on one data set, and their record over many."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from .theme import COLOURS, NUMBER, chart_of, colours, heading, interval_tooltips, reference_line, themed, tooltips

_KINDS = {"complete data": "#555555", "simple": COLOURS[1], "multiple imputation": COLOURS[0]}
_PANEL = 170


def _methods(table: pd.DataFrame, labelled: bool, **spacing: Any) -> alt.Y:
    axis = alt.Axis(labels=labelled, ticks=False, domain=False, grid=True, labelPadding=8, labelLimit=200)
    scale = alt.Scale(domain=table["method"].unique().tolist(), **spacing)
    return alt.Y("method:N", scale=scale, title=None, axis=axis)


def _along(field: str, title: str, pattern: str = NUMBER, **scale: Any) -> alt.X:
    axis = alt.Axis(format=pattern, tickCount=4, labelOverlap="greedy", labelSeparation=4, titleLimit=_PANEL + 50)
    return alt.X(f"{field}:Q", title=title, scale=alt.Scale(padding=8, **scale), axis=axis)


def comparison_chart(table: pd.DataFrame, level: float) -> Any:
    """A panel for each term, with a dashed line at the complete data's estimate."""
    kinds = [kind for kind in _KINDS if (table["kind"] == kind).any()]
    scale = alt.Scale(domain=kinds, range=[_KINDS[kind] for kind in kinds])
    colour = alt.Color("kind:N", scale=scale, legend=alt.Legend(title=None, symbolType="circle"))
    panels = []
    for k, (term, own) in enumerate(table.groupby("term", sort=False)):
        base = chart_of(own).encode(
            y=_methods(table, k % 3 == 0, type="point"),
            color=colour,
            tooltip=["method:N", *interval_tooltips(), "rows:Q"],
        )
        layers = [
            base.mark_rule(strokeWidth=2).encode(x=_along("conf_low", str(term), zero=False), x2="conf_high:Q"),
            base.mark_point(filled=True, size=55, opacity=1).encode(x="estimate:Q"),
            *(reference_line("x", value) for value in own.loc[own["kind"] == "complete data", "estimate"]),
        ]
        panels.append(alt.layer(*layers).properties(width=_PANEL + 50, height=20 * len(own)))
    return themed(alt.concat(*panels, columns=3, title=heading(f"Estimates, with {100 * level:g}% intervals")))


def study_chart(table: pd.DataFrame, level: float) -> Any:
    """`table` has one term's rows of a study."""
    mechanisms = table["mechanism"].unique().tolist()
    table = table.assign(method=table["method"].where(table["kind"] != "simple", table["method"] + " *"))
    hints = tooltips(
        table, method="Method", mechanism="Mechanism", bias="Bias", rmse="RMSE", coverage="Coverage %", width="Width"
    )
    measures = [
        (_along("bias", "Bias"), 0.0),
        (_along("rmse", "Root mean square error"), None),
        (_along("coverage", f"Coverage of {100 * level:g}% intervals", ".0%", domain=[0, 1], nice=False), level),
        (_along("width", "Width of the intervals"), None),
    ]
    panels = []
    for k, (x, target) in enumerate(measures):
        points = chart_of(table).mark_point(filled=True, size=45, opacity=0.9).encode(
            x=x, y=_methods(table, k == 0, paddingInner=0.45, paddingOuter=0.25), tooltip=hints,
            yOffset=alt.YOffset("mechanism:N", sort=mechanisms), color=colours("mechanism", mechanisms),
        )  # fmt: skip
        height = table["method"].nunique() * (14 + 5 * len(mechanisms))
        layers = [points] if target is None else [reference_line("x", target), points]
        panels.append(alt.layer(*layers).properties(width=_PANEL, height=height))
    note = f"{table['sets'].max():,} samples. The truth is {table['truth'].iloc[0]:.4g}."
    note += " * marks a simple method." * bool((table["kind"] == "simple").any())
    return themed(alt.hconcat(*panels, title=heading(str(table["term"].iloc[0]), note, width=4 * _PANEL)))
