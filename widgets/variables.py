"""What each column is: its kind, its transform, and its part in a panel."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import ipywidgets as w
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import distribution
from mi_analysis.diagnostics.variables import as_text
from mi_analysis.model.columns import CARRIED, MAX_ORDINAL_LEVELS
from mi_analysis.model.dtypes import family

from . import parts, script
from .panel import Panel
from .parts import ChartView, Message

_ROLES = {
    None: "As read from the data", "continuous": "Continuous", "log": "Continuous, log",
    "sqrt": "Continuous, square root", "logit": "Share, logit", "ordinal": "Ordered categories",
    "nominal": "Unordered categories", "ids": "Identifier, not imputed",
}  # fmt: skip
_SHAPES = {"Line": ("poly", 1), "Quadratic": ("poly", 2), "Cubic": ("poly", 3), "Spline": ("spline", 5)}


class VariablesPanel(Panel):
    """Choose the unit, time and trend, and each column's kind, transform, lag and lead. The result is `options`."""

    def build(self) -> None:
        self.unit, self.time, self.trend = (w.Dropdown(description=name) for name in ("Unit", "Time", "Trend"))
        self.column, self.role = w.Dropdown(description="Column"), w.Dropdown(description="Treat as")
        self.lag, self.lead = parts.checkbox("Use its previous value"), parts.checkbox("Use its next value")
        self.panel_message, self.column_message, self.problem = Message(), Message(), Message()
        self.table, self.facts, self.view = w.HTML(), w.HTML(), ChartView(250)
        for control, action in (
            (self.unit, self._set_unit),
            (self.time, self._set_time),
            (self.trend, self._set_trend),
        ):
            self.on(control, action, self.panel_message, self._sync)
        self.on(self.column, self._pick_column, self.column_message)
        self.on(self.role, self._set_role, self.column_message, self._sync)
        for box in (self.lag, self.lead):
            self.on(box, self._set_shifts, self.column_message, self._sync)
        controls = [
            parts.heading("Panel or time series"), self.unit, self.time, self.trend, self.panel_message,
            parts.heading("One column"), self.column, self.role, parts.row(self.lag, self.lead), self.column_message,
            self.facts,
        ]  # fmt: skip
        self.lay_out(self.problem, parts.two_columns(controls, [self.trouble, self.view, self.table]))

    def _set_key(self, name: str, label: Hashable | None) -> None:
        self.session.update(**{name: label}, **({} if label is None else self.session.with_role(label, None)))

    def _set_unit(self) -> None:
        self._set_key("unit", self.unit.value)

    def _set_time(self) -> None:
        self._set_key("time", self.time.value)

    def _set_trend(self) -> None:
        self.session.update(trend=self.trend.value)

    def _set_role(self) -> None:
        self.session.update(**self.session.with_role(self.column.value, self.role.value))

    def _set_shifts(self) -> None:
        label, boxes = self.column.value, {"lags": self.lag, "leads": self.lead}
        others = {name: [c for c in self.session.get(name) if c != label] for name in boxes}
        self.session.update(**{name: others[name] + [label] * box.value for name, box in boxes.items()})

    def _pick_column(self) -> None:
        with self.syncing():
            self._sync()
        self.redraw()

    def refresh(self, event: str) -> bool:
        session, frame = self.session, self.session.frame
        if event == "data" and frame is not None:
            complete = [(label, series) for label, series in frame.items() if not series.isna().any()]
            self._units = [c for c, s in complete if family(s) != "other" and s.nunique() < len(s)]
            self._times = [c for c, s in complete if family(s) != "nominal"]
            parts.offer(self.column, parts.named(frame), frame.isna().sum().idxmax())
        if event == "options":
            self.problem.show(*(["info", "Load some data first."] if frame is None else ["error", session.problem]))
            if frame is not None:
                self._sync()
                self._list_columns(frame)
        return event == "options"

    def _sync(self) -> None:
        session, frame, label = self.session, self.session.frame, self.column.value
        assert frame is not None
        unit, time = session.get("unit"), session.get("time")
        parts.offer(self.unit, [("None", None), *parts.named(c for c in self._units if c != time or c == unit)], unit)
        parts.offer(self.time, [("None", None), *parts.named(c for c in self._times if c != unit or c == time)], time)
        parts.offer(self.trend, _trends(unit is not None, time is not None, session.get("trend")), session.get("trend"))
        self.trend.disabled = unit is None and time is None
        roles = [role for role in _ROLES if role == session.role(label) or _suits(role, frame[label])]
        parts.offer(self.role, [(_ROLES[role], role) for role in roles], session.role(label))
        self.role.disabled = label in (unit, time)
        self.lag.value, self.lead.value = label in session.get("lags"), label in session.get("leads")
        kind = session.columns["kind"].iloc[self.column.index]
        self.lag.disabled = self.lead.disabled = time is None or kind in CARRIED
        self.facts.value = _facts(frame[label])

    def _list_columns(self, frame: pd.DataFrame) -> None:
        session, captions = self.session, frame.attrs.get("variable_labels", {})
        rows = [
            [
                str(label), captions.get(label) or "",
                row.treatment + ", lagged" * (label in session.get("lags")) + ", led" * (label in session.get("leads")),
                f"{row.missing:,}", f"{row.missing / len(frame):.0%}",
            ]
            for label, row in zip(frame, session.columns.itertuples(), strict=True)
        ]  # fmt: skip
        self.table.value = parts.table_html(["Column", "Label" * bool(captions), "Treated as", "Missing", ""], rows, 3)
        if not session.problem:
            self.problem.show("warning", *session.columns["warning"])

    def draw(self) -> None:
        self.view.show()
        if self.session.frame is not None:
            try:
                figure = distribution(self.session.frame, self.column.value, log=self.role.value == "log")
            except mi.MIError as error:  # An identifier has no distribution to speak of, which is no fault.
                self.trouble.show("info", str(error))
            else:
                self.view.show(figure.chart)


