"""The analyses that a joint normal model agrees with, and what becomes of a series' trend under the others."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import pandas as pd

from .analysis import Analysis, named_columns
from .dtypes import family
from .formulas.names import bare_column
from .spec import Spec
from .terms import MAX_DEGREE, Term
from .trend import Trend
from .units import LEVELS
from .waves import MOST_CHOSEN_WAVES, MOST_GROUPS

_ROWS_PER_TERM = 10


def normal_terms(frame: pd.DataFrame, spec: Spec) -> tuple[Term, ...] | None:
    """The products with which a normal model contains the analysis. None if no products would do.

    That takes a linear regression on plain columns, in which only complete ones are multiplied. A logit or a probit
    will do if all its covariates are complete.
    """
    from .formulas.design import term_codes  # It loads statsmodels.

    analysis = spec.analysis
    assert analysis is not None
    columns = frame.columns.tolist()
    left, right = term_codes(analysis.formula)
    terms = [tuple(bare_column(code, columns) for code in codes) for codes in (*left, *right)]
    labels = {label for term in terms for label in term}
    if len(left) != 1 or analysis.groups is not None or None in labels:
        return None
    (outcome, *_), *terms = terms
    # Under by=, a column that is fixed in each group multiplies the other terms at no cost.
    labels -= {label for label in labels - {outcome} if label in spec.by or frame[label].nunique() == 1}
    terms = [tuple(label for label in term if label in labels) for term in terms]
    coded = {bare_column(code, columns) for codes in right for code in codes if code.startswith("C(")}
    if not all(_is_plain(frame, spec, label, label in coded) for label in labels):
        return None
    incomplete = {label for label in labels - {outcome} if frame[label].isna().any() or label in spec.errors}
    if any(outcome in term for term in terms) or not _suits(frame, spec, analysis, outcome, bool(incomplete)):
        return None
    products = []
    for term in terms:
        if len(term) < 2:
            continue
        if len(term) > MAX_DEGREE or not incomplete.isdisjoint(term) or spec.unit in term:
            return None
        if spec.time not in term:
            products.append(tuple(sorted(term, key=columns.index)))
        elif not _is_drift(frame, spec, term):
            return None
    return tuple(products)


def _is_plain(frame: pd.DataFrame, spec: Spec, label: Hashable, is_coded: bool) -> bool:
    """Whether the model has the column as the formula has it."""
    role = spec.roles.get(label)
    if role in ("time", "unit"):
        return spec.trend is not None
    if role in ("id", "log", "sqrt", "logit"):
        return False
    is_number = family(frame[label]) == "number" and role not in ("nominal", "ordinal")
    return not (is_coded and is_number) or frame[label].nunique() == 2


def _suits(frame: pd.DataFrame, spec: Spec, analysis: Analysis, outcome: Hashable, has_holes: bool) -> bool:
    n_values = frame[outcome].nunique()
    if spec.roles.get(outcome) in ("time", "unit") or n_values < 2:
        return False
    if analysis.family == "ols":
        return family(frame[outcome]) == "number" or n_values == 2
    return analysis.family in ("logit", "probit") and n_values == 2 and not has_holes


def _is_drift(frame: pd.DataFrame, spec: Spec, term: Term) -> bool:
    """Whether it is the time by one trait of the units, to which the automatic trend gives a path of its own."""
    traits = [label for label in term if label != spec.time]
    if len(traits) != 1 or spec.unit is None or spec.trend != "auto":
        return False
    return bool(frame.groupby(spec.unit, observed=True)[traits[0]].nunique().max() == 1)


def follows_series(spec: Spec) -> bool:
    """Whether the options call for a model of series, which chained equations lack."""
    if spec.roles.get(spec.time) != "time":
        return False
    trend = spec.trend
    if spec.lags or spec.leads or not isinstance(trend, Trend):
        return bool(spec.lags or spec.leads or trend)
    return trend.needs_time and bool(trend.by_unit or trend.degree is None)


def with_analysis(frame: pd.DataFrame, spec: Spec, is_chained: bool | None) -> Spec:
    """With the terms that a normal model needs, or without the automatic trend, which chained equations cannot have.

    `is_chained` is None if the default method is free to choose. It then keeps a model of series wherever it can.
    """
    if spec.analysis is None or (is_chained is None and not follows_series(spec)):
        return spec
    terms = None if is_chained else normal_terms(frame, spec)
    if terms is not None:
        return replace(spec, terms=tuple(dict.fromkeys([*spec.terms, *terms])))
    if is_chained is False or not follows_series(spec) or spec.trend != "auto" or spec.lags or spec.leads:
        return spec
    roles = {label: role for label, role in spec.roles.items() if label != spec.time}
    spec = replace(spec, roles=roles, trend=None if spec.unit is None else LEVELS)
    n_waves = frame[spec.time].nunique()
    if not 1 < n_waves <= min(MOST_CHOSEN_WAVES, len(frame) / _ROWS_PER_TERM):
        return spec
    terms = tuple(dict.fromkeys([*spec.terms, *_by_wave(frame, spec, n_waves)]))
    return replace(spec, roles={**roles, spec.time: "nominal"}, terms=terms)


def _by_wave(frame: pd.DataFrame, spec: Spec, n_waves: int) -> list[Term]:
    """The products of the wave and each complete trait that puts units in groups, as far as the rows can carry them."""
    assert spec.analysis is not None
    if spec.unit is None:
        return []
    columns = frame.columns.tolist()
    units = pd.factorize(frame[spec.unit])[0]
    room = len(frame) / _ROWS_PER_TERM
    terms = []
    for label in dict.fromkeys([*named_columns(spec.analysis, columns), *columns]):
        series = frame[label]
        if spec.roles.get(label) not in (None, "nominal", "ordinal") or family(series) == "other" or series.hasnans:
            continue
        n_groups = series.nunique()
        width = (n_groups - 1) * (n_waves - 1)
        if 1 < n_groups <= MOST_GROUPS and width <= room and series.groupby(units).nunique().max() == 1:
            terms.append(tuple(sorted((label, spec.time), key=columns.index)))
            room -= width
    return terms
