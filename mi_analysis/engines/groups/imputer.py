"""Draws each group's imputation from a stream of its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.progress import Checkpoint
from ...model.encoding.grouped import GroupDraws
from ...model.groups.group import naming
from ...model.spec import Settings
from ..base import Engine, Imputer
from ..parameters import Outcome
from .chains import group_chain, joint_outcome


@dataclass(frozen=True)
class GroupProblem:
    """One group's part of the problem."""

    name: str
    engine: Engine
    problem: Any
    settings: Settings


def streams(rng: np.random.Generator, places: Iterable[int]) -> dict[int, np.random.Generator]:
    """Independent streams, each of which is the same whichever other groups are drawn."""
    entropy = rng.integers(2**32, size=4).tolist()
    return {place: np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(place,))) for place in places}


class GroupedImputer(Imputer):
    """Its diagnosis has each group's, by place."""

    def __init__(self, problems: Mapping[int, GroupProblem], rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        self._names = {place: each.name for place, each in problems.items()}
        self._imputers: dict[int, Imputer] = {}
        for place, stream in streams(rng, problems).items():
            each = problems[place]
            with naming(each.name):
                self._imputers[place] = each.engine.prepare(each.problem, each.settings, stream, checkpoint)
        self.diagnosis = {place: imputer.diagnosis for place, imputer in self._imputers.items()}
        self.ridge = max((imputer.ridge for imputer in self._imputers.values()), default=0.0)

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        draws = {}
        chains = []
        for place, stream in streams(rng, self._imputers).items():
            imputer = self._imputers[place]
            with naming(self._names[place]):
                outcome = imputer.impute(stream, checkpoint)
            draws[place] = outcome.draw
            chains.append(group_chain(place, self._names[place], outcome, imputer.ridge > 0))
        return joint_outcome(GroupDraws(np.empty(0), groups=draws), chains)
