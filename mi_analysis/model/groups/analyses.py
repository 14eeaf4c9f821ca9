"""The user's analysis, as it applies to one group."""

from __future__ import annotations

from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import Analysis, left_columns, named_columns
from ..frames import is_missing, without_attrs

_MOST_ROWS = 5_000
_MOST_LEVELS = 500


def applies(analysis: Analysis, piece: pd.DataFrame, fixed: Set[Any], absent: Set[Any]) -> bool:
    """Whether the group has anything to fit it to. `fixed` are the columns that do not vary there."""
    columns = piece.columns.tolist()
    if not absent.isdisjoint(named_columns(analysis, columns)):
        return False
    if analysis.status in fixed and (piece[analysis.status].dropna() == 0).all():
        return False
    outcomes = left_columns(analysis, columns)
    return not outcomes or not set(outcomes) <= fixed


def formula_rows(analysis: Analysis, frame: pd.DataFrame) -> pd.DataFrame:
    """Rows from which a formula learns the whole table's levels, knots and centres, as the analysis itself will."""
    table = without_attrs(frame)[list(named_columns(analysis, frame.columns.tolist()))].reset_index(drop=True)
    kept = [np.linspace(0, len(table) - 1, min(len(table), _MOST_ROWS)).round().astype(np.intp)]
    for label in table.columns.tolist():
        missing = is_missing(table[label])
        if missing.all():
            continue
        source = np.arange(len(table))
        source[missing] = np.resize(source[~missing], np.count_nonzero(missing))
        series = table[label] = table[label].take(source).reset_index(drop=True)
        if len(table) > _MOST_ROWS:
            firsts = series.drop_duplicates()
            has_many = firsts.size > _MOST_LEVELS and series.dtype.kind in "iufmM"
            kept.append(np.array([series.argmin(), series.argmax()]) if has_many else firsts.index.to_numpy())
    return table.iloc[np.unique(np.concatenate(kept))].reset_index(drop=True)
