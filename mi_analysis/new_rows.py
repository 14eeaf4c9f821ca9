"""`impute_new`: rows that a model was not fitted on."""

from __future__ import annotations

import zlib
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import chained_findings, findings
from .data.chain import Chain
from .data.marks import with_marks
from .data.midata import MIData
from .data.store import Completed
from .engines import runner
from .engines.dispatch import NewImputer, make_imputer
from .engines.parameters import NOTHING, PanelParameters, Parameters
from .errors import MIError, check_count
from .findings import Finding
from .model import tables
from .model.chained.encoding import ChainedEncoding
from .model.chained.options import Chained
from .model.chained.rules import with_derived
from .model.columns import CARRIED
from .model.encoding import Encoding
from .model.frames import check_new_rows
from .model.limits import check_memory
from .model.problem import Draw, Floats
from .model.spec import Spec, read_skip
from .run import SHARED, Run, generator, never, template_of


def draw_new(run: Run, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData:
    spec = run.model.spec
    priors = tuple(prior for prior in spec.priors if prior.is_column_wide)
    spec = replace(spec, priors=priors, errors={}, skip=with_marks(frame, read_skip(frame, skip)))
    encoding: Encoding | ChainedEncoding
    if options := spec.settings.chained:
        frame = _with_derived(run, frame, options)
        encoding, draws, found = _by_equations(run, frame, spec, chains, seed)
    else:
        (encoding, draws), found = _from_parameters(run, frame, spec, chains, seed), []
    template, found = template_of(frame, encoding), findings.about_frame(frame, encoding) + found
    findings.announce(found)
    notes = [finding.text for finding in found]
    notes.append(f"These rows were imputed from a model fitted to {len(run.frame):,} other rows.")
    return MIData(frame, [Completed(template, tuple(encoding.decode(draw))) for draw in draws], chains, None, notes)


def _generators(chains: Sequence[Chain], values: Floats, seed: int | None) -> list[np.random.Generator]:
    """Two batches of new rows must not get the same random numbers, or their errors would be correlated."""
    batch = zlib.crc32(np.nan_to_num(values, nan=np.inf).tobytes()) if seed is None else check_count("seed", seed, 0)
    return [generator(chain.seed, chain.index, batch) for chain in chains]


def _from_parameters(
    run: Run, frame: pd.DataFrame, spec: Spec, chains: Sequence[Chain], seed: int | None
) -> tuple[Encoding, list[Draw]]:
    model, panel = run.model, run.model.panel
    check_new_rows(frame, [column.label for column in model.columns if column.kind not in CARRIED])
    joined = panel.join(run.frame, frame, spec) if panel and panel.links_rows else None
    encoding = Encoding(model, frame, spec, run.products)
    new = problem = encoding.problem
    if panel and joined:
        kept, timeline = joined
        old = tables.from_rows(Encoding(model, run.frame, model.spec).problem, kept)
        problem = panel.extend(tables.stack(old, new), timeline, model.spec)
    check_memory(problem.n, problem.p, int(new.offsets[-1]), len(chains), max(run.tables_held(1), 6))
    generators = _generators(chains, new.values, seed)
    if not model.p:
        return encoding, [NOTHING.draw] * len(chains)
    with runner.one_blas_thread():
        imputer = NewImputer(problem, new, spec.settings)
        pairs = zip(_parameters(run, chains, imputer.links), generators, strict=True)
        return encoding, [imputer.impute(parameters, rng, never) for parameters, rng in pairs]


def _parameters(run: Run, chains: Sequence[Chain], links: Set[int]) -> list[Parameters | PanelParameters]:
    """A column that was complete has no link yet. Rerunning the chains, on the same resamples, adds it."""
    first = chains[0]._parameters
    if isinstance(first, Parameters) and not links <= first.links.keys():
        rerun: dict[tuple[int, int], Chain] = {}
        for seed in dict.fromkeys(chain.seed for chain in chains):
            indices = [chain.index for chain in chains if chain.seed == seed]
            rerun |= {(seed, c.index): c for c in run.draw(seed, indices, None, "auto", links).chains}
        chains = [rerun[chain.seed, chain.index] for chain in chains]
    return [chain._parameters for chain in chains]


def _with_derived(run: Run, frame: pd.DataFrame, options: Chained) -> pd.DataFrame:
    if run.model.panel is not None and run.model.panel.links_rows:
        raise MIError(
            "impute_new() is not available for method='chained' with unit= or a trend. Impute the old and new "
            "rows together, or use method='emb'."
        )
    return with_derived(frame, options, run.frame)


def _by_equations(
    run: Run, frame: pd.DataFrame, spec: Spec, chains: Sequence[Chain], seed: int | None
) -> tuple[ChainedEncoding, list[Draw], list[Finding]]:
    """Matching needs its donors, so the chains run again, with the new rows beside those that they learn from."""
    check_memory(len(run.frame) + len(frame), run.model.p, 0, len(chains), run.tables_held(1))
    encoding = ChainedEncoding(run.model, frame, spec, run.frame)
    system = encoding.problem
    values = np.array([variable.values[len(run.frame) :] for variable in system.variables.values()])
    generators = _generators(chains, values, seed)
    with runner.one_blas_thread():
        engine = make_imputer(system, spec.settings, generator(0, *SHARED), never, frozenset())
        draws = [engine.impute(rng, never).draw for rng in generators]
    return encoding, draws, chained_findings.about_conflicts(frame, system, engine.diagnosis)
