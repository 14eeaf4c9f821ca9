"""Fitting a model to the imputations, beside listwise deletion."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import ipywidgets as w
import numpy as np  # noqa: F401  (Formulas look names up here.)
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import column_family

from . import parts, script
from .panel import Panel
from .parts import Message
from .remedies import Remedies
from .scenario import Scenario
from .script import Code
from .wording import NO_RESULT, STALE, explain

_MODELS = {
    "ols": "Linear (OLS)",
    "logit": "Logit",
    "probit": "Probit",
    "ordinal": "Ordered outcome",
    "mnlogit": "Multinomial logit",
    "poisson": "Poisson",
    "negativebinomial": "Negative binomial",
    "quantreg": "Median regression",
}
_MOST_LEVELS = 20


@dataclass(frozen=True)
class _Model:
    """What the controls describe, to be fitted and to be written as code."""

    function: str
    formula: str
    fit_options: dict[str, Any]

    def fit(self, data: Any) -> mi.PooledResults:
        return getattr(mi, self.function)(self.formula, data).fit(**self.fit_options)

    def line(self, target: str, data: str) -> str:
        model = script.call(f"{target} = mi.{self.function}", [self.formula, Code(data)], {})
        return model + script.call(".fit", [], self.fit_options)


class AnalysisPanel(Panel):
    """Fit a model to some imputations, beside listwise deletion, and move its predictors with sliders.

    Parameters
    ----------
    data : MIData
        The imputations.
    **options
        Not used with imputations. Every panel takes them.

    Attributes
    ----------
    results, listwise : PooledResults or None
        The last fit to the imputations, and to the complete rows.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("africa"), m=2, ids="country", seed=1)
    >>> panel = mi.widgets.AnalysisPanel(imp)
    >>> panel.predictors.value = ["infl", "civlib"]
    >>> panel.formula.value
    'trade ~ infl + civlib'
    """

    def build(self) -> None:
        self.outcome = w.Dropdown(description="Outcome")
        self.predictors = w.SelectMultiple(description="Predictors", rows=8)
        self.formula = w.Textarea(description="Formula", rows=2)
        self.model = w.Dropdown(description="Model")
        self.cluster = w.Dropdown(description="Cluster by")
        self.fit_button = parts.button("Fit", primary=True)
        self.message = Message()
        self.stale = Message()
        self.table = w.HTML()
        self.scenario = Scenario(self.session.lock, self._write_code)
        self.results: mi.PooledResults | None = None
        self.listwise: mi.PooledResults | None = None
        self._lines: list[str] = []
        self._frame: pd.DataFrame | None = None
        self._followed: mi.Analysis | str | None = None
        self.remedies = Remedies(self, "These changes answer the warnings above. Make any, and impute again.")

        self.on(self.outcome, self._pick_outcome, self.message)
        self.on(self.predictors, self._write_formula, self.message)
        self.on(self.model, self._sync_cluster, self.message)
        self.on(self.fit_button, self.fit, self.message)

        controls = [
            self.outcome,
            self.predictors,
            parts.hint("Hold Ctrl or ⌘ to pick several, or write the formula yourself."),
            self.formula,
            self.model,
            self.cluster,
            parts.row(self.fit_button),
            self.message,
            self.remedies,
        ]
        self.lay_out(self.stale, parts.two_columns(controls, [self.table]), self.scenario)

    def _pick_outcome(self) -> None:
        with self.syncing():
            self._sync_outcome()
        self._write_formula()

    def _sync_outcome(self) -> None:
        assert self._frame is not None
        usable = [label for _, label in self.outcome.options]
        parts.offer(self.predictors, parts.named(label for label in usable if label != self.outcome.value))
        if usable:
            parts.offer(self.model, parts.titled(_MODELS), _usual_model(self._frame[self.outcome.value]))
        self._sync_cluster()

    @property
    def _can_cluster(self) -> bool:
        return self.model.value != "quantreg"

    def _sync_cluster(self) -> None:
        parts.reveal(self.cluster, self._can_cluster)

    def _write_formula(self) -> None:
        terms = " + ".join(map(script.formula_term, self.predictors.value)) or "1"
        self.formula.value = f"{script.formula_term(self.outcome.value)} ~ {terms}"

    def _chosen_model(self) -> _Model:
        formula = " ".join(self.formula.value.splitlines()).strip()
        options: dict[str, Any] = {}
        if self._can_cluster and self.cluster.value is not None:
            options = {"cov_type": "cluster", "cov_kwds": {"groups": self.cluster.value}}
        return _Model(f"mi_{self.model.value}", formula, options)

    def fit(self) -> None:
        """Fit the formula to the imputations, and to the complete rows, as the Fit button does.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> imp = mi.impute(mi.load_dataset("africa"), m=2, ids="country", seed=1)
        >>> panel = mi.widgets.AnalysisPanel(imp)
        >>> panel.formula.value = "trade ~ civlib"
        >>> panel.fit()
        >>> int(panel.results.nobs), int(panel.listwise.nobs)
        (120, 115)
        """
        imp = self.session.result
        if imp is None:
            raise mi.MIError("There are no imputations yet. Run them first.")
        self._clear()
        model = self._chosen_model()
        with warnings.catch_warnings(record=True) as caught:
            self.results = model.fit(imp)
            self.listwise, notes = _fit_listwise(model, imp)
        notes += [_as_note(warning.message) for warning in caught]
        for note in notes:
            if note.code != "listwise-deletion":  # The table gives the number of rows.
                self._warn(note)
        self.remedies.offer(notes)

        name = self.session.result_name
        fits = {"Imputed": self.results}
        self._lines = [model.line("imputed", name)]
        if self.listwise is not None:
            fits = {"Listwise": self.listwise, **fits}
            self._lines.append(model.line("listwise", f"{name}.original"))
        self.table.value = mi.table(fits).to_html()
        self._lines.append(script.call("table = mi.table", [{title: Code(title.lower()) for title in fits}], {}))
        self._write_code()
        self.scenario.follow(self.results)

    def _clear(self) -> None:
        self.results = None
        self.listwise = None
        self.table.value = ""
        self.remedies.offer(())
        self._lines = []
        self.scenario.follow(None)
        self._write_code()

    def _write_code(self) -> None:
        lines = list(self._lines)
        if self.scenario.simulation is not None:
            lines.append(script.call("simulation = imputed.sim", [], self.scenario.arguments))
        code = "\n".join(lines)
        if code != self.session.analysis_code:
            self.session.analysis_code = code
            self.session.notify()

    def refresh(self, event: str) -> bool:
        imp = self.session.result
        if event == "code":
            self.remedies.sync()
            if imp is None:
                self.stale.show("info", NO_RESULT)
            else:
                self.stale.show("warning", STALE if self.session.stale else "")
        elif event == "result":
            self._clear()
            self.message.hide()
            self.fit_button.disabled = imp is None
            if imp is not None:
                self._offer_columns(imp.original)
                self._follow_analysis()
        return False

    def _follow_analysis(self) -> None:
        """Start from the analysis that this session's run was made for, unless the user has seen and left it."""
        analysis = self.session.result_options.get("analysis")
        if analysis is None or analysis == self._followed:
            return
        self._followed = analysis
        assert self._frame is not None
        formula = getattr(analysis, "formula", analysis)
        outcomes = {script.formula_term(label): label for _, label in self.outcome.options}
        outcome = outcomes.get(formula.partition("~")[0].strip())
        usual = "logit" if outcome is not None and self._frame[outcome].nunique() == 2 else "ols"
        family = getattr(analysis, "family", usual)
        if family not in _MODELS or getattr(analysis, "groups", None) is not None:
            return
        if outcome is not None:
            self.outcome.value = outcome
            self._sync_outcome()
        self.formula.value = formula
        self.model.value = family
        self._sync_cluster()

    def _offer_columns(self, frame: pd.DataFrame) -> None:
        same_columns = self._frame is not None and self._frame.columns.equals(frame.columns)
        self._frame = frame
        if same_columns:  # After another run on the same columns, the model that was entered stays.
            return
        usable = [label for label, series in frame.items() if column_family(series) != "other"]
        most_missing = frame[usable].isna().sum().idxmax()
        parts.offer(self.outcome, parts.named(usable), most_missing)
        groups = [label for label in usable if 1 < frame[label].nunique() <= len(frame) / 2]
        parts.offer(self.cluster, [("Nothing", None), *parts.named(groups)])
        self._sync_outcome()
        self._write_formula()


def _fit_listwise(model: _Model, imp: mi.MIData) -> tuple[mi.PooledResults | None, list[mi.Note]]:
    """The fit to the complete rows with its warnings, or None with the reason."""
    try:
        with mi.collect_warnings() as notes:
            return model.fit(imp.original), notes
    except Exception as error:
        text = f"Listwise deletion gives no fit to compare with. {explain(error)}"
        return None, [mi.Note("no-listwise-fit", text, "warning")]


def _as_note(warning: Warning | str) -> mi.Note:
    if isinstance(warning, mi.MIWarning):
        return warning.note
    return mi.Note("library-warning", str(warning), "warning")


def _usual_model(outcome: pd.Series) -> str:
    """The model that suits the outcome."""
    levels = outcome.nunique()
    family = column_family(outcome)
    if levels == 2 and (family != "number" or outcome.dropna().isin([0, 1]).all()):
        return "logit"
    if levels > _MOST_LEVELS:
        return "ols"
    return {"ordinal": "ordinal", "nominal": "mnlogit"}.get(family, "ols")
