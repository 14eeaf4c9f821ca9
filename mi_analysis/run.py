"""One imputation model on one frame: encodes it, runs the engine on threads, and decodes the draws."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from . import chained_findings, findings
from .convergence import with_names
from .data.chain import Chain
from .data.midata import MIData
from .data.store import Completed, Slot, Template
from .engines.parameters import NOTHING, Outcome
from .errors import check_count
from .executors import check_executor, run_on
from .findings import Finding
from .method_findings import about_method
from .model.chained.encoding import ChainedEncoding
from .model.chained.system import System
from .model.encoding import Encoding
from .model.limits import check_memory
from .model.methods import IP
from .model.model import Model
from .model.problem import Problem, Product
from .model.spec import Settings
from .progress import Progress

_SAMPLER_TABLES, _CHAINED_TABLES = 20, 5
SHARED = (0, 0, 0)  # The key of the random numbers behind the work that all imputations share.
_CELLS_WORTH_THREADS = 50_000  # Below this, most of the time is spent holding the GIL.


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True, eq=False)
class Run:
    """Implements `data.midata.Source`. It keeps no numeric copy of the data, and encodes it again when asked."""

    frame: pd.DataFrame
    model: Model
    products: tuple[Product, ...] = ()
    findings: tuple[Finding, ...] = ()
    shared_ridge: bool = False

    @property
    def chained(self) -> bool:
        return self.model.spec.settings.chained is not None

    def same_as(self, other: Any) -> bool:
        return other.model is self.model or _fingerprint(other.model) == _fingerprint(self.model)

    def notes(self, chains: Sequence[Chain]) -> list[str]:
        return [finding.text for finding in (*self.findings, *self.about(chains))]

    def about(self, chains: Sequence[Chain]) -> list[Finding]:
        """What these chains have to report."""
        settings = self.model.spec.settings
        if self.chained:
            return chained_findings.about_chains(chains)
        if settings.algorithm is None:
            return findings.about_chains(chains, settings, self.shared_ridge)
        return about_method(chains, self.model)

    def encode(self) -> tuple[Any, Any, list[Finding]]:
        """The encoding, what the engine is given, and any findings that only this method has."""
        spec, panel = self.model.spec, self.model.panel
        if self.chained:
            own = ChainedEncoding(self.model, self.frame, spec)
            return own, own.problem, chained_findings.about_system(self.frame, own)
        encoding = Encoding(self.model, self.frame, spec)
        if panel is None:
            return encoding, encoding.problem, []
        return encoding, panel.extend(encoding.problem, panel.timeline(self.frame, spec), spec), []

    def draw(
        self, seed: int, indices: Sequence[int], n_jobs: int | None, progress: Any, more_links: Set[int] = frozenset(),
        *, executor: Any = None,
    ) -> MIData:  # fmt: skip
        from .engines import runner
        from .engines.dispatch import make_imputer

        model, settings = self.model, self.model.spec.settings
        check_executor(executor)
        threads = self._threads(n_jobs, len(indices))
        self._check_memory(len(indices), threads if executor is None else 1)
        encoding, problem, found = self.encode()
        template = template_of(self.frame, encoding)
        found = findings.about_model(model) + findings.about_frame(self.frame, encoding) + found

        def finish(index: int, o: Outcome) -> tuple[Completed, Chain]:
            record = o.record and (
                replace(o.record, names=encoding.trace_names) if self.chained else with_names(o.record, model, problem)
            )
            chain = Chain(seed, index, o.converged, o.ridge, o.sound, o.loglik, o.change, o.parameters, record)
            return Completed(template, tuple(encoding.decode(o.draw))), chain

        with Progress(len(indices), progress) as report, runner.one_blas_thread():
            report(0)
            if not (model.p or self.chained):
                diagnosis, results = None, runner.run_all(lambda i, _: finish(i, NOTHING), indices, 1, report)
            elif executor is None:
                imputer = make_imputer(problem, settings, generator(seed, *SHARED), lambda: report(0), more_links)
                if isinstance(problem, Problem) and imputer.has_own_copy:
                    encoding.release()
                    if problem is not encoding.problem:
                        problem.release()

                def task(index: int, checkpoint: Callable[[], None]) -> tuple[Completed, Chain]:
                    return finish(index, imputer.impute(generator(seed, index), checkpoint))

                diagnosis, results = imputer.diagnosis, runner.run_all(task, indices, threads, report)
            else:
                prepare = partial(_on_worker, problem, settings, seed, more_links)
                outcomes, diagnoses = zip(*run_on(executor, prepare, indices, report, n_jobs), strict=True)
                diagnosis, results = diagnoses[0], list(map(finish, indices, outcomes))

        completed, chains = zip(*results, strict=True)
        if self.chained and diagnosis is not None:
            found += chained_findings.about_survey(self.frame, problem, diagnosis)
        elif diagnosis is not None:
            found += findings.about_estimate(model, diagnosis)
        fresh = [finding for finding in found if finding not in self.findings]
        run = replace(self, findings=tuple(found))
        if not self.chained:
            run = replace(run, products=problem.products, shared_ridge=diagnosis is not None and diagnosis.ridge > 0)
        findings.announce(fresh + run.about(chains))
        return MIData(self.frame, completed, chains, run)

    def draw_new(self, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData:
        from .new_rows import draw_new

        return draw_new(self, frame, chains, skip, seed)

    def _check_memory(self, m: int, n_jobs: int) -> None:
        model = self.model
        unknown = sum(column.width * min(column.missing, len(self.frame)) for column in model.columns)
        check_memory(len(self.frame), model.full_width, int(unknown), m, self.tables_held(n_jobs))

    def tables_held(self, n_jobs: int) -> int:
        """How many tables of the model's size are held at once."""
        model = self.model
        if self.chained:
            return _CHAINED_TABLES * (1 + n_jobs)
        if model.panel is not None and model.panel.sampled:
            return _SAMPLER_TABLES * n_jobs
        if model.terms or any(column.levels for column in model.columns):
            return 4 + 3 * n_jobs
        return 3 + n_jobs * isinstance(model.spec.settings.algorithm, IP)

    def _threads(self, n_jobs: int | None, m: int) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if n_jobs is None:
            return min(m, cores, 8) if len(self.frame) * self.model.p >= _CELLS_WORTH_THREADS else 1
        return min(m, cores if n_jobs == -1 else check_count("n_jobs (or -1 for all cores)", n_jobs))


