"""A formula's columns as functions of the numbers that an engine draws. They are quick, and can be pickled."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ..._core.wording import listing, show
from ..dtypes import from_numbers, number_dtype
from .scope import Scope

if TYPE_CHECKING:
    from .design import Design, Factor

Read = Callable[[Hashable], Floats]
"""Gives a column's numbers in the rows at hand: amounts, or the places of levels. NaN where it does not apply."""
Evaluate = Callable[[Read, Ints], Floats]
"""From those, and the rows' places in the table, to rows x columns."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The formula's columns, with an observed value in each cell that may change."""

    frame: pd.DataFrame
    n_fitted: int
    """Knots and categories are learned from this many rows, the first."""
    numbers: Mapping[Hashable, Floats]
    """Of the columns whose cells may change."""
    levels: Mapping[Hashable, pd.Series]
    """Of those among them that are categories."""
    whole: pd.DataFrame | None = None
    """If the rows are one group's, those of the whole table, from which knots and categories are learned instead."""

    def series(self, label: Hashable, numbers: Floats) -> pd.Series:
        """The values that the numbers stand for."""
        is_absent = np.isnan(numbers)
        if label in self.levels:
            values = self.levels[label].array.take(np.where(is_absent, 0, numbers).astype(np.intp))
        elif self.frame[label].dtype.kind in "mM":
            values = from_numbers(np.nan_to_num(numbers), number_dtype(self.frame[label]), -np.inf, np.inf)
        else:
            values = numbers
        return pd.Series(values).mask(is_absent) if is_absent.any() else pd.Series(values)


class Term(NamedTuple):
    """Some columns of the design matrix."""

    name: str
    labels: tuple[Hashable, ...]
    factors: tuple[Evaluate, ...]

    def evaluate(self, read: Read, rows: Ints) -> Floats:
        """rows x columns, as they come: infinite or NaN where the formula has no value."""
        with np.errstate(all="ignore"):
            return reduce(_row_products, (factor(read, rows) for factor in self.factors))


@dataclass(frozen=True, eq=False)
class Formula:
    """It is learned anew in each process, since patsy's own objects cannot be pickled."""

    text: str
    scope: Scope
    reference: Reference
    columns: Collection[Hashable]
    """All those of the data, for a suggestion where a name is misspelt."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("design", "terms")}

    @cached_property
    def design(self) -> Design:
        from .design import Design  # It loads statsmodels.

        reference = self.reference
        fitted = reference.frame.iloc[: reference.n_fitted] if reference.whole is None else reference.whole
        namespace = self.scope.namespace(self.text, self.columns)
        # What was checked is patsy's reading of the text, so no other reader may have a formula from a file.
        return Design(self.text, [fitted], namespace, list(self.columns), patsy_only=not self.scope.is_trusted)

    @cached_property
    def terms(self) -> list[Term]:
        """The right side, without its intercept."""
        terms = []
        for name, factors in self.design.products():
            labels = tuple(dict.fromkeys(label for factor in factors for label in factor.labels))
            terms.append(Term(name, labels, tuple(map(self._evaluator, factors))))
        return terms

    def outcome(self) -> Floats:
        """rows x columns: the left side in the reference. Categories have a dummy each."""
        products = self.design.products(of_outcome=True)
        matrices = [reduce(_row_products, map(self._in_reference, product.factors)) for product in products]
        return np.hstack([np.empty((len(self.reference.frame), 0)), *matrices])

    def _in_reference(self, factor: Factor) -> Floats:
        frame = self.reference.frame
        matrix = self._explained(factor, {label: frame[label] for label in factor.labels})
        if len(matrix) != len(frame):
            raise MIError(
                f"The analysis's {show(factor.code)} has {len(matrix):,} values for {len(frame):,} rows. Make it a "
                "column of the data."
            )
        return matrix

    def _explained(self, factor: Factor, data: Mapping[Hashable, Any]) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return factor.evaluate(data)
        except Exception as error:  # A formula runs the user's own code, which may raise anything.
            raise self.design.explain(error) from error

    def _evaluator(self, factor: Factor) -> Evaluate:
        """The quickest way that gives the factor's values."""
        reference = self.reference
        matrix = self._in_reference(factor)
        if reference.numbers.keys().isdisjoint(factor.labels):
            return lambda read, rows: matrix.take(rows, axis=0)
        label, *others = factor.labels
        if not others and label in reference.levels:
            return _by_level(label, reference, matrix)
        if factor.code == label and reference.frame[label].dtype.kind == "f" and matrix.shape[1] == 1:
            return lambda read, rows: read(label)[:, None]
        for as_series in (False, True):
            live = _Live(factor, reference, as_series, self._explained)
            if live.gives(matrix):
                return live.kept_in_range()
        if not others:
            return _interpolated(label, reference.numbers[label], matrix)
        raise MIError(
            f"The analysis's {show(factor.code)} makes each row depend on other rows of {listing(factor.labels)}, so "
            "cells cannot be drawn in agreement with it. Use center() or standardize(), or write in the numbers."
        )


