"""Tests series for cycles.

A series is whitened as an AR(1) process about a line, and regressed on a cycle's harmonics. What each harmonic explains
is set against the periodogram of the residuals at the frequencies next to it, so that the test holds for rough and
smooth series alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from ..._core.arrays import Bools, Floats, Ints
from ..harmonics import harmonics
from ..timeline import Timeline

_MOST_STEPS = 40_000
_MOST_CELLS = 40_000  # in the series of single units
_MOST_UNITS = 24
_FEWEST_VALUES = 10
_MOST_HARMONICS = 12
_NEIGHBOURS = 12
_FIRST_CORRELATION = 0.7
_UNIT_MARGIN = 1.4  # Many units together would find the least bend in a spectrum, so theirs must stand this far out.


@dataclass(frozen=True)
class Evidence:
    """Of one cycle."""

    chances: Floats
    """For each column, a p-value."""
    highest: int
    """The order of the highest harmonic that some column shows."""


@dataclass(frozen=True)
class Grid:
    """Series on evenly spaced steps: each column's mean over the units, and some units' departures from that."""

    values: Floats
    """series x steps, NaN where unobserved."""
    time: Floats
    """The mean time of each step's rows."""
    step: float
    column: Ints
    """Of each series."""
    is_mean: Bools
    n_columns: int

    @classmethod
    def of(cls, columns: Sequence[Floats], timeline: Timeline, step: float) -> Grid:
        """Rows that fall on one step are averaged."""
        time = timeline.time - timeline.time.min()
        step = max(step, time.max() / _MOST_STEPS)
        place = np.round(time / step).astype(np.intp)
        size = int(place.max()) + 1
        n_units = min(_MOST_UNITS, max(_MOST_CELLS // (size * len(columns)), 2)) if timeline.n_units > 1 else 0
        longest = np.argsort(-np.bincount(timeline.unit), kind="stable")[:n_units]
        unit_rows = [np.flatnonzero(timeline.unit == unit) for unit in longest]
        lines = []
        for values in columns:
            common = np.zeros(size)
            for _ in range(4 if n_units else 1):
                departures = values - _means(values - common[place], timeline.unit, timeline.n_units)[timeline.unit]
                common = _means(departures, place, size)
            lines += [common, *(_means(departures[rows], place[rows], size) - common for rows in unit_rows)]
        series = np.array(lines)
        column, member = np.divmod(np.arange(len(series)), len(unit_rows) + 1)
        usable = (~np.isnan(series)).sum(axis=1) >= _FEWEST_VALUES
        usable[usable] = np.nanstd(series[usable], axis=1) > 1e-9 * np.nanstd(columns, axis=1)[column[usable]]
        series = series[usable] / np.nanstd(series[usable], axis=1, keepdims=True)
        times = np.nan_to_num(_means(time, place, size))
        return cls(series, times, step, column[usable], member[usable] == 0, len(columns))

    def evidence(self, cycle: float, known: Sequence[float]) -> Evidence:
        """For the harmonics of `cycle` that the `known` cycles lack."""
        cycles = [*known, cycle]
        orders = harmonics(cycles, self.step, _MOST_HARMONICS)
        chances = np.ones(self.n_columns)
        if not orders[-1].size or not self.values.size:
            return Evidence(chances, 0)
        frequencies = np.concatenate([each / length for each, length in zip(orders, cycles, strict=True)])
        fit = Fit.of(self.values, self.time, frequencies)
        tested = orders[-1].size
        explained = fit.squares[:, -2 * tested :].reshape(-1, tested, 2).sum(axis=2)
        df = fit.counts[:, -2 * tested :].reshape(-1, tested, 2).sum(axis=2)
        background, df_background = fit.background(frequencies * self.step, tested)
        highest = 0
        for j in np.unique(self.column).tolist():
            for is_mean, margin in ((True, 1.0), (False, _UNIT_MARGIN)):
                mine = (self.column == j) & (self.is_mean == is_mean)
                if not mine.any():
                    continue
                # Departures from the mean of two units are one series.
                share = 1.0 if is_mean else max(1 - 1 / mine.sum(), 0.5)
                total_df = df[mine].sum(axis=0)
                ratios = explained[mine].sum(axis=0) / np.maximum((df * background)[mine].sum(axis=0), 1e-12) / margin
                df_near = share * df_background[mine].sum()
                each = fdtrc(np.maximum(share * total_df, 1), df_near, ratios)
                # In a short series, all harmonics have the same few neighbours.
                df_all = min(tested * df_near, share * fit.df_resid[mine].sum())
                df_tested = max(total_df.sum(), 1)
                together = fdtrc(share * df_tested, df_all, ratios @ total_df / df_tested)
                chances[j] = min(chances[j], 2 * min(each[0], together) * (1 + (not self.is_mean.all())))
                highest = max(highest, int(orders[-1][each < 0.01].max(initial=0)))
        return Evidence(chances, highest)

    def peak(self, longest: int) -> int:
        """The whole number of steps, up to `longest`, of the cycle whose first wave stands out most."""
        residuals = Fit.of(self.values, self.time, np.empty(0)).residuals
        lengths = np.arange(2, longest + 1)
        waves = np.exp(2j * np.pi * np.outer(self.time / self.step, 1 / lengths))
        power = np.abs(residuals @ waves) ** 2 / (np.square(residuals).sum(axis=1, keepdims=True) + 1e-12)
        return int(lengths[power.max(axis=0).argmax()])


@dataclass(frozen=True)
class Fit:
    """Each series' regression on a line and on waves, with AR(1) errors. The arrays start with the series."""

    squares: Floats
    """The sum of squares that each term explains beyond those before it."""
    counts: Floats
    """1 where a term adds something to those before it, else 0."""
    residuals: Floats
    """Whitened, and 0 where unobserved."""
    n_observed: Floats
    log_scales: Floats
    """The sum of the logs of the whitening's divisors."""

    @classmethod
    def of(cls, values: Floats, time: Floats, frequencies: Floats) -> Fit:
        """The autocorrelation is that of a first fit's residuals."""
        angles = 2 * np.pi * np.outer(time, frequencies)
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(time.size, -1)
        design = np.column_stack([np.ones(time.size), time / time.max(), waves])
        seen = ~np.isnan(values)
        filled = np.nan_to_num(values)
        steps = np.arange(time.size)
        before = np.roll(np.maximum.accumulate(np.where(seen, steps, -1), axis=1), 1, axis=1)
        before[:, 0] = -1
        earlier = np.take_along_axis(filled, before, axis=1)
        correlation = np.full((len(values), 1), _FIRST_CORRELATION)
        for _ in range(2):
            kept = np.where(before < 0, 0.0, correlation ** (steps - before))
            factor = seen / np.sqrt((1 - kept**2) / (1 - correlation**2))
            white = (filled - kept * earlier) * factor
            terms = (design - kept[..., None] * design[before]) * factor[..., None]
            gram = terms.transpose(0, 2, 1) @ terms
            root = np.linalg.cholesky(gram + 1e-8 * time.size * np.eye(design.shape[1]))
            scores = np.linalg.solve(root, terms.transpose(0, 2, 1) @ white[..., None])
            slopes = np.linalg.solve(root.transpose(0, 2, 1), scores)
            errors = (filled - slopes[..., 0] @ design.T) * seen
            correlation = _autocorrelation(errors, seen & (before >= 0), before, steps - before)
        counts = (np.einsum("sww->sw", root) ** 2 > 1e-6 * time.size).astype(float)
        residuals = white - (terms @ slopes)[..., 0]
        log_scales = -np.log(np.where(seen, factor, 1.0)).sum(axis=1)
        return cls(scores[..., 0] ** 2, counts, residuals, seen.sum(axis=1).astype(float), log_scales)

    @property
    def df_resid(self) -> Floats:
        """Of each series."""
        return np.maximum(self.n_observed - self.counts.sum(axis=1), 0.5)

    @property
    def loglik(self) -> Floats:
        """Of each series, less a constant."""
        variances = np.square(self.residuals).sum(axis=1) / self.n_observed
        return -self.n_observed / 2 * np.log(variances + 1e-300) - self.log_scales

    def background(self, frequencies: Floats, tested: int) -> tuple[Floats, Floats]:
        """The residuals' spectrum around the last few fitted frequencies, and its degrees of freedom in each series."""
        size = self.residuals.shape[1]
        bins = np.arange(1, size // 2 + 1)
        power = np.abs(np.fft.rfft(self.residuals, axis=1)[:, 1:]) ** 2 / self.n_observed[:, None]
        # The share of each bin's power that the fit has left.
        left = np.clip(1 - (np.sinc(bins[:, None] - frequencies * size) ** 2).sum(axis=1), 0.01, 1)
        distances = np.abs(bins - frequencies[-tested:, None] * size) + size * (left < 0.5)
        near = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
        level = power[:, near].sum(axis=2) / left[near].sum(axis=1)
        # Holes spread what the fit has taken over all bins.
        level *= (self.n_observed / self.df_resid * left.mean()).clip(1)[:, None]
        return level, np.minimum(2 * left[near].sum(axis=1).mean(), self.df_resid)


def _autocorrelation(errors: Floats, paired: Bools, before: Ints, gaps: Ints) -> Floats:
    """series x 1: the value on a grid under which successive errors are likeliest."""
    trials = np.array([0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 0.95, 0.99])
    earlier = np.take_along_axis(errors, before, axis=1)
    deviances = []
    for trial in trials:
        kept = (trial ** np.arange(gaps.max() + 1))[gaps]
        variances = np.where(paired, 1 - kept**2, 1.0)
        squares = (paired * (errors - kept * earlier) ** 2 / variances).sum(axis=1)
        deviances.append(paired.sum(axis=1) * np.log(squares + 1e-300) + np.log(variances).sum(axis=1))
    return trials[np.argmin(deviances, axis=0), None]


def _means(values: Floats, group: Ints, size: int) -> Floats:
    """Of each group's observed values, and NaN where it has none."""
    seen = ~np.isnan(values)
    counts = np.bincount(group[seen], minlength=size)
    return np.where(counts > 0, np.bincount(group[seen], values[seen], size) / np.maximum(counts, 1), np.nan)
