"""Cycles in time: those that a calendar suggests, and those that a run uses."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .harmonics import FEWEST_STEPS
from .timeline import Clock

_DAY = 86_400.0
_SECONDS = {"day": _DAY, "week": 7 * _DAY, "year": 365.2425 * _DAY}
_YEARS = (1500, 2500)  # Numbers in this range, with fractions, are decimal years.
# By the first letters of a pandas frequency, the length of each cycle in its periods.
_PERIODS: dict[str, dict[str, float]] = {
    "Q": {"year": 4},
    "M": {"year": 12},
    "W": {"year": 365.2425 / 7},
    "B": {"week": 5, "year": 365.2425 * 5 / 7},
    **{
        code: {name: length / seconds for name, length in _SECONDS.items()}
        for code, seconds in {"D": _DAY, "h": 3600, "H": 3600, "min": 60, "T": 60, "s": 1, "S": 1}.items()
    },
}


@dataclass(frozen=True)
class Seasons:
    """What was found or asked for. It is saved with the options, so a run continues as it began."""

    cycles: tuple[float, ...]
    """Their lengths on the time column's clock, from the shortest."""
    names: tuple[str, ...]
    """For each, "year", "week" or "day", or its number of steps."""
    columns: tuple[Hashable, ...]
    """Those that show a cycle."""
    used: bool
    """False under a method that chooses nothing from the data, which only tells of them."""
    waves: tuple[tuple[float, float], ...] = ()
    """Where the seasons are predictors, the frequency and the phase of each cosine."""


def calendar(series: pd.Series, clock: Clock, time: Floats, step: float) -> dict[str, float] | None:
    """The cycles that times of this kind and spacing could show, by name. None if they are plain numbers."""
    dtype = series.dtype.categories.dtype if isinstance(series.dtype, pd.CategoricalDtype) else series.dtype
    if clock.counts:
        lengths = {"year": 12.0} if clock.counts == "months" else _SECONDS
    elif isinstance(dtype, pd.PeriodDtype):
        lengths = _PERIODS.get(dtype.freq.rule_code.split("-")[0].removesuffix("E"), {})
    elif _YEARS[0] <= time.min() and time.max() <= _YEARS[1]:
        lengths = {"year": 1.0}
    elif _are_month_codes(time):
        lengths = {}
    else:
        return None
    return {name: float(length) for name, length in lengths.items() if length >= FEWEST_STEPS * step}


def _are_month_codes(time: Floats) -> bool:
    """Numbers such as 200107 and 20010731, whose gaps are no lengths of time."""
    for months in (time, time // 100):
        year, month = np.divmod(months, 100)
        if _YEARS[0] <= year.min() < year.max() <= _YEARS[1] and np.isin(month, range(1, 13)).all():
            return True
    return False
