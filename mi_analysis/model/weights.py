"""Checks sampling weights, and codes them as the model columns through which they predict the others.

A regression that has the weight among its predictors leaves residuals whose weighted sum is 0, which protects a
weighted mean where the model is wrong. Its log and the hinges let the relation bend.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import MIError
from .._core.wording import count, show
from .dtypes import family, to_numbers
from .frames import rows_named

_MOST_STRATA = 12
_FEWEST_ROWS = 10  # On each side of a hinge.
_ROWS_FOR_A_BEND = 200
_TAIL_ROWS = 10  # The largest weights, which may be held back so that no few rows decide a slope...
_TAIL_REACH = 3.0  # ...to this many times the next.
_ROWS_TO_REACH = 1000  # With fewer, a line in the weight itself is trusted less far.
_DIGITS = 9  # Logs that agree to these are one weight.
_ALIKE = 0.99  # A correlation.
_ALIASED = 1e-6  # The share of a column's variance that the earlier ones must leave.


@dataclass(frozen=True)
class WeightBasis:
    """The weight, and then its log, hinges in the log and a mark for 0, each less what the earlier ones explain."""

    low: float
    high: float
    """The weights are held within these for their log."""
    top: float
    """The weight itself is held below this."""
    knots: Floats
    n_strata: int
    """The distinct weights, if they are so few that each has a mean of its own. Otherwise 0."""
    has_log: bool
    """Whether the second model column is the log itself. It is, unless that is nearly a line in the weight."""
    centre: Floats
    rotation: Floats
    """Model columns x functions."""

    @classmethod
    def of(cls, weights: Floats, is_multiplied: bool) -> WeightBasis:
        """From one weight for each sampled row or unit. Those that the user's terms multiply are not held back."""
        positive = np.sort(weights[weights > 0])
        low = float(positive[0])
        logs, firsts = np.unique(np.log(positive / low).round(_DIGITS), return_index=True)
        has_strata = logs.size <= min(_MOST_STRATA, weights.size / _FEWEST_ROWS)
        high = top = float(positive[-1])
        if not has_strata and not is_multiplied and positive.size > 2 * _TAIL_ROWS:
            high = min(high, _TAIL_REACH * float(positive[-_TAIL_ROWS]))
            reach = max(_TAIL_REACH * min(weights.size / _ROWS_TO_REACH, 1.0), 1.0)
            top = min(high, reach * float(positive[-_TAIL_ROWS]))
            top = top if top > low else high
        if has_strata:
            ends = np.append(firsts[1:], positive.size)
            knots = logs[(firsts >= _FEWEST_ROWS) & (positive.size - ends >= _FEWEST_ROWS)]
        else:
            knots = np.log(positive[[positive.size // 2] * (positive.size >= _ROWS_FOR_A_BEND)] / low)
        functions = _functions(weights, low, high, top, knots)
        if np.count_nonzero(weights == 0) < _FEWEST_ROWS:
            functions[-1] = 0.0
        centre = functions.mean(axis=1)
        n_strata = logs.size + bool((weights == 0).any()) if has_strata else 0
        centred = functions - centre[:, None]
        rotation = _orthonormalising(centred)
        has_log = not has_strata and logs.size > 2 and np.corrcoef(centred[:2])[0, 1] < _ALIKE
        if has_log:
            rotation[1] = np.eye(len(centred))[1] / centred[1].std()
        return cls(low, high, top, knots, n_strata, bool(has_log), centre, rotation)

    @property
    def width(self) -> int:
        """The number of model columns."""
        return len(self.rotation)

    @property
    def n_factors(self) -> int:
        """The first so many model columns change slopes: those of all strata, or else the weight and its log."""
        return self.width if self.n_strata else 1 + self.has_log

    @property
    def scaling(self) -> tuple[float, float]:
        """The centre and scale of the first model column, in the weights' own units."""
        return float(self.centre[0] * self.top), float(self.top / self.rotation[0, 0])

    def coded(self, weights: Floats) -> Floats:
        """Model columns x rows, standardised. NaN where the weight is."""
        return self.rotation @ (_functions(weights, self.low, self.high, self.top, self.knots) - self.centre[:, None])


def _functions(weights: Floats, low: float, high: float, top: float, knots: Floats) -> Floats:
    logs = np.log(weights.clip(low, high) / low)
    hinges = np.maximum(logs - knots[:, None], 0.0)
    return np.vstack([weights.clip(0.0, top) / top, logs, hinges, weights <= 0])


def _orthonormalising(centred: Floats) -> Floats:
    """By Gram and Schmidt's method, without the lines that follow from earlier ones."""
    kept: list[Floats] = []
    for combination, line in zip(np.eye(len(centred)), centred, strict=True):
        for earlier in kept:
            combination = combination - np.mean((combination @ centred) * (earlier @ centred)) * earlier
        sd = float((combination @ centred).std())
        if sd**2 > _ALIASED * line.var() > 0:
            kept.append(combination / sd)
    return np.array(kept)


def read_weights(series: pd.Series) -> Floats:
    """The numbers, NaN where missing. Anything that cannot be a weight is refused."""
    name = show(series.name)
    if family(series) != "number" or series.dtype.kind in "mM":
        raise MIError(
            f"weights names {name}, which does not hold numbers ({series.dtype}). Convert it with pd.to_numeric, or "
            "name the column of sampling weights."
        )
    weights = to_numbers(series)
    if (negative := weights < 0).any():
        raise MIError(
            f"weights names {name}, which has {count(int(negative.sum()), 'value')} below 0 "
            f"({rows_named(series.index, negative)}). Correct them, or give those rows the weight 0."
        )
    return weights


def check_weights(frame: pd.DataFrame, label: Hashable, unit: Hashable | None) -> None:
    """Refuse weights that are all 0, and any that is missing, unless it follows from the other rows of its unit."""
    weights = pd.Series(read_weights(frame[label]))
    unknown = weights.isna().to_numpy()
    if unknown.any() and unit is not None:
        by_unit = weights.groupby(pd.factorize(frame[unit])[0])
        if by_unit.nunique().max() == 1:
            unknown = by_unit.transform("count").to_numpy() == 0
    if unknown.any():
        raise MIError(
            f"weights names {show(label)}, which has {count(int(unknown.sum()), 'missing value')} "
            f"({rows_named(frame.index, unknown)}). A sampling weight cannot be imputed: fill them in, give those rows "
            "the weight 0, or drop them."
        )
    if not weights.max() > 0:
        raise MIError(f"weights names {show(label)}, which is 0 in every row. Name the column of sampling weights.")


def are_equal(weights: Floats) -> bool:
    """Whether they differ by no more than rounding error."""
    return bool(np.ptp(weights) <= 10.0**-_DIGITS * weights.max())
