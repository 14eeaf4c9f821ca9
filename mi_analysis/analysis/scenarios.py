"""From values of the data's columns to rows of a fitted model's design matrix."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.checks import is_number
from .._core.errors import MIError, warn
from .._core.notes import Note
from .._core.wording import listing, show, suggest
from ..model.formulas.design import Design
from .responses import Response
from .samples import Samples

MAX_SCENARIOS = 100_000


@dataclass(frozen=True)
class Fitted:
    """What predictions need from a formula model, beside its parameters."""

    design: Design
    response: Response
    samples: Samples
    frames: Sequence[pd.DataFrame]
    """Each fit's rows of the predictors, offset and exposure, indexed by position in the completed frame."""
    offsets: Mapping[str, Hashable]
    """The columns of `frames` that hold the offset and the exposure, by option."""
    weights: Sequence[Floats]
    columns: pd.Index
    """Those of the design matrix that have a coefficient."""

    @cached_property
    def stacked(self) -> pd.DataFrame:
        """All the `frames`, one under the other."""
        return pd.concat(self.frames, ignore_index=True)

    def is_factor(self, name: Hashable) -> bool:
        """Whether the predictor has categories, or is a number with few values inside ``C()``."""
        column = self.stacked[name]
        made_factor = name in self.design.made_factors and column.nunique() <= len(self.frames[0]) / 2
        return made_factor or column.dtype.kind not in "iufmM"

    def levels(self, name: Hashable) -> list[Any]:
        """The predictor's distinct values, in order."""
        return self.stacked[name].drop_duplicates().sort_values().tolist()

    @cached_property
    def typical(self) -> pd.DataFrame:
        """One row: the mean of each number and the mode of each factor, over all imputations."""
        weights = pd.Series(np.concatenate(self.weights))
        values = {}
        for name, column in self.stacked.items():
            if self.is_factor(name):
                mode = weights.groupby(column, observed=True).sum().idxmax()
                values[name] = pd.Series([mode], dtype=column.dtype)
            elif column.dtype.kind in "mM":
                values[name] = [column.mean()]
            else:
                values[name] = [np.average(column, weights=weights)]
        return pd.DataFrame(values, index=[0])

    def matrix(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The design matrix and the offset."""
        if self._terms_across_rows:
            raise MIError(
                f"The term {listing(self._terms_across_rows)} depends on other rows, so it has no value for a "
                "scenario. Use center() or standardize() in the formula, or make it a column first, with transform()."
            )
        x = self._design_matrix(frame)
        offset = self._offset(frame)
        finite = np.isfinite(x).all(axis=1) & np.isfinite(offset)
        if not finite.all():
            row = frame.iloc[int(np.argmin(finite))]
            values = ", ".join(f"{name}={show(value)}" for name, value in row.items())
            raise MIError(f"The formula has no finite value at {values}. Choose values that it can take.")
        return x, offset

    def _design_matrix(self, frame: pd.DataFrame) -> Floats:
        table = self.design.predictors(frame.reset_index(drop=True))
        return table.reindex(index=range(len(frame)), columns=self.columns).to_numpy()

    def _offset(self, frame: pd.DataFrame) -> Floats:
        offset = np.zeros(len(frame))
        for option, name in self.offsets.items():
            values = frame[name].to_numpy(dtype=float)
            with np.errstate(all="ignore"):
                offset += np.log(values) if option == "exposure" else values
        return offset

    @cached_property
    def _terms_across_rows(self) -> list[str]:
        """A term such as ``I(x - x.mean())`` would be worked out afresh from the scenario's own rows."""
        frame = self.frames[0]
        rows = np.unique(np.linspace(0, len(frame) - 1, 3).astype(int))
        alone = self._design_matrix(frame.iloc[rows])
        among_all = self._design_matrix(frame)[rows]
        differs = ~np.isclose(alone, among_all, rtol=1e-9, atol=1e-12)
        return self.columns[differs.any(axis=0)].tolist()

    def check_name(self, name: Hashable, option: str) -> None:
        """Refuse a name that is not a predictor's."""
        known = self.stacked.columns
        if not isinstance(name, Hashable) or name not in known:
            raise MIError(
                f"{option} names {show(name)}, which is not a predictor of this model. {suggest(name, known)}"
            )

    def checked(self, values: pd.DataFrame, option: str) -> pd.DataFrame:
        """The values in the model's dtypes. Warns of numbers outside the data's range."""
        columns = {}
        for name, column in values.reset_index(drop=True).items():
            self.check_name(name, option)
            check = self._checked_levels if self.is_factor(name) else self._checked_numbers
            columns[name] = check(name, column, option)
        return pd.DataFrame(columns, index=range(len(values)))

    def _checked_levels(self, name: Hashable, column: pd.Series, option: str) -> pd.Series:
        levels = self.levels(name)
        for value in column.drop_duplicates().tolist():
            if pd.isna(value) or value not in levels:
                raise MIError(
                    f"{option} sets {show(name)} to {show(value)}, which no row has. {suggest(value, levels)}"
                )
        return column.astype(object).astype(self.stacked[name].dtype)

    def _checked_numbers(self, name: Hashable, column: pd.Series, option: str) -> pd.Series:
        known = self.stacked[name]
        is_numeric = known.dtype.kind in "iuf"
        if is_numeric and column.dtype.kind not in "iufb" and not all(map(is_number, column)):
            raise MIError(f"{option} sets {show(name)} to {listing(column, 3)}. Give numbers.")
        column = column.astype(float if is_numeric else known.dtype)
        outside = (column < known.min()) | (column > known.max())
        if outside.any() and name not in self.offsets.values():
            text = (
                f"{option} sets {show(name)} to {listing(column[outside].unique(), 3)}, outside the data's range of "
                f"{_brief(known.min())} to {_brief(known.max())}. The result rests on the model's form alone."
            )
            warn(Note("extrapolation", text, "warning", [name]))
        return column

    def grid(self, scenario: Any, option: str) -> tuple[pd.DataFrame, bool]:
        """A row for each combination of the values, the last name's changing fastest; and whether any was a list."""
        if isinstance(scenario, pd.DataFrame):
            return self.checked(scenario, option), True
        if not isinstance(scenario, Mapping | pd.Series):
            raise MIError(f"{option} takes a dict of values, such as {option}={{'age': 40}}, or a DataFrame of them.")
        given = [value for _, value in scenario.items()]
        choices = [list(value) if _is_list(value) else [value] for value in given]
        size = np.prod([len(values) for values in choices], dtype=float)
        if not 0 < size <= MAX_SCENARIOS:
            raise MIError(f"{option} gives {size:,.0f} scenarios. Give 1 to {MAX_SCENARIOS:,}.")
        rows = pd.DataFrame(list(itertools.product(*choices)), columns=list(scenario.keys()))
        return self.checked(rows, option), any(map(_is_list, given))


def overlay(base: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Every row of `base` under each row of `values` in turn."""
    frame = base.iloc[np.tile(np.arange(len(base)), len(values))].reset_index(drop=True)
    for name, column in values.items():
        frame[name] = column.repeat(len(base)).reset_index(drop=True)
    return frame


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _brief(value: Any) -> str:
    return f"{value:.6g}" if is_number(value) else str(value)
