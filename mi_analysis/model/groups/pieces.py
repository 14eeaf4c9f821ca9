"""The frame that a group's model reads."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Ints
from ..frames import is_missing, without_attrs
from ..model import Dataset, Model
from ..rules import Dependencies
from ..spec import Spec

Keys = tuple[Hashable, ...]


class Pieces:
    """Cuts a table into its groups, after writing in the missing cells that no group's model could know."""

    def __init__(self, frame: pd.DataFrame, model: Model, rows: Sequence[Ints]) -> None:
        self._model = model
        self._rows = rows
        self.place = np.empty(len(frame), np.intp)
        """Each row's group."""
        for place, each in enumerate(rows):
            self.place[each] = place
        self.known = without_attrs(frame).copy(deep=False)
        """The whole table with those cells."""
        self._closed = _closed_gates(frame, model.spec)
        for label, keys in shared_columns(model):
            self._copy_across_groups(label, keys)
        for label, value in model.spec.rules.otherwise.items():
            self._fill_closed_groups(label, value)

    @classmethod
    def of(cls, dataset: Dataset) -> Pieces:
        """For a model that has its groups."""
        return cls(dataset.frame, dataset.model, [group.rows for group in dataset.model.groups])

    def frame(self, place: int) -> pd.DataFrame:
        """Text keeps the whole table's levels, since a gate, a constraint or a formula may name one that it lacks."""
        piece = self.known.iloc[self._rows[place]].copy()
        for column in self._model.columns:
            series = piece[column.label]
            if column.levels is None or column.amount or not _is_text(column.levels.values):
                continue
            levels = column.levels.values.tolist()
            if series.nunique() < len(levels):
                otherwise = self._model.spec.rules.otherwise.get(column.label, levels[0])
                piece[column.label] = pd.Categorical(series.astype(object), list(dict.fromkeys([*levels, otherwise])))
        return piece

    def is_skipped(self, label: Hashable) -> Bools:
        """The rows in which the user has asked that the column be left alone."""
        return self._model.spec.skip.get(label, np.zeros(self.place.size, bool))

    def is_closed(self, label: Hashable) -> Bools:
        """The rows in which the column's gate is known to be closed."""
        return self._closed.get(label, np.zeros(self.place.size, bool))

    def spanning(self, keys: Keys) -> Bools:
        """The rows whose unit, or time, lies in several groups."""
        return pd.Series(self.place).groupby(self._codes(keys)).transform("nunique").to_numpy() > 1

    def _codes(self, keys: Keys) -> Ints:
        return pd.MultiIndex.from_arrays([self.known[key] for key in keys]).factorize()[0]

    def _copy_across_groups(self, label: Hashable, keys: Keys) -> None:
        """A unit's one value may have been recorded in another group."""
        missing = is_missing(self.known[label])
        if not missing.any() or label in self._closed:
            return
        codes = self._codes(keys)
        source = np.full(codes.max() + 1, -1)
        source[codes[~missing]] = np.flatnonzero(~missing)
        rows = np.flatnonzero(missing & self.spanning(keys) & (source[codes] >= 0) & ~self.is_skipped(label))
        order = np.arange(missing.size)
        order[rows] = source[codes[rows]]
        self.known[label] = pd.Series(self.known[label].array.take(order), self.known.index, self.known[label].dtype)

    def _fill_closed_groups(self, label: Hashable, value: object) -> None:
        """Where a gate is closed for a whole group, its model has no value from which to learn the column."""
        if label not in self._model.by_label or label in self._model.spec.rules.derived:
            return
        skipped = self.is_skipped(label)
        is_blank = is_missing(self.known[label]) & (self.is_closed(label) | skipped)
        rows = (np.bincount(self.place, ~is_blank) == 0)[self.place] & ~skipped
        if rows.any():
            series = self.known[label]
            try:
                self.known[label] = series.mask(rows, value).astype(series.dtype)
            except (TypeError, ValueError):  # The encoding of the other groups says that the column cannot hold it.
                return


def unit_keys(spec: Spec) -> Keys:
    """The columns that together tell one unit from another."""
    return tuple(key for key in (spec.outer_unit, spec.unit) if key is not None)


def shared_columns(model: Model) -> Iterator[tuple[Hashable, Keys]]:
    """Each column that has one value for each unit or time, with the columns that tell those apart."""
    panel = model.panel
    if panel is None:
        return
    units = unit_keys(model.spec)
    yield from ((label, units[:1] if label in panel.per_outer else units) for label in panel.per_unit)
    yield from ((label, (model.spec.time,)) for label in panel.per_period)


def _closed_gates(frame: pd.DataFrame, spec: Spec) -> dict[Hashable, Bools]:
    gates = Dependencies.of(frame, spec.rules).gates if spec.rules.gates else {}
    return {label: gate.on(frame) == 0 for label, gate in gates.items()}


def _is_text(levels: pd.Series) -> bool:
    if isinstance(levels.dtype, pd.CategoricalDtype) or str(levels.dtype).startswith("dictionary"):
        return False
    return any(isinstance(level, str) for level in levels.tolist())
