"""What the engine of chained equations is given: each column's values, its model, and its place in the design."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._core.wording import show
from .columns import Amount
from .constraints.block import Block
from .constraints.moves import Mover
from .constraints.plan import Planner
from .expressions import Expression
from .scores import Scores
from .shapes.shape import Shape
from .substantive import Substantive
from .transforms import TRANSFORMS
from .weights import WeightBasis

_FARTHEST = 750.0  # No log or logit of a float is further from 0.


class ModelTraits(Protocol):
    """What an encoding needs to know of a column model. `engines.chained.ColumnModel` is the whole."""

    @property
    def donates(self) -> bool: ...

    @property
    def has_zero_stage(self) -> bool: ...

    @property
    def keeps_shape(self) -> bool: ...


@dataclass(frozen=True)
class Coding:
    """How a variable's values become standardised columns of the design: its amount, its levels, and its score."""

    columns: Ints
    amount: Amount | None
    levels: Floats | None
    """levels x columns. Beside an amount, level 0 is any other value, and the later ones are the `edges`."""
    edges: tuple[float, ...] = ()
    top: float = np.inf
    scores: Scores | None = None
    basis: WeightBasis | None = None
    """For sampling weights, it gives all the columns."""

    def to_model(self, values: Floats) -> Floats:
        """Amounts on the model's scale."""
        assert self.amount is not None
        transform = TRANSFORMS[self.amount.transform]
        if self.amount.transform:
            with np.errstate(divide="ignore"):
                values = transform.forward(np.clip(values, transform.low, transform.high))
        return (values - self.amount.centre) / self.amount.scale

    def from_model(self, values: Floats) -> Floats:
        """Amounts on the data's scale."""
        assert self.amount is not None
        with np.errstate(over="ignore"):
            values = TRANSFORMS[self.amount.transform].inverse(values * self.amount.scale + self.amount.centre)
        return values.clip(-1e300, 1e300)

    def level(self, values: Floats) -> Ints:
        """Each value's level."""
        if self.amount is None:
            return values.astype(np.intp)
        return (values[:, None] == np.array(self.edges)) @ np.arange(1, len(self.edges) + 1)

    def encode(self, values: Floats) -> Floats:
        """rows x columns, for values that are not NaN."""
        if self.basis is not None:
            return self.basis.coded(values).T
        parts = [np.empty((values.size, 0))]
        if self.amount is not None:
            amounts = self.to_model(np.minimum(values, self.top))
            if TRANSFORMS[self.amount.transform].edges:
                farthest = _FARTHEST / self.amount.scale
                amounts = np.where(np.isin(values, self.edges), 0.0, amounts)
                amounts = amounts.clip(-farthest, farthest)
            parts.append(amounts[:, None])
        if self.levels is not None:
            parts.append(self.levels.take(self.level(values), axis=0))
        if self.scores is not None:
            parts.append(self.scores.score(values)[:, None])
        return np.concatenate(parts, axis=1)


