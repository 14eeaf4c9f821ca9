"""The density of an outcome with random effects, as a function of its predictors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Floats, Ints
from ..flexible.errors import Errors
from ..flexible.features import Features
from ..flexible.plans import Sample
from ..flexible.scales import Scale
from ..regression import Effects, Level, group_sums
from .mixed import MixedDraw, Products, RandomPart

_LEAST_SD = 1e-6


@dataclass(frozen=True)
class Shares:
    """Lets each row answer for its part of a cluster's means, so that all rows can be changed at once.

    A cluster's level is a slope times its means, plus its random intercept. That is the sum of a share for each row:
    the row's part of the first, plus an independent part of the second. Given the shares, the rows are independent.
    """

    sources: Ints
    slopes: Floats
    """Of the means of those columns."""
    totals: Floats
    """Each row's share, times the size of its cluster."""
    precisions: Floats

    @classmethod
    def of(
        cls, level: Level, design: Floats, slopes: Floats, values: Floats, root: Floats, rng: np.random.Generator
    ) -> Shares:
        """`values` are the clusters' effects, and `root` is a factor of their covariance."""
        covariance = root @ root.T
        given_slopes = np.linalg.lstsq(covariance[1:, 1:], covariance[1:, 0])[0] if len(root) > 1 else np.empty(0)
        intercepts = values[:, 0] - values[:, 1:] @ given_slopes
        variance = max(float(covariance[0, 0] - covariance[0, 1:] @ given_slopes), _LEAST_SD**2)
        variances = variance * level.sizes[level.cluster]
        noise = np.sqrt(variances) * rng.standard_normal(variances.size)
        noise += (intercepts - np.bincount(level.cluster, noise) / np.maximum(level.sizes, 1))[level.cluster]
        return cls(level.sources, slopes, design[:, level.sources] @ slopes + noise, 1 / variances)

    def log_density(self, x: Floats, rows: Ints) -> Floats:
        """Of the shares of those rows, if they were `x`."""
        return -0.5 * self.precisions[rows] * np.square(self.totals[rows] - x[:, self.sources] @ self.slopes)


class MixedDensity:
    """A `Density` under one draw of the parameters and the effects.

    The columns of `x` that hold cluster means must be left as they were. A value that is NaN counts as not observed.
    """

    def __init__(
        self,
        sample: Sample,
        features: Features,
        scale: Scale,
        draw: MixedDraw,
        errors: Errors,
        rng: np.random.Generator,
    ) -> None:
        assert sample.effects is not None
        self.effects: Effects = sample.effects
        self.features = features
        self.scale = scale
        self.draw = draw
        self.errors = errors
        by_column = np.zeros(sample.design.shape[1])  # A column of means enters only as it is.
        by_column[features.left] = draw.slopes
        self.shares = [
            Shares.of(level, sample.design, by_column[level.means], values, draw.sd * root, rng)
            for level, values, root in zip(self.effects, draw.random.values, draw.random.roots, strict=True)
            if level.means.size
        ]

    def __call__(self, x: Floats, rows: Ints, values: Floats) -> Floats:
        features = self.features.of(x, np.arange(len(x)))
        means = self.draw.slopes @ features + self.draw.random.of(self.effects, x, rows)
        is_seen = ~np.isnan(values)
        points = np.where(is_seen, self.scale.forward(values), means)
        log_density = is_seen * self.errors.log_density(features, means, points)
        for shares in self.shares:
            log_density += shares.log_density(x, rows)
        return log_density

    def of_groups(self, x: Floats, rows: Ints, values: Floats, owner: Ints) -> Floats:
        """One for each group of rows that `owner` numbers. Each is a whole unit or a whole outer unit.

        The effects within a group are integrated out. Given them, a column that the group shares could hardly move.
        That takes the errors to be normal, as their means nearly are.
        """
        n_groups = int(owner.max()) + 1
        x = x.copy()
        clusters = []
        for level in self.effects:
            pairs, cluster = np.unique(owner * level.sizes.size + level.cluster[rows], return_inverse=True)
            counts = np.bincount(cluster)
            if (counts < level.sizes[pairs % level.sizes.size]).any():
                break
            clusters.append(cluster)
            x[:, level.means] = (group_sums(x[:, level.sources], cluster, counts.size) / counts[:, None])[cluster]
        depth = len(clusters)
        if not depth:
            return np.bincount(owner, self(x, rows, values), n_groups).astype(float)

        random = self.draw.random
        above = RandomPart(random.values[depth:], random.roots[depth:])
        is_seen = ~np.isnan(values)
        means = self.draw.slopes @ self.features.of(x, np.arange(len(x))) + above.of(self.effects[depth:], x, rows)
        residuals = self.scale.forward(values) - means
        residuals = np.where(is_seen, residuals / self.draw.sd, 0.0)
        terms = [level.terms(x).T * is_seen for level in self.effects[:depth]]
        products = Products.of(terms, clusters, [int(cluster.max()) + 1 for cluster in clusters], residuals[None])
        roots = (random.roots[0], random.roots[1] if depth > 1 else np.zeros((0, 0)))
        log_density: Floats = np.bincount(owner, -0.5 * np.square(residuals), n_groups).astype(float)
        for cluster, absorbed in zip(clusters, products.absorbed(roots), strict=False):
            pivots = absorbed.diagonal(axis1=1, axis2=2)
            group = np.empty(len(absorbed), np.intp)
            group[cluster] = owner
            log_density += np.bincount(group, (0.5 * np.square(absorbed[..., -1]) - np.log(pivots)).sum(axis=1))
        for shares in self.shares[depth:]:
            log_density += np.bincount(owner, shares.log_density(x, rows), n_groups)
        return log_density
