"""Runs one chain until it has settled. Each imputation continues it, and then draws what follows each unit's last wave.

Cells after a drop-out never enter a regression, so that the chain has only the holes to forget (Schafer 1997, 6.5).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._core.progress import Checkpoint
from ...model.problem import Draw, Problem
from ...model.spec import Settings
from ..base import Imputer
from ..normal.links import choose
from ..parameters import Outcome, Record
from .holes import Holes
from .long_form import LongForm
from .predictors import FREE, Equation, Equations
from .regressions import Design, draw_amounts, draw_linear, draw_loglinear
from .state import State
from .table import WideTable, multiply
from .unmeasured import draw_unmeasured

_POOL_DF = 2  # Of the prior on a pool's variance, whose long tail lets a strong relation stand out.
_TYPICAL_VARIANCE = 0.03
_LEAST_VARIANCE = 1e-3
_SHRINKAGE_SPACING = 4
_MAX_SPACING = 60
_SHORTEST_BURN_IN = 24


class Sampler:
    """The steps of the chain. It holds nothing that changes during a run."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.table = WideTable(problem)
        self.equations = Equations(self.table)
        self.holes = Holes(self.table)
        self.settings = settings
        self.ridge = settings.ridge or 0.0
        self.spacing = self._spacing()
        """The iterations that the chain takes to forget where it was."""

    def _spacing(self) -> int:
        """An iteration keeps about the missing share of the information as it was, and more if cells take turns."""
        least = _SHRINKAGE_SPACING if self.equations.families else 1
        if not self.holes.share:
            return least
        kept = min(self.holes.share, 0.99) ** (0.7 if self.holes.are_joint else 0.5)
        return int(np.clip(math.ceil(math.log(0.03) / math.log(kept)), max(least, 3), _MAX_SPACING))

    def settle(self, rng: np.random.Generator, checkpoint: Checkpoint) -> tuple[State, list[Floats], bool]:
        """A state after the burn-in, its trace, and whether that stopped drifting within ``max_iter``."""
        state = State.start(self.table, len(self.equations.families), rng)
        is_exact = self.spacing == 1
        length = 2 if is_exact else max(4 * self.spacing, _SHORTEST_BURN_IN)
        trace: list[Floats] = []
        while len(trace) < self.settings.max_iter:
            while len(trace) < min(max(length, self.settings.em.min_iter), self.settings.max_iter):
                trace.append(self.iterate(state, rng, checkpoint))
            if is_exact or (len(trace) >= _SHORTEST_BURN_IN and not _drifts(np.array(trace))):
                return state, trace, True
            length *= 2
        return state, trace, False

    def iterate(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> Floats:
        """Draw the regressions, and then the holes. Returns the regressions' log sds."""
        for stage, equations in zip(self.equations.stages, self.equations.by_stage, strict=True):
            if not equations:
                continue
            design = Design(stage.design(state.x))
            for equation in equations:
                checkpoint()
                self._draw_regression(equation, design, state, rng)
        if self.equations.families:
            state.variances = self._draw_variances(state, rng)
        self.holes.draw(state, rng, checkpoint)
        return np.log([fit.sd for fit in state.fits.values()])

    def _draw_regression(self, equation: Equation, design: Design, state: State, rng: np.random.Generator) -> None:
        node = equation.node
        stage = self.equations.stages[node.stage]
        precisions = np.append(1 / state.variances, 0.0)[equation.pools] + self.ridge * ~equation.is_group
        last = state.fits.get(node)
        if node.cells.discrete is None:
            fit = draw_linear(design, equation.predictors, state.x[stage.units, node.columns[0]], precisions, last, rng)
        else:
            codes = state.codes[node][stage.units]
            fit = draw_loglinear(design, equation.predictors, node.cells.discrete, codes, precisions, last, rng)
        slopes = np.zeros((self.table.width + 1, fit.intercepts.size))
        slopes[: stage.end] = stage.on_columns(equation.predictors, fit.slopes)
        slopes[-1] = fit.intercepts
        state.fits[node] = fit
        state.slopes[node] = slopes

    def _draw_variances(self, state: State, rng: np.random.Generator) -> Floats:
        """Each pool's has a scaled inverse chi-squared prior, with a scale that a family of pools shares."""
        families = np.array(self.equations.families)
        rates = 1 / _TYPICAL_VARIANCE + np.bincount(families, _POOL_DF / 2 / state.variances)
        scales = np.maximum(rng.gamma(1 + np.bincount(families) * _POOL_DF / 2) / rates, _LEAST_VARIANCE)
        pools = np.concatenate([equation.pools for equation in self.equations.all])
        sizes = np.concatenate([state.fits[equation.node].sizes for equation in self.equations.all])
        is_shrunk = pools != FREE
        squares = _POOL_DF * scales[families] + np.bincount(pools[is_shrunk], sizes[is_shrunk])
        return squares / rng.chisquare(_POOL_DF + np.bincount(pools[is_shrunk]))

    def final_draw(self, state: State, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw:
        """All unknown cells of the long table, within their bounds."""
        state = state.copy()
        self.holes.truncate(state, rng, checkpoint)
        for node in self.table.drawn:
            units = np.flatnonzero(self.table.last < node.stage)
            if not units.size:
                continue
            checkpoint()
            multiply(state.x, self.table.products)
            scores = state.x[units] @ state.slopes[node]
            if node.cells.discrete is None:
                state.x[units, node.columns[0]] = draw_amounts(
                    node.cells, units, scores[:, 0], state.fits[node].sd, rng
                )
            else:
                state.set_levels(node, units, choose(scores + node.cells.log_weights(units), rng))
        long_form = LongForm(self.table, state)
        draw_unmeasured(long_form, rng)
        return long_form.as_draw()


class WavesImputer(Imputer):
    """Does the work that all imputations share. `impute` may then run on many threads at once."""

    def __init__(self, sampler: Sampler, diagnosis: Any, rng: np.random.Generator, checkpoint: Checkpoint) -> None:
        self.sampler = sampler
        self.diagnosis = diagnosis
        self.ridge = sampler.ridge
        self.state, self.trace, self.converged = sampler.settle(rng, checkpoint)

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        sampler = self.sampler
        state = self.state.copy()
        trace = np.array(self.trace + [sampler.iterate(state, rng, checkpoint) for _ in range(sampler.spacing)])
        units = [np.count_nonzero(sampler.table.last >= node.stage) for node in state.fits]
        return Outcome(
            sampler.final_draw(state, rng, checkpoint),
            converged=self.converged,
            ridge=self.ridge,
            loglik=-trace @ np.array(units, float),
            change=2 * np.abs(np.diff(trace, axis=0, prepend=0)).max(axis=1, initial=0),
            record=Record("Gibbs sampler"),
        )


class WavesRows:
    """Imputes a problem that holds the fitted rows and new ones. It runs the chain again, on all of them."""

    links: frozenset[int] = frozenset()

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.sampler = Sampler(problem, settings)

    def impute(self, parameters: Any, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw:
        return next(self.stream(parameters, rng, checkpoint))

    def stream(self, parameters: Any, rng: np.random.Generator, checkpoint: Checkpoint) -> Iterator[Draw]:
        """A draw from each further iteration."""
        state = self.sampler.settle(rng, checkpoint)[0]
        while True:
            yield self.sampler.final_draw(state, rng, checkpoint)
            self.sampler.iterate(state, rng, checkpoint)


def _drifts(trace: Floats) -> bool:
    """Whether any series moves from its third quarter to its last by more than it wanders, and than matters."""
    quarter = len(trace) // 4
    third = trace[-2 * quarter : -quarter]
    last = trace[-quarter:]
    drift = np.abs(last.mean(axis=0) - third.mean(axis=0))
    return bool((drift > np.maximum(3 * np.maximum(third.std(axis=0), last.std(axis=0)), 0.25)).any())
