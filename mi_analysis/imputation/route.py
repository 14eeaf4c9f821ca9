"""Chooses between one normal model and a flexible model for each column, and says why."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.wording import show
from ..engines.auto.options import Auto
from ..model.choices import Choices
from ..model.columns import Column
from ..model.linear_analysis import follows_series
from ..model.model import Model

_FEWEST_ROWS = 50
_CELLS_TO_TEST = 48_000  # Of a larger table, or a twentieth of it if that is more.
_ROWS_PER_COLUMN = 10
_FEWEST_OBSERVED = 100
_EFFORT_PER_CELL = 80  # Multiplications for the test. Bootstrap EM takes about ten times as long.

_MISFITS = {
    "skew": "{column} is skewed, given the other columns",
    "tails": "{column} has tails that are not normal",
    "spread": "the spread of {column} changes with {predictors}",
    "bend": "{column} is not linear in {predictors}",
    "interaction": "{predictors} interact in predicting {column}",
}


class Route(NamedTuple):
    """See `Choices`."""

    flexible: bool
    reason: str


def choose_route(model: Model, numbers: Mapping[Hashable, Floats], choices: Choices, options: Auto) -> Route:
    """`numbers` has each modelled column as `Column.numbers` gives it."""
    n_rows = len(next(iter(numbers.values())))
    if options.flexible is not None:
        return Route(options.flexible, "that was asked for")
    if options.needs_column_models:
        return Route(True, "options for single columns were given")
    if model.spec.outer_unit is not None:
        return Route(True, "the clusters have two levels")
    if choices.slopes:
        return Route(True, "slopes differ between the clusters")
    if model.spec.analysis is not None and not follows_series(model.spec):
        return Route(True, "covariates are drawn in agreement with the analysis")
    if model.links_rows:
        return Route(False, "rows are linked by their units or times")
    if not model.spec.settings.calibrated:
        return Route(False, "discrete='amelia' belongs to that model")
    if n_rows < _FEWEST_ROWS or model.p >= n_rows:
        return Route(False, "the rows are too few for a flexible one")
    modelled = [column for column in model.columns if column.width]
    # A complete table is imputed for the sake of new rows, in which any column may have holes.
    drawn = [column for column in modelled if column.missing or column.label in model.spec.errors] or modelled
    reason = _lumps(drawn, choices) or (_misfit(model, numbers, drawn, n_rows) if drawn else "")
    return Route(bool(reason), reason or "that fits the data")


def _lumps(columns: list[Column], choices: Choices) -> str:
    for column in columns:
        shape = choices.shapes.get(column.label)
        if column.amount and (column.levels or (shape and shape.is_lumpy)):
            return f"many rows of {show(column.label)} share a few values, as no normal column's do"
    return ""


def _misfit(model: Model, numbers: Mapping[Hashable, Floats], drawn: list[Column], n_rows: int) -> str:
    """Empty if the tests find none."""
    from .._core.threads import one_blas_thread
    from ..engines.auto.normality import find_misfit  # It loads numba.

    rows = _rows_to_test(model, numbers, n_rows)
    values = np.vstack([column.coded(numbers[column.label][rows]) for column in model.columns if column.width])
    values = np.ascontiguousarray(values)
    targets = np.array([j for column in drawn for j in model.places(column)])
    owners = model.owners()[: model.n_plain]
    is_amount = np.array([model.by_label[label].levels is None for label in owners])
    firsts = np.array([model.first[label] for label in owners])
    effort = _EFFORT_PER_CELL * n_rows * len(values)
    with one_blas_thread():
        misfit = find_misfit(values, firsts, targets, is_amount, model.spec.settings, effort)
    if misfit is None:
        return ""
    predictors = " and ".join(dict.fromkeys(show(owners[j]) for j in misfit.predictors))
    return _MISFITS[misfit.kind].format(column=show(owners[misfit.column]), predictors=predictors)


def _rows_to_test(model: Model, numbers: Mapping[Hashable, Floats], n_rows: int) -> Ints:
    """A fixed random sample in random order, with more rows of any column that is seldom observed."""
    size = max(_CELLS_TO_TEST // model.n_plain, n_rows // 20, _ROWS_PER_COLUMN * model.n_plain)
    rng = np.random.default_rng(0)
    if n_rows <= size:
        return rng.permutation(n_rows)
    parts = [rng.choice(n_rows, size, replace=False)]
    for column in model.columns:
        if column.width and (n_rows - column.missing) * size < _FEWEST_OBSERVED * n_rows:
            observed = np.flatnonzero(~np.isnan(numbers[column.label]))
            parts.append(observed[:: 1 + observed.size // _FEWEST_OBSERVED])
    return parts[0] if len(parts) == 1 else rng.permutation(np.unique(np.concatenate(parts)))
