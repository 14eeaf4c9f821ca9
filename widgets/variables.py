"""What each column is: its kind, its transform, and its part in a panel."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import ipywidgets as w
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import column_family, distribution

from . import parts, script
from .panel import Panel
from .parts import ChartView, Message, Option
from .relations import Relations
from .wording import NO_DATA, as_text

_ROLES = {
    None: "As read from the data",
    "continuous": "Continuous",
    "log": "Continuous, log",
    "sqrt": "Continuous, square root",
    "logit": "Share, logit",
    "ordinal": "Ordered categories",
    "nominal": "Unordered categories",
    "ids": "Identifier, not imputed",
}
_SHAPES = {"Line": ("poly", 1), "Quadratic": ("poly", 2), "Cubic": ("poly", 3), "Spline": ("spline", 5)}
_MOST_NAMED_WAVES = 24
_OUTSIDE_THE_MODEL = ("id", "time", "unit")  # Kinds in describe_columns.
_FEW_LEVELS = 20
_MOST_LEVELS = 200


class VariablesPanel(Panel):
    """Choose the unit, time and trend, and each column's kind, transform, lag and lead. The result is `options`.

    It lists what the default method makes of each column under these options, and takes constraints between columns.

    Parameters
    ----------
    data : DataFrame, path or name of an example, optional
        The incomplete data.
    **options
        Arguments of `impute` to start from, such as ``time="year"`` or ``m=50``.

    Examples
    --------
    >>> from mi_analysis.widgets import VariablesPanel
    >>> panel = VariablesPanel("freetrade")
    >>> panel.unit.value = "country"
    >>> panel.column.value = "tariff"
    >>> panel.role.value = "log"
    >>> panel.options
    {'unit': 'country', 'log': ['tariff']}
    """

    def build(self) -> None:
        self.problem = Message()
        self.table = w.HTML()
        self.view = ChartView(250)
        self._units: list[Hashable] = []
        self._times: list[Hashable] = []
        self.relations = Relations(self)
        controls = [*self._build_panel_controls(), *self._build_column_controls(), self.relations]
        self.lay_out(self.problem, parts.two_columns(controls, [self.trouble, self.view, self.table]))

    def _build_panel_controls(self) -> list[w.Widget]:
        self.unit = w.Dropdown(description="Unit")
        self.time = w.Dropdown(description="Time")
        self.trend = w.Dropdown(description="Trend")
        self.panel_message = Message()
        self.on(self.unit, self._set_unit, self.panel_message, undo=self._sync)
        self.on(self.time, self._set_time, self.panel_message, undo=self._sync)
        self.on(self.trend, self._set_trend, self.panel_message, undo=self._sync)
        return [parts.heading("Panel or time series"), self.unit, self.time, self.trend, self.panel_message]

    def _build_column_controls(self) -> list[w.Widget]:
        self.column = w.Dropdown(description="Column")
        self.role = w.Dropdown(description="Treat as")
        self.lag = parts.checkbox("Use its previous value")
        self.lead = parts.checkbox("Use its next value")
        self.unskip_button = parts.button("Impute its skipped cells too")
        self.column_message = Message()
        self.facts = w.HTML()
        self.on(self.column, self._pick_column, self.column_message)
        self.on(self.role, self._set_role, self.column_message, undo=self._sync)
        for box in (self.lag, self.lead):
            self.on(box, self._set_lags_and_leads, self.column_message, undo=self._sync)
        self.on(self.unskip_button, lambda: self.session.stop_skipping(self.column.value), self.column_message)
        parts.reveal(self.unskip_button, False)
        boxes = parts.row(self.lag, self.lead, self.unskip_button)
        return [parts.heading("One column"), self.column, self.role, boxes, self.column_message, self.facts]

    def _set_unit(self) -> None:
        self.session.update(**self.session.with_units(self.session.outer_unit, self.unit.value))

    def _set_time(self) -> None:
        """The time column loses any other role. Without one, no rows can be added."""
        label = self.time.value
        changes: dict[str, Any] = {"complete": False} if label is None else self.session.with_role(label, None)
        self.session.update(time=label, **changes)

    def _set_trend(self) -> None:
        self.session.update(trend=self.trend.value)

    def _set_role(self) -> None:
        self.session.update(**self.session.with_role(self.column.value, self.role.value))

    def _set_lags_and_leads(self) -> None:
        label = self.column.value
        lags = self.session.with_member("lags", label, self.lag.value)
        leads = self.session.with_member("leads", label, self.lead.value)
        self.session.update(lags=lags, leads=leads)

    def _pick_column(self) -> None:
        with self.syncing():
            self._sync()
        self.redraw()

    def refresh(self, event: str) -> bool:
        frame = self.session.frame
        if event == "data" and frame is not None:
            self._units, self._times = _possible_keys(frame)
            most_missing = frame.isna().sum().idxmax()
            parts.offer(self.column, parts.named(frame), most_missing)
        if event != "options":
            return False
        if frame is None:
            self.problem.show("info", NO_DATA)
            return True
        if self.session.problem:
            self.problem.show("error", self.session.problem)
        else:
            self.problem.show("warning", *self.session.columns["warning"])
        self._sync()
        self.relations.sync()
        self._list_columns(frame)
        return True

    def _sync(self) -> None:
        unit = self.session.unit
        time = self.session.get("time")
        self._sync_panel(unit, time)
        self._sync_column(unit, time)

    def _sync_panel(self, unit: Hashable | None, time: Hashable | None) -> None:
        units = [label for label in self._units if label != time or label == unit]
        times = [label for label in self._times if label != unit or label == time]
        parts.offer(self.unit, [("None", None), *parts.named(units)], unit)
        parts.offer(self.time, [("None", None), *parts.named(times)], time)
        trend = self.session.get("trend")
        parts.offer(self.trend, _trends(unit is not None, time is not None, trend), trend)
        self.trend.disabled = unit is None and time is None

    def _sync_column(self, unit: Hashable | None, time: Hashable | None) -> None:
        session = self.session
        assert session.frame is not None
        label = self.column.value
        series = session.frame[label]
        current = session.role(label)
        roles = {role: title for role, title in _ROLES.items() if role == current or _suits(role, series)}
        parts.offer(self.role, parts.titled(roles), current)
        self.role.disabled = label in (session.outer_unit, unit, time)
        kind = session.columns["kind"].iloc[self.column.index]
        for box, option in ((self.lag, "lags"), (self.lead, "leads")):
            box.value = label in session.get(option)
            box.disabled = time is None or kind in _OUTSIDE_THE_MODEL
        parts.reveal(self.unskip_button, label in (session.get("skip") or {}))
        self.facts.value = _facts_html(series)

    def _list_columns(self, frame: pd.DataFrame) -> None:
        captions = frame.attrs.get("variable_labels", {})
        rows = []
        for label, column in zip(frame, self.session.columns.itertuples(), strict=True):
            treatment = column.chosen or self._with_lags(label, column.treatment)
            share = column.missing / len(frame)
            rows.append([str(label), captions.get(label) or "", treatment, f"{column.missing:,}", f"{share:.0%}"])
        header = ["Column", "Label" if captions else "", "Treated as", "Missing", ""]
        self.table.value = parts.table_html(header, rows, left=3, wrapped=2)

    def _with_lags(self, label: Hashable, treatment: str) -> str:
        words = {"lags": "lagged", "leads": "led"}
        return ", ".join([treatment, *(word for option, word in words.items() if label in self.session.get(option))])

    def draw(self) -> None:
        self.view.hide()
        if self.session.frame is None:
            return
        try:
            figure = distribution(self.session.frame, self.column.value, log=self.role.value == "log")
        except mi.MIError as error:  # An identifier has no distribution to speak of, which is no fault.
            self.trouble.show("info", str(error))
        else:
            self.view.show(figure.chart)


def _possible_keys(frame: pd.DataFrame) -> tuple[list[Hashable], list[Hashable]]:
    """The columns that could be the unit, and those that could be the time."""
    units = []
    times = []
    for label, series in frame.items():
        if series.isna().any():
            continue
        family = column_family(series)
        if family != "other" and series.nunique() < len(series):
            units.append(label)
        if family != "nominal" or series.nunique() <= min(_MOST_NAMED_WAVES, len(series) / 2):
            times.append(label)
    return units, times


def _trends(has_unit: bool, has_time: bool, current: Any) -> list[Option]:
    trends: dict[str, Any] = {"Automatic": "auto", "None": None}
    if has_unit:
        trends["A level for each unit"] = mi.Trend("poly", 0, by_unit=True)
    if has_time:
        for name, shape in _SHAPES.items():
            trends[f"{name}, common" if has_unit else name] = mi.Trend(*shape)
        if has_unit:
            trends |= {f"{name}, by unit": mi.Trend(*shape, by_unit=True) for name, shape in _SHAPES.items()}
            trends["Waves"] = mi.Trend("waves")
        trends["Smooth"] = mi.Trend("smooth")
        trends["LOESS"] = mi.Trend("loess")
    if current not in trends.values():
        trends[script.literal(current)] = current
    return list(trends.items())


def _suits(role: str | None, series: pd.Series) -> bool:
    """Whether the role is worth offering for the column."""
    if role in (None, "ids"):
        return True
    family = column_family(series)
    if family == "other" or series.isna().all():
        return False
    if role == "nominal":
        return _looks_categorical(series)
    if role == "ordinal":
        has_an_order = family != "nominal" or isinstance(series.dtype, pd.CategoricalDtype)
        return has_an_order and _looks_categorical(series)
    if role == "continuous":
        return family in ("number", "moment")
    if family != "number" or series.min() < 0:
        return False
    return role != "logit" or series.max() <= 1


def _looks_categorical(series: pd.Series) -> bool:
    levels = series.nunique()
    return levels <= _FEW_LEVELS or (levels <= _MOST_LEVELS and levels < series.count() / 2)


def _facts_html(series: pd.Series) -> str:
    if column_family(series) == "other" or series.isna().all():
        return ""
    if series.dtype.kind in "iuf":
        numbers = {"Mean": series.mean(), "SD": series.std(), "Lowest": series.min(), "Highest": series.max()}
        facts = {name: "" if pd.isna(number) else f"{number:.4g}" for name, number in numbers.items()}
    else:
        counts = series.value_counts()
        facts = {"Different values": f"{(counts > 0).sum():,}", "Most common": as_text(counts.index[0])}
    return parts.table_html(list(facts), [list(facts.values())], left=0)
