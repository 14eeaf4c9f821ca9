"""Columns of text as dates."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .spellings import Date, read_date

_TYPES = [pa.timestamp(unit, zone) for zone in (None, "UTC") for unit in ("us", "ns")]


@dataclass(frozen=True)
class Dates:
    """A column all of whose cells are dates or null."""

    readings: dict[bool, pd.Series]
    """By whether the day comes first: the orders that fit. Both are one object if the order makes no difference."""
    example: str = ""
    """A cell for which it does."""

    @classmethod
    def of(cls, cells: Any, sample: list[str]) -> Dates | None:
        if not all(map(read_date, sample)):
            return None
        if re.match(r"\d{4}-", sample[0]) and (series := _from_iso(cells)) is not None:
            return cls({True: series, False: series})
        distinct = pc.unique(cells).drop_null()
        dates: list[Date] = list(filter(None, map(read_date, distinct.to_pylist())))
        if len(dates) < len(distinct):
            return None
        places, readings = pc.index_in(cells, distinct), {}
        for dayfirst, texts in zip((True, False), zip(*dates, strict=True), strict=True):
            if all(texts) and (series := _from_iso(pa.array(texts), places)) is not None:
                readings[dayfirst] = series
        example = next((distinct[k].as_py() for k, date in enumerate(dates) if date[0] != date[1]), "")
        return cls(readings, example) if readings else None


def _from_iso(cells: Any, places: Any = None) -> pd.Series | None:
    for kind in _TYPES:
        with suppress(pa.ArrowInvalid):
            moments = cells.cast(kind)
            return (moments if places is None else pc.take(moments, places)).to_pandas().copy()
    return None


def with_format(cells: Any, pattern: str) -> pd.Series:
    """Missing where a cell does not fit. "excel" counts days as spreadsheets do."""
    texts = cells.to_pandas()
    if pattern == "excel":
        days = pd.to_numeric(texts, errors="coerce")
        days = days.where((days >= 1) & (days < 2_958_466))
        return from_epoch(86400 * (days + (days < 60) - 25569).to_numpy(float))  # Excel has a 29 February 1900.
    return pd.to_datetime(texts, format=pattern, errors="coerce", utc="%z" in pattern).dt.as_unit("us")


def from_epoch(seconds: np.ndarray) -> pd.Series:
    """Seconds since 1970, as naive dates and times. Missing where they are not finite."""
    known = np.isfinite(seconds)
    ticks = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("M8[us]")
    return pd.Series(np.where(known, ticks, np.datetime64("NaT", "us")))
