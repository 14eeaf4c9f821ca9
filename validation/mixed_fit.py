"""A quick REML fit of a linear mixed model to many completed tables at once, by Fisher scoring.

statsmodels' MixedLM takes too long for a simulation. The tests check this fit against it.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

MOST_STEPS = 50


class Fits(NamedTuple):
    """Each has a line for each table."""

    slopes: np.ndarray
    variances: np.ndarray
    """The squares of their standard errors."""
    components: np.ndarray
    """The multiple of each pattern in the random effects' covariance, and then the residual variance."""


def free_covariance(size: int) -> np.ndarray:
    """The patterns of the variances, and then of the covariances."""
    units = np.eye(size)
    pairs = [np.outer(units[a], units[b]) + np.outer(units[b], units[a]) for a in range(size) for b in range(a)]
    return np.array([*(np.diag(unit) for unit in units), *pairs])


def fit(y: np.ndarray, x: np.ndarray, z: np.ndarray, cluster: np.ndarray, patterns: np.ndarray) -> Fits:
    """`y` is tables x rows, and `x` and `z` are tables x rows x columns. The rows of a cluster are together."""
    n_tables, n_rows, p = x.shape
    q = z.shape[2]
    both = np.concatenate([x, y[..., None]], axis=2)
    starts = np.flatnonzero(np.diff(cluster, prepend=-1))
    cross = np.add.reduceat(z[..., None] * np.concatenate([z, both], axis=2)[:, :, None], starts, axis=1)
    total = both.transpose(0, 2, 1) @ both
    ratios = np.tile(0.2 * (np.trace(patterns, axis1=1, axis2=2) > 0), (n_tables, 1))
    for _ in range(MOST_STEPS):
        covariance = np.tensordot(ratios, patterns, 1)[:, None]
        weighted = np.linalg.solve(np.eye(q) + cross[..., :q] @ covariance, cross)  # Z' V^-1 [Z X y]
        absorbed = (covariance @ weighted[..., q:]).reshape(n_tables, -1, p + 1)
        product = total - cross[..., q:].reshape(n_tables, -1, p + 1).transpose(0, 2, 1) @ absorbed
        inverse = np.linalg.inv(product[:, :p, :p])
        slopes = (inverse @ product[:, :p, p:])[..., 0]
        variance = (product[:, p, p] - (slopes * product[:, p, :p]).sum(axis=1)) / (n_rows - p)

        of_z = weighted[..., :q]
        of_x = weighted[..., q:-1]
        of_residuals = weighted[..., -1] - (of_x @ slopes[:, None, :, None])[..., 0]
        projected = (of_z - of_x @ inverse[:, None] @ of_x.swapaxes(2, 3)).sum(axis=1)
        found = of_residuals.transpose(0, 2, 1) @ of_residuals / variance[:, None, None]
        score = np.tensordot(found - projected, patterns, ([1, 2], [1, 2]))
        flat = of_z.reshape(n_tables, -1, q * q)
        squares = (flat.transpose(0, 2, 1) @ flat).reshape(n_tables, q, q, q, q)
        traces = np.tensordot(projected, patterns, ([1, 2], [1, 2]))
        information = np.einsum("tabcd,kbc,lda->tkl", squares, patterns, patterns)
        information -= traces[:, :, None] * traces[:, None] / (n_rows - p)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        if np.abs(step).max() < 1e-4:
            break
        ratios = _kept_definite(ratios, step, patterns, cross[..., :q].max())
    errors = inverse.diagonal(axis1=1, axis2=2) * variance[:, None]
    return Fits(slopes, errors, np.column_stack([ratios * variance[:, None], variance]))


def _kept_definite(ratios: np.ndarray, step: np.ndarray, patterns: np.ndarray, largest: float) -> np.ndarray:
    """A variance may fall a little below 0, as long as the rows' covariance stays positive definite."""
    for _ in range(20):
        is_indefinite = np.linalg.eigvalsh(np.tensordot(ratios + step, patterns, 1))[:, 0] < -0.25 / largest
        if not is_indefinite.any():
            break
        step[is_indefinite] /= 2
    return ratios + step


def pooled(fits: Fits, df_complete: float) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and the half-widths of their 95% intervals, by Rubin's rules with Barnard and Rubin's df."""
    m = len(fits.slopes)
    within = fits.variances.mean(axis=0)
    if m == 1:
        return fits.slopes[0], stats.t.ppf(0.975, df_complete) * np.sqrt(within)
    between = (1 + 1 / m) * fits.slopes.var(axis=0, ddof=1)
    share = between / (within + between)
    df_observed = (df_complete + 1) / (df_complete + 3) * df_complete * (1 - share)
    df = 1 / (share**2 / (m - 1) + 1 / df_observed)
    return fits.slopes.mean(axis=0), stats.t.ppf(0.975, df) * np.sqrt(within + between)
