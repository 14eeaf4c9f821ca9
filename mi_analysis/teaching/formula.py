"""The formulas that the simple methods can handle: a sum of numeric columns, with an intercept."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import MIError
from .._core.wording import show
from ..model.dtypes import family, to_numbers
from ..model.formulas.names import read_names
from ..model.frames import all_floats, find_column

_SUMMAND = re.compile(r"""(?:`[^`]*`|'[^']*'|"[^"]*"|[^+])+""")  # A plus sign in quotes is part of a name.
_OPERATORS = frozenset("():*^/-")


@dataclass(frozen=True)
class Formula:
    """The labels of its columns, the outcome's first."""

    labels: tuple[Hashable, ...]

    @classmethod
    def read(cls, frame: pd.DataFrame, text: Any) -> Formula:
        """Check the user's formula against the frame."""
        sides = text.split("~", 1) if isinstance(text, str) else []
        if len(sides) != 2 or not all(side.strip() for side in sides):
            raise MIError(f"formula must read like 'y ~ x + z' or, for a mean, 'y ~ 1', not {show(text)}.")
        outcome, right_side = sides
        summands = [summand.strip() for summand in _SUMMAND.findall(right_side)]
        terms = [outcome.strip(), *(summand for summand in summands if summand != "1")]
        formula = cls(tuple(_find_term(frame, term) for term in terms))
        if len(set(formula.labels)) < len(terms):
            raise MIError(f"The formula {show(text)} names a column twice. Name each once.")
        return formula

    @property
    def terms(self) -> list[str]:
        """The names of the coefficients."""
        return ["Intercept", *map(str, self.labels[1:])]

    def table(self, frame: pd.DataFrame) -> Floats:
        """rows x labels, NaN where missing. It is stored by column, along which the fits run."""
        return np.array([to_numbers(frame[label]) for label in self.labels]).T

    def tables(self, imputations: Sequence[pd.DataFrame]) -> Iterator[Floats]:
        """The `table` of each frame of one run. They share their columns, dtypes and observed cells."""
        first, *others = imputations
        yield self.table(first)
        if not all_floats(first):
            yield from map(self.table, others)
            return
        # In a small frame, making a Series of each column takes as long as the fit.
        columns = first.columns.tolist()
        positions = [columns.index(label) for label in self.labels]
        for frame in others:
            yield frame.to_numpy().T.take(positions, axis=0).T

    def check_columns(self, frame: pd.DataFrame) -> None:
        """Refuse another frame in which one of the columns is absent or not numeric."""
        for label in self.labels:
            _find_numeric(frame, label)


def is_numeric(series: pd.Series) -> bool:
    """Whether the simple methods can take the column as numbers. Booleans count."""
    return family(series) == "number" or series.dtype.kind == "b"


def _find_term(frame: pd.DataFrame, term: str) -> Hashable:
    """The column that a term names. A column's exact name needs no quotes, whatever characters it has."""
    columns = frame.columns.tolist()
    if term in columns:
        return _find_numeric(frame, term)
    name = _quoted_name(term, columns)
    if name is None and (term == "0" or not _OPERATORS.isdisjoint(term)):
        raise MIError(
            f"The formula has {show(term)}, and the simple methods take only a sum of columns, with an intercept. "
            "Add the term to the data as a column."
        )
    return _find_numeric(frame, term if name is None else name)


def _quoted_name(term: str, columns: list[Hashable]) -> Hashable | None:
    """The name, if the term is one name in backticks or in ``Q()``, and nothing more."""
    names: list[Hashable] = []
    with suppress(SyntaxError):
        names += read_names(term, columns)
    names.append(term[3:-2])  # Q('mother's age') is no Python string, but can mean only one thing.
    for name in names:
        if term in (f"`{name}`", f"Q('{name}')", f'Q("{name}")'):
            return name
    return None


def _find_numeric(frame: pd.DataFrame, name: Hashable) -> Hashable:
    label = find_column(frame, name, "The formula")
    if not is_numeric(frame[label]):
        raise MIError(f"The formula has {show(label)}, which is not numeric. Code it as numbers, or as 0/1 columns.")
    return label
