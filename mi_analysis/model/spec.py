"""Checks the user's options against the data, and freezes them."""

from __future__ import annotations

import pickle
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats
from .._core.checks import check_choice, check_count, is_number
from .._core.errors import MIError
from .._core.former import Renamed, saved_as
from .._core.wording import show
from .analysis import Analysis, read_analysis
from .choices import Choices
from .frames import find_column, find_columns, per_row, rows_named
from .method import EMB, Method
from .priors import Prior, relabel
from .rules import Rules
from .terms import Term, read_terms
from .trend import Trend
from .units import LEVELS, check_untimed, is_mixed, read_units

ROLE_OPTIONS = ("ids", "time", "unit", "nominal", "ordinal", "continuous", "log", "sqrt", "logit")
"""The options that say what a column is."""

# Pairs of options that may name the same column; the second is the one that counts.
_COMPATIBLE = {("ids", "time"), ("ids", "unit"), ("continuous", "log"), ("continuous", "sqrt"), ("continuous", "logit")}


@dataclass(frozen=True)
class Settings(Renamed):
    """The options that an engine reads."""

    em: EMB = field(metadata=saved_as("method"))
    """With another `algorithm`, the defaults, for the EM that it starts from."""
    ridge: float | None
    """None chooses automatically."""
    tol: float
    max_iter: int
    calibrated: bool
    algorithm: Method | None = None
    """None if the method is `em` itself."""

    @property
    def method(self) -> Method:
        """What the user gave as ``method=``."""
        return self.algorithm or self.em


@dataclass(frozen=True)
class Spec:
    """The imputation model, by column label."""

    settings: Settings
    roles: Mapping[Hashable, str]
    """For the columns that the user declared: id, time, unit, nominal, ordinal, continuous, log, sqrt or logit."""
    time: Hashable | None
    unit: Hashable | None
    trend: Trend | str | None
    """As the user gave it."""
    lags: tuple[Hashable, ...]
    leads: tuple[Hashable, ...]
    terms: tuple[Term, ...]
    priors: tuple[Prior, ...]
    bounds: Mapping[Hashable, tuple[Any, Any]]
    errors: Mapping[Hashable, Floats]
    """The measurement error's sd in each row, 0 where the value is exact."""
    skip: Mapping[Hashable, Bools]
    constraints: tuple[str, ...] | None = ()
    """As the user wrote them. None asks that none be looked for."""
    choices: Choices | None = None
    """What ``method="auto"`` read from the data."""
    analysis: Analysis | None = None
    by: tuple[Hashable, ...] = ()
    weights: Hashable | None = None
    outer_unit: Hashable | None = None
    """The clusters within which the units are nested."""
    group_choices: tuple[Choices | None, ...] = ()
    """Under `by`, what ``method="auto"`` chose for each group that has a model."""
    formula_rows: pd.DataFrame | None = field(default=None, compare=False, repr=False)
    """In a group's own options, rows of the whole table, from which the analysis takes its levels and knots."""
    added_rows: int = 0
    """How many of the frame's rows ``complete=True`` added."""
    made_nullable: tuple[Hashable, ...] = ()
    """The columns of NumPy's integers or Booleans that became pandas' own, to be missing in those rows."""

    @classmethod
    def of(cls, frame: pd.DataFrame, options: Mapping[str, Any]) -> Spec:
        """`options` has a value for each option that `impute` declares, with a `Method` as the method."""
        time = _read_key(frame, options, "time")
        outer_unit, unit = read_units(frame, options)
        lags = _read_shifted(frame, options, "lags")
        leads = _read_shifted(frame, options, "leads")
        trend = _read_trend(options["trend"], time, unit)
        keys = {"time": [] if time is None else [time], "unit": [key for key in (outer_unit, unit) if key is not None]}
        if not is_mixed(frame, options):
            check_untimed(outer_unit, unit, time)
        elif time is not None:  # The time is then a predictor like any other.
            trend = LEVELS
            keys["time"] = []
        roles = _read_roles(frame, {**options, **keys})
        return cls(
            settings=_read_settings(options),
            roles=roles,
            time=time,
            unit=unit,
            trend=trend,
            lags=lags,
            leads=leads,
            terms=read_terms(frame, options["terms"], roles),
            priors=read_priors(frame, options["priors"]),
            bounds=_read_bounds(frame, options["bounds"]),
            errors=_read_errors(frame, options["measurement_error"]),
            skip=read_skip(frame, options["skip"]),
            constraints=_read_constraints(options["constraints"]),
            analysis=read_analysis(frame, options["analysis"]),
            by=find_columns(frame, options["by"], "by"),
            weights=_read_key(frame, options, "weights"),
            outer_unit=outer_unit,
        )

    @cached_property
    def rules(self) -> Rules:
        """The derived, gated, top-coded and censored columns."""
        return self.settings.method.rules

    def for_new_rows(self, skip: Mapping[Hashable, Bools]) -> Spec:
        """Less what it knows of particular cells, and with the new rows' skips."""
        priors = tuple(prior for prior in self.priors if prior.is_column_wide)
        return replace(self, priors=priors, errors={}, skip=skip)

    def fingerprint(self) -> list[Any]:
        """Equal for two specs of the same data exactly when all but their roles are."""
        return [_comparable(getattr(self, each.name)) for each in fields(self) if each.name != "roles"]


