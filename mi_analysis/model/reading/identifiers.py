"""Finds the numeric columns that only name the rows."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..._core.errors import MIError
from ..._core.notes import Note, Remedy
from ..._core.wording import count, show
from ..analysis import named_columns
from ..columns import CARRIED
from ..expressions import Expression
from ..frames import is_missing
from ..model import Dataset, Model
from ..names import words_of

_FEWEST_GROUPS = 15
_FEWEST_ROWS = 10
_REPEATS_EXPECTED = 10
_LONG_CODE = 1e6
_LEVEL_OF_TEST = 0.02
_ROWS_IN_TEST = 5_000
_FOR_GROUPS = "it is named like an identifier, and its numbers stand for groups of rows"

_PERSONS = "respondent|resp|subject|subj|participant|patient|person|individual|indiv|case|record|rec"
_THINGS = (
    f"{_PERSONS}|pat|pers|ind|row|obs|serial|seq|unique|study|sample|survey|response|interview|interviewer|user|member"
    "|customer|cust|client|account|employee|emp|worker|student|stu|pupil|teacher|child|mother|mom|father|family|fam"
    "|household|house|hh|school|sch|class|classroom|cluster|clust|psu|group|site|center|centre|clinic|hospital|hosp"
    "|doctor|firm|company|plant|store|shop|village|town|city|county|district|tract|state|country|region|unit|panel"
    "|order|transaction|invoice|loan|policy|claim|product|item|passenger|player|team|animal|plot|encounter|admission"
)
_NUMBER = "no|nr|num|number|code|key"
_ID_NAME = re.compile(
    rf"(.* )?(id|identifier|uid|uuid|guid)( ?({_NUMBER}))?|({_THINGS}) ?(id[a-z]?|code|key)|id ?({_THINGS})"
    r"|[cfhnprst]id|(?!grid|skid|slid)[b-df-hj-np-tvwxz]{2,4}id|seqn|serial|pidp|ssn|mrn|u?subjid"
    r"|respondent|subject|participant|patient"
)
_NUMBER_NAME = re.compile(rf"({_THINGS}) ?(no|nr|num|number|#)")
"""It may as well be a count of those things."""
_ROW_NAME = re.compile(rf"index|idx|row ?(names?|index)?|obs|observation|{_NUMBER}|#|seq|{_PERSONS}")
_UNNAMED = re.compile(r"Unnamed: \d+|\.\.\.1|__index_level_0__|level_0|_n|")
_MEASURES = re.compile(
    r"years?|yr|quarter|qtr|months?|weeks?|days?|hours?|minutes?|seconds?|date|time|timestamp|t|period|wave|trend|step"
    r"|dose|dosage|age|rank|ranking|position|score|size|count|distance|depth|temperature|temp|weight|height"
    r"|income|earnings|salary|wages?|wealth|price|cost|sales|revenue|amount|value|assets|gdp|pop|population|area"
)


def find_identifiers(frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats]) -> dict[Hashable, str]:
    """Each with a clause on why. `numbers` has each modelled column as `Column.numbers` gives it.

    A name like an identifier's is enough, if the values fit. Without one, the values must look assigned, and not
    measured, and must predict nothing.
    """
    by_name = {}
    by_values = {}
    for column in model.columns:
        label = column.label
        if not column.amount or label in model.spec.roles or not _starts_whole(numbers[label]):
            continue
        name = " ".join(word for word in words_of(label) if not word.isdigit())
        if reason := _reason_in_name(label, name, numbers[label]):
            by_name[label] = reason
        elif not any(map(_MEASURES.fullmatch, name.split())) and (reason := _reason_in_values(numbers[label])):
            by_values[label] = reason
    found = by_name | by_values
    if not found:
        return {}
    named = _named_in_options(frame, model)
    others = [column for column in model.columns if column.kind not in CARRIED and column.label not in found]
    predicted = [(numbers[column.label], column.kind == "nominal") for column in others]
    found = {
        label: found[label]
        for label in model.by_label
        if label in found and label not in named and frame[label].dtype.kind not in "mM"
        if label in by_name or not _predicts(numbers[label], predicted)
    }
    return found if any(column.width for column in model.columns if column.label not in found) else {}


def _starts_whole(values: Floats) -> bool:
    return not any(value % 1 > 0 or value < 0 for value in values[:8].tolist())


def _distinct(values: Floats) -> tuple[Floats, int]:
    """The values in order, or none if any is negative or a fraction, and the number of observed cells."""
    observed = values[values == values]
    distinct = np.unique(observed)
    return distinct[: 0 if (distinct % 1).any() or (distinct < 0).any() else None], observed.size


def _reason_in_name(label: Hashable, name: str, values: Floats) -> str:
    is_unnamed = isinstance(label, str) and _UNNAMED.fullmatch(label)
    is_id = bool(_ID_NAME.fullmatch(name))
    is_number = _NUMBER_NAME.fullmatch(name)
    if not (is_unnamed or is_id or is_number or _ROW_NAME.fullmatch(name)):
        return ""
    distinct, n = _distinct(values)
    if distinct.size < 5:
        return ""
    is_unique = distinct.size == n or distinct[-1] > 2**53  # Floats merge longer numbers.
    if is_number and not is_id:
        is_sorted = (np.diff(values[values == values]) >= 0).all() and distinct[-1] - distinct[0] < 2 * distinct.size
        is_id = bool(is_sorted or (is_unique and (_is_numbering(distinct) or _are_codes(distinct))))
    if is_id and (is_unique or distinct.size >= _FEWEST_GROUPS):
        is_of_rows = is_unique or distinct.size > 0.95 * n
        return "it is named like an identifier, and its numbers tell the rows apart" if is_of_rows else _FOR_GROUPS
    if is_unnamed and (is_unique or distinct.size >= _FEWEST_GROUPS):
        return "it holds the row numbers of an earlier table"
    return "it numbers the rows" if is_unique and _is_numbering(distinct) else ""


def _reason_in_values(values: Floats) -> str:
    first = [value for value in values[:40].tolist() if value == value]
    if len(set(first)) < len(first):
        return ""
    distinct, n = _distinct(values)
    if distinct.size < max(n, _FEWEST_ROWS) or (distinct[0] >= 1500 and distinct[-1] <= 2100):  # They may be years.
        return ""
    if _is_numbering(distinct):
        return "it numbers the rows, and predicts no other column"
    if n == values.size and _are_codes(distinct):
        return "it has a long code of its own for each row, and predicts no other column"
    return ""


def _is_numbering(distinct: Floats) -> bool:
    """Whether they run from 0 or 1 with no gap, or lie so close that measurements would have had repeats."""
    span = distinct[-1] - distinct[0] + 1
    return bool((span == distinct.size and distinct[0] <= 1) or distinct.size**2 / (2 * span) >= _REPEATS_EXPECTED)


def _are_codes(distinct: Floats) -> bool:
    """Whether they are long, and share their first digits or fill all numbers of their length evenly."""
    low, high = distinct[[0, -1]]
    if distinct.size < 3 * _FEWEST_ROWS or low < _LONG_CODE or not (distinct % 10).any():
        return False
    if high - low < 0.002 * low:
        return True
    first = 10.0 ** math.floor(math.log10(low))
    distance = np.abs((distinct - first) / (9 * first) - np.linspace(0, 1, distinct.size)).max()
    return bool(high < 10 * first and distance < min(1.8 / math.sqrt(distinct.size), 0.2))


def _predicts(values: Floats, others: Iterable[tuple[Floats, bool]]) -> bool:
    """Whether a cubic in it predicts any other column, each given with whether it is nominal."""
    rows = np.argsort(values)[: np.count_nonzero(values == values)]
    rows = rows[:: 1 + rows.size // _ROWS_IN_TEST]
    curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, rows.size), 3)[:, 1:]
    scores = []
    for other, is_nominal in others:
        present = ~np.isnan(other[rows])
        cells = other[rows][present]
        if cells.size < 5:
            continue
        outcomes = (cells == np.unique(cells)[:20, None]).astype(float) if is_nominal else cells[None]
        outcomes = outcomes - outcomes.mean(axis=1, keepdims=True)
        centred = curves[present] - curves[present].mean(axis=0)
        scales = np.outer(np.linalg.norm(outcomes, axis=1), np.linalg.norm(centred, axis=0))
        correlations = outcomes @ centred / np.maximum(scales, 1e-300)
        scores += (np.arctanh(np.abs(correlations).clip(max=0.999)) * math.sqrt(cells.size - 3)).ravel().tolist()
    return bool(scores) and max(scores) > -NormalDist().inv_cdf(_LEVEL_OF_TEST / 2 / len(scores))


def _named_in_options(frame: pd.DataFrame, model: Model) -> set[Hashable]:
    spec = model.spec
    method = spec.settings.method
    given = [*(prior.column for prior in spec.priors), *spec.bounds, *spec.errors, *spec.skip, *spec.lags, *spec.leads]
    named = {*given, spec.weights, *(label for term in spec.terms for label in term)}
    if spec.analysis is not None:
        named.update(named_columns(spec.analysis, list(model.by_label)))
    texts = list(spec.constraints or ())
    for option in vars(method).values():
        if isinstance(option, Mapping):
            named.update(option)
    for predictors in getattr(method, "predictors", {}).values():
        named.update(_items(predictors))
    rules = spec.rules
    texts += [*rules.derived.values(), *rules.gates.values()]
    texts += [limit for limits in rules.censored.values() for limit in limits if isinstance(limit, str)]
    for text in texts:
        with suppress(MIError):  # The reader of that option reports it.
            named.update(Expression.parse(text, frame, "", rules.otherwise).columns)
    return named


def _items(given: Any) -> list[Hashable]:
    """The labels in an option that takes one or several."""
    several = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    return [item for item in (given, *several) if isinstance(item, Hashable)]


def names_groups(model: Model, label: Hashable) -> bool:
    """Whether a column was left out as the identifier of groups of rows."""
    return model.spec.choices is not None and model.spec.choices.identifiers.get(label) == _FOR_GROUPS


def use_as_number(label: Hashable) -> Remedy:
    """Puts a column that was left out as an identifier into the model."""
    return Remedy(f"Use {label} in the model", {"continuous": [label]})


def about_identifiers(model: Model) -> Iterator[Note]:
    """A note for each column that was left out."""
    for label, reason in (model.spec.choices.identifiers if model.spec.choices else {}).items():
        name = show(label)
        text = f"Column {name} is left out of the model, because {reason}."
        if names_groups(model, label) and model.spec.unit is None:
            text += f" If the rows of a group are alike, say unit={name}."
        text += f" If it is a real variable, say continuous={name}."
        yield Note("identifier-left-out", text, columns=[label], remedy=use_as_number(label))


def about_incomplete_identifiers(dataset: Dataset) -> Iterator[Note]:
    """A warning for each column that was left out and has missing cells."""
    choices = dataset.model.spec.choices
    for label in choices.identifiers if choices else ():
        missing = is_missing(dataset.frame[label])
        if missing.any():
            name = show(label)
            text = (
                f"Column {name} is taken for an identifier, so it keeps its {count(missing.sum(), 'missing cell')} "
                f"({dataset.rows_named(missing)}). Say ids={name} to confirm this, or continuous={name} to impute it."
            )
            yield Note("identifier-incomplete", text, "warning", [label], use_as_number(label))
