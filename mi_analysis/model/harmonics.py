"""The sines and cosines that make up a cycle."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._core.arrays import Floats, Ints

FEWEST_STEPS = 1.95
"""A cycle must have about two rows in it."""


def harmonics(cycles: Sequence[float], step: float, most: int) -> list[Ints]:
    """For each cycle, the orders of the waves that rows a step apart can show, and that no earlier cycle has."""
    orders = []
    for place, cycle in enumerate(cycles):
        mine = np.arange(1, min(math.floor(cycle / step / FEWEST_STEPS), max(round(cycle / step) // 2, 1), most) + 1)
        for earlier in cycles[:place]:
            as_earlier = mine * earlier / cycle
            mine = mine[np.abs(as_earlier - np.round(as_earlier)) > 1e-6]
        orders.append(mine)
    return orders


def cosines(time: Floats, waves: Sequence[tuple[float, float]]) -> Floats:
    """rows x waves, each with a mean square of about 1."""
    frequency, phase = np.reshape(waves, (-1, 2)).T
    return math.sqrt(2) * np.cos(2 * np.pi * (np.outer(time, frequency) - phase))
