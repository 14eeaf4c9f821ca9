"""The sampler's compiled loops. Rows are sorted by unit, then time.

pattern   rows with the same number lie at the same distances from the rows before them
depth     how many earlier rows of its unit a row's filter reaches
filters   patterns x lags x components: a row's innovation is the sum over lags of filter times component
weights   rows x components: one over the variance of each innovation

Lagged columns enter through a second channel, with filters and loadings of its own.
"""

from __future__ import annotations

import math

from ...model.problem import Floats, Ints
from ..kernels import compiled


@compiled
def apply_filters(values: Floats, filters: Floats, pattern: Ints, depth: Ints, transposed: bool, out: Floats) -> None:
    """Add each column's filtered values to `out`."""
    for t in range(values.shape[0]):
        for lag in range(depth[t] + 1):
            source, target = (t, t - lag) if transposed else (t - lag, t)
            for k in range(values.shape[1]):
                out[target, k] += filters[pattern[t], lag, k] * values[source, k]


@compiled
def make_filters(shape: Floats, distances: Floats, work: Floats, out: Floats) -> None:
    """Regress a point of the process on the points at each pattern's distances before it, and standardise.

    The process is white noise plus a Matern-1/2 plus a Matern-3/2 process. `shape` has the logs of the noise's
    variance, of the second's increment variance and the third's slope variance, and of their two ranges. All filters
    are scaled so that the innovation of pattern 0 has unit variance.
    """
    rough_range, smooth_range = math.exp(shape[3]), math.exp(shape[4])
    rough, smooth = math.exp(shape[1]) * rough_range / 2, math.exp(shape[2]) * smooth_range**2 / 3
    variance = (math.exp(shape[0]) + rough + smooth) * (1 + 1e-11)
    first = 1.0
    for g in range(distances.shape[0]):
        size = 0
        while size < distances.shape[1] and distances[g, size] < 1e300:
            for b in range(size):
                gap = distances[g, size] - distances[g, b]
                scaled = math.sqrt(3.0) * gap / smooth_range
                work[b, size] = rough * math.exp(-gap / rough_range) + smooth * (1 + scaled) * math.exp(-scaled)
            work[size, size] = variance
            size += 1
        for a in range(size - 1, 0, -1):
            for b in range(a):
                ratio = work[b, a] / work[a, a]
                for c in range(b + 1):
                    work[c, b] -= ratio * work[c, a]
        if g == 0:
            first = work[0, 0]
        out[g, 0] = math.sqrt(first / work[0, 0])
        for a in range(1, size):
            total = 0.0
            for b in range(a):
                total -= work[b, a] * out[g, b]
            out[g, a] = total / work[a, a]


@compiled
def lag_moments(values: Floats, offsets: Floats, weights: Floats, pattern: Ints, depth: Ints, out: Floats) -> None:
    """Add up, by pattern, the lower triangle of the cross-product of a component's lags and, last, its offset."""
    last = out.shape[1] - 1
    for t in range(values.shape[0]):
        g = pattern[t]
        for a in range(depth[t] + 1):
            for b in range(a + 1):
                for k in range(values.shape[1]):
                    out[g, a, b, k] += weights[t, k] * values[t - a, k] * values[t - b, k]
            for k in range(values.shape[1]):
                out[g, last, a, k] += weights[t, k] * values[t - a, k] * offsets[t, k]
        for k in range(values.shape[1]):
            out[g, last, last, k] += weights[t, k] * offsets[t, k] * offsets[t, k]


@compiled
def walk_shape(
    shape: Floats, moments: Floats, counts: Floats, distances: Floats, limits: Floats, coordinates: Ints,
    strides: Floats, thresholds: Floats, work: Floats, filters: Floats,
) -> None:  # fmt: skip
    """Metropolis steps for one component's shape, with its overall variance integrated out. Leaves its `filters`."""
    last, current = moments.shape[1] - 1, -1e300
    for step in range(-1, strides.size):
        c = coordinates[step]
        before = shape[c]
        if step >= 0:
            shape[c] += strides[step]
        if limits[0, c] <= shape[c] <= limits[1, c]:
            make_filters(shape, distances, work, filters)
            squares, score, rows = 1e-300, -(shape[0] ** 2 + shape[1] ** 2 + shape[2] ** 2) / 18, 0.0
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
def whiten(
    values: Floats, line: Floats, roots: Floats, pattern: Ints, depth: Ints, period: Ints, out: Floats,
    by_period: Floats,
) -> None:  # fmt: skip
    """Put every column through one component's filter, times the root of its weights.

    Columns of `out` past those of `values` are left as they are. `by_period`, unless empty, gets the cross-product of
    the filtered period dummies with `out`.
    """
    for t in range(values.shape[0]):
        for j in range(values.shape[1]):
            out[t, j] = 0.0
        for lag in range(depth[t] + 1):
            factor, source = roots[t] * line[pattern[t], lag], t - lag
            for j in range(values.shape[1]):
                out[t, j] += factor * values[source, j]
        for lag in range(depth[t] + 1 if by_period.size else 0):
            factor, target = roots[t] * line[pattern[t], lag], period[t - lag]
            for j in range(out.shape[1]):
                by_period[target, j] += factor * out[t, j]


