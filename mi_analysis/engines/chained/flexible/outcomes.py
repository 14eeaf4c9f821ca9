"""Draws a covariate of the user's analysis, or a factor of the user's terms, in agreement with the outcomes' models.

If y depends on x * z, then x given y and z is no regression with additive errors. So candidates for x come from a
model without y, and are weighted by the density of y (Bartlett, Seaman, White and Carpenter 2015). With the current
value among the candidates, that is an exact Gibbs step.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Bools, Floats, Ints
from ....model.system import Variable
from .. import mixture
from ..clusters.density import MixedDensity
from ..designs import by_group, by_row
from ..regression import Regression
from ..step import Step
from ..table import Table
from .fitting import Fitting
from .outcome_search import find_outcomes, observed_rows
from .plans import Density, Offer

_CELLS_AT_ONCE = 500_000  # Of the design, for the candidates that are weighed together.
_NO_VALUE = -1e6  # The log-weight of a candidate at which the formula has none. It counts only if others have one.
_MOST_ROUNDS = 8
_STUCK = 0.5  # The share of cells that keep their values, with which another round is needed.
_ROWS_PER_COLUMN = 10

Propose = Callable[[Regression, Floats | None], Offer]
"""From a regression and the cells' current values, if those are to be among them, to candidates."""


def outcomes_for(step: Step, regression: Regression) -> list[Variable]:
    """Those that weigh this variable's candidates, each to be modelled given the ones before it."""
    system = step.table.system
    if step.variable.label not in system.weighed:
        return []
    labels = step.remembered("outcomes", lambda: find_outcomes(step.table))
    if step.variable.label in labels:
        labels = labels[labels.index(step.variable.label) + 1 :]
    variables = [system.variables[label] for label in labels]
    return [each for each in variables if np.isin(each.coding.columns, regression.candidates).all()]


def draw_given(
    outcomes: list[Variable], propose: Propose, step: Step, regression: Regression, values: Floats, copies: int
) -> Floats:
    """copies x wanted rows."""
    without = _without(outcomes, step, regression)
    scales = _Scales.of(outcomes, step, without)
    current = values[regression.wanted] if copies == 1 else None
    is_smooth = step.variable.coding.amount is not None and not step.variable.shape.is_lumpy
    for _ in range(_MOST_ROUNDS):
        candidates, log_weights = propose(without, current)
        chosen = mixture.pick(log_weights + scales.weigh(candidates), copies, step.rng)
        drawn = np.take_along_axis(candidates, chosen, axis=0)
        # An outcome that leaves little doubt of the value turns most candidates down.
        if current is None or not is_smooth or np.mean(drawn[0] == current) < _STUCK:
            break
        current = drawn[0]
    return drawn


def _without(outcomes: list[Variable], step: Step, regression: Regression) -> Regression:
    """The holes may depend on the outcomes, so a model without those must learn from the imputed rows too."""
    table = step.table
    system = table.system
    variable = step.variable
    theirs = [j for outcome in outcomes for j in system.columns_showing(outcome.label)]
    predictors = np.setdiff1d(_of_table(table, regression), theirs)
    rows = table.applies[variable.label] & system.fitted
    if variable.group is None:
        return by_row(table, variable, rows, predictors, regression.wanted)
    return by_group(table, variable, rows, predictors, regression.wanted)[0]


def _of_table(table: Table, regression: Regression) -> Ints:
    """The candidates, but for the clusters' means."""
    return regression.candidates[regression.candidates < table.x.shape[1] - 1]


@dataclass(frozen=True)
class _Weight:
    """One outcome's density, under one draw of its parameters."""

    design: Floats
    density: Density
    values: Floats
    counts: Bools
    """The rows in which it weighs."""

    def of(self, x: Floats, rows: Ints, owner: Ints | None) -> Floats:
        """If those rows of the design were `x`: a log-weight for each, or for each group that `owner` numbers."""
        if isinstance(self.density, MixedDensity):
            values = np.where(self.counts, self.values, np.nan)[rows]
            return self.density(x, rows, values) if owner is None else self.density.of_groups(x, rows, values, owner)
        return _summed(np.where(self.counts[rows], self.density(x, rows, self.values[rows]), 0.0), owner)


def _summed(values: Floats, owner: Ints | None) -> Floats:
    return values if owner is None else np.bincount(owner, values).astype(float)


