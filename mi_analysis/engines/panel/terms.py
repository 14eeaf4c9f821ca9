"""Seasons, and the paths of the units' traits, as sums of fixed waves over time.

The waves' amplitudes are independent normals in each component. Their variances, the spectrum, are a mix of a few
shapes whose sizes are learned, so that a term which the data do not show shrinks to nothing. `amplitudes` draws them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Floats, Ints
from ...model.harmonics import harmonics

if TYPE_CHECKING:
    from .state import Rows

_MOST_TIMES = 120  # Slow waves over more times than this are interpolated.
_MOST_HARMONICS = 26
_CHANGING_HARMONICS = 12
_CHANGING_WAVES = (120, 220)  # in each cycle, and in one of a small table
_SMALL_TABLE = 1000  # cells
_TREND_WAVES = 24
_PATH_WAVES = 60
_UNIT_EFFORT = 2e7  # Multiplications in an iteration, for the units' own seasons.


@dataclass(frozen=True)
class Term:
    """Its amplitudes are groups x waves x columns. All units form one group, or each is its own."""

    waves: Floats
    """periods x waves."""
    shapes: Floats
    """shapes x waves, from the most diffuse to the most concentrated."""
    steady: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The waves that a chain's first state fits by least squares."""
    trait: Floats | None = None
    """What the waves are multiplied by in each row. It is constant within units."""
    departs_from: Ints | None = None
    """If each unit has amplitudes of its own, the places of these waves in the term that the units share."""

    @property
    def by_unit(self) -> bool:
        """Whether each unit is a group."""
        return self.departs_from is not None

    def design(self, rows: Rows) -> Floats:
        """rows x waves."""
        design = self.waves[rows.period]
        return design if self.trait is None else design * self.trait[:, None]

    def values(self, rows: Rows, amplitudes: Floats) -> Floats:
        """rows x columns."""
        if self.by_unit:
            design = self.design(rows)
            lines = [np.einsum("nw,nw->n", design, column[rows.unit]) for column in amplitudes.transpose(2, 0, 1)]
            return np.column_stack(lines)
        values = (self.waves @ amplitudes[0])[rows.period]
        return values if self.trait is None else values * self.trait[:, None]

    def scores(self, rows: Rows, values: Floats) -> Floats:
        """columns x groups x waves: the cross-product of the design with each column of `values`."""
        if self.by_unit:
            design = self.design(rows)
            return np.array([rows.by_unit(design * column[:, None]) for column in values.T])
        if self.trait is not None:
            values = values * self.trait[:, None]
        totals = np.array([np.bincount(rows.period, column) for column in values.T])
        return (totals @ self.waves)[:, None]


def waves_and_shapes(times: Floats) -> tuple[Floats, Floats]:
    """The waves (periods x waves), of which the first is a straight line, and the spectrum's shapes (4 x waves)."""
    size = times.size
    time = (times - times.mean()) / np.ptp(times) * (size - 1)
    basis = np.linalg.qr(np.column_stack([np.ones(size), time]), mode="complete")[0]
    # The eigenvectors of a cubic spline's kernel are waves, and its eigenvalues go as their length to the fourth.
    power, vectors = np.linalg.eigh(basis[:, 2:].T @ np.abs(time[:, None] - time) ** 3 @ basis[:, 2:] / 12)
    waves = np.column_stack([basis[:, 1], basis[:, 2:] @ vectors])
    power = np.append(size**4 / 100, np.maximum(power, 1e-6))
    shocks = np.ones(size - 1)
    random_walk = power**0.5 / size
    smooth_curve = power / size**3
    straight_line = np.zeros(size - 1)
    straight_line[0] = size
    return waves, np.array([shocks, random_walk, smooth_curve, straight_line])


def slow_waves(times: Floats, most: int) -> tuple[Floats, Floats]:
    """As `waves_and_shapes`, but the slowest few in order, with a mean square of 1. Each shape starts at 1."""
    grid = times if times.size <= _MOST_TIMES else np.linspace(times[0], times[-1], _MOST_TIMES)
    waves, shapes = waves_and_shapes(grid)
    slowest = np.append(0, np.arange(grid.size - 2, 0, -1))[:most]
    waves = np.column_stack([np.interp(times, grid, wave) for wave in waves.T[slowest]])
    return (waves - waves.mean(axis=0)) * math.sqrt(grid.size), shapes[:, slowest] / shapes[:, :1]


