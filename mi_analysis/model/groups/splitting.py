"""Finds the rows of each group, in the fitted table and among new rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Ints
from ..._core.errors import MIError
from ..._core.wording import count, show
from ..dtypes import family
from ..frames import is_missing, rows_named
from ..spec import Spec
from .group import Group, groups_named
from .sizes import FEWEST_ROWS


def check_by(frame: pd.DataFrame, spec: Spec) -> None:
    """Refuse a column that cannot say which group each row is in."""
    rules = spec.rules
    drawn = {"measurement_error": spec.errors, "censored": rules.censored, "derived": rules.derived}
    for label in spec.by:
        name = show(label)
        series = frame[label]
        for option, labels in drawn.items():
            if label in labels:
                raise MIError(f"Column {name} is named in both by= and {option}=, but a row's group must be known.")
        kind = family(series)
        if kind == "other" and not isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype):
            raise MIError(f"by names {name}, which holds neither numbers nor categories. Convert it to text.")
        if spec.added_rows and is_missing(series).sum() >= spec.added_rows:
            raise MIError(
                f"complete=True adds rows whose {name} is not known, since it is not the same in all of a unit's rows, "
                "and by= needs it. Add those rows yourself, or leave out one of the two options."
            )
        _check_present(frame, label)
        distinct = len(_codes(series)[1])
        if kind in ("number", "moment") and distinct > max(FEWEST_ROWS, len(frame) / FEWEST_ROWS):
            raise MIError(
                f"by names {name}, which has {distinct:,} distinct values in {count(len(frame), 'row')}: too many to "
                "be groups. If it is a measure, leave it out of by=, since it predicts the other columns anyway, or "
                f"cut it into a few bands with pd.qcut(). If it names people or clusters, use unit={name}."
            )


def _check_present(frame: pd.DataFrame, label: Hashable) -> None:
    missing = is_missing(frame[label])
    if missing.any():
        raise MIError(
            f"by names {show(label)}, which is missing in {rows_named(frame.index, missing)}, so their group is not "
            "known. Fill it in, drop those rows, or give them a level of their own. To have it imputed, leave out by=, "
            "and name its interactions in analysis= or terms=."
        )


def _codes(series: pd.Series) -> tuple[Ints, Any]:
    """In the order of the values, if they have one."""
    if str(series.dtype).startswith(("dictionary", "float16")):
        series = series.astype(object)
    try:
        return pd.factorize(series, sort=True)
    except TypeError:
        return pd.factorize(series)


def split(frame: pd.DataFrame, by: Sequence[Hashable]) -> list[Ints]:
    """The positions of each group's rows."""
    codes = np.zeros(len(frame), np.intp)
    for label in by:
        inner, values = _codes(frame[label])
        codes = np.unique(codes * len(values) + inner, return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])


def _keys(frame: pd.DataFrame, by: Sequence[Hashable], rows: Sequence[Ints]) -> list[tuple[Any, ...]]:
    firsts = [each[0] for each in rows]
    return list(zip(*(frame[label].iloc[firsts].tolist() for label in by), strict=True))


def names_of(frame: pd.DataFrame, by: Sequence[Hashable], rows: Sequence[Ints]) -> list[str]:
    """Each group as a message names it."""
    return [
        ", ".join(f"{label}={show(value)}" for label, value in zip(by, key, strict=True))
        for key in _keys(frame, by, rows)
    ]


def split_new(
    new: pd.DataFrame, fitted: pd.DataFrame, by: Sequence[Hashable], groups: Sequence[Group]
) -> dict[int, Ints]:
    """By the place of a fitted group, the positions of the new rows that are in it."""
    if absent := [label for label in by if label not in new.columns.tolist()]:
        raise MIError(f"The new rows lack column {show(absent[0])}, which says whose model imputes them. Add it.")
    for label in by:
        _check_present(new, label)
    places = {key: place for place, key in enumerate(_keys(fitted, by, [group.rows for group in groups]))}
    rows = split(new, by)
    keys = _keys(new, by, rows)
    if unseen := [each for each, key in zip(rows, keys, strict=True) if key not in places]:
        raise MIError(
            f"The model has not seen {groups_named(names_of(new, by, unseen))} of the new "
            f"{rows_named(new.index, np.concatenate(unseen))}. It knows "
            f"{groups_named([group.name for group in groups])}. Recode them, or impute them on their own."
        )
    return dict(sorted((places[key], each) for each, key in zip(rows, keys, strict=True)))
