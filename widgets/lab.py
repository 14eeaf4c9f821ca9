"""`TeachingLab`: delete values of a known sample, and watch each method try to recover the truth."""

from __future__ import annotations

import ipywidgets as w
import numpy as np
import pandas as pd

from mi_analysis import teaching
from mi_analysis.charts.lab import lab_chart

from . import parts, script
from .panel import Controls
from .parts import ChartView, Message

_MECHANISMS = {
    "MCAR": "Missing completely at random: every y is as likely to be lost as any other.",
    "MAR": "Missing at random: y is more often lost where x is high, and x is always seen.",
    "MNAR": "Missing not at random: high values of y are more often lost. No method here can know that.",
}
_FILLS = {
    "emb": "Multiple imputation", "mean": "Mean", "locf": "Last value carried forward",
    "random-draw": "Random draw", "regression": "Regression", "random-regression": "Regression plus noise",
    "em": "EM, without its uncertainty",
}  # fmt: skip
# Each quantity's formula and term. Both columns are standard normal, so either slope is the correlation.
_QUANTITIES = {
    "Mean of y": ("y ~ 1", "Intercept"),
    "Slope of y on x": ("y ~ x", "x"),
    "Slope of x on y": ("x ~ y", "y"),
}
_MOST_ROWS = 1000


class TeachingLab(Controls):
    """Two normal columns, of which y loses values. Sliders set how, and every method's estimate is redrawn.

    Attributes
    ----------
    complete, incomplete : DataFrame
        The sample before and after deletion.
    comparison
        The result of `teaching.compare`.
    code : str
        The Python that gives all three.
    """

    def __init__(self) -> None:
        super().__init__()
        slow = {"continuous_update": False}
        self.mechanism = w.ToggleButtons(options=list(_MECHANISMS), value="MAR")
        self.rate = w.FloatSlider(0.4, min=0, max=0.7, step=0.05, description="Missing", readout_format=".0%", **slow)
        self.n = w.IntSlider(200, min=40, max=_MOST_ROWS, step=20, description="Rows", **slow)
        self.correlation = w.FloatSlider(0.6, min=-0.9, max=0.9, step=0.05, description="Correlation", **slow)
        self.method = w.Dropdown(options=[(title, name) for name, title in _FILLS.items()], description="Fill by")
        self.quantity = w.Dropdown(options=list(_QUANTITIES), description="Estimate")
        self.again, self.seed = parts.button("New sample"), 1
        self.about, self.message, self.view = parts.hint(""), Message(), ChartView(420)
        for control in (self.mechanism, self.rate, self.n, self.correlation, self.method, self.quantity):
            self.on(control, self.redraw, self.message)
        self.on(self.again, self._resample, self.message)
        self.lay_out(
            parts.row(self.mechanism, self.about), parts.row(self.rate, self.n, self.correlation),
            parts.row(self.method, self.quantity, self.again), self.view, self.message,
        )  # fmt: skip
        self.attempt(self.redraw, self.message)

    def _resample(self) -> None:
        self.seed += 1
        self.redraw()

    def redraw(self) -> None:
        rho, rate, seed = round(self.correlation.value, 2), round(self.rate.value, 2), self.seed
        formula, term = _QUANTITIES[self.quantity.value]
        x, noise = np.random.default_rng(seed).standard_normal((self.n.value, 2)).T
        self.complete = pd.DataFrame({"x": x, "y": rho * x + (1 - rho**2) ** 0.5 * noise})
        self.incomplete = teaching.ampute(self.complete, self.mechanism.value, rate, seed=seed + 1000)
        self.comparison = teaching.compare(self.incomplete, formula, complete=self.complete, seed=seed)
        self.about.value = _MECHANISMS[self.mechanism.value]
        self.code = script.with_imports([
            f"x, noise = np.random.default_rng({seed}).standard_normal(({self.n.value}, 2)).T",
            f'complete = pd.DataFrame({{"x": x, "y": {rho} * x + (1 - {abs(rho)}**2) ** 0.5 * noise}})',
            f'incomplete = mi.teaching.ampute(complete, "{self.mechanism.value}", {rate}, seed={seed + 1000})',
            f'comparison = mi.teaching.compare(incomplete, "{formula}", complete=complete, seed={seed})',
        ])  # fmt: skip
        lost, filled = self.incomplete["y"].isna(), self.comparison.filled.get(self.method.value, self.incomplete)
        points = {"observed": self.complete[~lost], "deleted": self.complete[lost], "imputed": filled[lost].dropna()}
        estimates = self.comparison.data[self.comparison.data["term"] == term]
        truth = 0.0 if term == "Intercept" else rho
        self.view.show(lab_chart(points, _FILLS[self.method.value], estimates, self.quantity.value, truth))
