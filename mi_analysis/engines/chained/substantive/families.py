"""The likelihoods of generalised regressions, as functions of each row's linear predictor."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ...._core.arrays import Floats, Ints

_LEAST_CHANCE = 1e-300
_FARTHEST = 30.0  # A linear predictor whose exponential is still safe.

LogDensity = Callable[[Floats, Floats, Floats], Floats]
"""From linear predictors, responses and events, to log-densities but for a term without the predictor."""


class Slope(NamedTuple):
    """The log-likelihood at a point, which has the family's own parameters and then the features' slopes."""

    value: float
    gradient: Floats
    information: Floats
    scores: Floats
    """Each row's derivative by its linear predictor,"""
    weights: Floats
    """minus its second derivative,"""
    crossed: Floats
    """and minus its derivative by each parameter, as parameters x rows."""


class Family(Protocol):
    """It holds the responses of the rows to learn from."""

    def start(self) -> Floats:
        """Its own parameters, for slopes of 0."""

    def slope(self, own: Floats, predictors: Floats, features: Floats) -> Slope:
        """`features` is features x rows."""

    def density(self, own: Floats, predictors: Floats, rng: np.random.Generator) -> LogDensity:
        """`predictors` are those of its own rows, from which it draws whatever else it needs."""


class Link(NamedTuple):
    """A symmetric distribution of latent errors."""

    cdf: Callable[[Floats], Floats]
    quantile: Callable[[Floats], Floats]
    pdf: Callable[[Floats], Floats]
    log_slope: Callable[[Floats], Floats]
    """The derivative of the log of the pdf."""


LOGIT = Link(expit, logit, lambda z: expit(z) * expit(-z), lambda z: -np.tanh(z / 2))
PROBIT = Link(ndtr, ndtri, lambda z: np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi), np.negative)


@dataclass(frozen=True)
class Cumulative:
    """Binary and ordinal regression. Its own parameters are the cuts between the levels."""

    responses: Floats
    link: Link

    @cached_property
    def _levels(self) -> Floats:
        return np.unique(self.responses)

    def _codes(self, responses: Floats) -> Ints:
        return np.searchsorted((self._levels[1:] + self._levels[:-1]) / 2, responses)

    def start(self) -> Floats:
        counts = np.bincount(self._codes(self.responses))
        return self.link.quantile(counts.cumsum()[:-1] / counts.sum())

    def _ends(self, cuts: Floats, predictors: Floats, codes: Ints) -> tuple[Floats, Floats, Floats]:
        """Of each row's interval of the error, and its chance. That is taken in the lower tail, for accuracy."""
        edges = np.concatenate([[-1e4], cuts, [1e4]])
        lower = edges[codes] - predictors
        upper = edges[codes + 1] - predictors
        chances = self.link.cdf(np.minimum(upper, -lower))
        if cuts.size > 1:
            chances -= self.link.cdf(np.minimum(lower, -upper))
        return lower, upper, np.maximum(chances, _LEAST_CHANCE)

    def slope(self, own: Floats, predictors: Floats, features: Floats) -> Slope:
        codes = self._codes(self.responses)
        lower, upper, chances = self._ends(own, predictors, codes)
        by_upper = self.link.pdf(upper) / chances
        by_lower = -self.link.pdf(lower) / chances
        of_upper = by_upper * (by_upper - self.link.log_slope(upper))
        of_lower = by_lower * (by_lower - self.link.log_slope(lower))
        of_both = by_upper * by_lower
        places = np.arange(own.size)[:, None]
        uppers = np.vstack([codes == places, -features])
        lowers = np.vstack([codes == places + 1, -features])
        with_upper = uppers * of_upper + lowers * of_both
        with_lower = uppers * of_both + lowers * of_lower
        return Slope(
            float(np.log(chances).sum()),
            uppers @ by_upper + lowers @ by_lower,
            uppers @ with_upper.T + lowers @ with_lower.T,
            -(by_upper + by_lower),
            of_upper + of_lower + 2 * of_both,
            -(with_upper + with_lower),
        )

    def density(self, own: Floats, predictors: Floats, rng: np.random.Generator) -> LogDensity:
        cuts = np.sort(own)

        def log_density(predictors: Floats, responses: Floats, events: Floats) -> Floats:
            return np.log(self._ends(cuts, predictors, self._codes(responses))[2])

        return log_density


