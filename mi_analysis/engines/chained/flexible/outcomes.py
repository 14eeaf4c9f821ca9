"""Draws a covariate of the user's analysis, or a factor of the user's terms, in agreement with the outcomes' models.

If y depends on x * z, then x given y and z is no regression with additive errors. So candidates for x come from a
model without y, and are weighted by the density of y (Bartlett, Seaman, White and Carpenter 2015). With the current
value among the candidates, that is an exact Gibbs step.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Floats, Ints
from ....model.system import System, Variable
from ..designs import by_group, by_row
from ..regression import Regression
from ..step import Step
from .likelihood import Likelihood
from .outcome_search import find_outcomes
from .plans import Offer

_MOST_ROUNDS = 8
_STUCK = 0.5  # The share of cells that keep their values, with which another round is needed.

Propose = Callable[[Regression, Floats | None], Offer]
"""From a regression and the cells' current values, if those are to be among them, to candidates."""


@dataclass(frozen=True)
class Factorisation:
    """A variable's distribution given the others, as its own without the outcomes times theirs given it."""

    predictors: Ints
    """The variable's own."""
    outcomes: tuple[tuple[Variable, Ints], ...]
    """Each with its predictors, among which are the outcomes before it."""


def factorise(step: Step, regression: Regression) -> Factorisation | None:
    """None if no outcome weighs this variable's candidates."""
    table = step.table
    label = step.variable.label
    if label not in table.system.weighed:
        return None
    columns = regression.candidates[regression.candidates < table.x.shape[1] - 1]  # The rest are clusters' means.
    return step.remembered(("factorisation", label, columns.tobytes()), lambda: _factorise(step, columns))


def _factorise(step: Step, columns: Ints) -> Factorisation | None:
    system = step.table.system
    labels = step.remembered("outcomes", lambda: find_outcomes(step.table))
    if step.variable.label in labels:
        labels = labels[labels.index(step.variable.label) + 1 :]
    labels = [label for label in labels if np.isin(system.variables[label].coding.columns, columns).all()]
    if not labels:
        return None
    predictors = np.setdiff1d(columns, [j for label in labels for j in system.columns_showing(label)])
    allowed = _known_columns(system, step.variable, predictors)
    outcomes = []
    for label in labels:
        outcome = system.variables[label]
        outcomes.append((outcome, np.intersect1d(outcome.predictors, allowed)))
        allowed = np.union1d(allowed, system.columns_showing(label))
    return Factorisation(predictors, tuple(outcomes))


def _known_columns(system: System, variable: Variable, predictors: Ints) -> Ints:
    """The variable's predictors, its own columns, and the terms that are made of those alone."""
    own = [system.variables[label] for label in (variable.label, *variable.dependents)]
    known = {*predictors.tolist(), *(j for each in own for j in each.coding.columns.tolist())}
    known.update(each.flag for each in own if each.flag is not None)
    absent = [label for label, each in system.variables.items() if not known.issuperset(each.coding.columns.tolist())]
    terms = np.setdiff1d(system.columns_of(system.variables), system.columns_of(absent))
    return np.union1d(sorted(known), terms).astype(np.intp)


def draw_given(parts: Factorisation, propose: Propose, step: Step, wanted: Ints, values: Floats, copies: int) -> Floats:
    """copies x wanted rows."""
    without = _without_outcomes(step, parts.predictors, wanted)
    likelihood = Likelihood.of(parts.outcomes, step, wanted)
    current = values[wanted] if copies == 1 else None
    is_smooth = step.variable.coding.amount is not None and not step.variable.shape.is_lumpy
    for _ in range(_MOST_ROUNDS):
        offer = propose(without, current)
        drawn = offer.pick(likelihood.weigh(offer.candidates), copies, step.rng)
        # An outcome that leaves little doubt of the value turns most candidates down.
        if current is None or not is_smooth or np.mean(drawn[0] == current) < _STUCK:
            break
        current = drawn[0]
    return drawn


def _without_outcomes(step: Step, predictors: Ints, wanted: Ints) -> Regression:
    """The holes may depend on the outcomes, so a model without those must learn from the imputed rows too."""
    table = step.table
    variable = step.variable
    rows = table.applies[variable.label] & table.system.fitted
    if variable.group is None:
        return by_row(table, variable, rows, predictors, wanted)
    return by_group(table, variable, rows, predictors, wanted)[0]
