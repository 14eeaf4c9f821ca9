"""The data before imputation: how each column would be treated, and its distribution."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import MIError
from .._core.figure import Figure
from .._core.wording import count, show
from ..data.store import Template
from ..data.summary import choice_phrases
from ..imputation.impute import prepare
from ..model.columns import describe
from ..model.dtypes import family
from ..model.frames import as_frame, find_column, is_missing
from .variables import Variable

_BINS = 30


def column_family(values: pd.Series) -> str:
    """Say what sort of values a column holds, as `impute` reads its dtype and, for objects, its contents.

    That decides which options can name the column. Unlike `describe_columns`, it needs no model that can be fitted.

    Parameters
    ----------
    values : Series
        The column.

    Returns
    -------
    {"number", "moment", "ordinal", "nominal", "other"}
        A moment is a date or a duration. An ordered ``category`` is ordinal. Text, Booleans and other categories are
        nominal. The rest, such as lists or periods, cannot be imputed.

    Examples
    --------
    >>> import pandas as pd
    >>> from mi_analysis.diagnostics import column_family
    >>> column_family(pd.Series([1, None, 2.5], dtype=object))
    'number'
    >>> column_family(pd.Series([True, None, False]))
    'nominal'
    """
    if not isinstance(values, pd.Series):
        raise MIError(f"column_family() takes a Series, such as data['age'], not a {type(values).__name__}.")
    return family(values)


def describe_columns(data: Any, **options: Any) -> pd.DataFrame:
    """Say how `impute` would treat each column under some options, without imputing.

    Parameters
    ----------
    data : DataFrame
        As `impute` takes it.
    **options
        Options of the imputation model, such as ``log="income"``.

    Returns
    -------
    DataFrame
        A row per column: its ``kind``, its ``treatment`` in words, the number of ``missing`` cells, and a ``warning``
        or "". The kinds "id", "time" and "unit" are carried outside the model. The others are "continuous", "binary",
        "ordinal", "nominal" and "constant". Under the default method, ``chosen`` is the phrase that `MIData.summary`
        will give: the column's shape, the values that it can get, its model and its relations. Otherwise it is "".

    Raises
    ------
    MIError
        Whatever `impute` would raise for these data and options before it starts to fit.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> table = mi.diagnostics.describe_columns(mi.load_dataset("freetrade"), unit="country", log="tariff")
    >>> table.loc[["country", "tariff", "signed"], "treatment"].tolist()
    ['unit', 'continuous, log', 'binary']
    >>> table.loc["tariff", "chosen"]
    'skewed: numbers to 1 decimal above 0; log scale, as declared; flexible'
    """
    run = prepare(data, **options)
    encoding = run.engine.encode(run.dataset)
    encoding.problem  # noqa: B018  (Building it checks the lags and leads.)
    rows = []
    for column in run.model.columns:
        missing = np.count_nonzero(is_missing(run.frame[column.label]))
        rows.append((column.kind, column.treatment, missing, column.warning or ""))
    table = pd.DataFrame(rows, index=run.frame.columns, columns=["kind", "treatment", "missing", "warning"])
    if run.model.spec.choices is None:
        return table.assign(chosen="")
    drawn = {slot.position for slot in Template.of(encoding).slots}
    return table.assign(chosen=choice_phrases(run.frame, run.model, drawn))


def distribution(data: Any, column: Any, *, log: bool = False, bounds: tuple[Any, Any] = (None, None)) -> Figure:
    """Draw a histogram of a column's observed values, or bars for its categories.

    Parameters
    ----------
    data : DataFrame
        As `impute` takes it.
    column : label
        The column to draw.
    log : bool, default False
        Whether the bins are equal on a log axis. Values at or below 0 are then left out.
    bounds : pair of float or None, optional
        A lower and an upper limit, to draw over the histogram.

    Returns
    -------
    Figure
        ``.data`` has the number of ``rows``, by each bin's ``low`` and ``high`` or by each category's ``value``.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> bins = mi.diagnostics.distribution(mi.load_dataset("freetrade"), "signed").data
    >>> bins["low"].tolist(), bins["rows"].tolist()
    ([-0.5, 0.5], [142, 26])
    """
    frame = as_frame(data)
    series = frame[find_column(frame, column, "distribution()")]
    numeric = family(series) in ("number", "moment")
    described = describe(series, "continuous" if numeric else None, all_skipped=False, ordinal_dummies=False)
    if described.kind == "id":
        raise MIError(f"Column {show(series.name)} has too many different values to draw. Choose another.")
    variable = Variable.of(frame, described)
    values = variable.observed()
    captions = [variable.caption, f"{values.size:,} observed and {len(frame) - values.size:,} missing."]
    if numeric and described.levels is not None and any(limit is not None for limit in bounds):
        # Bounds need a numeric axis, even if the column has just one value.
        values = series.dropna().to_numpy(dtype=float)
        variable = replace(variable, categories=())
    if variable.categories:
        return _bars(variable, values, captions)
    return _histogram(variable, values, captions, log, bounds)


def _bars(variable: Variable, codes: Floats, captions: list[str]) -> Figure:
    table = pd.DataFrame({"value": variable.categories, "rows": variable.counts(codes)})

    def draw() -> Any:
        from ..charts.distributions import count_chart

        return count_chart(table, variable.name, captions)

    return Figure(table, draw)


def _histogram(variable: Variable, values: Floats, captions: list[str], log: bool, bounds: tuple[Any, Any]) -> Figure:
    positive = values > 0
    log = log and bool(positive.any())
    if log:
        if not positive.all():
            captions = [*captions, f"{count(np.count_nonzero(~positive), 'value')} at or below 0 left out."]
        sizes, log_edges = np.histogram(np.log(values[positive]), _BINS)
        edges = np.exp(log_edges)
    elif np.ptp(values) <= 2 * _BINS and (values == values.round()).all():
        sizes, edges = np.histogram(values, np.arange(values.min() - 0.5, values.max() + 1))
    else:
        sizes, edges = np.histogram(values, _BINS)
    table = pd.DataFrame({"low": variable.restore(edges[:-1]), "high": variable.restore(edges[1:]), "rows": sizes})

    def draw() -> Any:
        from ..charts.distributions import histogram_chart

        return histogram_chart(table, variable.name, captions, log, _drawn_bounds(variable, bounds, log))

    return Figure(table, draw)


def _drawn_bounds(variable: Variable, bounds: tuple[Any, Any], log: bool) -> pd.DataFrame:
    """Those that have a place on the axis."""
    limits = {}
    for side, limit in zip(("lower", "upper"), bounds, strict=True):
        if limit is not None and np.isfinite(limit) and (limit > 0 or not log):
            limits[side] = float(limit)
    numbers = list(limits.values())
    return pd.DataFrame({"side": list(limits), "number": numbers, "value": variable.restore(numbers)})
