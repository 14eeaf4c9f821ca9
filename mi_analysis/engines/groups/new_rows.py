"""Sends each new row to its group's model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..._core.notes import Note
from ...model.encoding.grouped import GroupDraws, GroupedEncoding
from ...model.groups.datasets import fitted_datasets, new_datasets
from ...model.groups.group import naming
from ...model.groups.notes import merged
from ...model.model import Dataset
from ...model.problem import Draw
from ..base import Engine, NewRows, engine_for
from ..parameters import ChainReport
from .chains import chain_of, not_run
from .imputer import streams

ON_CELLS = ("dtype-changed", "left-missing", "bounds-beyond-data")
"""The codes of `about_cells`, which is asked about all groups at once."""


class GroupedRows(NewRows):
    """`running` gives the engine that runs just these engines, each for the group at its place."""

    def __init__(self, fitted: Dataset, new: Dataset, running: Callable[[Mapping[int, Engine]], Engine]) -> None:
        self._groups = fitted.model.groups
        self._running = running
        self._engines: dict[int, Engine] = {}
        self._rows: dict[int, NewRows] = {}
        datasets, rows = new_datasets(fitted, new)
        for place, old in fitted_datasets(fitted, datasets).items():
            engine = self._engines[place] = engine_for(old.model)
            with naming(self._groups[place].name):
                products = engine.encode(old).products if old.model.products else ()
                self._rows[place] = engine.new_rows(old, replace(datasets[place], products=products))
        self.encoding = GroupedEncoding(
            new, {place: each.encoding for place, each in self._rows.items()}, rows, new.frame
        )
        self.values = np.concatenate([np.empty(0), *(each.values.ravel() for each in self._rows.values())])

    def refitter(self, chain: ChainReport) -> Engine | None:
        """A group that had nothing to impute has no parameters yet. The others' chains would come out the same."""
        engines = {}
        must_run = False
        for place, rows in self._rows.items():
            engine = self._engines[place]
            if engine.keeps_parameters:
                fitted = chain_of(chain, place)
                refitter = rows.refitter(fitted or not_run(chain))
                engines[place] = refitter or engine
                must_run |= fitted is None or refitter is not None
        return self._running(engines) if must_run else None

    def impute(self, chain: ChainReport, rng: np.random.Generator) -> Draw:
        draws = {}
        for place, stream in streams(rng, self._rows).items():
            with naming(self._groups[place].name):
                draws[place] = self._rows[place].impute(chain_of(chain, place) or not_run(chain), stream)
        return GroupDraws(np.empty(0), groups=draws)

    def notes(self) -> Iterator[Note]:
        yield from super().notes()
        found = {
            self._groups[place].name: [note for note in rows.notes() if note.code not in ON_CELLS]
            for place, rows in self._rows.items()
        }
        yield from merged(found, len(self._groups))
