"""A frame as a `System`, and that system's completed values as the frame's cells."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import MIError, show
from .. import beliefs
from ..columns import CARRIED, Amount, Column, centre_and_scale, check_range
from ..dtypes import from_numbers, level_dtype, number_dtype
from ..encoding import Target
from ..frames import check_new_rows, is_missing
from ..model import Model
from ..problem import Draw, Floats, Ints
from ..spec import Spec
from ..transforms import TRANSFORMS
from . import arrangement
from .rules import Dependencies, censoring, model_of
from .system import Coding, System, Variable

_MOST_TRACED = 10
_MATCHED = ("pmm", "two-stage", "hotdeck", "propensity")


class ChainedEncoding:
    """`spec` gives the frame's skips. With `fitted`, the models learn from that frame, whose rows come first."""

    def __init__(self, model: Model, frame: pd.DataFrame, spec: Spec, fitted: pd.DataFrame | None = None) -> None:
        assert spec.settings.chained
        self.model, self.spec, self.options, self._frame = model, spec, spec.settings.chained, frame
        self._parts = [(frame, spec)] if fitted is None else [(fitted, model.spec), (frame, spec)]
        self._first = self._parts[0][0]
        self._start = 0 if fitted is None else len(fitted)
        self.dependencies = dependencies = Dependencies.of(self._first, self.options)
        expressions = (*dependencies.derived.values(), *dependencies.gates.values())
        self._readers = {label: expression for expression in expressions for label in expression.columns}
        used = [c for c in model.columns if c.kind not in CARRIED or c.label in self._readers]
        check_new_rows(frame, [column.label for column in used])
        self._owners = [show(owner) for owner in model.owners()[: model.p]]
        self._levels: dict[Hashable, pd.Series] = {}
        timeline = model.panel.timeline(frame, spec) if model.panel and model.panel.links_rows else None
        variables = {column.label: self._variable(column) for column in used}
        n = self._start + len(frame)
        self.problem = arrangement.arrange(
            model, variables, dependencies, self._owners, timeline, np.arange(n) < (self._start or n)
        )
        self.targets = [
            target
            for position, label in enumerate(frame.columns)
            if label in variables and (target := self._target(position, model.by_label[label], self.problem))
        ]
        self.trace_names = tuple(
            name for label, variable in self.problem.variables.items() for name in self._traces(label, variable)
        )

    def _stacked(self, read: Callable[[pd.DataFrame, Spec], Any]) -> Any:
        return np.concatenate([read(frame, spec) for frame, spec in self._parts], axis=-1)

    def _variable(self, column: Column) -> Variable:
        label, options, series = column.label, self.options, self._first[column.label]
        if column.kind in CARRIED:
            values = self._stacked(lambda frame, _: self._readers[label].numbers(label, frame[label]))
            return Variable(show(label), values, Coding(np.empty(0, np.intp), None, None))
        values, model = self._stacked(lambda frame, _: _read(column, frame[label])), model_of(column, options)
        limits, coding = beliefs.read_limits(column, series, self.spec), self._coding(column, model, values)
        skip = self._stacked(lambda frame, spec: spec.skip.get(label, np.zeros(len(frame), bool))) & np.isnan(values)
        chosen = isinstance(options.models, str) or label in options.models
        variable = Variable(
            show(label), values, coding, "hotdeck" if column.kind == "constant" else model, limits=limits,
            may_be_linear=model == "pmm" and not chosen and series.dtype.kind == "f",
            expression=self.dependencies.derived.get(label), gate=self.dependencies.gates.get(label),
            skip=skip if skip.any() else None, dependents=tuple(self.dependencies.dependents(label)),
        )  # fmt: skip
        if label in options.censored:
            variable = replace(variable, censored=self._stacked(lambda frame, _: censoring(frame, label, options)))
            _check_room(variable)
        if column.amount is None:
            return self._with_levels(variable, column)
        otherwise = options.otherwise.get(label, np.nan)
        if isinstance(otherwise, str) or (label in options.otherwise and series.dtype.kind in "mM"):
            raise MIError(
                f"otherwise gives {show(label)} the value {show(otherwise)}, which it cannot hold. Remove it."
            )
        edges = np.array([np.nan, *coding.edges])
        return replace(variable, otherwise=float(otherwise), allowed=~((edges < limits[0]) | (edges > limits[1])))

    def _coding(self, column: Column, model: str, values: Floats) -> Coding:
        first = self.model.first[column.label]
        columns, levels = np.arange(first, first + column.width), None
        edges = tuple(column.levels.values.iloc[1:]) if column.amount and column.levels else ()
        if column.levels and column.levels.width:
            levels = column.levels.scaled[0]
        elif model.startswith("two-stage"):
            own = values[: len(self._first)]
            share = float(np.clip(np.mean(own[~np.isnan(own)] == 0), 0.01, 0.99))
            levels, edges = (np.array([[0.0], [1.0]]) - share) / np.sqrt(share * (1 - share)), (0.0,)
            columns = np.append(columns, len(self._owners))
            self._owners.append(show(column.label))
        coding = Coding(columns, column.amount, levels, edges, self.options.topcode.get(column.label, np.inf))
        if column.amount is None or coding.top == np.inf:
            return coding
        own = np.minimum(values[: len(self._first)], coding.top)  # The scale must not rest on what the code cuts off.
        own = TRANSFORMS[column.amount.transform].forward(own[~np.isnan(own) & ~np.isin(own, edges)])
        return replace(coding, amount=Amount(column.amount.transform, *centre_and_scale(own, column.label)))

    def _with_levels(self, variable: Variable, column: Column) -> Variable:
        assert column.levels is not None
        label, levels, otherwise = column.label, column.levels.values, np.nan
        if label in self.options.otherwise:
            value = self.options.otherwise[label]
            levels = levels if value in levels.tolist() else _with_level(levels, value, label)
            otherwise = float(levels.tolist().index(value))
        self._levels[label] = levels
        common = np.sort(np.argsort(-column.levels.counts, kind="stable")[:_MOST_TRACED])
        return replace(
            variable, limits=beliefs.UNBOUNDED, allowed=beliefs.allowed_levels(column, variable.limits),
            otherwise=otherwise, traced=tuple(common[int(common.size <= 2) :].tolist()),
            numbers=self._readers[label].numbers(label, levels) if label in self._readers else None,
        )  # fmt: skip

    def _traces(self, label: Hashable, variable: Variable) -> list[str]:
        if not variable.is_traced:
            return []
        if variable.coding.amount is not None:
            return [f"mean({label})", f"sd({label})"]
        return [f"share({label}[{self._levels[label].iloc[level]}])" for level in variable.traced]

    def _target(self, position: int, column: Column, system: System) -> Target | None:
        if column.kind in CARRIED:
            return None
        variable, series, own = system.variables[column.label], self._frame[column.label], slice(self._start, None)
        fill = is_missing(series) | variable.unknown[own]
        if variable.skip is not None:
            fill &= ~variable.skip[own]
        if variable.gate is not None and np.isnan(variable.otherwise):
            fill &= arrangement.as_observed(variable.gate, system.variables, system.n)[own] != 0
        if not fill.any():
            return None
        if column.amount is None:
            dtype = level_dtype(series, self._levels[column.label])
        else:
            dtype = number_dtype(series)
            dtype = series.dtype if _stays_whole(series, variable) else dtype
        return Target(position, column, np.flatnonzero(fill), dtype)

    def decode(self, draw: Draw) -> list[Any]:
        """For each target, an array of its dtype. The draw has a line of values for each variable."""
        lines = dict(zip(self.problem.variables, draw.cells, strict=True))
        return [self._decode(target, lines[target.column.label][self._start + target.rows]) for target in self.targets]

    def _decode(self, target: Target, values: Floats) -> Any:
        label, present = target.column.label, ~np.isnan(values)
        if target.column.amount is None:
            places: Ints = np.where(present, values, -1).astype(np.intp)
            return self._levels[label].astype(target.dtype).array.take(places, allow_fill=not present.all())
        if target.dtype.kind in "iu":
            array = pd.array(values[present].astype(np.int64), dtype=target.dtype)
        else:
            # Rounding to the dtype must keep to the bounds, which `otherwise` and a group's own value need not.
            low, high = self.problem.variables[label].limits
            limits = values[present].min(initial=low), values[present].max(initial=high)
            array = from_numbers(values[present], target.dtype, *limits)
        if present.all():
            return array
        return pd.api.extensions.take(array, np.where(present, np.cumsum(present) - 1, -1), allow_fill=True)


