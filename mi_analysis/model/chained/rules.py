"""Checks a `Chained` against the data, and settles each column's model and the columns that it depends on."""

from __future__ import annotations

import graphlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import MIError, count, listing, show
from ..columns import CARRIED, Amount, Column, centre_and_scale
from ..dtypes import family, to_numbers
from ..expressions import Expression, is_met
from ..frames import find_column, rows_named
from .options import FOR_AMOUNTS, Chained

_SUITED = {
    "continuous": FOR_AMOUNTS,
    "binary": ("logit", "pmm", "hotdeck", "propensity", "ordered", "multinomial"),
    "ordinal": ("ordered", "multinomial", "pmm", "hotdeck", "propensity"),
    "nominal": ("multinomial", "hotdeck", "propensity"),
}
"""The default comes first."""


@dataclass(frozen=True)
class Dependencies:
    """The parsed expressions, by column."""

    derived: Mapping[Hashable, Expression]
    gates: Mapping[Hashable, Expression]

    @classmethod
    def of(cls, frame: pd.DataFrame, options: Chained) -> Dependencies:
        derived, gates = (
            {
                label: Expression.parse(text, frame, f"The {noun} of {show(label)}", options.otherwise)
                for label, text in texts.items()
            }
            for noun, texts in (("expression", options.derived), ("gate", options.gates))
        )
        return cls(derived, gates)

    def sources(self, label: Hashable) -> list[Hashable]:
        return [source for part in (self.derived, self.gates) if label in part for source in part[label].columns]

    def in_order(self) -> list[Hashable]:
        """The derived and gated columns, each after those that it depends on."""
        graph = {label: self.sources(label) for label in (*self.derived, *self.gates)}
        try:
            return [label for label in graphlib.TopologicalSorter(graph).static_order() if label in graph]
        except graphlib.CycleError as error:
            raise MIError(
                f"The expressions and gates go round in a circle: {' -> '.join(map(show, error.args[1]))}. Remove one."
            ) from None

    def dependents(self, label: Hashable) -> list[Hashable]:
        """The columns that are derived from this one or gated by it, at any remove, in order."""
        found = [label]
        for other in self.in_order():
            if any(source in found for source in self.sources(other)):
                found.append(other)
        return found[1:]


def with_derived(frame: pd.DataFrame, options: Chained, fitted: pd.DataFrame | None = None) -> pd.DataFrame:
    """The frame with the derived columns that it lacks, computed wherever their sources are observed.

    For new rows, `fitted` is the frame whose levels the expressions name.
    """
    absent = [label for label in options.derived if label not in frame.columns.tolist()]
    if not absent:
        return frame
    frame = frame.copy()
    for label in absent:
        frame[label] = np.nan
    dependencies = Dependencies.of(frame if fitted is None else fitted, options)
    for label in (label for label in dependencies.in_order() if label in absent):
        for source in dependencies.sources(label):
            find_column(frame, source, f"The expression of {show(label)}")
        values = dependencies.derived[label].on(frame)
        if label in options.gates:
            values[~is_met(dependencies.gates[label].on(frame))] = np.nan
        if (bad := np.isinf(values)).any():
            raise MIError(
                f"The expression of {show(label)} is infinite in {rows_named(frame.index, bad)}. Guard it with where()."
            )
        # What follows from a censored value is itself unknown.
        for source in set(options.censored) & set(dependencies.sources(label)):
            values[~np.isnan(censoring(frame, source, options)).all(axis=0)] = np.nan
        frame[label] = values
    return frame


def censoring(frame: pd.DataFrame, label: Hashable, options: Chained) -> np.ndarray:
    """2 x rows: the limit that each censored value lies above, and the one that it lies below. Otherwise NaN."""
    values, what = to_numbers(frame[label]), f"A censoring limit of {show(label)}"
    lower, upper = (
        Expression.parse(limit, frame, what).on(frame)
        if isinstance(limit, str)
        else np.full(len(frame), np.nan if limit is None else float(limit))
        for limit in options.censored[label]
    )
    if (bad := lower >= upper).any():
        raise MIError(
            f"The lower censoring limit of {show(label)} is not below the upper in {rows_named(frame.index, bad)}. "
            "Give (lower, upper)."
        )
    return np.array([np.where(values >= upper, upper, np.nan), np.where(values <= lower, lower, np.nan)])


