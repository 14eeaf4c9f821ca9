"""A completed wide table, on its way back to the rows of the long one."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Floats, Ints
from ...model import tables
from ...model.problem import Draw
from .state import State
from .table import Cells, WideTable


class LongForm:
    """Cells that the wide table lacks are NaN until they are set."""

    def __init__(self, table: WideTable, state: State) -> None:
        self.table = table
        problem = table.problem
        self.values = np.full((table.times.size, table.n, problem.p), np.nan)
        """waves x units x the long table's columns."""
        self.codes = np.full((table.times.size, table.n, len(problem.discrete)), -1)
        everyone = np.arange(table.n)
        for node in table.nodes:
            if node in state.codes:
                self.set_levels(node.cells, everyone, state.codes[node])
            elif not node.factors:
                self.set_amounts(node.cells, everyone, state.x[:, node.columns[0]])
        for cells in table.constants + table.unmeasured:
            known = np.flatnonzero(~cells.unknown)
            units, sources = (known, known) if cells in table.unmeasured else (everyone, np.full(table.n, known[0]))
            if cells.discrete is None:
                self.set_amounts(cells, units, cells.values[sources, 0])
            else:
                self.set_levels(cells, units, cells.discrete.codes[sources])

    def set_amounts(self, cells: Cells, units: Ints, values: Floats) -> None:
        self.values[_waves(cells), units, cells.variable.columns[0]] = values

    def set_levels(self, cells: Cells, units: Ints, codes: Ints) -> None:
        assert cells.discrete is not None
        self.codes[_waves(cells), units, cells.variable.block] = codes
        self.values[_waves(cells), units[:, None], cells.variable.columns] = cells.discrete.coding[codes]

    def as_draw(self) -> Draw:
        """The cells that the long table lacks."""
        table = self.table
        values = self.values[table.wave, table.unit].T
        for product in table.problem.products:
            values[product.column] = (values[list(product.factors)].prod(axis=0) - product.centre) / product.scale
        return tables.as_draw(table.problem, values, list(self.codes[table.wave, table.unit].T))


def _waves(cells: Cells) -> slice:
    return slice(cells.stage - 1, cells.stage) if cells.stage else slice(None)
