"""The density of a generalised regression's outcome, under one draw of its parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Floats, Ints
from ..flexible.features import Features
from .families import LogDensity

_STEPS = 5
_NUDGE = 0.05  # Of an intercept, for its derivatives.

Statuses = Callable[[Floats], Floats]
"""From rows of the design, to 1 where the time ended in the event."""


@dataclass(frozen=True)
class GeneralisedDensity:
    """Without clusters."""

    features: Features
    centre: Floats
    slopes: Floats
    of_predictors: LogDensity
    responses: Callable[[Floats], Floats]
    """From the outcome's values."""
    statuses: Statuses

    def predictors(self, x: Floats) -> Floats:
        """Of those rows of the design."""
        return self.slopes @ self.features.of(x, np.arange(len(x)), self.centre)

    def __call__(self, x: Floats, rows: Ints, values: Floats) -> Floats:
        n = rows.size // np.count_nonzero(rows == rows[0])  # What does not change is worked out for one repeat.
        predictors = self.predictors(x).reshape(-1, n)
        return self.of_predictors(predictors, self.responses(values[:n]), self.statuses(x[:n])).ravel()


@dataclass(frozen=True)
class ClusteredDensity:
    """With an intercept for each cluster. A row whose value is NaN counts for nothing."""

    plain: GeneralisedDensity
    cluster: Ints
    intercepts: Floats
    variance: float

    def _given_intercepts(self, x: Floats, values: Floats) -> Callable[[Floats], Floats]:
        plain = self.plain
        counts = ~np.isnan(values)
        predictors = plain.predictors(x)
        responses = plain.responses(np.where(counts, values, 0.0))
        statuses = plain.statuses(x)
        return lambda intercepts: counts * plain.of_predictors(predictors + intercepts, responses, statuses)

    def __call__(self, x: Floats, rows: Ints, values: Floats) -> Floats:
        return self._given_intercepts(x, values)(self.intercepts[self.cluster[rows]])

    def of_groups(self, x: Floats, rows: Ints, values: Floats, owner: Ints) -> Floats:
        """For groups of whole clusters, whose intercepts are integrated out by Laplace's approximation.

        Given its drawn intercept, a large cluster's own covariate could hardly move.
        """
        keys, places = np.unique(owner * self.intercepts.size + self.cluster[rows], return_inverse=True)
        owners, clusters = np.divmod(keys, self.intercepts.size)
        by_row = self._given_intercepts(x, values)

        def log_posterior(intercepts: Floats) -> Floats:
            return np.bincount(places, by_row(intercepts[places])) - 0.5 * intercepts**2 / self.variance

        intercepts = self.intercepts[clusters]
        for _ in range(_STEPS):
            below, value, above = (log_posterior(intercepts + shift) for shift in (-_NUDGE, 0.0, _NUDGE))
            slope = (above - below) / (2 * _NUDGE)
            curvature = np.maximum((2 * value - below - above) / _NUDGE**2, 1 / self.variance)
            step = (slope / curvature).clip(-1, 1)
            intercepts = intercepts + step
        top = value + slope * step - 0.5 * curvature * step**2
        return np.bincount(owners, top - 0.5 * np.log(curvature)).astype(float)
