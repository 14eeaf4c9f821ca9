"""Tests whether a slope differs between clusters, from each cluster's own least-squares slope."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ..._core.arrays import Floats, Ints

_FEWEST_CLUSTERS = 5
_FEWEST_ROWS = 3  # Of a cluster, which then has a residual beside its own line.
_MOST_LEVERAGE = 1 - 1e-6


class Heterogeneity(NamedTuple):
    """Of one slope."""

    p_value: float
    clearness: float
    """The variance of the clusters' slopes, over what chance would give. It is less where the predictor's own spread
    differs between clusters, as it does if the true outcome has been taken for the predictor."""
    share: float
    """The variance that the differences add to the outcome, over the residual variance."""


_NONE = Heterogeneity(1.0, 1.0, 0.0)


def centred(lines: Floats, unit: Ints) -> Floats:
    """Each line less its units' means, and 0 where it is NaN."""
    result = np.zeros(lines.shape)
    for line, out in zip(lines, result, strict=True):
        seen = ~np.isnan(line)
        out[seen] = line[seen] - _means(line[seen], unit[seen])
    return result


def _means(values: Floats, group: Ints) -> Floats:
    """For each row, that of its group."""
    return (np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group]


def residuals(y: Floats, predictors: Floats) -> Floats:
    """Of least squares with no constant, in the rows where `y` is not NaN."""
    seen = ~np.isnan(y)
    known = predictors[:, seen]
    return y - np.linalg.lstsq(known @ known.T, known @ y[seen], rcond=1e-10)[0] @ predictors


def heterogeneity(y: Floats, x: Floats, unit: Ints, cluster: Ints, steepness: Floats | None) -> Heterogeneity:
    """An F test, which allows for a bend, and for a spread that changes with `x` or between the clusters.

    Each unit has its own intercept, and lies within one cluster. `steepness` is a factor by which the slopes may
    differ for no other reason than the outcome's floor and ceiling.
    """
    seen = ~np.isnan(y) & ~np.isnan(x)
    seen &= np.bincount(cluster, seen)[cluster] >= _FEWEST_ROWS
    if not seen.any():
        return _NONE
    unit = unit[seen]
    cluster = cluster[seen]
    y, bend, x = centred(np.array([y[seen], np.square(x[seen]), x[seen]]), unit)
    fixed = [x, bend] if steepness is None else [x, bend, x * steepness[seen]]
    errors = residuals(y, np.array(fixed))
    squares = np.bincount(cluster, x * x)
    squares[squares < 1e-9] = np.inf
    slopes = np.bincount(cluster, x * errors) / squares
    weights = x * x / squares[cluster]
    leverage = weights + 1 / np.bincount(unit)[unit]
    left = errors - slopes[cluster] * x
    parts = np.where(leverage < _MOST_LEVERAGE, weights * np.square(left) / np.maximum(1 - leverage, 1e-6), 0.0)
    # A row with a leverage of 1 shows nothing of its own spread, so the cluster's other rows stand for it.
    covered = np.bincount(cluster, weights * (leverage < _MOST_LEVERAGE))
    counts = covered > 1e-6
    n_clusters = int(np.count_nonzero(counts))
    parts /= np.where(counts, covered, np.inf)[cluster]
    by_chance = np.bincount(cluster, parts)[counts]
    if n_clusters < _FEWEST_CLUSTERS + len(fixed) - 1 or by_chance.sum() < 1e-12:
        return _NONE
    found = np.square(slopes[counts]) @ squares[counts]
    df_between = n_clusters - len(fixed) + 1
    ratio = float(found / df_between / by_chance.mean())
    # Satterthwaite's degrees of freedom. Each part is about a square of one normal.
    unevenness = np.square(by_chance).sum() - 2 / 3 * np.square(parts).sum()
    df_numerator = min(by_chance.sum() ** 2 / unevenness / n_clusters, 1.0) * df_between
    df_left = np.count_nonzero(counts[cluster]) - np.unique(unit[counts[cluster]]).size - n_clusters
    df_denominator = max(min(3 * parts.sum() ** 2 / np.square(parts).sum(), df_left), 1)
    share = (ratio - 1) * df_between / np.count_nonzero(counts[cluster])
    p_value = float(fdtrc(df_numerator, df_denominator, ratio))
    return Heterogeneity(p_value, ratio / _levene(x, cluster), share)


def _levene(x: Floats, cluster: Ints) -> float:
    """How much more the spread of `x` differs between clusters than chance would have it: an F ratio, at least 1."""
    sizes = np.abs(x)
    means = _means(sizes, cluster)
    n_clusters = np.unique(cluster).size
    within = np.var(sizes - means) / max(x.size - n_clusters, 1)
    return max(float(np.var(means) / (n_clusters - 1) / within), 1.0) if within > 1e-12 / x.size else 1.0