@dataclass(frozen=True)
class _Scales:
    """Weighs one variable's candidates. `rows` are those of the table that they bear on."""

    step: Step
    weights: list[_Weight]
    rows: Ints
    owner: Ints | None
    """For each of those, the place of its group among the wanted ones, if groups of rows share a value."""

    @classmethod
    def of(cls, outcomes: list[Variable], step: Step, without: Regression) -> _Scales:
        table = step.table
        system = table.system
        variable = step.variable
        allowed = _known_columns(step, without)
        weights = []
        for outcome in outcomes:
            columns = np.intersect1d(outcome.predictors, allowed)
            rows = _rows_to_learn_from(step, outcome, columns.size)
            counts = _counts(table, outcome, len(outcomes) == 1)
            if system.unit is not None and (counts & np.isnan(outcome.values)).any():
                rows = counts & system.fitted  # Imputed values would be at odds with effects that had not seen them.
            own = by_row(table, outcome, rows, columns, without.wanted[:0])
            values = table.drawn[outcome.label]
            density = Fitting(step, outcome, own, values).density()
            weights.append(_Weight(own.x, density, values, counts))
            allowed = np.union1d(allowed, system.columns_showing(outcome.label))
        if variable.group is None:
            return cls(step, weights, without.wanted, None)
        members = np.flatnonzero(np.isin(variable.group, without.wanted))
        return cls(step, weights, members, np.searchsorted(without.wanted, variable.group[members]))

    def weigh(self, candidates: Floats) -> Floats:
        """The log-weights of candidates x wanted cells."""
        by_row = candidates if self.owner is None else candidates[:, self.owner]
        lines = max(_CELLS_AT_ONCE // (self.rows.size * self.weights[0].design.shape[1]), 1)
        return np.vstack([self._weigh(by_row[first : first + lines]) for first in range(0, len(by_row), lines)])

    def _weigh(self, candidates: Floats) -> Floats:
        step = self.step
        step.checkpoint()
        rows = np.tile(self.rows, len(candidates))
        owner = self.owner
        if owner is not None:
            owner = (owner + (owner.max() + 1) * np.arange(len(candidates))[:, None]).ravel()
        log_weights = _summed(np.zeros(rows.size), owner)
        design = None
        for weight in self.weights:
            if weight.design is not design:
                design = weight.design
                x = design.take(rows, axis=0)
                is_lacking = step.table.recode(x, step.variable.label, rows, candidates.ravel())
                log_weights += _summed(_NO_VALUE * is_lacking, owner)
            log_weights += weight.of(x, rows, owner)
        return log_weights.reshape(len(candidates), -1)


def _known_columns(step: Step, without: Regression) -> Ints:
    """The proposal's predictors, the variable itself, and the terms that are made of those alone."""
    system = step.table.system
    variable = step.variable
    own = [system.variables[label] for label in (variable.label, *variable.dependents)]
    known = {*_of_table(step.table, without).tolist(), *(j for each in own for j in each.coding.columns.tolist())}
    known.update(each.flag for each in own if each.flag is not None)
    absent = [label for label, each in system.variables.items() if not known.issuperset(each.coding.columns.tolist())]
    terms = np.setdiff1d(system.columns_of(system.variables), system.columns_of(absent))
    return np.union1d(sorted(known), terms).astype(np.intp)


def _rows_to_learn_from(step: Step, outcome: Variable, n_columns: int) -> Bools:
    """The chains start at draws that know nothing of the outcome's model, so at first it leaves those rows out."""
    table = step.table
    rows = observed_rows(table, outcome)
    if not step.is_burn_in or step.memory.setdefault("started", {}).setdefault(outcome.label, False):
        return rows
    step.memory["started"][outcome.label] = True
    is_complete = rows & ~step.variable.unknown
    return is_complete if np.count_nonzero(is_complete) > _ROWS_PER_COLUMN * (n_columns + 1) else rows


def _counts(table: Table, outcome: Variable, is_alone: bool) -> Bools:
    """Where the outcome is missing and will be drawn next, it is left out, so that the two cells move freely."""
    system = table.system
    rows = table.applies[outcome.label]
    if not is_alone or outcome.label != system.drawn_last:
        return rows
    is_free = np.isnan(outcome.values)
    if outcome.belief is not None:
        is_free &= outcome.belief[1] == 0
    return rows & ~is_free
