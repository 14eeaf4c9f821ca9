"""Gives a `System`'s variables their random slopes: those of a mixed analysis, and those that the data showed."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ..._core.arrays import Ints
from ..model import Model
from ..system import System, Variable


def with_slopes(system: System, model: Model, of_analysis: Ints) -> System:
    """`of_analysis` are the columns of the design that its `re_formula` makes."""
    spec = model.spec
    if system.unit is None:
        return system
    variables = dict(system.variables)
    if system.substantive is not None and spec.analysis is not None:
        label = system.substantive.outcome
        level = "outer_slopes" if spec.analysis.groups == spec.outer_unit else "random_slopes"
        variables[label] = _with_more(variables[label], level, of_analysis)

    weighing: dict[Hashable, set[Hashable]] = {}
    for outcome, predictor in spec.choices.slopes if spec.choices else ():
        variables[outcome] = _with_slope(variables[outcome], variables[predictor], model)
        predictor_model = variables[predictor].model
        if variables[outcome].coding.amount and predictor_model and predictor_model.keeps_shape:
            weighing.setdefault(outcome, set()).add(predictor)
        elif variables[predictor].group is None:  # No density weighs its draws, so its own regression must serve.
            variables[predictor] = _with_slope(variables[predictor], variables[outcome], model)
    sloped = {label: frozenset(weighing[label]) for label in reversed(weighing)}
    return replace(system, variables=variables, sloped=sloped)


def _with_slope(outcome: Variable, predictor: Variable, model: Model) -> Variable:
    """At each level within which the predictor varies."""
    assert model.panel is not None
    columns = _main_columns(predictor)
    if predictor.label not in model.panel.per_unit:
        outcome = _with_more(outcome, "random_slopes", columns)
    return outcome if model.spec.outer_unit is None else _with_more(outcome, "outer_slopes", columns)


def _with_more(variable: Variable, level: str, columns: Ints) -> Variable:
    if level == "outer_slopes":
        return replace(variable, outer_slopes=np.union1d(variable.outer_slopes, columns))
    return replace(variable, random_slopes=np.union1d(variable.random_slopes, columns))


def _main_columns(variable: Variable) -> Ints:
    """An amount with a long tail has its slopes on its normal scores."""
    coding = variable.coding
    if coding.amount is None:
        return coding.columns[:1] if variable.is_ordered else coding.columns
    is_skewed = coding.scores is not None and not coding.scores.is_nearly_linear and not coding.amount.transform
    return coding.columns[-1:] if is_skewed else coding.columns[:1]
