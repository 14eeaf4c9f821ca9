"""Runs one chain for each imputation."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...errors import MIError
from ...model.chained.system import System, Variable
from ...model.problem import Bools, Draw, Floats, Ints
from ...model.spec import Settings
from ..layout import Checkpoint
from ..parameters import NOTHING, Outcome, Record
from .gates import CANDIDATES, Evidence
from .regression import Regression, group_sums
from .start import Start
from .step import Step
from .table import Table

_SWEEPS, _SLOW_SWEEPS, _MOST_SWEEPS = 10, 20, 50
_MOST_REPEATS = 60
_ROWS_FOR_A_STRATUM = 10
_CLUSTERS_PER_MEAN = 3


class Engine:
    """Does the work that all imputations share, with `rng`. `impute` may then run on many threads at once."""

    def __init__(self, system: System, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        assert settings.chained
        self.system, self.options, self.ridge = system, settings.chained, settings.ridge
        self.start = Start(system, settings, rng, checkpoint)
        self.diagnosis = self.start.survey
        # The start knows nothing of clusters, gates or censoring.
        slow = system.unit is not None or self.options.gates or self.options.censored
        needed = math.log(0.01) / math.log(max(self.diagnosis.rate, 1e-6))
        automatic = min(max(_SLOW_SWEEPS if slow else _SWEEPS, math.ceil(needed)), _MOST_SWEEPS)
        self.sweeps = self.options.sweeps or automatic
        self.converged = self.sweeps >= needed / 4  # A variance is then within 10% of where it settles.

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        system, table = self.system, self.start.table(rng, checkpoint)
        table.build()
        visits = []
        for label, variable in system.variables.items():
            if variable.model and variable.unknown.any():
                model = "linear" if label in self.diagnosis.made_linear else variable.model
                visits.append(
                    _Visit(label, table, Step(variable, model, self.options.donors, self.ridge, rng, checkpoint))
                )
        traces = []
        for _ in range(self.sweeps):
            for visit in visits:
                visit.step.unidentified.clear()
                for _ in range(visit.repeats):
                    checkpoint()
                    visit.run()
            table.refresh()
            traces.append([value for label in system.variables for value in _traced(table, label)])
        steps = [visit.step for visit in visits]
        related = {label for labels in self.diagnosis.related for label in labels}
        related |= {other for label in related for other in system.variables[label].dependents}
        traced = [label for label in system.variables for _ in _traced(table, label)]
        record = Record(
            self.options.title, np.array(traces).reshape(self.sweeps, -1),
            ridged=tuple(step.variable.name for step in steps if step.ridge_used and self.ridge is None),
            pinned=tuple(k for k, label in enumerate(traced) if label in related),
            wild=tuple(step.variable.name for step in steps if step.wild),
            overreaching=tuple(step.variable.name for step in steps if step.overreach),
            unidentified=tuple(
                (step.variable.name, system.owners[j % len(system.owners)])
                for step in steps
                for j in sorted(step.unidentified)
            ),
        )  # fmt: skip
        draw = Draw(table.result())
        ridge = max((step.ridge_used for step in steps), default=0.0)
        return replace(NOTHING, draw=draw, converged=self.converged, ridge=ridge, record=record)


class _Visit:
    """Redraws one variable: sets up its regression, draws from it, and puts the result in the table."""

    def __init__(self, label: Hashable, table: Table, step: Step) -> None:
        self.label, self.table, self.step, self.system = label, table, step, table.system
        self.variable = variable = step.variable
        self.observed = ~np.isnan(variable.values) & self.system.fitted
        follow_ups = [each for each in self.system.follow_ups if each.labels[0] in variable.dependents]
        self.evidence = Evidence(table, label, follow_ups, step.rng, step.checkpoint) if follow_ups else None
        self.repeats = 1
        if variable.censored is not None:  # Censored cells are in their own regression, so it needs more steps.
            self.repeats = min(
                math.ceil(3 / max(float(np.mean(~variable.unknown[self.observed])), 1e-3) ** 2), _MOST_REPEATS
            )
        self.strata = [replace(step, unidentified=step.unidentified) for _ in follow_ups]

    def run(self) -> None:
        table, variable = self.table, self.variable
        applies, values = table.applies[self.label], table.drawn[self.label]
        fit, rows = self.observed & applies, np.flatnonzero(variable.unknown & applies)
        if variable.group is not None and variable.group_values is not None:
            rows = rows[np.isnan(variable.group_values[variable.group[rows]])]
        if rows.size == 0:
            return
        if not fit.any():
            raise MIError(f"Column {variable.name} has no observed value in the rows where it applies. Check its gate.")
        copies = CANDIDATES if self.evidence else 1
        if variable.group is None:
            owner, drawn = np.arange(rows.size), self.step.draw(self._by_row(fit, rows), values, copies)
            if self.evidence:
                self._given_answers(drawn, fit, rows)
        else:
            wanted = np.unique(variable.group[rows])
            rows = np.flatnonzero(np.isin(variable.group, wanted))
            owner = np.searchsorted(wanted, variable.group[rows])
            drawn = self.step.draw(*self._by_group(variable.group, fit, wanted), copies)
        chosen = self.evidence.pick(fit, rows, owner, drawn) if self.evidence else drawn[0]
        table.put(self.label, rows, chosen[owner])

    def _by_row(self, fit: Bools, wanted: Ints, more: Ints | None = None) -> Regression:
        table, unit, predictors = self.table, self.system.unit, self.variable.predictors
        predictors = predictors if more is None else np.union1d(predictors, more)
        if unit is None or np.unique(unit[fit]).size < _CLUSTERS_PER_MEAN * (predictors.size + 1):
            return Regression(table.x, fit, table.product_of(fit), predictors, wanted, unit)
        # A predictor may act differently between clusters than within them, so its cluster means are predictors too.
        width, means = table.x.shape[1] - 1, _means(table.x, unit)[unit]
        varies = np.abs(means[:, predictors] - table.x[:, predictors]).max(axis=0) > 1e-9
        x = np.hstack([table.x[:, :-1], means])
        return Regression(x, fit, x[fit].T @ x[fit], np.append(predictors, width + predictors[varies]), wanted, unit)

    def _by_group(self, group: Ints, fit: Bools, wanted: Ints) -> tuple[Regression, Floats]:
        """A row for each group, with its means."""
        x, values = _means(self.table.x, group), np.empty(group.max() + 1)
        values[group] = self.table.drawn[self.label]
        known = np.bincount(group, fit) > 0
        x[np.ix_(known, self.variable.coding.columns)] = self.variable.coding.encode(values[known])
        return Regression(x, known, x[known].T @ x[known], self.variable.predictors, wanted), values

    def _given_answers(self, drawn: Floats, fit: Bools, rows: Ints) -> None:
        """Where a follow-up is answered, a gate with several open values is drawn from a model that has the answer."""
        assert self.evidence is not None
        values, variables = self.table.drawn[self.label], self.system.variables
        for step, follow_ups in zip(self.strata, self.evidence.follow_ups, strict=True):
            own, places = fit & follow_ups.answered, np.flatnonzero(follow_ups.answered[rows])
            known = values[own]
            if (
                places.size
                and known.size >= _ROWS_FOR_A_STRATUM
                and np.unique(known[self.variable.within_bounds(known)]).size > 1
            ):
                answers = np.concatenate([variables[label].coding.columns for label in follow_ups.labels])
                drawn[:, places] = step.draw(self._by_row(own, rows[places], answers), values, len(drawn))


def _means(x: Floats, group: Ints) -> Floats:
    sums = group_sums(x, group, int(group.max()) + 1)
    return sums / sums[:, -1:]


def _traced(table: Table, label: Hashable) -> list[float]:
    variable: Variable = table.system.variables[label]
    if not variable.is_traced:
        return []
    rows = variable.unknown & table.applies[label]
    values = table.shown[label][rows if variable.skip is None else rows & ~variable.skip]
    if variable.coding.amount is None:
        return [float(np.mean(values == level)) if values.size else np.nan for level in variable.traced]
    with np.errstate(all="ignore"):
        return [values.mean(), values.std()] if values.size else [np.nan, np.nan]
