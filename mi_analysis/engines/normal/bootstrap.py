"""Bootstrap EM (Honaker and King 2006): fit the normal model to a resample, then draw the original rows' cells."""

from __future__ import annotations

from collections.abc import Iterator, Set

import numpy as np

from ..._core.progress import Checkpoint
from ...model.problem import Draw, Problem
from ...model.spec import Settings
from ..base import Imputer
from ..parameters import Outcome, Parameters
from . import levels
from .em import Normal, resample
from .estimate import Estimator
from .sweeps import Sweeper, SweepPlan

_NEW_ROW_SWEEPS = 15


class BootstrapImputer(Imputer):
    """Does the work that all imputations share. `impute` may then run on many threads at once.

    `more_links` asks for links that the problem itself has no use for, on behalf of `NormalRows`.
    """

    def __init__(
        self, problem: Problem, settings: Settings, checkpoint: Checkpoint, more_links: Set[int] = frozenset()
    ) -> None:
        self.settings = settings
        self.row_weights = problem.row_weights()
        self.plan = SweepPlan(problem, settings.calibrated)
        self.estimator = Estimator(problem, self.plan.layout, settings, checkpoint, settings.em.bootstrap)
        self.diagnosis = self.estimator.diagnosis
        self.ridge = self.diagnosis.ridge
        self.has_own_copy = not (problem.discrete or problem.products)
        self.designs = self.plan.designs(self.estimator.full.normal, self.plan.wanted_links | more_links)

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        n = self.plan.problem.n
        weights = resample(n, rng) if self.settings.em.bootstrap else np.ones(n)
        if self.row_weights is not None:
            weights = weights * self.row_weights
        fit, well_posed = self.estimator.refit(weights, checkpoint)
        if self.plan.needs_sweeps or self.designs:
            sweeper = Sweeper(self.plan, fit.normal, rng, checkpoint)
            parameters = sweeper.learn(fit.normal, self.designs, weights, fit.ridge)
            draw = sweeper.settle(parameters, 1 + self.plan.n_sweeps // 4)
        else:
            parameters = Parameters(fit.normal.mean, fit.normal.cov)
            draw = normal_draw(self.plan, fit.normal, rng, checkpoint)
        return Outcome(
            with_levels(self.plan, draw, rng),
            parameters,
            converged=fit.converged,
            ridge=fit.ridge.rows if fit.ridge else 0.0,
            well_posed=well_posed,
            loglik=fit.loglik,
            change=fit.change,
        )


class NormalRows:
    """Imputes rows that the model was not fitted on."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.plan = SweepPlan(problem, settings.calibrated)
        self.links = frozenset(self.plan.wanted_links)

    def impute(self, parameters: Parameters, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw:
        normal = Normal.of(parameters.mean, parameters.cov)
        if self.plan.needs_sweeps:
            draw = Sweeper(self.plan, normal, rng, checkpoint).settle(parameters, _NEW_ROW_SWEEPS)
        else:
            draw = normal_draw(self.plan, normal, rng, checkpoint)
        return with_levels(self.plan, draw, rng)

    def stream(self, parameters: Parameters, rng: np.random.Generator, checkpoint: Checkpoint) -> Iterator[Draw]:
        """One draw after another."""
        while True:
            yield self.impute(parameters, rng, checkpoint)


def normal_draw(plan: SweepPlan, normal: Normal, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw:
    """One draw of all unknown cells from the normal model, for a problem that needs no sweeps."""
    return Draw(plan.layout.impute(normal.linear, rng, checkpoint), [block.unknown for block in plan.blocks])


def with_levels(plan: SweepPlan, draw: Draw, rng: np.random.Generator) -> Draw:
    """The draw with levels for uncalibrated discrete columns, which the normal model has taken as continuous."""
    if plan.blocks:
        return draw
    problem = plan.problem
    codes = []
    for block in problem.discrete:
        values = levels.coded_cells(problem, block, draw.cells)
        codes.append(levels.as_amelia(block, values, rng))
    return Draw(draw.cells, codes)