@compiled
def period_products(filters: Floats, weights: Floats, pattern: Ints, depth: Ints, period: Ints, out: Floats) -> None:
    """Add each component's cross-product of filtered period dummies to the lower triangle of `out`.

    A row whose period is -1 has no dummy.
    """
    for t in range(weights.shape[0]):
        g = pattern[t]
        for a in range(depth[t] + 1):
            later = period[t - a]
            for b in range(a, depth[t] + 1 if later >= 0 else 0):
                earlier = period[t - b]
                for k in range(weights.shape[1] if earlier >= 0 else 0):
                    out[later, earlier, k] += weights[t, k] * filters[g, a, k] * filters[g, b, k]


@compiled
def add_precision(
    first_row: int, end_row: int, start: Ints, column: Ints, reach: Ints, pattern: Ints, depth: Ints, basis: Floats,
    weights: Floats, left: Floats, left_loadings: Floats, right: Floats, right_loadings: Floats,
    work: Floats, band: Floats, arrow: Floats, corner: Floats,
) -> None:  # fmt: skip
    """Add one pair of channels' share to the precision of a unit's unknown cells and coefficients.

    Cell a is tied to the cells from ``reach[a]`` on, which is where its line of `band` begins. `arrow` ties cells to
    coefficients, and `corner` coefficients to each other. Loadings are columns x components.
    """
    p, terms, lags, origin = weights.shape[1], basis.shape[1], left.shape[1], start[first_row]
    # Lines of `work`: one product, one per lag, one per term, one per pair of terms, then each row's filtered basis.
    by_lag, by_term = 1, 1 + lags
    by_pair = by_term + terms
    by_row = by_pair + terms * terms - first_row * terms
    for i in range(by_pair, by_row + end_row * terms):
        for k in range(p):
            work[i, k] = 0.0
    for t in range(first_row, end_row):
        for r in range(terms):
            own = by_row + t * terms + r
            for lag in range(depth[t] + 1):
                for k in range(p):
                    work[own, k] += right[pattern[t], lag, k] * basis[t - lag, r]
            for s in range(terms):
                for lag in range(depth[t] + 1):
                    for k in range(p):
                        work[by_pair + s * terms + r, k] += (
                            weights[t, k] * left[pattern[t], lag, k] * basis[t - lag, s] * work[own, k]
                        )
    for s in range(terms):
        for r in range(s + 1):
            for i in range(p):
                for k in range(p):
                    work[0, k] = left_loadings[i, k] * work[by_pair + s * terms + r, k]
                for j in range(p):
                    total = 0.0
                    for k in range(p):
                        total += work[0, k] * right_loadings[j, k]
                    corner[s * p + i, r * p + j] += total
    for t in range(first_row, end_row):
        if start[t] == start[t + 1]:
            continue
        for i in range(by_lag, by_pair):
            for k in range(p):
                work[i, k] = 0.0
        for u in range(min(lags, end_row - t)):
            g = pattern[t + u]
            for k in range(p):
                work[0, k] = weights[t + u, k] * left[g, u, k]
            for lag in range(lags - u):
                for k in range(p):
                    work[by_lag + lag, k] += work[0, k] * right[g, u + lag, k]
            for r in range(terms):
                for k in range(p):
                    work[by_term + r, k] += work[0, k] * work[by_row + (t + u) * terms + r, k]
        for a in range(start[t], start[t + 1]):
            i = column[a]
            for lag in range(depth[t] + 1):
                for b in range(start[t - lag], min(start[t - lag + 1], a + 1)):
                    total, j = 0.0, column[b]
                    for k in range(p):
                        total += left_loadings[i, k] * work[by_lag + lag, k] * right_loadings[j, k]
                    band[a - origin, b - reach[a]] += total
            for r in range(terms):
                for k in range(p):
                    work[0, k] = left_loadings[i, k] * work[by_term + r, k]
                for j in range(p):
                    total = 0.0
                    for k in range(p):
                        total += work[0, k] * right_loadings[j, k]
                    arrow[a - origin, r * p + j] -= total


