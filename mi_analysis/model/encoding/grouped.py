"""Lays each group of rows out with an encoding of its own, and puts their draws back in the table's order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Floats, Ints
from ..columns import CARRIED, Column
from ..dtypes import level_dtype, number_dtype
from ..frames import FLOAT, is_missing
from ..model import Dataset
from ..problem import Draw
from .base import Encoding, Target


@dataclass(frozen=True)
class GroupDraws(Draw):
    """One imputation of each group, by its place. It has no cells of its own."""

    groups: Mapping[int, Draw] = field(default_factory=dict)


class _Source(NamedTuple):
    """Some of a column's cells."""

    rows: Ints
    dtype: Any
    group: int = -1
    target: int = -1
    """Their place among that group's targets."""
    known: Any = None
    """Their values, if no group draws them."""


class GroupedEncoding(Encoding):
    """`encodings` and `rows` go by the groups' places. `known` is the frame with any cells that need no model."""

    draws_fractions = False

    def __init__(
        self, dataset: Dataset, encodings: Mapping[int, Encoding], rows: Mapping[int, Ints], known: pd.DataFrame
    ) -> None:
        super().__init__(dataset)
        self.encodings = encodings
        found: dict[int, list[_Source]] = {}
        for place, encoding in encodings.items():
            for k, target in enumerate(encoding.targets):
                found.setdefault(target.position, []).append(_Source(rows[place][target.rows], target.dtype, place, k))
        self._sources: list[tuple[list[_Source], Ints]] = []
        for position, label in enumerate(dataset.frame.columns.tolist()):
            column = self.model.by_label.get(label)
            if column is None or column.kind in CARRIED:
                continue
            series = dataset.frame.iloc[:, position]
            sources = found.get(position, [])
            if (settled := np.flatnonzero(is_missing(series) & ~is_missing(known[label]))).size:
                sources.append(_Source(settled, series.dtype, known=known[label].array.take(settled)))
            if sources:
                self._add_target(position, column, series, sources)

    def _add_target(self, position: int, column: Column, series: pd.Series, sources: list[_Source]) -> None:
        rows = np.concatenate([source.rows for source in sources])
        order = np.argsort(rows, kind="stable")
        self.targets.append(Target(position, column, rows[order], _common_dtype(column, series, sources)))
        self._sources.append((sources, order))

    def decode(self, draw: Draw) -> list[Any]:
        """For each target, an array of its dtype. The draw is used up."""
        assert isinstance(draw, GroupDraws)
        decoded = {place: encoding.decode(draw.groups[place]) for place, encoding in self.encodings.items()}
        arrays = []
        for target, (sources, order) in zip(self.targets, self._sources, strict=True):
            parts = [each.known if each.group < 0 else decoded[each.group][each.target] for each in sources]
            arrays.append(_joined(parts, target.dtype).take(order))
        return arrays

    def numbers(self, target: Target, draw: Draw) -> Floats:
        """What the draw gives the target's cells. The draw is used up."""
        place = [each.position for each in self.targets].index(target.position)
        return target.column.numbers(pd.Series(self.decode(draw)[place]))


def _common_dtype(column: Column, series: pd.Series, sources: list[_Source]) -> Any:
    """The dtype that holds the values of all groups."""
    if column.amount is None:
        assert column.levels is not None
        return level_dtype(series, column.levels.values)
    dtype = sources[0].dtype
    if dtype.kind != "O" and all(source.dtype == dtype for source in sources):
        return dtype
    return number_dtype(series)


def _joined(parts: list[Any], dtype: Any) -> Any:
    if dtype == FLOAT and all(part.dtype == FLOAT for part in parts):
        return np.concatenate(parts)
    pieces = [pd.Series(part, dtype=object if part.dtype == object else None, copy=False) for part in parts]
    pieces = [piece if piece.dtype == dtype else piece.astype(object).astype(dtype) for piece in pieces]
    return pd.concat(pieces, ignore_index=True).array
