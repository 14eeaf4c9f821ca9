"""The Gibbs steps for the amplitudes of `terms`, and for the sizes of their spectra.

The loadings are drawn from what the terms leave, so that relations between columns are learned within seasons and
groups. The amplitudes' prior, which is stated for the components, follows the loadings and does not inform them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Bools, Floats
from ..._core.progress import Checkpoint
from ..kernels.filters import unit_products, whiten_columns
from ..normal.links import choose
from .periods import Periods, dummy_products
from .state import Rows, State
from .terms import Term

_LOG_SIZES = np.arange(-12.0, 27.0)
_SHAPES_AT_ONCE = 3
_MOST_UNITS = 200  # that inform a size
_MOST_PERIODS = 600  # for a cross-product by period
_SHIFTED_TRAITS = 3
_SHIFTED_COLUMNS = 3
_TRAIT_TILT = 0.25  # The prior on a path's log size rises at this rate, which shrinks a doubtful drift less.


class Amplitudes:
    """It holds nothing that changes during a run."""

    def __init__(self, rows: Rows, periods: Periods | None) -> None:
        self.rows = rows
        self.periods = periods
        self.varying = np.flatnonzero(~rows.per_unit)
        self.free = rows.unknown & (rows.prior_precision == 0) & ~rows.per_unit & rows.counts.any(axis=0)
        """rows x columns: the cells that `shift` may move."""
        places = range(len(rows.terms))
        traits = [place for place in places if rows.terms[place].trait is not None]
        groups = [[place] for place in places if place not in traits[:_SHIFTED_TRAITS]] + [traits[:_SHIFTED_TRAITS]]
        self.shifts = [(group, self._mostly_unknown(group)) for group in groups if group]
        """Terms that are shifted together, and the columns in which they need it."""

    def _mostly_unknown(self, places: list[int]) -> list[int]:
        """The columns whose unknown cells have over four fifths of the information on some combination of the waves."""
        rows = self.rows
        terms = [rows.terms[place] for place in places]
        if terms[0].trait is not None:
            terms.append(replace(terms[0], trait=None))
        whole = plain_products(rows, terms, np.ones(rows.n, bool))
        ridge = 1e-6 * np.eye(whole.shape[-1])
        columns = []
        for j in np.flatnonzero(self.free.any(axis=0)).tolist():
            excess = plain_products(rows, terms, ~self.free[:, j]) - whole / 5
            if np.linalg.eigvalsh(excess + ridge).min() < 0:
                columns.append(j)
        return columns

    def update(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        """Redraw each term given the others, and then its share of what it has in common with another."""
        rows = self.rows
        for place, term in enumerate(rows.terms):
            checkpoint()
            weighted = state.weights * state.innovations(rows, state.deviations(rows))
            pull = rows.series.apply(state.filters[0], weighted, transposed=True)[:, self.varying]
            filters = state.filters[0][:, :, self.varying]
            information = cross_products(rows, [term], filters, state.weights[:, self.varying])
            self._redraw(state, place, information, term.scores(rows, pull), rng)
            if term.by_unit:
                self._share_with_units(state, place, rng)
            elif term.trait is None and self.periods is not None:
                self._share_with_periods(state, place, self.periods, rng)

    def _redraw(self, state: State, place: int, information: Floats, pull: Floats, rng: np.random.Generator) -> Floats:
        """Draw a term's sizes and amplitudes. Returns the change in those.

        `information` and `pull`, the curvature and the slope of the log-likelihood, are components x groups x waves.
        """
        term = self.rows.terms[place]
        current = self._in_components(state, place)
        diagonal = np.einsum("kgww->kgw", information)  # a view
        weights = self._group_weights(state, term)
        noise = 1 / (diagonal + 1e-12)
        squares = (current + pull * noise) ** 2
        state.sizes[place] = _draw_sizes(term, state.sizes[place], squares * weights, noise * weights, rng)
        prior = self._precisions(state, place)
        diagonal += prior
        drawn = current + _draw_all(information, pull - prior * current, rng)
        change = self._in_columns(state, drawn) - state.amplitudes[place]
        self._move(state, place, change)
        return change

    def _share_with_periods(self, state: State, place: int, periods: Periods, rng: np.random.Generator) -> None:
        """Redraw the seasons given their sum with the period effects, which could otherwise hold them in place."""
        waves = self.rows.terms[place].waves
        overlap = periods.waves.T @ waves
        precisions = 1 / periods.variances(state)[self.varying]
        effects = (periods.waves.T @ state.effects @ state.loadings[0]).T[self.varying]
        information = (overlap.T * precisions[:, None]) @ overlap
        pull = (effects * precisions) @ overlap
        change = self._redraw(state, place, information[:, None], pull[:, None], rng)
        state.effects = state.effects - waves @ change[0]

    def _share_with_units(self, state: State, place: int, rng: np.random.Generator) -> None:
        """Redraw the shared seasons, which are the term before, given each unit's total."""
        kept = self.rows.terms[place].departs_from
        own_prior = self._precisions(state, place)
        shared_prior = self._precisions(state, place - 1)[:, 0, kept]
        precision = own_prior.sum(axis=1) + shared_prior
        side = (own_prior * self._in_components(state, place)).sum(axis=1)
        side -= shared_prior * self._in_components(state, place - 1)[:, 0, kept]
        step = side / precision + rng.standard_normal(side.shape) / np.sqrt(precision)
        change = self._in_columns(state, step[:, None])
        shared = state.amplitudes[place - 1].copy()
        shared[:, kept] += change
        state.amplitudes[place - 1] = shared
        state.amplitudes[place] = state.amplitudes[place] - change

    def shift(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        """Move a column's unknown cells together with the terms, where each would otherwise hold the other in place."""
        for places, columns in self.shifts:
            for j in rng.permutation(columns)[:_SHIFTED_COLUMNS].tolist():
                checkpoint()
                self._shift_column(state, places, j, rng)

    def _shift_column(self, state: State, places: list[int], j: int, rng: np.random.Generator) -> None:
        rows = self.rows
        terms = [rows.terms[place] for place in places]
        loading = state.loadings[0, j]
        priors = [
            _prior_on_shift(loading[self.varying], self._precisions(state, place), self._in_components(state, place))
            for place in places
        ]
        # One group's last periods can move alone only if the period effects and the units' levels move too.
        with_periods = self.periods if terms[0].trait is not None else None
        if with_periods is not None:
            effects = (with_periods.waves.T @ state.effects @ state.loadings[0]).T
            terms.append(Term(with_periods.waves, with_periods.shapes))
            priors.append(_prior_on_shift(loading, 1 / with_periods.variances(state)[:, None], effects[:, None]))
            constant = np.ones((rows.times.size, 1))
            priors += [np.array([[[1.0]], [[0.0]]])] * len(terms)
            terms += [replace(term, waves=constant) for term in terms]

        held = ~self.free[:, j]
        filters = np.einsum("cglk,ck->glk", state.filters, state.loadings[:, j])
        precision = cross_products(rows, terms, filters, state.weights, held, summed=True)[0]
        gradient = (state.gradient(rows)[:, j] * held)[:, None]
        prior_precision, prior_side = np.concatenate(priors, axis=2)
        np.einsum("gww->gw", precision)[:] += prior_precision
        side = np.hstack([term.scores(rows, gradient)[0] for term in terms]) + prior_side
        edges = np.cumsum([term.waves.shape[1] for term in terms])[:-1]
        steps = np.split(_draw_all(precision, side, rng)[:, :, None], edges, axis=1)

        moves = [term.values(rows, step)[:, 0] for term, step in zip(terms, steps, strict=True)]
        state.x[~held, j] += np.sum(moves, axis=0)[~held]
        for place, step, move in zip(places, steps, moves, strict=False):
            state.amplitudes[place] = state.amplitudes[place] + step * (np.arange(rows.p) == j)
            state.terms[:, j] += move
        if with_periods is not None:
            state.effects[:, j] += with_periods.waves @ steps[len(places)].ravel()
            levels = np.sum(moves[len(places) + 1 :], axis=0)[rows.edges[:-1]]
            state.coefficients[:, 0, j] += levels
            state.mean[0, j] += levels.mean()

    def _move(self, state: State, place: int, change: Floats) -> None:
        state.amplitudes[place] = state.amplitudes[place] + change
        state.terms += self.rows.terms[place].values(self.rows, change)

    def _in_components(self, state: State, place: int) -> Floats:
        """components x groups x waves."""
        return (state.amplitudes[place] @ state.loadings[0][:, self.varying]).transpose(2, 0, 1)

    def _in_columns(self, state: State, amplitudes: Floats) -> Floats:
        """The inverse of `_in_components`."""
        return amplitudes.transpose(1, 2, 0) @ np.linalg.inv(state.loadings[0])[self.varying]

    def _group_weights(self, state: State, term: Term) -> Floats:
        """components x groups x 1. A unit that varies more is expected to depart more from the shared seasons."""
        if not term.by_unit:
            return np.ones((self.varying.size, 1, 1))
        return state.weights[self.rows.edges[:-1]].T[self.varying, :, None]

    def _precisions(self, state: State, place: int) -> Floats:
        """components x groups x waves: of the amplitudes' prior."""
        term = self.rows.terms[place]
        return self._group_weights(state, term) / (np.exp(state.sizes[place]) @ term.shapes)[:, None]


def _prior_on_shift(loading: Floats, precisions: Floats, amplitudes: Floats) -> Floats:
    """2 x groups x waves: the precision and the right side that the components' priors give a step in one column."""
    return np.array([np.tensordot(loading**2, precisions, 1), -np.tensordot(loading, precisions * amplitudes, 1)])


def _draw_sizes(term: Term, sizes: Floats, squares: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
    """components x shapes, on the log scale, from the amplitudes' squared estimates and the noise in those.

    Each estimate is taken on its own, given the other amplitudes. Without sizes yet, all start high and come down.
    """
    n_shapes = len(term.shapes)
    if sizes.size:
        sizes = sizes.copy()
        turns = rng.permutation(n_shapes)[:_SHAPES_AT_ONCE]
    else:
        sizes = np.log(squares.mean(axis=1) @ (term.shapes > 0).T + 1e-6)
        turns = np.tile(np.arange(n_shapes), 2)
    every = -(-squares.shape[1] // _MOST_UNITS)
    for s in turns.tolist():
        waves = np.flatnonzero(term.shapes[s])
        grid = _LOG_SIZES + rng.uniform(-0.5, 0.5)
        sizes[:, s] = -np.inf
        others = noise[:, ::every, waves] + (np.exp(sizes) @ term.shapes[:, waves])[:, None]
        variances = others[:, None] + np.outer(np.exp(grid), term.shapes[s, waves])[:, None]
        loglik = -0.5 * (np.log(variances) + squares[:, None, ::every][..., waves] / variances).sum(axis=(2, 3))
        if term.trait is not None:
            loglik += _TRAIT_TILT * np.minimum(grid, 0)
        sizes[:, s] = grid[choose(loglik, rng)]
    return sizes


def _draw_all(precisions: Floats, sides: Floats, rng: np.random.Generator) -> Floats:
    """From each normal with such a precision, and the mean that solves for its side. It overwrites the precisions."""
    np.einsum("...ww->...w", precisions)[:] *= 1 + 1e-9
    roots = np.linalg.cholesky(precisions).reshape(-1, *precisions.shape[-2:])
    draws = rng.standard_normal(roots.shape[:2])
    for root, side, draw in zip(roots, sides.reshape(draws.shape), draws, strict=True):
        draw[:] = lapack.dtrtrs(root.T, lapack.dtrtrs(root.T, side, trans=1)[0] + draw)[0]
    return draws.reshape(sides.shape)


def plain_products(rows: Rows, terms: list[Term], used: Bools) -> Floats:
    """groups x waves x waves: the unfiltered cross-product of the terms' designs in some rows."""
    filters = np.zeros((len(rows.series.distances), rows.series.lags, 1))
    filters[:, 0] = 1.0
    return cross_products(rows, terms, filters, np.ones((rows.n, 1)), used)[0]


def cross_products(
    rows: Rows, terms: list[Term], filters: Floats, weights: Floats, used: Bools | None = None, summed: bool = False
) -> Floats:
    """components x groups x waves x waves: the weighted cross-product of the terms' filtered designs, side by side.

    The designs are 0 outside the `used` rows. With `summed`, the components are added up, and count as one.
    """
    periods = rows.times.size
    if terms[0].by_unit or periods > min(_MOST_PERIODS, rows.n / 2):
        products = _by_rows(rows, terms, filters, weights, used)
        return products.sum(axis=0, keepdims=True) if summed else products
    period = rows.period if used is None else np.where(used, rows.period, -1)
    by_traits: dict[tuple[int, int], Floats] = {}
    blocks: list[list[Floats]] = [[] for _ in terms]
    for line, left in zip(blocks, terms, strict=True):
        for right in terms:
            key = (min(id(left.trait), id(right.trait)), max(id(left.trait), id(right.trait)))
            if key not in by_traits:
                scale = np.prod([np.ones(rows.n), *(t.trait for t in (left, right) if t.trait is not None)], axis=0)
                scaled = np.ascontiguousarray(weights * scale[:, None])
                dummies = dummy_products(rows, filters, scaled, period, periods)
                by_traits[key] = dummies.sum(axis=0, keepdims=True) if summed else dummies
            line.append(left.waves.T @ by_traits[key] @ right.waves)
    return np.block(blocks)[:, None]


def _by_rows(rows: Rows, terms: list[Term], filters: Floats, weights: Floats, used: Bools | None) -> Floats:
    series = rows.series
    design = np.ascontiguousarray(np.hstack([term.design(rows) for term in terms]))
    if used is not None:
        design[~used] = 0.0
    size = design.shape[1]
    by_unit = terms[0].by_unit
    products = np.zeros((filters.shape[2], rows.sizes.size if by_unit else 1, size, size))
    lines = np.ascontiguousarray(filters.transpose(2, 0, 1))
    roots = np.sqrt(weights.T, order="C")
    for line, root, out in zip(lines, roots, products, strict=True):
        white = np.zeros_like(design)
        whiten_columns(design, line, root, series.pattern, series.depth, rows.period, white, np.empty((0, size)))
        if by_unit:
            unit_products(white, rows.edges, out)
        else:
            np.dot(white.T, white, out=out[0])
    return products
