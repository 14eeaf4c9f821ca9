"""Redraws the holes: the unknown cells that come before a unit's last wave, or in it.

A hole depends on its own regression and on those of the later cells that it predicts. Plain amounts are drawn
together from the linear regressions, as a proposal that the log-linear ones accept or refuse. Levels and the factors
of products are drawn one at a time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.progress import Checkpoint
from ...model.problem import CellPriors, Problem
from ..kernels.buffers import padded
from ..normal.layout import Layout
from ..normal.links import choose
from .state import State
from .table import Node, WideTable, multiply

_KEPT_SHARES = (0.0, 0.7, 0.95)  # How much of the current holes each of the proposals keeps.
_STRIDES = (2.5, 1.0, 2.5, 0.4)  # In sds of a factor, given the linear regressions.
_CELLS_AT_ONCE = 2_000_000


class Density:
    """The log-density of rows of the wide table, each up to its unit's last wave."""

    def __init__(self, table: WideTable, state: State) -> None:
        self._last = table.last
        amounts = [node for node in table.drawn if node.cells.discrete is None]
        self._discrete = [node for node in table.drawn if node.cells.discrete is not None]
        self.amount_stages = np.array([node.stage for node in amounts], np.intp)
        self.residuals = np.zeros((table.width + 1, len(amounts)))
        """A row of the table times this gives its standardised residuals."""
        for k, node in enumerate(amounts):
            self.residuals[:, k] = -state.slopes[node][:, 0]
            self.residuals[node.columns[0], k] = 1.0
            self.residuals[:, k] /= state.fits[node].sd
        self._level_stages = np.array([node.stage for node in self._discrete], np.intp)
        self._logits = np.hstack([np.empty((table.width + 1, 0)), *(state.slopes[node] for node in self._discrete)])
        self._sizes = np.array([state.slopes[node].shape[1] for node in self._discrete], np.intp)
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self._state = state

    @property
    def has_levels(self) -> bool:
        return bool(self._discrete)

    def of_levels(self, units: Ints, x: Floats) -> Floats:
        """The log-linear regressions' part, if the units had the rows `x`."""
        return self._of_logits(units, x @ self._logits, self._codes(units))

    def of_changes(self, units: Ints, columns: Ints, changes: Floats, node: Node | None = None) -> Floats:
        """trials x units, if those columns changed by trials x units x columns. Trial k gives `node` level k."""
        x = self._state.x[units]
        residuals = x @ self.residuals + changes @ self.residuals[columns]
        total = -0.5 * (residuals**2 * (self.amount_stages <= self._last[units, None])).sum(axis=2)
        if not self._discrete:
            return total
        codes = np.tile(self._codes(units), (len(changes), 1, 1))
        if node is not None:
            codes[:, :, self._discrete.index(node)] = np.arange(len(changes))[:, None]
        return total + self._of_logits(units, x @ self._logits + changes @ self._logits[columns], codes)

    def batches(self, units: Ints, trials: int) -> list[Ints]:
        """The units, in runs that `of_changes` can hold at once."""
        size = units.size * trials * (self.residuals.shape[1] + self._logits.shape[1])
        return np.array_split(units, min(1 + size // _CELLS_AT_ONCE, units.size))

    def _codes(self, units: Ints) -> Ints:
        return np.array([self._state.codes[node][units] for node in self._discrete]).T

    def _of_logits(self, units: Ints, logits: Floats, codes: Ints) -> Floats:
        logits = logits - np.repeat(np.maximum.reduceat(logits, self._firsts, axis=-1), self._sizes, axis=-1)
        chosen = np.take_along_axis(logits, self._firsts + codes, axis=-1)
        chosen -= np.log(np.add.reduceat(np.exp(logits), self._firsts, axis=-1))
        return (chosen * (self._level_stages <= self._last[units, None])).sum(axis=-1)


@dataclass(frozen=True)
class _Cohort:
    """The units with the same last wave that have holes in plain amounts."""

    stage: int
    units: Ints
    columns: Ints
    """Those up to that wave, and the constant."""
    layout: Layout

    @property
    def places(self) -> tuple[Ints, Ints]:
        """Of the holes in the cohort's rows, in the layout's order."""
        return self.layout.order[self.layout.row], self.layout.column

    def linear(self, density: Density) -> Floats:
        """See `Normal.linear`."""
        residuals = density.residuals[np.ix_(self.columns, density.amount_stages <= self.stage)]
        linear = padded(self.columns.size - 1)
        linear[: self.columns.size - 1, : self.columns.size] = -residuals[:-1] @ residuals.T
        return linear


class Holes:
    """It holds nothing that changes during a run."""

    def __init__(self, table: WideTable) -> None:
        self._table = table
        holed = [node for node in table.drawn if table.holes(node).size]
        self._levels = [node for node in holed if node.cells.discrete is not None]
        self._factors = [node for node in holed if node.cells.discrete is None and table.products_of(node)]
        plain = [node for node in holed if node not in self._levels + self._factors]
        cohorts = (self._cohort(stage, plain) for stage in range(len(table.ends)))
        self._cohorts = [cohort for cohort in cohorts if cohort is not None]
        shares = [table.holes(node).size / np.count_nonzero(table.last >= node.stage) for node in holed]
        self.share = max(shares, default=0.0)
        """The largest share of a regression's rows that are holes."""
        self.are_joint = not (self._levels or self._factors)
        """Whether all are drawn together, so that a chain soon forgets them."""

    def _cohort(self, stage: int, plain: list[Node]) -> _Cohort | None:
        table = self._table
        nodes = [node for node in plain if node.stage <= stage]
        units = np.flatnonzero((table.last == stage) & np.any([node.cells.unknown for node in nodes], axis=0))
        if not units.size:
            return None
        end = table.ends[stage]
        values = np.zeros((end, units.size))
        priors = np.zeros((2, end, units.size))
        bounds = np.tile([[-np.inf], [np.inf]], end)
        for node in nodes:
            values[node.columns] = node.cells.values[units].T
            priors[:, node.columns[0]] = node.cells.prior[:, units]
            bounds[:, node.columns[0]] = node.cells.bounds
        cell_priors = CellPriors(*priors[:, np.isnan(values)]) if priors[1].any() else None
        layout = Layout.of(Problem(values, cell_priors, bounds if np.isfinite(bounds).any() else None))
        return _Cohort(stage, units, np.append(np.arange(end), table.width), layout)

    def draw(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        """Each hole once. Bounds on plain amounts play no part, since they shape the final draw alone."""
        if not self.share:
            return
        density = Density(self._table, state)
        for node in self._levels:
            checkpoint()
            self._draw_levels(node, state, density, rng)
        for node in self._factors:
            checkpoint()
            self._draw_factor(node, state, density, rng)
        for cohort in self._cohorts:
            self._draw_amounts(cohort, state, density, rng, checkpoint)

    def truncate(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        """Redraw the plain amounts of the units that have one beyond its bounds."""
        for cohort in self._cohorts:
            if cohort.layout.bounds is None:
                continue
            rows, columns = cohort.places
            units = cohort.units[rows]
            low, high = cohort.layout.bounds[:, columns]
            values = state.x[units, columns]
            is_redrawn = np.isin(units, units[(values < low) | (values > high)])
            if is_redrawn.any():
                layout = cohort.layout.given(state.x[np.ix_(cohort.units, cohort.columns)])
                drawn = layout.draw(cohort.linear(Density(self._table, state)), rng, checkpoint)
                state.x[units, columns] = np.where(is_redrawn, drawn, values)

    def _draw_amounts(
        self, cohort: _Cohort, state: State, density: Density, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> None:
        layout = replace(cohort.layout.given(state.x[np.ix_(cohort.units, cohort.columns)]), bounds=None)
        linear = cohort.linear(density)
        rows, columns = cohort.places
        if not density.has_levels:
            state.x[cohort.units[rows], columns] = layout.draw(linear, rng, checkpoint)
            return
        # Each proposal leaves the linear regressions' normal as it is, so the others alone decide on it.
        means = layout.conditional_means(linear, checkpoint)[layout.cell]
        x = state.x[cohort.units]
        current = density.of_levels(cohort.units, x)
        for kept in _KEPT_SHARES:
            fresh = layout.draw(linear, rng, checkpoint) - means
            trial = x.copy()
            trial[rows, columns] = means + kept * (x[rows, columns] - means) + (1 - kept**2) ** 0.5 * fresh
            proposed = density.of_levels(cohort.units, trial)
            accepted = proposed - current > -rng.standard_exponential(len(x))
            x[accepted] = trial[accepted]
            current[accepted] = proposed[accepted]
        state.x[cohort.units] = x

    def _changes(self, node: Node, x: Floats, values: Floats) -> tuple[Ints, Floats]:
        """The columns that follow the node, and their changes if it took the values: trials x rows x columns."""
        products = self._table.products_of(node)
        if not products:
            return node.columns, values - x[:, node.columns]
        columns = np.concatenate([node.columns, *(product.columns for product in products)])
        changes = []
        for each in values:
            trial = x.copy()
            trial[:, node.columns] = each
            multiply(trial, products)
            changes.append(trial[:, columns] - x[:, columns])
        return columns, np.array(changes)

    def _draw_levels(self, node: Node, state: State, density: Density, rng: np.random.Generator) -> None:
        assert node.cells.discrete is not None
        coding = node.cells.discrete.coding
        for units in density.batches(self._table.holes(node), len(coding)):
            columns, changes = self._changes(node, state.x[units], coding[:, None, :])
            codes = choose(density.of_changes(units, columns, changes, node).T + node.cells.log_weights(units), rng)
            state.x[np.ix_(units, columns)] += changes[codes, np.arange(units.size)]
            state.set_levels(node, units, codes)

    def _draw_factor(self, node: Node, state: State, density: Density, rng: np.random.Generator) -> None:
        units = self._table.holes(node)
        column = node.columns[0]
        prior_mean, prior_precision = node.cells.prior[:, units]
        low, high = node.cells.bounds
        sds = (density.residuals[column] @ density.residuals[column] + prior_precision) ** -0.5
        for stride in _STRIDES:
            current = state.x[units, column]
            values = np.array([current, current + stride * sds * rng.standard_normal(units.size)])
            columns, changes = self._changes(node, state.x[units], values[:, :, None])
            before, after = (
                density.of_changes(units, columns, changes) - prior_precision * (values - prior_mean) ** 2 / 2
            )
            accepted = (
                (after - before > -rng.standard_exponential(units.size)) & (low <= values[1]) & (values[1] <= high)
            )
            state.x[np.ix_(units[accepted], columns)] += changes[1, accepted]
