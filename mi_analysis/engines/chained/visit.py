"""One variable's turn in a sweep."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ...model.system import Variable
from .designs import by_group, by_row
from .gates import CANDIDATES, Evidence
from .regression import Regression
from .step import Step
from .table import Table
from .weighing import Knowledge, n_candidates, weigh

_MOST_REPEATS = 60
_ROWS_FOR_A_STRATUM = 10
_DONORS_TO_WEIGH = 40
_ROWS_PER_DONOR = 8


class Visit:
    """Redraws one variable: sets up its regression, draws from it, and puts the result in the table."""

    def __init__(self, table: Table, step: Step) -> None:
        self.table = table
        self.step = step
        self.system = table.system
        self.variable = step.variable
        self.label = step.variable.label
        self.observed = ~np.isnan(self.variable.values) & self.system.fitted
        follow_ups = [each for each in self.system.follow_ups if each.labels[0] in self.variable.dependents]
        self.evidence = Evidence(table, self.label, follow_ups, step.rng, step.checkpoint) if follow_ups else None
        self.informative = self.observed.copy()
        """The rows to learn from. A cell with a prior is among them at its current draw, but is never a donor."""
        if self.variable.belief is not None and self.variable.group is None and not _has_donors(self.variable):
            self.informative = self.observed | ((self.variable.belief[1] > 0) & self.system.fitted)
        self.repeats = _repeats(self.variable, self.informative)
        self.has_run = False
        self._memories: dict[frozenset[Hashable], dict[Any, Any]] = {frozenset(): step.memory}
        self.strata = [replace(step, memory={}) for _ in follow_ups]

    def run(self) -> None:
        table = self.table
        variable = self.variable
        applies = table.applies[self.label]
        fit = self.observed & applies
        rows = np.flatnonzero(variable.unknown & applies)
        if variable.group is not None and variable.group_values is not None:
            rows = rows[np.isnan(variable.group_values[variable.group[rows]])]
        if rows.size == 0:
            return
        if not fit.any():
            raise self._nothing_observed()
        copies = CANDIDATES if self.evidence else 1
        if variable.group is None:
            owner = np.arange(rows.size)
            drawn = self.draw_rows(rows, copies)
            if self.evidence:
                self._given_answers(drawn, fit, rows)
        else:
            wanted = np.unique(variable.group[rows])
            rows = np.flatnonzero(np.isin(variable.group, wanted))
            owner = np.searchsorted(wanted, variable.group[rows])
            regression, values = by_group(table, variable, fit, variable.predictors, wanted)
            drawn = _draw(self.step, regression, values, self.knowledge(rows, owner), copies)
        chosen = self.evidence.pick(fit, rows, owner, drawn) if self.evidence else drawn[0]
        table.put(self.label, rows, chosen[owner])
        self.has_run = True

    def knowledge(self, rows: Ints, owner: Ints | None = None) -> Knowledge | None:
        """What else is known of those cells, if anything. `owner` numbers the groups of rows that share a value."""
        if self.variable.belief is None:
            return None
        return Knowledge(self.variable, rows if owner is None else self.representatives(rows, owner))

    def representatives(self, rows: Ints, owner: Ints) -> Ints:
        """For each group, the row with the most precise prior."""
        precision = np.zeros(rows.size) if self.variable.belief is None else self.variable.belief[1, rows]
        order = np.lexsort((-precision, owner))
        return rows[order[np.searchsorted(owner[order], np.arange(owner.max() + 1))]]

    def draw_rows(self, rows: Ints, copies: int) -> Floats:
        """copies x rows draws from the model times the cells' priors and measurements."""
        variable = self.variable
        values = self.table.drawn[self.label]
        if variable.belief is None:
            return self.step.draw(self._by_row(self._fit(), rows), values, copies)
        weighed = (variable.belief[1, rows] > 0) | (variable.noisy is not None)
        drawn = np.empty((copies, rows.size))
        if not weighed.all():
            drawn[:, ~weighed] = self.step.draw(self._by_row(self._fit(), rows[~weighed]), values, copies)
        if weighed.any():
            rows = rows[weighed]
            candidates = self.candidates(rows, frozenset(), copies)
            current = values[rows] if self.has_run else None
            drawn[:, weighed] = weigh(Knowledge(variable, rows), candidates, current, copies, self.step.rng)
        return drawn

    def candidates(self, rows: Ints, barred: frozenset[Hashable], copies: int) -> Floats:
        """From a regression without the barred variables. Cells with priors get more than `copies`."""
        step = self.step
        regression = self._by_row(self._fit(), rows, barred=barred)
        values = self.table.drawn[self.label]
        step.memory = self._memories.setdefault(barred, {})
        if self.variable.belief is not None and self.variable.belief[1, rows].any():
            return _varied_candidates(step, regression, values)
        return step.draw(regression, values, copies)

    def learn_from(self, rows: Ints) -> None:
        """Count these rows among the observed ones."""
        self.informative[rows] = True

    def _fit(self) -> Bools:
        fit = self.informative & self.table.applies[self.label]
        if not fit.any():
            raise self._nothing_observed()
        return fit

    def _nothing_observed(self) -> MIError:
        name = self.variable.name
        return MIError(f"Column {name} has no observed value in the rows where it applies. Check its gate.")

    def _by_row(
        self, fit: Bools, wanted: Ints, more_predictors: Ints | None = None, barred: frozenset[Hashable] = frozenset()
    ) -> Regression:
        predictors = self.variable.predictors
        if more_predictors is not None:
            predictors = np.union1d(predictors, more_predictors)
        if barred:
            predictors = np.setdiff1d(predictors, self.system.columns_of(barred), assume_unique=True)
        return by_row(self.table, self.variable, fit, predictors, wanted)

    def _given_answers(self, drawn: Floats, fit: Bools, rows: Ints) -> None:
        """Where a follow-up is answered, a gate with several open values is drawn from a model that has the answer."""
        assert self.evidence is not None
        values = self.table.drawn[self.label]
        for step, follow_ups in zip(self.strata, self.evidence.follow_ups, strict=True):
            stratum = fit & follow_ups.answered
            places = np.flatnonzero(follow_ups.answered[rows])
            known = values[stratum]
            if places.size == 0 or known.size < _ROWS_FOR_A_STRATUM:
                continue
            if np.unique(known[self.variable.within_bounds(known)]).size > 1:
                answers = np.concatenate([self.system.variables[label].coding.columns for label in follow_ups.labels])
                regression = self._by_row(stratum, rows[places], answers)
                drawn[:, places] = _draw(step, regression, values, self.knowledge(rows[places]), len(drawn))


