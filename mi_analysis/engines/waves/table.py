"""The wide form of a panel: one row for each unit, with its traits and then each wave's columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ...model import tables
from ...model.problem import Discrete, Problem, Product
from ...model.waves import MOST_GROUPS
from .visits import by_visit

FEWEST_OBSERVED = 5
"""A wave with fewer values of a column gets no regression of its own for it."""
_UNITS_PER_GROUP = 5


@dataclass(frozen=True, eq=False)
class Variable:
    """An amount, a discrete column or a product of the long table."""

    columns: Ints
    block: int | None = None
    """Its place among the problem's discrete columns."""
    product: Product | None = None


@dataclass(frozen=True, eq=False)
class Cells:
    """A variable at one wave, or a trait. Each array has a line for each unit."""

    variable: Variable
    stage: int
    """0 for a trait, and then 1 for the first wave."""
    values: Floats
    """units x columns, NaN where unknown."""
    prior: Floats
    """2 x units: the mean and the precision of an amount's priors."""
    bounds: tuple[float, float]
    discrete: Discrete | None

    @cached_property
    def unknown(self) -> Bools:
        return np.isnan(self.values[:, 0])

    @cached_property
    def informed(self) -> Bools:
        """The units with a value, a measurement or a prior."""
        return ~self.unknown | (self.prior[1] > 0)

    @cached_property
    def best_guess(self) -> Floats:
        """The first column, with the priors' means where it is unknown."""
        return np.where(self.unknown & self.informed, self.prior[0], self.values[:, 0])

    @cached_property
    def is_constant(self) -> bool:
        """Whether it has values, and they are all the same."""
        seen = self.values[~self.unknown]
        return bool(seen.size and (seen == seen[0]).all())

    def log_weights(self, units: Ints) -> Floats | float:
        """What priors and bounds add to the log-probabilities of the levels, in units whose level is unknown."""
        assert self.discrete is not None
        if self.discrete.log_weight is None:
            return 0.0
        return self.discrete.log_weight[np.searchsorted(self.discrete.unknown, units)]


@dataclass(frozen=True, eq=False)
class Node:
    """Cells that have columns in the wide table."""

    cells: Cells
    columns: Ints
    factors: tuple[int, ...] = ()
    """For a product, the wide columns that it multiplies."""
    is_group: bool = False
    """Whether it is a complete column with few values, such as the arm of a trial."""

    @property
    def stage(self) -> int:
        return self.cells.stage

    @property
    def variable(self) -> Variable:
        return self.cells.variable


