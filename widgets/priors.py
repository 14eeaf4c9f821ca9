"""Beliefs about missing cells, with a preview of what they do."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as w
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import prior_effect
from mi_analysis.diagnostics.prior_effect import in_words
from mi_analysis.diagnostics.variables import as_text

from . import parts
from .panel import Panel
from .parts import ChartView, Message
from .preview import Baseline
from .session import Session

_MOST_OPTIONS = 3000
_LARGEST = 1e150


def _numeric_columns(session: Session) -> list[Any]:
    """The incomplete columns that have a numeric scale in the model, those that lack most first."""
    if session.frame is None:
        return []
    table = session.columns.assign(numeric=[dtype.kind in "iuf" for dtype in session.frame.dtypes])
    chosen = table[table["numeric"] & (table["missing"] > 0) & table["kind"].isin(["continuous", "ordinal", "binary"])]
    return chosen.sort_values("missing", ascending=False, kind="stable").index.tolist()


def offer_numeric(control: Any, session: Session, event: str) -> bool:
    """Keep a list of those columns current. Returns whether that has selected another, or the same in new data."""
    before = control.value
    if event in ("data", "options"):
        parts.offer(control, parts.named(_numeric_columns(session)) if event == "options" else [])
    return control.index is not None and control.value != before


def _rounded(value: float, like: float) -> float:
    """To three digits of `like`."""
    return round(float(value), 2 - int(f"{like:e}".split("e")[1]))


class PriorsPanel(Panel):
    """Set priors on missing cells, and the ridge. The results are `priors` and `ridge`.

    ``PriorsPanel(df, unit="country", time="year")`` takes any options of `impute`, which shape the preview.
    """

    @property
    def priors(self) -> list[mi.Prior]:
        return list(self.session.get("priors"))

    @property
    def ridge(self) -> float | str:
        return self.session.get("ridge")

    def build(self) -> None:
        self.baseline = Baseline(self.session, self.redraw)
        self.column, self.unit, self.time, self.row = (
            w.Dropdown(description=d) for d in ("Column", "Unit", "Time", "Row")
        )
        self.form = w.ToggleButtons(options=["Mean and sd", "Range and confidence"])
        self.mean, self.low, self.high = (w.FloatText(description=d) for d in ("Mean", "From", "To"))
        self.sd = w.BoundedFloatText(1, min=1 / _LARGEST, max=_LARGEST, step=None, description="SD")
        self.confidence = w.IntSlider(95, min=50, max=99, description="Sure, %", continuous_update=False)
        self.add_button, self.remove_button = parts.button("Add prior", primary=True), parts.button("Remove")
        self.listed = w.Select(rows=4, layout={"width": "auto"})
        self.automatic = parts.checkbox("Add a ridge only where it is needed", True)
        self.ridge_size = w.BoundedFloatText(0, min=0, max=1e9, step=1, description="Prior rows")
        self.message, self.ridge_message, self.view = Message(), Message(), ChartView(300)
        self.list_message = Message()
        self.on(self.column, self._pick_column, self.message)
        for control in (
            self.unit,
            self.time,
            self.row,
            self.form,
            self.mean,
            self.sd,
            self.low,
            self.high,
            self.confidence,
        ):
            self.on(control, self._edit, self.message)
        self.on(self.add_button, self.add, self.message)
        self.on(self.remove_button, self.remove, self.list_message)
        for control in (self.automatic, self.ridge_size):
            self.on(control, self._set_ridge, self.ridge_message, self._sync_ridge)
        controls = [
            parts.heading("Missing cells"), self.column, self.unit, self.time, self.row, parts.heading("Your belief"),
            self.form, self.mean, self.sd, self.low, self.high, self.confidence, self.message,
            parts.row(self.add_button), parts.heading("Ridge"),
            parts.hint("It shrinks all correlations towards 0, which steadies a model with few rows."), self.automatic,
            self.ridge_size, self.ridge_message,
        ]  # fmt: skip
        main = [self.trouble, self.view, parts.heading("Priors in the model"), self.listed]
        self.lay_out(parts.two_columns(controls, [*main, parts.row(self.remove_button), self.list_message]))

    def draft(self) -> mi.Prior:
        """The prior that the controls describe."""
        if self.column.index is None:
            raise mi.MIError("There is no numeric column with missing cells to set a prior on.")
        where = {"unit": self.unit.value, "time": self.time.value}
        where["rows"] = None if self.row.value is None else [self.row.value]
        if self.form.index == 0:
            return mi.Prior(self.column.value, self.mean.value, self.sd.value, **where)
        return mi.Prior.from_range(
            self.column.value, self.low.value, self.high.value, self.confidence.value / 100, **where
        )

    def add(self) -> None:
        """Add the draft, in place of any prior on just the same cells."""
        prior = self.draft()
        others = [old for old in self.priors if _cells(old) != _cells(prior)]
        replaced = len(others) < len(self.priors)
        self.session.update(priors=[*others, prior])
        self.message.show("info", "It replaces the earlier prior on these cells." * replaced)

    def remove(self) -> None:
        """Remove the prior that is selected in the list."""
        self.session.update(priors=[prior for i, prior in enumerate(self.priors) if i != self.listed.index])

    def _set_ridge(self) -> None:
        self.session.update(ridge="auto" if self.automatic.value else self.ridge_size.value)

    def _sync_ridge(self) -> None:
        self.automatic.value = self.ridge == "auto"
        self.ridge_size.value = self.ridge_size.value if self.automatic.value else self.ridge
        parts.reveal(self.ridge_size, not self.automatic.value)

    def _pick_column(self) -> None:
        with self.syncing():
            self._suggest()
        self._edit()

    def _edit(self) -> None:
        with self.syncing():
            self._sync_cells()
        self.draft()
        self.redraw()

    def _suggest(self) -> None:
        assert self.session.frame is not None
        values = self.session.frame[self.column.value].dropna().astype(float)
        sd = values.std(ddof=0) / 2
        self.mean.value, self.sd.value = _rounded(values.mean(), sd), _rounded(sd, sd)
        self.low.value, self.high.value = (_rounded(each, sd) for each in values.quantile([0.25, 0.75]))
        self.high.value += self.sd.value * (self.high.value <= self.low.value)

    def _sync_cells(self) -> None:
        session, frame = self.session, self.session.frame
        unit, time = session.get("unit"), session.get("time")
        for control, shown in ((self.unit, unit), (self.time, time), (self.row, 1 if unit is time is None else None)):
            parts.reveal(control, shown is not None)
            if shown is None or self.column.index is None:
                parts.offer(control, [("All", None)])
        for control in (self.mean, self.sd, self.low, self.high, self.confidence):
            parts.reveal(control, (control in (self.mean, self.sd)) == (self.form.index == 0))
        if frame is None or self.column.index is None:
            return
        missing = frame[self.column.value].isna().to_numpy()
        if unit is not None:
            parts.offer(self.unit, _choices("All units", frame[unit][missing]))
            missing = missing & (True if self.unit.value is None else (frame[unit] == self.unit.value).to_numpy())
        if time is not None:
            parts.offer(self.time, _choices("All missing times", frame[time][missing]))
        if unit is None and time is None:
            labels = frame.index.to_flat_index()
            parts.offer(self.row, _choices("All missing rows", pd.Series(labels[missing & ~labels.duplicated(False)])))

    def refresh(self, event: str) -> bool:
        if offer_numeric(self.column, self.session, event):
            self._suggest()
        if event == "options":
            self._sync_cells()
            self._sync_ridge()
            parts.offer(
                self.listed, [("{}, {}: {}".format(*in_words(prior)), i) for i, prior in enumerate(self.priors)]
            )
            self.add_button.disabled, self.remove_button.disabled = self.column.index is None, not self.priors
        return event == "options"

    def draw(self) -> None:
        if self.column.index is None:
            self.view.show()
            empty = "Load some data first." if self.session.frame is None else "No numeric column has missing cells."
            self.trouble.show("info", self.session.problem or empty)
        elif (imp := self.baseline.get()) is None:
            self.view.show()
            self.trouble.show("info", "Asking the model what it expects in these cells…")
        else:
            bounds = (self.session.get("bounds") or {}).get(self.column.value, (None, None))
            self.view.show(prior_effect(imp, self.draft(), bounds=bounds).chart)


def _choices(everything: str, values: pd.Series) -> list[tuple[str, Any]]:
    distinct = values.drop_duplicates().head(_MOST_OPTIONS)
    with suppress(TypeError):  # Mixed labels have no order, and stay in the data's.
        distinct = distinct.sort_values()
    return [(everything, None), *((as_text(value), value) for value in distinct.tolist())]


def _cells(prior: mi.Prior) -> mi.Prior:
    return replace(prior, mean=0, sd=1, interval=None)