def _on_worker(
    problem: Problem | System, settings: Settings, seed: int, links: Set[int]
) -> Callable[[int], tuple[Outcome, Any]]:
    """Each worker of an executor does the shared work for itself, so that only the problem has to travel."""
    from .engines.dispatch import make_imputer
    from .engines.runner import one_blas_thread

    with one_blas_thread():
        imputer = make_imputer(problem, settings, generator(seed, *SHARED), never, links)

    def task(index: int) -> tuple[Outcome, Any]:
        with one_blas_thread():
            return imputer.impute(generator(seed, index), never), imputer.diagnosis

    return task


def never() -> None:
    """A checkpoint for work on the calling thread, which Ctrl-C reaches directly."""


def template_of(frame: pd.DataFrame, encoding: Encoding | ChainedEncoding) -> Template:
    return Template(frame, [Slot(target.position, target.rows, target.dtype) for target in encoding.targets])


def _fingerprint(model: Model) -> list[Any]:
    """Equal for two models of the same data exactly when their options are."""
    spec = model.spec
    arrays = [{label: array.tobytes() for label, array in part.items()} for part in (spec.errors, spec.skip)]
    priors = [pickle.dumps(prior) if isinstance(prior.rows, pd.Series) else prior for prior in spec.priors]
    kinds = [(column.kind, column.treatment) for column in model.columns]
    return [spec.settings, spec.trend, spec.lags, spec.leads, kinds, spec.terms, priors, spec.bounds, arrays]
