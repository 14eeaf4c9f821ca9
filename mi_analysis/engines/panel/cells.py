"""Draws each unit's unknown cells and coefficients jointly, given everything else."""

from __future__ import annotations

import numpy as np

from ...model.problem import Bools, Floats, Ints
from .. import kernels as flat
from ..layout import Checkpoint
from . import kernels
from .state import Rows, State

_OPERATIONS_PER_CHECKPOINT = 2e8
_BOUNDED_AT_ONCE = 150


class Cells:
    """The unknown cells of some columns, numbered row by row. See `kernels.add_precision`."""

    def __init__(self, rows: Rows, columns: Bools) -> None:
        self.rows, self.mask = rows, rows.unknown & columns
        row, self.column = (np.ascontiguousarray(index) for index in np.nonzero(self.mask))
        self.start = np.searchsorted(row, np.arange(rows.n + 1))
        self.reach = self.start[row - rows.series.depth[row]]
        self.prior_mean, self.prior_precision = rows.prior_mean[self.mask], rows.prior_precision[self.mask]
        self.unit = rows.unit[row]
        self.longest = int(np.diff(self.start[rows.edges]).max())
        self.width = int((np.arange(row.size) - self.reach).max(initial=0)) + 1

    def draw(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint, bounded: bool = False) -> None:
        rows = self.rows
        system = _System(self, state)
        cell_noise, noise = rng.standard_normal(self.column.size), rng.standard_normal(system.coefficient_side.shape)
        steps, moves = system.cell_side.copy(), system.coefficient_side.copy()
        units, size = np.arange(rows.sizes.size), moves.shape[1]
        stretch = int(_OPERATIONS_PER_CHECKPOINT / ((self.longest + size) * (self.width + size) ** 2)) + 1
        for first in range(0, units.size, stretch):
            checkpoint()
            system.solve(units[first : first + stretch], cell_noise, np.asarray(noise), steps, moves)
        if bounded and rows.problem.bounds is not None:
            limits = rows.problem.bounds[:, self.column] - system.current
            # Keeping the units that fell inside is the first round of rejection sampling.
            for unit in np.unique(self.unit[(steps < limits[0]) | (steps > limits[1])]).tolist():
                checkpoint()
                system.truncate(unit, limits, steps, moves, rng)
        state.x[self.mask] = system.current + steps
        state.coefficients += moves.reshape(state.coefficients.shape)


class _System:
    """The normal equations for a step from the current values."""

    def __init__(self, cells: Cells, state: State) -> None:
        self.cells, self.state, rows = cells, state, cells.rows
        gradient, terms = state.gradient(rows), rows.basis.shape[1]
        self.current, self.extra = state.x[cells.mask], cells.prior_precision.copy()
        self.cell_side = cells.prior_precision * (cells.prior_mean - self.current) - gradient[cells.mask]
        size = terms * rows.p
        self.prior, self.coefficient_side = np.zeros((size, size)), np.empty((rows.sizes.size, size))
        for r in range(terms):
            part = slice(r * rows.p, (r + 1) * rows.p)
            self.prior[part, part] = state.precision[r]
            shrinkage = (state.mean[r] - state.coefficients[:, r]) @ state.precision[r]
            self.coefficient_side[:, part] = rows.by_unit(gradient * rows.basis[:, r, None]) + shrinkage
        self.work = np.empty((rows.series.lags + terms * (1 + terms + rows.sizes.max()), rows.p))
        self.factor = np.empty((cells.longest, cells.width)), np.empty((cells.longest, size)), np.empty((size, size))

    def solve(self, units: Ints, cell_noise: Floats, noise: Floats, steps: Floats, moves: Floats) -> None:
        cells, state, rows = self.cells, self.state, self.cells.rows
        kernels.draw_units(
            units, rows.edges, cells.start, cells.column, cells.reach, rows.series.pattern, rows.series.depth,
            rows.basis, state.weights, state.filters, state.loadings, self.prior, self.extra, self.work, *self.factor,
            cell_noise, noise, steps, moves,
        )  # fmt: skip

    def truncate(self, unit: int, limits: Floats, steps: Floats, moves: Floats, rng: np.random.Generator) -> None:
        """Draw the unit's bounded cells from their truncated joint marginal, pin them, and draw the rest given them.

        A unit with very many is taken in stretches, each given the earlier ones.
        """
        origin, end = self.cells.start[self.cells.rows.edges[unit : unit + 2]].tolist()
        own, reach, size = slice(origin, end), self.cells.reach[origin:end], moves.shape[1]
        bounded = np.flatnonzero(np.isfinite(limits[:, own]).any(axis=0))

        def solve(cell_side: Floats, side: Floats, noisy: bool = False) -> tuple[Floats, Floats]:
            noise = (rng.standard_normal if noisy else np.zeros)(reach.size + size)
            cell_side, side = cell_side.copy(), side.copy()
            kernels.solve(reach, origin, *self.factor, noise[size:], noise[:size], cell_side, side)
            return cell_side, side

        def refactor() -> None:
            self.solve(np.array([unit]), steps, moves, steps, moves)

        pinned = np.empty(reach.size)
        for part in np.array_split(bounded, -(-bounded.size // _BOUNDED_AT_ONCE)):
            refactor()
            mean = solve(self.cell_side[own], self.coefficient_side[unit])[0][part]
            cov = np.array([solve((np.arange(reach.size) == a) * 1.0, np.zeros(size))[0][part] for a in part])
            sd = np.sqrt(cov.diagonal())
            precision = np.linalg.inv(cov / np.outer(sd, sd) + 1e-10 * np.eye(part.size))
            pinned[part] = mean + sd * _truncated(precision, (limits[:, origin + part] - mean) / sd, rng)
            strength = 1e7 * precision.diagonal() / sd**2
            self.extra[origin + part] += strength
            self.cell_side[origin + part] += strength * pinned[part]
        refactor()
        steps[own], moves[unit] = solve(self.cell_side[own], self.coefficient_side[unit], noisy=True)
        steps[origin + bounded] = pinned[bounded]


def _truncated(precision: Floats, limits: Floats, rng: np.random.Generator) -> Floats:
    """A draw from a centred normal within the limits, as one row whose cells are all unknown."""
    k = len(precision)
    out, nothing, linear = np.empty(k), np.empty(0), np.hstack([-precision, np.zeros((k, 1))])
    flat.draw_bounded(
        np.zeros((1, k + 1)), np.array([0, k]), np.arange(k), nothing, nothing, linear, np.array([0]),
        np.ascontiguousarray(limits), rng, np.empty((k, k)), np.empty((8, k)), np.empty(k, np.intp), out,
    )  # fmt: skip
    return out
