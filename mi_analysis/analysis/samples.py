"""The rows and columns that a model uses from each completed frame, in dtypes that a formula reads correctly."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools
from .._core.errors import MIError
from .._core.notes import Note
from .._core.wording import listing, named, show
from ..data.midata import MIData
from ..model.dtypes import family
from ..model.formulas.columns import as_plain
from ..model.formulas.names import read_names
from ..model.frames import as_frame, find_column, is_missing, per_row
from .notes import about_dropped_rows, about_unused_levels
from .rubin import check_several

_MAX_GROUPS = 1000
_PER_ROW = (pd.Series, np.ndarray, list, pd.Index, pd.api.extensions.ExtensionArray)


class Samples:
    """The variables of a formula, and the columns that are `needed` besides, in the rows that can be fitted."""

    frames: list[pd.DataFrame]
    """The usable rows of each imputation, indexed by their position in the completed frame."""
    indexes: list[pd.Index]
    """Those of the completed frames."""
    dropped_note: Note | None
    """On the rows that lack a value."""
    notes: list[Note]
    """All the others."""

    def __init__(
        self, data: Any, formula: str, namespace: Mapping[str, Any], needed: Iterable[Any], subset: Any
    ) -> None:
        self.listwise = not isinstance(data, MIData | list | tuple)
        self.data = completed_frames(data)
        self.frames = []
        self.indexes = []
        self.notes = []
        first = self.data[0]
        self.columns = first.columns.tolist()
        may_be_missing = read_names(formula, self.columns)
        for label in needed:
            may_be_missing[find_column(first, label, "An option")] = False
        self._select_rows(may_be_missing, namespace, subset)
        for name in self.frames[0].columns:
            self._align_categories(name)

    def values(self, value: Any, what: str) -> list[pd.Series]:
        """`column_or_values` for each completed frame."""
        labels = [] if isinstance(value, _PER_ROW) else [find_column(self.data[0], value, what)]
        return [column_or_values(frame, value, what) for frame in self._frames_with(labels)]

    def where(self, i: int) -> str:
        """What a message calls frame i."""
        return "the data" if self.listwise else f"imputation {i}"

    def _frames_with(self, labels: Sequence[Hashable]) -> Iterable[pd.DataFrame]:
        """The completed frames, which may lack all other columns."""
        return self.data.contents.frames(labels) if isinstance(self.data, MIData) else self.data

    def _select_rows(self, may_be_missing: Mapping[Hashable, bool], namespace: Mapping[str, Any], subset: Any) -> None:
        labels = [name for name in may_be_missing if name in self.columns]
        outside = [name for name in may_be_missing if name not in self.columns]
        # A subset may be a function of any column.
        completed = self._frames_with(labels) if subset is None else self.data
        dropped: list[int] = []
        causes: dict[Hashable, None] = {}
        for i, frame in enumerate(completed):
            variables = _columns(frame, labels, i) | _callers_arrays(frame, outside, namespace)
            chosen = _in_subset(frame, subset)
            usable = chosen
            for name, series in variables.items():
                if may_be_missing[name]:
                    continue
                missing = is_missing(series) & chosen
                if missing.any():
                    usable = usable & ~missing
                    causes[name] = None
            if not usable.any():
                raise MIError(
                    f"No row is left to fit: each one lacks a value in {listing(causes)}, or is outside the subset."
                )
            dropped.append(int((chosen & ~usable).sum()))
            sample = pd.DataFrame(variables, index=pd.RangeIndex(len(frame)))
            self.frames.append(sample if usable.all() else sample[usable])
            self.indexes.append(frame.index)
        self.dropped_note = about_dropped_rows(dropped, int(chosen.sum()), list(causes), self.listwise)

    def _align_categories(self, name: Hashable) -> None:
        """Give a categorical column the same levels in all frames: those that occur in any."""
        columns = [frame[name] for frame in self.frames]
        if not any(map(_holds_categories, columns)) or _are_aligned(columns):
            return
        seen = dict.fromkeys(value for column in columns for value in column.unique() if not pd.isna(value))
        dtype = columns[0].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            levels = [level for level in dtype.categories if level in seen]
            levels += [value for value in seen if value not in dtype.categories]
            ordered = bool(dtype.ordered)
            if unused := [level for level in dtype.categories if level not in seen]:
                self.notes.append(about_unused_levels(name, unused))
        else:
            levels = sorted(seen, key=lambda value: (isinstance(value, str), value))
            ordered = False
        for i, column in enumerate(columns):
            frame = self.frames[i].copy(deep=False)
            frame[name] = pd.Categorical(column.astype(object), levels, ordered=ordered)
            self.frames[i] = frame


def completed_frames(data: Any) -> Sequence[pd.DataFrame]:
    """From an MIData, a list of frames, or one frame."""
    if not isinstance(data, MIData | list | tuple):
        return [as_frame(data).copy()]
    check_several(len(data))
    if isinstance(data, MIData):
        return data
    return [as_frame(frame, f"data[{i}]").copy() for i, frame in enumerate(data)]


def group_codes(columns: Sequence[pd.Series], name: Any, in_all: bool = True) -> tuple[list[Any], list[np.ndarray]]:
    """The sorted values of a column over all imputations, and each row's place among them; -1 where it is missing.

    With `in_all`, each value must occur in every imputation.
    """
    stacked_codes, levels = pd.factorize(pd.concat(columns), sort=True)
    if len(levels) > _MAX_GROUPS:
        raise MIError(
            f"{show(name)} has {len(levels):,} distinct values, and may have {_MAX_GROUPS:,}. Group them first."
        )
    starts = np.cumsum([len(column) for column in columns[:-1]], dtype=np.intp)
    codes = np.split(stacked_codes, starts)
    if in_all:
        _check_groups_occur(levels, codes, name)
    return levels.tolist(), codes


def _check_groups_occur(levels: pd.Index, codes: Sequence[np.ndarray], name: Any) -> None:
    for i, imputation_codes in enumerate(codes):
        occurs = np.isin(np.arange(len(levels)), imputation_codes)
        if absent := levels[~occurs].tolist():
            raise MIError(
                f"Imputation {i} has no row with {show(name)} = {listing(absent, 3)}. Merge that group with another "
                "or, if the column was imputed as continuous, impute it with nominal= or ordinal=."
            )


def column_or_values(frame: pd.DataFrame, value: Any, what: str) -> pd.Series:
    """A value for each row of a completed frame: a column's name, a Series matched by index, or an array."""
    if not isinstance(value, _PER_ROW):
        return frame[find_column(frame, value, what)]
    return per_row(frame, value, what, ", or give the name of a column")


