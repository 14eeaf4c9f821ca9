"""What an engine is given and what it returns: arrays on a standardised scale, with no labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Bools, Floats, Ints

_LEAST_WEIGHT = 0.1


@dataclass(frozen=True)
class Discrete:
    """A column with a finite set of levels, and the model columns that code it."""

    columns: Ints
    coding: Floats
    """levels x columns: the standardised values that stand for each level."""
    ordered: bool
    codes: Ints
    """The level of each row, or -1 where it is unknown."""
    log_weight: Floats | None = None
    """unknown rows x levels: what priors and bounds add to the log-probability of each level."""
    multiples: tuple[int, ...] = ()
    """The model columns that are its products with the sampling weights, and so must not predict it."""

    @cached_property
    def unknown(self) -> Ints:
        """The rows whose level is unknown."""
        return np.flatnonzero(self.codes < 0)


@dataclass(frozen=True)
class Product:
    """A model column that equals ``(product of the factor columns - centre) / scale``."""

    column: int
    factors: tuple[int, ...]
    centre: float
    scale: float


@dataclass(frozen=True)
class CellPriors:
    """Normal priors on the unknown cells, in the order of `Problem.offsets`. Precision 0 means no prior."""

    mean: Floats
    precision: Floats


@dataclass(frozen=True)
class Shared:
    """Model columns that have one value in each group of rows."""

    columns: Ints
    group: Ints
    by_unit: bool
    """Whether the groups are units. If not, they are periods."""


@dataclass(frozen=True)
class Panel:
    """How the rows hang together, for the panel sampler."""

    unit: Ints
    time: Floats
    """In steps, the length of a lag."""
    typical: float
    """The usual time between two rows of a unit, in steps."""
    basis: Floats
    """rows x terms, the first a constant. Each unit has its own coefficients on these."""
    paths: bool
    """Whether a unit's deviations from that trend are correlated over time."""
    period_effects: bool
    lagged: Ints
    """The columns whose value one step earlier predicts all columns."""
    cycles: tuple[float, ...] = ()
    """The lengths of the seasons' cycles, in steps."""
    traits: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The columns that are constant within units, and that have paths over time."""
    waves: bool = False
    """Whether each time is a wave with a model of its own. Then only `unit`, `time` and `lagged` count."""
    by_visit: bool = False
    """Whether the waves are instead each unit's first row, its second, and so on, with the time as a predictor."""


@dataclass
class Problem:
    """An incomplete numeric table. Only `release` changes it."""

    values: Floats
    """columns x rows, NaN where unknown."""
    priors: CellPriors | None = None
    bounds: Floats | None = None
    """2 x columns: lower and upper limits on the draws, infinite where there is none."""
    discrete: tuple[Discrete, ...] = ()
    products: tuple[Product, ...] = ()
    shared: tuple[Shared, ...] = ()
    panel: Panel | None = None
    constraints: Any = None
    """An `encoding.joint_blocks.Constraints`, if the draws must meet any."""
    weight: tuple[int, float] | None = None
    """The column of the sampling weights, and their coefficient of variation."""

    def row_weights(self) -> Floats | None:
        """For a weighted fit, with a mean near 1. No row counts for nothing, since each is imputed."""
        if self.weight is None:
            return None
        column, variation = self.weight
        return np.maximum(1 + variation * np.nan_to_num(self.values[column]), _LEAST_WEIGHT)

    @cached_property
    def n(self) -> int:
        """The number of rows."""
        return self.values.shape[1]

    @cached_property
    def p(self) -> int:
        """The number of columns."""
        return self.values.shape[0]

    @cached_property
    def unknown(self) -> Bools:
        """columns x rows."""
        return np.isnan(self.values)

    @cached_property
    def offsets(self) -> Ints:
        """Unknown cells are numbered column by column, top to bottom. Column j has ``offsets[j]:offsets[j + 1]``."""
        counts = [np.count_nonzero(column) for column in self.unknown]
        return np.concatenate([[0], np.cumsum(counts, dtype=np.intp)])

    def release(self) -> None:
        """Free the values, which are as large as the data. The sizes and offsets stay; any other use then fails."""
        for name in ("n", "p", "offsets"):
            getattr(self, name)  # Caches it.
        del self.values, self.unknown

    def cells(self, column: int) -> slice:
        """The numbers of the column's unknown cells."""
        return slice(self.offsets[column], self.offsets[column + 1])


@dataclass(frozen=True)
class Draw:
    """One imputation of a `Problem`."""

    cells: Floats
    """A value for each unknown cell, in the order of `Problem.offsets`."""
    codes: list[Ints] = field(default_factory=list)
    """For each discrete column, a level for each of its unknown rows."""
    settled: Mapping[Hashable, Floats] = field(default_factory=dict)
    """For the columns in constraints, each row's value as an expression reads it. NaN leaves it to `cells`."""
