"""Posterior draws of one regression: linear for an amount, and log-linear for levels.

Slopes are per standard deviation of their predictors. A free slope has a prior so wide that it only keeps the slope
finite. A shrunk one has a normal prior with a given variance, in units of the residual sd.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, helmert, solve_triangular

from ..._core.arrays import Floats, Ints
from ...model.problem import Discrete
from ..normal.augmentation import lower_root
from ..normal.links import choose
from ..normal.nonnormal import truncated_normal
from .table import Cells

_FREE_SD = 2.5  # Per sd of the predictor: in sds of an amount, or in log-odds.
_LOGISTIC_SD = 1.8
_INTERCEPT_PRECISION = 0.02
_LEAST_VARIANCE = 1e-10  # As a share of the outcome's.
_LEAST_DF = 3
_UNSEEN = -30.0  # The log-odds of a level that no unit has.
_NEWTON_STEPS = 30
_CANDIDATES = 12


class Design:
    """Predictors, standardised. One that does not vary becomes 0."""

    def __init__(self, values: Floats) -> None:
        self.centre = values.mean(axis=0)
        self.z = values - self.centre
        sd = np.sqrt(np.einsum("ij,ij->j", self.z, self.z) / len(values))
        self.scale = np.where(sd > 1e-10, sd, np.inf)
        self.z /= self.scale
        self.product = self.z.T @ self.z


@dataclass(frozen=True)
class Fit:
    """One draw of a regression's parameters."""

    slopes: Floats
    """predictors x scores, on the predictors' own scale. An amount has one score, and each level has one."""
    intercepts: Floats
    sd: float
    """Of an amount's residuals."""
    sizes: Floats
    """Each slope's mean square, in the units of its prior."""
    mode: Floats | None = None
    """Where the next search for a log-linear model starts."""


def draw_linear(
    design: Design, predictors: Ints, y: Floats, precisions: Floats, last: Fit | None, rng: np.random.Generator
) -> Fit:
    """`precisions` are those of the slopes' priors, 0 for a free one."""
    n = len(y)
    mean = y.mean()
    y = y - mean
    total = max(float(y @ y), 1e-20)
    is_free = (precisions == 0) & np.isfinite(design.scale[predictors])
    unexplained = 0.1 if last is None else min(last.sd**2 * n / total, 1.0)
    wide = np.where(precisions == 0, max(unexplained / _FREE_SD**2, n * _LEAST_VARIANCE), 0.0)
    root = lower_root(design.product[np.ix_(predictors, predictors)] + np.diag(precisions + wide))
    projection = _solve(root, (y @ design.z)[predictors])
    estimate = _solve(root, projection, transposed=True)
    squares = max(float(total - projection @ projection - wide @ estimate**2), total * _LEAST_VARIANCE)
    df = n - 1 - int(is_free.sum())
    if df < _LEAST_DF:
        squares += (_LEAST_DF - df) * total / n
    sd = math.sqrt(squares / rng.chisquare(max(df, _LEAST_DF)))
    standardised = estimate + sd * _solve(root, rng.standard_normal(predictors.size), transposed=True)
    slopes = standardised / design.scale[predictors]
    intercept = mean + sd * rng.standard_normal() / math.sqrt(n) - slopes @ design.centre[predictors]
    return Fit(slopes[:, None], np.array([intercept]), sd, (standardised / sd) ** 2)


def _solve(root: Floats, right: Floats, transposed: bool = False) -> Floats:
    if not root.size:
        return right
    return solve_triangular(root, right, lower=True, trans=int(transposed), check_finite=False)


def draw_loglinear(
    design: Design,
    predictors: Ints,
    block: Discrete,
    codes: Ints,
    precisions: Floats,
    last: Fit | None,
    rng: np.random.Generator,
) -> Fit:
    """A multinomial logit or, for ordered levels, an adjacent-category one, whose fit keeps each group's mean.

    Candidates from the normal approximation to the posterior are resampled by their importance weights.
    """
    levels, local = np.unique(codes, return_inverse=True)
    slopes = np.zeros((predictors.size, len(block.coding)))
    intercepts = np.full(len(block.coding), _UNSEEN)
    if levels.size == 1:
        intercepts[levels] = 0.0
        return Fit(slopes, intercepts, 1.0, 1 / np.maximum(precisions, 1))
    contrasts = _contrasts(block, levels, local)
    precisions = np.where(precisions == 0, _FREE_SD**-2, precisions / _LOGISTIC_SD**2)
    model = _LogLinear(design.z[:, predictors], local, contrasts, precisions)
    start = None if last is None else last.mode
    mode, root = model.maximise(start if start is not None and start.size == model.precisions.size else None)
    noise = rng.standard_normal((_CANDIDATES, mode.size))
    candidates = mode + _solve(root, noise.T, transposed=True).T
    log_weights = model.log_posterior(candidates) + (noise**2).sum(axis=1) / 2
    drawn = candidates[choose(log_weights[None], rng)[0]]
    standardised = drawn[levels.size :].reshape(predictors.size, contrasts.shape[1])
    slopes[:, levels] = standardised @ contrasts.T / design.scale[predictors, None]
    intercepts[levels] = drawn[: levels.size] - design.centre[predictors] @ slopes[:, levels]
    return Fit(slopes, intercepts, 1.0, (standardised**2).mean(axis=1) / _LOGISTIC_SD**2, mode)


