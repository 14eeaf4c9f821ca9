"""The density of a binary, ordinal, count or survival outcome, under a draw from its regression's posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...._core.arrays import Floats, Ints
from ....model.substantive import Substantive
from ..flexible.evidence import Selection, Selector, inverse
from ..flexible.plans import Density, Memory, Sample
from .families import LOGIT, PROBIT, Count, Cox, Cumulative, Family, Link, Slope

_WEAK = 0.1  # The prior precision of a standardised column's slope, against separation.
_FLAT = 1e-6
_MOST_STEPS = 25
_SETTLED = 0.05  # A gain in log-likelihood that needs no further step.
_HALVINGS = 12

Statuses = Callable[[Floats], Floats]
"""From rows of the design, to 1 where the time ended in the event."""


@dataclass
class Mode:
    """Newton's method on one regression's posterior. `features` are centred, and features x rows."""

    family: Family
    features: Floats
    precision: Floats
    """Of the slopes' prior."""
    point: Floats
    offset: Floats | float = 0.0

    @property
    def n_own(self) -> int:
        return self.point.size - len(self.features)

    def predictors(self, point: Floats) -> Floats:
        """Of the rows to learn from."""
        return point[self.n_own :] @ self.features + self.offset

    def _slope(self, point: Floats) -> tuple[Slope, float]:
        """With the log-posterior."""
        slope = self.family.slope(point[: self.n_own], self.predictors(point), self.features)
        return slope, slope.value - 0.5 * float(self.precision @ np.square(point[self.n_own :]))

    def climb(self) -> tuple[Slope, Floats]:
        """Move `point` to the mode. Returns the likelihood near it, and the posterior's covariance."""
        precision = np.append(np.full(self.n_own, _FLAT), self.precision)
        slope, value = self._slope(self.point)
        for _ in range(_MOST_STEPS):
            covariance = inverse(slope.information + np.diag(precision))
            gradient = slope.gradient - precision * self.point
            step = covariance @ gradient
            if step @ gradient < 2 * _SETTLED * max(self.point.size, 10):
                self.point = self.point + step
                break
            for halving in range(_HALVINGS):
                trial, trial_value = self._slope(self.point + step / 2**halving)
                if trial_value > value:
                    self.point = self.point + step / 2**halving
                    slope, value = trial, trial_value
                    break
            else:
                break
        return slope, covariance


