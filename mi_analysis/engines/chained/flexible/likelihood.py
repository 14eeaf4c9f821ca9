"""The likelihood of a variable's candidates: the density that each would give to the outcomes in its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Bools, Floats, Ints
from ....model.system import Variable
from ..clusters.density import MixedDensity
from ..designs import by_row
from ..step import Step
from ..substantive.density import ClusteredDensity
from ..table import Table
from .fitting import Fitting
from .outcome_search import observed_rows
from .plans import Density

_CELLS_AT_ONCE = 500_000  # Of the design, for the candidates that are weighed together.
_NO_VALUE = -1e6  # The log-weight of a candidate at which the formula has none. It counts only if others have one.
_ROWS_PER_COLUMN = 10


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
        if isinstance(self.density, MixedDensity | ClusteredDensity):
            values = np.where(self.counts, self.values, np.nan)[rows]
            return self.density(x, rows, values) if owner is None else self.density.of_groups(x, rows, values, owner)
        return _summed(np.where(self.counts[rows], self.density(x, rows, self.values[rows]), 0.0), owner)


def _summed(values: Floats, owner: Ints | None) -> Floats:
    return values if owner is None else np.bincount(owner, values).astype(float)


@dataclass(frozen=True)
class Likelihood:
    """Weighs one variable's candidates. `rows` are those of the table that they bear on."""

    step: Step
    weights: list[_Weight]
    rows: Ints
    owner: Ints | None
    """For each of those, the place of its group among the wanted ones, if groups of rows share a value."""

    @classmethod
    def of(cls, outcomes: Sequence[tuple[Variable, Ints]], step: Step, wanted: Ints) -> Likelihood:
        """Each outcome comes with its predictors. `wanted` are the variable's rows, or its groups."""
        table = step.table
        system = table.system
        variable = step.variable
        weights = []
        for outcome, columns in outcomes:
            rows = _rows_to_learn_from(step, outcome, columns.size)
            counts = _counts(table, outcome, len(outcomes) == 1)
            if system.unit is not None and (counts & np.isnan(outcome.values)).any():
                rows = counts & system.fitted  # Imputed values would be at odds with effects that had not seen them.
            own = by_row(table, outcome, rows, columns, wanted[:0])
            values = table.drawn[outcome.label]
            density = Fitting(step, outcome, own, values).density()
            weights.append(_Weight(own.x, density, values, counts))
        if variable.group is None:
            return cls(step, weights, wanted, None)
        members = np.flatnonzero(np.isin(variable.group, wanted))
        return cls(step, weights, members, np.searchsorted(wanted, variable.group[members]))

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
                log_weights += _summed(np.where(is_lacking, _NO_VALUE, 0.0), owner)
            log_weights += weight.of(x, rows, owner)
        return log_weights.reshape(len(candidates), -1)


def _rows_to_learn_from(step: Step, outcome: Variable, n_columns: int) -> Bools:
    """The chains start at draws that know nothing of the outcome's model, so at first it leaves those rows out."""
    table = step.table
    rows = observed_rows(table, outcome)
    started = step.memory.setdefault("started", set())
    if not step.is_burn_in or outcome.label in started:
        return rows
    started.add(outcome.label)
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
