"""Where the chains start: at a draw by bootstrap EM, whose estimate also shows what the data can and cannot tell."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.chained.system import System, Variable
from ...model.problem import Bools, Floats, Ints, Problem
from ...model.spec import Settings
from ..augmentation import Slowest
from ..em import Sample, resample
from ..estimate import Estimator, with_drawn
from ..layout import Checkpoint, Layout
from .table import Table, View

_TRIES = 300


@dataclass(frozen=True)
class Survey:
    """What the engine found out about the data."""

    related: tuple[tuple[Hashable, ...], ...]
    """Sets of variables with a (nearly) exact linear relation."""
    made_linear: tuple[Hashable, ...]
    apart: tuple[tuple[Hashable, Hashable], ...]
    """Pairs that are never observed together."""
    conflicts: tuple[Ints, ...]
    """For each gate, the rows that answer it although it cannot be open."""
    rate: float
    """EM's slowest rate of convergence."""


class Start:
    """The normal model covers the variables that are neither gated nor derived."""

    def __init__(self, system: System, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        self.system = system
        plain = {k: v for k, v in system.variables.items() if v.model and v.flag is None and v.coding.columns.size}
        owners = [label for label, variable in plain.items() for _ in variable.coding.columns]
        self.places = {label: [j for j, owner in enumerate(owners) if owner == label] for label in plain}
        related: list[tuple[Hashable, ...]] = []
        apart: list[tuple[Hashable, Hashable]] = []
        rate = 0.0
        if plain:
            self.problem = Problem(np.vstack([_coded(variable) for variable in plain.values()]))
            self.layout = layout = Layout.of(problem := self.problem)
            if not system.fitted.all():
                layout = Layout.of(problem := Problem(problem.values[:, system.fitted]))
            rough = replace(settings, ridge=None, tol=1e-3, max_iter=200)
            self.estimator = estimator = Estimator(problem, layout, rough, checkpoint, resampled=True)
            if sum(variable.unknown[system.fitted].any() for variable in plain.values()) > 1:
                skips = [np.zeros(system.fitted.size, bool) if plain[k].skip is None else plain[k].skip for k in owners]
                if (idle := np.array(skips)[:, system.fitted]).any():
                    layout = Layout.of(with_drawn(problem, estimator, idle, checkpoint))
                sample = Sample(layout, np.ones(problem.n), checkpoint)
                rate = Slowest.of(sample, estimator.full.normal, estimator.full.ridge).rate
            members = [r.members for r in estimator.relations if r.real]
            related = [labels for own in members if len(labels := tuple(dict.fromkeys(owners[j] for j in own))) > 1]
            apart = [(owners[a], owners[b]) for a, b in np.argwhere(np.triu(estimator.counts == 0))]
        linear = [k for labels in related for k in labels if plain[k].may_be_linear and plain[k].unknown.any()]
        conflicts = _conflicts(self.table(rng, checkpoint)) if system.follow_ups else []
        self.survey = Survey(_once(related), _once(linear), _once(apart), tuple(map(np.flatnonzero, conflicts)), rate)

    def table(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Table:
        """Every cell has a value, and every answered follow-up an open gate, if any values allow it."""
        system, cells = self.system, np.empty(0)
        if self.places:
            fit = self.estimator.refit(resample(self.estimator.problem.n, rng), checkpoint)[0]
            cells = self.layout.impute(fit.normal.linear, rng, checkpoint)
        drawn = {}
        for label, variable in system.variables.items():
            drawn[label] = values = variable.values.copy()
            if not variable.model or not (missing := np.isnan(values)).any():
                continue
            # A gate may keep its current value, so that must be one which its own model could have given.
            if label in self.places and not (
                variable.dependents or variable.coding.edges or variable.group is not None
            ):
                own = np.column_stack([cells[self.problem.cells(j)] for j in self.places[label]])
                values[missing] = _decoded(variable, own)
            else:
                _fill(variable, values, missing, self._observed(variable), rng)
        for _ in range(_TRIES if system.follow_ups else 0):
            checkpoint()
            if not self._retry(Table(system, drawn), rng):
                break
        return Table(system, drawn)

    def _observed(self, variable: Variable) -> Floats:
        values = variable.values[self.system.fitted & ~np.isnan(variable.values)]
        inside = variable.within_bounds(values)
        return np.minimum(values[inside] if inside.any() else values.clip(*variable.limits), variable.coding.top)

    def _retry(self, table: Table, rng: np.random.Generator) -> bool:
        """Give other values to the unknown cells behind each conflict. Returns whether there were any."""
        found = False
        for follow_ups, conflict in zip(self.system.follow_ups, _conflicts(table), strict=True):
            for label, variable in self.system.variables.items():
                if variable.model and follow_ups.labels[0] in variable.dependents:
                    rows = conflict & np.isnan(variable.values)
                    if rows.any():
                        found = True
                        _fill(variable, table.drawn[label], rows, np.unique(self._observed(variable)), rng)
        return found


def _once(items: list[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(items))


def _conflicts(table: Table) -> list[Bools]:
    view = View(table, np.arange(table.system.n), {}, ())
    return [each.answered & ~view.holds(each.gate) for each in table.system.follow_ups]


def _coded(variable: Variable) -> Floats:
    """columns x rows, NaN where missing."""
    seen = ~np.isnan(variable.values)
    coded = np.full((variable.coding.columns.size, seen.size), np.nan)
    coded[:, seen] = variable.coding.encode(variable.values[seen]).T
    return coded


def _decoded(variable: Variable, coded: Floats) -> Floats:
    levels = variable.coding.levels
    if levels is None:
        return variable.coding.from_model(coded[:, 0]).clip(*variable.limits)
    return np.argmin(np.square(levels).sum(axis=1) - 2 * coded @ levels.T, axis=1).astype(float)


def _fill(variable: Variable, values: Floats, rows: Bools, choices: Floats, rng: np.random.Generator) -> None:
    group, known = variable.group, variable.group_values
    if group is None or known is None:
        values[rows] = rng.choice(choices, np.count_nonzero(rows))
    else:
        rows = np.isin(group, group[rows])
        values[rows] = np.where(np.isnan(known), rng.choice(choices, known.size), known)[group[rows]]
