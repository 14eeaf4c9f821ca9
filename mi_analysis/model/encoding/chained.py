"""Lays a dataset out as a `System` of variables, for the engines that give each column a model of its own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Floats
from ..._core.errors import MIError
from ..._core.wording import show
from .. import beliefs
from ..columns import CARRIED, Amount, Column, centre_and_scale
from ..constraints.audit import Audit
from ..constraints.reading import read_constraints
from ..frames import check_new_rows, is_missing
from ..model import Dataset
from ..problem import Draw
from ..reading.shaping import read_shapes
from ..rules import Dependencies, censoring
from ..scores import Scores
from ..shapes.shape import Shape
from ..system import Coding, ModelTraits, System, Variable
from ..timeline import Timeline, check_present
from ..transforms import TRANSFORMS
from . import arrangement
from .base import Encoding, Reader, Target
from .cell_beliefs import with_beliefs
from .chained_analysis import AnalysisEncoder
from .chained_blocks import with_blocks
from .chained_slopes import with_slopes

_MOST_TRACED = 10


class ChainedEncoding(Encoding):
    """With `fitted`, the models learn from that dataset, whose rows come first in the system.

    `models` has the column model of each column that is drawn, and `predictors` the columns that alone predict one.
    """

    draws_fractions = False
    problem: System

    def __init__(
        self,
        dataset: Dataset,
        models: Mapping[Hashable, ModelTraits],
        predictors: Mapping[Hashable, tuple[Hashable, ...]],
        fitted: Dataset | None = None,
    ) -> None:
        super().__init__(dataset)
        model = self.model
        self._parts = [dataset] if fitted is None else [fitted, dataset]
        self._readers = [Reader(part.frame) for part in self._parts]
        self._n_fitted = len(self._parts[0].frame)
        self.first_row = 0 if fitted is None else self._n_fitted
        """The place in the system of the dataset's first row."""
        self._dependencies = Dependencies.of(self._parts[0].frame, self.spec.rules)
        expressions = (*self._dependencies.derived.values(), *self._dependencies.gates.values())
        self._read_by = {label: expression for expression in expressions for label in expression.columns}
        reading = read_constraints(self._parts[0].frame, self._parts[0].model)
        self._read_by |= reading.read_by
        self._owners = model.owners()[: model.p]
        self._levels: dict[Hashable, pd.Series] = {}
        self._has_scores = any(column_model.keeps_shape for column_model in models.values())
        fitted_spec = self._parts[0].model.spec
        self._weighed = {*fitted_spec.errors, *(prior.column for prior in fitted_spec.priors), *reading.read_by}

        used = [column for column in model.columns if column.kind not in CARRIED or column.label in self._read_by]
        check_new_rows(dataset.frame, [column.label for column in used])
        timeline = self._timeline()
        variables = {column.label: self._variable(column, models.get(column.label)) for column in used}
        variables = with_beliefs(variables, self._parts)
        analysis = self.spec.analysis
        encoder = analysis and AnalysisEncoder(analysis, self._parts, variables, self._levels, self._owners)
        is_fitted = np.arange(self.first_row + len(dataset.frame)) < self._n_fitted
        if timeline is not None:  # A cluster's effects show only in its own rows, so new rows must count too.
            is_fitted[:] = True
        self.problem = arrangement.arrange(
            model, variables, self._dependencies, predictors, self._owners, timeline, is_fitted
        )
        if encoder:
            self.problem = encoder.add_to(self.problem)
        self.problem = with_slopes(self.problem, model, encoder.random_columns if encoder else np.empty(0, np.intp))
        self.problem = replace(self.problem, n_weight_products=len(model.weight_products))
        if reading.constraints:
            whole = {label for label in reading.read_by if self._readers[-1].series(label).dtype.kind in "iu"}
            self.problem = with_blocks(self.problem, reading.constraints, whole)
        self.audit = Audit(self.problem.blocks, dataset)
        self._lines = {label: line for line, label in enumerate(self.problem.variables)}
        for label in self._readers[-1].positions:
            if label in variables and model.by_label[label].kind not in CARRIED:
                self._add_target(model.by_label[label])

    def _timeline(self) -> Timeline | None:
        """Of the fitted rows and any new ones, if the model links rows."""
        spec = self.spec
        panel = self.model.panel
        if panel is None or not panel.links_rows:
            return None
        if len(self._parts) == 1:
            return panel.timeline(self.dataset.frame, spec)
        keys = [label for label in (spec.outer_unit, spec.unit) if label is not None]
        check_new_rows(self.dataset.frame, keys)
        for label in keys:
            check_present(self.dataset.frame, label, None)
        return panel.timeline(pd.concat([part.frame[keys].astype(object) for part in self._parts]), spec)

    def _variable(self, column: Column, column_model: ModelTraits | None) -> Variable:
        label = column.label
        if column.kind in CARRIED:
            parts = [self._read_by[label].numbers(label, reader.series(label)) for reader in self._readers]
            return Variable(label, np.concatenate(parts), Coding(np.empty(0, np.intp), None, None))
        rules = self.spec.rules
        series = self._readers[0].series(label)
        values = np.concatenate([reader.numbers(column) for reader in self._readers])
        skip = self._skipped(label) & np.isnan(values)
        limits = beliefs.read_limits(column, series, self.spec)
        coding = self._coding(column, values, has_zero_stage=column_model is not None and column_model.has_zero_stage)
        variable = Variable(
            label,
            values,
            self._with_scores(label, coding, values),
            column_model,
            limits=limits,
            shape=self._shape(label, column_model),
            is_ordered=column.kind == "ordinal",
            holds_fractions=series.dtype.kind == "f",
            expression=self._dependencies.derived.get(label),
            gate=self._dependencies.gates.get(label),
            skip=skip if skip.any() else None,
            dependents=tuple(self._dependencies.dependents(label)),
        )
        if label in rules.censored:
            censored = np.concatenate([censoring(part.frame, label, rules) for part in self._parts], axis=1)
            variable = replace(variable, censored=censored)
            _check_room(variable)
        if column.amount is None:
            return self._with_levels(variable, column)
        otherwise = rules.otherwise.get(label, np.nan)
        if isinstance(otherwise, str) or (label in rules.otherwise and series.dtype.kind in "mM"):
            raise MIError(
                f"otherwise gives {show(label)} the value {show(otherwise)}, which it cannot hold. Remove it."
            )
        edges = np.array([np.nan, *variable.coding.edges])
        return replace(variable, otherwise=float(otherwise), allowed=~((edges < limits[0]) | (edges > limits[1])))

    def _skipped(self, label: Hashable) -> Bools:
        masks = [part.model.spec.skip.get(label, np.zeros(len(part.frame), bool)) for part in self._parts]
        return np.concatenate(masks)

    def _observed(self, values: Floats) -> Floats:
        fitted = values[: self._n_fitted]
        return fitted[~np.isnan(fitted)]

    def _shape(self, label: Hashable, column_model: ModelTraits | None) -> Shape:
        """A model that donates needs a shape only for the cells that no donor suits."""
        if column_model is None:
            return Shape()
        keeps = column_model.keeps_shape or (column_model.donates and label in self._weighed)
        if keeps or (self._has_scores and label not in self._weighed):
            return self._shapes.get(label, Shape())
        return Shape()

    @cached_property
    def _shapes(self) -> Mapping[Hashable, Shape]:
        if self.spec.choices is not None:
            return self.spec.choices.shapes
        fitted = self._parts[0]
        numbers = {column.label: self._readers[0].numbers(column) for column in self.model.columns if column.amount}
        return read_shapes(fitted.frame, fitted.model, numbers)

    def _with_scores(self, label: Hashable, coding: Coding, values: Floats) -> Coding:
        if not self._has_scores or coding.amount is None or coding.basis:
            return coding
        if not (observed := self._observed(values)).size:
            return coding
        columns = np.append(coding.columns, len(self._owners))
        self._owners.append(label)
        return replace(coding, columns=columns, scores=Scores.of(np.minimum(observed, coding.top)))

    def _coding(self, column: Column, values: Floats, has_zero_stage: bool) -> Coding:
        columns = np.array(self.model.places(column), np.intp)
        if column.basis:
            return Coding(columns, column.amount, None, basis=column.basis)
        observed = self._observed(values)
        edges = tuple(column.levels.values.iloc[1:]) if column.amount and column.levels else ()
        levels = None
        if column.levels and column.levels.width:
            levels = column.levels.scaled[0]
        elif has_zero_stage:
            share = float(np.clip(np.mean(observed == 0), 0.01, 0.99))
            levels = (np.array([[0.0], [1.0]]) - share) / np.sqrt(share * (1 - share))
            edges = (0.0,)
            columns = np.append(columns, len(self._owners))
            self._owners.append(column.label)
        coding = Coding(columns, column.amount, levels, edges, self.spec.rules.topcode.get(column.label, np.inf))
        if column.amount is None or coding.top == np.inf:
            return coding
        capped = np.minimum(observed, coding.top)  # The scale must not rest on what the top code cuts off.
        amounts = TRANSFORMS[column.amount.transform].forward(capped[~np.isin(capped, edges)])
        return replace(coding, amount=Amount(column.amount.transform, *centre_and_scale(amounts, column.label)))

    def _with_levels(self, variable: Variable, column: Column) -> Variable:
        assert column.levels is not None
        label = column.label
        levels = column.levels.values
        otherwise = np.nan
        if label in self.spec.rules.otherwise:
            value = self.spec.rules.otherwise[label]
            if value not in levels.tolist():
                levels = _with_level(levels, value, label)
            otherwise = float(levels.tolist().index(value))
        self._levels[label] = levels
        commonest = np.sort(np.argsort(-column.levels.counts, kind="stable")[:_MOST_TRACED])
        traced = commonest if commonest.size > 2 else commonest[1:]
        return replace(
            variable,
            limits=beliefs.UNBOUNDED,
            allowed=beliefs.allowed_levels(column, variable.limits),
            otherwise=otherwise,
            traced=tuple(traced.tolist()),
            numbers=self._read_by[label].numbers(label, levels) if label in self._read_by else None,
        )

    def _add_target(self, column: Column) -> None:
        label = column.label
        system = self.problem
        variable = system.variables[label]
        reader = self._readers[-1]
        series = reader.series(label)
        rows = slice(self.first_row, None)
        fill = is_missing(series) | variable.unknown[rows]
        if variable.skip is not None:
            fill &= ~variable.skip[rows]
        if variable.gate is not None and np.isnan(variable.otherwise):
            fill &= arrangement.as_observed(variable.gate, system.variables, system.n)[rows] != 0
        if not fill.any():
            return
        levels = self._levels.get(label)
        dtype = reader.filled_dtype(column, levels)
        if levels is None and _stays_whole(series, variable, label in self._weighed):
            dtype = series.dtype
        self.targets.append(
            Target(reader.positions[label], column, np.flatnonzero(fill), dtype, variable.limits, levels)
        )

    def numbers(self, target: Target, draw: Draw) -> Floats:
        """What the draw, which has a line of values for each variable, gives the target's cells."""
        return draw.cells[self._lines[target.column.label]][self.first_row + target.rows]

    def decode(self, draw: Draw) -> list[Any]:
        """For each target, an array of its dtype."""
        self.check(draw)
        return super().decode(draw)

    def check(self, draw: Draw) -> None:
        """Let the audit see where the draw breaks a constraint."""
        variables = self.problem.variables
        labels = [label for block in self.problem.blocks for label in block.members]
        self.audit.check({label: variables[label].in_expression(draw.cells[self._lines[label]]) for label in labels})

    def trace_names(self) -> tuple[str, ...]:
        """A name for each quantity that a chain traces."""
        names = []
        for label, variable in self.problem.variables.items():
            if not variable.is_traced:
                continue
            if variable.coding.amount is not None:
                names += [f"mean({label})", f"sd({label})"]
            else:
                names += [f"share({label}[{self._levels[label].iloc[level]}])" for level in variable.traced]
        return tuple(names)


def _check_room(variable: Variable) -> None:
    assert variable.censored is not None
    assert variable.coding.amount is not None
    above, below = variable.censored
    scale = TRANSFORMS[variable.coding.amount.transform]
    if ((above >= min(variable.limits[1], scale.high)) | (below <= max(variable.limits[0], scale.low))).any():
        raise MIError(
            f"The bounds or the transform of {variable.name} leave no room beyond its censoring limit. Remove one."
        )


def _stays_whole(series: pd.Series, variable: Variable, is_weighed: bool) -> bool:
    """Whether the column's integer dtype holds every value that it can be given."""
    model = variable.model
    if series.dtype.kind not in "iu" or model is None:
        return False
    step = variable.shape.step
    only_donated = model.donates and not is_weighed
    if not (only_donated or ((model.keeps_shape or model.donates) and step and step % 1 == 0)):
        return False
    values = np.append(np.minimum(variable.values, variable.coding.top), variable.otherwise)
    values = values[~np.isnan(values)]
    room = np.iinfo(getattr(series.dtype, "numpy_dtype", series.dtype))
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
