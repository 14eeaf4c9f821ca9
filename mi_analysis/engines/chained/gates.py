"""Makes the draws of a gate agree with its follow-ups.

An answered follow-up shows that its gate is open. A blank one then speaks for a closed gate, as strongly as follow-ups
are answered in the rows that lack the gate's own value. That rate differs between surveys, from 0 (a refusal ends the
section) to nearly 1, so it is learned along with the draws.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ...model.chained.system import FollowUps
from ...model.problem import Floats, Ints
from ..links import choose
from .table import Table, View

CANDIDATES = 15
_ROUNDS = 15
_IMPOSSIBLE = -60.0  # Finite, so that a row whose observed cells contradict each other still gets a value.


class Evidence:
    """What the follow-ups say about one variable that their gates depend on."""

    def __init__(self, label: Hashable, follow_ups: list[FollowUps]) -> None:
        self.label, self.follow_ups = label, follow_ups
        self.rates = np.full((len(follow_ups), 2), 0.5)
        """How often each gate's follow-ups are recorded when it is closed, and when it is open."""

    def pick(self, table: Table, rows: Ints, owner: Ints, candidates: Floats, rng: np.random.Generator) -> Floats:
        """One of each line of candidates (copies x owners), or the current value. `owner` says whose each row is.

        With the current value among them, resampling by the likelihood is an exact Gibbs step, however few they are.
        """
        current = np.empty(candidates.shape[1])
        current[owner] = table.drawn[self.label][rows]
        candidates = np.vstack([current, candidates])
        changed = (self.label, *table.system.variables[self.label].dependents)
        view = View(table, np.tile(rows, len(candidates)), {self.label: candidates[:, owner].ravel()}, changed)
        opened = [view.holds(each.gate).reshape(len(candidates), -1).T.astype(np.intp) for each in self.follow_ups]
        states = [(each.echoed[rows] + 2 * each.answered[rows])[:, None] for each in self.follow_ups]
        for _ in range(_ROUNDS):
            heights = np.zeros(candidates.T.shape)
            for k, (is_open, state) in enumerate(zip(opened, states, strict=True)):
                np.add.at(heights, owner, self._log_chances(k)[is_open, state])
            chosen = choose(heights, rng)
            for k, (is_open, state) in enumerate(zip(opened, states, strict=True)):
                now = is_open[np.arange(rows.size), chosen[owner]]
                counts = np.bincount(2 * now + (state[:, 0] > 0), minlength=4).reshape(2, 2)
                self.rates[k] = rng.beta(counts[:, 1] + 0.5, counts[:, 0] + 0.5).clip(1e-9, 1 - 1e-9)
        return candidates[chosen, np.arange(chosen.size)]

    def _log_chances(self, k: int) -> Floats:
        """(closed, open) x (blank, echoed, answered)."""
        (closed, opened), share = self.rates[k], min(max(self.follow_ups[k].echo_share, 1e-6), 1 - 1e-6)
        chances = np.log([[1 - closed, closed, 1.0], [1 - opened, opened * share, opened * (1 - share)]])
        chances[0, 2] = _IMPOSSIBLE
        return chances
