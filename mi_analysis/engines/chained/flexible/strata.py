"""Draws values within the bins of a column."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._core.arrays import Bools, Floats, Ints
from ....model.system import Variable

_STRETCHES = np.array([0.0, 0.8, 2.0, 3.8])  # Where each stretch of a tail starts, in units of its scale.
_LAST_SCALE = 2.5  # The last one is offered with this many times that scale, so that its far end gets tried.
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

    def offer(self, bins: Ints, size: int, rng: np.random.Generator) -> Floats:
        """bins x size donors' values, with equal chances within a bin. That takes no search, and so is quicker."""
        is_donor = self.weights > 0
        sizes = np.bincount(self.codes[is_donor], minlength=self.n_bins)
        offsets = (rng.random((bins.size, size)) * sizes[bins, None]).astype(np.intp)
        return np.sort(self.values[is_donor])[(sizes.cumsum() - sizes)[bins, None] + offsets]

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

    def offer(self, size: int, rng: np.random.Generator) -> Floats:
        """stretches x size values. An outlying outcome may fit only a value far out, and must be offered one."""
        inner = _STRETCHES[:-1, None] + np.diff(_STRETCHES)[:, None] * rng.random((_STRETCHES.size - 1, size))
        last = _STRETCHES[-1] + rng.exponential(_LAST_SCALE, size)
        return self.direction * (self.edge + self.scale * np.vstack([inner, last]))

    def _excess(self, values: Floats) -> Floats:
        return (self.direction * values - self.edge) / self.scale

    def holds(self, values: Floats) -> Bools:
        """stretches x values: whether each lies there, if it is in the tail at all."""
        return _STRETCHES[1:].searchsorted(self._excess(values)) == np.arange(_STRETCHES.size)[:, None]

    def log_weights(self, values: Floats) -> Floats:
        """The density of stretches x size values, over that with which they were offered."""
        excess = self._excess(values)
        log_weights = np.log(np.diff(_STRETCHES, append=_STRETCHES[-1] + _LAST_SCALE))[:, None] - excess
        log_weights[-1] += (excess[-1] - _STRETCHES[-1]) / _LAST_SCALE
        return log_weights
