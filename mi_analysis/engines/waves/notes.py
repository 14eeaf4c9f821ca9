"""Puts into words where the waves had too few values for a free model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Ints
from ..._core.notes import Note
from ..._core.wording import listing, named, show
from ...model.encoding import Encoding
from ...model.problem import Problem
from ..normal.shared import Sharing
from .predictors import FREE, Equations
from .table import FEWEST_OBSERVED, Cells, WideTable


def about_waves(encoding: Encoding) -> Iterator[Note]:
    """Slopes that were shrunk, and columns that a wave lacks, in all units or in a group of them."""
    report = _Report(encoding, encoding.problem)
    yield from report.about_shrinkage()
    yield from report.about_unmeasured()
    yield from report.about_lost_groups()


def about_new_waves(encoding: Encoding, problem: Problem) -> Iterator[Note]:
    """Columns that a wave of the new rows lacks. The problem has the fitted rows, and then those."""
    return _Report(encoding, problem).about_unmeasured()


class _Report:
    def __init__(self, encoding: Encoding, problem: Problem) -> None:
        self.table = WideTable(Sharing(problem, encoding.spec.settings).problem)
        self.first_row = problem.n - len(encoding.dataset.frame)
        self.dataset = encoding.dataset
        self.model = encoding.model
        self.owners = encoding.model.owners()
        # The last model column of a data column is observed whenever the data column is.
        self.imputed = {
            self.model.places(each.column)[-1]: self.first_row + each.rows
            for each in encoding.targets
            if each.column.width
        }

    def _imputed_rows(self, cells: Cells) -> Ints:
        rows = self.imputed.get(cells.variable.columns[-1], np.empty(0, np.intp))
        return rows[self.table.wave[rows] == cells.stage - 1] if cells.stage else rows

    def _waves(self, rows: list[int]) -> str:
        if self.model.panel is not None and self.model.panel.by_visit:
            return named("visit", (self.table.wave[rows] + 1).tolist())
        time = self.model.spec.time
        return f"{show(time)} {listing(self.dataset.values_in(time, [row - self.first_row for row in rows]))}"

    def about_shrinkage(self) -> Iterator[Note]:
        shrunk = [equation.node.cells for equation in Equations(self.table).all if (equation.pools != FREE).any()]
        owners = [self.owners[cells.variable.columns[0]] for cells in shrunk if self._imputed_rows(cells).size]
        if labels := list(dict.fromkeys(owners)):
            text = (
                f"Some waves have too few values of {named('column', labels)} for a free slope on every earlier "
                "value, so the lesser slopes were shrunk as far as the data call for. Each wave's mean was not, nor "
                "were its slopes on the column's own past and on the most even groups of units, such as arms."
            )
            yield Note("waves-shrunk", text, columns=labels)

    def about_unmeasured(self) -> Iterator[Note]:
        for variable in self.table.variables:
            waves = [cells for cells in self.table.unmeasured if cells.variable is variable]
            rows = [int(rows[0]) for cells in waves if (rows := self._imputed_rows(cells)).size]
            if not rows:
                continue
            label = self.owners[variable.columns[0]]
            amount = f"under {FEWEST_OBSERVED} values" if any(cells.informed.any() for cells in waves) else "no value"
            source = "rest on the nearest waves that have it, so do not report its change there"
            if len(waves) == self.table.times.size - 1:
                source = "are copies of each unit's value at the one wave that has it"
            text = (
                f"Column {show(label)} has {amount} at {self._waves(rows)}. Its imputations there {source}. If it was "
                "not meant to be measured then, name those cells in skip=."
            )
            # A column that all units share lacks only one number at such a wave, as any column may.
            is_shared = self.model.panel is not None and label in self.model.panel.per_period
            yield Note("wave-unmeasured", text, "info" if is_shared else "warning", [label])

    def about_lost_groups(self) -> Iterator[Note]:
        table = self.table
        for trait in [node.cells for node in table.nodes if node.is_group and node.stage == 0]:
            group = np.unique(trait.values, axis=0, return_inverse=True)[1].ravel()
            is_large = np.bincount(group) >= FEWEST_OBSERVED
            lost: dict[int, list[int]] = {}
            for node in table.drawn:
                is_lost = is_large & (np.bincount(group, node.cells.informed) == 0)
                rows = self._imputed_rows(node.cells)
                if node.stage and (rows := rows[is_lost[group[table.unit[rows]]]]).size:
                    lost.setdefault(node.variable.columns[0], []).append(int(rows[0]))
            name = self.owners[trait.variable.columns[0]]
            for column, first_rows in lost.items():
                text = (
                    f"At {self._waves(first_rows)}, a whole group of {show(name)} has no value of "
                    f"{show(self.owners[column])}, so the data do not say how it differs from the others there. The "
                    "imputations assume a difference; do not report it."
                )
                yield Note("group-unmeasured", text, "warning", [self.owners[column], name])
