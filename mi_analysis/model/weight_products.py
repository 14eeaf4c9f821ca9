"""Chooses the products of the sampling weight and other columns, by which slopes may differ with the weight.

Without them, weighted slopes and domain means are biased, and Rubin's variance is wrong (Kim, Brick, Fuller and Kalton
2006; Seaman, White, Copas and Li 2012).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .columns import Column

if TYPE_CHECKING:
    from .model import Model

Pair = tuple[int, int]
"""A model column of the weight, and one of another data column."""

_MOST_PRODUCTS = 40
_MOST_ROWS = 5000
_ROWS_PER_COLUMN = 10
_LEAST_SUPPORT = 6.0  # The effective number of rows that a product must rest on.
_ALIASED = 1e-3  # The share of a product's variance that the other columns must leave.


def choose_products(frame: pd.DataFrame, model: Model) -> tuple[Pair, ...]:
    """All that the rows can carry. Where they cannot carry all, those that predict the incomplete columns best."""
    pairs = _candidates(model)
    modelled = [column for column in model.columns if column.width]
    observed = [len(frame) - column.missing for column in modelled if column.missing] or [len(frame)]
    room = min(int(np.median(observed)) // _ROWS_PER_COLUMN - model.p, _MOST_PRODUCTS)
    if not pairs or room <= 0:
        return ()
    rows = np.arange(len(frame))
    if rows.size > _MOST_ROWS:
        rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
    table = np.vstack([column.coded(column.numbers(frame[column.label])[rows]) for column in modelled])
    if len(pairs) > room:
        pairs = _by_merit(pairs, table, model)[: 2 * room]
    return tuple(sorted(_identified(pairs, table, model)[:room], key=lambda pair: pair[::-1]))


def _candidates(model: Model) -> list[Pair]:
    weight = model.by_label[model.spec.weights]
    if weight.basis is None:
        return []
    own = model.places(weight)[: weight.basis.n_factors]
    named = {tuple(sorted(factors)) for _, factors in model.products}
    pairs = []
    for column in model.columns:
        if column is not weight and _can_multiply(model, column):
            places = model.places(column)[: None if column.kind == "nominal" else 1]
            pairs += [(i, j) for j in places for i in own if (min(i, j), max(i, j)) not in named]
    return pairs


def _can_multiply(model: Model, column: Column) -> bool:
    spec = model.spec
    if column.label in spec.errors or (column.missing and any(column.label in term for term in spec.terms)):
        return False
    panel = model.panel
    if panel is None:
        return True
    return column.label not in panel.per_unit + panel.per_period and not (column.missing and follows_series(model))


def follows_series(model: Model) -> bool:
    """Whether each column has a path in time. An unknown product would then wander off from its factor."""
    panel = model.panel
    return panel is not None and panel.sampled and panel.trend is not None and panel.trend.needs_time


def _by_merit(pairs: list[Pair], table: Floats, model: Model) -> list[Pair]:
    """By their largest score statistic in any incomplete column's linear regression."""
    filled = np.nan_to_num(table - _means(table))
    precision = np.linalg.inv(filled @ filled.T + np.eye(len(filled)))
    is_incomplete = np.isnan(table).any(axis=1)
    targets = np.flatnonzero(is_incomplete) if is_incomplete.any() else np.arange(len(table))
    residuals = (precision[targets] @ filled) * ~np.isnan(table[targets])
    owners = model.owners()
    merits = []
    for i, j in pairs:
        product = filled[i] * filled[j]
        terms = residuals[[owners[target] != owners[j] for target in targets]] * (product - product.mean())
        merits.append((terms.sum(axis=1) ** 2 / (np.square(terms).sum(axis=1) + 1e-300)).max(initial=0.0))
    return [pairs[place] for place in np.argsort(-np.round(merits, 6), kind="stable")]


def _means(table: Floats) -> Floats:
    seen = np.maximum(np.count_nonzero(~np.isnan(table), axis=1), 1)
    return (np.nansum(table, axis=1) / seen)[:, None]


def _identified(pairs: list[Pair], table: Floats, model: Model) -> list[Pair]:
    """Without those that follow from other columns, or that rest on a few rows."""
    owners = model.owners()
    lines = [np.ones(table.shape[1]), *table]
    kept = []
    for i, j in pairs:
        product = table[i] * table[j]
        seen = ~np.isnan(product)
        if np.count_nonzero(seen) < _ROWS_PER_COLUMN * model.by_label[owners[j]].width:
            continue
        others = np.array([line[seen] for line in lines if not np.isnan(line[seen]).any()])
        slopes = np.linalg.solve(others @ others.T + 1e-6 * np.eye(len(others)), others @ product[seen])
        squares = np.square(product[seen] - slopes @ others)
        is_new = squares.mean() > _ALIASED * product[seen].var() + 1e-12
        if is_new and squares.sum() ** 2 > _LEAST_SUPPORT * (squares @ squares):
            kept.append((i, j))
            lines.append(product)
    return kept
