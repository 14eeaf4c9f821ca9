"""The teaching lab's sample, beside each method's estimate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import altair as alt
import pandas as pd

from .theme import COLOURS, IMPUTED, OBSERVED, chart_of, heading, interval_tooltips, reference_line, themed

_KINDS = {"complete data": "#555555", "simple": COLOURS[4], "multiple imputation": COLOURS[2]}


def lab_chart(
    points: Mapping[str, pd.DataFrame], method: str, estimates: pd.DataFrame, quantity: str, truth: float
) -> Any:
    """`points` holds the observed, deleted and imputed rows. The axes stand still, so that changes show."""
    cloud = pd.concat([frame[["x", "y"]].round(3).assign(cell=name) for name, frame in points.items()])
    square = alt.Scale(domain=[-4, 4], clamp=True)
    cells = alt.Scale(domain=["observed", "deleted", "imputed"], range=[OBSERVED, "#b4bcc4", IMPUTED])
    scatter = chart_of(cloud).mark_circle(size=30 if len(cloud) < 500 else 16, opacity=0.75, aria=False).encode(
        x=alt.X("x:Q", scale=square), y=alt.Y("y:Q", scale=square, axis=alt.Axis(titleAngle=0)),
        color=alt.Color("cell:N", scale=cells, title=None), tooltip=["cell:N", "x:Q", "y:Q"],
    ).properties(width=320, height=300, title=heading("The sample", f"Filled by: {method}"))  # fmt: skip
    table = estimates[["method", "kind", "estimate", "conf_low", "conf_high"]]
    reach = max(0.5, (table[["conf_low", "conf_high"]] - truth).abs().max(axis=None))
    across = alt.Scale(domain=[truth - reach, truth + reach], nice=False)
    base = chart_of(table).encode(
        y=alt.Y("method:N", sort=None, title=None, axis=alt.Axis(ticks=False, domain=False, labelPadding=6)),
        color=alt.Color("kind:N", scale=alt.Scale(domain=list(_KINDS), range=list(_KINDS.values())), title=None),
        tooltip=["method:N", *interval_tooltips()],
    )
    intervals = alt.layer(
        reference_line("x", truth),
        base.mark_rule(strokeWidth=2).encode(x=alt.X("conf_low:Q", scale=across, title=quantity), x2="conf_high:Q"),
        base.mark_circle(size=60, opacity=1).encode(x="estimate:Q"),
    ).properties(
        width=300, height=300, title=heading("Each method's estimate", "95% intervals. The dashed line is the truth.")
    )
    return themed(alt.hconcat(scatter, intervals, spacing=30).resolve_scale(color="independent"))
