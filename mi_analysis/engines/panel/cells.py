"""Draws each unit's unknown cells and coefficients jointly, given everything else."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.progress import Checkpoint
from ..kernels.banded import add_precision, factor_banded, solve_banded
from ..kernels.bounded import bounded_space, draw_bounded
from .state import Rows, State

Solver = Callable[[Floats, Floats, np.random.Generator | None], tuple[Floats, Floats]]
"""From the right side for cells and for coefficients to the solution or, with a generator, to a draw around it."""

_VALUES_AT_ONCE = 100_000  # The factors of this size stay in the processor's cache.
_BOUNDED_AT_ONCE = 150


class Cells:
    """The unknown cells of some columns, numbered row by row. See `add_precision`."""

    def __init__(self, rows: Rows, columns: Bools) -> None:
        self.rows = rows
        self.mask = rows.unknown & columns
        row, column = np.nonzero(self.mask)
        self.column = np.ascontiguousarray(column)
        self.start = np.searchsorted(row, np.arange(rows.n + 1))
        self.reach = self.start[row - rows.series.depth[row]]
        self.prior_mean = rows.prior_mean[self.mask]
        self.prior_precision = rows.prior_precision[self.mask]
        self.bounds = _bounds(rows, self.column)
        self.unit = rows.unit[row]
        self.most_in_a_unit = int(np.diff(self.start[rows.edges]).max())
        self.bandwidth = int((np.arange(row.size) - self.reach).max(initial=0)) + 1

    def of_units(self, first: int, end: int) -> slice:
        """The cells of the units from `first` up to `end`."""
        return slice(*self.start[self.rows.edges[[first, end]]])

    def draw(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint, bounded: bool = False) -> None:
        """Redraw the cells and all units' coefficients, in `state`. With `bounded`, the cells keep to the bounds."""
        system = _System(self, state)
        cell_steps = np.empty_like(system.cell_side)
        coefficient_steps = np.empty_like(system.coefficient_side)
        n_units, size = coefficient_steps.shape
        units_at_once = _VALUES_AT_ONCE // ((self.most_in_a_unit + size) * (self.bandwidth + size)) + 1
        for first in range(0, n_units, units_at_once):
            checkpoint()
            end = min(first + units_at_once, n_units)
            part = self.of_units(first, end)
            solve = system.factor(first, end)
            cell_steps[part], coefficient_steps[first:end] = solve(
                system.cell_side[part], system.coefficient_side[first:end], rng
            )
        self._take_steps(system, cell_steps, coefficient_steps, bounded, rng, checkpoint)

    def truncate(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        """Right after an unbounded `draw`, redraw the units that it left outside the bounds."""
        current = state.x[self.mask]
        if self.bounds is None or ((self.bounds[0] <= current) & (current <= self.bounds[1])).all():
            return
        system = _System(self, state)
        self._take_steps(system, np.zeros_like(current), np.zeros_like(system.coefficient_side), True, rng, checkpoint)

    def _take_steps(
        self,
        system: _System,
        cell_steps: Floats,
        coefficient_steps: Floats,
        bounded: bool,
        rng: np.random.Generator,
        checkpoint: Checkpoint,
    ) -> None:
        state = system.state
        if bounded and self.bounds is not None:
            limits = self.bounds - system.current
            # Keeping the units that fell inside is the first round of rejection sampling.
            outside = (cell_steps < limits[0]) | (cell_steps > limits[1])
            for unit in np.unique(self.unit[outside]).tolist():
                checkpoint()
                part = self.of_units(unit, unit + 1)
                cell_steps[part], coefficient_steps[unit : unit + 1] = system.truncated(unit, limits, rng)
        state.x[self.mask] = system.current + cell_steps
        state.coefficients += coefficient_steps.reshape(state.coefficients.shape)


class _System:
    """The normal equations for a step from the current values."""

    def __init__(self, cells: Cells, state: State) -> None:
        self.cells = cells
        self.state = state
        rows = cells.rows
        terms = rows.basis.shape[1]
        gradient = state.gradient(rows)
        self.current = state.x[cells.mask]
        self.cell_prior = cells.prior_precision.copy()
        self.cell_side = cells.prior_precision * (cells.prior_mean - self.current) - gradient[cells.mask]

        size = terms * rows.p
        self.coefficient_prior = np.zeros((size, size))
        self.coefficient_side = np.empty((rows.sizes.size, size))
        gaps = (state.mean - state.coefficients).reshape(rows.sizes.size, size)
        for r, precision in enumerate(state.precision):
            part = slice(r * len(precision), (r + 1) * len(precision))
            self.coefficient_prior[part, part] = precision
            self.coefficient_side[:, part] = gaps[:, part] @ precision
        self.coefficient_side += np.hstack([rows.by_unit(gradient * line[:, None]) for line in rows.basis.T])
        self.work = np.empty((rows.series.lags + terms * (1 + terms + rows.sizes.max()), rows.p))

    def factor(self, first: int, end: int) -> Solver:
        """For the units from `first` up to `end`."""
        cells = self.cells
        row_edges = cells.rows.edges[first : end + 1]
        cell_edges = cells.start[row_edges]
        part = slice(cell_edges[0], cell_edges[-1])
        matrices = self._precision(row_edges, part.stop - part.start)
        edges = cell_edges - part.start
        reach = cells.reach[part] - part.start
        factor_banded(edges, reach, self.cell_prior[part], *matrices)

        def solve(cell_side: Floats, side: Floats, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
            noise = rng.standard_normal if rng else np.zeros
            cell_steps = cell_side.copy()
            coefficient_steps = side.copy()
            cell_noise = noise(cell_side.shape)
            coefficient_noise = noise(side.shape)
            solve_banded(edges, reach, *matrices, cell_noise, coefficient_noise, cell_steps, coefficient_steps)
            return cell_steps, coefficient_steps

        return solve

    def truncated(self, unit: int, limits: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the unit's bounded cells from their truncated joint marginal, pin them, and draw the rest given them.

        A unit with very many is taken in batches, each given the earlier ones.
        """
        part = self.cells.of_units(unit, unit + 1)
        limits = limits[:, part]
        side = self.coefficient_side[unit : unit + 1]
        # These two are views, so that `factor` sees the pins.
        cell_side = self.cell_side[part]
        cell_prior = self.cell_prior[part]
        bounded = np.flatnonzero(np.isfinite(limits).any(axis=0))
        pinned = np.empty(cell_side.size)
        for batch in np.array_split(bounded, math.ceil(bounded.size / _BOUNDED_AT_ONCE)):
            mean, cov = _marginal(self.factor(unit, unit + 1), cell_side, side, batch)
            sd = np.sqrt(cov.diagonal())
            precision = _inverse(cov / np.outer(sd, sd))
            pinned[batch] = mean + sd * _truncated(precision, (limits[:, batch] - mean) / sd, rng)
            strength = 1e7 * precision.diagonal() / sd**2
            cell_prior[batch] += strength
            cell_side[batch] += strength * pinned[batch]
        solve = self.factor(unit, unit + 1)
        cell_steps, coefficient_steps = solve(cell_side, side, rng)
        cell_steps[bounded] = pinned[bounded]
        return cell_steps, coefficient_steps

    def _precision(self, row_edges: Ints, n_cells: int) -> tuple[Floats, Floats, Floats]:
        """The band, arrow and corners of the units whose rows lie between the edges, without the cells' priors."""
        cells = self.cells
        rows = cells.rows
        band = np.zeros((n_cells, cells.bandwidth))
        arrow = np.zeros((n_cells, len(self.coefficient_prior)))
        corners = np.tile(self.coefficient_prior, (row_edges.size - 1, 1, 1))
        channels = zip(self.state.filters, self.state.loadings, strict=True)
        for left, right in itertools.product(channels, repeat=2):
            add_precision(
                row_edges,
                cells.start,
                cells.column,
                cells.reach,
                rows.series.pattern,
                rows.series.depth,
                rows.basis,
                self.state.weights,
                *left,
                *right,
                self.work,
                band,
                arrow,
                corners,
            )
        return band, arrow, corners


def _bounds(rows: Rows, columns: Ints) -> Floats | None:
    """2 x cells. A unit's one value is drawn within its bounds afterwards: its copies are too alike to be pinned."""
    bounds = rows.problem.bounds
    if bounds is None:
        return None
    return np.where(rows.per_unit, [[-np.inf], [np.inf]], bounds)[:, columns]


def _marginal(solve: Solver, cell_side: Floats, side: Floats, wanted: Ints) -> tuple[Floats, Floats]:
    """The mean and covariance of some of a unit's cells."""
    mean = solve(cell_side, side, None)[0][wanted]
    cov = np.empty((wanted.size, wanted.size))
    for line, cell in zip(cov, wanted, strict=True):
        indicator = np.zeros(cell_side.size)
        indicator[cell] = 1.0
        line[:] = solve(indicator, np.zeros_like(side), None)[0][wanted]
    return mean, cov


def _inverse(correlations: Floats) -> Floats:
    """By eigenvalues, so that it stays positive definite where cells are in an exact relation."""
    variances, directions = np.linalg.eigh(correlations)
    return (directions / (np.maximum(variances, 0) + 1e-10)) @ directions.T


def _truncated(precision: Floats, limits: Floats, rng: np.random.Generator) -> Floats:
    """A draw from a centred normal within the limits, as one row whose cells are all unknown."""
    k = len(precision)
    x = np.zeros((1, k + 1))
    linear = np.hstack([-precision, np.zeros((k, 1))])
    # A layout's types save a compilation.
    start = np.array([0, k], np.int32)
    column = np.arange(k, dtype=np.uint16)
    no_prior = np.empty(0)
    limits = np.ascontiguousarray(limits)
    out = np.empty(k)
    draw_bounded(x, start, column, no_prior, no_prior, linear, np.array([0]), limits, rng, *bounded_space(k), out)
    return out
