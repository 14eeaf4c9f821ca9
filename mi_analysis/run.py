"""One imputation model on one frame: encodes it, runs the engine on threads, and decodes the draws."""

from __future__ import annotations

import os
import pickle
import zlib
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import findings
from .data.chain import Chain
from .data.midata import MIData
from .data.store import Completed, Slot, Template
from .errors import MIError, check_count, named, warn
from .model.columns import CARRIED
from .model.encoding import Encoding
from .model.frames import is_missing
from .model.limits import check_memory
from .model.model import Model
from .model.problem import Draw, Product
from .model.spec import read_skip
from .progress import Progress

if TYPE_CHECKING:
    from .engines.parameters import Parameters

_CELLS_WORTH_THREADS = 50_000  # Below this, most of the time is spent holding the GIL.


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True, eq=False)
class Run:
    """Implements `data.midata.Source`. It keeps no numeric copy of the data, and encodes it again when asked."""

    frame: pd.DataFrame
    model: Model
    products: tuple[Product, ...] = ()
    findings: tuple[findings.Finding, ...] = field(default=())
    shared_ridge: bool = False

    def same_as(self, other: Any) -> bool:
        return other.model is self.model or _fingerprint(other.model) == _fingerprint(self.model)

    def notes(self, chains: Sequence[Chain]) -> list[str]:
        about_chains = findings.about_chains(chains, self.model.spec.settings, self.shared_ridge)
        return [finding.text for finding in (*self.findings, *about_chains)]

    def draw(
        self, seed: int, indices: Sequence[int], n_jobs: int | None, progress: Any, more_links: Set[int] = frozenset()
    ) -> MIData:
        from .engines import emb, runner

        model, settings = self.model, self.model.spec.settings
        n_jobs = self._threads(n_jobs, len(indices))
        unknown = sum(
            column.width * np.count_nonzero(is_missing(series))
            for column, (_, series) in zip(model.columns, self.frame.items(), strict=True)
        )
        sweeps = model.terms or any(column.levels for column in model.columns)
        check_memory(len(self.frame), model.p, int(unknown), len(indices), 3 + (3 * n_jobs + 1 if sweeps else 0))
        encoding = Encoding(model, self.frame, model.spec)
        template = _template(self.frame, encoding)
        found = findings.about_model(model) + findings.about_frame(self.frame, encoding)

        with Progress(len(indices), progress) as report, runner.one_blas_thread():
            report(0)
            engine = emb.Engine(encoding.problem, settings, lambda: report(0), more_links) if model.p else None

            def task(index: int, checkpoint: Callable[[], None]) -> tuple[Completed, Chain]:
                outcome = engine.impute(generator(seed, index), checkpoint) if engine else emb.NOTHING
                fit, ridge = outcome.fit, outcome.fit.ridge.rows if outcome.fit.ridge else 0.0
                chain = Chain(
                    seed, index, fit.converged, ridge, outcome.sound, fit.loglik, fit.change, outcome.parameters
                )
                return Completed(template, tuple(encoding.decode(outcome.draw))), chain

            completed, chains = zip(*runner.run_all(task, indices, n_jobs, report), strict=True)

        if engine:
            found += findings.about_estimate(model, engine.estimator)
        shared_ridge = engine is not None and engine.estimator.full.ridge is not None
        fresh = [finding for finding in found if finding not in self.findings]
        for finding in fresh + findings.about_chains(chains, settings, shared_ridge):
            if finding.alarming:
                warn(finding.text)
        run = Run(self.frame, model, encoding.problem.products, tuple(found), shared_ridge)
        return MIData(self.frame, completed, chains, run)

    def draw_new(self, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData:
        from .engines import emb, runner

        model, spec = self.model, self.model.spec
        present = frame.columns.tolist()
        if absent := [c.label for c in model.columns if c.kind not in CARRIED and c.label not in present]:
            raise MIError(
                f"The new rows lack {named('column', absent)}. Add each one, filled with NaN if it is unknown."
            )
        priors = tuple(prior for prior in spec.priors if prior.is_column_wide)
        encoding = Encoding(
            model, frame, replace(spec, priors=priors, errors={}, skip=read_skip(frame, skip)), self.products
        )
        check_memory(len(frame), model.p, int(encoding.problem.offsets[-1]), len(chains), 6)
        # Two batches of new rows must not get the same random numbers, or their errors would be correlated.
        batch = zlib.crc32(np.nan_to_num(encoding.problem.values, nan=np.inf).tobytes())
        seed = None if seed is None else check_count("seed", seed, 0)
        draws = [Draw(np.empty(0))] * len(chains)
        if model.p:
            with runner.one_blas_thread():
                rows = emb.NewRows(encoding.problem, spec.settings)
                draws = [
                    rows.impute(parameters, generator(chain.seed, chain.index, batch if seed is None else seed), _never)
                    for chain, parameters in zip(chains, self._parameters(chains, rows.plan.wanted), strict=True)
                ]
        template = _template(frame, encoding)
        notes = [finding.text for finding in findings.about_frame(frame, encoding)]
        notes.append(f"These rows were imputed from a model fitted to {len(self.frame):,} other rows.")
        return MIData(frame, [Completed(template, tuple(encoding.decode(draw))) for draw in draws], chains, None, notes)

    def _parameters(self, chains: Sequence[Chain], links: Set[int]) -> list[Parameters]:
        """A column that was complete has no link yet. Rerunning the chains, on the same resamples, adds it."""
        if not links <= chains[0]._parameters.links.keys():
            rerun: dict[tuple[int, int], Chain] = {}
            for seed in dict.fromkeys(chain.seed for chain in chains):
                indices = [chain.index for chain in chains if chain.seed == seed]
                rerun |= {(seed, c.index): c for c in self.draw(seed, indices, None, "auto", links).chains}
            chains = [rerun[chain.seed, chain.index] for chain in chains]
        return [chain._parameters for chain in chains]

    def _threads(self, n_jobs: int | None, m: int) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if n_jobs is None:
            return min(m, cores, 8) if len(self.frame) * self.model.p >= _CELLS_WORTH_THREADS else 1
        return min(m, cores if n_jobs == -1 else check_count("n_jobs (or -1 for all cores)", n_jobs))


def _never() -> None:
    """A checkpoint for work on the calling thread, which Ctrl-C reaches directly."""


def _template(frame: pd.DataFrame, encoding: Encoding) -> Template:
    return Template(frame, [Slot(target.position, target.rows, target.dtype) for target in encoding.targets])


def _fingerprint(model: Model) -> list[Any]:
    """Equal for two models of the same data exactly when their options are."""
    spec = model.spec
    arrays = [{label: array.tobytes() for label, array in part.items()} for part in (spec.errors, spec.skip)]
    priors = [pickle.dumps(prior) if isinstance(prior.rows, pd.Series) else prior for prior in spec.priors]
    kinds = [(column.kind, column.treatment) for column in model.columns]
    return [spec.settings, kinds, spec.terms, priors, spec.bounds, arrays]
