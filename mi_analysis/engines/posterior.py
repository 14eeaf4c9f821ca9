"""IP, EMs and EMis (King, Honaker, Joseph and Scheve 1998): draw the normal model's parameters, then the cells."""

from __future__ import annotations

import math
from collections.abc import Set
from dataclasses import replace

import numpy as np

from ..model.methods import IP, EMis
from ..model.problem import Floats, Problem
from ..model.spec import Settings
from . import emb
from .approximation import Candidates, Surface
from .augmentation import Augmenter, NormalPrior, Slowest
from .em import Normal, resample
from .estimate import Estimator
from .layout import Checkpoint
from .parameters import Outcome, Parameters, Record
from .sweeps import Sweeper, SweepPlan

_SHORTEST_CHAIN = 100
_MEMORIES = 50  # A chain is this many autocorrelation times long: far more than it needs, but R-hat needs them.


class Engine:
    """Does the work that all imputations share, with `rng`. `impute` may then run on many threads at once."""

    def __init__(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint,
        more_links: Set[int],
    ) -> None:  # fmt: skip
        assert settings.algorithm is not None
        self.algorithm = algorithm = settings.algorithm
        self.plan = SweepPlan(problem, settings.calibrated)
        self.estimator = Estimator(problem, self.plan.layout, settings, checkpoint, resampled=False)
        self.diagnosis, fit = self.estimator.diagnosis, self.estimator.full
        self.designs = self.plan.designs(fit.normal, self.plan.wanted | more_links)
        observed = self.diagnosis.counts.diagonal()
        self.prior, self.converged = NormalPrior.of(observed, fit.ridge), fit.converged
        self.record = Record(algorithm.title, extra_df=self.prior.extra_df, swept=self.plan.needed)
        sample = self.estimator.sample
        if isinstance(algorithm, IP):
            self.slowest = Slowest.of(sample, fit.normal, fit.ridge)
            memory = (1 + self.slowest.rate) / (1 - self.slowest.rate)
            wanted = max(_SHORTEST_CHAIN, math.ceil(_MEMORIES * memory))
            self.length = algorithm.iterations or min(wanted, settings.max_iter)
            self.converged = self.length >= self.slowest.steps_to_forget(0.01)
            return
        self.surface = Surface(sample, fit.normal, self.prior, observed)
        if isinstance(algorithm, EMis):
            self.candidates = Candidates.draw(self.surface, algorithm.draws, rng)
            size, draws = self.candidates.effective_size, self.candidates.weights.size
            self.record = replace(self.record, effective_size=size, draws=draws)
        else:
            self.spread = self.surface.spread(np.zeros(self.surface.size))
            self.record = replace(self.record, extra_df=0.0)  # EMs makes no use of the prior.

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        fit, record = self.estimator.full, self.record
        if isinstance(self.algorithm, IP):
            normal, traces = self._chain(rng, checkpoint)
            record = replace(record, traces=traces)
        elif isinstance(self.algorithm, EMis):
            normal = self.surface.normal(self.candidates.pick(rng))
        else:
            normal = self.surface.normal(self.spread @ rng.standard_normal(self.surface.size), plain_mean=True)
        if self.plan.needed or self.designs:
            prior = replace(self.prior, slack=self._slack())
            if self.plan.needed:
                normal = Augmenter(self.plan.layout, prior).step(normal, rng, checkpoint)
            sweeper = Sweeper(self.plan, normal, rng, checkpoint)
            parameters = sweeper.augment(normal, self.designs, prior)
            draw = sweeper.settle(parameters, 1)
        else:
            parameters = Parameters(normal.mean, normal.cov)
            draw = emb.normal_draw(self.plan, normal, rng, checkpoint)
        draw = emb.with_levels(self.plan, draw, rng)
        return Outcome(draw, parameters, self.converged, self.diagnosis.ridge, True, fit.loglik, fit.change, record)

    def _slack(self) -> Floats:
        """One row's worth of variance for dummies and products.

        The sweeps do not keep to exact relations among those, along which the posterior's slopes have no limit.
        """
        slack = (~self.plan.soft).astype(float)
        slack[self.plan.loose_factors] = 0.0
        return slack

    def _chain(self, rng: np.random.Generator, checkpoint: Checkpoint) -> tuple[Normal, Floats]:
        """Returns the last parameters, and for each iteration all means, all sds and the slowest combination."""
        n, p = self.plan.problem.n, self.plan.problem.p
        # The estimate from a resample of half the size is overdispersed, which R-hat relies on.
        weights = resample(n, rng, n // 2 + 1)
        start, sound = self.estimator.refit(weights, checkpoint)
        normal = start.normal if sound and start.converged else self.estimator.full.normal
        augmenter, traces = Augmenter(self.plan.layout, self.prior), np.empty((self.length, 2 * p + 1))
        for line in traces:
            normal = augmenter.step(normal, rng, checkpoint)
            line[:p], line[p:-1], line[-1] = normal.mean, normal.cov.diagonal(), self.slowest.at(normal)
        np.sqrt(traces[:, p:-1], out=traces[:, p:-1])
        return normal, traces
