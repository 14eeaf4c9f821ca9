"""Draws values within the bins of a column."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._core.arrays import Floats, Ints
from ....model.system import Variable

STRETCHES = np.array([0.0, 0.8, 2.0, 3.8])
"""Where each starts, in units of a tail's scale. An outlying outcome may fit only a value that is far out."""
_WIDTHS = np.append(np.diff(STRETCHES), 2.5)  # The last is a scale.
_ROOM = 6.0  # A tail needs this many times its scale before any limit.


@dataclass(frozen=True)
class Strata:
    """The rows to learn from, each with its bin and its weight as a donor."""

    values: Floats
    codes: Ints
    weights: Floats
    n_bins: int

    @cached_property
    def counts(self) -> Floats:
        """The weight of each bin."""
        return np.bincount(self.codes, self.weights, self.n_bins).astype(float)

    def donate(self, bins: Ints, rng: np.random.Generator) -> Floats:
        """A donor's value from each of these bins. In the order of their values, the rows of a bin are together."""
        order = self.values.argsort()
        order = order[self.weights[order] > 0]
        points = self.counts.cumsum()[bins] - self.counts[bins] * rng.uniform(1e-7, 1 - 1e-7, bins.shape)
        return self.values[order[self.weights[order].cumsum()[:-1].searchsorted(points)]]

    @cached_property
    def _sorted(self) -> tuple[Floats, Ints, Ints]:
        """The donors' values, and for each bin the place of its first and their number."""
        is_donor = self.weights > 0
        sizes = np.bincount(self.codes[is_donor], minlength=self.n_bins)
        return np.sort(self.values[is_donor]), sizes.cumsum() - sizes, sizes

    def offer(self, bins: Ints, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        """As `donate`, but with equal chances within a bin. That takes no search, and so is quicker."""
        values, firsts, sizes = self._sorted
        return values.take(firsts[bins] + (rng.random(shape) * sizes[bins]).astype(np.intp), mode="clip")

    @property
    def has_choice(self) -> bool:
        """Whether some bin has several values."""
        values, firsts, sizes = self._sorted
        return bool((values.take(firsts, mode="clip") < values[firsts + sizes - 1]).any())

    def tails(self, variable: Variable) -> list[Tail]:
        """Of the two end bins, where the column could go on beyond them."""
        if variable.coding.amount is None or variable.shape.is_scale or self.n_bins < 3:
            return []
        floor, ceiling = variable.shape.limits
        ends = (
            (0, -1, max(floor, variable.limits[0], 0.0 if variable.coding.amount.transform else -math.inf)),
            (self.n_bins - 1, 1, min(ceiling, variable.limits[1], variable.coding.top)),
        )
        tails = []
        for code, direction, limit in ends:
            is_member = self.codes == code
            members = direction * self.values[is_member]
            if self.counts[code] > 0 and members.min() < members.max():
                edge = float((direction * self.values[~is_member]).max())
                scale = float(members @ self.weights[is_member] / self.counts[code]) - edge
                if direction * limit - edge > _ROOM * scale and variable.coding.amount.transform != "logit":
                    tails.append(Tail(code, direction, edge, scale))
        return tails


@dataclass(frozen=True)
class Tail:
    """An exponential distribution in place of an end bin's few donors. Its `edge` is times its `direction`."""

    code: int
    direction: int
    edge: float
    scale: float

    def stretches(self, values: Floats) -> Ints:
        """The one in which each value lies."""
        return STRETCHES[1:].searchsorted(self._excess(values))

    def _excess(self, values: Floats) -> Floats:
        return (self.direction * values - self.edge) / self.scale

    def offer(self, stretches: Ints, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        """Values from those stretches: evenly, but from an exponential in the last."""
        shares = rng.random(shape)
        shares = np.where(stretches == STRETCHES.size - 1, -np.log1p(-shares), shares)
        return self.direction * (self.edge + self.scale * (STRETCHES[stretches] + _WIDTHS[stretches] * shares))

    def log_weights(self, stretches: Ints, values: Floats) -> Floats:
        """The tail's density at those values, over that with which they were offered."""
        excess = self._excess(values)
        return np.log(_WIDTHS)[stretches] - excess + (excess - STRETCHES[-1]).clip(0) / _WIDTHS[-1]
