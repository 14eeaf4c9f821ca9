"""From the left side of a formula to the outcome that a family needs, coded alike in all imputations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Ints
from .._core.errors import MIError
from .._core.notes import Note
from .._core.wording import listing, named, show
from ..data.midata import MIData
from ..model.formulas.names import read_names
from ..model.frames import rows_named
from .samples import Samples

_MAX_LEVELS = 50


def as_numbers(tables: Sequence[pd.DataFrame], name: str, kind: str, samples: Samples) -> tuple[list[Any], list[Note]]:
    """Each imputation's outcome, and notes on its coding. `kind` is number, binary, count or binomial."""
    columns = tables[0].columns
    if len(columns) == 2 and all(column.endswith("]") for column in columns):  # the dummies of two categories
        labels = [label for label in read_names(name, samples.columns) if label in samples.columns]
        note = Note("outcome-coding", f"The outcome is coded 1 for {columns[1]}, and else 0.", columns=labels)
        return [table.iloc[:, 1].rename(name) for table in tables], [note]
    if len(columns) == 2 and kind == "binomial":  # successes and failures
        return list(tables), []
    if len(columns) != 1:
        raise MIError(
            f"The outcome {show(name)} gives {len(columns)} columns ({listing(columns, 3)}). This model needs one "
            "numeric outcome, or one with two categories. For more, use mi_mnlogit or mi_ordinal."
        )
    outcomes = [table.iloc[:, 0] for table in tables]
    if kind != "number":
        for i, outcome in enumerate(outcomes):
            _check_range(outcome, name, kind != "count", samples, i)
    return outcomes, []


def _check_range(outcome: pd.Series, name: str, is_binary: bool, samples: Samples, i: int) -> None:
    values = outcome.to_numpy()
    outside = (values < 0) | (values > (1.0 if is_binary else np.inf))
    if not outside.any():
        return
    if is_binary and outcome.nunique() == 2:
        raise MIError(
            f"The outcome {show(name)} must be 0 or 1, and is coded {outcome.min():g} and {outcome.max():g}. "
            f"Write C({name}) in the formula, which models the chance of {outcome.max():g}."
        )
    allowed = "0 or 1" if is_binary else "0 or more"
    raise MIError(
        f"The outcome {show(name)} must be {allowed}, and is {values[outside][0]:g} in "
        f"{samples.where(i)} ({rows_named(samples.indexes[i], outcome.index[outside])}). Recode it or, if "
        "that value was imputed, impute the column with ordinal=, log= or bounds=."
    )


def as_levels(tables: Sequence[pd.DataFrame], name: str, ordered: bool, samples: Samples) -> list[pd.Series]:
    """Each imputation's outcome as a categorical with the same levels."""
    if tables[0].shape[1] == 1:
        values = np.unique(np.concatenate([table.iloc[:, 0] for table in tables]))
        levels = [int(value) if value.is_integer() else value for value in values.tolist()]
        codes = [np.searchsorted(values, table.iloc[:, 0]) for table in tables]
    else:
        levels = _levels_of_dummies(tables[0].columns, name, ordered, samples)
        codes = [table.to_numpy().argmax(axis=1) for table in tables]
    _check_levels(levels, codes, name, samples)
    outcomes = []
    for table, table_codes in zip(tables, codes, strict=True):
        categorical = pd.Categorical.from_codes(table_codes, levels, ordered=True)
        outcomes.append(pd.Series(categorical, table.index, name=name))
    return outcomes


def _levels_of_dummies(dummies: pd.Index, name: str, ordered: bool, samples: Samples) -> list[Any]:
    source = samples.frames[0].get(name)
    if source is None or not isinstance(source.dtype, pd.CategoricalDtype):
        return [dummy.rpartition("[")[2][:-1] for dummy in dummies]
    if ordered and len(dummies) > 2 and not (source.cat.ordered or _was_imputed_as_ordinal(source, samples)):
        raise MIError(
            f"The categories of {show(name)} have no order. Give them one with "
            "pd.Categorical(column, categories=[lowest, ..., highest], ordered=True), or use mi_mnlogit."
        )
    return list(source.cat.categories)


def _was_imputed_as_ordinal(source: pd.Series, samples: Samples) -> bool:
    """Whether the imputation model took these categories as ordered, in this order."""
    model = samples.data.contents.model if isinstance(samples.data, MIData) else None
    column = model.by_label.get(source.name) if model else None
    if column is None or column.kind != "ordinal" or column.levels is None:
        return False
    return column.levels.values.tolist() == source.cat.categories.tolist()


def _check_levels(levels: list[Any], codes: Sequence[Ints], name: str, samples: Samples) -> None:
    if not 2 <= len(levels) <= _MAX_LEVELS:
        raise MIError(
            f"The outcome {show(name)} has {len(levels):,} distinct values, and this model takes 2 to {_MAX_LEVELS}. "
            "If it was imputed as continuous, impute it with nominal= or ordinal=."
        )
    for i, imputation_codes in enumerate(codes):
        counts = np.bincount(imputation_codes, minlength=len(levels))
        if absent := [levels[k] for k in np.flatnonzero(counts == 0)]:
            raise MIError(
                f"The outcome {show(name)} lacks {named('level', absent)} in {samples.where(i)}. Merge it with another "
                "or, if the column was imputed as continuous, impute it with nominal= or ordinal=."
            )
