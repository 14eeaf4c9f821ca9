"""Relates the variables to each other: their order, their predictors, their groups and their gates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ..expressions import Expression, is_met
from ..model import Model
from ..rules import Dependencies
from ..system import FollowUps, System, Variable
from ..timeline import Timeline

Variables = Mapping[Hashable, Variable]


def arrange(
    model: Model,
    given: Variables,
    dependencies: Dependencies,
    predictors: Mapping[Hashable, tuple[Hashable, ...]],
    coded: list[Hashable],
    timeline: Timeline | None,
    fitted: Bools,
) -> System:
    """`coded` has the owner of each column of the design that the variables' codings use."""
    owners = list(coded)
    variables = {label: given[label] for label in _in_order(given, dependencies)}
    for label, variable in variables.items():
        if _may_not_apply(variable, variables):
            variables[label] = replace(variable, flag=len(owners))
            owners.append(label)
    trend = np.empty((fitted.size, 0))
    unit = None
    outer = None
    panel = model.panel
    if panel is not None and timeline is not None:
        trend = panel.basis.at(timeline.time)[:, 1:]
        unit = timeline.unit if panel.sampled else None
        outer = timeline.outer if panel.sampled else None
        for label, variable in variables.items():
            if variable.model and (group := panel.groups(label, timeline)) is not None:
                variables[label] = _shared(variable, group)
    trend_columns = range(len(owners), len(owners) + trend.shape[1])
    owners += [model.spec.time] * trend.shape[1]

    for label, variable in variables.items():
        if not variable.coding.columns.size:  # A constant is filled with its one value.
            continue
        chosen = predictors.get(label, variables)
        barred = {label, *variable.dependents}
        usable = {other: each for other, each in variables.items() if other in chosen and other not in barred}
        columns = sorted([*_design_columns(model, usable), *trend_columns])
        variables[label] = replace(variable, predictors=np.array(columns, dtype=np.intp))
    products = tuple((model.n_plain + k, factors) for k, (_, factors) in enumerate(model.products))
    follow_ups = _follow_ups(variables, fitted.size)
    return System(variables, tuple(owners), products, trend, follow_ups, unit, fitted, outer=outer)


def _design_columns(model: Model, variables: Variables) -> list[int]:
    """The columns that code these variables, their flags, and the products among them."""
    coded = [j for variable in variables.values() for j in variable.coding.columns.tolist()]
    flags = [variable.flag for variable in variables.values() if variable.flag is not None]
    products = [model.n_plain + k for k, (term, _) in enumerate(model.products) if set(term) <= set(variables)]
    return coded + flags + products


def _in_order(variables: Variables, dependencies: Dependencies) -> list[Hashable]:
    """From left to right, but each dependent comes as soon as its sources have, before any other column sees it."""
    waiting = dependencies.in_order()
    order = []
    for free in [label for label in variables if label not in waiting]:
        order.append(free)
        for label in list(waiting):
            if all(source in order for source in dependencies.sources(label)):
                order.append(label)
                waiting.remove(label)
    return order + waiting


def _may_not_apply(variable: Variable, variables: Variables) -> bool:
    if variable.gate is not None:
        return True
    sources = [variables[label] for label in variable.expression.columns] if variable.expression else []
    return any(
        source.flag is not None or (not source.model and not source.expression and np.isnan(source.values).any())
        for source in sources
    )


def _shared(variable: Variable, group: Ints) -> Variable:
    """A value that one row of a group has, all its rows have."""
    if variable.censored is not None:
        raise MIError(
            f"censored names {variable.name}, which has one value for each unit or period. Impute it in a table with "
            "a row for each, and merge that in."
        )
    seen = ~np.isnan(variable.values)
    known = np.full(group.max() + 1, np.nan)
    known[group[seen]] = variable.values[seen]
    return replace(variable, group=group, group_values=known)


def as_observed(expression: Expression, variables: Variables, n: int) -> Floats:
    """Its value where the observed cells settle it, and otherwise NaN."""

    def read(label: Hashable) -> Floats:
        variable = variables[label]
        return variable.in_expression(np.where(variable.unknown, np.nan, variable.values))

    return expression.evaluate(read, n)


def _follow_ups(variables: Variables, n: int) -> tuple[FollowUps, ...]:
    by_gate: dict[object, list[Hashable]] = {}
    for label, variable in variables.items():
        if variable.gate is not None and variable.expression is None:
            by_gate.setdefault(variable.gate.tree, []).append(label)
    found = []
    for labels in by_gate.values():
        members = [variables[label] for label in labels]
        gate = members[0].gate
        assert gate is not None
        recorded = np.any([~np.isnan(member.values) for member in members], axis=0)
        answered = np.any([member.answered for member in members], axis=0)
        asked = recorded & is_met(as_observed(gate, variables, n))
        share = float(np.mean(~answered[asked])) if asked.any() else 0.0
        found.append(FollowUps(tuple(labels), gate, answered, recorded, share))
    return tuple(found)
