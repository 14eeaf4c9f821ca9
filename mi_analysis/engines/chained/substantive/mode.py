"""The mode of a generalised regression's posterior by Newton's method, and the normal approximation around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Floats, Ints
from ..flexible.evidence import inverse
from ..regression import group_sums
from .families import Family, Slope

_FLAT = 1e-6  # The prior precision of a family's own parameters.
_MOST_STEPS = 25
_SETTLED = 0.3  # A gain in log-posterior, for each parameter, after which one step is enough.
_HALVINGS = 12
_VARIANCES = (1e-3, 25.0)  # The range of that of random intercepts.


class Point(NamedTuple):
    """A regression's parameters."""

    fixed: Floats
    """The family's own, and then the features' slopes."""
    intercepts: Floats
    """Of the clusters. Empty if there are none."""

    def moved(self, step: Point, share: float = 1.0) -> Point:
        """By that share of the step."""
        return Point(self.fixed + share * step.fixed, self.intercepts + share * step.intercepts)


@dataclass(frozen=True)
class Curvature:
    """Of the log-posterior. The intercepts are independent given the rest (under Cox's model, nearly so)."""

    covariance: Floats
    """Of the fixed parameters, with the intercepts integrated out."""
    variances: Floats
    """Of each intercept, given those."""
    coupling: Floats
    """clusters x fixed parameters: how each intercept moves with them."""

    def draw(self, rng: np.random.Generator) -> Point:
        """A step from the mode."""
        values, vectors = np.linalg.eigh(self.covariance)
        fixed = vectors @ (np.sqrt(values.clip(0)) * rng.standard_normal(values.size))
        return Point(fixed, self.coupling @ fixed + np.sqrt(self.variances) * rng.standard_normal(self.variances.size))


@dataclass
class Mode:
    """`features` are centred, and features x rows."""

    family: Family
    features: Floats
    precision: Floats
    """Of the slopes' prior."""
    point: Point
    cluster: Ints | None = None
    variance: float = 0.25
    """Of the intercepts."""

    @property
    def n_own(self) -> int:
        return self.point.fixed.size - len(self.features)

    def predictors(self, point: Point) -> Floats:
        """Of the rows to learn from."""
        predictors = point.fixed[self.n_own :] @ self.features
        return predictors if self.cluster is None else predictors + point.intercepts[self.cluster]

    def _slope(self, point: Point) -> tuple[Slope, float]:
        """With the log-posterior."""
        slopes = point.fixed[self.n_own :]
        slope = self.family.slope(point.fixed[: self.n_own], self.predictors(point), self.features)
        penalty = self.precision @ np.square(slopes) + point.intercepts @ point.intercepts / self.variance
        return slope, slope.value - 0.5 * float(penalty)

    def _newton(self, slope: Slope) -> tuple[Point, Curvature, float]:
        """The step, and the gain that it promises."""
        precision = np.append(np.full(self.n_own, _FLAT), self.precision)
        gradient = slope.gradient - precision * self.point.fixed
        sums = np.empty((0, 2 + gradient.size))
        if self.cluster is not None:
            lines = np.vstack([slope.scores, slope.weights, slope.crossed])
            sums = group_sums(lines.T, self.cluster, self.point.intercepts.size)
        scores = sums[:, 0] - self.point.intercepts / self.variance
        variances = 1 / (sums[:, 1].clip(0) + 1 / self.variance)
        coupling = -sums[:, 2:] * variances[:, None]
        covariance = inverse(slope.information + np.diag(precision) + coupling.T @ sums[:, 2:])
        fixed = covariance @ (gradient + scores @ coupling)
        step = Point(fixed, scores * variances + coupling @ fixed)
        gain = float(step.fixed @ gradient + step.intercepts @ scores) / 2
        return step, Curvature(covariance, variances, coupling), gain

    def climb(self) -> tuple[Slope, Curvature]:
        """Move `point` to the mode. Returns the likelihood and the curvature near it."""
        slope, value = self._slope(self.point)
        for _ in range(_MOST_STEPS):
            step, curvature, gain = self._newton(slope)
            if gain < _SETTLED * max(self.point.fixed.size, 10):
                self.point = self.point.moved(step)
                break
            trials = (self.point.moved(step, 0.5**halving) for halving in range(_HALVINGS))
            better = next(((trial, *found) for trial in trials if (found := self._slope(trial))[1] > value), None)
            if better is None:
                break
            self.point, slope, value = better
        return slope, curvature

    def tune(self, curvature: Curvature) -> None:
        """MacKay's update of the intercepts' variance."""
        df = float((1 - curvature.variances / self.variance).sum())
        intercepts = self.point.intercepts
        self.variance = float(np.clip(intercepts @ intercepts / (df + 1e-300), *_VARIANCES))