@dataclass(frozen=True)
class GeneralisedPlan:
    """The estimate that all chains start from. It only weighs: the outcome's own cells are drawn by a flexible plan."""

    substantive: Substantive
    statuses: Statuses
    selection: Selection
    centre: Floats
    precision: Floats
    point: Floats
    link: Link = LOGIT
    dispersion: float = 0.0

    @classmethod
    def of(
        cls, substantive: Substantive, statuses: Statuses, sample: Sample, selector: Selector, strictness: float
    ) -> GeneralisedPlan:
        """Further features are selected by the scores that the main columns leave."""
        sample = replace(sample, rows=selector.rows, observed=sample.observed[sample.spaced])
        no_strength = np.zeros(selector.mains.size)
        mains = Selection(selector.mains, selector.penalties, selector.mains.size, selector.df, 1.0, no_strength)
        empty = np.empty(0)
        links = {"probit": [PROBIT], "ordinal": [PROBIT, LOGIT]}.get(substantive.family, [LOGIT])
        plans = [cls(substantive, statuses, mains, empty, empty, empty, link) for link in links]
        plan, slope = max((each._fitted(sample, 0.0) for each in plans), key=lambda fit: fit[1].value)
        selection = selector.select((slope.scores / (slope.scores.std() + 1e-300))[None], strictness)
        if selection.features.size == mains.features.size:
            return plan
        penalties = np.append(selector.penalties, selection.penalties[selection.n_mains :])
        plan = replace(plan, selection=replace(selection, penalties=penalties))
        return plan._fitted(sample, float(slope.weights.mean()))[0]

    def _fitted(self, sample: Sample, information: float) -> tuple[GeneralisedPlan, Slope]:
        """`information` is that of a row, by which penalties in rows become precisions."""
        features = self.selection.features.of(sample.design, sample.rows)[1:]
        centre = features.mean(axis=1)
        precision = _WEAK + self.selection.penalties[1:] * information
        family = self._family(sample)
        start = self.point if self.point.size else np.append(family.start(), np.zeros(centre.size))
        start = np.append(start, np.zeros(family.start().size + centre.size - start.size))
        mode = Mode(family, features - centre[:, None], precision, start)
        slope = mode.climb()[0]
        dispersion = 0.0
        if isinstance(family, Count):
            dispersion = family.excess(mode.point[:1], mode.predictors(mode.point))
            mode.family = replace(family, dispersion=dispersion)
            slope = mode.climb()[0]
        return replace(self, centre=centre, precision=precision, point=mode.point, dispersion=dispersion), slope

    def _responses(self, values: Floats) -> Floats:
        assert self.substantive.response is not None
        return self.substantive.response.at(values)

    def _family(self, sample: Sample) -> Family:
        responses = self._responses(sample.observed)
        if self.substantive.family == "cox":
            return Cox(responses, self.statuses(sample.design[sample.rows]))
        if self.substantive.family == "poisson":
            return Count(responses, self.dispersion)
        return Cumulative(responses, self.link)

    def density(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Density:
        """Under a draw from the normal approximation to the posterior."""
        family = self._family(sample)
        features = self.selection.features[np.arange(1, self.selection.features.size)]
        values = features.of(sample.design, sample.rows, self.centre)
        own = family.start()
        fits = self.point.size == own.size + self.centre.size  # Other rows may have other levels.
        start = self.point if fits else np.append(own, self.point[-self.centre.size :])
        mode = Mode(family, values, self.precision, start)
        offsets = np.zeros(len(sample.design))
        if sample.unit is not None:
            offsets = _draw_intercepts(mode, sample.unit, sample.rows, memory, rng)[sample.unit]
            mode.offset = offsets[sample.rows]
        covariance = mode.climb()[1]
        point = mode.point + _root(covariance) @ rng.standard_normal(mode.point.size)
        memory["point"] = point
        of_predictors = family.density(point[: own.size], mode.predictors(point), rng)

        def log_density(x: Floats, rows: Ints, values: Floats) -> Floats:
            predictors = point[own.size :] @ features.of(x, np.arange(len(x)), self.centre) + offsets[rows]
            return of_predictors(predictors, self._responses(values), self.statuses(x))

        return log_density


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))


def _draw_intercepts(mode: Mode, unit: Ints, rows: Ints, memory: Memory, rng: np.random.Generator) -> Floats:
    """Each cluster's, by Laplace's approximation, with their variance at its estimate given the last slopes."""
    size = int(unit.max()) + 1
    point = memory.get("point", mode.point)
    point = point if point.size == mode.point.size else mode.point
    intercepts = memory.get("intercepts", np.zeros(size))
    variance = memory.get("variance", 0.25)
    for _ in range(4):
        predictors = mode.predictors(point) + intercepts[unit[rows]]
        slope = mode.family.slope(point[: mode.n_own], predictors, mode.features[:0])
        weights = np.bincount(unit[rows], slope.weights, size).clip(0)
        totals = np.bincount(unit[rows], slope.scores, size) + weights * intercepts
        spreads = 1 / (weights + 1 / variance)
        intercepts = intercepts + (totals * spreads - intercepts).clip(-1, 1)
        variance = min(max(intercepts @ intercepts / (weights @ spreads + 1e-300), 1e-3), 25.0)
    memory["intercepts"] = intercepts
    memory["variance"] = variance
    return intercepts + np.sqrt(spreads) * rng.standard_normal(size)
