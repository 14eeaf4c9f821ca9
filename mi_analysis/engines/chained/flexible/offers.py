"""Candidates from a binned distribution: one from each stratum, which is a bin or a stretch of a tail."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._core.arrays import Floats, Ints
from ....model.system import Variable
from .plans import Offer
from .strata import STRETCHES, Strata, Tail

_SETS = 3  # Of one candidate from each stratum, where several draws are wanted of them.
_NEAR = 5  # Without these, a value could leave its stratum but never move within it.
_ALL_STRETCHES = np.arange(STRETCHES.size)[:, None]


@dataclass(frozen=True)
class Offers:
    """`log_odds` is bins x cells."""

    variable: Variable
    strata: Strata
    log_odds: Floats
    rng: np.random.Generator

    @cached_property
    def _tails(self) -> list[Tail]:
        return self.strata.tails(self.variable)

    @cached_property
    def _bins(self) -> Ints:
        """Those whose values are donated."""
        has_donors = self.strata.counts > 0
        has_donors[[tail.code for tail in self._tails]] = False
        return np.flatnonzero(has_donors)

    def fresh(self) -> Offer:
        """For importance resampling."""
        return _stacked([part for _ in range(_SETS) for part in self._one_set()])

    def around(self, current: Floats, codes: Ints) -> Offer:
        """For a Gibbs step from the current values, which are in those bins."""
        donated, *in_tails = self._one_set()
        donated.log_weights[self._bins[:, None] == codes] = -np.inf
        n_near = _NEAR if self.strata.has_choice else 1
        near = self.strata.offer(codes, (n_near, codes.size), self.rng)
        near[0] = current
        log_weights = np.tile(self.log_odds[codes, np.arange(codes.size)], (n_near, 1))
        log_weights[1:, self.strata.counts[codes] == 0] = -np.inf
        for tail, part in zip(self._tails, in_tails, strict=True):
            cells = np.flatnonzero(codes == tail.code)
            stretches = tail.stretches(current[cells])
            part.log_weights[stretches, cells] = -np.inf
            values = tail.offer(stretches, (n_near, cells.size), self.rng)
            values[0] = current[cells]
            near[1:, cells], log_weights[1:, cells] = self._in_tail(tail, stretches, values[1:], cells)[:2]
            log_weights[0, cells] += tail.log_weights(stretches, values[0])
        return _stacked([donated, *in_tails, Offer(near, log_weights)], n_near)

    def _one_set(self) -> list[Offer]:
        n_cells = self.log_odds.shape[1]
        donated = self.strata.offer(self._bins[:, None], (self._bins.size, n_cells), self.rng)
        parts = [Offer(donated, self.log_odds[self._bins])]
        for tail in self._tails:
            values = tail.offer(_ALL_STRETCHES, (STRETCHES.size, n_cells), self.rng)
            parts.append(self._in_tail(tail, _ALL_STRETCHES, values, np.arange(n_cells)))
        return parts

    def _in_tail(self, tail: Tail, stretches: Ints, values: Floats, cells: Ints) -> Offer:
        """On the column's grid. The tail's edge stands in for an impossible value, with no weight."""
        variable = self.variable
        log_weights = self.log_odds[tail.code, cells] + tail.log_weights(stretches, values)
        snapped = variable.shape.snap(values.ravel())
        is_possible = (variable.could_hold(snapped) & variable.within_bounds(snapped)).reshape(values.shape)
        candidates = np.where(is_possible, snapped.reshape(values.shape), tail.direction * tail.edge)
        return Offer(candidates, np.where(is_possible, log_weights, -np.inf))


def _stacked(parts: list[Offer], n_near: int = 0) -> Offer:
    candidates = np.vstack([part.candidates for part in parts])
    return Offer(candidates, np.vstack([part.log_weights for part in parts]), n_near)