@dataclass
class _Live:
    """A factor that is evaluated whenever it is wanted. pandas is slow, so it gets arrays if they serve."""

    factor: Factor
    reference: Reference
    as_series: bool
    evaluate: Callable[[Factor, Mapping[Hashable, Any]], Floats]
    ranges: Mapping[Hashable, tuple[float, float]] | None = None

    def __call__(self, read: Read, rows: Ints) -> Floats:
        return self.evaluate(self.factor, {label: self._values(label, read, rows) for label in self.factor.labels})

    def _values(self, label: Hashable, read: Read, rows: Ints) -> Any:
        reference = self.reference
        if label not in reference.numbers:
            series = reference.frame[label].take(rows).reset_index(drop=True)
            return series if self.as_series else series.to_numpy()
        numbers = read(label)
        if self.ranges and label in self.ranges:
            numbers = numbers.clip(*self.ranges[label])
        if self.as_series:
            return reference.series(label, numbers)
        return reference.series(label, numbers).to_numpy() if label in reference.levels else numbers

    def gives(self, matrix: Floats) -> bool:
        """Whether some rows alone get the values that they have among all. With ``x - x.mean()`` they do not."""
        numbers = self.reference.numbers
        first = next(numbers[label] for label in self.factor.labels if label in numbers)
        rows = np.argsort(first)[: max(first.size // 3, 1)]
        found = self._attempt(lambda label: numbers[label][rows], rows)
        if found is None or found.shape != matrix[rows].shape:
            return False
        return np.allclose(found, matrix[rows], rtol=1e-5, atol=0, equal_nan=True)

    def kept_in_range(self) -> _Live:
        """A spline may refuse values beyond its outer knots. It then stays level there."""
        numbers = self.reference.numbers
        amounts = [label for label in self.factor.labels if label in numbers and label not in self.reference.levels]
        ranges = {label: (float(numbers[label].min()), float(numbers[label].max())) for label in amounts}

        def beyond(label: Hashable) -> Floats:
            low, high = ranges.get(label, (0.0, 0.0))
            return np.array([2 * low - high, 2 * high - low])

        if self._attempt(beyond, np.zeros(2, np.intp)) is None:
            self.ranges = ranges
        return self

    def _attempt(self, read: Read, rows: Ints) -> Floats | None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return self(read, rows)
            except MIError:
                return None


def _by_level(label: Hashable, reference: Reference, matrix: Floats) -> Evaluate:
    table = np.full((len(reference.levels[label]) + 1, matrix.shape[1]), np.nan)
    table[reference.numbers[label].astype(np.intp)] = matrix
    return lambda read, rows: table.take(np.nan_to_num(read(label), nan=-1).astype(np.intp), axis=0)


def _interpolated(label: Hashable, numbers: Floats, matrix: Floats) -> Evaluate:
    values, firsts = np.unique(numbers, return_index=True)
    lines = matrix[firsts].T
    return lambda read, rows: np.column_stack([np.interp(read(label), values, line) for line in lines])


def _row_products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def lacks_value(matrix: Floats) -> Bools:
    """The rows in which some column is NaN or infinite."""
    return ~np.isfinite(matrix.sum(axis=1))