def _comparable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, Prior) and isinstance(value.rows, pd.Series):
        return pickle.dumps(value)
    if isinstance(value, Mapping):
        return {key: _comparable(item) for key, item in value.items()}
    return tuple(map(_comparable, value)) if isinstance(value, tuple) else value


def _read_key(frame: pd.DataFrame, options: Mapping[str, Any], name: str) -> Hashable | None:
    return None if options[name] is None else find_column(frame, options[name], name)


def _read_shifted(frame: pd.DataFrame, options: Mapping[str, Any], name: str) -> tuple[Hashable, ...]:
    labels = find_columns(frame, options[name], name)
    if labels and options["time"] is None:
        raise MIError(f"{name}= needs time=, the column that orders the rows.")
    return labels


def _read_trend(trend: Any, time: Hashable | None, unit: Hashable | None) -> Trend | str | None:
    if isinstance(trend, str) and trend in ("smooth", "waves", "loess"):
        trend = Trend(trend)
    if not isinstance(trend, Trend):
        if trend is None or (isinstance(trend, str) and trend == "auto"):
            return trend
        raise MIError(f"trend must be 'auto', None or a Trend, such as Trend('poly', 2), not {show(trend)}.")
    if trend.needs_time and time is None:
        raise MIError(f"Trend({trend.kind!r}) needs time=, the column that says when each row was observed.")
    if trend.kind == "waves" and unit is None:
        raise MIError("Trend('waves') needs unit=, the column that says which unit each row belongs to.")
    if trend.by_unit and unit is None:
        raise MIError("A trend with by_unit=True needs unit=, the column that says which unit each row belongs to.")
    return trend


def _read_settings(options: Mapping[str, Any]) -> Settings:
    method = options["method"]
    em = method.em
    check_choice("discrete", options["discrete"], ("calibrated", "amelia"))
    return Settings(
        em=em,
        ridge=_read_ridge(options["ridge"]),
        tol=_read_tol(options["tol"]),
        max_iter=check_count("max_iter", options["max_iter"], max(1, em.min_iter)),
        calibrated=options["discrete"] == "calibrated",
        algorithm=None if method is em else method,
    )


def _read_ridge(ridge: Any) -> float | None:
    if isinstance(ridge, str) and ridge == "auto":
        return None
    if not is_number(ridge) or ridge < 0:
        raise MIError(f"ridge must be 'auto' or a number of prior observations, 0 or more, not {show(ridge)}.")
    return float(ridge)


def _read_tol(tol: Any) -> float:
    if not is_number(tol) or tol <= 0:
        raise MIError(f"tol must be a number above 0, not {show(tol)}.")
    return float(tol)


