"""`impute_new`: rows that a model was not fitted on."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.checks import check_count
from .._core.errors import announce
from .._core.notes import Note
from .._core.randomness import generator
from ..data.chain import Chain
from ..data.contents import Source
from ..data.marks import with_marks
from ..data.midata import MIData
from ..data.store import Completed, Template
from ..engines import Engine, engine_for
from ..model.limits import check_memory
from ..model.model import Dataset
from ..model.rules import with_derived
from ..model.spec import read_skip
from ..model.weight_column import with_unknown_weights

_FEWEST_TABLES = 6


def draw_new(run: Source, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData:
    """See `MIData.impute_new`."""
    from .._core.threads import one_blas_thread

    engine = engine_for(run.model)
    given = _dataset(run, frame, skip)
    new = with_unknown_weights(given)
    _check_memory(engine, run, new, len(chains))
    with one_blas_thread():
        rows = engine.new_rows(Dataset(run.frame, run.model), new)
        batch = _batch_key(rows.values, seed)
        refitter = rows.refitter(chains[0])
        fitted = chains if refitter is None else _run_again(run, chains, refitter)
        draws = [rows.impute(chain, generator(chain.seed, chain.index, batch)) for chain in fitted]
    notes = [*rows.notes()]
    notes.append(Note("new-rows", f"These rows were imputed from a model fitted to {len(run.frame):,} other rows."))
    announce(notes)
    template = Template(given.frame, Template.of(rows.encoding).slots)
    completed = [Completed(template, tuple(rows.encoding.decode(draw))) for draw in draws]
    return MIData(given.frame, completed, chains, None, notes)


def _dataset(run: Source, frame: pd.DataFrame, skip: Any) -> Dataset:
    spec = run.model.spec.for_new_rows(with_marks(frame, read_skip(frame, skip)))
    return Dataset(with_derived(frame, spec.rules, run.frame), replace(run.model, spec=spec), run.products)


def _check_memory(engine: Engine, run: Source, new: Dataset, m: int) -> None:
    model = run.model
    n = len(new.frame)
    if model.links_rows or not engine.keeps_parameters:
        n += len(run.frame)
    holes = new.frame.isna().sum()
    unknown = sum(column.width * int(holes.get(column.label, 0)) for column in model.columns)
    check_memory(n, model.full_width, unknown, m, max(engine.tables_held(model, 1), _FEWEST_TABLES))


def _batch_key(values: Floats, seed: int | None) -> int:
    """Two batches of new rows must not get the same random numbers, or their errors would be correlated."""
    if seed is None:
        return zlib.crc32(np.nan_to_num(values, nan=np.inf).tobytes())
    return check_count("seed", seed, 0)


def _run_again(run: Source, chains: Sequence[Chain], engine: Engine) -> list[Chain]:
    again: dict[tuple[int, int], Chain] = {}
    for seed in dict.fromkeys(chain.seed for chain in chains):
        indices = [chain.index for chain in chains if chain.seed == seed]
        for chain in run.draw(seed, indices, None, "auto", engine=engine).chains:
            again[seed, chain.index] = chain
    return [again[chain.seed, chain.index] for chain in chains]
