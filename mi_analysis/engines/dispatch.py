"""Picks the engine that a problem needs, and applies what holds for all engines."""

from __future__ import annotations

from collections.abc import Iterator, Set
from dataclasses import replace
from typing import Any

import numpy as np

from ..model import tables
from ..model.chained.system import System
from ..model.problem import Draw, Problem
from ..model.spec import Settings
from . import emb
from .layout import Checkpoint
from .panel.engine import NewPanelRows, PanelEngine
from .parameters import Outcome, PanelParameters, Parameters
from .shared import Sharing


def make_imputer(
    problem: Problem | System, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint, links: Set[int]
) -> Any:
    """An `Imputer`, or the engine of chained equations, which is used in the same way."""
    if isinstance(problem, Problem):
        return Imputer(problem, settings, rng, checkpoint, links)
    from .chained.engine import Engine

    return Engine(problem, settings, rng, checkpoint)


class Imputer:
    """Does the work that all imputations share, with `rng`. `impute` may then run on many threads at once."""

    def __init__(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint, links: Set[int]
    ) -> None:
        self.sharing = Sharing(problem, settings)
        self.engine: Any
        if problem.panel:
            self.engine = PanelEngine(self.sharing.problem, settings, rng, checkpoint)
        elif settings.algorithm is None:
            self.engine = emb.Engine(self.sharing.problem, settings, checkpoint, links)
        else:
            from . import posterior  # It loads SciPy's optimisers, which the default method can do without.

            self.engine = posterior.Engine(self.sharing.problem, settings, rng, checkpoint, links)
        self.diagnosis = self.engine.diagnosis
        self.has_own_copy = type(self.engine) is emb.Engine and not (
            problem.shared or problem.discrete or problem.products
        )
        """Whether `impute` can do without the problem's values."""

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        outcome = self.engine.impute(rng, checkpoint)
        return replace(outcome, draw=self.sharing.finish(outcome.draw, rng, checkpoint))

    def stream(self, exact: bool, rng: np.random.Generator, checkpoint: Checkpoint) -> Iterator[Draw]:
        """For a panel. See `PanelEngine.stream`."""
        return (self.sharing.finish(draw, rng, checkpoint) for draw in self.engine.stream(exact, rng, checkpoint))


class NewImputer:
    """Imputes `new`, the last rows of `problem`, from fitted parameters. The rows before them give them context."""

    def __init__(self, problem: Problem, new: Problem, settings: Settings) -> None:
        self.problem, self.new, self.sharing = problem, new, Sharing(problem, settings)
        self.engine: Any
        if problem.panel:
            self.engine = NewPanelRows(self.sharing.problem, settings, np.arange(problem.n) < problem.n - new.n)
            self.links: Set[int] = set()
        else:
            self.engine = emb.NewRows(self.sharing.problem, settings)
            self.links = self.engine.plan.wanted

    def impute(
        self, parameters: Parameters | PanelParameters, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Draw:
        draw = self.sharing.finish(self.engine.impute(parameters, rng, checkpoint), rng, checkpoint)
        values, codes = tables.completed(self.problem, draw)
        return tables.as_draw(self.new, values[:, -self.new.n :], [own[-self.new.n :] for own in codes])
