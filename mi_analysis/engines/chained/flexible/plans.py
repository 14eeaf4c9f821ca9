"""What the flexible model's plans have in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...._core.arrays import Bools, Floats, Ints
from ....model.system import Variable
from .. import mixture
from ..regression import Effects, Regression
from .evidence import Selection

_MOST_ROWS_TO_SELECT = 10_000

Memory = dict[str, Any]
"""What a plan keeps from sweep to sweep in one chain."""

Density = Callable[[Floats, Ints, Floats], Floats]
"""From changed rows of the design, their places in it and a value for each, to their log-densities.

The list of places may be repeated whole, with its values. A term in the values and places alone may be left out.
"""


@dataclass(frozen=True)
class Sample:
    """The rows of a design to learn from, with their values, and those to predict."""

    variable: Variable
    design: Floats
    rows: Ints
    observed: Floats
    wanted: Ints
    unit: Ints | None
    """The cluster of each row of the design."""
    is_donor: Bools | None
    """Which of the observed values are within the user's bounds. None if there are no bounds."""
    is_burn_in: bool
    effects: Effects | None = None
    is_early: bool = False
    """See `Step.is_early`."""

    @classmethod
    def of(cls, variable: Variable, regression: Regression, values: Floats, is_burn_in: bool) -> Sample:
        """Values above a top code count as that."""
        rows = np.flatnonzero(regression.rows)
        observed = np.minimum(values[rows], variable.coding.top)
        is_donor = variable.within_bounds(observed) if variable.is_bounded else None
        return cls(
            variable,
            np.ascontiguousarray(regression.x),
            rows,
            observed,
            regression.wanted,
            regression.unit,
            is_donor,
            is_burn_in,
            regression.effects,
        )

    @property
    def n(self) -> int:
        return self.rows.size

    @property
    def n_donors(self) -> int:
        return self.n if self.is_donor is None else int(np.count_nonzero(self.is_donor))

    @cached_property
    def all_rows(self) -> Ints:
        """Those to learn from, and then the wanted ones."""
        return np.concatenate([self.rows, self.wanted])

    @cached_property
    def spaced(self) -> slice:
        """The places among `rows` to select features on: all of them, unless they are very many."""
        return slice(None, None, 1 + self.n // _MOST_ROWS_TO_SELECT)


class Offer(NamedTuple):
    """Weighted candidates, each copies x wanted rows, for further weights to choose among."""

    candidates: Floats
    log_weights: Floats
    n_near: int = 0
    """So many lines, the last, have the current value and others of its stratum. Together they count as one."""

    def pick(self, log_likelihoods: Floats, copies: int, rng: np.random.Generator) -> Floats:
        """copies x wanted rows. One of the near values is chosen first, and then stands for them all."""
        log_weights = self.log_weights + log_likelihoods
        if self.n_near:
            near = log_weights[-self.n_near :]
            near[np.arange(self.n_near)[:, None] != mixture.pick(near, 1, rng)] = -np.inf
        return np.take_along_axis(self.candidates, mixture.pick(log_weights, copies, rng), axis=0)


class Plan(Protocol):
    """The features and the form of one regression. All chains share it, so it never changes."""

    @property
    def selection(self) -> Selection: ...

    def draw(self, sample: Sample, copies: int, memory: Memory, rng: np.random.Generator) -> Floats:
        """copies x wanted rows, from one draw of the parameters."""

    def offer(self, sample: Sample, current: Floats | None, memory: Memory, rng: np.random.Generator) -> Offer:
        """With the `current` values among them, one choice by the weights is an exact Gibbs step."""

    def density(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Density:
        """Under one draw of the parameters."""
