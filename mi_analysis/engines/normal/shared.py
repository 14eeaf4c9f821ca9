"""Gives a column that is constant within units, or within periods, one value in each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.progress import Checkpoint
from ...model import tables
from ...model.method import EMB
from ...model.problem import Draw, Problem, Shared
from ...model.spec import Settings
from ..base import Imputer
from ..parameters import Outcome
from .bootstrap import BootstrapImputer


class Sharing:
    """An engine imputes `problem`, in which known values are spread over their groups. `finish` does the rest."""

    def __init__(self, original: Problem, settings: Settings) -> None:
        self.original = original
        self.problem = original
        self.settings = replace(settings, ridge=None, em=EMB(bootstrap=settings.em.bootstrap))
        if not original.shared:
            return
        # A group is represented by an observed cell or, failing that, by the cell with the most precise prior.
        rank = np.where(original.unknown, tables.prior_table(original)[1], np.inf)
        self.sources = np.tile(np.arange(original.n), (original.p, 1))
        for shared in original.shared:
            for j in shared.columns:
                order = np.lexsort((-rank[j], shared.group))
                self.sources[j] = order[np.searchsorted(shared.group[order], shared.group)]
        self.problem = tables.from_rows(original, self.sources)

    def finish(self, draw: Draw, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw:
        """From a draw for `problem` to one for the original problem, with one value in each group."""
        if not self.original.shared:
            return draw
        values, codes = tables.completed(self.problem, draw)
        values = np.take_along_axis(values, self.sources, axis=1)
        for b, block in enumerate(self.problem.discrete):
            codes[b] = codes[b][self.sources[block.columns[0]]]
        if self.original.panel is not None and self.original.panel.waves:  # Its units are rows of the model already.
            return tables.as_draw(self.original, values, codes)
        for shared in self.original.shared:
            if shared.by_unit and self.problem.unknown[shared.columns].any():
                self._per_unit(shared, values, codes, rng, checkpoint)
        return tables.as_draw(self.original, values, codes)

    def _per_unit(
        self, shared: Shared, values: Floats, codes: list[Ints], rng: np.random.Generator, checkpoint: Checkpoint
    ) -> None:
        """Impute a table with a row per unit: these columns, and the unit's means of the others."""
        first_rows = np.unique(shared.group, return_index=True)[1]
        table = tables.from_rows(tables.only_columns(self.problem, shared.columns), first_rows)
        table = tables.with_columns(table, self._unit_means(shared, values))
        outcome = BootstrapImputer(table, self.settings, checkpoint).impute(rng, checkpoint)
        unit_values, unit_codes = tables.completed(table, outcome.draw)
        values[shared.columns] = unit_values[: shared.columns.size, shared.group]
        blocks = [b for b, block in enumerate(self.problem.discrete) if block.columns[0] in shared.columns]
        for b, by_unit in zip(blocks, unit_codes, strict=True):
            codes[b] = by_unit[shared.group]

    def _unit_means(self, shared: Shared, values: Floats) -> Floats:
        """columns x units, standardised, of the other columns that vary between units. Products are left out."""
        sizes = np.bincount(shared.group)
        products = [product.column for product in self.problem.products]
        others = np.delete(values, [*shared.columns, *products], axis=0)
        means = np.array([np.bincount(shared.group, line) / sizes for line in others]).reshape(-1, sizes.size)
        means = means[means.std(axis=1) > 1e-3]
        return (means - means.mean(axis=1, keepdims=True)) / means.std(axis=1, keepdims=True)


class SharingImputer(Imputer):
    """An imputer of `sharing.problem`, whose draws are then given one value in each group."""

    def __init__(self, sharing: Sharing, imputer: Imputer) -> None:
        self.sharing = sharing
        self.imputer = imputer
        self.diagnosis = imputer.diagnosis
        self.ridge = imputer.ridge

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        outcome = self.imputer.impute(rng, checkpoint)
        return replace(outcome, draw=self.sharing.finish(outcome.draw, rng, checkpoint))