def _columns(frame: pd.DataFrame, labels: Sequence[Hashable], i: int) -> dict[Hashable, pd.Series]:
    if absent := [label for label in labels if label not in frame.columns]:
        raise MIError(f"Imputation {i} lacks {named('column', absent)}. Give every frame the same columns.")
    return {label: as_plain(frame[label]) for label in labels}


def _callers_arrays(
    frame: pd.DataFrame, names: Sequence[Hashable], namespace: Mapping[str, Any]
) -> dict[Hashable, pd.Series]:
    """The caller's variables that have a value for each row, and so must lose the rows that the columns lose."""
    arrays = {}
    for name in names:
        value = namespace.get(str(name))
        if isinstance(value, pd.Series | np.ndarray) and value.shape == (len(frame),):
            arrays[name] = as_plain(column_or_values(frame, value, f"The variable {show(name)}"))
    return arrays


def _in_subset(frame: pd.DataFrame, subset: Any) -> Bools:
    """statsmodels' `subset`: a mask or index labels. A function of the frame, or a column's name, is read per frame."""
    if subset is None:
        return np.ones(len(frame), bool)
    if callable(subset):
        subset = subset(frame)
    if not isinstance(subset, str) and pd.api.types.infer_dtype(subset, skipna=True) != "boolean":
        return np.asarray(frame.index.isin(subset))
    return column_or_values(frame, subset, "subset").to_numpy(dtype=bool, na_value=False)


def _holds_categories(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and family(column) in ("nominal", "ordinal")


def _are_aligned(columns: Sequence[pd.Series]) -> bool:
    """Whether they are categoricals with the same categories in the same order, none of them unused."""
    dtype = columns[0].dtype
    if not isinstance(dtype, pd.CategoricalDtype):
        return False
    alike = all(column.dtype == dtype and column.dtype.categories.equals(dtype.categories) for column in columns)
    return alike and columns[0].nunique() == len(dtype.categories)
