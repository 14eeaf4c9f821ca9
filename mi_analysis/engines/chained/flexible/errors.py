"""The density of a regression's errors: normal, but for the changes of spread and the shape that the residuals show.

Under a normal density, an outlying outcome would pull its row's covariates to their extremes. Each departure is shrunk
by its own test statistic, so errors that are normal nearly always get the normal density.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Floats
from .evidence import inverse

_FEWEST_ROWS = 50
_BY_CHANCE = 2.5  # A statistic must be this many of its sds above its degrees of freedom to count at all.
_STEPS = 3
_LARGEST_RATIO = 6.0  # Of a residual's size to the expected one.
_GRID = np.linspace(-8.0, 8.0, 161)
_HEAVY = 5.0  # The degrees of freedom of the t distribution that carries on where the residuals end.
_HEAVY_ROWS = 3.0


@dataclass(frozen=True)
class Spread:
    """The log of the errors' sd is linear in the features and in the square of the prediction."""

    slopes: Floats
    of_square: float
    centre: float
    """Of the predictions."""
    limits: tuple[float, float]

    @classmethod
    def of(cls, features: Floats, fitted: Floats, residuals: Floats, rng: np.random.Generator) -> Spread | None:
        """None if the residuals show no change. `features` is features x rows, the first a constant."""
        centre = float(fitted.mean())
        lines = np.vstack([features, np.square(fitted - centre)])
        sizes = np.abs(residuals) / (np.abs(residuals).mean() + 1e-300)
        gram = lines @ lines.T
        covariance = inverse(gram + 1e-6 * np.diag(gram.diagonal()) + 1e-12 * np.eye(len(gram)))
        excess = np.minimum(sizes, _LARGEST_RATIO)
        excess -= excess.mean()
        scores = lines @ excess
        share = _support(scores @ covariance @ scores / (excess.var() + 1e-300), len(lines) - 1)
        if not share:
            return None
        slopes = np.zeros(len(lines))
        for _ in range(_STEPS):  # Of a gamma regression of the sizes, whose Hessian is constant.
            excess = np.minimum(sizes * np.exp(-(slopes @ lines).clip(-5, 5)), _LARGEST_RATIO) - 1
            slopes += covariance @ (lines @ excess)
        slopes += covariance @ (lines @ (excess * rng.standard_normal(excess.size)))
        slopes *= share
        low, high = np.quantile(slopes @ lines, [0.01, 0.99]).tolist()
        return cls(slopes[:-1], float(slopes[-1]), centre, (low, high))

    def log_sds(self, features: Floats, means: Floats) -> Floats:
        """Up to a constant."""
        return (self.slopes @ features + self.of_square * np.square(means - self.centre)).clip(*self.limits)


@dataclass(frozen=True)
class Errors:
    """Fitted to one regression's residuals."""

    sd: float
    spread: Spread | None
    log_densities: Floats | None
    """On a grid of standardised errors. None if they are normal."""

    @classmethod
    def of(
        cls, features: Floats, fitted: Floats, residuals: Floats, inflation: float, rng: np.random.Generator
    ) -> Errors:
        """`inflation` is the drawn sd over that of the residuals."""
        has_rows = residuals.size >= max(_FEWEST_ROWS, 5 * len(features))
        spread = Spread.of(features, fitted, residuals, rng) if has_rows else None
        if spread is not None:
            residuals = residuals * np.exp(-spread.log_sds(features, fitted))
        sd = float(np.sqrt(residuals @ residuals / residuals.size)) + 1e-12
        return cls(inflation * sd, spread, _shape(residuals / sd) if has_rows else None)

    def log_density(self, features: Floats, means: Floats, values: Floats) -> Floats:
        """But for a constant."""
        errors = (values - means) / self.sd
        log_sds: Floats | float = 0.0
        if self.spread is not None:
            log_sds = self.spread.log_sds(features, means)
            errors *= np.exp(-log_sds)
        if self.log_densities is None:
            return -0.5 * np.square(errors) - log_sds
        inside = errors.clip(_GRID[0], _GRID[-1])
        places = (inside - _GRID[0]) / (_GRID[1] - _GRID[0])
        below = places.astype(np.intp)
        steps = np.diff(self.log_densities, append=0.0)
        return self.log_densities[below] + (places - below) * steps[below] - np.abs(errors - inside) - log_sds


def _support(statistic: float, df: int) -> float:
    """The share of an estimate to keep, given its chi-squared statistic."""
    return max(1 - (df + _BY_CHANCE * (2 * df) ** 0.5) / (statistic + 1e-300), 0.0)


def _shape(errors: Floats) -> Floats | None:
    """A kernel estimate with the errors' own variance, mixed with the normal by Jarque and Bera's statistic."""
    n = errors.size
    squares = np.square(errors)
    statistic = n * ((squares @ errors / n) ** 2 / 6 + (squares @ squares / n - 3) ** 2 / 24)
    share = _support(statistic, 2)
    if not share:
        return None
    width = 0.9 * min(1.0, 1.25 * np.abs(errors).mean()) / n**0.2
    step = _GRID[1] - _GRID[0]
    places = np.rint((errors / np.hypot(1, width) - _GRID[0]) / step).clip(0, _GRID.size - 1)
    counts = np.bincount(places.astype(np.intp), minlength=_GRID.size)
    kernel = np.exp(-0.5 * np.square(_GRID * np.hypot(1, width) / max(width, step / 2)))
    estimate = np.convolve(counts, kernel / kernel.sum(), "same")
    heavy = (1 + _GRID**2 / (_HEAVY - 2)) ** (-(_HEAVY + 1) / 2)
    normal = np.exp(-0.5 * _GRID**2)
    return np.log(share * estimate + _HEAVY_ROWS * heavy / heavy.sum() + (1 - share) * n * normal / normal.sum())