class WideTable:
    """It holds nothing that changes during a run."""

    def __init__(self, problem: Problem) -> None:
        if problem.panel is not None and problem.panel.by_visit:
            problem = by_visit(problem)
        assert problem.panel is not None
        self.problem = problem
        self.unit = problem.panel.unit
        self.times, self.wave = np.unique(problem.panel.time, return_inverse=True)
        self.n = int(self.unit.max()) + 1
        self.nodes: list[Node] = []
        self.constants: list[Cells] = []
        """Those that are the same for all units."""
        self.unmeasured: list[Cells] = []
        """Those with too few values for a regression."""
        self.width = 0
        self._per_period = {j for shared in problem.shared if not shared.by_unit for j in shared.columns.tolist()}
        self._per_unit = {j for shared in problem.shared if shared.by_unit for j in shared.columns.tolist()}
        self._priors = tables.prior_table(problem)
        self._places: dict[tuple[int, int], int] = {}

        self.variables = self._variables()
        rows = np.full((self.times.size + 1, self.n), -1)
        rows[0, self.unit] = rows[self.wave + 1, self.unit] = np.arange(problem.n)
        self.ends: list[int] = []
        """For each stage, the number of columns up to its last."""
        for stage, stage_rows in enumerate(rows):
            for variable in self.variables:
                if self._is_trait(variable) == (stage == 0):
                    self._add(self._cells(variable, stage, stage_rows))
            self.ends.append(self.width)
        self.last = np.zeros(self.n, np.intp)
        """Each unit's last stage with any information. Its unknown cells up to there are holes."""
        for node in self.nodes:
            if not node.factors:
                self.last[node.cells.informed] = node.stage

    def _variables(self) -> list[Variable]:
        """The factors of products, the products, and then the others, each kind from the most complete."""
        problem = self.problem
        discrete = [Variable(block.columns, block=b) for b, block in enumerate(problem.discrete)]
        products = [Variable(np.array([product.column]), product=product) for product in problem.products]
        taken = {j for variable in discrete + products for j in variable.columns.tolist()}
        plain = discrete + [Variable(np.array([j])) for j in range(problem.p) if j not in taken]
        missing = np.diff(problem.offsets)
        plain.sort(key=lambda variable: (missing[variable.columns[0]], variable.columns[0]))
        factors = {j for product in problem.products for j in product.factors}
        leading = [variable for variable in plain if not factors.isdisjoint(variable.columns.tolist())]
        return leading + products + [variable for variable in plain if variable not in leading]

    def _is_trait(self, variable: Variable) -> bool:
        return self._per_unit.issuperset(variable.product.factors if variable.product else variable.columns.tolist())

    def _cells(self, variable: Variable, stage: int, rows: Ints) -> Cells:
        """`rows` has each unit's row of the long table, or -1."""
        problem = self.problem
        first = variable.columns[0]
        is_present = rows >= 0
        values = np.where(is_present, problem.values[np.ix_(variable.columns, rows)], np.nan).T
        prior = self._priors[:, first, rows] * is_present
        low, high = (-np.inf, np.inf) if problem.bounds is None else problem.bounds[:, first]
        discrete = None
        if variable.block is not None:
            block = problem.discrete[variable.block]
            codes = np.where(is_present, block.codes[rows], -1)
            log_weight = None
            if block.log_weight is not None:
                by_row = np.zeros((problem.n + 1, len(block.coding)))  # Row -1 has no prior.
                by_row[block.unknown] = block.log_weight
                log_weight = by_row[rows[codes < 0]]
            discrete = replace(block, codes=codes, log_weight=log_weight)
            prior = np.zeros_like(prior)
        return Cells(variable, stage, values, prior, (low, high), discrete)

    def _add(self, cells: Cells) -> None:
        variable = cells.variable
        if variable.product:
            keys = [(0 if j in self._per_unit else cells.stage, j) for j in variable.product.factors]
            if all(key in self._places for key in keys):
                self._add_node(cells, factors=tuple(self._places[key] for key in keys))
            return
        is_per_period = variable.columns[0] in self._per_period
        n_observed = np.count_nonzero(~cells.unknown)
        if cells.is_constant and (is_per_period or n_observed >= FEWEST_OBSERVED) and not cells.prior[1].any():
            self.constants.append(cells)
        elif cells.stage and (is_per_period or np.count_nonzero(cells.informed) < min(FEWEST_OBSERVED, self.n)):
            self.unmeasured.append(cells)
        else:
            self._add_modelled(cells)

    def _add_modelled(self, cells: Cells) -> None:
        groups = np.unique(cells.values[~cells.unknown], axis=0)
        is_complete = not self.problem.unknown[cells.variable.columns[0]].any() or not cells.unknown.any()
        is_group = is_complete and len(groups) <= min(MOST_GROUPS, max(self.n // _UNITS_PER_GROUP, 2))
        if is_group and cells.stage == 0 and len(groups) > cells.values.shape[1] + 1:
            # Arms that are numbered 0, 1 and 2 need not have their effects on a line.
            dummies = cells.values[:, :1] == np.sort(groups[:, 0])[1:-1]
            cells = replace(cells, values=np.column_stack([cells.values[:, 0], dummies]))
        self._add_node(cells, is_group=is_group)

    def _add_node(self, cells: Cells, factors: tuple[int, ...] = (), is_group: bool = False) -> None:
        columns = self.width + np.arange(cells.values.shape[1])
        for j, place in zip(cells.variable.columns.tolist(), columns.tolist(), strict=False):
            self._places[cells.stage, j] = place
        self.nodes.append(Node(cells, columns, factors, is_group))
        self.width += columns.size

    @cached_property
    def products(self) -> list[Node]:
        return [node for node in self.nodes if node.factors]

    @cached_property
    def drawn(self) -> list[Node]:
        """The nodes that need a regression: those from the first with an unknown cell, except numbered arms."""
        nodes = [node for node in self.nodes if not node.factors]
        first = next((i for i, node in enumerate(nodes) if node.cells.unknown.any()), len(nodes))
        return [node for node in nodes[first:] if node.columns.size == node.variable.columns.size]

    def holes(self, node: Node) -> Ints:
        """The units in which the node is unknown, though something of its wave or a later one is known."""
        return np.flatnonzero(node.cells.unknown & (self.last >= node.stage))

    def products_of(self, node: Node) -> list[Node]:
        """Those of which it is a factor."""
        return [product for product in self.products if not set(product.factors).isdisjoint(node.columns.tolist())]

    def all_cells(self) -> Iterator[Cells]:
        """Of each variable that is no product, at each of its stages."""
        yield from (node.cells for node in self.nodes if not node.factors)
        yield from self.constants
        yield from self.unmeasured


def multiply(x: Floats, products: list[Node]) -> None:
    """Bring these products up to date in some rows of the wide table."""
    for node in products:
        product = node.variable.product
        assert product is not None
        x[:, node.columns[0]] = (x[:, node.factors].prod(axis=1) - product.centre) / product.scale
