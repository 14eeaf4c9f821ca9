"""Reads a frame's columns as numbers, and turns drawn numbers into values of each column's dtype."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from .. import beliefs
from ..columns import Column, check_range
from ..dtypes import from_numbers, level_dtype, number_dtype
from ..frames import short_floats, without_attrs
from ..model import Dataset
from ..problem import Draw, Product

_LARGEST_INTEGER = 2**63 - 1024  # The largest that both a float and 64 bits hold.


class Reader:
    """A frame's columns as numbers: amounts on the data's scale, or the places of levels. NaN is missing."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = without_attrs(frame)
        self._floats = short_floats(frame)
        self._series: dict[Hashable, pd.Series] = {}
        self.positions = {label: position for position, label in enumerate(frame.columns.tolist())}

    def series(self, label: Hashable) -> pd.Series:
        """A view of the column, made once."""
        if label not in self._series:
            self._series[label] = self._frame.iloc[:, self.positions[label]]
        return self._series[label]

    def plain_floats(self, column: Column) -> Floats | None:
        """The numbers, if they are to be had without making a Series and need no check."""
        values = self._floats.get(self.positions[column.label])
        if values is None or column.amount is None or column.amount.transform or np.isinf(values).any():
            return None
        return values

    def numbers(self, column: Column) -> Floats:
        """The numbers, which must be in the range of the column's transform."""
        series = self.series(column.label)
        if column.amount:
            check_range(series, column.amount.transform)
        return column.numbers(series)

    def filled_dtype(self, column: Column, levels: pd.Series | None) -> Any:
        """The column's dtype once it is filled with any amount or, if they are given, with these levels."""
        series = self.series(column.label)
        return number_dtype(series) if levels is None else level_dtype(series, levels)


class Target(NamedTuple):
    """The cells of one data column that are filled."""

    position: int
    column: Column
    rows: np.ndarray
    dtype: Any
    limits: tuple[float, float] = beliefs.UNBOUNDED
    levels: pd.Series | None = None
    """The values of a column that has no amount."""

    def values(self, numbers: Floats) -> Any:
        """An array of the dtype, from numbers such as a `Reader` gives."""
        present = ~np.isnan(numbers)
        complete = bool(present.all())
        if self.levels is not None:
            places = np.where(present, numbers, -1).astype(np.intp)
            return self.levels.astype(self.dtype).array.take(places, allow_fill=not complete)
        if complete:
            return self._amounts(numbers)
        places = np.where(present, np.cumsum(present) - 1, -1)
        return pd.api.extensions.take(self._amounts(numbers[present]), places, allow_fill=True)

    def _amounts(self, numbers: Floats) -> Any:
        if self.dtype.kind in "iu":
            held = np.iinfo(getattr(self.dtype, "numpy_dtype", getattr(self.dtype, "subtype", self.dtype)))
            whole = numbers.clip(max(held.min, -_LARGEST_INTEGER), min(held.max, _LARGEST_INTEGER))
            return pd.array(whole.astype(np.int64), dtype=self.dtype)
        low, high = self.limits
        array = from_numbers(numbers, self.dtype, low, high)
        if self.limits != beliefs.UNBOUNDED:
            # Draws keep to the bounds. A group's observed value, and that of a closed gate, need not.
            outside = (numbers < low) | (numbers > high)
            if outside.any():
                array[outside] = from_numbers(numbers[outside], self.dtype, *beliefs.UNBOUNDED)
        return array


class Encoding(ABC):
    """A dataset as an engine's problem, and that problem's draws as values for the dataset's cells."""

    draws_fractions: ClassVar[bool]
    """Whether every continuous column may get fractions, whatever its observed values."""

    problem: Any
    """What the engine is given. It is all that travels to the workers of an executor."""
    products: tuple[Product, ...] = ()
    """The scaling of the product terms, which new rows must reuse."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.model = dataset.model
        self.spec = dataset.model.spec
        self.targets: list[Target] = []

    @abstractmethod
    def numbers(self, target: Target, draw: Draw) -> Floats:
        """What the draw gives the target's cells, in the terms of a `Reader`."""

    def decode(self, draw: Draw) -> list[Any]:
        """For each target, an array of its dtype. The draw is used up."""
        return [target.values(self.numbers(target, draw)) for target in self.targets]

    def restore_dtypes(self) -> None:
        """Give the columns that added rows made nullable NumPy's dtypes again, if no cell of theirs stays missing."""
        spec = self.spec
        open_ended = {*spec.skip, *spec.rules.gates, *spec.rules.derived}
        for place, target in enumerate(self.targets):
            if target.column.label in spec.made_nullable and target.column.label not in open_ended:
                self.targets[place] = target._replace(dtype=getattr(target.dtype, "numpy_dtype", target.dtype))

    def release(self) -> None:  # noqa: B027  (It is optional.)
        """Free what `decode` does not need, once the engine has its own copy."""
