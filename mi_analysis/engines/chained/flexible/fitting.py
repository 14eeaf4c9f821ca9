"""Keeps each regression's plan: made and refined in the burn-in, and from then on shared by all chains."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._core.arrays import Floats
from ....model.system import System, Variable
from ..regression import Regression
from ..step import Step
from ..substantive.planning import OutcomePlanner
from .planning import Limits, Planner
from .plans import Density, Offer, Plan, Sample

_MOST_SLOPES = 600
_CLEAR = 16.0  # A Wald statistic that chance seldom gives, among some hundreds of features.


@dataclass
class Planned:
    """Only the burn-in changes it."""

    planner: Planner
    plan: Plan
    limits: Limits
    visits: int = 1

    def visit(self, sample: Sample) -> None:
        """Refine the plan at the first visits, and then ever more seldom."""
        self.visits += 1
        if self.visits <= 4 or self.visits.bit_count() == 1:
            self.plan = self.planner.refined(self.plan, sample)


class Fitting:
    """One regression at one visit. `is_tail` asks for normal residuals."""

    def __init__(
        self, step: Step, variable: Variable, regression: Regression, values: Floats, is_tail: bool = False
    ) -> None:
        self.step = step
        self.sample = Sample.of(variable, regression, values, step.is_burn_in)
        if step.is_early and variable is not step.variable:
            self.sample = replace(self.sample, is_early=True)
        purpose = (is_tail, variable is step.variable, self.sample.is_early)
        key = (variable.label, regression.candidates.tobytes(), *purpose)
        is_known = key in step.shared

        def plan() -> Planned:
            system = step.table.system
            arguments = (system, variable, regression.candidates, step.ridge or 0.0, is_tail)
            is_outcome = system.substantive is not None and variable.label == system.substantive.outcome
            planner = OutcomePlanner(*arguments, variable is not step.variable) if is_outcome else Planner(*arguments)
            planner = replace(planner, is_early=self.sample.is_early)
            return Planned(planner, *planner.first_plan(self.sample, step.reaching_result(regression)))

        planned = step.remembered(key, plan)
        if is_known and step.is_burn_in:
            planned.visit(self.sample)
        step.unidentified.update(planned.limits.unidentified.tolist())
        step.ridge_used = max(step.ridge_used, planned.limits.ridge)
        self.plan = planned.plan
        self.memory = step.memory.setdefault((*key, "fit"), {})

    def draw(self, copies: int) -> Floats:
        """copies x wanted rows."""
        return self.plan.draw(self.sample, copies, self.memory, self.step.rng)

    def offer(self, current: Floats | None) -> Offer:
        """See `Plan.offer`."""
        return self.plan.offer(self.sample, current, self.memory, self.step.rng)

    def density(self) -> Density:
        """Under one draw of the parameters."""
        return self.plan.density(self.sample, self.memory, self.step.rng)


def is_too_large(variable: Variable, n_predictors: int) -> bool:
    """Whether a nominal variable has too many slopes for a Hessian."""
    is_nominal = variable.coding.amount is None and not variable.is_ordered
    n_scores = variable.coding.columns.size
    return is_nominal and n_scores > 3 and n_scores * n_predictors > _MOST_SLOPES


def clear_features(shared: Mapping[Any, Any], system: System) -> Iterator[tuple[Hashable, tuple[Hashable, ...]]]:
    """Each variable with a predictor in which it bends, or with two that interact, from the clearest down."""
    found = []
    for planned in shared.values():
        if isinstance(planned, Planned) and not planned.planner.is_early:
            selection = planned.plan.selection
            clear = np.flatnonzero(selection.strength > _CLEAR)
            variables = selection.features[clear].variables(system)
            label = planned.planner.variable.label
            found += [
                (strength, label, each) for strength, each in zip(selection.strength[clear], variables, strict=True)
            ]
    found.sort(key=lambda each: -each[0])
    return iter(dict.fromkeys((label, predictors) for _, label, predictors in found))
