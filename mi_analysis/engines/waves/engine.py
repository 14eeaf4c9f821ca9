"""The engine of ``Trend("waves")``, which draws from the posterior. A resample of a small trial is too coarse."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..._core.notes import Note, Remedy
from ..._core.progress import Checkpoint, never
from ...model.columns import Column
from ...model.encoding import Encoding
from ...model.method import EMB
from ...model.model import Dataset, Model
from ...model.problem import Draw, Problem
from ...model.spec import Settings
from ..base import Description, Imputer, register_engine
from ..normal.engine import NormalEngine, RowDrawer
from ..parameters import ChainReport
from ..refusals import refusal

if TYPE_CHECKING:
    from ..normal.identification import Diagnosis

_TABLES_PER_THREAD = 10
_WITH_EM = "or give a trend that bootstrap EM fits, such as None."


@register_engine
class WavesEngine(NormalEngine):
    """A Gibbs sampler of the wide form. `sampler` has its numerical work."""

    name = "waves"
    method = EMB
    honours = NormalEngine.honours - {"tol", "discrete"}
    instead: ClassVar[Mapping[str, str]] = {
        "tol": f"It runs until its chain has settled. Leave out tol=, lengthen it with EMB(min_iter=...), {_WITH_EM}",
        "discrete": "It draws categories from logit models. Leave out discrete=, or use Trend('smooth').",
    }
    keeps_parameters = False
    fitting = (
        "a model of repeated measures, in which each column at each wave is regressed on the units' traits and on the "
        "earlier values, fitted by Gibbs sampling"
    )

    @property
    def subject(self) -> str:
        return "The sampler of Trend('waves')"

    def suits(self, model: Model) -> bool:
        return model.panel is not None and model.panel.waves

    def check(self, dataset: Dataset, given: Set[str]) -> None:
        em = dataset.model.spec.settings.em
        for option in ("start", "bootstrap"):
            usual = getattr(EMB(), option)
            if getattr(em, option) != usual:
                remedy = Remedy(f"Leave out {option}=", {"method": replace(em, **{option: usual})})
                raise refusal(
                    self, f"EMB({option}={getattr(em, option)!r})", f"Leave out {option}=, {_WITH_EM}", remedy
                )

    def tables_held(self, model: Model, n_jobs: int) -> int:
        return _TABLES_PER_THREAD * n_jobs

    def imputer(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Imputer:
        from ..normal.estimate import Estimator
        from ..normal.layout import Layout
        from .sampler import Sampler, WavesImputer

        # The ordinary model is fitted only to find exact relations, and columns that are never seen together.
        rough = replace(settings, em=EMB(), tol=1e-3, max_iter=40)
        diagnosis = Estimator(problem, Layout.of(problem), rough, checkpoint, resampled=False).diagnosis
        diagnosis = replace(diagnosis, well_posed=True, ridge=0.0)
        return WavesImputer(Sampler(problem, settings), diagnosis, rng, checkpoint)

    def row_drawer(self, problem: Problem, n_new: int, settings: Settings) -> RowDrawer:
        from .sampler import WavesRows

        return WavesRows(problem, settings)

    def stream(self, encoding: Encoding, column: Column, rng: np.random.Generator) -> Iterator[Draw]:
        """A draw from each further iteration of one chain."""
        from ..normal.shared import Sharing

        settings = encoding.spec.settings
        sharing = Sharing(encoding.problem, settings)
        drawer = self.row_drawer(sharing.problem, 0, settings)
        draws = (sharing.finish(draw, rng, never) for draw in drawer.stream(None, rng, never))
        keeper = self.keeper(encoding.problem, encoding.problem.constraints, settings)
        return draws if keeper is None else (keeper.keep(draw, None, rng, never) for draw in draws)

    def notes(self, encoding: Encoding, diagnosis: Diagnosis | None) -> Iterator[Note]:
        from .notes import about_waves

        yield from super().notes(encoding, diagnosis)
        yield from about_waves(encoding)

    def about_new_rows(self, encoding: Encoding, problem: Problem) -> Iterator[Note]:
        from .notes import about_new_waves

        return about_new_waves(encoding, problem)

    def describe(self, model: Model, chains: Sequence[ChainReport]) -> Description:
        return Description(self.fitting)
