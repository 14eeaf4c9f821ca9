"""The flexible model, which ``method="auto"`` gives each column. `flexible` has its parts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._core.arrays import Floats
from .. import mixture
from ..column_model import KINDS, ColumnModel, register_column_model
from ..flexible import outcomes
from ..flexible.fitting import Fitting, is_too_large
from ..flexible.plans import Offer
from ..flexible.tails import off_spikes
from ..regression import Regression
from ..step import Step
from .logit import draw_levels
from .two_stage import TwoStage


@register_column_model
class Flexible(ColumnModel):
    """A regression with the bends and interactions that the data support, and errors of the shape that they show."""

    name = "flexible"
    title = "flexible regression"
    kinds = KINDS
    regresses_amount = False
    truncates = True
    keeps_shape = True
    takes_every_kind = True
    shares_burn_in = True
    follows_terms = True
    is_adaptive = True

    def draw(self, step: Step, regression: Regression, values: Floats, copies: int) -> Floats:
        variable = step.variable
        is_clustered = regression.unit is not None
        if variable.coding.amount is None and (is_clustered or is_too_large(variable, regression.candidates.size)):
            return _draw_levels(step, regression, values, copies)
        if variable.noisy is not None and variable.coding.edges:  # Normal errors on a log scale have no place for 0.
            return TwoStage(_Values()).draw(step, regression, values, copies)
        return _Values().draw(step, regression, values, copies)


class _Values(ColumnModel):
    """The flexible model, of all of a column's values or of those that a stage for zeros leaves."""

    name = Flexible.name
    title = Flexible.title

    def draw(self, step: Step, regression: Regression, values: Floats, copies: int) -> Floats:
        if step.variable.censored is not None:
            return _draw_with_censored(step, regression, values, copies)
        return _draw(step, regression, values, copies)


def _draw(step: Step, regression: Regression, values: Floats, copies: int, is_tail: bool = False) -> Floats:
    def propose(without: Regression, current: Floats | None) -> Offer:
        return Fitting(step, step.variable, without, values, is_tail).offer(current)

    if parts := outcomes.factorise(step, regression):
        return outcomes.draw_given(parts, propose, step, regression.wanted, values, copies)
    return Fitting(step, step.variable, regression, values, is_tail).draw(copies)


def _draw_levels(step: Step, regression: Regression, values: Floats, copies: int) -> Floats:
    """By a plain logit."""

    def draw(regression: Regression, copies: int) -> Floats:
        levels = np.where(regression.rows, values, 0).astype(np.intp)
        return draw_levels(step, regression, levels, copies, step.variable.is_ordered).astype(float)

    def propose(without: Regression, current: Floats | None) -> Offer:
        candidates = draw(without, mixture.CANDIDATES)
        if current is not None:
            candidates[0] = current
        return Offer(candidates, np.zeros(candidates.shape))

    if parts := outcomes.factorise(step, regression):
        return outcomes.draw_given(parts, propose, step, regression.wanted, values, copies)
    return draw(regression, copies)


def _draw_with_censored(step: Step, regression: Regression, values: Floats, copies: int) -> Floats:
    """No donor lies beyond a limit, so those cells come from a normal tail. They then serve as donors."""
    variable = step.variable
    assert variable.censored is not None
    floor = variable.shape.limits[0]
    if np.isfinite(floor):  # A chain's start knows nothing of the shape, and may have put cells where no log exists.
        upper = variable.censored[1]
        values = np.where((values < floor) & (upper > floor), (floor + upper) / 2, values)
    wanted = regression.wanted
    is_censored = ~np.isnan(variable.censored[:, wanted]).all(axis=0)
    drawn = np.empty((copies, wanted.size))
    if is_censored.any():
        tail = replace(regression, rows=regression.rows & off_spikes(variable, values), wanted=wanted[is_censored])
        drawn[:, is_censored] = _draw(step, tail, values, copies, is_tail=True)
    if not is_censored.all():
        drawn[:, ~is_censored] = _draw(step, replace(regression, wanted=wanted[~is_censored]), values, copies)
    return drawn
