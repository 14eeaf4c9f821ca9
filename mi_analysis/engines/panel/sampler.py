"""The Gibbs steps for the parameters, given the completed rows."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import digamma, polygamma

from ..._core.arrays import Floats
from ..._core.progress import Checkpoint
from ..kernels.filters import whiten_columns
from ..normal.em import Ridge
from ..normal.links import choose
from .amplitudes import Amplitudes
from .periods import Periods
from .state import Rows, State

_LEAST_SHARE = 1e-6  # A unit's variance is at least this share of the mean, although its series may be constant.
_SPREADS = np.geomspace(0.1, 7, 18)  # The sd between units of a log variance, as a grid with a uniform prior.
# The scale of the Cauchy prior on a loading, in units like those of a partial correlation, by the rows that inform it.
_LOADING_SCALES = ((25, 150), (0.04, 0.2))


class Sampler:
    """Holds nothing that changes during a run. With no `ridge`, the parameters stay as they are."""

    def __init__(self, rows: Rows, ridge: Ridge | None, lost_rows: float = 0.0) -> None:
        """`lost_rows` allows for the coefficients that a column's regression on the others has fitted."""
        self.rows = rows
        self.ridge = ridge
        self.lost_rows = lost_rows
        self.periods = Periods(rows) if rows.period_effects else None
        self.amplitudes = Amplitudes(rows, self.periods) if rows.terms else None
        # A discrete column is constant in many units by chance, which says little about their variances.
        self.heteroskedastic = ~rows.per_unit & rows.paths & (rows.sizes.size > 1)
        for block in rows.problem.discrete:
            self.heteroskedastic[block.columns] = False
        half = rows.sizes[:, None] / 2
        # The bias and the variance of the log of a unit's mean square.
        self._log_bias = digamma(half) - np.log(half)
        self._log_noise = polygamma(1, half)

    def update(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint, shift: bool = False) -> float:
        """Returns the log-density of the completed rows, less a constant. With `shift`, unknown cells may move too."""
        rows = self.rows
        deviations = state.deviations(rows)
        if self.ridge is not None and rows.series.lags > 1:
            self._update_filters(state, deviations, rng)
        squares = np.square(state.innovations(rows, deviations))
        density = self._log_density(state, squares)
        counts = self._update_weights(state, squares, rng)
        if self.ridge is not None or self.periods is not None:
            self._update_loadings(state, deviations, counts, shift, rng, checkpoint)
        if self.amplitudes is not None:
            self.amplitudes.update(state, rng, checkpoint)
            if shift:
                self.amplitudes.shift(state, rng, checkpoint)
        if self.ridge is not None and rows.sizes.size > 1:
            self._update_population(state, rng)
        if shift and self.periods is not None:
            self.periods.shift_sparse(state, rng)
        return density

    def _log_density(self, state: State, squares: Floats) -> float:
        """From the squared innovations."""
        rows = self.rows
        scales = np.log(state.filters[0, :, 0]).sum(axis=1)[rows.series.pattern].sum() + np.log(state.weights).sum() / 2
        return float(scales + rows.n * np.linalg.slogdet(state.loadings[0])[1] - np.vdot(state.weights, squares) / 2)

    def _update_filters(self, state: State, deviations: Floats, rng: np.random.Generator) -> None:
        """Metropolis steps for each component's shape. What the lagged columns add is held fixed."""
        series = self.rows.series
        if self.rows.lagged.size:
            offsets = series.apply(state.filters[1], deviations @ state.loadings[1])
        else:
            offsets = np.zeros_like(deviations)
        components = deviations @ state.loadings[0]
        state.filters[0] = series.walk(state.shapes, components, offsets, state.weights, 1, rng)

    def _update_weights(self, state: State, squares: Floats, rng: np.random.Generator) -> Floats:
        """Draw each unit's variances from a log-normal hierarchy. Returns each component's effective rows."""
        rows = self.rows
        heteroskedastic = self.heteroskedastic
        counts = np.full(rows.p, float(rows.n))
        if not heteroskedastic.any():
            return counts
        mean_squares = rows.by_unit(squares)[:, heteroskedastic] / rows.sizes[:, None]
        floored = mean_squares + _LEAST_SHARE * mean_squares.mean(axis=0)
        counts[heteroskedastic] = rows.sizes @ (mean_squares / floored)
        variances = self._draw_variances(np.log(floored) - self._log_bias, rng)
        typical = rows.sizes @ variances / rows.n
        state.weights[:, heteroskedastic] = (typical / variances).repeat(rows.sizes, axis=0)
        state.loadings[:, :, heteroskedastic] /= np.sqrt(typical)
        return counts

    def _draw_variances(self, logs: Floats, rng: np.random.Generator) -> Floats:
        """units x components, from estimates of their logs: first the spread between units, then the centre."""
        precisions = 1 / (self._log_noise + _SPREADS**2)
        totals = precisions.sum(axis=0)
        centres = logs.T @ precisions / totals
        fit = np.log(precisions).sum(axis=0) - np.log(totals) - (logs**2).T @ precisions + centres**2 * totals
        picked = choose(fit / 2, rng)
        centre = centres[np.arange(picked.size), picked] + rng.standard_normal(picked.size) / np.sqrt(totals[picked])
        share = _SPREADS[picked] ** 2 * precisions[:, picked]
        drawn = centre + share * (logs - centre) + np.sqrt(share * self._log_noise) * rng.standard_normal(logs.shape)
        return np.exp(np.minimum(drawn, logs.max(axis=0) + 0.5))

    def _cross_products(self, state: State, deviations: Floats, checkpoint: Checkpoint) -> tuple[Floats, Floats]:
        """For each component, the filtered columns and lags against themselves, and the period dummies against them."""
        rows = self.rows
        series = rows.series
        periods = len(state.effects)
        values = deviations + state.effects[rows.period] if periods else deviations
        lags = np.roll(deviations[:, rows.lagged], 1, axis=0) * series.adjacent[series.pattern, None]
        size = rows.p + rows.lagged.size
        distinct = rows.p if rows.paths or periods else 1  # Otherwise all components have the same products.
        products = np.empty((distinct, size, size))
        by_period = np.zeros((distinct, periods, size))
        white = np.empty((rows.n, size))
        roots = np.sqrt(state.weights[:, :distinct].T, order="C")
        lines = np.ascontiguousarray(state.filters[0].transpose(2, 0, 1))
        for k in range(distinct):
            checkpoint()
            white.fill(0.0)
            if lags.size:
                white[:, rows.p :] = lags * roots[k, :, None]
            whiten_columns(values, lines[k], roots[k], series.pattern, series.depth, rows.period, white, by_period[k])
            np.dot(white.T, white, out=products[k])
        return products, by_period

    def _update_loadings(
        self,
        state: State,
        deviations: Floats,
        counts: Floats,
        shift: bool,
        rng: np.random.Generator,
        checkpoint: Checkpoint,
    ) -> None:
        """Draw the loadings with the period effects integrated out, and then those effects."""
        rows = self.rows
        periods = self.periods
        products, by_period = self._cross_products(state, deviations, checkpoint)
        loadings = np.vstack([state.loadings[0], state.loadings[-1, rows.lagged]])
        if periods is not None:
            information = periods.information(state)
            by_wave = periods.waves.T @ by_period
            periods.update_spectra(state, information, np.einsum("kwj,jk->kw", by_wave, loadings), rng)
            inverse_root = _inverse_root(information + np.eye(by_wave.shape[1]) / periods.variances(state)[:, None])
            by_wave = inverse_root @ by_wave
            products -= by_wave.transpose(0, 2, 1) @ by_wave
        if self.ridge is not None:
            self._draw_loadings(state, loadings, products, counts, self.ridge, rng)
        if periods is not None:
            means = np.einsum("kwv,kw->kv", inverse_root, np.einsum("kwj,jk->kw", by_wave, loadings))
            if shift and periods.empty.any():
                means = periods.shift_empty(state, information, inverse_root, means, rng)
            amplitudes = means + np.einsum("kwv,kw->kv", inverse_root, rng.standard_normal(means.shape))
            state.effects = periods.waves @ amplitudes.T @ np.linalg.inv(state.loadings[0])

    def _draw_loadings(
        self, state: State, loadings: Floats, products: Floats, counts: Floats, ridge: Ridge, rng: np.random.Generator
    ) -> None:
        """Redraw `loadings`, of the columns and then of their lags, and the state's. Priors are added to `products`."""
        rows = self.rows
        diagonal = np.einsum("kjj->kj", products)  # a view
        shrinkage = self._loading_prior(state, loadings, diagonal, rng) if rows.paths else np.zeros(diagonal.shape)
        products[:, : rows.p, : rows.p] += ridge.rows * ridge.target
        lagged = np.arange(rows.p, len(loadings))
        products[:, lagged, lagged] += ridge.rows * ridge.target.diagonal()[rows.lagged]
        # Only the loadings that their prior leaves free use up rows.
        free = ((diagonal / (diagonal + shrinkage)).sum(axis=1) - 1) / max(len(loadings) - 1, 1)
        diagonal += shrinkage
        df = np.maximum(counts + ridge.rows - free * (self.lost_rows + rows.p - 1), 2)
        _redraw(loadings, _inverse_root(products), np.sqrt(rng.chisquare(df)), rng)
        state.loadings[0] = loadings[: rows.p]
        state.loadings[1:, rows.lagged] = loadings[rows.p :]

    def _loading_prior(self, state: State, loadings: Floats, squares: Floats, rng: np.random.Generator) -> Floats:
        """components x columns: the precision of a Cauchy prior on each loading but the component's own column.

        Where variances differ, one unit's few rows may be all that informs a loading, and would be overfitted.
        The prior is scaled to the units that count, and leaves a clear relation alone.
        """
        rows = self.rows
        weights = state.weights[rows.edges[:-1]]
        # Kish's effective size, for each component's weights times each other's variances.
        first = (rows.sizes * weights.T) @ weights**-1
        second = (rows.sizes * weights.T**2) @ weights**-2
        effective_rows = (first**2 / second)[:, [*range(rows.p), *rows.lagged]]
        spread = np.abs(squares) / effective_rows
        scale = np.interp(effective_rows, *_LOADING_SCALES)
        precision = spread * 2 * rng.standard_exponential(spread.shape) / (scale**2 + spread * loadings.T**2)
        np.fill_diagonal(precision, 0)
        return precision

    def _update_population(self, state: State, rng: np.random.Generator) -> None:
        """The mean and precision of the units' coefficients, under Huang and Wand's (2013) scale-free prior."""
        terms, p, _ = state.precision.shape
        units = len(state.coefficients)
        coefficients = state.coefficients.reshape(units, terms, p)
        mean = np.empty((terms, p))
        strength = 2 + max(0, p - units / 2)  # With few units for the columns, correlations are shrunk harder.
        for r in range(terms):
            centred = coefficients[:, r] - coefficients[:, r].mean(axis=0)
            scales = rng.standard_gamma((strength + p) / 2, p) / (strength * state.precision[r].diagonal() + 1)
            root = _inverse_root(centred.T @ centred + np.diag(2 * strength * scales + 1e-12))
            bartlett = np.tril(rng.standard_normal((p, p)), -1)
            np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(strength + p + units - 2 - np.arange(p))))
            root = root.T @ bartlett
            state.precision[r] = root @ root.T
            error = np.linalg.solve(root.T, rng.standard_normal(p)) / math.sqrt(units)
            mean[r] = coefficients[:, r].mean(axis=0) + error
        state.mean = mean.reshape(state.mean.shape)


