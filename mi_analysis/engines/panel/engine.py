"""The engine of the panel sampler, which stands in for bootstrap EM under a smooth or by-unit trend."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..._core.notes import Remedy
from ..._core.progress import Checkpoint, never
from ...model.columns import Column
from ...model.encoding import Encoding
from ...model.method import EMB
from ...model.model import Dataset, Model
from ...model.problem import Draw, Problem
from ...model.spec import Settings
from ..base import Imputer, register_engine
from ..normal.engine import NormalEngine, RowDrawer
from ..refusals import refusal

_TABLES_PER_THREAD = 20
_WITH_EM = "or give a trend that bootstrap EM fits: None, or one that all units share, such as Trend('poly', 2)."


@register_engine
class PanelEngine(NormalEngine):
    """A Gibbs sampler of whole series. `chains` has its numerical work."""

    name = "panel"
    method = EMB
    honours = NormalEngine.honours - {"tol"}
    instead: ClassVar[Mapping[str, str]] = {
        "tol": f"It runs until its chain has settled. Leave out tol=, lengthen it with EMB(min_iter=...), {_WITH_EM}"
    }
    fitting = "a multivariate panel model, fitted by Gibbs sampling"

    @property
    def subject(self) -> str:
        return "The panel sampler, which this trend needs,"

    def suits(self, model: Model) -> bool:
        return model.panel is not None and model.panel.sampled and not model.panel.waves

    def check(self, dataset: Dataset, given: Set[str]) -> None:
        em = dataset.model.spec.settings.em
        if em.start != "estimate":
            remedy = Remedy("Leave out start=", {"method": replace(em, start="estimate")})
            raise refusal(self, f"EMB(start={em.start!r})", f"Leave out start=, {_WITH_EM}", remedy)

    def tables_held(self, model: Model, n_jobs: int) -> int:
        return _TABLES_PER_THREAD * n_jobs

    def imputer(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Imputer:
        from .chains import PanelImputer

        return PanelImputer(problem, settings, rng, checkpoint)

    def row_drawer(self, problem: Problem, n_new: int, settings: Settings) -> RowDrawer:
        from .chains import PanelRows

        return PanelRows(problem, settings, np.arange(problem.n) < problem.n - n_new)

    def stream(self, encoding: Encoding, column: Column, rng: np.random.Generator) -> Iterator[Draw]:
        """A draw from each further iteration of one chain."""
        from ..normal.shared import Sharing
        from .chains import PanelImputer

        settings = encoding.spec.settings
        sharing = Sharing(encoding.problem, settings)
        imputer = PanelImputer(sharing.problem, settings, rng, never)
        exact = column.levels is not None or any(column.label in term for term in encoding.model.terms)
        draws = (sharing.finish(draw, rng, never) for draw in imputer.stream(exact, rng, never))
        keeper = self.keeper(encoding.problem, encoding.problem.constraints, settings)
        return draws if keeper is None else (keeper.keep(draw, None, rng, never) for draw in draws)