def trait_term(rows: Rows, trait: Floats) -> Term:
    """A path over time, times each unit's value of the trait."""
    return Term(*slow_waves(rows.times, _PATH_WAVES), trait=trait[rows.unit])


@dataclass(frozen=True)
class _Part:
    """Some waves of the seasonal term, with shapes of their own."""

    waves: Floats
    shapes: Floats
    ranks: Floats
    """Under 1 for the steady waves, and higher the sooner a wave can be spared."""


def seasonal_terms(rows: Rows, cycles: tuple[float, ...]) -> list[Term]:
    """The seasons that all units share and, if they have trends of their own, each unit's departure from those."""
    parts = []
    most_waves = _CHANGING_WAVES[rows.n * rows.p <= _SMALL_TABLE]
    for cycle, orders in zip(cycles, harmonics(cycles, rows.typical, _MOST_HARMONICS), strict=True):
        if orders.size:
            parts += _parts_of_cycle(rows.times, cycle, orders, most_waves)
    if rows.paths and not rows.period_effects:
        # A filter's few rows are too short a memory for a steady trend under much noise.
        waves, shapes = slow_waves(rows.times, min(_TREND_WAVES, rows.times.size // 6 + 1))
        parts.append(_Part(waves, shapes[1:], np.arange(waves.shape[1]) / 3 + 0.9))
    waves = np.hstack([part.waves for part in parts])
    waves -= waves.mean(axis=0)
    ranks = np.concatenate([part.ranks for part in parts])
    shapes = _side_by_side([part.shapes for part in parts])
    shared = Term(waves, shapes, np.flatnonzero(ranks < 1))
    if rows.sizes.size == 1:
        return [shared]
    affordable = min(math.sqrt(_UNIT_EFFORT / (rows.n * rows.p)), rows.sizes.mean() / 2)
    kept = np.flatnonzero(ranks <= max(np.sort(ranks)[min(int(affordable), ranks.size - 1)], 0.25))
    shapes = shapes[:, kept]
    own = Term(waves[:, kept], shapes[shapes.any(axis=1)], np.flatnonzero(ranks[kept] < 1), departs_from=kept)
    return [shared, own]


def _parts_of_cycle(times: Floats, cycle: float, orders: Ints, most_waves: int) -> list[_Part]:
    """Its harmonics, and up to so many of their products with slow waves, by which the cycle changes."""
    angles = 2 * np.pi * np.outer(times - times[0], orders) / cycle
    waves = math.sqrt(2) * np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(times.size, -1)
    # At two rows to a wave, the sine is always 0.
    exists = np.abs(waves).max(axis=0) > 0.1
    waves = waves[:, exists]
    order = orders.repeat(2)[exists].astype(float)
    sharp = np.ones(order.size)
    sinusoid = (order == 1).astype(float)
    steady = _Part(waves, np.array([sharp, order**-3, sinusoid]), order / (2 * _MOST_HARMONICS))

    changes = order <= _CHANGING_HARMONICS
    count = min(round(np.ptp(times) / cycle) - 1, most_waves // max(int(changes.sum()), 10))
    if count < 1:
        return [steady]
    slow, (_, random_walk, smooth_curve, line) = slow_waves(times, count)
    products = (slow[:, :, None] * waves[:, None, changes]).reshape(times.size, -1)
    pairs = [(random_walk, sharp), (random_walk, order**-2), (line, order**-2), (random_walk, sinusoid)]
    pairs.append((smooth_curve, sinusoid))
    shapes = np.array([np.outer(in_time, by_order[changes]).ravel() for in_time, by_order in pairs])
    return [steady, _Part(products, shapes, np.arange(1, slow.shape[1] + 1, dtype=float).repeat(changes.sum()))]


def _side_by_side(blocks: list[Floats]) -> Floats:
    """The block-diagonal matrix, less its empty rows."""
    from scipy.linalg import block_diag

    matrix = block_diag(*blocks)
    return matrix[matrix.any(axis=1)]
