"""`amelia`: R Amelia's argument names and defaults, translated into a call of `impute`."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .data.midata import MIData
from .errors import MIError, check_count, is_number, show
from .impute import impute
from .model.dtypes import family
from .model.frames import as_frame, find_column
from .model.priors import Positions, Prior
from .model.spec import EMB
from .model.trend import Trend


def amelia(
    x: Any,
    m: int = 5,
    *,
    p2s: int = 1,
    idvars: Any = None,
    ts: Any = None,
    cs: Any = None,
    polytime: int | None = None,
    splinetime: int | None = None,
    intercs: bool = False,
    lags: Any = None,
    leads: Any = None,
    startvals: int = 0,
    tolerance: float = 1e-4,
    logs: Any = None,
    sqrts: Any = None,
    lgstc: Any = None,
    noms: Any = None,
    ords: Any = None,
    empri: float | None = None,
    priors: Any = None,
    autopri: float = 0.05,
    emburn: tuple[int, int] = (0, 0),
    bounds: Any = None,
    max_resample: int = 100,
    boot_type: str = "ordinary",
    discrete: str = "amelia",
    seed: int | None = None,
    n_jobs: int | None = None,
) -> MIData:
    """Impute with the arguments of R's ``amelia()``, for replicating an analysis that was written in R.

    Columns are names or 1-based numbers. `priors` is a matrix with the rows ``(row, column, mean, sd)`` or
    ``(row, column, low, high, confidence)``, where row 0 means the whole column, and `bounds` has the rows
    ``(column, lower, upper)``. Both count from 1, by position. As in R, a numeric column is continuous unless it is in
    `noms` or `ords`, and categories get Amelia's own draws; ``discrete="calibrated"`` removes their bias.

    If `x` is an `MIData`, the result has `m` more imputations from its model, and other options are not read.
    ``docs/from-r.md`` lists where the results differ from R's on purpose.
    """
    if p2s not in (0, 1, 2):
        raise MIError(f"p2s must be 0 (silent), 1 or 2, not {show(p2s)}.")
    progress = (False, "auto", True)[int(p2s)]
    if isinstance(x, MIData):
        return x.more(m, n_jobs=n_jobs, progress=progress)
    frame = as_frame(x, "x")
    check_count("max_resample", max_resample, 0)  # Draws are truncated exactly, so nothing is resampled.
    if not isinstance(startvals, numbers.Real) or startvals not in (0, 1):
        raise MIError("startvals must be 0 (the full data's estimate) or 1 (an identity matrix).")
    if boot_type not in ("ordinary", "none"):
        raise MIError(f"boot_type must be 'ordinary' or 'none', not {show(boot_type)}.")
    if not is_number(autopri) or not 0 <= autopri <= 1:
        raise MIError(f"autopri must be between 0 and 1, not {show(autopri)}.")
    if empri is not None and not (is_number(empri) and empri >= 0):
        raise MIError(f"empri must be a number of prior observations, 0 or more, not {show(empri)}.")
    if np.shape(emburn) != (2,) or not all(map(is_number, emburn)):
        raise MIError("emburn must be a pair: the fewest and the most iterations, with 0 for no limit.")
    fewest, most = (max(0, int(length)) for length in emburn)

    given = {"idvars": idvars, "noms": noms, "ords": ords, "logs": logs, "sqrts": sqrts, "lgstc": lgstc}
    columns = {option: _columns(frame, value, option) for option, value in given.items()}
    time, unit = (
        None if value is None else _column(frame, value, option) for option, value in (("ts", ts), ("cs", cs))
    )
    declared = [time, unit, *(label for labels in columns.values() for label in labels)]
    method = EMB(
        start="identity" if startvals else "estimate", min_iter=fewest,
        max_ridge=autopri * len(frame) or math.inf, bootstrap=boot_type == "ordinary",
    )  # fmt: skip
    return impute(
        frame, m, method=method, ids=columns["idvars"], time=time, unit=unit,
        trend=_trend(polytime, splinetime, intercs, time, unit),
        lags=_columns(frame, lags, "lags"), leads=_columns(frame, leads, "leads"),
        nominal=columns["noms"], ordinal=columns["ords"],
        log=columns["logs"], sqrt=columns["sqrts"], logit=columns["lgstc"],
        continuous=[label for label, series in frame.items() if label not in declared and family(series) == "number"],
        discrete=discrete, ridge=empri or ("auto" if autopri else 0), priors=_priors(frame, priors),
        bounds=_bounds(frame, bounds), tol=tolerance, max_iter=most or max(1000, fewest), seed=seed, n_jobs=n_jobs,
        progress=progress,
    )  # fmt: skip


def _trend(polytime: Any, splinetime: Any, intercs: Any, time: Hashable | None, unit: Hashable | None) -> Trend | None:
    if polytime is not None and splinetime is not None:
        raise MIError("polytime and splinetime are two ways to model time. Give one of them.")
    if intercs and unit is None:
        raise MIError("intercs needs cs, the column that says which unit each row belongs to.")
    if polytime is None and splinetime is None:
        return Trend("poly", 0, by_unit=True) if intercs else None
    if time is None:
        raise MIError("polytime and splinetime need ts, the column that says when each row was observed.")
    return Trend("poly", polytime, intercs) if splinetime is None else Trend("spline", splinetime, intercs)


def _position(value: Any, size: int, what: str) -> int:
    if not is_number(value) or value != int(value) or not 1 <= value <= size:
        raise MIError(f"{what} is {show(value)}, but these are counted from 1 to {size}, as in R.")
    return int(value) - 1


def _column(frame: pd.DataFrame, value: Any, option: str) -> Hashable:
    if isinstance(value, numbers.Real):
        return frame.columns[_position(value, frame.shape[1], f"A column number in {option}")]
    return find_column(frame, value, option)


def _columns(frame: pd.DataFrame, value: Any, option: str) -> list[Hashable]:
    values = [] if value is None else value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return [_column(frame, each, option) for each in values]


def _matrix(value: Any, widths: tuple[int, ...], shape: str) -> list[list[Any]]:
    if value is None or np.size(np.asarray(value, dtype=object)) == 0:
        return []
    matrix = np.atleast_2d(np.asarray(value, dtype=object))
    if matrix.ndim != 2 or matrix.shape[1] not in widths:
        raise MIError(shape)
    return matrix.tolist()


def _priors(frame: pd.DataFrame, matrix: Any) -> list[Prior]:
    shape = "Each row of priors must be (row, column, mean, sd), or each (row, column, low, high, confidence)."
    priors = []
    for row, column, *belief in _matrix(matrix, (4, 5), shape):
        rows = None if row == 0 else Positions((_position(row, len(frame), "A row number in priors"),))
        make = Prior if len(belief) == 2 else Prior.from_range
        priors.append(make(_column(frame, column, "priors"), *belief, rows=rows))
    return priors


def _bounds(frame: pd.DataFrame, matrix: Any) -> dict[Hashable, tuple[Any, Any]]:
    bounds = {}
    for column, low, high in _matrix(matrix, (3,), "Each row of bounds must be (column, lower, upper)."):
        if (label := _column(frame, column, "bounds")) in bounds:
            raise MIError(f"bounds has two rows for column {show(label)}. Keep one.")
        bounds[label] = (low, high)
    return bounds
