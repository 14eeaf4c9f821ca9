"""The user's options, as they apply to one group's rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Ints
from ..beliefs import allowed_levels, level_numbers, read_limits
from ..columns import Column
from ..dtypes import family
from ..frames import is_missing
from ..method import Method
from ..model import Model
from ..priors import Positions, Prior, assign
from ..reading.shaping import related_columns
from ..spec import Spec
from .analyses import applies, formula_rows
from .sizes import Census


class GroupOptions:
    """The work that all groups share. It checks the priors and bounds against the whole table."""

    def __init__(self, frame: pd.DataFrame, whole: Model) -> None:
        self._frame = frame
        self._whole = whole
        spec = whole.spec
        self._limits = {label: read_limits(whole.by_label[label], frame[label], spec) for label in spec.bounds}
        self._formula_rows = None if spec.analysis is None else formula_rows(spec.analysis, frame)
        self._priors = {}
        for label in dict.fromkeys(prior.column for prior in spec.priors):
            priors = [prior for prior in spec.priors if prior.column == label]
            fillable = is_missing(frame[label]) & ~spec.skip.get(label, np.False_)
            self._priors[label] = priors, assign(priors, frame, fillable, spec.unit, spec.time)

    def spec(self, piece: pd.DataFrame, rows: Ints, census: Census) -> Spec:
        """An option lapses for a column that the group lacks, or that cannot vary in it."""
        spec = self._whole.spec
        absent = census.with_values(0)
        fixed = absent | census.with_values(1) | set(spec.by)
        settled = {label for label in fixed if not census.wanted.get(label)}
        terms = (tuple(label for label in term if label not in fixed) for term in spec.terms if absent.isdisjoint(term))
        method = _method_without(spec.settings.method, fixed, absent)
        has_analysis = spec.analysis is not None and applies(spec.analysis, piece, fixed, absent)
        return replace(
            spec,
            analysis=spec.analysis if has_analysis else None,
            formula_rows=self._formula_rows if has_analysis else None,
            settings=spec.settings if method is spec.settings.method else replace(spec.settings, algorithm=method),
            roles=self._roles(census, absent),
            lags=tuple(label for label in spec.lags if label not in fixed),
            leads=tuple(label for label in spec.leads if label not in fixed),
            terms=tuple(dict.fromkeys(term for term in terms if len(term) > 1)),
            priors=tuple(self._priors_in(piece, rows, fixed)),
            bounds={label: self._bounds_in(piece, label) for label in spec.bounds if label not in settled},
            errors={label: sd[rows] for label, sd in spec.errors.items() if label not in fixed},
            skip={label: mask[rows] for label, mask in spec.skip.items()},
            constraints=spec.constraints and without_columns(self._frame, spec.constraints, absent),
            choices=None,
            group_choices=(),
            by=(),
            added_rows=0,
        )

    def _roles(self, census: Census, absent: Set[Hashable]) -> dict[Hashable, str]:
        """Each column is of the kind that the whole table shows, unless it has just one value here."""
        spec = self._whole.spec
        roles = dict(spec.roles)
        for column in self._whole.columns:
            label = column.label
            if label == spec.weights:
                continue
            if label in spec.by and column.kind not in ("time", "unit"):
                roles[label] = "id" if family(self._frame[label]) == "other" else "nominal"
            elif label in absent or column.kind == "id":
                roles[label] = "id"
            elif column.kind == "nominal" or (column.kind == "continuous" and census.distinct.get(label) == 2):
                roles.setdefault(label, column.kind)
        return roles

    def _priors_in(self, piece: pd.DataFrame, rows: Ints, fixed: Set[Hashable]) -> Iterator[Prior]:
        """Those on particular cells name them by position. Those on a whole column stay so, for new rows."""
        for label, (priors, governing) in self._priors.items():
            missing = is_missing(piece[label])
            for place, prior in enumerate(priors):
                if prior.is_column_wide:
                    if label not in fixed:
                        yield prior
                elif (cells := np.flatnonzero((governing[rows] == place) & missing)).size:
                    yield replace(prior, rows=Positions(tuple(cells.tolist())), unit=None, time=None)

    def _bounds_in(self, piece: pd.DataFrame, label: Hashable) -> tuple[Any, Any]:
        """A bound may be a named level that the group lacks."""
        column: Column = self._whole.by_label[label]
        given = self._whole.spec.bounds[label]
        if column.amount or column.levels is None or level_numbers(column) is not None:
            return given
        levels = column.levels.values[allowed_levels(column, self._limits[label])]
        present = levels[levels.isin(piece[label].dropna())].tolist()
        return (present[0], present[-1]) if present else given


def without_columns(frame: pd.DataFrame, conditions: tuple[str, ...], absent: Set[Hashable]) -> tuple[str, ...]:
    """The conditions that name none of these columns."""
    related = related_columns(frame, conditions) if absent else {}
    lapsed = {text for label in absent for text in related.get(label, ())}
    return tuple(text for text in conditions if text not in lapsed)


def _method_without(method: Method, fixed: Set[Hashable], absent: Set[Hashable]) -> Method:
    """The method itself, if none of its options by column lapses."""
    lapsed = dict.fromkeys(["models", "predictors", "topcode", "censored"], fixed)
    lapsed |= dict.fromkeys(["gates", "otherwise"], absent)
    changes = {}
    for option, labels in lapsed.items():
        given = getattr(method, option, None)
        if not isinstance(given, Mapping):
            continue
        kept = {label: value for label, value in given.items() if label not in labels}
        if option == "predictors":
            kept = {label: tuple(each for each in chosen if each not in absent) for label, chosen in kept.items()}
        if kept != given:
            changes[option] = kept
    options: Any = method
    return replace(options, **changes) if changes else method