@dataclass(frozen=True)
class Variable:
    """A data column. Its values are numbers on the data's own scale, or the places of its levels."""

    label: Hashable
    values: Floats
    """NaN where missing."""
    coding: Coding
    model: ModelTraits | None = None
    """Its column model. None if nothing is drawn."""
    predictors: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    limits: tuple[float, float] = (-np.inf, np.inf)
    shape: Shape = field(default_factory=Shape)
    """The values that an amount could take. Its floor and ceiling are not among the `limits`, which are the user's."""
    allowed: Bools | None = None
    """The levels that are within the bounds."""
    censored: Floats | None = None
    """See `rules.censoring`."""
    noisy: Bools | None = None
    """The rows that were measured with error."""
    belief: Floats | None = None
    """2 x rows: the mean and precision of a prior or a measurement, on the first column of the coding. 0 for none."""
    group: Ints | None = None
    """If it has one value in each group of rows, their groups."""
    group_values: Floats | None = None
    """Each group's value, NaN if none of its rows has it."""
    is_ordered: bool = False
    """Whether it is ordinal, so that its first column is a score."""
    holds_fractions: bool = False
    """Whether the data column's dtype does."""
    expression: Expression | None = None
    gate: Expression | None = None
    skip: Bools | None = None
    otherwise: float = np.nan
    flag: int | None = None
    """The design's column that marks the rows in which it does not apply."""
    numbers: Floats | None = None
    """What each level stands for in an expression."""
    dependents: tuple[Hashable, ...] = ()
    """The variables that are derived from it or gated by it, at any remove, each after its own sources."""
    traced: tuple[int, ...] = ()
    """The levels whose shares are traced."""
    random_slopes: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The columns of the design whose slopes, in this variable's regression, differ between clusters."""
    outer_slopes: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """And those whose slopes differ between the outer clusters."""

    @property
    def name(self) -> str:
        """As a message shows it."""
        return show(self.label)

    @cached_property
    def unknown(self) -> Bools:
        """The rows that are missing, censored or measured with error."""
        missing = np.isnan(self.values) if self.noisy is None else np.isnan(self.values) | self.noisy
        return missing if self.censored is None else missing | ~np.isnan(self.censored).all(axis=0)

    @cached_property
    def answered(self) -> Bools:
        """The rows with a value that shows that the variable applies."""
        return ~np.isnan(self.values) & (self.values != self.otherwise)

    @cached_property
    def is_traced(self) -> bool:
        return bool((self.model or self.expression) and self.coding.columns.size and self.unknown.any())

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the user's bounds rule any value out."""
        return bool(np.isfinite(self.limits).any() or (self.allowed is not None and not self.allowed.all()))

    def limits_in(self, rows: Ints) -> tuple[Floats, Floats]:
        """For each of these rows, the lowest and highest amount that the bounds, a zero stage and censoring leave."""
        low, high = (np.full(rows.size, limit) for limit in self.limits)
        if self.coding.edges:
            low = np.maximum(low, 0.0)
        if self.censored is not None:
            low = np.fmax(low, self.censored[0, rows])
            high = np.fmin(high, self.censored[1, rows])
        return low, high

    def in_expression(self, values: Floats) -> Floats:
        """The values as an expression reads them."""
        if self.numbers is None:
            return values
        return np.append(self.numbers, np.nan)[np.where(np.isnan(values), -1, values).astype(np.intp)]

    def from_expression(self, numbers: Floats) -> Floats:
        """The reverse of `in_expression`, for numbers that are not NaN."""
        if self.numbers is None:
            return numbers
        order = np.argsort(self.numbers, kind="stable")
        return order[np.searchsorted(self.numbers[order], numbers).clip(None, order.size - 1)].astype(float)

    def could_hold(self, values: Floats) -> Bools:
        """Which amounts lie within its floor and ceiling, and in the range of its transform."""
        assert self.coding.amount is not None
        transform = TRANSFORMS[self.coding.amount.transform]
        floor, ceiling = self.shape.limits
        inside = (max(floor, transform.low) <= values) & (values <= min(ceiling, transform.high))
        return inside & ~np.isin(values, [edge for edge in transform.edges if edge not in self.coding.edges])

    def within_bounds(self, values: Floats) -> Bools:
        """Which of the values the user's bounds allow."""
        inside = (self.limits[0] <= values) & (values <= self.limits[1])
        return inside if self.allowed is None else inside & self.allowed[self.coding.level(values)]


@dataclass(frozen=True)
class FollowUps:
    """The variables behind one gate."""

    labels: tuple[Hashable, ...]
    gate: Expression
    answered: Bools
    """The rows in which one of them has a value that only an open gate allows."""
    recorded: Bools
    """The rows in which one of them has any value, if only its `otherwise`."""
    echo_share: float
    """The share that are not answered, of the recorded rows whose gate is known to be open."""