@dataclass(frozen=True)
class Count:
    """Poisson regression or, with a `dispersion`, the negative binomial. Its own parameter is the intercept."""

    responses: Floats
    dispersion: float = 0.0

    def start(self) -> Floats:
        return np.log([self.responses.mean()])

    def _log_density(self, log_means: Floats, responses: Floats) -> Floats:
        means = np.exp(log_means.clip(-_FARTHEST, _FARTHEST))
        if not self.dispersion:
            return responses * log_means - means
        return responses * log_means - (responses + 1 / self.dispersion) * np.log1p(self.dispersion * means)

    def slope(self, own: Floats, predictors: Floats, features: Floats) -> Slope:
        log_means = own[0] + predictors
        means = np.exp(log_means.clip(-_FARTHEST, _FARTHEST))
        spread = 1 + self.dispersion * means
        scores = (self.responses - means) / spread
        weights = means / spread
        lines = np.vstack([np.ones(means.size), features])
        value = float(self._log_density(log_means, self.responses).sum())
        crossed = lines * weights
        return Slope(value, lines @ scores, crossed @ lines.T, scores, weights, crossed)

    def excess(self, own: Floats, predictors: Floats) -> float:
        """The dispersion that gives Pearson's residuals a variance of 1, or 0 if they have no more than that."""
        means = np.exp((own[0] + predictors).clip(-_FARTHEST, _FARTHEST))
        squares = np.square(self.responses - means) / means
        dispersion = 0.0
        for _ in range(20):  # Newton's steps on a convex, falling function never overshoot.
            spread = 1 + dispersion * means
            gap = float((squares / spread).mean()) - 1
            if gap < 1e-3:
                break
            dispersion += gap / float((squares * means / spread**2).mean())
        return dispersion

    def density(self, own: Floats, predictors: Floats, rng: np.random.Generator) -> LogDensity:
        return lambda predictors, responses, events: self._log_density(own[0] + predictors, responses)


@dataclass(frozen=True)
class Cox:
    """Proportional hazards, by the partial likelihood with Breslow's ties. It has no parameters of its own."""

    responses: Floats
    events: Floats

    @cached_property
    def _times(self) -> tuple[Floats, Ints, Floats]:
        """The distinct times, each row's place among them, and the events at each."""
        times, places = np.unique(self.responses, return_inverse=True)
        return times, places, np.bincount(places, self.events).astype(float)

    def _at_risk(self, values: Floats) -> Floats:
        """For each time, the sum over the rows that last as long."""
        return np.bincount(self._times[1], values)[::-1].cumsum()[::-1]

    def start(self) -> Floats:
        return np.empty(0)

    def slope(self, own: Floats, predictors: Floats, features: Floats) -> Slope:
        _, places, deaths = self._times
        predictors = predictors.clip(-_FARTHEST, _FARTHEST)
        risks = np.exp(predictors)
        totals = self._at_risk(risks)
        expected = (deaths / totals).cumsum()[places] * risks
        means = np.array([self._at_risk(risks * line) for line in features]).reshape(-1, totals.size) / totals
        information = (features * expected) @ features.T - (means * deaths) @ means.T
        scores = self.events - expected
        value = float(self.events @ predictors - deaths @ np.log(totals))
        expected_means = (means * (deaths / totals)).cumsum(axis=1)[:, places] * risks
        return Slope(value, features @ scores, information, scores, expected, features * expected - expected_means)

    def density(self, own: Floats, predictors: Floats, rng: np.random.Generator) -> LogDensity:
        """With the baseline hazard's steps drawn from their gamma posteriors."""
        times, _, deaths = self._times
        steps = rng.standard_gamma(deaths) / self._at_risk(np.exp(predictors.clip(-_FARTHEST, _FARTHEST)))
        hazards = steps.cumsum()

        def log_density(predictors: Floats, responses: Floats, events: Floats) -> Floats:
            predictors = predictors.clip(-_FARTHEST, _FARTHEST)
            return events * predictors - np.interp(responses, times, hazards) * np.exp(predictors)

        return log_density
