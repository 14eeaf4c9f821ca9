"""One chain's completed values, the design that codes them, and that design's cross-product."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ...model.expressions import Expression, is_met
from ...model.system import System, Variable


class View:
    """Some rows as they would be if one variable had other values there. A row may be listed more than once."""

    def __init__(
        self,
        table: Table,
        rows: Ints,
        drawn: Mapping[Hashable, Floats],
        changed: tuple[Hashable, ...],
        skips: bool = False,
    ) -> None:
        """`changed` lists the variables to work out afresh, each after its sources. `skips` blanks skipped cells."""
        self.table = table
        self.rows = rows
        self.skips = skips
        self.shown: dict[Hashable, Floats] = {}
        self.applies: dict[Hashable, Bools] = {}
        for label in changed:
            self._resolve(label, table.system.variables[label], drawn.get(label))

    def _resolve(self, label: Hashable, variable: Variable, values: Floats | None) -> None:
        rows = self.rows
        values = self.table.drawn[label][rows] if values is None else values
        if variable.expression is not None:
            values = np.where(variable.unknown[rows], self.value(variable.expression), values)
        applies = ~np.isnan(values)
        if variable.gate is not None:
            asked = self.holds(variable.gate) | variable.answered[rows]
            applies &= asked
            values = np.where(asked, values, variable.otherwise)
        if self.skips and variable.skip is not None:
            values = np.where(variable.skip[rows], np.nan, values)
        self.shown[label] = values
        self.applies[label] = applies

    def numbers(self, label: Hashable) -> Floats:
        return self.shown[label] if label in self.shown else self.table.shown[label][self.rows]

    def read(self, label: Hashable) -> Floats:
        return self.table.system.variables[label].in_expression(self.numbers(label))

    def value(self, expression: Expression) -> Floats:
        return expression.evaluate(self.read, self.rows.size)

    def holds(self, condition: Expression) -> Bools:
        """A condition on a value that does not apply is not met."""
        return is_met(self.value(condition))


class Table:
    """`drawn` has a value for every cell, ready for a gate to open. `shown` is what the completed data hold."""

    def __init__(self, system: System, drawn: dict[Hashable, Floats]) -> None:
        self.system = system
        self.drawn = drawn
        self.shown: dict[Hashable, Floats] = {}
        view = View(self, np.arange(system.n), {}, tuple(system.variables))
        self.shown = view.shown
        self.applies = view.applies

    def copy(self) -> Table:
        """Of a table that is built."""
        table = Table(self.system, {label: values.copy() for label, values in self.drawn.items()})
        table.x = self.x.copy()
        table.refresh()
        return table

    def result(self) -> Floats:
        """variables x rows.

        Skipped cells are drawn like any others until now. Marking them in the design would give away a column that
        explains the skips, in just the rows where it is observed.
        """
        view = View(self, np.arange(self.system.n), {}, tuple(self.system.variables), skips=True)
        return np.array(list(view.shown.values()))

    def build(self) -> Table:
        """Code all the values. Returns the table itself."""
        system = self.system
        rows = np.arange(self.system.n)
        self.x = np.ones((system.n, len(system.owners) + 1))
        self.x[:, len(system.owners) - system.trend.shape[1] : -1] = system.trend
        view = View(self, rows, {}, tuple(system.variables))
        self._code(self.x, view)
        if system.substantive is not None:
            system.substantive.code(self.x, view.numbers, rows, None)
        self.refresh()
        return self

    def refresh(self) -> None:
        """Have the cross-product formed anew when it is next needed, which clears the errors of its updates."""
        self._product: Floats | None = None

    def product_of(self, rows: Bools) -> Floats:
        """The cross-product of some rows, at the cost of those or of the others, whichever are fewer."""
        most = 2 * np.count_nonzero(rows) > rows.size
        part = self.x.compress(~rows if most else rows, axis=0)
        if not most:
            return part.T @ part
        if self._product is None:
            self._product = self.x.T @ self.x
        return self._product - part.T @ part

    def put(self, label: Hashable, rows: Ints, values: Floats) -> None:
        """Set some of a variable's cells, and all that follows from them."""
        self.drawn[label][rows] = values
        self._update(rows, (label, *self.system.variables[label].dependents))

    def put_all(self, rows: Ints, values: Mapping[Hashable, Floats]) -> None:
        """As `put`, for several variables at once."""
        variables = self.system.variables
        for label, line in values.items():
            self.drawn[label][rows] = line
        changed = {each for label in values for each in (label, *variables[label].dependents)}
        if changed:
            self._update(rows, tuple(label for label in variables if label in changed))

    def recode(self, x: Floats, label: Hashable, rows: Ints, values: Floats) -> Bools:
        """Make `x`, a copy of those rows of the design, what it would be if the variable had these values there.

        Returns the rows in which the analysis's formula then has no value.
        """
        labels = (label, *self.system.variables[label].dependents)
        view = View(self, rows, {label: values}, labels)
        self._code(x, view)
        substantive = self.system.substantive
        return np.zeros(rows.size, bool) if substantive is None else substantive.code(x, view.numbers, rows, labels)

    def _update(self, rows: Ints, labels: tuple[Hashable, ...]) -> None:
        view = View(self, rows, {}, labels)
        for changed, shown in view.shown.items():
            self.shown[changed][rows] = shown
            self.applies[changed][rows] = view.applies[changed]
        old = self.x.take(rows, axis=0)
        new = old.copy()
        columns = self._code(new, view)
        if (substantive := self.system.substantive) is not None:
            substantive.code(new, view.numbers, rows, labels)
            columns += substantive.columns_of(labels).tolist()
        if self._product is not None:
            self._product[columns] += new[:, columns].T @ new - old[:, columns].T @ old
            self._product[:, columns] = self._product[columns].T
        self.x[rows] = new

    def _code(self, x: Floats, view: View) -> list[int]:
        """Write the view's variables into its rows of the design. Returns the columns that were written."""
        written: list[int] = []
        for label, values in view.shown.items():
            variable = self.system.variables[label]
            applies = view.applies[label]
            columns = variable.coding.columns
            if variable.expression is not None:
                _check_finite(variable, view, values)
            if variable.flag is not None:
                x[:, columns] = 0.0
                x[:, variable.flag] = ~applies
                x[np.ix_(applies, columns)] = variable.coding.encode(values[applies])
                written.append(variable.flag)
            elif columns.size:
                x[:, columns] = variable.coding.encode(values)
            written += columns.tolist()
        for column, factors in self.system.products:
            if not set(written).isdisjoint(factors):
                x[:, column] = x[:, factors].prod(axis=1)
                written.append(column)
        return written


def _check_finite(variable: Variable, view: View, values: Floats) -> None:
    assert variable.expression is not None
    due = ~np.any([np.isnan(view.read(label)) for label in variable.expression.columns], axis=0)
    if variable.gate is not None:
        due &= view.holds(variable.gate)
    if np.isinf(values).any() or (due & np.isnan(values)).any():
        raise MIError(
            f"The expression of {variable.name} has no finite value for some of its sources' values, as when it "
            "divides by 0 or takes the log of a negative. Give those columns bounds=, or guard it with where()."
        )
