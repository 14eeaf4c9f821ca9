"""A chain's first state, from each column's observed cells alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats
from ..._core.progress import Checkpoint
from ..parameters import PanelParameters
from .amplitudes import plain_products
from .series import MAX_DEPTH, Series
from .state import Rows, State

_LEAST_VARIANCE = 1e-8
_FIRST_SHAPE = (0, 0, -3, 0.5, 0.5, 0.3)  # See `make_filters`.


def fresh_state(rows: Rows, rng: np.random.Generator, checkpoint: Checkpoint) -> tuple[State, Floats]:
    """A state in which the columns are independent, and each column's innovation variance."""
    values = _measured(rows)
    steady = _steady_terms(rows, values)[1]
    values = values - steady
    terms = rows.basis.shape[1]
    coefficients = _least_squares(rows, values)
    shapes, variances = _fit_processes(rows, values, coefficients, rng, checkpoint)
    variances += _overfitted(rows, values) * steady.var(axis=0)
    loadings = np.zeros((2 if rows.lagged.size else 1, rows.p, rows.p))
    loadings[0] = np.diag(variances**-0.5)
    spread = np.square(coefficients).mean(axis=0) + variances / rows.sizes.mean()
    if rows.sizes.size == 1:  # A lone series has nothing to be shrunk towards.
        spread = np.full_like(spread, 100.0)
    precision = np.diag(1 / spread.ravel())[None] if rows.own_slopes else np.eye(rows.p) / spread[:, None]
    parameters = PanelParameters(loadings, shapes, np.zeros((terms, rows.p)), precision)
    return state_for(rows, parameters), variances


def _fit_processes(
    rows: Rows, values: Floats, coefficients: Floats, rng: np.random.Generator, checkpoint: Checkpoint
) -> tuple[Floats, Floats]:
    """The shape and the innovation variance of each column's deviations from the units' trends."""
    seen = ~np.isnan(values)
    residuals = np.nan_to_num(values - rows.trend(coefficients))
    df_resid = np.maximum(rows.by_unit(seen.astype(float)) - rows.basis.shape[1], 0).sum(axis=0)
    variances = np.where(df_resid > 0, (residuals**2).sum(axis=0) / np.maximum(df_resid, 1), 0.25)
    shapes = np.tile(_FIRST_SHAPE, (rows.p, 1))
    for j in np.flatnonzero((df_resid > 2) & ~rows.per_unit & rows.paths):
        checkpoint()
        series = Series.of(rows.unit[seen[:, j]], rows.time[seen[:, j]], MAX_DEPTH, rows.typical)
        column = residuals[seen[:, j], j, None].copy()
        filters = series.walk(shapes[j : j + 1], column, np.zeros_like(column), np.ones_like(column), 15, rng)
        variances[j] = np.square(series.apply(filters, column)).sum() / df_resid[j]
    return shapes, np.maximum(np.where(rows.per_unit, 0, variances), _LEAST_VARIANCE)


def state_for(rows: Rows, parameters: PanelParameters) -> State:
    """With the given parameters. The unknown cells start at their unit's trend."""
    series = rows.series
    values = _measured(rows)
    amplitudes, terms = _steady_terms(rows, values)
    coefficients = _least_squares(rows, values - terms)
    filters = np.zeros((len(parameters.loadings), len(series.distances), series.lags, rows.p))
    filters[0] = series.filters(parameters.shapes)
    if series.lags > 1:
        filters[1:, :, 1] = series.adjacent[:, None]
    n_effects = rows.times.size if rows.period_effects else 0
    state = State(
        x=np.where(rows.unknown, rows.trend(coefficients) + terms, rows.values),
        coefficients=coefficients,
        effects=np.zeros((n_effects, rows.p)),
        spectra=np.zeros((rows.p, 4)),
        weights=np.ones((rows.n, rows.p)),
        filters=filters,
        loadings=parameters.loadings,
        shapes=parameters.shapes.clip(*series.limits),
        mean=parameters.mean,
        precision=parameters.precision,
        terms=terms if rows.terms else terms[:0],
        amplitudes=amplitudes,
        sizes=[np.empty(0) for _ in rows.terms],
    )
    return state.copy()  # The chain must not change the parameters' arrays.


def _measured(rows: Rows) -> Floats:
    """The observed values. In a column that has hardly any, such as an overimputed one, the priors' means stand in."""
    sparse = (~rows.unknown).sum(axis=0) < rows.counts.sum(axis=0) / 2
    return np.where((rows.prior_precision > 0) & sparse, rows.prior_mean, rows.values)


def _overfitted(rows: Rows, values: Floats) -> Floats:
    """For each column, the share of the steady terms' variance that may be noise. It is 0 with four rows to a wave."""
    fitted = sum(term.steady.size * (rows.sizes.size if term.by_unit else 1) for term in rows.terms)
    observed = np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.clip(fitted / observed - 0.25, 0, 1) ** 2


def _steady_terms(rows: Rows, values: Floats) -> tuple[list[Floats], Floats]:
    """The terms' amplitudes, with the steady waves fitted to each column's observed cells, and the terms' sum."""
    seen = ~np.isnan(values)
    total = np.zeros(values.shape)
    amplitudes = [np.zeros((rows.sizes.size if t.by_unit else 1, t.waves.shape[1], rows.p)) for t in rows.terms]
    # The units' levels and each term are fitted in turn to what the others leave.
    for term, fitted in list(zip(rows.terms, amplitudes, strict=True)) * 2:
        if not term.steady.size:
            continue
        steady = replace(term, waves=term.waves[:, term.steady])
        residuals = values - total
        residuals -= rows.trend(_least_squares(rows, residuals))
        scores = steady.scores(rows, np.nan_to_num(residuals))
        products = np.array([plain_products(rows, [steady], observed) for observed in seen.T])
        step = np.linalg.solve(products + np.eye(term.steady.size), scores[..., None])[..., 0].transpose(1, 2, 0)
        fitted[:, term.steady] += step
        total += steady.values(rows, step.astype(float))
    return amplitudes, total


def _least_squares(rows: Rows, values: Floats) -> Floats:
    """units x terms x columns: each unit's trend in each column's observed cells, with a little ridge."""
    seen = ~np.isnan(values)
    terms = rows.basis.shape[1]
    gram = np.empty((rows.sizes.size, rows.p, terms, terms))
    moments = np.empty((rows.sizes.size, rows.p, terms, 1))
    for r, line in enumerate(rows.basis.T):
        moments[:, :, r, 0] = rows.by_unit(np.nan_to_num(values) * line[:, None])
        for s, other in enumerate(rows.basis.T):
            gram[:, :, r, s] = rows.by_unit(seen * (line * other)[:, None])
    solved = np.linalg.solve(gram + np.diag([1e-9] + [0.05] * (terms - 1)), moments)
    return np.array(solved[..., 0].transpose(0, 2, 1), dtype=float, order="C")
