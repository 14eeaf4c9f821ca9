"""One imputation model on one frame: has its engine encode it, runs the imputations, and decodes the draws."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from .._core.checks import check_count
from .._core.errors import announce
from .._core.executors import check_executor, run_on
from .._core.former import Renamed, saved_as
from .._core.notes import Note, as_note
from .._core.progress import Checkpoint, Progress, never
from .._core.randomness import SHARED, generator
from ..data.chain import Chain
from ..data.midata import MIData
from ..data.store import Completed, Template
from ..engines import Engine, engine_for
from ..engines.parameters import Outcome
from ..engines.refusals import check_options
from ..model.encoding import Encoding
from ..model.groups.datasets import fitted_datasets
from ..model.groups.group import for_each
from ..model.limits import check_memory
from ..model.model import Dataset, Model
from ..model.problem import Product
from ..model.spec import Settings
from .new_rows import draw_new

_CELLS_WORTH_THREADS = 50_000  # Below this, most of the time is spent holding the GIL.
_MOST_THREADS = 8


@dataclass(frozen=True)
class _Shared:
    """What is kept of an `Imputer`."""

    diagnosis: Any
    ridge: float


Finished = tuple[Completed, Chain]
Finish = Callable[[int, Outcome], Finished]


@dataclass(frozen=True, eq=False)
class Run(Renamed):
    """Implements `data.contents.Source`. It keeps no numeric copy of the data, and encodes them again when asked."""

    frame: pd.DataFrame
    model: Model
    products: tuple[Product, ...] = ()
    model_notes: tuple[Note, ...] = field(default=(), metadata=saved_as("findings"))
    """The notes that hold whichever imputations are kept."""
    shared_ridge: bool = False

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        super().__setstate__(state)
        vars(self)["model_notes"] = tuple(
            note if isinstance(note, str) else as_note(note.text, note.level) for note in self.model_notes
        )

    @property
    def engine(self) -> Engine:
        return engine_for(self.model)

    @property
    def dataset(self) -> Dataset:
        return Dataset(self.frame, self.model)

    def group_runs(self) -> dict[int, Run]:
        """Under ``by=``, the run of each group that has a model, by its place."""
        datasets = fitted_datasets(self.dataset, range(len(self.model.groups)))
        return {place: Run(dataset.frame, dataset.model) for place, dataset in datasets.items()}

    def check(self, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        """Refuse any of the options that the user gave, if the engine cannot honour it."""
        if not self.model.groups:
            check_options(self.engine, self.dataset, given, defaults)
            return
        runs = self.group_runs()
        places = [place for place in runs if self.model.groups[place].is_drawn] or list(runs)
        names = [self.model.groups[place].name for place in places]
        for_each(names, lambda k: runs[places[k]]._check_in_group(given, defaults))

    def _check_in_group(self, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        lapsed = ["by"] if self.model.spec.analysis else ["by", "analysis"]
        self.check({name: value for name, value in given.items() if name not in lapsed}, defaults)

    def notes(self, chains: Sequence[Chain]) -> list[Note]:
        """Those on the model, and those on these chains."""
        return [*self.model_notes, *self.engine.chain_notes(self.model, chains, self.shared_ridge)]

    def draw(
        self,
        seed: int,
        indices: Sequence[int],
        n_jobs: int | None,
        progress: Any,
        *,
        executor: Any = None,
        engine: Engine | None = None,
    ) -> MIData:
        """The imputations with these indices. `engine` stands in for the model's own."""
        from .._core.threads import one_blas_thread

        engine = engine or self.engine
        check_executor(executor)
        threads = self._threads(n_jobs, len(indices))
        self._check_memory(len(indices), threads if executor is None else 1)
        encoding = engine.encode(self.dataset)
        encoding.restore_dtypes()
        finish = partial(_finish, engine, encoding, Template.of(encoding), seed)
        with Progress(len(indices), progress) as report, one_blas_thread():
            report(0)
            if executor is None:
                shared, finished = _on_threads(engine, encoding, seed, indices, finish, threads, report)
            else:
                prepare = partial(_on_worker, engine, encoding.problem, encoding.spec.settings, seed)
                outcomes, each_shared = zip(*run_on(executor, prepare, indices, report, n_jobs), strict=True)
                shared = each_shared[0]
                finished = list(map(finish, indices, outcomes))

        completed, chains = zip(*finished, strict=True)
        notes = tuple(engine.notes(encoding, shared.diagnosis))
        run = replace(self, products=encoding.products, model_notes=notes, shared_ridge=shared.ridge > 0)
        announce(note for note in run.notes(chains) if note not in self.model_notes)
        return MIData(self.frame, completed, chains, run)

    def draw_new(self, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData:
        """Other rows, in the imputations that these chains made."""
        return draw_new(self, frame, chains, skip, seed)

    def _check_memory(self, m: int, n_jobs: int) -> None:
        model = self.model
        n = len(self.frame)
        unknown = sum(column.width * min(column.missing, n) for column in model.columns)
        check_memory(n, model.full_width, int(unknown), m, self.engine.tables_held(model, n_jobs))

    def _threads(self, n_jobs: int | None, m: int) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if n_jobs is None:
            return min(m, cores, _MOST_THREADS) if len(self.frame) * self.model.p >= _CELLS_WORTH_THREADS else 1
        return min(m, cores if n_jobs == -1 else check_count("n_jobs (or -1 for all cores)", n_jobs))


def _finish(
    engine: Engine, encoding: Encoding, template: Template, seed: int, index: int, outcome: Outcome
) -> Finished:
    chain = Chain(
        seed,
        index,
        converged=outcome.converged,
        ridge=outcome.ridge,
        well_posed=outcome.well_posed,
        loglik=outcome.loglik,
        change=outcome.change,
        parameters=outcome.parameters,
        record=outcome.record and engine.name_traces(outcome.record, encoding),
    )
    return Completed(template, tuple(encoding.decode(outcome.draw))), chain


def _on_threads(
    engine: Engine,
    encoding: Encoding,
    seed: int,
    indices: Sequence[int],
    finish: Finish,
    threads: int,
    report: Progress,
) -> tuple[_Shared, list[Finished]]:
    from .._core.threads import run_all

    imputer = engine.prepare(encoding.problem, encoding.spec.settings, generator(seed, *SHARED), lambda: report(0))
    if imputer.has_own_copy:
        encoding.release()

    def task(index: int, checkpoint: Checkpoint) -> Finished:
        return finish(index, imputer.impute(generator(seed, index), checkpoint))

    return _Shared(imputer.diagnosis, imputer.ridge), run_all(task, indices, threads, report)


def _on_worker(engine: Engine, problem: Any, settings: Settings, seed: int) -> Callable[[int], tuple[Outcome, _Shared]]:
    """Each worker of an executor does the shared work for itself, so that only the problem has to travel."""
    from .._core.threads import one_blas_thread

    with one_blas_thread():
        imputer = engine.prepare(problem, settings, generator(seed, *SHARED), never)

    def task(index: int) -> tuple[Outcome, _Shared]:
        with one_blas_thread():
            return imputer.impute(generator(seed, index), never), _Shared(imputer.diagnosis, imputer.ridge)

    return task
