"""Series over time, with bands where they were imputed."""

from __future__ import annotations

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from ..diagnostics.variables import Variable
from ..model.dtypes import family
from .theme import IMPUTED, chart_of, colours, heading, position, themed, tooltips


def _time_axis(data: pd.DataFrame, title: str | None) -> tuple[pd.Series, dict[str, Any]]:
    times = data["time"]
    if isinstance(times.dtype, pd.CategoricalDtype):
        if family(pd.Series(times.cat.categories)) == "nominal":
            scale = alt.Scale(domain=[str(each) for each in times.cat.remove_unused_categories().cat.categories])
            axis = alt.Axis(labelAngle=0, labelOverlap="greedy")
            return times.astype(str), {"field": "time", "type": "ordinal", "title": title, "scale": scale, "axis": axis}
        times = times.astype(times.cat.categories.dtype)
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.to_timestamp()
    elif times.dtype == object:
        times = pd.to_numeric(times) if family(times) == "number" else pd.to_datetime(times)
    return times, position(times.to_frame(), "time", title, nice=False, padding=8)


def series_chart(table: pd.DataFrame, variable: Variable, time_name: str, notes: list[str]) -> Any:
    single = table["unit"].nunique() == 1
    times, x = _time_axis(table, time_name if single else None)
    data = table.assign(time=times, source=np.where(table["imputed"], "imputed", "observed"))
    log = variable.logged and not (data[["estimate", "conf_low"]] <= 0).any(axis=None)
    y = position(data, "estimate", variable.name if single else None, log)
    hints = {
        "time": "Time",
        "source": "Cell",
        "estimate": "Value",
        "conf_low": "Lower limit",
        "conf_high": "Upper limit",
    }
    charts = []
    for unit, own in data.groupby("unit", sort=False):
        # The band narrows to the observed values on either side of a gap.
        own = own.assign(low=own["conf_low"].fillna(own["estimate"]), high=own["conf_high"].fillna(own["estimate"]))
        base, dense = chart_of(own.drop(columns=["unit", "imputed"])).encode(x=alt.X(**x)), len(own) > 150
        layers = [
            base.mark_area(color=IMPUTED, opacity=0.18).encode(y=alt.Y(**y | {"field": "low"}), y2="high:Q"),
            base.mark_line(color="#9aa4ad", strokeWidth=1).encode(y=alt.Y(**y)),
            base.mark_circle(size=8 if dense else 45 if single else 24, opacity=1).encode(
                y=alt.Y(**y), color=colours("source", ["observed", "imputed"]), tooltip=tooltips(own, **hints)
            ),
        ]
        width, height = (560, 260) if single else (210, 125)
        title = alt.Title(unit, fontSize=12, fontWeight="normal", frame="group", limit=width)
        charts.append(alt.layer(*layers).properties(width=width, height=height, title=title))
    if single:
        name = " in ".join(filter(None, [variable.name, data["unit"].iloc[0]]))
        return themed(charts[0].properties(title=heading(name, *notes, width=560)))
    grid = alt.concat(*charts, columns=3, spacing=16, title=heading(variable.name, *notes, width=660))
    return themed(grid.resolve_scale(x="shared"))
