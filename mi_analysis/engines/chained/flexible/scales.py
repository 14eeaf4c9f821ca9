"""The scales on which a prediction and a residual are added: a transform of the values, or their normal scores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtri

from ...._core.arrays import Floats
from ....model.columns import Amount
from ....model.scores import Scores
from ....model.system import Coding, Variable
from ....model.transforms import TRANSFORMS

_LEAST_LOG_SD = 0.05  # With less, logs are as good as a straight line.
_TAIL = 1.0  # A tail goes on at the mean slope of this many sds of scores before it.


class Scale(Protocol):
    """A rising map from a column's values to about standard units."""

    def forward(self, values: Floats) -> Floats:
        """What is regressed."""

    def placed(self, values: Floats, rng: np.random.Generator) -> Floats:
        """A point for each value that `back` maps to it."""

    def back(self, points: Floats) -> Floats:
        """The values."""

    def ends(self, observed: Floats) -> tuple[float, float]:
        """The points beyond which values leave the observed range."""


class Smooth(Scale, Protocol):
    """A scale whose likelihood can be set beside another's."""

    def mean_log_slope(self, values: Floats) -> float:
        """The log of the Jacobian of `forward`, for each value on average."""


@dataclass(frozen=True)
class Transformed:
    """The standardised values, or their logs, roots or logits."""

    coding: Coding

    def forward(self, values: Floats) -> Floats:
        return self.coding.to_model(values)

    def placed(self, values: Floats, rng: np.random.Generator) -> Floats:
        return self.forward(values)

    def back(self, points: Floats) -> Floats:
        return self.coding.from_model(points)

    def ends(self, observed: Floats) -> tuple[float, float]:
        lowest, highest = self.forward(np.array([observed.min(), observed.max()])).tolist()
        return lowest, highest

    def mean_log_slope(self, values: Floats) -> float:
        """The log of the Jacobian of `forward`, for each value on average."""
        amount = self.coding.amount
        assert amount is not None
        with np.errstate(divide="ignore"):
            slopes = TRANSFORMS[amount.transform].slope(values) / amount.scale
        return float(np.log(slopes[np.isfinite(slopes)]).mean())


@dataclass(frozen=True)
class Ranked:
    """Normal scores. Beyond the observed values, the map goes on in a straight line."""

    scores: Scores
    is_lumpy: bool
    """Whether only observed values are given within their range."""
    is_closed: bool
    """Whether none are given beyond it."""

    def forward(self, values: Floats) -> Floats:
        return self.scores.score(values)

    def placed(self, values: Floats, rng: np.random.Generator) -> Floats:
        if not self.is_lumpy:
            return self.forward(values)
        shares = self.scores.shares_below
        places = np.searchsorted(self.scores.values, values).clip(max=shares.size - 2)
        below = shares[places]
        points = ndtri(below + (shares[places + 1] - below) * rng.uniform(1e-9, 1 - 1e-9, values.shape))
        return points.clip(*self._ends)

    def back(self, points: Floats) -> Floats:
        scores = self.scores
        inside = scores.value(points) if self.is_lumpy else np.interp(points, scores.scores, scores.values)
        if self.is_closed:
            return inside
        beyond = points - points.clip(*self._ends)
        return inside + beyond * np.where(beyond > 0, self._slopes[1], self._slopes[0])

    def ends(self, observed: Floats) -> tuple[float, float]:
        return self._ends

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """Nothing lies beyond an end value that many rows share."""
        scores = self.scores
        shares = scores.shares
        is_shared = self.is_lumpy & (shares[[0, -1]] > max(0.01, 3 * shares.min()))
        return -np.inf if is_shared[0] else scores.scores[0], np.inf if is_shared[1] else scores.scores[-1]

    @cached_property
    def _slopes(self) -> Floats:
        scores = self.scores
        inner = np.interp([scores.scores[0] + _TAIL, scores.scores[-1] - _TAIL], scores.scores, scores.values)
        return np.abs(scores.values[[0, -1]] - inner) / _TAIL


def is_lumpy(variable: Variable, observed: Floats) -> bool:
    """Whether many rows share values, by its shape, at the edge of its transform or at its top code."""
    coding = variable.coding
    return bool(variable.shape.is_lumpy or coding.edges or observed.max() >= coding.top)


def transforms_for(variable: Variable, observed: Floats) -> list[Transformed]:
    """The user's transform. Without one, the values as they are and, if all are positive, their logs."""
    coding = variable.coding
    assert coding.amount is not None
    scales = [Transformed(coding)]
    # Censored and mismeasured values are drawn anew in each sweep, and then only the shape keeps them positive.
    is_fixed = variable.censored is None and variable.noisy is None
    stays_positive = observed.min() > 0 and (is_fixed or variable.shape.limits[0] > 0)
    if not coding.amount.transform and stays_positive and (logs := np.log(observed)).std() > _LEAST_LOG_SD:
        amount = Amount("log", float(logs.mean()), float(logs.std()))
        scales.append(Transformed(Coding(coding.columns, amount, None)))
    return scales


def ranked(variable: Variable, observed: Floats) -> Ranked:
    """The only scale that keeps the shares of values which many rows have."""
    scores = variable.coding.scores
    if scores is None or variable.censored is not None:  # The design's scores end at the limit.
        scores = Scores.of(observed)
    return Ranked(scores, is_lumpy(variable, observed), variable.shape.is_scale)
