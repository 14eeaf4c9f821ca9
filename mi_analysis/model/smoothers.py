"""Functions of time that serve as predictors: a polynomial or spline basis, and LOESS fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats, Ints
from .harmonics import cosines

_NEIGHBOURS = (2, 3, 4, 6, 9, 14, 21, 32)
_DAMPING = 0.01  # Damps a slope that would be carried far beyond the neighbours.


@dataclass(frozen=True)
class Basis:
    """A constant and `degree` further terms, uncorrelated and of unit variance over the rows that it was made for.

    Any seasonal waves follow them.
    """

    centre: float
    scale: float
    degree: int
    knots: Floats
    mix: Floats
    waves: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, time: Floats, degree: int, waves: tuple[tuple[float, float], ...] = ()) -> Basis:
        """The basis for these times. Each degree above 3 adds a knot, at a quantile of the distinct times."""
        centre = (time.max() + time.min()) / 2
        scale = np.ptp(time) / 2 or 1.0
        shares = np.linspace(0, 1, max(degree - 1, 2))[1:-1]
        knots = np.quantile(np.unique(time - centre) / scale, shares)
        unmixed = cls(centre, scale, degree, knots, np.eye(degree + 1))
        triangle = np.linalg.qr(unmixed.at(time))[1]
        mix = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]) * np.sqrt(time.size)
        return cls(centre, scale, degree, knots, mix, waves)

    @property
    def size(self) -> int:
        """The number of terms, with the constant."""
        return self.degree + 1 + len(self.waves)

    def at(self, time: Floats) -> Floats:
        """rows x terms."""
        t = ((time - self.centre) / self.scale)[:, None]
        powers = t ** np.arange(min(self.degree, 3) + 1)
        trend = np.hstack([powers, np.abs(t - self.knots) ** 3]) @ self.mix
        return np.hstack([trend, cosines(time, self.waves)]) if self.waves else trend


def loess(values: Floats, group: Ints, time: Floats) -> Floats:
    """A local linear fit at each row from the other observed rows of its group; NaN if there are none.

    A row's own value never enters its fit, or the fit would predict observed cells better than missing ones. The number
    of neighbouring periods is the one that predicts the observed values best.
    """
    fits = map(_Neighbourhoods(values, group, time).fit, _NEIGHBOURS)
    return min(fits, key=lambda fitted: np.nansum((fitted - values) ** 2))


class _Neighbourhoods:
    """For each row, the nearest periods in which its group is observed. The tables are rows x periods."""

    def __init__(self, values: Floats, group: Ints, time: Floats) -> None:
        observed = ~np.isnan(values)
        times, period = np.unique(time, return_inverse=True)
        key = group * times.size + period  # A cell is one group in one period.
        cell_keys, cell_of_row = np.unique(key[observed], return_inverse=True)
        cell_counts = np.bincount(cell_of_row).astype(float)
        cell_sums = np.bincount(cell_of_row, values[observed])

        self.reach = min(_NEIGHBOURS[-1] + 1, times.size)
        near = np.searchsorted(cell_keys, key)[:, None] + np.arange(-self.reach, self.reach + 1)
        exists = (near >= 0) & (near < cell_keys.size)
        near = near.clip(0, cell_keys.size - 1)
        same_group = exists & (cell_keys[near] // times.size == group[:, None])
        holds_row = (cell_keys[near] == key[:, None]) & observed[:, None]

        self.count = np.where(same_group, cell_counts[near] - holds_row, 0.0)
        sums = cell_sums[near] - holds_row * np.nan_to_num(values)[:, None]
        self.mean = sums / np.maximum(self.count, 1)
        self.gap = times[cell_keys[near] % times.size] - time[:, None]
        self.distances = np.sort(np.where(self.count > 0, np.abs(self.gap), np.inf), axis=1)
        self.farthest = np.where(self.count > 0, np.abs(self.gap), 0).max(axis=1)

    def fit(self, neighbours: int) -> Floats:
        """Each row's fitted value, with tricube weights that reach somewhat beyond that many periods."""
        radius = np.minimum(self.distances[:, min(neighbours, self.reach) - 1], self.farthest)
        bandwidth = (1.5 * radius + 1e-300).clip(1e-100)
        u = (self.gap / bandwidth[:, None]).clip(-1, 1)
        weight = self.count * (1 - np.abs(u) ** 3) ** 3
        with np.errstate(invalid="ignore"):
            weight /= weight.sum(axis=1, keepdims=True)
        centre = (weight * u).sum(axis=1)
        covariance = (weight * (u - centre[:, None]) * self.mean).sum(axis=1)
        variance = (weight * u**2).sum(axis=1) - centre**2
        slope = covariance / (variance + _DAMPING)
        return (weight * self.mean).sum(axis=1) - slope * centre