def _draw(step: Step, regression: Regression, values: Floats, known: Knowledge | None, copies: int) -> Floats:
    if known is None:
        return step.draw(regression, values, copies)
    return weigh(known, _varied_candidates(step, regression, values), None, copies, step.rng)


def _varied_candidates(step: Step, regression: Regression, values: Floats) -> Floats:
    """Enough to weigh by a prior. A handful of donors would not show the shape of a cell's distribution."""
    usual = step.n_donors
    step.n_donors = max(usual, min(_DONORS_TO_WEIGH, regression.n // _ROWS_PER_DONOR))
    candidates = step.draw(regression, values, n_candidates(regression.wanted.size))
    step.n_donors = usual
    return candidates


def _has_donors(variable: Variable) -> bool:
    """A draw that was weighted by its prior and then donated would be weighted by that prior twice."""
    model = variable.model
    return variable.noisy is None and model is not None and (model.donates or model.keeps_shape)


def _repeats(variable: Variable, fit: Bools) -> int:
    """Uncertain cells that are in their own regression hold it back, so it needs more steps."""
    if variable.censored is None and variable.belief is None:
        return 1
    information = (~variable.unknown).astype(float)
    if variable.belief is not None:
        # The predictors are taken to leave half of the column's variance.
        information += variable.belief[1] / (2 + variable.belief[1])
    share = max(float(information[fit].mean()), 1e-3)
    needed = round(1.4 / share**2) if variable.censored is None else math.ceil(3 / share**2)
    return min(needed, _MOST_REPEATS)