def _read_roles(frame: pd.DataFrame, options: Mapping[str, Any]) -> dict[Hashable, str]:
    roles: dict[Hashable, str] = {}
    for option in ROLE_OPTIONS:
        for label in find_columns(frame, options[option], option):
            if label in roles and (roles[label], option) not in _COMPATIBLE:
                raise MIError(f"Column {show(label)} is named in both {roles[label]}= and {option}=. Keep it in one.")
            roles[label] = option
    return {label: "id" if role == "ids" else role for label, role in roles.items()}


def read_priors(frame: pd.DataFrame, given: Any) -> tuple[Prior, ...]:
    """One prior, or a list of priors and lists of them, with the frame's own column labels."""
    if given is None:
        return ()
    items = given if isinstance(given, Iterable) else [given]
    priors = [prior for item in items for prior in (item if isinstance(item, list) else [item])]
    if not all(isinstance(prior, Prior) for prior in priors):
        raise MIError("priors takes a Prior or a list of them, such as [Prior('x', mean=40, sd=3, rows=[157])].")
    return tuple(relabel(prior, find_column(frame, prior.column, "A prior")) for prior in priors)


def _read_constraints(given: Any) -> tuple[str, ...] | None:
    if given is None:
        return None
    texts = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else (given,)
    if not all(isinstance(text, str) for text in texts):
        raise MIError("constraints takes conditions as text, such as ['left >= admitted', 'a + b == total'], or None.")
    return tuple(dict.fromkeys(map(str, texts)))


def _by_column(frame: pd.DataFrame, value: Any, option: str, example: str) -> dict[Hashable, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise MIError(f"{option} takes a dict by column, such as {option}={example}.")
    return {find_column(frame, label, option): item for label, item in value.items()}


def _read_bounds(frame: pd.DataFrame, bounds: Any) -> dict[Hashable, tuple[Any, Any]]:
    pairs = _by_column(frame, bounds, "bounds", "{'x': (0, None)}")
    for label, pair in pairs.items():
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise MIError(f"The bounds on {show(label)} must be a pair (lower, upper), with None for no limit.")
    return {label: (pair[0], pair[1]) for label, pair in pairs.items()}


def _read_errors(frame: pd.DataFrame, errors: Any) -> dict[Hashable, Floats]:
    result = {}
    for label, value in _by_column(frame, errors, "measurement_error", "{'gdp': 0.5}").items():
        what = f"The measurement error of {show(label)}"
        series = per_row(frame, value, what).infer_objects()
        if series.dtype.kind not in "iuf":
            raise MIError(f"{what} must be a standard deviation: one number, or one for each row.")
        sd = series.to_numpy(dtype=float, na_value=np.nan)
        if (bad := (sd < 0) | np.isinf(sd)).any():
            raise MIError(f"{what} is negative or infinite in {rows_named(frame.index, bad)}. Give an sd, 0 or more.")
        result[label] = np.nan_to_num(sd)
    return result


def read_skip(frame: pd.DataFrame, skip: Any) -> dict[Hashable, Bools]:
    """The cells to leave alone, from a Boolean frame, array or dict that has some or all of the columns."""
    if isinstance(skip, np.ndarray) and skip.shape == frame.shape:
        skip = pd.DataFrame(skip, index=frame.index, columns=frame.columns)
    if isinstance(skip, pd.DataFrame):
        skip = dict(skip.items())
    result = {}
    for label, value in _by_column(frame, skip, "skip", "{'wage': df['employed'] == 0}, or a Boolean frame").items():
        series = per_row(frame, value, f"skip for {show(label)}")
        if pd.api.types.infer_dtype(series, skipna=True) not in ("boolean", "empty"):
            raise MIError(f"skip for {show(label)} is not Boolean. Use True where the cell does not apply.")
        result[label] = series.to_numpy(dtype=bool, na_value=False, copy=True)
    return result
