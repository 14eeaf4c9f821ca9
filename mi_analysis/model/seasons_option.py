"""Checks ``Trend(seasons=...)``."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core.checks import is_number
from .._core.errors import MIError
from .._core.wording import show

_NAMES = ("year", "week", "day")


def read_seasons(given: Any, has_time: bool) -> bool | float | str | tuple[float | str, ...]:
    """None counts as False, and a list becomes a tuple."""
    if isinstance(given, str) and given == "auto":
        return given
    if given is None or (isinstance(given, bool | np.bool_) and not given):
        return False
    if not has_time:
        raise MIError("A trend of degree 0 does not use the time, so it has no seasons. Use Trend('poly', 1, ...).")
    if isinstance(given, bool | np.bool_):
        return True
    if isinstance(given, list | tuple):
        return tuple(map(_read_cycle, given)) or False
    return _read_cycle(given)


def _read_cycle(cycle: Any) -> float | str:
    if isinstance(cycle, str) and cycle in _NAMES:
        return cycle
    if not is_number(cycle) or not 2 <= cycle < math.inf:
        raise MIError(
            "seasons must be 'auto', True, False, 'year', 'week', 'day', or a cycle's length of 2 or more steps, such "
            f"as 12 for monthly rows, not {show(cycle)}."
        )
    return int(cycle) if cycle == int(cycle) else float(cycle)
