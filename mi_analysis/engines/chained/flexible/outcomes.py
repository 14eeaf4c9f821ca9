"""Draws a factor of the user's terms in agreement with the regressions that have those terms.

If y depends on x * z, then x given y and z is no regression with additive errors. So candidates for x come from a
model without y, and are weighted by the density of y (Bartlett, Seaman, White and Carpenter 2015). With the current
value among the candidates, that is an exact Gibbs step.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ...._core.arrays import Bools, Floats, Ints
from ....model.system import System, Variable
from .. import mixture
from ..regression import Regression
from ..step import Step
from ..table import Table
from .fitting import Fitting, is_too_large

_MOST_OUTCOMES = 4
_LEVEL = 0.05


def outcomes_for(step: Step, regression: Regression) -> list[Variable]:
    """Those that weigh this variable's candidates. None unless it is a factor of a term."""
    table = step.table
    system = table.system
    if step.variable.label not in system.factors or regression.x is not table.x:
        return []
    labels = step.remembered("outcomes", lambda: _find_outcomes(table))
    variables = [system.variables[label] for label in labels]
    return [each for each in variables if np.isin(each.coding.columns, regression.candidates).all()]


def draw_given(outcomes: list[Variable], step: Step, regression: Regression, values: Floats, copies: int) -> Floats:
    """copies x wanted rows."""
    wanted = regression.wanted
    theirs = np.concatenate([outcome.coding.columns for outcome in outcomes])
    # The holes may depend on the outcomes, so a model without those must learn from the imputed rows too.
    rows = step.table.applies[step.variable.label] & step.table.system.fitted
    without = replace(regression.on_rows(rows), candidates=np.setdiff1d(regression.candidates, theirs))
    current = values[wanted] if copies == 1 else None
    candidates, log_weights = Fitting(step, step.variable, without, values).offer(current)

    products = [column for column, _ in step.table.system.products]
    allowed = np.concatenate([without.candidates, step.variable.coding.columns, products])
    densities = []
    for outcome in outcomes:
        columns = np.intersect1d(outcome.predictors, allowed).astype(np.intp)
        rows = _observed(step.table, outcome)
        own = Regression(regression.x, rows, None, columns, wanted[:0])
        densities.append(Fitting(step, outcome, own, step.table.drawn[outcome.label]).density())
        allowed = np.append(allowed, outcome.coding.columns)

    x = regression.x[wanted]
    for line, candidate in zip(log_weights, candidates, strict=True):
        step.checkpoint()
        _recode(x, step.table.system, step.variable, candidate)
        for outcome, density in zip(outcomes, densities, strict=True):
            line += density(x, wanted, step.table.drawn[outcome.label][wanted])
    return np.take_along_axis(candidates, mixture.pick(log_weights, copies, step.rng), axis=0)


def _recode(x: Floats, system: System, variable: Variable, values: Floats) -> None:
    x[:, variable.coding.columns] = variable.coding.encode(values)
    for column, factors in system.products:
        x[:, column] = x[:, factors].prod(axis=1)


def _observed(table: Table, variable: Variable) -> Bools:
    return ~np.isnan(variable.values) & table.system.fitted


def _find_outcomes(table: Table) -> list[Hashable]:
    """The variable on which the terms act most clearly, and a few more on which they act too."""
    system = table.system
    terms = np.array([column for column, _ in system.products], np.intp)
    p_values = {}
    for label, variable in system.variables.items():
        is_plain = variable.model is not None and variable.flag is None and variable.group is None
        if is_plain and label not in system.factors and variable.coding.columns.size:
            own_terms = np.intersect1d(terms, variable.predictors)
            if own_terms.size and not is_too_large(variable, variable.predictors.size):
                p_values[label] = _test(table, variable, own_terms)
    ranked = sorted(p_values, key=p_values.__getitem__)[:_MOST_OUTCOMES]
    chosen = ranked[:1] + [label for label in ranked[1:] if p_values[label][0] < _LEVEL]
    return chosen[::-1]  # The clearest is then modelled given the others.


def _test(table: Table, variable: Variable, terms: Ints) -> tuple[float, float]:
    """The terms' p-value in the variable's linear regression and, to rank those that are 0, minus the statistic."""
    rows = _observed(table, variable)
    product = table.product_of(rows)
    coding = variable.coding
    targets = coding.columns if coding.amount is None else coding.columns[-1:]

    def unexplained(columns: Ints) -> Floats:
        columns = np.append(columns, -1)
        cross = product[np.ix_(columns, targets)]
        slopes = np.linalg.lstsq(product[np.ix_(columns, columns)], cross, rcond=1e-10)[0]
        return np.maximum(product[targets, targets] - (slopes * cross).sum(axis=0), 1e-9)

    ratios = unexplained(np.setdiff1d(variable.predictors, terms)) / unexplained(variable.predictors)
    statistic = max(float(np.count_nonzero(rows) * np.log(ratios).sum()), 0.0)
    return float(chdtrc(terms.size * targets.size, statistic)), -statistic
