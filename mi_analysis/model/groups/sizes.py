"""What a group has to impute, and whether it is large enough to."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.arrays import Ints
from ..._core.wording import count, show
from ..columns import CARRIED
from ..frames import is_missing, rows_named
from ..model import Model
from ..rules import censoring
from .pieces import Pieces

FEWEST_ROWS = 10
_SPARE_ROWS = 5  # Beyond one for each model column.
_FEWEST_OBSERVED = 5
_POOL = "leave out by= and name the interactions in analysis= or terms="


@dataclass(frozen=True)
class Census:
    """Counts of one group's cells, for each column of the whole table's model."""

    observed: Mapping[Hashable, int]
    distinct: Mapping[Hashable, int]
    wanted: Mapping[Hashable, int]
    """The cells that a model must draw."""
    is_drawn: bool
    """Whether any cell changes, if only to the value behind a closed gate."""

    @classmethod
    def of(cls, pieces: Pieces, piece: pd.DataFrame, rows: Ints, whole: Model) -> Census:
        """For the group with these rows of the whole table."""
        spec = whole.spec
        observed = {}
        distinct = {}
        wanted = {}
        is_drawn = False
        for column in whole.columns:
            label = column.label
            if column.kind in CARRIED or label in spec.by:
                continue
            missing = is_missing(piece[label])
            closed = pieces.is_closed(label)[rows]
            fill = missing & ~pieces.is_skipped(label)[rows]
            if label not in spec.rules.otherwise:
                fill &= ~closed
            if label in spec.rules.derived:
                is_drawn |= bool(fill.any())
                continue
            if label in spec.rules.censored:
                censored = ~np.isnan(censoring(piece, label, spec.rules)).all(axis=0)
                missing = missing | censored
                fill |= censored
            distinct[label] = piece[label][~is_missing(piece[label])].nunique()
            if label in spec.errors and distinct[label] > 1:
                fill |= ~missing & (spec.errors[label][rows] > 0)
            observed[label] = int(np.count_nonzero(~missing))
            wanted[label] = int(np.count_nonzero(fill & ~closed))
            is_drawn |= bool(fill.any())
        return cls(observed, distinct, wanted, is_drawn)

    def with_values(self, number: int) -> set[Hashable]:
        """The columns that have just so many distinct values."""
        return {label for label, distinct in self.distinct.items() if distinct == number}


def shortfall(name: str, piece: pd.DataFrame, census: Census, whole: Model) -> str:
    """Why the group is too small for a model of its own, with the remedy. Empty if it is not."""
    width = sum(min(whole.by_label[label].width, max(distinct - 1, 0)) for label, distinct in census.distinct.items())
    needed = FEWEST_ROWS if whole.spec.settings.ridge else max(FEWEST_ROWS, width + _SPARE_ROWS)
    if len(piece) < needed:
        rows = rows_named(piece.index, np.arange(len(piece)))
        why = f" for {count(width, 'model column')}" if needed > FEWEST_ROWS else ""
        narrower = ", move columns to ids=, set ridge=" if len(piece) >= FEWEST_ROWS else ""
        return (
            f"The group {name} is too small for a model of its own: it has {count(len(piece), 'row')} ({rows}), and "
            f"needs {needed}{why}. Merge it with a like group{narrower}, or {_POOL}. "
            "For many small groups, use unit= instead, which lets them learn from each other."
        )
    for label, observed in census.observed.items():
        if census.wanted[label] and observed < _FEWEST_OBSERVED:
            return _about_sparse(name, label, observed, len(piece), whole)
    return ""


def _about_sparse(name: str, label: Hashable, observed: int, n_rows: int, whole: Model) -> str:
    exactly = " within its limits" if label in whole.spec.rules.censored else ""
    group = f"the group {name} ({count(n_rows, 'row')})"
    if observed:
        fault = (
            f"has only {count(observed, 'observed value')}{exactly} in {group}, whose model needs {_FEWEST_OBSERVED}"
        )
    else:
        fault = f"is never observed{exactly} in {group}, so that group's model cannot impute it"
    return (
        f"Column {show(label)} {fault}. If it does not apply there, name those cells in skip=. To learn it from the "
        f"other groups, merge this one with a like group, or {_POOL}."
    )
