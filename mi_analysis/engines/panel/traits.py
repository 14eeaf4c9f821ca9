"""Picks the features of the units' traits that get a path over time."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc

from ..._core.arrays import Floats, Ints
from .terms import slow_waves

if TYPE_CHECKING:
    from .state import Rows

_ALWAYS = 3  # This many of the traits' columns get a path whatever the evidence, since its size is learned.
_MOST_FEATURES = 24
_UNITS_PER_FEATURE = 2
_MOST_LEVELS = 8
_LEVEL_FOR_TRAITS = 0.2
_LEVEL_FOR_BENDS = 0.02


def trait_features(rows: Rows, columns: Ints) -> list[Floats]:
    """Uncorrelated and standardised, with a value for each unit. Those that go most clearly with a drift come first.

    A unit whose trait is unknown counts as an average one.
    """
    if not columns.size:
        return []
    traits = [_centred(line) for line in rows.problem.values[columns][:, rows.edges[:-1]] if not np.isnan(line).all()]
    movements = _movements(rows)
    most = min(_MOST_FEATURES, rows.sizes.size // _UNITS_PER_FEATURE)
    features: list[Floats] = []
    picked = _pick(traits, movements, features, min(_ALWAYS, most), most, _LEVEL_FOR_TRAITS)
    bends = [bend for trait in traits for bend in _bends(trait)]
    bends += [one * other for one, other in itertools.combinations(picked[: 2 * _ALWAYS], 2)]
    _pick([_centred(bend) for bend in bends], movements, features, 0, most, _LEVEL_FOR_BENDS / max(len(bends), 1))
    return features


def _centred(values: Floats) -> Floats:
    return np.nan_to_num(values - np.nanmean(values))


def _bends(trait: Floats) -> list[Floats]:
    """A number with few values may name groups, as the year in which a treatment began does."""
    levels = np.unique(trait)
    if levels.size <= 2:
        return []
    if levels.size <= _MOST_LEVELS:
        return [(trait == level).astype(float) for level in levels]
    return [trait**2, (trait > np.median(trait)).astype(float)]


def _movements(rows: Rows) -> Floats:
    """units x columns x 3: the slowest waves in what the units' levels and the periods leave of the observed cells."""
    seen = ~rows.unknown[:, ~rows.per_unit]
    residuals = np.where(seen, rows.values[:, ~rows.per_unit], 0.0)
    for group in [rows.unit, rows.period] * 4:
        for column, observed in zip(residuals.T, seen.T, strict=True):
            column -= observed * (np.bincount(group, column) / np.maximum(np.bincount(group, observed), 1))[group]
    waves = slow_waves(rows.times, 3)[0][rows.period]
    return np.stack([rows.by_unit(residuals * wave[:, None]) for wave in waves.T], axis=2)


def _pick(
    candidates: list[Floats], movements: Floats, features: list[Floats], fewest: int, most: int, level: float
) -> list[Floats]:
    """Add the best candidates to `features`, each less its regression on those before. Returns them as they came."""
    picked: list[Floats] = []
    if not candidates or not movements.size:
        return picked
    left = np.array(candidates)
    least_spread = 1e-3 * left.std(axis=1) + 1e-9
    while len(features) < most:
        for feature in features:
            left -= np.outer(left @ feature / feature.size, feature)
            movements = movements - np.multiply.outer(feature, np.tensordot(feature, movements, 1) / feature.size)
        is_new = left.std(axis=1) > least_spread
        # A score test whose variance holds whatever the units' own variances and autocorrelation are.
        squares = np.tensordot(left, movements, 1) ** 2 / (np.tensordot(left**2, movements**2, 1) + 1e-12)
        evidence = np.where(is_new, squares.sum(axis=2).max(axis=1), -1.0)
        best = int(evidence.argmax())
        chance = chdtrc(movements.shape[2], max(evidence[best], 0)) * movements.shape[1]
        if not is_new[best] or (len(features) >= fewest and chance > level):
            break
        features.append(left[best] / left[best].std())
        picked.append(candidates[best])
    return picked
