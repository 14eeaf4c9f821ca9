"""Sets up a variable's regression on the table as it stands: with a row for each row, or for each group of rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ...model.system import System, Variable
from .regression import Level, Regression, group_sums
from .table import Table

_CLUSTERS_PER_MEAN = 3


def by_row(table: Table, variable: Variable, fit: Bools, predictors: Ints, wanted: Ints) -> Regression:
    """Its design starts with the table's own columns, in their places, and ends with the constant."""
    system = table.system
    regression = Regression(table.x, fit, table.product_of, predictors, wanted)
    if system.unit is None:
        return regression
    levels = [(system.unit, variable.random_slopes)]
    if system.outer is not None:
        levels.append((system.outer, variable.outer_slopes))
    return _in_clusters(regression, _worth_a_mean(system, variable, predictors), levels)


def by_group(table: Table, variable: Variable, fit: Bools, predictors: Ints, wanted: Ints) -> tuple[Regression, Floats]:
    """A row for each of the variable's groups, with its means. Beside it, each group's value."""
    group = variable.group
    assert group is not None
    x = _means(table.x, group)
    values = np.empty(group.max() + 1)
    values[group] = table.drawn[variable.label]
    known = np.bincount(group, fit) > 0
    x[np.ix_(known, variable.coding.columns)] = variable.coding.encode(values[known])
    regression = Regression(x, known, x[known].T @ x[known], predictors, wanted)
    system = table.system
    if system.outer is None or np.array_equal(group, system.outer):
        return regression, values
    outer = np.empty(values.size, np.intp)
    outer[group] = system.outer
    return _in_clusters(
        regression, _worth_a_mean(system, variable, predictors), [(outer, variable.outer_slopes)]
    ), values


def _in_clusters(regression: Regression, averaged: Ints, levels: list[tuple[Ints, Ints]]) -> Regression:
    """With random effects. Each level has each row's cluster, and the columns with random slopes.

    A predictor may act differently between clusters than within them, so the `averaged` ones' means enter too.
    """
    x = regression.x
    width = x.shape[1] - 1
    predictors = regression.candidates
    blocks: list[Floats] = []
    effects = []
    varying = x[:, averaged]
    for cluster, slopes in levels:
        sources = averaged[:0]
        if np.count_nonzero(np.bincount(cluster[regression.rows])) >= _CLUSTERS_PER_MEAN * (averaged.size + 1):
            means = _means(x, cluster)[cluster]
            sources = averaged[np.abs(means[:, averaged] - varying).max(axis=0) > 1e-9]
            varying = means[:, averaged]
            blocks.append(means[:, :-1])
        own_slopes = slopes[np.isin(slopes, predictors)] if slopes.size else slopes
        effects.append(Level(cluster, own_slopes, len(blocks) * width + sources, sources))
    regression = replace(regression, unit=levels[0][0], effects=tuple(effects))
    if not blocks:
        return regression
    wide = np.hstack([x[:, :-1], *blocks, x[:, -1:]])
    candidates = np.concatenate([predictors, *(level.means for level in effects)])
    return replace(regression, x=wide, multiply=lambda rows: wide[rows].T @ wide[rows], candidates=candidates)


def _worth_a_mean(system: System, variable: Variable, predictors: Ints) -> Ints:
    """All but copies: normal scores that are nearly their values, and codings that a term of the analysis replaces."""
    codings = [each.coding for each in system.variables.values()]
    copies = {int(coding.columns[-1]) for coding in codings if coding.scores and coding.scores.is_nearly_linear}
    if system.substantive is not None and variable.label == system.substantive.outcome:
        terms = [term for term in system.substantive.terms if len(term.labels) == 1 and term.columns[0] in predictors]
        for label in system.variables.keys() & {term.labels[0] for term in terms}:
            copies.update(system.variables[label].coding.columns.tolist())
    return np.array([column for column in predictors.tolist() if column not in copies], np.intp)


def _means(x: Floats, group: Ints) -> Floats:
    sums = group_sums(x, group, int(group.max()) + 1)
    return sums / sums[:, -1:]
