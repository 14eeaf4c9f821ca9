"""Finds the variables whose densities weigh the candidates: outcomes of the analysis, of terms and of random slopes."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from scipy.special import chdtrc

from ...._core.arrays import Bools, Floats, Ints
from ....model.system import System, Variable
from ..table import Table
from .fitting import is_too_large

_MOST_OUTCOMES = 4
_LEVEL = 0.05
_LEVEL_BESIDE_ANALYSIS = 1e-4


def observed_rows(table: Table, variable: Variable) -> Bools:
    """Those that its model may learn from."""
    return ~np.isnan(variable.values) & table.system.fitted & table.applies[variable.label]


def find_outcomes(table: Table) -> list[Hashable]:
    """In the order in which they are modelled, each given the ones before it.

    An auxiliary column that follows from the analysis's outcome would hide the analysis's terms, were it a predictor
    of that outcome. The terms act on such a column too, so it is found here, and comes after.
    """
    substantive = table.system.substantive
    p_values = _p_values(table)
    ranked = sorted(p_values, key=p_values.__getitem__)[:_MOST_OUTCOMES]
    if substantive is not None:
        return [substantive.outcome, *(label for label in ranked if p_values[label][0] < _LEVEL_BESIDE_ANALYSIS)]
    chosen = ranked[:1] + [label for label in ranked[1:] if p_values[label][0] < _LEVEL]
    chosen.reverse()  # The clearest is then modelled given the others.
    sloped = table.system.sloped
    predictors = set().union(*sloped.values())
    first = [label for label in chosen if label in predictors and label not in sloped]
    return list(dict.fromkeys([*first, *sloped, *chosen]))


def _p_values(table: Table) -> dict[Hashable, tuple[float, float]]:
    system = table.system
    terms = _terms(system)
    left = system.substantive.left if system.substantive else ()
    p_values = {}
    for label, variable in system.variables.items():
        is_plain = variable.model is not None and variable.flag is None and variable.group is None
        if is_plain and label not in system.named and label not in left and variable.coding.columns.size:
            own_terms = np.intersect1d(terms, variable.predictors)
            if own_terms.size and not is_too_large(variable, variable.predictors.size):
                predictors = np.setdiff1d(variable.predictors, system.columns_of(left))
                p_values[label] = _test(table, variable, predictors, own_terms)
    return p_values


def _terms(system: System) -> Ints:
    """The columns that are not linear in the variables which are weighed."""
    terms = np.array([column for column, _ in system.terms], np.intp)
    if system.substantive is None:
        return terms
    incomplete = [label for label in system.named if system.variables[label].unknown.any()]
    return np.union1d(terms, np.intersect1d(system.substantive.novel, system.columns_of(incomplete))).astype(np.intp)


def _test(table: Table, variable: Variable, predictors: Ints, terms: Ints) -> tuple[float, float]:
    """The terms' p-value in the variable's linear regression and, to rank those that are 0, minus the statistic."""
    rows = observed_rows(table, variable)
    product = table.product_of(rows)
    coding = variable.coding
    targets = coding.columns if coding.amount is None else coding.columns[-1:]

    def unexplained(columns: Ints) -> Floats:
        columns = np.append(columns, -1)
        cross = product[np.ix_(columns, targets)]
        slopes = np.linalg.lstsq(product[np.ix_(columns, columns)], cross, rcond=1e-10)[0]
        return np.maximum(product[targets, targets] - (slopes * cross).sum(axis=0), 1e-9)

    ratios = unexplained(np.setdiff1d(predictors, terms)) / unexplained(predictors)
    statistic = max(float(np.count_nonzero(rows) * np.log(ratios).sum()), 0.0)
    return float(chdtrc(terms.size * targets.size, statistic)), -statistic
