"""The panel sampler's compiled filters over time. Rows are sorted by unit, then time.

pattern   rows with the same number lie at the same distances from the rows before them
depth     how many earlier rows of its unit a row's filter reaches
filters   patterns x lags x components: a row's innovation is the sum over lags of filter times component
weights   rows x components: one over the variance of each innovation

Lagged columns enter through a second channel, with filters and loadings of its own.
"""

from __future__ import annotations

import math

from ..._core.arrays import Floats, Ints
from .jit import compiled
from .simd import add_to, at


@compiled
def apply_filters(values: Floats, filters: Floats, pattern: Ints, depth: Ints, transposed: bool, out: Floats) -> None:
    """Add each column's filtered values to `out`."""
    for t in range(values.shape[0]):
        for lag in range(depth[t] + 1):
            source = t if transposed else t - lag
            target = t - lag if transposed else t
            add_to(at(out, target, 0), values.shape[1], (at(filters, pattern[t], lag, 0), at(values, source, 0)))


@compiled
def make_filters(shape: Floats, distances: Floats, work: Floats, out: Floats) -> None:
    """Regress a point of the process on the points at each pattern's distances before it, and standardise.

    The process is white noise plus a Matern-1/2 plus a Matern-3/2 process. `shape` has the logs of the noise's
    variance, of the second's increment variance and the third's slope variance, and of their two ranges. Last is how
    far a series' first row is from the stationary variance (0) towards that of one innovation (1), since series that
    fan out would otherwise be taken to revert. All filters are scaled so that the innovation of pattern 0 has unit
    variance.
    """
    rough_range = math.exp(shape[3])
    smooth_range = math.exp(shape[4])
    rough = math.exp(shape[1]) * rough_range / 2
    smooth = math.exp(shape[2]) * smooth_range**2 / 3
    variance = (math.exp(shape[0]) + rough + smooth) * (1 + 1e-11)
    typical_variance = 1.0
    for g in range(distances.shape[0]):
        # The covariance of the point and of those before it.
        size = 0
        while size < distances.shape[1] and distances[g, size] < 1e300:
            for b in range(size):
                gap = distances[g, size] - distances[g, b]
                scaled = math.sqrt(3.0) * gap / smooth_range
                work[b, size] = rough * math.exp(-gap / rough_range) + smooth * (1 + scaled) * math.exp(-scaled)
            work[size, size] = variance
            size += 1
        # Eliminate the earlier points, the furthest first. That leaves the innovation's variance in the corner.
        for a in range(size - 1, 0, -1):
            for b in range(a):
                ratio = work[b, a] / work[a, a]
                for c in range(b + 1):
                    work[c, b] -= ratio * work[c, a]
        if g == 0:
            typical_variance = work[0, 0]
        power = 1 - shape[5] if size == 1 else 1.0
        out[g, 0] = math.exp(math.log(typical_variance / work[0, 0]) * power / 2)
        for a in range(1, size):
            total = 0.0
            for b in range(a):
                total -= work[b, a] * out[g, b]
            out[g, a] = total / work[a, a]


@compiled
def lag_moments(values: Floats, offsets: Floats, weights: Floats, pattern: Ints, depth: Ints, out: Floats) -> None:
    """Add up, by pattern, the lower triangle of the cross-product of a component's lags and, last, its offset."""
    last = out.shape[1] - 1
    p = values.shape[1]
    for t in range(values.shape[0]):
        g = pattern[t]
        weight = at(weights, t, 0)
        for a in range(depth[t] + 1):
            for b in range(a + 1):
                add_to(at(out, g, a, b, 0), p, (weight, at(values, t - a, 0), at(values, t - b, 0)))
            add_to(at(out, g, last, a, 0), p, (weight, at(values, t - a, 0), at(offsets, t, 0)))
        add_to(at(out, g, last, last, 0), p, (weight, at(offsets, t, 0), at(offsets, t, 0)))


@compiled
def walk_shape(
    shape: Floats,
    moments: Floats,
    counts: Floats,
    distances: Floats,
    limits: Floats,
    coordinates: Ints,
    strides: Floats,
    thresholds: Floats,
    work: Floats,
    filters: Floats,
) -> None:
    """Metropolis steps for one component's shape, with its overall variance integrated out. Leaves its `filters`."""
    last = moments.shape[1] - 1
    current = -1e300
    for step in range(-1, strides.size):  # Step -1 scores the shape as it comes.
        c = coordinates[step]
        before = shape[c]
        if step >= 0:
            shape[c] += strides[step]
        if limits[0, c] <= shape[c] <= limits[1, c]:
            make_filters(shape, distances, work, filters)
            # A short series cannot tell a swing from a lasting drift, so the prior leans to the shorter range.
            score = -(shape[0] ** 2 + shape[1] ** 2 + shape[2] ** 2) / 18 - shape[4]
            squares = 1e-300
            rows = 0.0
            for g in range(distances.shape[0]):
                squares += moments[g, last, last]
                for a in range(last):
                    total = moments[g, a, a] * filters[g, a] + 2 * moments[g, last, a]
                    for b in range(a):
                        total += 2 * moments[g, a, b] * filters[g, b]
                    squares += total * filters[g, a]
                score += counts[g] * math.log(filters[g, 0])
                rows += counts[g]
            score -= rows / 2 * math.log(abs(squares))
            if step < 0 or score - current > thresholds[step]:
                current = score
                continue
        shape[c] = before
    make_filters(shape, distances, work, filters)


@compiled
def whiten_columns(
    values: Floats,
    line: Floats,
    roots: Floats,
    pattern: Ints,
    depth: Ints,
    period: Ints,
    out: Floats,
    by_period: Floats,
) -> None:
    """Put every column through one component's filter, times the root of its weights, and add it to `out`.

    `by_period`, unless empty, gets the cross-product of the filtered period dummies with all columns of `out`.
    """
    for t in range(values.shape[0]):
        g = pattern[t]
        root = roots[t]
        target = at(out, t, 0)
        for lag in range(depth[t] + 1):
            add_to(target, values.shape[1], (root * line[g, lag], at(values, t - lag, 0)))
        if by_period.size:
            for lag in range(depth[t] + 1):
                add_to(at(by_period, period[t - lag], 0), out.shape[1], (root * line[g, lag], target))


@compiled
def period_products(filters: Floats, weights: Floats, pattern: Ints, depth: Ints, period: Ints, out: Floats) -> None:
    """Add each component's cross-product of filtered period dummies to the lower triangle of `out`.

    A row whose period is -1 has no dummy.
    """
    for t in range(weights.shape[0]):
        g = pattern[t]
        weight = at(weights, t, 0)
        for a in range(depth[t] + 1):
            if period[t - a] < 0:
                continue
            for b in range(a, depth[t] + 1):
                if period[t - b] >= 0:
                    target = at(out, period[t - a], period[t - b], 0)
                    add_to(target, weights.shape[1], (weight, at(filters, g, a, 0), at(filters, g, b, 0)))


@compiled
def unit_products(values: Floats, edges: Ints, out: Floats) -> None:
    """Add the cross-product of each unit's rows, which lie between the `edges`, to its matrix in `out`."""
    size = values.shape[1]
    for unit in range(edges.size - 1):
        for t in range(edges[unit], edges[unit + 1]):
            for a in range(size):
                add_to(at(out, unit, a, 0), size, (values[t, a], at(values, t, 0)))
