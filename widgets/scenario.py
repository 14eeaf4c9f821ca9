"""Sliders for a fitted model's predictors, and the simulation that follows them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as w
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics.variables import as_text

from . import parts
from .panel import Controls
from .parts import ChartView, Message

_SEED = 1


class Scenario(Controls):
    """One predictor moves from its slider's value to a second one, while the others are held."""

    def __init__(self, lock: Any, changed: Callable[[], None]) -> None:
        super().__init__(lock)
        self.changed = changed
        self.results: mi.PooledResults | None = None
        self.simulation: mi.Simulation | None = None
        self.sliders: dict[Any, Any] = {}
        self.target: Any = None
        self.subject, self.box, self.target_box = w.Dropdown(description="Change"), w.VBox(), w.VBox()
        self.message, self.view, self.table = Message(), ChartView(330), w.HTML()
        self.on(self.subject, self._set_subject, self.message)
        controls = [parts.heading("Start from"), self.box, parts.heading("Then"), self.subject, self.target_box]
        self.children = [parts.two_columns(controls, [self.table]), self.message, self.view]
        parts.reveal(self, False)

    def follow(self, results: mi.PooledResults | None) -> None:
        """Offer the predictors of this model. Values that were set before are kept, where they still apply."""
        self.results, self.simulation = results, None
        parts.reveal(self, results is not None)
        if results is None:
            return
        fitted, before = results._fitted("sim"), {name: slider.value for name, slider in self.sliders.items()}
        self._values = {
            name: fitted.levels(name) if fitted.is_factor(name) else column for name, column in fitted.stacked.items()
        }
        with self.syncing():
            self.sliders = {
                name: self._control(name, typical.iloc[0], before.get(name))
                for name, typical in fitted.typical.items()
                if fitted.is_factor(name) or typical.dtype.kind in "iuf"
            }
            self.box.children = [_labelled(str(name), slider) for name, slider in self.sliders.items()]
            wanted = next(iter(self.sliders), None) if self.subject.value is None else self.subject.value
            parts.offer(self.subject, [*parts.named(self.sliders), ("Nothing", None)], wanted)
        self.attempt(self._set_subject, self.message)

    def _control(self, name: Any, start: Any, kept: Any = None) -> Any:
        values = self._values[name]
        if isinstance(values, list):
            control = w.Dropdown(options=[(as_text(v), v) for v in values], value=kept if kept in values else start)
        else:
            control = _slider(values, kept if isinstance(kept, float) else start)
        control.layout.width = "230px"
        self.on(control, self.simulate, self.message)
        return control

    def _set_subject(self) -> None:
        name, self.target = self.subject.value, None
        if name is not None:
            values, start = self._values[name], self.sliders[name].value
            if isinstance(values, list):
                self.target = self._control(name, next((each for each in values if each != start), start))
            else:
                self.target = self._control(name, start + values.std())
        self.target_box.children = [] if self.target is None else [_labelled("to", self.target)]
        self.simulate()

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of ``sim``."""
        x1 = {} if self.target is None else {"x1": {self.subject.value: _value(self.target)}}
        return {"x": {name: _value(slider) for name, slider in self.sliders.items()}, **x1, "seed": _SEED}

    def simulate(self) -> None:
        assert self.results is not None
        self.simulation, self.table.value = None, ""
        try:
            self.simulation = self.results.sim(**self.arguments)
        finally:
            self.view.show(self.simulation and self.simulation.plot())
            self.changed()
        summary = self.simulation.summary()
        titles = {"ev": "Expected at the start", "ev1": "Expected after the change", "fd": "Difference"}
        rows = [
            [titles[name] + (f", {as_text(row['category'])}" if "category" in row else "")]
            + [f"{row[each]:.4g}" for each in ("estimate", "conf_low", "conf_high")]
            for name, row in summary[summary.index.isin(titles)].iterrows()
        ]
        self.table.value = parts.table_html(["", "Estimate", "2.5%", "97.5%"], rows)


def _value(control: Any) -> Any:
    """Without the rounding error that the browser's steps add."""
    if not isinstance(control, w.FloatSlider):
        return control.value
    return round(control.value, 6 - math.floor(math.log10(control.step))) + 0.0


def _labelled(text: str, control: Any) -> Any:
    label = parts.hint(text)
    label.layout = {"width": "88px", "overflow": "hidden"}
    return w.HBox([label, control], layout={"align_items": "center"})


def _slider(values: pd.Series, start: float) -> Any:
    """In round steps, inside the range of the data."""
    low, high = float(values.min()), float(values.max())
    digits = 1 - math.floor(math.log10((high - low) / 3 or 1))
    digits = min(digits, 0) if (values == values.round()).mean() > 0.9 else digits
    step = 10.0**-digits
    if high > low:
        low, high = round(math.ceil(low / step) * step, digits), round(math.floor(high / step) * step, digits)
    return w.FloatSlider(
        min(max(round(float(start), digits), low), high), min=low, max=high, step=step, continuous_update=False,
        readout_format=".3s" if digits < -2 else f".{max(digits, 0)}f",
    )  # fmt: skip
