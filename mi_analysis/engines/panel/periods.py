"""The effects that all units share in a period.

Each component's effects are a sum of fixed waves over time with independent normal amplitudes. Their variances, the
spectrum, are a mix of four shapes: separate shocks, a random walk, a smooth curve and a straight line.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core.arrays import Floats, Ints
from ..kernels.filters import period_products
from ..normal.links import choose
from .state import Rows, State
from .terms import waves_and_shapes

_LOG_SIZES = np.append([-18.0, -15, -12], np.arange(-9.0, 25.0))
_EMPTY_AT_ONCE = 250


class Periods:
    """The waves, and the Gibbs steps that concern period effects. It holds nothing that changes during a run."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        size = rows.times.size
        self.waves, self.shapes = waves_and_shapes(rows.times)
        seen = np.zeros((size, rows.p))
        np.add.at(seen, rows.period, ~rows.unknown)
        movable = rows.counts.any(axis=0)
        self.empty = (seen == 0) & movable
        """periods x columns: where no unit has a value."""
        self.sparse = (seen > 0) & (seen < np.bincount(rows.period)[:, None] / 2) & movable
        """periods x columns: where some units have a value, but under half."""

    def information(self, state: State) -> Floats:
        """components x waves x waves: the precision that the rows give the amplitudes."""
        rows = self.rows
        products = dummy_products(rows, state.filters[0], state.weights, rows.period, rows.times.size)
        return self.waves.T @ products @ self.waves

    def update_spectra(self, state: State, information: Floats, scores: Floats, rng: np.random.Generator) -> None:
        """Redraw the sizes of two shapes in each component's spectrum.

        Each amplitude's estimate is taken on its own, since the waves' errors are nearly independent.
        """
        inverse = np.linalg.inv(information)
        squares = np.einsum("kab,kb->ka", inverse, scores) ** 2
        noise = np.einsum("kaa->ka", inverse)
        for s in rng.permutation(len(self.shapes))[:2]:
            state.spectra[:, s] = -np.inf
            variances = (noise + self.variances(state))[:, None] + np.exp(_LOG_SIZES)[:, None] * self.shapes[s]
            loglik = -0.5 * (np.log(variances) + squares[:, None] / variances).sum(axis=2)
            state.spectra[:, s] = _LOG_SIZES[choose(loglik, rng)]

    def variances(self, state: State) -> Floats:
        """components x waves."""
        return np.exp(state.spectra) @ self.shapes

    def shift_empty(
        self, state: State, information: Floats, root: Floats, means: Floats, rng: np.random.Generator
    ) -> Floats:
        """Move all of a column's cells in each period where no unit has it, with every period effect integrated out.

        Given the effects, a component whose spectrum is small would hold those cells in place. `means` are the
        amplitudes' conditional means and ``root.T @ root`` their covariance. Returns the means after the move.
        """
        rows = self.rows
        variances = self.variances(state)
        response = root.transpose(0, 2, 1) @ (root @ information) @ self.waves.T
        between = self.waves @ (response / variances[:, :, None])
        prior_precision = np.zeros(self.empty.shape)
        prior_side = np.zeros(self.empty.shape)
        if rows.problem.priors is not None:
            np.add.at(prior_precision, rows.period, rows.prior_precision)
            np.add.at(prior_side, rows.period, rows.prior_precision * (rows.prior_mean - state.x))
        shift = np.zeros(self.empty.shape)
        pairs = rng.permutation(np.argwhere(self.empty))
        for batch in np.array_split(pairs, math.ceil(len(pairs) / _EMPTY_AT_ONCE)):
            t, j = batch.T
            loading = state.loadings[0, j]
            precision = np.diag(prior_precision[t, j])
            for between_periods, line in zip(between, loading.T, strict=True):
                precision += between_periods[t][:, t] * np.outer(line, line)
            side = prior_side[t, j] - (self.waves[t] @ (means / variances).T * loading).sum(axis=1)
            step = np.zeros_like(shift)
            step[t, j] = _draw((precision + precision.T) / 2, side, rng)
            means = means + np.einsum("kwt,tk->kw", response, step @ state.loadings[0])
            shift += step
        state.x += shift[rows.period]
        state.coefficients[:, 0] += shift.mean(axis=0)  # The waves have no constant; the units' levels carry it.
        state.mean[0] += shift.mean(axis=0)
        return means

    def shift_sparse(self, state: State, rng: np.random.Generator) -> None:
        """Where most of a period's cells are unknown, move them together with its effect.

        Otherwise each would hold the other in place, and all imputations would keep nearly the same value.
        """
        for j in np.flatnonzero(self.sparse.any(axis=0)).tolist():
            self._shift_column(state, j, rng)

    def _shift_column(self, state: State, j: int, rng: np.random.Generator) -> None:
        rows = self.rows
        periods = np.flatnonzero(self.sparse[:, j])
        place = np.where(self.sparse[rows.period, j], np.searchsorted(periods, rows.period), -1)
        seen = (place >= 0) & ~rows.unknown[:, j]
        unknown = (place >= 0) & rows.unknown[:, j]

        # What the effects' spectrum says of the shift.
        loading = state.loadings[0, j]
        waves = self.waves[periods]
        scaled = loading[:, None] / self.variances(state)
        amplitudes = (self.waves.T @ state.effects @ state.loadings[0]).T
        precision = (waves * (loading @ scaled)) @ waves.T
        side = -waves @ (scaled * amplitudes).sum(axis=0)

        # What the observed cells say.
        filters = np.einsum("cglk,ck->glk", state.filters, state.loadings[:, j])
        precision += dummy_products(rows, filters, state.weights, np.where(seen, place, -1), periods.size).sum(axis=0)
        side += np.bincount(place[seen], state.gradient(rows)[seen, j], periods.size)

        # What the unknown cells' priors say.
        prior_precision = rows.prior_precision[unknown, j]
        prior_side = prior_precision * (rows.prior_mean[unknown, j] - state.x[unknown, j])
        precision[np.diag_indices(periods.size)] += np.bincount(place[unknown], prior_precision, periods.size)
        side += np.bincount(place[unknown], prior_side, periods.size)

        shift = _draw(precision, side, rng)
        state.effects[periods, j] += shift
        state.x[unknown, j] += shift[place[unknown]]
        level = state.effects[:, j].mean()
        state.effects[:, j] -= level
        state.coefficients[:, 0, j] += level
        state.mean[0, j] += level


def dummy_products(rows: Rows, filters: Floats, weights: Floats, period: Ints, size: int) -> Floats:
    """components x periods x periods: the weighted cross-product of the filtered period dummies."""
    series = rows.series
    lower = np.zeros((size, size, weights.shape[1]))
    period_products(np.ascontiguousarray(filters), weights, series.pattern, series.depth, period, lower)
    return lower.transpose(2, 0, 1) + np.tril(lower.transpose(2, 0, 1), -1).transpose(0, 2, 1)


def _draw(precision: Floats, side: Floats, rng: np.random.Generator) -> Floats:
    """From the normal with this precision, and the mean that solves for `side`."""
    root = np.linalg.cholesky(precision + np.diag(1e-10 * precision.diagonal()))
    return np.linalg.solve(root.T, np.linalg.solve(root, side) + rng.standard_normal(side.size))
