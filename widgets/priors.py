"""Beliefs about missing cells, with a preview of what they do."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import ipywidgets as w
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import describe_prior

from . import parts
from .numeric import offer_numeric, why_empty
from .panel import Panel
from .parts import ChartView, Message, Option
from .preview import Baseline
from .wording import as_text

_MOST_OPTIONS = 3000
_LARGEST_SD = 1e150


class PriorsPanel(Panel):
    """Set priors on missing cells, and the ridge. The results are `priors` and `ridge`.

    The preview comes from a run in the background, with the options that the panel was given.

    Parameters
    ----------
    data : DataFrame, path or name of an example, optional
        The incomplete data.
    **options
        Arguments of `impute` to start from, such as ``time="year"`` or ``m=50``.

    Examples
    --------
    >>> from mi_analysis.widgets import PriorsPanel
    >>> panel = PriorsPanel("freetrade", unit="country", time="year", trend=None)
    >>> panel.automatic.value = False
    >>> panel.ridge_size.value = 2
    >>> panel.ridge
    2.0
    """

    @property
    def priors(self) -> list[mi.Prior]:
        """Those that have been added, for ``impute(priors=...)``."""
        return list(self.session.get("priors"))

    @property
    def ridge(self) -> float | str:
        """A number of prior observations or "auto", for ``impute(ridge=...)``."""
        return self.session.get("ridge")

    def build(self) -> None:
        self.baseline = Baseline(self.session, self.redraw)
        self.view = ChartView(300)
        controls = [*self._build_draft(), *self._build_ridge()]
        self.lay_out(parts.two_columns(controls, [self.trouble, self.view, *self._build_list()]))

    def _build_draft(self) -> list[w.Widget]:
        self.column = w.Dropdown(description="Column")
        self.unit = w.Dropdown(description="Unit")
        self.time = w.Dropdown(description="Time")
        self.row = w.Dropdown(description="Row")
        self.form = w.ToggleButtons(options=["Mean and sd", "Range and confidence"])
        self.mean = w.FloatText(description="Mean")
        self.sd = w.BoundedFloatText(1, min=1 / _LARGEST_SD, max=_LARGEST_SD, step=None, description="SD")
        self.low = w.FloatText(description="From")
        self.high = w.FloatText(description="To")
        self.confidence = w.IntSlider(95, min=50, max=99, description="Sure, %", continuous_update=False)
        self.add_button = parts.button("Add prior", primary=True)
        self.message = Message()

        cells = [self.unit, self.time, self.row]
        belief = [self.form, self.mean, self.sd, self.low, self.high, self.confidence]
        self.on(self.column, self._pick_column, self.message)
        for control in cells + belief:
            self.on(control, self._edit, self.message)
        self.on(self.add_button, self.add, self.message)
        return [
            parts.heading("Missing cells"),
            self.column,
            *cells,
            parts.heading("Your belief"),
            *belief,
            self.message,
            parts.row(self.add_button),
        ]

    def _build_ridge(self) -> list[w.Widget]:
        self.automatic = parts.checkbox("Add a ridge only where it is needed", True)
        self.ridge_size = w.BoundedFloatText(0, min=0, max=1e9, step=1, description="Prior rows")
        self.ridge_message = Message()
        for control in (self.automatic, self.ridge_size):
            self.on(control, self._set_ridge, self.ridge_message, undo=self._sync_ridge)
        return [
            parts.heading("Ridge"),
            parts.hint("It shrinks all correlations towards 0, which steadies a model with few rows."),
            self.automatic,
            self.ridge_size,
            self.ridge_message,
        ]

    def _build_list(self) -> list[w.Widget]:
        self.listed = w.Select(rows=4, layout={"width": "auto"})
        self.remove_button = parts.button("Remove")
        self.list_message = Message()
        self.on(self.remove_button, self.remove, self.list_message)
        return [parts.heading("Priors in the model"), self.listed, parts.row(self.remove_button), self.list_message]

    @property
    def _as_range(self) -> bool:
        return self.form.index != 0

    def draft(self) -> mi.Prior:
        """Give the prior that the controls describe, without adding it.

        Returns
        -------
        Prior
            At first, one on the whole column that lacks most, centred on its observed mean.

        Examples
        --------
        >>> from mi_analysis.widgets import PriorsPanel
        >>> PriorsPanel("freetrade").draft()
        Prior(column='tariff', mean=31.7, sd=10.6, rows=None, unit=None, time=None)
        """
        if self.column.index is None:
            raise mi.MIError("There is no numeric column with missing cells to set a prior on.")
        rows = None if self.row.value is None else [self.row.value]
        cells = {"unit": self.unit.value, "time": self.time.value, "rows": rows}
        if self._as_range:
            confidence = self.confidence.value / 100
            return mi.Prior.from_range(self.column.value, self.low.value, self.high.value, confidence, **cells)
        return mi.Prior(self.column.value, self.mean.value, self.sd.value, **cells)

    def add(self) -> None:
        """Add the draft, in place of any prior on just the same cells.

        Examples
        --------
        >>> from mi_analysis.widgets import PriorsPanel
        >>> panel = PriorsPanel("freetrade", unit="country", trend=None)
        >>> panel.unit.value = "Thailand"
        >>> panel.mean.value = 40
        >>> panel.add()
        >>> [(prior.column, prior.unit, prior.mean) for prior in panel.priors]
        [('tariff', 'Thailand', 40.0)]
        """
        prior = self.draft()
        others = [old for old in self.priors if _without_belief(old) != _without_belief(prior)]
        replaced = len(others) < len(self.priors)
        self.session.update(priors=[*others, prior])
        self.message.show("info", "It replaces the earlier prior on these cells." if replaced else "")

    def remove(self) -> None:
        """Remove the prior that is selected in the list.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> panel = mi.widgets.PriorsPanel("freetrade", priors=[mi.Prior("tariff", 30, 10), mi.Prior("polity", 3, 5)])
        >>> panel.listed.index = 1
        >>> panel.remove()
        >>> [prior.column for prior in panel.priors]
        ['tariff']
        """
        self.session.update(priors=[prior for i, prior in enumerate(self.priors) if i != self.listed.index])

    def _set_ridge(self) -> None:
        self.session.update(ridge="auto" if self.automatic.value else self.ridge_size.value)

    def _sync_ridge(self) -> None:
        automatic = self.ridge == "auto"
        self.automatic.value = automatic
        if not automatic:
            self.ridge_size.value = self.ridge
        parts.reveal(self.ridge_size, not automatic)

    def _pick_column(self) -> None:
        with self.syncing():
            self._suggest_belief()
        self._edit()

    def _edit(self) -> None:
        with self.syncing():
            self._sync_draft()
        self.draft()  # It raises, beside the controls, if they describe no prior.
        self.redraw()

    def _suggest_belief(self) -> None:
        assert self.session.frame is not None
        values = self.session.frame[self.column.value].dropna().astype(float)
        sd = values.std(ddof=0) / 2
        self.mean.value = _rounded(values.mean(), sd)
        self.sd.value = _rounded(sd, sd)
        lower_quartile, upper_quartile = values.quantile([0.25, 0.75])
        self.low.value = _rounded(lower_quartile, sd)
        self.high.value = _rounded(upper_quartile, sd)
        if self.high.value <= self.low.value:
            self.high.value += self.sd.value

    def _sync_draft(self) -> None:
        for control in (self.mean, self.sd):
            parts.reveal(control, not self._as_range)
        for control in (self.low, self.high, self.confidence):
            parts.reveal(control, self._as_range)
        unit = self.session.unit
        time = self.session.get("time")
        by_row = unit is None and time is None
        for control, applies in ((self.unit, unit is not None), (self.time, time is not None), (self.row, by_row)):
            parts.reveal(control, applies)
            if not applies or self.column.index is None:
                parts.offer(control, [("All", None)])
        if self.session.frame is not None and self.column.index is not None:
            self._offer_cells(self.session.frame, unit, time)

    def _offer_cells(self, frame: pd.DataFrame, unit: Hashable | None, time: Hashable | None) -> None:
        """The units, times or rows in which the column is missing."""
        missing = frame[self.column.value].isna().to_numpy()
        if unit is not None:
            parts.offer(self.unit, _choices("All units", frame[unit][missing]))
            if self.unit.value is not None:
                missing = missing & (frame[unit] == self.unit.value).to_numpy()
        if time is not None:
            parts.offer(self.time, _choices("All missing times", frame[time][missing]))
        if unit is None and time is None:
            labels = frame.index.to_flat_index()
            unique = ~labels.duplicated(keep=False)
            parts.offer(self.row, _choices("All missing rows", pd.Series(labels[missing & unique])))

    def refresh(self, event: str) -> bool:
        if offer_numeric(self.column, self.session, event):
            self._suggest_belief()
        if event != "options":
            return False
        self._sync_draft()
        self._sync_ridge()
        parts.offer(self.listed, [(_in_one_line(prior), i) for i, prior in enumerate(self.priors)])
        self.add_button.disabled = self.column.index is None
        self.remove_button.disabled = not self.priors
        return True

    def draw(self) -> None:
        if self.column.index is None:
            self.view.hide()
            self.trouble.show("info", why_empty(self.session))
            return
        imp = self.baseline.get()
        if imp is None:
            self.view.hide()
            self.trouble.show("info", "Asking the model what it expects in these cells…")
            return
        bounds = self.session.bounds_of(self.column.value)
        figure = mi.diagnostics.prior_effect(imp, self.draft(), bounds=bounds)
        self.view.show(figure.chart)


def _rounded(value: float, like: float) -> float:
    """To three digits of `like`."""
    _, exponent = f"{like:e}".split("e")
    return round(float(value), 2 - int(exponent))


def _choices(everything: str, values: pd.Series) -> list[Option]:
    distinct = values.drop_duplicates().head(_MOST_OPTIONS)
    with suppress(TypeError):  # Mixed labels have no order, and stay in the data's.
        distinct = distinct.sort_values()
    return [(everything, None), *((as_text(value), value) for value in distinct.tolist())]


def _without_belief(prior: mi.Prior) -> mi.Prior:
    """Equal for priors on the same cells."""
    return replace(prior, mean=0, sd=1, interval=None)


def _in_one_line(prior: mi.Prior) -> str:
    return "{column}, {cells}: {belief}".format_map(describe_prior(prior))
