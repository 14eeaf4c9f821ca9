"""Runs one chain until it has settled. Each imputation is a continuation of it, with its own random numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ..._core.progress import Checkpoint
from ...model import tables
from ...model.problem import Draw, Problem
from ...model.spec import Settings
from ..base import Imputer
from ..normal import levels
from ..normal.em import Ridge
from ..normal.estimate import Estimator
from ..normal.identification import Relation
from ..normal.layout import Layout
from ..parameters import Outcome, PanelParameters
from .cells import Cells
from .nonnormal import PanelNonNormalCells, PanelPlan
from .sampler import Sampler
from .start import fresh_state, state_for
from .state import Rows, State

_ROWS_PER_COEFFICIENT = 1.5  # The automatic ridge tops the sparsest column up to this many.
_MAX_SPACING = 100
_EMPTY_SPACING = 25  # Cells in a period that no unit has trade off with their spectrum, and take this long to forget.
_DIVERGED = 1e6  # standard deviations


class _Chains:
    """What fitting and new rows have in common."""

    def __init__(self, problem: Problem, settings: Settings, fitted: Bools) -> None:
        rows = Rows(problem)
        self.problem = problem
        self.rows = rows
        # New rows that replace most of the fitted ones have to stand in for them.
        self.fitted = fitted[rows.order] | (fitted.mean() < 0.5)
        self.cells = Cells(rows, np.ones(rows.p, bool))
        self.plan = PanelPlan(rows, settings.calibrated)
        self.keeps_last_draw = settings.algorithm is not None
        """Whether units within the bounds keep their draw, so that a bound that is never met changes nothing."""
        self.spacing = _spacing(rows)
        """The iterations that a chain takes to forget where it was."""

    def iterate(self, sampler: Sampler, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> float:
        """One round of all Gibbs steps, with all cells taken as normal and unbounded. Returns the log-density."""
        density = sampler.update(state, rng, checkpoint, shift=True)
        self.cells.draw(state, rng, checkpoint)
        if not np.abs(state.x).max() < _DIVERGED:
            raise MIError(
                "The panel sampler diverged: the observed cells are too few for this model. Use ridge='auto' or a "
                "larger ridge, move sparse columns to ids=, or use another trend."
            )
        return density

    def final_draws(
        self,
        sampler: Sampler,
        state: State,
        ridge: float,
        rng: np.random.Generator,
        checkpoint: Checkpoint,
        exact: bool = True,
    ) -> Iterator[Draw]:
        """Draws that have levels and keep to the bounds. The first is an imputation; see `stream` for the rest."""
        if self.plan.needs_sweeps and exact:
            return self._swept_draws(sampler, state, ridge, rng, checkpoint)
        return self._normal_draws(sampler, state, rng, checkpoint)

    def _swept_draws(
        self, sampler: Sampler, state: State, ridge: float, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Iterator[Draw]:
        plan = self.plan
        nonnormal = PanelNonNormalCells(plan, state, self.fitted, ridge, rng, checkpoint)
        turns = plan.turns * plan.table_plan.n_sweeps
        while True:
            for done, turn in enumerate(turns, 1):
                nonnormal.draw(turn)
                sampler.update(state, rng, checkpoint)
                plan.normal_cells.draw(state, rng, checkpoint, bounded=done == len(turns))
            yield self._as_draw(state, nonnormal.codes, rng)
            turns = plan.turns

    def _normal_draws(
        self, sampler: Sampler, state: State, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Iterator[Draw]:
        while True:
            if self.keeps_last_draw:
                self.cells.truncate(state, rng, checkpoint)
            elif self.rows.problem.bounds is not None:
                self.cells.draw(state, rng, checkpoint, bounded=True)
            yield self._as_draw(state, {}, rng)
            self.iterate(sampler, state, rng, checkpoint)

    def _as_draw(self, state: State, calibrated: dict[int, Ints], rng: np.random.Generator) -> Draw:
        """In the problem's order of rows. Discrete columns that are not `calibrated` get their levels here."""
        position = np.argsort(self.rows.order)
        all_codes = []
        for b, block in enumerate(self.rows.problem.discrete):
            if b in calibrated:
                codes = calibrated[b]
            else:
                codes = block.codes.copy()
                codes[block.unknown] = levels.as_amelia(block, state.x[np.ix_(block.unknown, block.columns)], rng)
            all_codes.append(codes[position])
        return tables.as_draw(self.problem, state.x[position].T, all_codes)


