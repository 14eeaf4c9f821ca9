"""Puts waves that have names, such as "Baseline" and "Week 12", in the order of time.

The evidence counts in this order: the numbers in the names, the order of the rows, what the words usually mean, and
last an order of the rows that the alphabet alone would explain.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Ints
from .._core.errors import MIError
from .._core.wording import show

MAX_NAMES = 250
_AGREEMENT = 0.9  # The share of successive rows that must agree on an order, for the file to have one.
_DAYS = {
    "min mins minute minutes": 1 / 1440,
    "h hr hrs hour hours": 1 / 24,
    "d day days": 1.0,
    "w wk wks week weeks": 7.0,
    "m mo mos mth mths month months": 365.25 / 12,
    "y yr yrs year years": 365.25,
}
_STAGES = (
    "screening screen scr enrolment enrollment run",
    "baseline base bl bsl pre pretest pretreatment preop before start initial admission randomisation randomization",
    "mid midline midpoint midtest middle during interim",
    "post posttest posttreatment postop after discharge",
    "end endline endpoint final last exit eot eos",
    "follow followup fu",
)
_BASELINE = 1
_NUMBERED = 2
_POST = 3
_SEQUENCES = (
    "one two three four five six seven eight nine ten eleven twelve",
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
)
_MONTHS = "january february march april may june july august september october november december"
_DAYS_IN = {word: days for words, days in _DAYS.items() for word in words.split()}
_STAGE_OF = {word: stage for stage, words in enumerate(_STAGES) for word in words.split()}
_NUMBER_OF = {word: str(i) for words in _SEQUENCES for i, word in enumerate(words.split(), 1)}
_MONTH_OF = {word: i for i, month in enumerate(_MONTHS.split()) for word in (month, month[:3])}
# A hyphen is a minus only where it does not join the number to a word, as in "Day -7" but not "Week-2".
_TOKEN = re.compile(r"(?:(?<![^\s(])-)?\d+(?:\.\d+)?|[^\W\d_]+")
_FILLERS = frozenset(["st", "nd", "rd", "th"])


@dataclass(frozen=True)
class WaveNames:
    """A time column's names, from the earliest."""

    names: tuple[Hashable, ...]
    times: tuple[float, ...]
    source: str
    """What settled the order: "names", "rows", or "alphabet" if nothing did but rows in alphabetical order."""
    in_days: bool = False
    """Whether the names give the times as durations."""

    @classmethod
    def of(cls, series: pd.Series, unit: Ints) -> WaveNames:
        """`unit` numbers each row's unit."""
        codes, values = pd.factorize(series.astype(object))
        names = values.tolist()
        if not could_be_waves(names):
            raise MIError(
                f"The time column {show(series.name)} holds {show(names[0])}, which is not a number, a date, a period "
                "or the name of a wave. Convert it with pd.to_numeric, pd.to_datetime or pd.PeriodIndex, or to an "
                "ordered category."
            )
        readings = [_Reading.of(name) for name in names]
        before, source = _precedence(readings, names, _file_orders(series, codes, names, unit))
        order = np.argsort(before.sum(axis=0), kind="stable").tolist()
        for earlier, later in itertools.pairwise(order):
            if not before[earlier, later]:
                guess = ", ".join(repr(names[i]) for i in order)
                raise MIError(
                    f"Neither the names in the time column {show(series.name)} nor the order of the rows says whether "
                    f"{show(names[earlier])} comes before {show(names[later])}. If they are one wave, give them one "
                    f"name. If not, state the order: pd.Categorical(df[{series.name!r}], [{guess}], ordered=True)."
                )
        times, in_days = _times([readings[i] for i in order])
        return cls(tuple(names[i] for i in order), times, source, in_days)

    def read(self, series: pd.Series) -> np.ndarray:
        """Each row's time."""
        places = pd.Index(self.names, dtype=object).get_indexer(series.astype(object))
        if (places < 0).any():
            raise MIError(
                f"The time column {show(series.name)} has {show(series.iloc[places.argmin()])}, which is not among the "
                f"waves that the model knows ({self}). Rename it, or impute old and new rows together."
            )
        return np.array(self.times)[places]

    def __str__(self) -> str:
        return ", ".join(map(show, self.names))


def could_be_waves(names: Sequence[Hashable]) -> bool:
    """False for dates as text, and for too many names."""
    return len(names) <= MAX_NAMES and not any(_Reading.of(name).is_date for name in names)


