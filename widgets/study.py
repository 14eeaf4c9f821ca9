"""The controls for the analysis that the user will fit, and for the design of the study."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import ipywidgets as w
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import column_family

from . import parts
from .panel import Panel
from .parts import Message

_FAMILIES = {
    None: "Linear, or logit if binary",
    "ols": "Linear",
    "logit": "Logit",
    "probit": "Probit",
    "poisson": "Poisson",
    "ordinal": "Ordered outcome",
    "cox": "Cox (the outcome is the time)",
}
_MOST_GROUPS = 100


def _offer_columns(control: Any, nothing: str, labels: list[Hashable], current: Hashable | None) -> None:
    """A column that the options name is listed, however unlikely it looks."""
    if current is not None and current not in labels:
        labels = [*labels, current]
    parts.offer(control, [(nothing, None), *parts.named(labels)], current)


def _repeating(frame: pd.DataFrame | None, most: float) -> list[Hashable]:
    """The complete columns that divide the rows into at most so many groups."""
    if frame is None:
        return []
    complete = [label for label, series in frame.items() if column_family(series) != "other" and series.notna().all()]
    return [label for label in complete if 1 < frame[label].nunique() <= min(most, len(frame) / 2)]


class AnalysisOptions:
    """They set ``analysis=``. `controls` lists them, to be laid out."""

    def __init__(self, panel: Panel) -> None:
        self._session = panel.session
        self._shown: Any = ...
        self._binary: list[Hashable] = []
        self._clusters: list[Hashable] = []
        self.formula = w.Textarea(description="Formula", placeholder="y ~ x * z", rows=2, continuous_update=False)
        self.family = w.Dropdown(description="Family", options=parts.titled(_FAMILIES), index=0)
        self.status = w.Dropdown(description="Event")
        self.groups = w.Dropdown(description="Clusters")
        self.re_formula = w.Text(
            description="Random", placeholder="~x, or blank for intercepts", continuous_update=False
        )
        self.message = Message()
        self._inputs = [self.formula, self.family, self.status, self.groups, self.re_formula]
        for control in self._inputs:
            panel.on(control, self._set, self.message)
        hint = parts.hint("Optional. The imputations then keep its squares, interactions and hazards.")
        self.controls = [parts.heading("The analysis that you will fit"), hint, *self._inputs, self.message]

    def _applies(self) -> dict[str, bool]:
        is_linear = self.family.value in (None, "ols")
        has_groups = is_linear and self.groups.value is not None
        return {"status": self.family.value == "cox", "groups": is_linear, "re_formula": has_groups}

    def _reveal(self) -> None:
        for name, applies in self._applies().items():
            parts.reveal(getattr(self, name), applies)

    def _set(self) -> None:
        self._reveal()
        self._shown = self._entered()
        try:
            self._session.update(analysis=self._shown)
        finally:
            self._shown = self._session.get("analysis")

    def _entered(self) -> mi.Analysis | str | None:
        formula = " ".join(self.formula.value.splitlines()).strip()
        if not formula:
            return None
        entered = {"status": self.status.value, "groups": self.groups.value}
        entered["re_formula"] = self.re_formula.value.strip() or None
        options = {name: entered[name] for name, applies in self._applies().items() if applies}
        if self.family.value is None and options["groups"] is None:
            return formula
        # The variables of an analysis that came from the user's code stay at hand.
        variables = getattr(self._session.get("analysis"), "eval_env", {})
        return mi.Analysis(formula, self.family.value or "ols", eval_env=variables, **options)

    def follow_data(self) -> None:
        """Find the columns to offer."""
        frame = self._session.frame
        columns = [] if frame is None else [each for each in frame.items() if column_family(each[1]) != "other"]
        self._binary = [label for label, series in columns if series.nunique() == 2]
        self._clusters = _repeating(frame, float("inf"))
        self._shown = ...

    def sync(self) -> None:
        """Follow the session. An entry that was refused stays until the analysis changes."""
        for control in self._inputs:
            control.disabled = self._session.frame is None
        analysis = self._session.get("analysis")
        if analysis is self._shown:
            return
        self._shown = analysis
        self.formula.value = getattr(analysis, "formula", analysis or "")
        parts.offer(self.family, parts.titled(_FAMILIES), getattr(analysis, "family", None))
        _offer_columns(self.status, "No row is censored", self._binary, getattr(analysis, "status", None))
        _offer_columns(self.groups, "None", self._clusters, getattr(analysis, "groups", None))
        self.re_formula.value = getattr(analysis, "re_formula", None) or ""
        self.message.hide()
        self._reveal()


class DesignOptions:
    """They set ``by=``, ``weights=``, the outer of two units, and ``complete=``. `controls` lists them."""

    def __init__(self, panel: Panel) -> None:
        self._session = panel.session
        self._groupings: list[Hashable] = []
        self._clusters: list[Hashable] = []
        self._weights: list[Hashable] = []
        self.by = w.SelectMultiple(description="Impute by", rows=4)
        self.ungroup_button = parts.button("One model for all")
        self.weights = w.Dropdown(description="Weights")
        self.outer = w.Dropdown(description="Units within")
        self.complete = parts.checkbox("Add a row for each time that a unit lacks")
        self.message = Message()
        session = self._session
        for control, action in (
            (self.by, lambda: session.update(by=list(self.by.value))),
            (self.ungroup_button, lambda: session.update(by=[])),
            (self.weights, lambda: session.update(weights=self.weights.value)),
            (self.outer, lambda: session.update(**session.with_units(self.outer.value, session.unit))),
            (self.complete, lambda: session.update(complete=self.complete.value)),
        ):
            panel.on(control, action, self.message, undo=self.sync)
        self.controls = [
            parts.heading("The study's design"),
            parts.hint("Each group gets a model of its own. Hold Ctrl or ⌘ to pick several columns."),
            parts.row(self.by, self.ungroup_button),
            parts.row(self.weights),
            parts.hint("These need the unit and, to add rows, the time. Set those under Variables."),
            parts.row(self.outer),
            self.complete,
            self.message,
        ]

    def follow_data(self) -> None:
        """Find the columns to offer."""
        frame = self._session.frame
        self._groupings = _repeating(frame, _MOST_GROUPS)
        self._clusters = _repeating(frame, float("inf"))
        numbers = [] if frame is None else [each for each in frame.items() if each[1].dtype.kind in "iuf"]
        self._weights = [label for label, series in numbers if series.notna().all() and series.min() >= 0]

    def sync(self) -> None:
        """Follow the session."""
        session = self._session
        by = list(session.get("by"))
        parts.offer(self.by, parts.named(dict.fromkeys([*self._groupings, *by])), by)
        _offer_columns(self.weights, "None", self._weights, session.get("weights"))
        outer = [label for label in self._clusters if label not in (session.unit, session.get("time"))]
        _offer_columns(self.outer, "Nothing", outer, session.outer_unit)
        self.complete.value = bool(session.get("complete"))

        is_fixed = session.frame is None
        parts.reveal(self.ungroup_button, bool(by) and not is_fixed)
        self.by.disabled = is_fixed
        self.weights.disabled = is_fixed
        self.outer.disabled = is_fixed or session.unit is None
        self.complete.disabled = is_fixed or session.unit is None or session.get("time") is None