class PanelImputer(_Chains, Imputer):
    """Does the work that all imputations share. `impute` may then run on many threads at once."""

    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        super().__init__(problem, settings, np.ones(problem.n, bool))
        # The ordinary model is fitted only to find exact relations, and columns that are never seen together.
        rough = replace(settings, em=replace(settings.em, min_iter=0), tol=1e-3, max_iter=40)
        self.diagnosis = Estimator(problem, Layout.of(problem), rough, checkpoint, resampled=False).diagnosis
        self.state, variances = fresh_state(self.rows, rng, checkpoint)
        sampler = self._sampler(settings, variances)
        self.ridge = self.diagnosis.ridge
        self.cells.draw(self.state, rng, checkpoint)

        self.densities: list[float] = []
        self.trace = [self._log_variances(self.state)]
        self.converged = self._burn_in(sampler, settings, rng, checkpoint)
        self.spacing = max(self.spacing, len(self.densities) // 10)
        if sampler.periods is not None and sampler.periods.empty.any():
            self.spacing = max(self.spacing, _EMPTY_SPACING)
        self.spacing = min(self.spacing, _MAX_SPACING)
        self.sampler = sampler if settings.em.bootstrap else Sampler(self.rows, None)

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        state = self.state.copy()
        densities = list(self.densities)
        trace = list(self.trace)
        for _ in range(self.spacing):
            densities.append(self.iterate(self.sampler, state, rng, checkpoint))
            trace.append(self._log_variances(state))
        draw = next(self.final_draws(self.sampler, state, self.ridge, rng, checkpoint))
        return Outcome(
            draw,
            state.parameters,
            converged=self.converged,
            ridge=self.ridge,
            loglik=np.array(densities),
            change=np.abs(np.diff(trace, axis=0)).max(axis=1, initial=0),
        )

    def stream(self, exact: bool, rng: np.random.Generator, checkpoint: Checkpoint) -> Iterator[Draw]:
        """A draw from each further iteration: good for one cell's interval, but too alike to be pooled.

        Unless `exact`, discrete cells and the factors of products are left as the normal model draws them.
        """
        return self.final_draws(self.sampler, self.state.copy(), self.ridge, rng, checkpoint, exact)

    def _burn_in(self, sampler: Sampler, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> bool:
        """Double the chain's length until it has settled. Returns whether it did so within ``max_iter``."""
        length = (6 if self.rows.paths else 4) * self.spacing
        while len(self.densities) < settings.max_iter:
            while len(self.densities) < min(max(length, settings.em.min_iter), settings.max_iter):
                self.densities.append(self.iterate(sampler, self.state, rng, checkpoint))
                self.trace.append(self._log_variances(self.state))
            if _has_settled(np.array(self.trace)):
                return True
            length *= 2
        return False

    def _sampler(self, settings: Settings, variances: Floats) -> Sampler:
        """Choose the ridge, and enter it in the diagnosis. The sampler's prior is worth one row more."""
        rows = self.rows
        varying = ~rows.per_unit
        coefficients = int(varying.sum()) + rows.lagged.size
        within = np.maximum(rows.counts - 1, 0).sum(axis=0)
        fewest = within[varying].min(initial=rows.n)
        needed = min(max(0, math.ceil(_ROWS_PER_COEFFICIENT * coefficients - fewest)), settings.em.max_ridge)
        ridge = float(needed if settings.ridge is None else settings.ridge)
        self.diagnosis = replace(
            self.diagnosis,
            ridge=ridge,
            well_posed=bool(ridge or fewest >= coefficients),
            sparse=np.flatnonzero(varying & (within < _ROWS_PER_COEFFICIENT * coefficients)),
        )
        prior = Ridge(ridge + 1, _prior_covariance(variances, self.diagnosis.relations))
        lost_rows = max(coefficients - 1, 0) * fewest / (fewest + ridge + 1)
        return Sampler(rows, prior, lost_rows)

    def _log_variances(self, state: State) -> Floats:
        """Of each incomplete column, given all other cells of a typical row."""
        watched = self.rows.unknown.any(axis=0) & ~self.rows.per_unit
        weights = np.exp(np.log(state.weights[self.rows.edges[:-1]]).mean(axis=0))
        return -np.log(state.loadings[0, watched] ** 2 @ (weights * (state.filters[0, 0] ** 2).sum(axis=0)))


class PanelRows(_Chains):
    """Imputes a problem that holds the fitted rows and new ones, under parameters that were learned from the former."""

    links: frozenset[int] = frozenset()

    def impute(self, parameters: PanelParameters, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw:
        return next(self.stream(parameters, rng, checkpoint))

    def stream(self, parameters: PanelParameters, rng: np.random.Generator, checkpoint: Checkpoint) -> Iterator[Draw]:
        """A draw from each further iteration."""
        sampler = Sampler(self.rows, None)
        state = state_for(self.rows, parameters)
        self.cells.draw(state, rng, checkpoint)
        for _ in range((4 if self.rows.terms else 2) * self.spacing):
            self.iterate(sampler, state, rng, checkpoint)
        return self.final_draws(sampler, state, 1.0, rng, checkpoint)


def _spacing(rows: Rows) -> int:
    """An iteration keeps about the missing share of the information as it was. Neighbouring cells raise that share."""
    missing = 1 - rows.counts.sum(axis=0) / rows.n
    kept = missing[~rows.per_unit].max(initial=0) ** (0.5 if rows.paths else 1)
    spacing = math.ceil(math.log(0.05) / math.log(np.clip(kept, 0.01, 0.999)))
    return int(np.clip(spacing, 10 if rows.paths else 6, _MAX_SPACING))


def _prior_covariance(variances: Floats, relations: list[Relation]) -> Floats:
    """Uncorrelated columns, but for the real relations."""
    loadings = np.diag(np.sqrt(variances))
    for relation in relations:
        if relation.real:
            j = relation.column
            others = list(relation.others)
            loadings[j, j] = math.sqrt(np.clip(relation.residual, 1e-8, variances[j]))
            loadings[j, others] = relation.slopes * np.sqrt(variances[others])
    return loadings @ loadings.T


def _has_settled(trace: Floats) -> bool:
    """Whether no series drifts from its third quarter to its last by more than it wanders, or than matters."""
    quarter = len(trace) // 4
    if quarter < 3:
        return False
    third = trace[-2 * quarter : -quarter]
    last = trace[-quarter:]
    drift = np.abs(last.mean(axis=0) - third.mean(axis=0))
    sd = np.maximum(third.std(axis=0), last.std(axis=0))
    return bool((drift < np.maximum(2.5 * sd, 0.1)).all())