def _trends(unit: bool, time: bool, current: Any) -> list[tuple[str, Any]]:
    trends: list[tuple[str, Any]] = [("Automatic", "auto"), ("None", None)]
    trends += [("A level for each unit", mi.Trend("poly", 0, by_unit=True))] * unit
    if time:
        trends += [(name + ", common" * unit, mi.Trend(*shape)) for name, shape in _SHAPES.items()]
        trends += [(f"{name}, by unit", mi.Trend(*shape, by_unit=True)) for name, shape in _SHAPES.items() if unit]
        trends += [("Smooth", mi.Trend("smooth")), ("LOESS", mi.Trend("loess"))]
    return trends if current in [trend for _, trend in trends] else [*trends, (script.literal(current), current)]


def _suits(role: str | None, series: pd.Series) -> bool:
    kind = family(series)
    if role in (None, "ids") or kind == "other" or series.isna().all():
        return role in (None, "ids")
    if role in ("nominal", "ordinal"):
        levels = series.nunique()
        few = levels <= MAX_ORDINAL_LEVELS and (levels <= 20 or levels < series.count() / 2)
        return few and (role == "nominal" or kind != "nominal" or isinstance(series.dtype, pd.CategoricalDtype))
    if role == "continuous":
        return kind in ("number", "moment")
    return kind == "number" and series.min() >= 0 and (role != "logit" or series.max() <= 1)


def _facts(series: pd.Series) -> str:
    if family(series) == "other" or series.isna().all():
        return ""
    if series.dtype.kind in "iuf":
        facts = {"Mean": series.mean(), "SD": series.std(), "Lowest": series.min(), "Highest": series.max()}
        return parts.table_html(list(facts), [["" if pd.isna(v) else f"{v:.4g}" for v in facts.values()]], left=0)
    counts = series.value_counts()
    return parts.table_html(
        ["Different values", "Most common"], [[f"{(counts > 0).sum():,}", as_text(counts.index[0])]], 0
    )