def _read(column: Column, series: pd.Series) -> Floats:
    if column.amount:
        check_range(series, column.amount.transform)
    return column.numbers(series)


def _check_room(variable: Variable) -> None:
    assert variable.censored is not None
    assert variable.coding.amount is not None
    (above, below), scale = variable.censored, TRANSFORMS[variable.coding.amount.transform]
    if ((above >= min(variable.limits[1], scale.high)) | (below <= max(variable.limits[0], scale.low))).any():
        raise MIError(
            f"The bounds or the transform of {variable.name} leave no room beyond its censoring limit. Remove one."
        )


def _stays_whole(series: pd.Series, variable: Variable) -> bool:
    """Whether the column's integer dtype holds every value that it can be given."""
    if series.dtype.kind not in "iu" or variable.model not in _MATCHED:
        return False
    values = np.append(np.minimum(variable.values, variable.coding.top), variable.otherwise)
    values, room = values[~np.isnan(values)], np.iinfo(getattr(series.dtype, "numpy_dtype", series.dtype))
    return bool(((values % 1 == 0) & (room.min <= values) & (values <= room.max)).all())


def _with_level(levels: pd.Series, value: Any, label: Hashable) -> pd.Series:
    """The levels and a further one, which their dtype must be able to hold."""
    known = not isinstance(levels.dtype, pd.CategoricalDtype) or value in levels.dtype.categories.tolist()
    try:
        more = pd.Series([*levels.tolist(), value], dtype=levels.dtype) if known else None
    except (TypeError, ValueError, OverflowError):
        more = None
    if more is None or more.tolist()[-1] != value:
        raise MIError(
            f"otherwise gives {show(label)} the value {show(value)}, which its dtype ({levels.dtype}) cannot hold. "
            "Add it to the column's categories, or choose another value."
        )
    return more
