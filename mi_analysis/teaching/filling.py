"""`fill`: the simple methods that put one value in each missing cell."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.checks import check_choice
from .._core.errors import MIError
from .._core.randomness import generator, read_seed
from .._core.wording import count, show
from ..imputation.impute import read_spec
from ..model.columns import CARRIED
from ..model.dtypes import from_numbers, number_dtype, to_numbers
from ..model.encoding.joint import JointEncoding
from ..model.frames import as_frame, is_missing
from ..model.model import Dataset, Model
from ..model.spec import Spec
from ..model.timeline import Timeline, check_present, sortable_times
from .formula import is_numeric

FILLS = ("mean", "locf", "random-draw", "regression", "random-regression")
_COPYING = ("locf", "random-draw")  # They copy observed cells, and so can fill columns of any dtype.
_STREAM = (0, 2, 0, 0)  # Apart from the random numbers of `ampute`, and of data simulated with the same seed.


def fill(
    data: Any,
    method: str,
    *,
    ids: Any = (),
    unit: Hashable | None = None,
    time: Hashable | None = None,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """A copy of the data, filled in once by a simple method. An analysis of it has standard errors that are too small.

    Parameters
    ----------
    data : DataFrame
        The data with missing cells. It is not modified.
    method : {"mean", "locf", "random-draw", "regression", "random-regression"}
        The column's mean; its last value, carried forward; a random one of its observed values; the prediction from
        the row's observed cells, by a regression on the complete rows; or that prediction plus a normal error.
    ids : column or list of columns, optional
        Left as they are, and not used as predictors. Nor are `unit` and `time`.
    unit, time : column, optional
        "locf" carries values within a unit, in the order of time or else of the rows. Cells before a unit's first
        value stay missing.
    seed : int or numpy.random.Generator, optional
        For "random-draw" and "random-regression".

    Returns
    -------
    DataFrame
        The completed data.

    References
    ----------
    Gelman, A. and Hill, J. (2007). Data Analysis Using Regression and Multilevel/Hierarchical Models, chapter 25.
    Cambridge University Press.

    Examples
    --------
    The mean leaves a column with too little spread:

    >>> import mi_analysis as mi
    >>> trade = mi.load_dataset("freetrade")
    >>> filled = mi.teaching.fill(trade, "mean", ids="country")
    >>> round(float(trade["tariff"].std()), 1), round(float(filled["tariff"].std()), 1)
    (21.2, 17.2)
    """
    frame = as_frame(data)
    check_choice("method", method, FILLS)
    spec = carrying(frame, ids, unit, time)
    rng = generator(read_seed(seed), *_STREAM)
    holes = _holes(frame, spec, method)
    predicted = {}
    if holes and method in ("regression", "random-regression"):
        predicted = _predict(frame, spec, method, rng)

    result = frame.copy()
    for label, missing in holes.items():
        series = frame[label]
        if method in _COPYING:
            donors = _last_seen(frame, spec, missing) if method == "locf" else _random_donors(missing, rng)
            result[label] = series.take(donors).set_axis(frame.index)
        else:
            values = to_numbers(series)
            filling = predicted[label] if label in predicted else np.nanmean(values)
            result[label] = from_numbers(np.where(missing, filling, values), number_dtype(series), -np.inf, np.inf)
    return result


def carrying(frame: pd.DataFrame, ids: Any, unit: Any, time: Any) -> Spec:
    """A spec that only says which columns are outside the model."""
    return read_spec(frame, ids=ids, unit=unit, time=time, trend=None, discrete="amelia")


def standardised(frame: pd.DataFrame, spec: Spec) -> tuple[Model, Floats]:
    """The model, and its table: rows x model columns, with dummies for categories."""
    model = Model.of(frame, spec)
    return model, JointEncoding(Dataset(frame, model)).table.values.T


def _holes(frame: pd.DataFrame, spec: Spec, method: str) -> dict[Hashable, Bools]:
    """The missing cells of each column that is to be filled. A column that the method cannot fill is refused."""
    holes = {}
    for label, series in frame.items():
        if spec.roles.get(label) in CARRIED:
            continue
        missing = is_missing(series)
        if not missing.any():
            continue
        if missing.all():
            raise MIError(f"Column {show(label)} has no observed value to fill it from. Drop it, or put it in ids=.")
        if method not in _COPYING and not is_numeric(series):
            raise MIError(
                f"{method!r} fills numbers, and column {show(label)} is not numeric. Code it as numbers, put it in "
                "ids=, or use 'random-draw'."
            )
        holes[label] = missing
    return holes


def _random_donors(missing: Bools, rng: np.random.Generator) -> Ints:
    """For each row, itself if it has a value, or else a random row that has."""
    donors = np.arange(missing.size)
    donors[missing] = rng.choice(donors[~missing], np.count_nonzero(missing))
    return donors


def _last_seen(frame: pd.DataFrame, spec: Spec, missing: Bools) -> Ints:
    """For each row, the latest row of its unit that has a value, or else itself."""
    check_present(frame, spec.unit, spec.time)
    rows = np.arange(len(frame))
    order = rows if spec.time is None else sortable_times(frame, spec.unit, spec.time).argsort(kind="stable").to_numpy()
    units = Timeline.of(frame, spec.unit, None, None, spec.outer_unit).unit
    observed_rows = pd.Series(np.where(missing, np.nan, rows)[order])
    latest = observed_rows.groupby(units[order]).ffill().to_numpy()
    donors = np.empty_like(rows)
    donors[order] = np.where(np.isnan(latest), order, latest)
    return donors


def _predict(frame: pd.DataFrame, spec: Spec, method: str, rng: np.random.Generator) -> dict[Hashable, Floats]:
    """Each numeric column, completed by regression, in the data's units."""
    model, table = standardised(frame, spec)
    complete = table[~np.isnan(table).any(axis=1)]
    if len(complete) <= model.p:
        raise MIError(
            f"{method!r} is fitted to the complete rows, and {count(len(complete), 'row')} cannot carry "
            f"{count(model.p, 'column')}. Move columns to ids=, or use impute()."
        )
    _fill_by_pattern(table, complete, rng if method == "random-regression" else None)
    centre, scale = model.scaling()
    table = centre + scale * table
    predicted = {}
    for column in model.columns:
        if column.amount or (column.levels and column.levels.scores is not None):
            predicted[column.label] = table[:, model.first[column.label]]
    return predicted


def _fill_by_pattern(table: Floats, complete: Floats, rng: np.random.Generator | None) -> None:
    """Regress each pattern's missing cells on its observed ones, and fill them in place. With `rng`, add errors."""
    mean = complete.mean(axis=0)
    centred = complete - mean
    patterns, pattern_of_row = np.unique(np.isnan(table), axis=0, return_inverse=True)
    for k, missing in enumerate(patterns):
        if not missing.any():
            continue
        rows = np.flatnonzero(pattern_of_row.ravel() == k)
        x = centred[:, ~missing]
        y = centred[:, missing]
        slopes, _, rank, _ = np.linalg.lstsq(x, y)
        values = mean[missing] + (table[np.ix_(rows, ~missing)] - mean[~missing]) @ slopes
        if rng is not None:
            root = np.linalg.qr(y - x @ slopes, mode="r")
            values += rng.standard_normal(values.shape) @ root / np.sqrt(len(complete) - 1 - rank)
        table[np.ix_(rows, missing)] = values
