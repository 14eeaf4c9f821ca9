"""The paths of chains."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from .theme import COLOURS, HEIGHT, chart_of, colours, heading, position, reference_line, themed, tooltips

_TITLES = {"loglik": "Log-likelihood", "change": "Largest change in a step"}


def _iterations() -> alt.X:
    return alt.X(
        "iteration:Q", title="Iteration", scale=alt.Scale(nice=False), axis=alt.Axis(tickMinStep=1, format="d")
    )


def dispersion_chart(table: pd.DataFrame, dims: int, notes: list[str]) -> Any:
    data = table.assign(chain=[f"chain {chain}" for chain in table["chain"]])
    first = position(data, "pc1", "First principal component", padding=10)
    if dims == 1:
        place = {"x": _iterations(), "y": alt.Y(**first)}
    else:
        place = {"x": alt.X(**first), "y": alt.Y(**position(data, "pc2", "Second principal component", padding=10))}
    shared = place | {"color": colours("chain", data["chain"])}
    hints = tooltips(data, chain="Chain", iteration="Iteration", pc1="First component", pc2="Second component")
    base, ends = chart_of(data).encode(**shared), chart_of(data.groupby("chain").tail(1)).encode(**shared)
    layers = [
        base.mark_line(strokeWidth=1.5).encode(order="iteration:Q"),
        base.mark_circle(size=16, opacity=0.8).encode(tooltip=hints),
        ends.mark_point(size=130, strokeWidth=2, opacity=1).encode(tooltip=hints),
    ]
    title = heading("EM from overdispersed starts", *notes, "Rings mark where the chains end.", width=460)
    chart = alt.layer(*[reference_line("y", 0)] * (dims == 1), *layers)
    return themed(chart.properties(width=460, height=HEIGHT + 60 * dims - 40, title=title))


def trace_chart(table: pd.DataFrame, note: str) -> Any:
    charts = []
    for name, own in table.groupby("quantity", sort=False):
        log = name == "change" and bool((own["value"] > 0).all())
        y = position(own, "value", None, log) | ({"axis": alt.Axis(format="~g", grid=False)} if log else {})
        base = chart_of(own.drop(columns="quantity")).encode(x=_iterations(), y=alt.Y(**y), detail="imputation:N")
        hints = tooltips(own, imputation="Imputation", iteration="Iteration", value="Value")
        lines = base.mark_line(color=COLOURS[0], strokeWidth=1, opacity=0.55)
        points = base.mark_circle(color=COLOURS[0], size=30, opacity=0 if own["iteration"].max() > 1 else 1)
        title = alt.Title(_TITLES.get(name, str(name)), fontSize=12, fontWeight="normal", frame="group", limit=300)
        charts.append((lines + points.encode(tooltip=hints)).properties(width=300, height=170, title=title))
    return themed(alt.concat(*charts, columns=2, spacing=24, title=heading("Traces", note, width=600)))
