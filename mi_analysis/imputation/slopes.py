"""Finds the slopes that clearly differ between clusters, for ``method="auto"``."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from ..engines.auto.options import Auto
from ..model.analysis import Analysis, left_columns
from ..model.columns import Column
from ..model.formulas.names import columns_in
from ..model.model import Model
from ..model.scores import Scores
from ..model.timeline import Timeline
from ..model.units import LEVELS, MOST_SLOPE_COLUMNS

_LEVEL = 0.03  # A bound on the chance of finding any slope where none differs.
_LEAST_SHARE = 0.005  # Of the residual variance.
_MOST_OUTCOMES = 3
_MOST_PREDICTORS = 3  # Of one outcome.
_MOST_ROWS = 20_000
_FEWEST_ROWS = 2_000
_EFFORT = 4_000_000  # Rows times tests.
_MOST_TESTS = _EFFORT // _FEWEST_ROWS


class _Found(NamedTuple):
    is_category: bool
    """Whether the outcome is. An amount serves better, since its density can weigh the other column's draws."""
    weakness: float
    outcome: Hashable
    predictor: Hashable


def find_slopes(
    frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats], options: Auto
) -> tuple[tuple[Hashable, Hashable], ...]:
    """Pairs of an outcome and a predictor. No outcome predicts an earlier one, so their models make a joint one."""
    spec = model.spec
    panel = model.panel
    if panel is None or panel.trend != LEVELS or spec.lags or spec.leads:
        return ()
    if spec.trend != "auto" and spec.analysis is None:  # The user has asked for levels alone.
        return ()
    if options.flexible is False or not spec.settings.calibrated:
        return ()
    columns = [column for column in model.columns if column.width and column.label not in panel.per_outer]
    columns = [column for column in columns if column.label not in spec.rules.derived]
    timeline = panel.timeline(frame, spec)
    rows = _rows_to_test(timeline, sum(column.width for column in columns))
    lines = {column.label: _lines(column, numbers[column.label][rows]) for column in columns}
    unit = timeline.unit[rows]
    by_row = [column for column in columns if column.label not in panel.per_unit]
    outcomes, given = _given_by_analysis(frame, spec.analysis, by_row)
    searches = [_Search(outcomes, by_row, lines, unit, unit)]
    if timeline.outer is not None:
        outer = timeline.outer[rows]
        searches.append(_Search(outcomes, by_row, lines, unit, outer))
        by_unit = [column for column in columns if column.label in panel.per_unit]
        outer = outer[np.unique(unit, return_index=True)[1]]
        means = {label: pd.DataFrame(each.T).groupby(unit).mean().to_numpy().T for label, each in lines.items()}
        searches.append(_Search(outcomes, by_unit, means, outer, outer))
    level = _LEVEL / max(sum(search.n_tests for search in searches), 1)
    found = [each for search in searches for each in search.run(level) if each.predictor not in given]
    return _chosen(sorted(found, key=lambda each: each[:2]))


def _given_by_analysis(
    frame: pd.DataFrame, analysis: Analysis | None, columns: list[Column]
) -> tuple[list[Column], tuple[Hashable, ...]]:
    """Those of the columns that may be outcomes, and the predictors whose slopes are random already."""
    if analysis is None:
        return columns, ()
    labels = frame.columns.tolist()
    left = left_columns(analysis, labels)
    outcomes = [column for column in columns if (column.label,) == left and column.amount and analysis.family == "ols"]
    return outcomes, columns_in(analysis.re_formula or "1", labels)


def _rows_to_test(timeline: Timeline, width: int) -> Ints:
    """Of a large table, a fixed sample of whole clusters, and of rows where those are few."""
    size = int(np.clip(_EFFORT / max(width, 1) ** 2, _FEWEST_ROWS, _MOST_ROWS))
    n_rows = timeline.unit.size
    if n_rows <= size:
        return np.arange(n_rows)
    rng = np.random.default_rng(0)
    share = max(size / n_rows, 50 / timeline.n_units)
    rows = np.flatnonzero((rng.random(timeline.n_units) < share)[timeline.unit])
    return rows if rows.size <= size else np.sort(rng.choice(rows, size, replace=False))


def _lines(column: Column, numbers: Floats) -> Floats:
    """Its columns in a regression. An amount with a long tail enters by its normal scores."""
    lines = column.coded(numbers)
    if column.kind == "nominal":
        return lines
    line = lines[0]
    seen = ~np.isnan(line)
    if column.amount and np.unique(line[seen]).size > 1 and not (scores := Scores.of(line[seen])).is_nearly_linear:
        line[seen] = scores.score(line[seen])
    return line[None]


@dataclass(frozen=True)
class _Search:
    """The slopes of some columns on others, within units. They may differ between the clusters of those units."""

    outcomes: list[Column]
    predictors: list[Column]
    lines: Mapping[Hashable, Floats]
    unit: Ints
    cluster: Ints

    @property
    def n_tests(self) -> int:
        return len(self.outcomes) * sum(len(self.lines[column.label]) for column in self.predictors)

    def run(self, level: float) -> Iterator[_Found]:
        """Those whose p-values are below the level."""
        from ..engines.auto.slopes import centred, heterogeneity, residuals  # It loads SciPy.

        if not self.n_tests:
            return
        within = {label: centred(lines, self.unit) for label, lines in self.lines.items()}
        for outcome in self.outcomes:
            if len(self.lines[outcome.label]) > 1:
                continue
            y = self.lines[outcome.label][0]
            others = [lines for label, lines in within.items() if label != outcome.label]
            if not others or np.isnan(y).all():
                continue
            means = y - within[outcome.label][0]
            steepness = None if outcome.amount else (means - np.nanmin(y)) * (np.nanmax(y) - means)
            errors = residuals(y - means, np.vstack(others))
            for predictor in self._candidates(errors, outcome, within):
                for x in self.lines[predictor.label]:
                    test = heterogeneity(errors, x, self.unit, self.cluster, steepness)
                    if test.p_value < level and test.share > _LEAST_SHARE:
                        yield _Found(not outcome.amount, -test.clearness, outcome.label, predictor.label)

    def _candidates(self, errors: Floats, outcome: Column, within: Mapping[Hashable, Floats]) -> list[Column]:
        """Of a wide table, the predictors that do best in a rough test."""
        usable = [column for column in self.predictors if len(within[column.label]) <= MOST_SLOPE_COLUMNS]
        usable = [column for column in usable if column is not outcome]
        most = max(_MOST_TESTS // (4 * len(self.outcomes)), _MOST_PREDICTORS)
        if len(usable) <= most:
            return usable
        errors = np.nan_to_num(errors)

        def roughly(column: Column) -> float:
            products = within[column.label][0] * errors
            return float(np.square(np.bincount(self.cluster, products)).sum() / (products @ products + 1e-300))

        return sorted(usable, key=roughly)[-most:]


def _chosen(found: list[_Found]) -> tuple[tuple[Hashable, Hashable], ...]:
    """A slope that differs shows in both directions, and more clearly in the true one. The clearest comes first."""
    predictors: dict[Hashable, list[Hashable]] = {}
    for _, _, outcome, predictor in found:
        order = list(dict.fromkeys([*predictors, outcome]))
        place = order.index(outcome)
        own = predictors.get(outcome, [])
        has_room = place < _MOST_OUTCOMES and len(own) < _MOST_PREDICTORS
        if has_room and predictor not in order[:place] and predictor not in own:
            predictors[outcome] = [*own, predictor]
    return tuple((outcome, predictor) for outcome, own in predictors.items() for predictor in own)
