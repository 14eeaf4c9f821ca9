"""Reads the clusters from ``unit=``, which may name two levels, and from the groups of a mixed analysis."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from .._core.errors import MIError
from .._core.wording import listing, show
from .frames import find_column, find_columns
from .timeline import Timeline, check_present
from .trend import Trend

LEVELS = Trend("poly", 0, by_unit=True)
"""The trend of clusters, whose rows have no order."""
MOST_SLOPE_COLUMNS = 3
"""A nominal column with more dummies is not given random slopes unasked."""


def read_units(frame: pd.DataFrame, options: Mapping[str, Any]) -> tuple[Hashable | None, Hashable | None]:
    """The outer unit and the unit. Either is None if there is none."""
    labels = find_columns(frame, options["unit"], "unit")
    if len(labels) > 2:
        raise MIError(
            f"unit names {listing(labels)}, but the model has at most two levels of clusters. Give "
            f"unit={list(labels[-2:])!r} and nominal={show(labels[-3])}, or leave out the level that varies least. "
            "An outer label must tell its cluster from all others."
        )
    groups = _groups(frame, options)
    if groups is not None and labels and groups not in labels:
        raise MIError(
            f"The analysis has groups={show(groups)}, but unit names {listing(labels)}. Leave out unit=, or name "
            "both columns in it, with the outer one first."
        )
    if len(labels) < 2:
        return None, labels[0] if labels else groups
    _check_nesting(frame, *labels)
    return labels[0], labels[1]


def is_mixed(frame: pd.DataFrame, options: Mapping[str, Any]) -> bool:
    """Whether the analysis is a mixed model. Its random effects then stand in place of a trend."""
    if _groups(frame, options) is None:
        return False
    trend = options["trend"]
    given = [name for name in ("lags", "leads") if find_columns(frame, options[name], name)]
    if not (trend == LEVELS or (isinstance(trend, str) and trend == "auto")):
        given.append("trend")
    if given:
        raise MIError(
            f"An analysis with groups= cannot honour {given[0]}=, since its formula and re_formula say how the groups "
            f"differ and change. Leave out {given[0]}=, or the analysis."
        )
    return True


def _groups(frame: pd.DataFrame, options: Mapping[str, Any]) -> Hashable | None:
    groups = getattr(options["analysis"], "groups", None)
    return None if groups is None else find_column(frame, groups, "The analysis's groups=")


def _check_nesting(frame: pd.DataFrame, outer: Hashable, unit: Hashable) -> None:
    check_present(frame, outer, None)
    check_present(frame, unit, None)
    n_units = Timeline.of(frame, unit, None, None, outer).n_units
    n_outer = frame[outer].nunique()
    if n_units == n_outer == frame[unit].nunique():
        raise MIError(
            f"unit names {show(outer)} and {show(unit)}, which group the rows alike. Give unit={show(outer)} and "
            f"ids={show(unit)}."
        )
    if n_units == n_outer:
        raise MIError(
            f"unit takes the outer clusters first, but no {show(outer)} has more than one {show(unit)}. Give "
            f"unit={[unit, outer]!r}."
        )
    if n_units == len(frame):
        raise MIError(
            f"unit names {show(outer)} and {show(unit)}, but no two rows share both, so {show(unit)} makes no "
            f"clusters. Give unit={show(outer)}, and name {show(unit)} in ids= or, if it orders the rows, in time=."
        )


def check_untimed(outer: Hashable | None, unit: Hashable | None, time: Hashable | None) -> None:
    """The models of series have one level of units."""
    if outer is not None and time is not None:
        raise MIError(
            f"Two columns in unit= cannot be combined with time=. For a growth model with both levels, add "
            f"analysis=Analysis('y ~ {time}', groups={show(unit)}, re_formula='~ {time}'). Or leave out time=, which "
            f"makes {show(time)} a predictor. Or give unit={show(unit)} alone, with a label of its own for each."
        )