def _inverse_root(matrices: Floats) -> Floats:
    """Lower triangles R with ``R.T @ R`` the inverse. The diagonal is raised until rounding error no longer matters."""
    diagonal = matrices * np.eye(matrices.shape[-1])
    for jitter in (1e-13, 1e-10, 1e-7):
        try:
            return np.linalg.inv(np.linalg.cholesky(matrices + jitter * diagonal))
        except np.linalg.LinAlgError:
            continue
    values, vectors = np.linalg.eigh(matrices)
    floor = 1e-10 * np.abs(values).max(axis=-1, keepdims=True)
    return np.swapaxes(vectors, -1, -2) / np.sqrt(np.maximum(values, floor))[..., None]


def _redraw(loadings: Floats, roots: Floats, lengths: Floats, rng: np.random.Generator) -> None:
    """Draw each component's loadings given the others' (Waggoner and Zha 2003).

    The density is normal but for the determinant, which is linear in one direction. There the draw is a chi variate.
    """
    size, p = loadings.shape
    mixing = np.linalg.inv(loadings[:p])
    noise = rng.standard_normal((p, size))
    for k in range(p):
        root = roots[k % len(roots)]
        direction = root[:, :p] @ mixing[k]
        direction /= math.sqrt(direction @ direction)
        new = (noise[k] + (lengths[k] - noise[k] @ direction) * direction) @ root
        change = mixing @ (new - loadings[:, k])[:p]
        mixing -= np.outer(change / (1 + change[k]), mixing[k])
        loadings[:, k] = new