@dataclass(frozen=True)
class System:
    """The design's last column is a constant."""

    variables: Mapping[Hashable, Variable]
    """In the order in which they are drawn: each after its sources."""
    owners: tuple[Hashable, ...]
    """For each other column of the design, the data column or the term that it comes from."""
    products: tuple[tuple[int, tuple[int, ...]], ...]
    """A column of the design, and those that it multiplies."""
    trend: Floats
    """rows x terms: the design's columns just before the constant."""
    follow_ups: tuple[FollowUps, ...]
    unit: Ints | None
    """Each row's cluster, if there are random intercepts."""
    fitted: Bools
    """The rows that the models may learn from."""
    blocks: tuple[Block, ...] = ()
    """The constraints."""
    n_weight_products: int = 0
    """The last so many `products` are those of the sampling weights."""
    outer: Ints | None = None
    """Each row's outer cluster, if the clusters are nested."""
    sloped: Mapping[Hashable, frozenset[Hashable]] = field(default_factory=dict)
    """The amounts in which the data showed random slopes, with their predictors. Each is modelled given the earlier."""
    substantive: Substantive | None = None
    """The user's analysis."""

    @property
    def n(self) -> int:
        return self.fitted.size

    @cached_property
    def named(self) -> set[Hashable]:
        """The factors of the user's terms, and the covariates of the analysis."""
        if self.substantive is None:
            return self.factors
        return self.factors.union(self.substantive.covariates).difference(self.substantive.left)

    @cached_property
    def weighed(self) -> set[Hashable]:
        """The variables whose candidates are weighed by the densities of outcomes.

        Random slopes that a regression knows nothing of are noise in its predictor, which weakens its own slope. So
        without an analysis to say which columns matter, all are weighed.
        """
        if self.substantive is not None or not self.sloped:
            return self.named.union(*self.sloped.values())
        flexible = {label for label, each in self.variables.items() if each.model and each.model.keeps_shape}
        return (self.named | flexible) - {list(self.sloped)[-1]}

    @property
    def drawn(self) -> list[Variable]:
        """The variables that have a model, and cells for it to draw."""
        return [each for each in self.variables.values() if each.model and each.unknown.any()]

    @cached_property
    def drawn_last(self) -> Hashable | None:
        """The one outcome, if it can be drawn straight after the weighed variables, which end the sweep."""
        labels = list(self.sloped if self.substantive is None else self.substantive.left)
        if len(labels) != 1 or self.blocks or (self.substantive is None and self.factors):
            return None
        outcome = self.variables[labels[0]]
        return None if outcome.dependents or outcome.group is not None else outcome.label

    @cached_property
    def movers(self) -> tuple[Mover, ...]:
        """One for each block that bears on an unknown cell. All chains share them."""
        return tuple(Mover(Planner(block)) for block in self.blocks if block.rows.size)

    @property
    def terms(self) -> tuple[tuple[int, tuple[int, ...]], ...]:
        """The products that the user named."""
        return self.products[: len(self.products) - self.n_weight_products]

    @cached_property
    def factors(self) -> set[Hashable]:
        """The variables that the user's terms multiply."""
        return {self.owners[j] for _, factors in self.terms for j in factors}

    @cached_property
    def needs_long_chains(self) -> bool:
        """Whether constraints tie cells to each other, so that a chain is slow to forget its start."""
        return any(self.leaders(mover.block) or mover.mixes_slowly() for mover in self.movers)

    def is_constrained(self, label: Hashable) -> bool:
        """Whether an equation names the variable."""
        return any(label in each.solvable for block in self.blocks for each in block.constraints)

    def leaders(self, block: Block) -> list[Hashable]:
        """The variables that are drawn before the block: gates, and members with one value for each group of rows."""
        found = []
        for label, variable in self.variables.items():
            is_gate = any(self.variables[other].gate is not None for other in variable.dependents)
            bears = not block.members.keys().isdisjoint((label, *variable.dependents))
            if (is_gate or variable.group is not None) and bears and variable.model and variable.unknown.any():
                found.append(label)
        return found

    def columns_of(self, labels: Iterable[Hashable]) -> list[int]:
        """The columns of the design that would give these variables away."""
        variables = [self.variables[each] for label in labels for each in (label, *self.variables[label].dependents)]
        columns = {j for variable in variables for j in variable.coding.columns.tolist()}
        columns |= {column for column, factors in self.products if not columns.isdisjoint(factors)}
        if self.substantive is not None:
            columns.update(self.substantive.columns_of([variable.label for variable in variables]).tolist())
        return sorted(columns)

    def columns_showing(self, outcome: Hashable) -> list[int]:
        """As `columns_of`, with those of its status, and the flags of what it gates."""
        is_analysed = self.substantive is not None and outcome == self.substantive.outcome
        labels = self.substantive.left if self.substantive and is_analysed else (outcome,)
        flags = [self.variables[each].flag for label in labels for each in self.variables[label].dependents]
        return self.columns_of(labels) + [flag for flag in flags if flag is not None]
