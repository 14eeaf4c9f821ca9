"""A plan that adds a residual to a ridge regression's prediction, and so can go beyond the observed values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...._core.arrays import Floats, Ints
from .. import matching, mixture
from ..clusters.density import MixedDensity
from ..clusters.mixed import LEAST_PENALTY, MixedDraw, draw_mixed
from ..regression import LEAST_DF, Effects
from .errors import Errors
from .evidence import Selection, inverse
from .features import Features
from .plans import Density, Memory, Offer, Sample
from .scales import Scale

_OFFERED_IN_CLUSTERS = 24  # Chains in clusters are long, and each visit starts from the last one's choice.
_ROWS_PER_DONOR = 8
_FEWEST_DONORS = 5
_MOST_DONORS = 400
_LUMPY_DONORS = 10  # Donors that are further off would be moved out of their spikes.


@dataclass(frozen=True)
class Fit:
    """One draw of a regression's parameters."""

    slopes: Floats
    means: Floats
    """Of the wanted rows."""
    fitted: Floats
    """Of the others, by the estimate."""
    residuals: Floats
    inflation: float
    """The drawn sd over that of the residuals, which the fit has made too small."""
    mixed: MixedDraw | None = None
    """With clusters, the draw that all this comes from."""

    @property
    def sd(self) -> float:
        return self.inflation * math.sqrt(self.residuals @ self.residuals / self.residuals.size) + 1e-12


@dataclass(frozen=True)
class ResidualPlan:
    """The residual is that of a donor with a like prediction, so it has the local spread and skew."""

    selection: Selection
    scale: Scale

    def fit(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Fit:
        """The slopes' errors are those of a wild bootstrap, which hold where the spread differs between rows."""
        if sample.effects:
            return self._fit_clusters(sample, memory, rng)
        values = self.selection.features.of(sample.design, sample.all_rows)
        y = self.scale.forward(sample.observed)
        penalties = self.selection.penalties
        known = values[:, : sample.n]
        covariance = inverse(known @ known.T + np.diag(penalties))
        estimate = covariance @ (known @ y)
        fitted = estimate @ known
        residuals = y - fitted
        df = max(sample.n - self.selection.df, LEAST_DF)
        inflation = math.sqrt(sample.n / rng.chisquare(df))
        from_rows = known @ (residuals * rng.standard_normal(sample.n))
        from_prior = np.sqrt(penalties * (residuals @ residuals) / sample.n) * rng.standard_normal(penalties.size)
        slopes = estimate + inflation * covariance @ (from_rows + from_prior)
        return Fit(slopes, slopes @ values[:, sample.n :], fitted, residuals, inflation)

    def _fit_clusters(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Fit:
        """With random effects. Both the predictions and the residuals are given the drawn ones."""
        assert sample.effects
        n = sample.n
        features = self._with_slopes(sample.effects)
        values = features.of(sample.design, sample.all_rows)
        y = self.scale.forward(sample.observed)
        penalties = np.pad(self.selection.penalties, (0, features.size - self.selection.features.size))
        penalties[1:] = np.maximum(penalties[1:], LEAST_PENALTY)
        df = max(n - self.selection.df, LEAST_DF)
        columns = np.vstack([values[:, :n], y])
        draw = draw_mixed(columns, penalties, df, sample.effects, sample.design, sample.rows, memory.get("mixed"), rng)
        memory["mixed"] = draw.state
        x = sample.design.take(sample.all_rows, axis=0)
        means = draw.slopes @ values + draw.random.of(sample.effects, x, sample.all_rows)
        return Fit(draw.slopes, means[n:], means[:n], y - means[:n], 1.0, draw)

    def _with_slopes(self, effects: Effects) -> Features:
        """Random slopes average 0, so each of their columns needs a fixed slope too."""
        features = self.selection.features
        slopes = np.concatenate([level.slopes for level in effects])
        absent = np.setdiff1d(slopes, features.left[: self.selection.n_mains]) if slopes.size else slopes
        return features + Features.plain(absent) if absent.size else features

    def draw(self, sample: Sample, copies: int, memory: Memory, rng: np.random.Generator) -> Floats:
        """copies x wanted rows, from the distribution that is truncated to the user's bounds."""
        fit = self.fit(sample, memory, rng)
        variable = sample.variable
        values = self._add_residuals(sample, fit, fit.means, copies, rng)
        low, high = variable.limits
        copy, cell = np.nonzero((values < low) | (values > high))
        if cell.size:
            floor, ceiling = variable.shape.limits
            lows = np.full(cell.size, max(low, floor) if floor < high else low)
            highs = np.full(cell.size, min(high, ceiling) if ceiling > low else high)
            candidates = self._add_residuals(sample, fit, fit.means[cell], mixture.CANDIDATES, rng)
            inside = mixture.within(candidates, lows, highs, rng)
            values[copy, cell] = variable.shape.snap(inside, lows, highs).clip(lows, highs)
        return values

    def offer(self, sample: Sample, current: Floats | None, memory: Memory, rng: np.random.Generator) -> Offer:
        """Plain draws."""
        is_clustered = sample.effects is not None or sample.variable.group is not None
        size = _OFFERED_IN_CLUSTERS if is_clustered and current is not None else 2 * mixture.CANDIDATES
        candidates = self.draw(sample, size, memory, rng)
        if current is not None:
            candidates[0] = current
        return Offer(candidates, np.zeros(candidates.shape))

    def _add_residuals(self, sample: Sample, fit: Fit, means: Floats, copies: int, rng: np.random.Generator) -> Floats:
        """Where the sum is no value that the column could hold, one of the nearest donors gives its own."""
        shape = sample.variable.shape
        most = _LUMPY_DONORS if shape.is_lumpy else _MOST_DONORS
        n_donors = min(max(sample.n // _ROWS_PER_DONOR, _FEWEST_DONORS), most)
        donors = matching.by_score(fit.fitted, means, n_donors, copies, False, rng)
        gaps = means - fit.fitted[donors] + (fit.inflation - 1) * fit.residuals[donors]
        values = shape.snap(self.scale.back(self.scale.placed(sample.observed[donors], rng) + gaps))
        low, high = sample.variable.limits
        is_impossible = ~sample.variable.could_hold(values) & (low <= values) & (values <= high)
        if is_impossible.any():
            nearest = matching.by_score(fit.fitted, means, _FEWEST_DONORS, copies, False, rng)
            values[is_impossible] = sample.observed[nearest[is_impossible]]
        return values

    def density(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Density:
        """With the spread and the shape that the residuals show."""
        fit = self.fit(sample, memory, rng)
        used = self._with_slopes(sample.effects) if sample.effects else self.selection.features
        errors = Errors(fit.sd, None, None)
        if not sample.is_early:
            errors = Errors.of(used.of(sample.design, sample.rows), fit.fitted, fit.residuals, fit.inflation, rng)
        if fit.mixed:
            return MixedDensity(sample, used, self.scale, fit.mixed, errors, rng)

        def log_density(x: Floats, rows: Ints, values: Floats) -> Floats:
            features = self.selection.features.of(x, np.arange(len(x)))
            return errors.log_density(features, fit.slopes @ features, self.scale.forward(values))

        return log_density
