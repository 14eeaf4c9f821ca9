"""The compiled loops of a linear mixed model, which work on each cluster's cross-products.

A level's `cross` is clusters x q x columns: Z'[Z W], where the q columns of Z have random effects. For the inner of two
levels, W starts with the outer level's Z. A `root` is a lower triangular factor of the effects' covariance, over the
residual variance. With one level, the outer one has q = 0.
"""

from __future__ import annotations

import math

from ..._core.arrays import Floats, Ints
from .jit import compiled, inlined

TRIALS = 24
"""The most points that one slice step tries."""

_WIDEST = math.atan(2000.0)  # With a greater ratio of sds, rounding error would swamp what differs between clusters.
_CLOSEST = 0.9999


@compiled
def add_products(z: Floats, w: Floats, cluster: Ints, cross: Floats) -> None:
    """Add each row's z'w to its cluster's. Both have a line for each column."""
    for row in range(cluster.size):
        sums = cross[cluster[row]]
        for a in range(len(z)):
            factor = z[a, row]
            for b in range(len(w)):
                sums[a, b] += factor * w[b, row]


@inlined
def _fill_root(point: Floats, q: int, root: Floats) -> float:
    """From q angles, whose tangents are the sds, and then the partial correlations. Returns the log prior density.

    The sds are half-Cauchy, and the correlation matrix is uniform (Lewandowski, Kurowicka and Joe 2009).
    """
    log_prior = 0.0
    place = q
    for a in range(q):
        left = math.tan(point[a])
        for b in range(a):
            unexplained = 1.0 - point[place] * point[place]
            root[a, b] = left * point[place]
            left *= math.sqrt(unexplained)
            log_prior += 0.5 * (q - 2 - b) * math.log(unexplained)
            place += 1
        root[a, a] = left
    return log_prior


@inlined
def _absorb(root: Floats, out: Floats) -> float:
    """Turn a level's `cross` into [L C], where LL' = I + R'Z'ZR and LC = R'Z'W. Returns the sum of log |L|.

    R is the root. With the effects integrated out, W'W becomes W'W - C'C.
    """
    q = len(root)
    width = out.shape[2]
    log_determinant = 0.0
    determinant = 1.0
    for j in range(len(out)):
        for a in range(q):
            for c in range(width):
                total = 0.0
                for b in range(a, q):
                    total += root[b, a] * out[j, b, c]
                out[j, a, c] = total
        for a in range(q):
            for c in range(a + 1):
                total = 0.0
                for b in range(c, q):
                    total += out[j, a, b] * root[b, c]
                out[j, a, c] = total
        for a in range(q):
            pivot = 1.0 + out[j, a, a]
            for c in range(a):
                total = out[j, a, c]
                for b in range(c):
                    total -= out[j, a, b] * out[j, c, b]
                total /= out[j, c, c]
                out[j, a, c] = total
                pivot -= total * total
            pivot = math.sqrt(max(pivot, 1.0))
            out[j, a, a] = pivot
            determinant *= pivot
            for c in range(q, width):
                total = out[j, a, c]
                for b in range(a):
                    total -= out[j, a, b] * out[j, b, c]
                out[j, a, c] = total / pivot
        if determinant > 1e100:
            log_determinant += math.log(determinant)
            determinant = 1.0
    return log_determinant + math.log(determinant)


@inlined
def _absorb_both(
    crosses: tuple[Floats, Floats], outer: Ints, roots: tuple[Floats, Floats], outs: tuple[Floats, Floats]
) -> float:
    q = len(roots[0])
    below = outs[0]
    log_determinant = 0.0
    for level in range(2):
        cross = crosses[level]
        out = outs[level]
        for j in range(len(out)):
            for a in range(out.shape[1]):
                for c in range(out.shape[2]):
                    out[j, a, c] = cross[j, a, c]
        for j in range(len(below) if level == 1 and out.size else 0):
            for b in range(q):
                for a in range(out.shape[1]):
                    for c in range(out.shape[2]):
                        out[outer[j], a, c] -= below[j, b, q + a] * below[j, b, q + c]
        log_determinant += _absorb(roots[level], out)
    return log_determinant


@compiled
def absorb(
    crosses: tuple[Floats, Floats], outer: Ints, roots: tuple[Floats, Floats], outs: tuple[Floats, Floats]
) -> None:
    """Integrate the effects out, the inner ones first. `outer` has each inner cluster's outer one. See `_absorb`."""
    _absorb_both(crosses, outer, roots, outs)


@inlined
def _fill_roots(point: Floats, roots: tuple[Floats, Floats]) -> float:
    log_prior = 0.0
    first = 0
    for level in range(2):
        q = len(roots[level])
        log_prior += _fill_root(point[first:], q, roots[level])
        first += q * (q + 1) // 2
    return log_prior


@compiled
def fill_roots(point: Floats, roots: tuple[Floats, Floats]) -> None:
    """From the inner level's parameters and then the outer one's, as `_fill_root` reads them."""
    _fill_roots(point, roots)


@inlined
def _log_posterior(
    point: Floats,
    crosses: tuple[Floats, Floats],
    outer: Ints,
    squares: float,
    df: float,
    roots: tuple[Floats, Floats],
    outs: tuple[Floats, Floats],
) -> float:
    log_density = _fill_roots(point, roots) - _absorb_both(crosses, outer, roots, outs)
    left = squares
    for level in range(2):
        out = outs[level]
        last = out.shape[2] - 1
        for j in range(len(out)):
            for a in range(out.shape[1]):
                left -= out[j, a, last] * out[j, a, last]
    return log_density - 0.5 * df * math.log(max(left, 1e-14 * squares))


@compiled
def slice_covariances(
    point: Floats,
    crosses: tuple[Floats, Floats],
    outer: Ints,
    squares: float,
    df: float,
    uniforms: Floats,
    roots: tuple[Floats, Floats],
    outs: tuple[Floats, Floats],
) -> None:
    """Move `point` by Neal's slice sampler, with the effects and the residual sd integrated out.

    W ends with the residuals of the fixed part, whose sum of squares is `squares`. Each line of `uniforms`, which has
    `TRIALS` + 1 numbers, moves the next coordinate. `roots` and `outs` are work space.
    """
    q = len(roots[0])
    n_inner = q * (q + 1) // 2
    current = -math.inf
    for step in range(-1, len(uniforms)):  # The first only finds the density where the point is.
        k = max(step, 0) % point.size
        is_angle = k < q or n_inner <= k < n_inner + len(roots[1])
        low = 0.0 if is_angle else -_CLOSEST
        high = _WIDEST if is_angle else _CLOSEST
        start = point[k]
        height = current + math.log(1.0 - uniforms[step, TRIALS])
        for trial in range(TRIALS):
            if step >= 0:
                point[k] = low + (high - low) * uniforms[step, trial]
            proposed = _log_posterior(point, crosses, outer, squares, df, roots, outs)
            if proposed > height:
                current = proposed
                break
            if point[k] < start:
                low = point[k]
            else:
                high = point[k]
            point[k] = start


@compiled
def solve_transposed(factors: Floats, sides: Floats) -> None:
    """Replace each cluster's line of `sides` by L'^-1 times it, where L is the start of its `factors`."""
    q = sides.shape[1]
    for j in range(len(sides)):
        for a in range(q - 1, -1, -1):
            total = sides[j, a]
            for b in range(a + 1, q):
                total -= factors[j, b, a] * sides[j, b]
            sides[j, a] = total / factors[j, a, a]