@dataclass(frozen=True)
class _Reading:
    """What one name says."""

    words: tuple[str, ...]
    """Those that are left beside its numbers and a duration's unit."""
    numbers: tuple[float, ...]
    days: float | None
    stage: int | None

    @classmethod
    def of(cls, name: Hashable) -> _Reading:
        tokens = [_NUMBER_OF.get(token, token) for token in _TOKEN.findall(str(name).lower())]
        numbers = tuple(float(token) for token in tokens if token[-1].isdigit())
        words = [token for token in tokens if not token[-1].isdigit() and token not in _FILLERS]
        units = [word for word in words if word in _DAYS_IN]
        days = None
        if len(numbers) == len(units) == 1:
            days = numbers[0] * _DAYS_IN[units[0]]
            words.remove(units[0])
        stage = next((_STAGE_OF[word] for word in words if word in _STAGE_OF), None)
        return cls(tuple(words), numbers, days, stage)

    @property
    def is_date(self) -> bool:
        """Such as "2020", "2020-01-15", "Q1 2020" or "15 Jan". The numbers of a date are in no fixed order."""
        if self.numbers and any(word in _MONTH_OF for word in self.words):
            return True
        has_year = any(1000 <= number <= 2999 for number in self.numbers)
        return (has_year and self.words in ((), ("q",))) or (len(self.numbers) > 1 and not self.words)

    def surely_precedes(self, other: _Reading) -> bool:
        if self.numbers and other.numbers:
            if self.words != other.words or (self.days is None) != (other.days is None):
                return False
            return self.numbers < other.numbers if self.days is None or other.days is None else self.days < other.days
        if self.numbers or self.stage != _BASELINE:
            return False
        return other.stage == _POST or (other.stage is None and other.days is not None and other.days > 1)

    def usually_precedes(self, other: _Reading) -> bool:
        if self.days is not None and other.days is not None and self.days != other.days:
            return self.days < other.days
        months = [_MONTH_OF.get(" ".join(each.words)) for each in (self, other)]
        if months[0] is not None and months[1] is not None:
            return months[0] < months[1]
        mine = self._usual_stage
        theirs = other._usual_stage
        if mine is None or theirs is None:
            return (mine is not None and mine <= _BASELINE) or (theirs is not None and theirs > _POST)
        return mine < theirs

    @property
    def _usual_stage(self) -> float | None:
        if self.stage is not None or not self.numbers:
            return self.stage
        return _BASELINE - 0.5 if self.numbers[0] < 0 else _NUMBERED


def _file_orders(series: pd.Series, codes: Ints, names: list[Hashable], unit: Ints) -> list[Bools]:
    """names x names: which comes first in the units' rows, and among the categories. Shuffled rows give none."""
    order = np.argsort(unit, kind="stable")
    earlier = codes[order[:-1]]
    later = codes[order[1:]]
    is_step = (np.diff(unit[order]) == 0) & (earlier != later)
    counts = np.zeros((len(names), len(names)))
    np.add.at(counts, (earlier[is_step], later[is_step]), 1)
    usual = counts > counts.T
    orders = [usual] if counts[usual].sum() >= _AGREEMENT * counts.sum() > 0 else []
    if isinstance(series.dtype, pd.CategoricalDtype):
        places = series.cat.categories.get_indexer(names)
        orders.append(places[:, None] < places)
    return orders


def _precedence(readings: Sequence[_Reading], names: list[Hashable], orders: list[Bools]) -> tuple[Bools, str]:
    """names x names: whether the one is known to come before the other. Also `WaveNames.source`."""
    sure = np.array([[one.surely_precedes(other) for other in readings] for one in readings])
    usual = np.array([[one.usually_precedes(other) for other in readings] for one in readings])
    deliberate = [order for order in orders if not _is_alphabetical(order, names)]
    alphabetical = [order for order in orders if _is_alphabetical(order, names)]
    evidence = [("names", sure), *(("rows", order) for order in deliberate), ("names", usual)]
    evidence += [("alphabet", order) for order in alphabetical]
    if len(names) == 2:  # Two waves have the same model in either order.
        evidence.append(("alphabet", np.array([[False, True], [False, False]])))
    before = np.zeros_like(sure)
    source = "names"
    for kind, pairs in evidence:
        # Rows that contradict the names say nothing. Weaker evidence only settles what is still open.
        both = _closure(before | (pairs if kind == "rows" else pairs & ~before.T))
        if not both.diagonal().any() and (both != before).any():
            before = both
            source = source if kind == "names" else kind
    return before, source


def _is_alphabetical(order: Bools, names: list[Hashable]) -> bool:
    earlier, later = np.nonzero(order)
    texts = np.array([str(name) for name in names])
    return any((each[earlier] < each[later]).all() for each in (texts, np.char.lower(texts)))


def _closure(before: Bools) -> Bools:
    """With all that follows from it."""
    before = before.copy()
    for k in range(len(before)):
        before |= before[:, k, None] & before[k]
    return before


def _times(readings: Sequence[_Reading]) -> tuple[tuple[float, ...], bool]:
    """Days if all names give them, or else the numbers that they all give, or else their ranks."""
    days = [0.0 if each.stage == _BASELINE and not each.numbers else each.days for each in readings]
    numbers = [each.numbers[0] if len(each.numbers) == 1 and each.days is None else None for each in readings]
    for times in (days, numbers):
        known = [time for time in times if time is not None]
        if len(known) == len(readings) and (np.diff(known) > 0).all():
            return tuple(known), times is days
    return tuple(map(float, range(len(readings)))), False