@compiled
def factor(reach: Ints, origin: int, extra: Floats, band: Floats, arrow: Floats, corner: Floats) -> None:
    """Add `extra` to the cells' diagonal, and replace the precision by its Cholesky factor, with its diagonal inverted.

    `reach` and `extra` are the unit's own stretch, whose first cell has the number `origin`.
    """
    size = corner.shape[0]
    for a in range(reach.size):
        first = reach[a] - origin
        for b in range(first, a):
            total, shift = band[a, b - first], reach[a] - reach[b]
            for c in range(b - first):
                total -= band[a, c] * band[b, c + shift]
            total *= band[b, b + origin - reach[b]]
            band[a, b - first] = total
            for j in range(size):
                arrow[a, j] -= total * arrow[b, j]
        whole = total = band[a, a - first] + extra[a]
        for c in range(a - first):
            total -= band[a, c] * band[a, c]
        inverse = band[a, a - first] = 1.0 / math.sqrt(max(total, 1e-14 * whole))
        for j in range(size):
            arrow[a, j] *= inverse
    for i in range(size):
        whole = corner[i, i]
        for a in range(reach.size):
            scale = arrow[a, i]
            for j in range(i + 1):
                corner[i, j] -= scale * arrow[a, j]
        for j in range(i + 1):
            total = corner[i, j]
            for c in range(j):
                total -= corner[i, c] * corner[j, c]
            corner[i, j] = total * corner[j, j] if j < i else 1.0 / math.sqrt(max(total, 1e-14 * whole))


@compiled
def solve(
    reach: Ints, origin: int, band: Floats, arrow: Floats, corner: Floats, cell_noise: Floats, noise: Floats,
    cells: Floats, coefficients: Floats,
) -> None:  # fmt: skip
    """Replace the right side in `cells` and `coefficients` by the solution plus noise of the same precision."""
    size = corner.shape[0]
    for a in range(reach.size):
        first, total = reach[a] - origin, cells[a]
        for c in range(a - first):
            total -= band[a, c] * cells[first + c]
        total = cells[a] = total * band[a, a - first]
        for j in range(size):
            coefficients[j] -= total * arrow[a, j]
    for i in range(size):
        total = coefficients[i]
        for j in range(i):
            total -= corner[i, j] * coefficients[j]
        coefficients[i] = total * corner[i, i]
    for i in range(size - 1, -1, -1):
        total = coefficients[i] = (coefficients[i] + noise[i]) * corner[i, i]
        for j in range(i):
            coefficients[j] -= total * corner[i, j]
    for a in range(reach.size - 1, -1, -1):
        first, total = reach[a] - origin, cells[a] + cell_noise[a]
        for j in range(size):
            total -= arrow[a, j] * coefficients[j]
        total = cells[a] = total * band[a, a - first]
        for c in range(a - first):
            cells[first + c] -= total * band[a, c]


@compiled
def draw_units(
    units: Ints, edges: Ints, start: Ints, column: Ints, reach: Ints, pattern: Ints, depth: Ints, basis: Floats,
    weights: Floats, filters: Floats, loadings: Floats, prior: Floats, extra: Floats, work: Floats, band: Floats,
    arrow: Floats, corner: Floats, cell_noise: Floats, noise: Floats, cells: Floats, coefficients: Floats,
) -> None:  # fmt: skip
    """`add_precision`, `factor` and `solve` for each unit. The last unit's factor stays in the work space."""
    for unit in units:
        origin, end = start[edges[unit]], start[edges[unit + 1]]
        for a in range(end - origin):
            for j in range(band.shape[1]):
                band[a, j] = 0.0
            for j in range(arrow.shape[1]):
                arrow[a, j] = 0.0
        for i in range(corner.shape[0]):
            for j in range(i + 1):
                corner[i, j] = prior[i, j]
        for one in range(filters.shape[0]):
            for other in range(filters.shape[0]):
                add_precision(
                    edges[unit], edges[unit + 1], start, column, reach, pattern, depth, basis, weights,
                    filters[one], loadings[one], filters[other], loadings[other], work, band, arrow, corner,
                )  # fmt: skip
        own = reach[origin:end]
        factor(own, origin, extra[origin:end], band, arrow, corner)
        solve(
            own, origin, band, arrow, corner, cell_noise[origin:end], noise[unit], cells[origin:end], coefficients[unit]
        )
