"""Sets up a variable's regression on the table as it stands: with a row for each row, or for each group of rows."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ...model.system import Variable
from .regression import Regression, group_sums
from .table import Table

_CLUSTERS_PER_MEAN = 3


def by_row(table: Table, variable: Variable, fit: Bools, predictors: Ints, wanted: Ints) -> Regression:
    """Its design starts with the table's own columns, in their places, and ends with the constant."""
    unit = table.system.unit
    if unit is None or np.unique(unit[fit]).size < _CLUSTERS_PER_MEAN * (predictors.size + 1):
        return Regression(table.x, fit, table.product_of, predictors, wanted, unit)
    # A predictor may act differently between clusters than within them, so its cluster means are predictors too.
    width = table.x.shape[1] - 1
    means = _means(table.x, unit)[unit]
    varies = np.abs(means[:, predictors] - table.x[:, predictors]).max(axis=0) > 1e-9
    x = np.hstack([table.x[:, :-1], means])
    return Regression(x, fit, x[fit].T @ x[fit], np.append(predictors, width + predictors[varies]), wanted, unit)


def by_group(table: Table, variable: Variable, fit: Bools, wanted: Ints) -> tuple[Regression, Floats]:
    """A row for each of the variable's groups, with its means. Beside it, each group's value."""
    group = variable.group
    assert group is not None
    x = _means(table.x, group)
    values = np.empty(group.max() + 1)
    values[group] = table.drawn[variable.label]
    known = np.bincount(group, fit) > 0
    x[np.ix_(known, variable.coding.columns)] = variable.coding.encode(values[known])
    return Regression(x, known, x[known].T @ x[known], variable.predictors, wanted), values


def _means(x: Floats, group: Ints) -> Floats:
    sums = group_sums(x, group, int(group.max()) + 1)
    return sums / sums[:, -1:]
