"""The features of a flexible regression: the design's own columns, bends in them, and their products."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...._core.arrays import Floats, Ints
from ....model.system import Coding, System, Variable
from ...kernels.odds import BLOCK, fill_features

_CONSTANT = -1  # The design's last column.
_FARTHEST = 6.0  # In sds. A skewed column's own values are cut off here, so that no few rows decide a slope.
_KNOTS = (0.2, 0.5, 0.8)
_SPIKE = 0.1  # The share of the rows with which a value gets a step on either side.


@dataclass(frozen=True)
class Features:
    """Each is ``clip(x[:, left], low, high) * x[:, right]``. Those of one `group` share a penalty."""

    left: Ints
    right: Ints
    low: Floats
    high: Floats
    group: Ints

    @classmethod
    def products(cls, left: Ints, right: Ints) -> Features:
        """Each in a group of its own."""
        limit = np.full(left.size, np.inf)
        return cls(left, right, -limit, limit, np.arange(left.size))

    @classmethod
    def plain(cls, columns: Ints) -> Features:
        """Columns of the design as they are."""
        return cls.products(columns, np.full(columns.size, _CONSTANT))

    @classmethod
    def in_groups(cls, groups: Sequence[Sequence[tuple[int, int, float, float]]]) -> Features:
        """From the left, right, low and high of each feature."""
        left, right, low, high = np.array([each for group in groups for each in group], float).reshape(-1, 4).T
        group = np.repeat(np.arange(len(groups)), np.array([len(group) for group in groups], np.intp))
        return cls(left.astype(np.intp), right.astype(np.intp), low, high, group)

    @property
    def size(self) -> int:
        return self.left.size

    def __add__(self, other: Features) -> Features:
        return Features(
            np.concatenate([self.left, other.left]),
            np.concatenate([self.right, other.right]),
            np.concatenate([self.low, other.low]),
            np.concatenate([self.high, other.high]),
            np.concatenate([self.group, other.group + self.group.max(initial=-1) + 1]),
        )

    def __getitem__(self, places: np.ndarray) -> Features:
        return Features(*(getattr(self, each.name)[places] for each in fields(self)))

    def of(self, design: Floats, rows: Ints, centre: Floats | float = 0.0, dtype: type = np.float64) -> Floats:
        """features x those rows of the design, less the centre."""
        factors = self._factors % design.shape[1]
        limits: Floats = np.empty((self.size, 3), dtype)
        limits[:, 0] = self.low
        limits[:, 1] = self.high
        limits[:, 2] = centre
        values: Floats = np.empty((self.size, rows.size), dtype)
        fill_features(design, rows, factors, limits, np.empty((design.shape[1], BLOCK), dtype), values)
        return values

    @cached_property
    def _factors(self) -> Ints:
        return np.column_stack([self.left, self.right])

    def variables(self, system: System) -> list[tuple[Hashable, ...]]:
        """For each feature, the one or two variables that it is made of."""
        pairs = zip(self.left.tolist(), self.right.tolist(), strict=True)
        return [tuple(dict.fromkeys(system.owners[j] for j in pair if j != _CONSTANT)) for pair in pairs]


@dataclass(frozen=True)
class Candidates:
    """What a regression may be built from."""

    mains: Ints
    """The columns that always enter: one for each continuous or ordered variable, the dummies, and the user's terms."""
    factors: Ints
    """Those of them whose products are tried."""
    bends: Features
    unshrunk: Ints
    """The columns of the sampling weights. A penalty on them would bias weighted estimates."""

    @classmethod
    def of(cls, system: System, design: Floats, rows: Ints, allowed: Ints) -> Candidates:
        """Among the `allowed` columns of the design, for a regression that learns from these rows."""
        is_allowed = set(allowed.tolist())
        in_terms = {j for _, factors in system.terms for j in factors}
        factors: list[int] = []
        aside = [column for column, _ in system.products[len(system.terms) :]]
        weight: Coding | None = None
        bends: list[list[tuple[int, int, float, float]]] = []
        for variable in system.variables.values():
            columns = variable.coding.columns.tolist()
            if not columns or not is_allowed.issuperset(columns):
                continue
            if variable.coding.scores is not None:
                main, other = _main_and_other(variable, columns[0] in in_terms)
                factors.append(main)
                aside.append(other)
                bends += _bends(design[rows, main], main, other)
            elif variable.coding.basis is not None:
                weight = variable.coding
            elif variable.is_ordered:
                factors.append(columns[0])
                aside += columns[1:]
                bends.append([(j, _CONSTANT, -np.inf, np.inf) for j in columns[1:]])
                bends.append([(columns[0], columns[0], -np.inf, np.inf)])
            else:
                factors += columns
        mains = np.array(sorted(is_allowed.difference(aside)), np.intp)
        if weight is not None:
            bends += _interactions(weight, factors)
        groups = Features.in_groups([group for group in bends if group])
        return cls(mains, np.array(factors, np.intp), groups, mains[:0] if weight is None else weight.columns)


def _interactions(weight: Coding, factors: list[int]) -> list[list[tuple[int, int, float, float]]]:
    """Those of the sampling weights, which are always on offer. The strata's slopes on one factor share a penalty."""
    assert weight.basis is not None
    columns = weight.columns[: weight.basis.n_factors].tolist()
    groups = [columns] if weight.basis.n_strata else [[column] for column in columns]
    return [[(i, j, -np.inf, np.inf) for i in group] for j in factors for group in groups]


def _main_and_other(variable: Variable, is_in_term: bool) -> tuple[int, int]:
    """Of a continuous variable's own values and its scores, the column that always enters, and the other."""
    coding = variable.coding
    assert coding.amount is not None
    assert coding.scores is not None
    own, score = coding.columns[[0, -1]].tolist()
    if is_in_term or coding.amount.transform:
        return own, score
    return (own, score) if coding.scores.is_nearly_linear else (score, own)


def _bends(values: Floats, main: int, other: int) -> list[list[tuple[int, int, float, float]]]:
    """Three groups: the other coding, the square, and hinges with steps around the commonest values."""
    ordered = np.sort(values)
    knots = np.unique(ordered[(np.array(_KNOTS) * ordered.size).astype(np.intp)])
    hinges = [(main, _CONSTANT, knot, np.inf) for knot in knots.tolist() if ordered[0] < knot < ordered[-1]]
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
    distinct = ordered[firsts].tolist()
    spikes = np.flatnonzero(np.diff(firsts, append=ordered.size) > _SPIKE * ordered.size).tolist()
    gaps = list(itertools.pairwise(distinct)) if spikes else []
    beside = sorted({gap for spike in spikes for gap in (spike - 1, spike) if 0 <= gap < len(gaps)})
    steps = [(main, _CONSTANT, *gaps[gap]) for gap in beside]
    return [[(other, _CONSTANT, -_FARTHEST, _FARTHEST)], [(main, main, -np.inf, np.inf)], hinges + steps]