def _contrasts(block: Discrete, levels: Ints, local: Ints) -> Floats:
    """levels x scores. For two levels, a slope is one of the log-odds."""
    if not block.ordered or levels.size == 2:
        return helmert(levels.size).T / math.sqrt(2)
    scores = block.coding[levels, :1]
    return (scores - scores[local].mean()) / scores[local].std()


class _LogLinear:
    """The parameters are an intercept for each level, and then each predictor's slopes on the contrasts."""

    def __init__(self, z: Floats, codes: Ints, contrasts: Floats, precisions: Floats) -> None:
        self.z = z
        self.codes = codes
        self.contrasts = contrasts
        self.levels, self.scores = contrasts.shape
        self.precisions = np.append(np.full(self.levels, _INTERCEPT_PRECISION), np.repeat(precisions, self.scores))

    def _log_probabilities(self, points: Floats) -> Floats:
        """points x rows x levels."""
        slopes = points[:, self.levels :].reshape(len(points), self.z.shape[1], self.scores)
        logits = self.z @ slopes @ self.contrasts.T + points[:, None, : self.levels]
        logits -= logits.max(axis=2, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=2, keepdims=True))

    def log_posterior(self, points: Floats) -> Floats:
        chosen = self._log_probabilities(points)[:, np.arange(self.codes.size), self.codes]
        return chosen.sum(axis=1) - points**2 @ self.precisions / 2

    def maximise(self, point: Floats | None) -> tuple[Floats, Floats]:
        """By Newton's method: the mode, and the Cholesky factor of the information near it."""
        if point is None:
            point = np.zeros(self.precisions.size)
            log_counts = np.log(np.bincount(self.codes))
            point[: self.levels] = log_counts - log_counts.mean()
        for _ in range(_NEWTON_STEPS):
            gradient, information = self._derivatives(point)
            root = lower_root(information)
            step = cho_solve((root, True), gradient, check_finite=False)
            if step @ gradient < 0.1:
                return point + step, root
            trials = point + np.array([[1.0], [0.3], [0.03]]) * step
            point = trials[self.log_posterior(trials).argmax()]
        return point, root

    def _derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        z = self.z
        size = z.shape[1] * self.scores
        shares = np.exp(self._log_probabilities(point[None])[0])
        residuals = -shares
        residuals[np.arange(self.codes.size), self.codes] += 1
        gradient = np.append(residuals.sum(axis=0), z.T @ (residuals @ self.contrasts)) - self.precisions * point
        deviations = self.contrasts - (shares @ self.contrasts)[:, None, :]
        weighted = shares[:, :, None] * deviations
        covariances = weighted.transpose(0, 2, 1) @ deviations
        by_slopes = np.empty((z.shape[1], self.scores, z.shape[1], self.scores))
        for a, b in zip(*np.triu_indices(self.scores), strict=True):
            by_slopes[:, a, :, b] = by_slopes[:, b, :, a] = (z.T * covariances[:, a, b]) @ z
        mixed = np.tensordot(weighted, z, (0, 0)).transpose(0, 2, 1).reshape(self.levels, size)
        by_intercepts = np.diag(shares.sum(axis=0)) - shares.T @ shares
        information = np.block([[by_intercepts, mixed], [mixed.T, by_slopes.reshape(size, size)]])
        return gradient, information + np.diag(self.precisions)


def draw_amounts(cells: Cells, units: Ints, means: Floats, sd: float, rng: np.random.Generator) -> Floats:
    """Normal draws for some units, under their priors and within the bounds."""
    prior_mean, prior_precision = cells.prior[:, units]
    precision = sd**-2 + prior_precision
    means = means + (prior_mean - means) * prior_precision / precision
    sds = precision**-0.5
    low, high = cells.bounds
    values = means + sds * rng.standard_normal(units.size)
    outside = (values < low) | (values > high)
    if outside.any():
        means = means[outside]
        sds = sds[outside]
        values[outside] = means + sds * truncated_normal((low - means) / sds, (high - means) / sds, rng)
    return values
