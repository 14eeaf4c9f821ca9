"""Bayesian linear mixed regression: random intercepts and slopes with a full covariance, at one level or two.

Each step integrates the random effects out, so that a chain forgets its state within a visit or two. The fixed slopes
are drawn given the covariances, the covariances given the fixed slopes, and the effects last of all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ...._core.arrays import Floats, Ints
from ...kernels import mixed as kernels
from ...normal.augmentation import lower_root
from ..regression import Effects

LEAST_PENALTY = 1e-3
"""A ridge that only keeps aliased predictors from breaking a Cholesky factor."""
_FIRST_SD = 0.5  # Of an effect, in residual sds.
_FIRST_ROUNDS = 3
_PASSES = 2  # Over the covariances' parameters, for each draw of the fixed slopes.

Pair = tuple[Floats, Floats]


@dataclass(frozen=True)
class RandomPart:
    """One draw of the random effects. Each field has an item for each level."""

    values: tuple[Floats, ...]
    """clusters x terms."""
    roots: tuple[Floats, ...]
    """Lower triangular factors of their covariances, in units of the residual sd."""

    def of(self, effects: Effects, x: Floats, rows: Ints) -> Floats:
        """What they add to the predictions of `x`, which stands for those rows of the design."""
        total = np.zeros(rows.size)
        for level, values in zip(effects, self.values, strict=True):
            clusters = level.cluster[rows]
            total += values[:, 0][clusters]
            for k, column in enumerate(level.slopes, 1):
                total += values[:, k][clusters] * x[:, column]
        return total


@dataclass(frozen=True)
class MixedDraw:
    """One draw of all parameters."""

    estimate: Floats
    """Of the fixed slopes, by generalised least squares."""
    slopes: Floats
    sd: float
    random: RandomPart
    state: Floats
    """Where the next draw starts."""


@dataclass(frozen=True)
class Products:
    """Each cluster's cross-products of its random terms with some columns, as `kernels.mixed` lays them out."""

    crosses: Pair
    outer: Ints
    """Of each inner cluster."""

    @classmethod
    def of(cls, terms: Sequence[Floats], clusters: Sequence[Ints], sizes: Sequence[int], columns: Floats) -> Products:
        """With an item for each level. `terms` and `columns` have a line for each."""
        crosses = [np.zeros((0, 0, len(columns)))] * 2
        lines = np.ascontiguousarray(np.vstack([*terms, columns]))
        for k, (z, cluster, size) in enumerate(zip(terms, clusters, sizes, strict=True)):
            crosses[k] = np.zeros((size, len(z), len(lines)))
            kernels.add_products(lines[: len(z)], lines, np.ascontiguousarray(cluster), crosses[k])
            lines = lines[len(z) :]
        outer = np.zeros(sizes[0], np.intp)
        if len(clusters) > 1:
            outer[clusters[0]] = clusters[1]
        return cls((crosses[0], crosses[1]), outer)

    def combined(self, weights: Floats) -> Products:
        """With one weighted sum of the columns in their place."""
        inner, outer = (
            np.concatenate([cross[..., : -weights.size], cross[..., -weights.size :] @ weights[:, None]], axis=2)
            for cross in self.crosses
        )
        return Products((np.ascontiguousarray(inner), np.ascontiguousarray(outer)), self.outer)

    def absorbed(self, roots: Pair) -> Pair:
        """See `kernels.absorb`."""
        outs = self.space()
        kernels.absorb(self.crosses, self.outer, roots, outs)
        return outs

    def space(self) -> Pair:
        return np.empty(self.crosses[0].shape), np.empty(self.crosses[1].shape)


def draw_mixed(
    columns: Floats,
    penalties: Floats,
    df: float,
    effects: Effects,
    design: Floats,
    rows: Ints,
    state: Floats | None,
    rng: np.random.Generator,
) -> MixedDraw:
    """`columns` has a line for each predictor and then the outcome's, in those `rows` of the design.

    `penalties` are the predictors' ridges, and `df` is that of the residuals. `state` is the last draw's.
    """
    x = design.take(rows, axis=0)
    terms = [level.terms(x).T for level in effects]
    clusters = [level.cluster[rows] for level in effects]
    products = Products.of(terms, clusters, [level.sizes.size for level in effects], columns)
    product = columns @ columns.T + np.diag(np.append(penalties, 1e-11 * rows.size))  # An exact fit needs a root too.
    sizes = [cross.shape[1] for cross in products.crosses]
    start = np.concatenate([[math.atan(_FIRST_SD)] * q + [0.0] * (q * (q - 1) // 2) for q in sizes])
    is_new = state is None or state.size != start.size
    point = start if state is None or is_new else state.copy()
    roots = (np.zeros((sizes[0], sizes[0])), np.zeros((sizes[1], sizes[1])))
    kernels.fill_roots(point, roots)

    for _ in range(_FIRST_ROUNDS if is_new else 1):
        weights = np.append(-_draw_fixed(product, products.absorbed(roots), df, rng)[1], 1.0)
        residuals = products.combined(weights)
        squares = float(weights @ product @ weights)
        uniforms = rng.random((_PASSES * point.size, kernels.TRIALS + 1))
        all_df = float(df + penalties.size)  # Given the fixed slopes, the residuals have lost none to them.
        kernels.slice_covariances(
            point, residuals.crosses, residuals.outer, squares, all_df, uniforms, roots, residuals.space()
        )
        kernels.fill_roots(point, roots)
    estimate, slopes, sd = _draw_fixed(product, products.absorbed(roots), df, rng)
    values = _draw_effects(products.combined(np.append(-slopes, 1.0)), roots, sd, rng)
    return MixedDraw(estimate, slopes, sd, RandomPart(values[: len(effects)], roots[: len(effects)]), point)


def _draw_fixed(product: Floats, absorbed: Pair, df: float, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
    """The slopes' estimate, a draw of them, and a draw of the residual sd."""
    width = len(product)
    for out in absorbed:
        part = out[..., -width:].reshape(-1, width)
        product = product - part.T @ part
    root = lower_root(product)
    sd = float(root[-1, -1] / math.sqrt(rng.chisquare(df)))
    sides = np.column_stack([root[-1, :-1], root[-1, :-1] + sd * rng.standard_normal(width - 1)])
    estimate, slopes = lapack.dtrtrs(root[:-1, :-1], sides, lower=True, trans=1)[0].T
    return estimate, slopes, sd


def _draw_effects(residuals: Products, roots: Pair, sd: float, rng: np.random.Generator) -> Pair:
    """The outer effects with the inner ones integrated out, and then those."""

    def draw(absorbed: Floats, means: Floats, root: Floats) -> Floats:
        sides = np.ascontiguousarray(means + sd * rng.standard_normal(means.shape))
        kernels.solve_transposed(absorbed, sides)
        return sides @ root.T

    below, above = residuals.absorbed(roots)
    outer = draw(above, above[..., -1], roots[1])
    means = below[..., -1]
    if outer.size:
        means = means - np.einsum("jab,jb->ja", below[..., len(roots[0]) : -1], outer[residuals.outer])
    return draw(below, means, roots[0]), outer
