"""The look that all charts share. It is set on each chart, and never globally."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from .offline import offline

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""
WIDTH, HEIGHT = 340, 240
OBSERVED, IMPUTED = COLOURS[:2]
PALE = "#e9edf1"
NUMBER = ".4~g"


def chart_of(frame: pd.DataFrame) -> alt.Chart:
    """The rows go into the chart as they are, past Altair's global data transformer and its row limit."""
    plain = pd.DataFrame({name: _plain(column) for name, column in frame.reset_index(drop=True).items()})
    # Altair copies a list at every step, and leaves a tuple alone.
    return alt.Chart({"values": tuple(plain.astype(object).where(plain.notna(), None).to_dict("records"))})


def _plain(column: pd.Series) -> pd.Series:
    """Dates become milliseconds and durations days. Numbers keep seven digits of their range."""
    if column.dtype.kind == "M":
        return (column.dt.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(milliseconds=1)
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    if column.dtype.kind != "f" or column.isna().all():
        return column
    column = column.astype(float).where(np.isfinite(column.astype(float)))
    size, spread = column.abs().max(), column.max() - column.min()
    digits = 7 + (int(min(np.log10(size / spread), 9)) if size > spread > 0 else 0)
    return column.map(lambda value: float(f"{value:.{digits}g}"))


def position(frame: pd.DataFrame, field: str, title: str | None, log: bool = False, **scale: Any) -> dict[str, Any]:
    """The arguments of an x or y channel for a column of numbers, dates or durations."""
    kind = frame[field].dtype.kind
    if kind == "M":
        return {"field": field, "type": "temporal", "title": title, "scale": alt.Scale(type="utc")}
    size = np.nan_to_num(frame[field].abs().max()) if kind in "iuf" else 0
    axis = alt.Axis(format=".6~s" if size >= 1e5 else ".8~g", labelOverlap="greedy", labelSeparation=6, grid=not log)
    scale = ({"type": "log", "nice": False, "padding": 8} if log else {"zero": False}) | scale
    return {
        "field": field, "type": "quantitative", "title": f"{title} (days)" if title and kind == "m" else title,
        "scale": alt.Scale(**scale), "axis": axis,
    }  # fmt: skip


def tooltips(frame: pd.DataFrame, **titles: str) -> list[alt.Tooltip]:
    """For the fields that are named. A title that ends in % shows a share as a percentage."""
    made = []
    for field, title in titles.items():
        kind = frame[field].dtype.kind
        if kind in "iufm":
            pattern = ".1%" if title.endswith("%") else "d" if kind in "iu" else ".6~g"
            made.append(alt.Tooltip(field=field, type="quantitative", title=title.rstrip(" %"), format=pattern))
        elif kind == "M":
            made.append(alt.Tooltip(field=field, type="temporal", title=title, timeUnit="utcyearmonthdate"))
        else:
            made.append(alt.Tooltip(field=field, type="nominal", title=title))
    return made


def heading(title: str, *notes: str, width: int = WIDTH) -> alt.Title:
    """A title, with notes under it that are wrapped to the chart's width."""
    lines = [line for note in notes for line in textwrap.wrap(note, width // 5, break_on_hyphens=False)]
    return alt.Title(title, subtitle=lines or alt.Undefined, limit=width + 120)


def bare(chart: Any) -> Any:
    """Without the theme, so that it can be part of a larger chart."""
    chart = chart.copy(deep=False)
    chart.config = alt.Undefined
    return chart


def colours(field: str, values: Iterable[str], title: str | None = None) -> alt.Color:
    """A legend in order of appearance, or none for a single value."""
    domain = list(dict.fromkeys(values))
    scale = (
        alt.Scale(domain=domain, range=COLOURS)
        if len(domain) <= len(COLOURS)
        else alt.Scale(domain=domain, scheme="viridis")
    )
    legend = alt.Legend(title=title, symbolOpacity=1, labelLimit=320) if len(domain) > 1 else None
    return alt.Color(field=field, type="nominal", scale=scale, legend=legend)


def interval_tooltips() -> list[alt.Tooltip]:
    titles = {"estimate": "Estimate", "conf_low": "Lower limit", "conf_high": "Upper limit"}
    return [
        alt.Tooltip(field=field, type="quantitative", title=title, format=NUMBER) for field, title in titles.items()
    ]


def reference_line(channel: str, value: float) -> alt.Chart:
    return (
        chart_of(pd.DataFrame({"at": [value]})).mark_rule(color="#777", strokeDash=[4, 3]).encode(**{channel: "at:Q"})
    )


def themed(chart: Any) -> Any:
    lines = {"gridColor": "#eee", "domainColor": "#999", "tickColor": "#999", "tickCount": 6}
    text = {"titleFontWeight": "normal", "labelFontSize": 11}
    chart = chart.copy(deep=False)
    chart.config = alt.Config(
        view={"stroke": None},
        axis=lines | text | {"titleFontSize": 12},
        axisYQuantitative={"labelFlush": True},
        legend=text | {"orient": "bottom", "columns": 5, "columnPadding": 18},
        title={"anchor": "start", "fontSize": 13, "subtitleColor": "#666", "subtitleFontSize": 11, "offset": 8},
    )
    return offline(chart)
