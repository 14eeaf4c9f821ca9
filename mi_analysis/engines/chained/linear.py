"""Bayesian linear regression, with or without random effects, from a cross-product."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Floats, Ints
from ..normal.augmentation import lower_root
from .clusters.mixed import RandomPart, draw_mixed
from .regression import LEAST_DF, Regression, block, group_sums

_LOG_RATIOS = (-14.0, 16.0)  # Wide enough for the log of a ratio of variances, or for log-odds.
_SLICES = 2


@dataclass(frozen=True)
class LinearDraw:
    """Coefficients have an entry for each column of the design."""

    estimate: Floats
    """By least squares."""
    slopes: Floats
    """From the posterior."""
    sd: float
    random: RandomPart | None
    state: Floats | None
    """The variances of the random effects, where the next draw starts."""

    def means(self, regression: Regression, rows: Ints) -> Floats:
        """The predictions for these rows, on the model's scale."""
        x = regression.x.take(rows, axis=0)
        if self.random is None or not regression.effects:
            return x @ self.slopes
        return x @ self.slopes + self.random.of(regression.effects, x, rows)


def automatic_ridge(regression: Regression) -> float:
    """As many prior observations as the rows fall short of leaving `LEAST_DF` degrees of freedom."""
    return float(max(1, regression.varying.size + 1 + LEAST_DF - regression.n)) if regression.crowded else 0.0


def draw_linear(
    regression: Regression, outcome: int, ridge: float, state: Floats | None, rng: np.random.Generator
) -> LinearDraw:
    """From the posterior under the prior 1 / sd^2, times the ridge. `state` is the last draw's."""
    predictors = regression.predictors
    width = len(regression.product)
    unit = regression.unit
    columns = np.concatenate([[width - 1], predictors, [outcome]])
    product = block(regression.product, columns)
    k = predictors.size
    product.flat[k + 3 :: k + 3] += ridge
    product[-1, -1] += 1e-13 * regression.n  # An exact fit must still have a Cholesky factor.
    df = regression.n - 1.0 - k
    if ridge:
        variances = np.linalg.eigvalsh(block(regression.cov, predictors)).clip(0) * regression.n
        df += k + ridge - float((variances / (variances + ridge)).sum())

    effects = regression.effects
    if effects and (len(effects) > 1 or effects[0].slopes.size):
        return _draw_mixed(regression, columns, ridge, df, state, rng)
    # Intercepts alone have one ratio of variances, which can be drawn with the slopes integrated out too.
    log_ratio = 0.0 if state is None else float(state[0])
    if unit is not None:
        size = int(unit.max()) + 1
        sums = group_sums(regression.x[np.ix_(regression.rows, columns)], unit[regression.rows], size)
        counts = sums[:, 0]

        def whitened(log_ratio: float) -> Floats:
            """The cross-product with the intercepts integrated out."""
            return product - (sums.T / (math.exp(-log_ratio) + counts)) @ sums

        def log_density(log_ratio: float) -> float:
            """With all else integrated out, under a half-Cauchy prior on the ratio of the sds."""
            ratio = math.exp(log_ratio)
            logs = np.log(lower_root(whitened(log_ratio)).diagonal())
            return (
                log_ratio / 2 - math.log1p(ratio) - np.log1p(counts * ratio).sum() / 2 - logs[:-1].sum() - df * logs[-1]
            )

        for _ in range(_SLICES):
            log_ratio = slice_step(log_density, log_ratio, rng)
        product = whitened(log_ratio)

    root = lower_root(product)
    sd = root[-1, -1] / math.sqrt(rng.chisquare(df))
    both = np.zeros((width, 2))
    sides = np.column_stack([root[-1, :-1], root[-1, :-1] + sd * rng.standard_normal(k + 1)])
    both[columns[:-1]] = lapack.dtrtrs(root[:-1, :-1], sides, lower=True, trans=1)[0]
    estimate, slopes = both.T.copy()
    if unit is None:
        return LinearDraw(estimate, slopes, float(sd), None, None)
    precision = math.exp(-log_ratio) + counts
    residuals = sums[:, -1] - sums[:, :-1] @ slopes[columns[:-1]]
    intercepts = residuals / precision + sd * rng.standard_normal(size) / np.sqrt(precision)
    random = RandomPart((intercepts[:, None],), (np.array([[math.exp(log_ratio / 2)]]),))
    return LinearDraw(estimate, slopes, float(sd), random, np.array([log_ratio]))


def _draw_mixed(
    regression: Regression, columns: Ints, ridge: float, df: float, state: Floats | None, rng: np.random.Generator
) -> LinearDraw:
    """`columns` are the constant, the predictors and the outcome."""
    assert regression.effects
    rows = np.flatnonzero(regression.rows)
    penalties = np.append(0.0, np.full(columns.size - 2, ridge))
    lines = regression.x[np.ix_(rows, columns)].T
    draw = draw_mixed(lines, penalties, df, regression.effects, regression.x, rows, state, rng)
    both = np.zeros((2, regression.x.shape[1]))
    both[:, columns[:-1]] = draw.estimate, draw.slopes
    return LinearDraw(both[0], both[1], draw.sd, draw.random, draw.state)


def slice_step(log_density: Callable[[float], float], point: float, rng: np.random.Generator) -> float:
    """One step of Neal's slice sampler, which shrinks the whole range towards the current point."""
    level = log_density(point) - rng.standard_exponential()
    low, high = _LOG_RATIOS
    while high - low > 1e-6:
        trial = rng.uniform(low, high)
        if log_density(trial) > level:
            return trial
        low, high = (trial, high) if trial < point else (low, trial)
    return point
