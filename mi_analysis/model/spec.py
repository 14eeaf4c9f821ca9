"""Checks the user's options against the data, and freezes them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import MIError, check_choice, check_count, is_number, show
from .chained.options import Chained
from .frames import find_column, find_columns, per_row, rows_named
from .methods import IP, EMis, EMs
from .priors import Prior, relabel
from .problem import Bools, Floats
from .terms import Term, read_terms
from .trend import Trend

DEFAULT_TOL, DEFAULT_MAX_ITER = 1e-4, 1000


@dataclass(frozen=True, kw_only=True)
class EMB:
    """Options of the bootstrap EM method, for ``impute(method=EMB(...))``.

    Parameters
    ----------
    start : {"estimate", "identity"}
        Each chain starts from the full data's estimate, or from uncorrelated columns.
    min_iter : int
        The fewest iterations that a chain may take.
    max_ridge : float
        The most prior observations that ``ridge="auto"`` may add.
    bootstrap : bool
        If false, every imputation is drawn from the full data's estimate. That leaves out the uncertainty of the
        parameters, so standard errors are too small. It is for teaching and for checks.
    """

    start: str = "estimate"
    min_iter: int = 0
    max_ridge: float = math.inf
    bootstrap: bool = True

    def __post_init__(self) -> None:
        check_choice("start", self.start, ("estimate", "identity"))
        check_count("min_iter", self.min_iter, 0)
        if not (self.max_ridge == math.inf or (is_number(self.max_ridge) and self.max_ridge > 0)):
            raise MIError(f"max_ridge must be above 0, not {show(self.max_ridge)}. For no ridge, use ridge=0.")


Algorithm = IP | EMis | EMs | Chained
METHODS = {"emb": EMB, "emis": EMis, "ems": EMs, "ip": IP, "chained": Chained}


@dataclass(frozen=True)
class Settings:
    """The options that an engine reads."""

    method: EMB
    """With another `algorithm`, the defaults, for the EM that it starts from."""
    ridge: float | None
    """None chooses automatically."""
    tol: float
    max_iter: int
    calibrated: bool
    algorithm: Algorithm | None = None
    """None for bootstrap EM."""

    @property
    def chained(self) -> Chained | None:
        return self.algorithm if isinstance(self.algorithm, Chained) else None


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


def make_spec(
    frame: pd.DataFrame, *, method: Any = "emb", ids: Any = (), time: Any = None, unit: Any = None,
    nominal: Any = (), ordinal: Any = (), continuous: Any = (), log: Any = (), sqrt: Any = (), logit: Any = (),
    discrete: str = "calibrated", terms: Any = (), trend: Any = "auto", lags: Any = (), leads: Any = (),
    ridge: Any = "auto", priors: Any = (), bounds: Any = None, measurement_error: Any = None, skip: Any = None,
    tol: float = DEFAULT_TOL, max_iter: int = DEFAULT_MAX_ITER,
) -> Spec:  # fmt: skip
    """See `impute` for the options."""
    time = None if time is None else find_column(frame, time, "time")
    unit = None if unit is None else find_column(frame, unit, "unit")
    lags, leads = find_columns(frame, lags, "lags"), find_columns(frame, leads, "leads")
    if (lags or leads) and time is None:
        raise MIError(f"{'lags' if lags else 'leads'}= needs time=, the column that orders the rows.")
    roles = _read_roles(
        frame, ids=ids, time=None if time is None else [time], unit=None if unit is None else [unit],
        nominal=nominal, ordinal=ordinal, continuous=continuous, log=log, sqrt=sqrt, logit=logit,
    )  # fmt: skip
    return Spec(
        _read_settings(method, ridge, tol, max_iter, discrete), roles, time, unit, _read_trend(trend, time, unit),
        lags, leads, read_terms(frame, terms, roles), read_priors(frame, priors), _read_bounds(frame, bounds),
        _read_errors(frame, measurement_error), read_skip(frame, skip),
    )  # fmt: skip


def _read_trend(trend: Any, time: Hashable | None, unit: Hashable | None) -> Trend | str | None:
    if isinstance(trend, str) and trend in ("smooth", "loess"):
        trend = Trend(trend)
    if not isinstance(trend, Trend):
        if trend is None or (isinstance(trend, str) and trend == "auto"):
            return trend
        raise MIError(f"trend must be 'auto', None or a Trend, such as Trend('poly', 2), not {show(trend)}.")
    if trend.needs_time and time is None:
        raise MIError(f"Trend({trend.kind!r}) needs time=, the column that says when each row was observed.")
    if trend.by_unit and unit is None:
        raise MIError("A trend with by_unit=True needs unit=, the column that says which unit each row belongs to.")
    return trend


def _read_settings(method: Any, ridge: Any, tol: Any, max_iter: Any, discrete: Any) -> Settings:
    if not isinstance(method, EMB | Algorithm):
        # The names are so alike that a suggestion should first try the same letters in another order.
        check_choice("method", method, [name for name in METHODS if sorted(name) == sorted(str(method))] or [*METHODS])
        method = METHODS[method]()
    method, algorithm = (method, None) if isinstance(method, EMB) else (EMB(), method)
    check_choice("discrete", discrete, ("calibrated", "amelia"))
    automatic = isinstance(ridge, str) and ridge == "auto"
    if not automatic and not (is_number(ridge) and ridge >= 0):
        raise MIError(f"ridge must be 'auto' or a number of prior observations, 0 or more, not {show(ridge)}.")
    if not is_number(tol) or tol <= 0:
        raise MIError(f"tol must be a number above 0, not {show(tol)}.")
    max_iter = check_count("max_iter", max_iter, max(1, method.min_iter))
    ridge = None if automatic else float(ridge)
    return Settings(method, ridge, float(tol), max_iter, discrete == "calibrated", algorithm)


# Pairs of options that may name the same column; the second is the one that counts.
_COMPATIBLE = {("ids", "time"), ("ids", "unit"), ("continuous", "log"), ("continuous", "sqrt"), ("continuous", "logit")}


def _read_roles(frame: pd.DataFrame, **options: Any) -> dict[Hashable, str]:
    roles: dict[Hashable, str] = {}
    for option, value in options.items():
        for label in find_columns(frame, value, option):
            if label in roles and (roles[label], option) not in _COMPATIBLE:
                raise MIError(f"Column {show(label)} is named in both {roles[label]}= and {option}=. Keep it in one.")
            roles[label] = option
    return {label: "id" if role == "ids" else role for label, role in roles.items()}


def read_priors(frame: pd.DataFrame, priors: Any) -> tuple[Prior, ...]:
    priors = () if priors is None else tuple(priors) if isinstance(priors, Iterable) else (priors,)
    priors = tuple(prior for item in priors for prior in (item if isinstance(item, list) else [item]))
    if not all(isinstance(prior, Prior) for prior in priors):
        raise MIError("priors takes a Prior or a list of them, such as [Prior('x', mean=40, sd=3, rows=[157])].")
    return tuple(relabel(prior, find_column(frame, prior.column, "A prior")) for prior in priors)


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
