"""`impute_new` for chained equations."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from . import chained_findings, findings
from .data.chain import Chain
from .data.marks import with_marks
from .data.midata import MIData
from .data.store import Completed
from .errors import MIError, check_count, warn
from .model.chained.encoding import ChainedEncoding
from .model.chained.options import Chained
from .model.chained.rules import with_derived
from .model.limits import check_memory
from .model.spec import read_skip
from .run import SHARED, Run, generator, never, template_of


def draw_new(run: Run, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData:
    """Matching needs its donors, so the chains run again, with the new rows beside those that they learn from."""
    from .engines import runner
    from .engines.chained.engine import Engine

    model, spec, options = run.model, run.model.spec, run.model.spec.settings.algorithm
    assert isinstance(options, Chained)
    if model.panel is not None and model.panel.links_rows:
        raise MIError(
            "impute_new() is not available for method='chained' with unit= or a trend. Impute the old and new "
            "rows together, or use method='emb'."
        )
    skipped = with_marks(frame, read_skip(frame, skip))
    frame = with_derived(frame, options, run.frame)
    check_memory(len(run.frame) + len(frame), model.p, 0, len(chains), run.tables_held(1))
    encoding = ChainedEncoding(model, frame, replace(spec, skip=skipped), run.frame)
    system, template = encoding.problem, template_of(frame, encoding)
    # Two batches of new rows must not get the same random numbers, or their errors would be correlated.
    values = np.array([variable.values[len(run.frame) :] for variable in system.variables.values()])
    batch = zlib.crc32(np.nan_to_num(values, nan=np.inf).tobytes()) if seed is None else check_count("seed", seed, 0)
    with runner.one_blas_thread():
        engine = Engine(system, spec.settings, generator(0, *SHARED), never)
        draws = [engine.impute(generator(chain.seed, chain.index, batch), never).draw for chain in chains]
    found = findings.about_frame(frame, encoding)
    found += chained_findings.about_conflicts(frame, system, engine.diagnosis)
    for finding in (finding for finding in found if finding.alarming):
        warn(finding.text)
    notes = [finding.text for finding in found]
    notes.append(f"These rows were imputed from models fitted to {len(run.frame):,} other rows.")
    return MIData(frame, [Completed(template, tuple(encoding.decode(draw))) for draw in draws], chains, None, notes)
