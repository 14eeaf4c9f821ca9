"""Observed values against their imputations."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from ..diagnostics.variables import Variable, as_text
from .theme import chart_of, colours, heading, position, themed, tooltips

_SIDE, _MOST_CELLS, _MOST_LEVELS = 400, 400, 7
_BANDS = {"none": "#0072B2", "up to 25%": "#009E73", "up to 50%": "#E69F00", "over 50%": "#D55E00"}


def _diagonal(ends: Any, x: dict[str, Any], y: dict[str, Any]) -> Any:
    line = chart_of(pd.DataFrame({x["field"]: ends, y["field"]: ends})).mark_line(color="#555", strokeWidth=1)
    return line.encode(x=alt.X(**x), y=alt.Y(**y))


def interval_chart(table: pd.DataFrame, variable: Variable, notes: list[str]) -> Any:
    data = table.iloc[:: -(-len(table) // _MOST_CELLS)]
    notes = [variable.caption, *notes] + [f"{len(data):,} of the cells are drawn."] * (len(data) < len(table))
    band = pd.cut(data["row_missing"], [-1, 0, 0.25, 0.5, 1], labels=list(_BANDS)).astype(str)
    data = data.drop(columns="row_missing").assign(band=band.to_numpy(), row=[as_text(label) for label in data.index])
    log = variable.logged and bool((data[["observed", "conf_low"]] > 0).all(axis=None))
    x, y = position(data, "observed", "Observed", log), position(data, "estimate", "Imputed, with its interval", log)
    used = [name for name in _BANDS if name in set(band)]
    scale = alt.Scale(domain=used, range=[_BANDS[name] for name in used])
    hints = {"observed": "Observed", "estimate": "Imputed", "conf_low": "Lower limit", "conf_high": "Upper limit"}
    base = chart_of(data).encode(
        x=alt.X(**x),
        color=alt.Color(
            "band:N", scale=scale, legend=alt.Legend(title="Missing in the rest of the row", symbolOpacity=1)
        ),
        tooltip=tooltips(data, row="Row", **hints),
    )
    bars = base.mark_rule().encode(
        y=alt.Y(**y | {"field": "conf_low"}), y2="conf_high:Q",
        opacity=alt.condition("datum.covered", alt.value(0.3), alt.value(0.95)),
    )  # fmt: skip
    diagonal = _diagonal(data["observed"].agg(["min", "max"]).array, x, y)
    chart = alt.layer(bars, base.mark_circle(size=22, opacity=0.9).encode(y=alt.Y(**y)), diagonal)
    title = heading(f"Overimputation of {variable.name}", *notes, width=_SIDE + 40)
    return themed(chart.properties(width=_SIDE + 40, height=_SIDE - 60, title=title))


def calibration_chart(table: pd.DataFrame, variable: Variable, notes: list[str]) -> Any:
    """A binary column needs one line, as the other is its mirror image."""
    sizes = (table["observed"] * table["cells"]).groupby(table["level"], sort=False).sum()
    shown = sizes.index[1:] if len(sizes) == 2 else sizes.nlargest(_MOST_LEVELS).index
    data = table[table["level"].isin(shown)]
    notes = [variable.caption, *notes, "Points on the diagonal mean that the chances are right."]
    notes += [f"The {len(shown)} most common categories."] * (len(sizes) > _MOST_LEVELS)
    unit = {"type": "quantitative", "scale": alt.Scale(domain=[0, 1]), "axis": alt.Axis(format=".0%")}
    x = unit | {"field": "predicted", "title": f"Imputed chance of {shown[0]}" if len(shown) == 1 else "Imputed chance"}
    y = unit | {"field": "observed", "title": "Observed share, with its 95% interval"}
    hints = tooltips(data, level="Category", predicted="Imputed %", observed="Observed %", cells="Cells")
    base = chart_of(data).encode(x=alt.X(**x), color=colours("level", data["level"]), tooltip=hints)
    size = alt.Size("cells:Q", scale=alt.Scale(range=[20, 220]), legend=None)
    chart = alt.layer(
        _diagonal([0.0, 1.0], x, y),
        base.mark_rule(opacity=0.4).encode(y=alt.Y(**y | {"field": "conf_low"}), y2="conf_high:Q"),
        base.mark_line(strokeWidth=1, opacity=0.6).encode(y=alt.Y(**y)),
        base.mark_circle(opacity=0.95).encode(y=alt.Y(**y), size=size),
    )
    title = heading(f"Overimputation of {variable.name}", *notes, width=_SIDE)
    return themed(chart.properties(width=_SIDE - 40, height=_SIDE - 60, title=title))
