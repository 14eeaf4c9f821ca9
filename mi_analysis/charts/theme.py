"""The look that all charts share. It is set on each chart, and never globally."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import altair as alt
import pandas as pd

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""
WIDTH, HEIGHT = 340, 240
NUMBER = ".4~g"


def chart_of(frame: pd.DataFrame) -> alt.Chart:
    """The rows go into the chart as they are, past Altair's global data transformer and its row limit."""
    return alt.Chart({"values": frame.astype(object).where(frame.notna(), None).to_dict("records")})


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
    return (
        chart.configure_view(stroke=None)
        .configure_axis(
            gridColor="#eee",
            tickCount=6,
            domainColor="#999",
            tickColor="#999",
            titleFontWeight="normal",
            titleFontSize=12,
            labelFontSize=11,
        )
        .configure_legend(orient="bottom", titleFontWeight="normal", labelFontSize=11, columns=4, columnPadding=18)
        .configure_title(anchor="start", fontSize=13, subtitleColor="#555")
    )
