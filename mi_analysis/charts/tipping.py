"""An estimate and its interval, as the imputations are shifted."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from .theme import COLOURS, HEIGHT, WIDTH, chart_of, heading, interval_tooltips, position, reference_line, themed


def tipping_chart(
    table: pd.DataFrame, points: list[float], nearest: float | None, null: float, neutral: float,
    titles: tuple[str, str],
) -> Any:  # fmt: skip
    """The first column of `table` is the shift. `titles` are those of the axes."""
    name = table.columns[0]
    table = table.assign(conclusion=table["significant"].map({True: "excludes", False: "includes"}) + f" {null:g}")
    base = chart_of(table).encode(x=alt.X(**position(table, name, titles[0], nice=False)))
    y = position(table, "conf_low", titles[1])
    fills = alt.Scale(domain=[f"excludes {null:g}", f"includes {null:g}"], range=[COLOURS[0], "white"])
    layers = [
        base.mark_area(color=COLOURS[0], opacity=0.18).encode(y=alt.Y(**y), y2="conf_high:Q"),
        base.mark_line(color=COLOURS[0]).encode(y="estimate:Q"),
        reference_line("y", null),
        reference_line("x", neutral),
        chart_of(pd.DataFrame({"at": points}, dtype=float)).mark_rule(color=COLOURS[1], strokeWidth=2).encode(x="at:Q"),
        base.mark_point(size=45, stroke=COLOURS[0], opacity=1).encode(
            y="estimate:Q",
            fill=alt.Fill("conclusion:N", scale=fills, title="The interval"),
            tooltip=[f"{name}:Q", *interval_tooltips()],
        ),
    ]
    title = (
        "The conclusion holds over this range" if nearest is None else f"The conclusion tips at {name} = {nearest:.3g}"
    )
    note = f"Missing at random is {name} = {neutral:g}."
    return themed(alt.layer(*layers).properties(width=WIDTH + 80, height=HEIGHT, title=heading(title, note)))
