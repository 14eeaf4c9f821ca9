"""How numbers, dates and missing values are spelt in text. The patterns suit both Python's and Arrow's engines."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

MISSING = frozenset({"", ".", "..", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "#NULL!"})
ALSO_MISSING = frozenset({"na", "N/a", "n.a.", "N.A.", "NAN", "Nan", "Null", "None", "NaT"})
"""Only among numbers, dates or Booleans. Among text they may be answers."""
ERRORS = frozenset({"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!"})

GAPS = " \u00a0\u202f\u2009'\u2019"
"""What may stand between thousands, beside the point or comma that is not the decimal mark."""


def _number(decimal: str, thousands: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{GAPS}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return rf"^[-+{MINUS}]?(?:{digits}|(?i:inf|infinity))$"


MINUS = "\u2212"
NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
"""By decimal mark."""
NEAR_NUMBER = re.compile(rf"[-+({MINUS}$€£¥ ]*[.,]?\d[\d.,{GAPS}]*(?:[eE][+-]?\d+)?[-)%$€£¥ ]*")

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_MONTH = {name[:size]: k for k, name in enumerate(_MONTHS, 1) for size in (3, len(name))} | {"sept": 9}
_TIME = (
    r"(?:[ T_:]+(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d{1,9})?))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
_DATES = [
    re.compile(pattern + _TIME, re.IGNORECASE | re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)",
        r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<y>\d{4})",
        r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>[a-z]{3,9})[.,]?[-/ ]?(?P<y>\d{4})",
        r"(?P<name>[a-z]{3,9})\.?[- ](?P<d>\d\d?)(?:st|nd|rd|th)?,?[- ](?P<y>\d{4})",
    )
]
SHORT_YEAR = re.compile(r"\d\d?([-/.])(?:\d\d?|[A-Za-z]{3})\1\d\d(?: .*)?")


class Date(NamedTuple):
    """In ISO 8601, for each order of day and month. None where that order gives no date."""

    day_first: str | None
    month_first: str | None


def read_date(text: str) -> Date | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    if match is None:
        return None
    parts = match.groupdict()
    if "a" in parts:  # Nobody writes the month first with points.
        month_first = None if parts["mark"] == "." else _iso(parts, parts["a"], parts["b"])
        date = Date(_iso(parts, parts["b"], parts["a"]), month_first)
    else:
        date = Date(*2 * [_iso(parts, parts.get("m") or _MONTH.get(parts["name"].lower(), 0), parts["d"])])
    return date if any(date) else None


def _iso(parts: dict[str, Any], month: Any, day: Any) -> str | None:
    hour, seconds = int(parts["H"] or 0), parts["S"] or "00"
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    try:
        moment = dt.datetime(int(parts["y"]), int(month), int(day), hour, int(parts["M"] or 0), int(seconds[:2]))
    except ValueError:
        return None
    return moment.isoformat() + seconds[2:] + (parts["zone"] or "").upper().replace("UTC", "Z")


def is_value(text: str) -> bool:
    """Whether it looks like a number or a date, and so not like a name."""
    return bool(NEAR_NUMBER.fullmatch(text) or read_date(text))


def spread(cells: Any, size: int = 200) -> list[str]:
    """Some of an Arrow array's cells that are not null, from all along it."""
    if cells.null_count > len(cells) / 2:
        cells = cells.drop_null()
    starts = range(0, len(cells), max(10, len(cells) * 10 // size))
    return [text for start in starts for text in cells[start : start + 10].to_pylist() if text is not None]


def all_match(cells: Any, pattern: str, sample: list[str]) -> bool:
    return all(re.match(pattern, text) for text in sample) and bool(
        pc.all(pc.match_substring_regex(cells, pattern), min_count=0).as_py()
    )


def as_mask(flags: Any) -> np.ndarray:
    return np.asarray(pc.fill_null(flags, False))


def may_hold(cells: Any, test: Callable[[bytes], bool]) -> bool:
    """A search of a column's bytes is much quicker than one of its cells, but may see those of null cells too."""
    return any(test(data.to_pybytes()) for chunk in cells.chunks if (data := chunk.buffers()[2]) is not None)
