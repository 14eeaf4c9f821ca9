"""Runs one chain for each imputation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._core.arrays import Floats
from ..._core.progress import Checkpoint
from ..._core.wording import show
from ...model.problem import Draw
from ...model.spec import Settings
from ...model.system import System, Variable
from ..base import Imputer
from ..parameters import Outcome, Record
from .column_model import ColumnModel, column_models
from .flexible.fitting import clear_features
from .length import Length
from .options import options_of
from .schedule import visits_for
from .selection import UNRESTRICTED, is_default
from .start import Start
from .step import Step
from .table import Table

_LATE_SWEEPS = 2  # Of the burn-in.


class ChainedImputer(Imputer):
    """Does the work that all imputations share, with `rng`. `impute` may then run on many threads at once."""

    def __init__(self, system: System, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        self.system = system
        self.options = options_of(settings)
        self.given_ridge = settings.ridge
        may_be_linear = {label for label, variable in system.variables.items() if self._may_be_linear(variable)}
        self.start = Start(system, settings, may_be_linear, rng, checkpoint)
        self.diagnosis = self.start.diagnosis
        self.drawn = _in_order(system)
        self.models = [self._model(variable) for variable in self.drawn if variable.coding.columns.size]
        self.length = Length.of(system, self.models, self.options, self.start)
        self.shared: dict[Any, Any] = {}
        self.burnt_in: Table | None = None
        if self.length.burn_in:
            self._burn_in(rng, checkpoint)

    def _burn_in(self, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        table = self.start.table(rng, checkpoint, resampled=False).build()
        steps = self._steps(table, rng, checkpoint, is_burn_in=True)
        sweeps = _sweeps(table, steps, self.length.burn_in, checkpoint)
        for left in range(self.length.burn_in, 0, -1):
            for step in steps:
                step.is_early = left > _LATE_SWEEPS
            next(sweeps)
        self.burnt_in = table if self.length.continues else None
        features = tuple(clear_features(self.shared, self.system))
        too_few = 0 if self.length.is_enough else self.length.sweeps
        self.diagnosis = replace(self.diagnosis, features=features, too_few_sweeps=too_few)

    def _may_be_linear(self, variable: Variable) -> bool:
        """Whether donated amounts were merely the default, and the dtype can hold other values."""
        model = None if self.system.is_constrained(variable.label) else variable.model
        donates_amounts = model and model.donates and not model.has_zero_stage and variable.coding.amount
        return bool(donates_amounts and variable.holds_fractions and is_default(variable.label, self.options))

    def _model(self, variable: Variable) -> ColumnModel:
        if variable.label in self.diagnosis.made_linear:
            return column_models()[UNRESTRICTED]
        return cast(ColumnModel, variable.model)

    def _steps(self, table: Table, rng: np.random.Generator, checkpoint: Checkpoint, is_burn_in: bool) -> list[Step]:
        common = (self.options.donors, self.given_ridge, rng, checkpoint, table, self.shared, is_burn_in)
        return [Step(variable, self._model(variable), *common) for variable in self.drawn]

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        variables = [variable for variable in self.system.variables.values() if variable.is_traced]
        table = self.start.table(rng, checkpoint).build() if self.burnt_in is None else self.burnt_in.copy()
        steps = self._steps(table, rng, checkpoint, is_burn_in=False)
        traces = [
            [value for variable in variables for value in _traced(table, variable)]
            for _ in _sweeps(table, steps, self.length.sweeps, checkpoint)
        ]
        outcome = Outcome(
            Draw(table.result()),
            converged=self.length.is_enough,
            ridge=max((step.ridge_used for step in steps), default=0.0),
            record=self._record(steps, np.array(traces).reshape(self.length.sweeps, -1)),
        )
        if not (self.options.reports_em and self.start.places):
            return outcome
        fit = self.start.estimator.full
        record = outcome.record and replace(outcome.record, reports_em=True)
        return replace(outcome, converged=fit.converged, loglik=fit.loglik, change=fit.change, record=record)

    def _record(self, steps: list[Step], traces: Floats) -> Record:
        variables = self.system.variables
        owners = self.system.owners
        related = {label for labels in self.diagnosis.related for label in labels}
        related |= {other for label in related for other in variables[label].dependents}
        if any(model.shares_burn_in for model in self.models):
            related = set(variables)  # Each chain keeps to its own bootstrap, so chains are meant to differ.
        traced = [label for label, variable in variables.items() for _ in range(_n_traces(variable))]
        # Columns beyond the design's own are the cluster means of those.
        dropped = [(step, owners[j % len(owners)]) for step in steps for j in sorted(step.unidentified)]
        return Record(
            self.options.title,
            traces,
            ridged=tuple(step.variable.name for step in steps if step.ridge_used and self.given_ridge is None),
            pinned=tuple(k for k, label in enumerate(traced) if label in related),
            outlying=tuple(step.variable.name for step in steps if step.outlying),
            overreaching=tuple(step.variable.name for step in steps if step.overreaching),
            unidentified=tuple((step.variable.name, show(owner)) for step, owner in dropped),
        )


def _in_order(system: System) -> list[Variable]:
    """The variables that are drawn."""
    if system.drawn_last is None:
        return system.drawn
    return sorted(system.drawn, key=lambda each: (each.label == system.drawn_last, each.label in system.weighed))


def _sweeps(table: Table, steps: list[Step], number: int, checkpoint: Checkpoint) -> Iterator[None]:
    """Pauses after each sweep."""
    visits = visits_for(table, steps)
    for _ in range(number):
        for step in steps:
            step.unidentified.clear()
        for visit in visits:
            for _ in range(visit.repeats):
                checkpoint()
                visit.run()
        table.refresh()
        yield


def _n_traces(variable: Variable) -> int:
    if not variable.is_traced:
        return 0
    return len(variable.traced) if variable.coding.amount is None else 2


def _traced(table: Table, variable: Variable) -> list[float]:
    rows = variable.unknown & table.applies[variable.label]
    values = table.shown[variable.label][rows if variable.skip is None else rows & ~variable.skip]
    if variable.coding.amount is None:
        return [float(np.mean(values == level)) if values.size else np.nan for level in variable.traced]
    with np.errstate(all="ignore"):
        return [values.mean(), values.std()] if values.size else [np.nan, np.nan]
