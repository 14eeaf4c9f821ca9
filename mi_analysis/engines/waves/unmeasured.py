"""Draws a column at the waves at which it was never measured, or hardly ever.

The mean for a unit with given traits is interpolated between the waves that have the column. A unit's deviation from
it comes from one regression, which those waves share: on the unit's deviations at the nearest of them, and on the
other columns.
"""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Floats, Ints
from ..normal.links import choose
from .long_form import LongForm
from .regressions import Design, draw_amounts, draw_linear, draw_loglinear
from .table import Cells, Variable

_RIDGE = 1.0  # prior observations


def draw_unmeasured(long_form: LongForm, rng: np.random.Generator) -> None:
    """Fill all that the wide table lacks."""
    table = long_form.table
    for variable in dict.fromkeys(cells.variable for cells in table.unmeasured):
        wanted = [cells for cells in table.unmeasured if cells.variable is variable]
        measured = np.setdiff1d(np.arange(table.times.size), [cells.stage - 1 for cells in wanted])
        if measured.size == 1:
            _copy(long_form, wanted, int(measured[0]))
        else:
            _Borrower(long_form, variable, measured).draw(wanted, rng)


def _copy(long_form: LongForm, wanted: list[Cells], wave: int) -> None:
    """One wave says nothing of how a column changes, so each unit keeps its value, or takes that of its prior."""
    for cells in wanted:
        units = np.flatnonzero(cells.unknown)
        if cells.discrete is None:
            values = long_form.values[wave, units, cells.variable.columns[0]]
            long_form.set_amounts(cells, units, np.where(cells.informed[units], cells.best_guess[units], values))
        else:
            long_form.set_levels(cells, units, long_form.codes[wave, units, cells.variable.block])


class _Borrower:
    """The regression of one variable."""

    def __init__(self, long_form: LongForm, variable: Variable, measured: Ints) -> None:
        table = long_form.table
        self.long_form = long_form
        self.variable = variable
        self.measured = measured
        self.times = table.times
        traits = [node.cells.variable.columns for node in table.nodes if node.stage == 0 and not node.factors]
        taken = np.concatenate([variable.columns, *traits])
        self.others = np.setdiff1d(np.flatnonzero(~np.isnan(long_form.values).all(axis=(0, 1))), taken)
        basis = np.column_stack([np.ones(table.n), long_form.values[0][:, taken[variable.columns.size :]]])
        is_whole = ~np.isnan(long_form.values).any(axis=1, keepdims=True)
        values = np.where(is_whole, long_form.values, 0.0)
        self.means = basis @ (np.linalg.pinv(basis) @ values)
        """As `LongForm.values`: what the traits predict at each wave."""
        self.deviations = values - self.means

    def draw(self, wanted: list[Cells], rng: np.random.Generator) -> None:
        sources = [cells for cells in self.long_form.table.all_cells() if cells.variable is self.variable]
        if self.measured.size:
            sources = [cells for cells in sources if cells not in wanted]
        rows = [(cells, np.flatnonzero(cells.informed)) for cells in sources]
        design = Design(np.vstack([self._predictors(cells, self._mean(cells))[units] for cells, units in rows]))
        predictors = np.arange(design.centre.size)
        precisions = np.full(predictors.size, _RIDGE)
        block = wanted[0].discrete
        if block is None:
            y = np.concatenate([(cells.best_guess - self._mean(cells)[:, 0])[units] for cells, units in rows])
            fit = draw_linear(design, predictors, y, precisions, None, rng)
        else:
            codes = np.concatenate([cells.discrete.codes[units] for cells, units in rows if cells.discrete])
            fit = draw_loglinear(design, predictors, block, codes, precisions / 4, None, rng)
        for cells in wanted:
            units = np.flatnonzero(cells.unknown)
            mean = self._mean(cells)
            scores = self._predictors(cells, mean) @ fit.slopes + fit.intercepts
            if block is None:
                centres = mean[:, 0] + scores[:, 0]
                centres += self._shift((cells.best_guess - centres)[cells.informed], cells, fit.sd, rng)
                self.long_form.set_amounts(cells, units, draw_amounts(cells, units, centres[units], fit.sd, rng))
            else:
                self.long_form.set_levels(cells, units, choose(scores[units] + cells.log_weights(units), rng))

    def _weights(self, wave: int, waves: Ints) -> Floats:
        """Of all waves, to interpolate between those given."""
        weights = np.zeros(self.times.size)
        for other in waves.tolist():
            weights[other] = np.interp(self.times[wave], self.times[waves], waves == other)
        return weights

    def _mean(self, cells: Cells) -> Floats:
        weights = self._weights(cells.stage - 1, self.measured)
        return np.tensordot(weights, self.means[:, :, self.variable.columns], 1)

    def _predictors(self, cells: Cells, mean: Floats) -> Floats:
        wave = cells.stage - 1
        nearby = np.tensordot(self._weights(wave, self.measured[self.measured != wave]), self.deviations, 1)
        parts = [nearby[:, self.variable.columns], nearby[:, self.others], self.deviations[wave][:, self.others]]
        return np.hstack(parts if cells.discrete is None else [*parts, mean])

    def _shift(self, residuals: Floats, cells: Cells, sd: float, rng: np.random.Generator) -> float:
        """A wave's mean may be as far from the interpolated one as successive waves' are from each other."""
        steps = np.diff(self.means[self.measured, :, self.variable.columns[0]].mean(axis=1))
        variance = max(float(np.mean(steps**2)) if steps.size else sd**2, 1e-20)
        precisions = np.where(cells.unknown, 1 / (sd**2 + 1 / np.maximum(cells.prior[1], 1e-20)), sd**-2)[
            cells.informed
        ]
        precision = 1 / variance + precisions.sum()
        return float(precisions @ residuals / precision + rng.standard_normal() * precision**-0.5)
