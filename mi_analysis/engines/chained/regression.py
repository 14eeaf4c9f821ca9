"""What every model is fitted to: a design, the rows to learn from, and the predictors that those rows can carry."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Bools, Floats, Ints
from ..normal.identification import NEAR_EXACT

LEAST_DF = 3
"""With fewer residual degrees of freedom, a linear model's draws have no variance."""
_CONSTANT = 1e-11  # As a share of the variance in all rows.
_ALIASED = 1e-8  # The share of a predictor's variance that the others leave.
_FARTHEST = 20.0  # In sds of what they leave.


@dataclass(frozen=True)
class Level:
    """One level of clusters. Each has an intercept of its own, and its own slopes on some columns of the design."""

    cluster: Ints
    """Of each row of the design."""
    slopes: Ints
    means: Ints
    """The columns of the design that hold the clusters' means,"""
    sources: Ints
    """and those that they are the means of."""

    @cached_property
    def sizes(self) -> Ints:
        """The rows of each cluster."""
        return np.bincount(self.cluster)

    def terms(self, x: Floats) -> Floats:
        """What the random effects multiply in these rows of the design: the constant, and then the slopes' columns."""
        return x.take(np.append(-1, self.slopes), axis=1)


Effects = tuple[Level, ...]
"""The units, and then the outer units if there are any."""


@dataclass(frozen=True)
class Regression:
    """The last column of `x` is a constant."""

    x: Floats
    rows: Bools
    multiply: Floats | Callable[[Bools], Floats] | None
    """The cross-product of those rows, or a quick way to it. With None it is formed when it is needed."""
    candidates: Ints
    wanted: Ints
    """The rows to predict."""
    unit: Ints | None = None
    """Each row's cluster, if the model has random intercepts."""
    effects: Effects | None = None
    """With clusters, all that differs between them."""

    def on_rows(self, rows: Bools) -> Regression:
        """The same regression, learned from other rows."""
        return replace(self, rows=rows, multiply=None)

    @cached_property
    def product(self) -> Floats:
        """The cross-product of the rows to learn from."""
        if self.multiply is None:
            part = self.x[self.rows]
            return part.T @ part
        return self.multiply(self.rows) if callable(self.multiply) else self.multiply

    @cached_property
    def n(self) -> int:
        return int(np.count_nonzero(self.rows))

    @cached_property
    def mean(self) -> Floats:
        return self.product[-1, :-1] / self.n

    @cached_property
    def cov(self) -> Floats:
        return self.product[:-1, :-1] / self.n - self.mean[:, None] * self.mean

    @cached_property
    def varying(self) -> Ints:
        return self.candidates[self.cov.diagonal()[self.candidates] > _CONSTANT]

    @cached_property
    def independent(self) -> Ints:
        """The candidates, less those that are constant or follow from others in these rows."""
        if self.varying.size < 2:
            return self.varying
        cov = block(self.cov, self.varying)
        sd = np.sqrt(cov.diagonal())
        root, order, rank, _ = lapack.dpstrf(cov / sd / sd[:, None], tol=_ALIASED)
        kept = order[:rank] - 1
        root = root[:rank, :rank]
        if (weak := root.diagonal() ** 2 < NEAR_EXACT).any():
            # A relation that nearly holds here, and fails in the wanted rows, would be extrapolated without limit.
            x = (self.x[self.wanted][:, self.varying[kept]] - self.mean[self.varying[kept]]) / sd[kept]
            kept = kept[~weak | (np.abs(lapack.dtrtrs(root, x.T, trans=1)[0]).max(axis=1, initial=0) < _FARTHEST)]
        return self.varying[np.sort(kept)]

    @property
    def crowded(self) -> bool:
        """Whether the rows are too few for the predictors, so that a prior must hold the slopes."""
        return self.n - 1 - self.independent.size < LEAST_DF

    @property
    def predictors(self) -> Ints:
        return self.varying if self.crowded else self.independent

    def unidentified(self, rows: Ints) -> Ints:
        """The candidates that were left out although, in these rows, they do not follow from the others."""
        kept = self.predictors
        if kept.size == self.candidates.size:
            return kept[:0]
        dropped = np.setdiff1d(self.candidates, kept)
        x = self.x[rows, :-1] - self.mean
        slopes = np.linalg.lstsq(block(self.cov, kept), self.cov[np.ix_(kept, dropped)])[0]
        return dropped[np.abs(x[:, dropped] - x[:, kept] @ slopes).max(axis=0, initial=0) > 0.01]


def block(matrix: Floats, places: Ints) -> Floats:
    return matrix.take(places, axis=0).take(places, axis=1)


def group_sums(x: Floats, group: Ints, size: int) -> Floats:
    """groups x columns."""
    return np.array([np.bincount(group, column, size) for column in x.T], dtype=float).reshape(-1, size).T