def describe_derived(series: pd.Series, role: str | None) -> Column:
    """A derived column is a number, however few values it has shown so far."""
    name = show(series.name)
    if role not in (None, "continuous"):
        raise MIError(
            f"Column {name} is derived, so it cannot be declared {role}. Put any transform in its expression."
        )
    if family(series) != "number" and pd.api.types.infer_dtype(series, skipna=True) not in ("boolean", "empty"):
        raise MIError(f"Column {name} is derived, so it must hold numbers, not {series.dtype}. Convert it, or drop it.")
    values = to_numbers(series)
    values = values[~np.isnan(values)]
    return Column(series.name, "continuous", Amount("", *(centre_and_scale(values, name) if values.any() else (0, 1))))


def model_of(column: Column, options: Chained) -> str:
    """The name of the column's model, or "" if it has none."""
    label = column.label
    if label in options.derived or column.kind not in _SUITED:
        return ""
    name = _SUITED[column.kind][0]
    if not isinstance(options.models, str):
        name = options.models.get(label, "linear" if label in options.censored else name)
    elif column.amount:
        name = "linear" if label in options.censored else options.models
    if column.amount and column.levels:  # A log has no value at 0, so zeros need a stage of their own.
        return {"pmm": "two-stage", "linear": "two-stage linear"}.get(name, name)
    return name


def check_options(frame: pd.DataFrame, options: Chained, columns: Mapping[Hashable, Column]) -> None:
    by_option = {name: getattr(options, name) for name in ("models", "predictors", "gates", "topcode", "censored")}
    for option, labels in by_option.items():
        for label in () if isinstance(labels, str) else labels:
            _check_entry(frame, options, option, columns[find_column(frame, label, option)])
    dependencies = Dependencies.of(frame, options)
    dependencies.in_order()
    for label, predictors in options.predictors.items():
        for predictor in (find_column(frame, each, f"predictors for {show(label)}") for each in predictors):
            if columns[predictor].kind in CARRIED:
                why = f"it is the {columns[predictor].kind} column, outside the model"
            elif predictor == label or predictor in dependencies.dependents(label):
                why = f"it depends on {show(label)}, and would give its own imputations back"
            else:
                continue
            raise MIError(f"{show(predictor)} cannot predict {show(label)}: {why}. Take it out of predictors=.")
    for label, column in columns.items():
        if model_of(column, options).startswith("two-stage") and (bad := to_numbers(frame[label]) < 0).any():
            raise MIError(
                f"Column {show(label)} has {count(np.count_nonzero(bad), 'value')} below 0 "
                f"({rows_named(frame.index, bad)}), and a two-stage model is for amounts of 0 or more. Use 'pmm'."
            )


def _check_entry(frame: pd.DataFrame, options: Chained, option: str, column: Column) -> None:
    label, name, model = column.label, show(column.label), model_of(column, options)
    column.check_modelled(option)
    if label in options.derived and option != "gates":
        raise MIError(f"{option} names {name}, which is derived, and so is computed and not imputed. Keep it in one.")
    if option == "models" and model and model not in _SUITED[column.kind]:
        raise MIError(
            f"Column {name} is {column.kind}, so its model cannot be {show(model)}. Choose from "
            f"{listing(_SUITED[column.kind], 6)}, or declare another kind, as with continuous={name}."
        )
    if option in ("topcode", "censored") and not (column.amount and family(frame[label]) == "number"):
        raise MIError(f"{option} names {name}, which is not a continuous number. Use continuous={name}, or remove it.")
    if option == "topcode" and not np.any((values := to_numbers(frame[label]))[values != 0] < options.topcode[label]):
        raise MIError(f"The top code of {name} is at or below all its values. Give it on the data's own scale.")
    if option == "censored" and (model != "linear" or label in options.topcode):
        raise MIError(
            f"Column {name} is censored, and only the model 'linear' can draw beyond the observed values. Give it no "
            "other model, no top code, and no log or logit if it has zeros."
        )
