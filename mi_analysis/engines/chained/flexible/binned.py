"""A plan that draws a bin from a log-linear model, and then one of the observed values in that bin.

Each chain fits the model to its own Bayesian bootstrap of the rows, with a random centre for the prior (Newton and
Raftery 1994). Draws from a normal approximation would make rare values too common. The chain moves towards that fit by
Newton steps with the shared Hessian, a few in each sweep.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...._core.arrays import Floats, Ints
from .bins import Bins
from .evidence import Selection, inverse
from .loglinear import Likelihood, Prior
from .offers import Offers
from .plans import Density, Memory, Offer, Sample
from .setup import Setup, Strictness
from .strata import Strata

_SETTLED = 0.05  # A gain in log-likelihood, for each parameter, that is not worth another Hessian.
_MOST_STEPS = 12
_LOOSENING = 50.0  # The variance of a chain's prior, over that of the tuned one.
_FIRST_STEPS = 3  # At a chain's first visit. Later ones take one.


@dataclass(frozen=True)
class BinnedPlan:
    """The estimate that all chains start from."""

    selection: Selection
    bins: Bins
    setup: Setup
    point: Floats
    precision: Floats
    """Of the prior."""
    information: Floats
    covariance: Floats

    @classmethod
    def of(cls, sample: Sample, bins: Bins, selection: Selection, strictness: Strictness) -> BinnedPlan:
        """Fitted to the sample."""
        setup = Setup.of(sample, bins, selection, strictness)
        unknown = np.empty((0, 0))
        return cls(selection, bins, setup, setup.start, setup.precision, unknown, unknown).refined(sample)

    def refined(self, sample: Sample) -> BinnedPlan:
        """Fitted to the table as it is now, with the penalties tuned once more."""
        likelihood = self._likelihood(sample, sample.rows, np.ones(sample.n), self.point)
        prior = Prior(self.precision)
        information = self.information
        covariance = self.covariance
        gain = likelihood.climb(covariance, prior) if covariance.size else math.inf
        for _ in range(_MOST_STEPS):
            if gain < _SETTLED * self.point.size:
                break
            information = likelihood.information()
            covariance = inverse(information + np.diag(self.precision))
            gain = likelihood.climb(covariance, prior)
        precision = self.setup.tuned(likelihood.point, self.precision, covariance)
        covariance = inverse(information + np.diag(precision))
        likelihood.climb(covariance, Prior(precision))
        return replace(
            self, point=likelihood.point, precision=precision, information=information, covariance=covariance
        )

    @cached_property
    def _loosened(self) -> tuple[Floats, Floats, Floats]:
        """The precision and centre of a wider prior with the same estimate, and the covariance under it.

        The penalties were tuned on these very rows, so the posterior under them is too narrow.
        """
        precision = np.maximum(self.precision / _LOOSENING, np.minimum(self.precision, self.setup.least_precision))
        centre = self.point * (1 - self.precision / precision)
        return precision, centre, inverse(self.information + np.diag(precision))

    def _likelihood(self, sample: Sample, rows: Ints, weights: Floats, point: Floats) -> Likelihood:
        values = self.setup.values(sample.design, rows)
        return Likelihood(self.setup.structure, values, self.bins.codes(sample.observed), weights, point)

    def _bootstrapped(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Likelihood:
        """One step further towards the chain's own fit."""
        if sample.is_burn_in:
            return self._likelihood(sample, sample.all_rows, np.ones(sample.n), self.point)
        is_first = not memory
        if "weights" not in memory:
            precision, centre, _ = self._loosened
            noise = rng.standard_normal(centre.size) / np.sqrt(precision)
            noise[: self.bins.size] = 0.0
            memory["prior"] = Prior(precision, centre + noise)
            memory["weights"] = rng.standard_exponential(len(sample.design))
        start = memory.get("point", self.point)
        likelihood = self._likelihood(sample, sample.all_rows, memory["weights"][sample.rows], start)
        for _ in range(_FIRST_STEPS if is_first else 1):
            likelihood.climb(self._loosened[2], memory["prior"])
        memory["point"] = likelihood.point
        return likelihood

    def _odds(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> tuple[Floats, Strata]:
        """bins x wanted rows, and the donors in each bin."""
        likelihood = self._bootstrapped(sample, memory, rng)
        weights = likelihood.weights if sample.is_donor is None else likelihood.weights * sample.is_donor
        strata = Strata(sample.observed, likelihood.codes, weights, self.bins.size)
        # This brings the intercepts up to date at no cost, and leaves out what the bounds forbid.
        correction = strata.counts / (likelihood.expected_counts() + 1e-30)
        return likelihood.odds[:, sample.n :] * correction[:, None], strata

    def draw(self, sample: Sample, copies: int, memory: Memory, rng: np.random.Generator) -> Floats:
        """copies x wanted rows."""
        odds, strata = self._odds(sample, memory, rng)
        totals = odds.cumsum(axis=0)
        points = totals[-1] * rng.random((copies, sample.wanted.size))
        return strata.donate(np.array([(totals[:-1] <= line).sum(axis=0) for line in points]), rng)

    def offer(self, sample: Sample, current: Floats | None, memory: Memory, rng: np.random.Generator) -> Offer:
        """A value from every bin, since rare values may be the only ones that other knowledge allows.

        The rows to learn from include imputed ones. A fit to one bootstrap would approach its goal only as fast as EM
        does, so each offer has a new one, as in data augmentation, which reaches its full spread in half the sweeps.
        """
        memory.pop("weights", None)
        odds, strata = self._odds(sample, memory, rng)
        offers = Offers(sample.variable, strata, np.log(odds + 1e-300), rng)
        return offers.fresh() if current is None else offers.around(current, self.bins.codes(current))

    def density(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Density:
        """Under the chain's own fit."""
        point = self._bootstrapped(sample, memory, rng).point

        def log_density(x: Floats, rows: Ints, values: Floats) -> Floats:
            structure = self.setup.structure
            codes = self.bins.codes(values)
            prediction = structure.predict(point, self.setup.values(x, np.arange(len(x))))
            return prediction.log_chances(codes, structure.single.take(codes, axis=1))

        return log_density
