"""A frame as a numeric problem, and that problem's draws as values for the frame's cells."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import MIError
from . import beliefs
from .columns import CARRIED, Column, check_range
from .dtypes import from_numbers, level_dtype, number_dtype, to_numbers
from .frames import is_missing, short_floats, without_attrs
from .model import Model
from .priors import assign
from .problem import Bools, CellPriors, Discrete, Draw, Floats, Ints, Problem, Product
from .spec import Spec
from .transforms import TRANSFORMS


class Target(NamedTuple):
    """The cells of one data column that are filled."""

    position: int
    column: Column
    rows: np.ndarray
    dtype: Any
    limits: tuple[float, float] = beliefs.UNBOUNDED
    amounts: Ints | None = None
    """Where these rows stand among the unknown cells of the column's amount, unless they are all of those."""
    block: int | None = None
    """The column's place in `Problem.discrete`."""
    copies: tuple[Ints, Floats] | None = None
    """Places in `rows` whose unit or period has an observed amount, and that amount, which rescaling would blur."""

    @property
    def is_plain(self) -> bool:
        """Whether a draw needs only its centre and scale back."""
        amount, whole = self.column.amount, self.amounts is None and self.copies is None
        return (
            bool(amount and not amount.transform and whole and self.limits == beliefs.UNBOUNDED)
            and self.dtype == np.float64
        )


class Encoding:
    """`spec` gives these rows' priors, measurement error and skips. `products` reuses a fitted model's scaling."""

    def __init__(
        self, model: Model, frame: pd.DataFrame, spec: Spec, products: tuple[Product, ...] | None = None
    ) -> None:
        self.model, self._frame, self.spec = model, frame, spec
        self.targets: list[Target] = []
        self._values = np.empty((model.p, len(frame)))
        self._bounds = np.full((2, model.p), np.array(beliefs.UNBOUNDED)[:, None])
        self._priors: dict[int, tuple[Floats, Floats]] = {}
        self._discrete: list[Discrete] = []
        table, floats = without_attrs(frame), short_floats(frame)
        special = {*spec.bounds, *spec.skip, *spec.errors, *(prior.column for prior in spec.priors)}
        special |= {*model.panel.per_unit, *model.panel.per_period} if model.panel else set()
        for position, label in enumerate(frame.columns.tolist()):
            column = model.by_label.get(label)
            if column is None or column.kind in CARRIED:
                continue
            if position not in floats or label in special or not self._add_floats(position, column, floats[position]):
                self._add(position, column, table.iloc[:, position])
        # New rows may have their columns in another order, and links are found by their place in this list.
        order = sorted(range(len(self._discrete)), key=lambda b: self._discrete[b].columns[0])
        self._place = {b: place for place, b in enumerate(order)}
        self.problem = Problem(
            self._values, None, self._bounds if np.isfinite(self._bounds).any() else None,
            tuple(self._discrete[b] for b in order), self._multiply(products),
        )  # fmt: skip
        if self._priors:
            self.problem = self._with_priors(self.problem)

    def _add_floats(self, position: int, column: Column, values: Floats) -> bool:
        """A quick `_add`, for a column that no option names. Returns False if it needs more than standardising."""
        if column.amount is None or column.amount.transform or np.isinf(values).any():
            return False
        self._standardise(column, values)
        if (rows := np.isnan(values).nonzero()[0]).size:
            self.targets.append(Target(position, column, rows, values.dtype))
        return True

    def _standardise(self, column: Column, values: Floats) -> None:
        assert column.amount is not None
        line = np.subtract(values, column.amount.centre, out=self._values[self.model.first[column.label]])
        line /= column.amount.scale

    def _add(self, position: int, column: Column, series: pd.Series) -> None:
        spec, first = self.spec, self.model.first[column.label]
        limits = beliefs.read_limits(column, series, spec)
        if column.amount:
            fill, codes = self._add_amount(column, series, limits)
        else:
            assert column.levels is not None
            fill, codes = is_missing(series), column.levels.codes(series)
        if column.label in spec.skip:
            fill = fill & ~spec.skip[column.label]

        mean = precision = np.empty(0)
        if priors := [prior for prior in spec.priors if prior.column == column.label]:
            winner = assign(priors, self._frame, fill, spec.unit, spec.time)
            mean, precision = self._priors[first] = beliefs.prior_moments(column, priors, winner)
        if column.label in spec.errors:
            fill = fill | self._overimpute(column, series)
        block = None
        if codes is not None and column.kind != "constant":
            block = len(self._discrete)
            self._add_levels(column, codes, limits, mean, precision)

        if (rows := fill.nonzero()[0]).size:
            amounts = None
            if column.amount and (column.levels or column.label in spec.skip):
                amounts = np.flatnonzero(fill[np.isnan(self._values[first])])
            dtype = (
                level_dtype(series, column.levels.values)
                if column.levels and not column.amount
                else number_dtype(series)
            )
            copies, kept = self._copies(column, series, rows), rows.astype(np.int32)  # They outlive the run.
            self.targets.append(Target(position, column, kept, dtype, limits, amounts, block, copies))

    def _copies(self, column: Column, series: pd.Series, rows: Ints) -> tuple[Ints, Floats] | None:
        panel = self.model.panel
        if panel is None or column.amount is None or column.label not in panel.per_unit + panel.per_period:
            return None
        timeline = panel.timeline(self._frame, self.spec)
        group = timeline.unit if column.label in panel.per_unit else timeline.period
        known = pd.Series(to_numbers(series)).groupby(group).transform("first").to_numpy()[rows]
        return np.flatnonzero(~np.isnan(known)), known[~np.isnan(known)]

    def _add_amount(self, column: Column, series: pd.Series, limits: tuple[float, float]) -> tuple[Bools, Ints | None]:
        """Returns the missing rows and, if the column has edges, which one each row is on."""
        assert column.amount is not None
        amount, first = column.amount, self.model.first[column.label]
        check_range(series, amount.transform)
        transform, values = TRANSFORMS[amount.transform], to_numbers(series)
        missing, codes = np.isnan(values), None
        if column.levels:
            codes = np.where(missing, -1, 0)
            for level, edge in enumerate(column.levels.values.iloc[1:], 1):
                codes[values == edge] = level
        if transform.edges:
            values = np.where(np.isin(values, transform.edges), np.nan, values)
        self._standardise(column, transform.forward(values))
        if limits != beliefs.UNBOUNDED:
            self._bounds[:, first] = beliefs.model_limits(column, limits)
        return missing, codes

    def _overimpute(self, column: Column, series: pd.Series) -> Bools:
        """Make each noisy value unknown, with a prior centred on what was observed. Returns those rows."""
        extra = beliefs.error_precision(column, series, self.spec.errors[column.label])
        first, noisy = self.model.first[column.label], extra > 0
        mean, precision = self._priors.get(first, (0.0, 0.0))
        self._priors[first] = np.where(noisy, self._values[first], mean), np.where(noisy, extra, precision)
        self._values[first, noisy] = np.nan
        return noisy

    def _add_levels(
        self, column: Column, codes: Ints, limits: tuple[float, float], mean: Floats, precision: Floats
    ) -> None:
        assert column.levels is not None
        coding, unknown = column.levels.scaled[0], codes < 0
        columns = self.model.first[column.label] + (column.amount is not None) + np.arange(column.levels.width)
        self._values[columns] = np.vstack([coding, np.full(columns.size, np.nan)]).T[:, codes]
        log_weight = None
        if precision.size or limits != beliefs.UNBOUNDED:
            log_weight = np.zeros((np.count_nonzero(unknown), len(coding)))
            if precision.size and column.amount:  # A prior on a log or logit scale says that the value is inside.
                log_weight[precision[unknown] > 0, 1:] = -np.inf
            elif precision.size and self.spec.settings.calibrated:
                log_weight -= 0.5 * precision[unknown, None] * (coding[:, 0] - mean[unknown, None]) ** 2
            log_weight[:, ~beliefs.allowed_levels(column, limits)] = -np.inf
            log_weight -= log_weight.max(axis=1, keepdims=True)
        self._discrete.append(Discrete(columns, coding, column.kind == "ordinal", codes, log_weight))

    def _multiply(self, fitted: tuple[Product, ...] | None) -> tuple[Product, ...]:
        products = []
        for place, (term, factors) in enumerate(self.model.products):
            values = self._values[list(factors)].prod(axis=0)
            if fitted is not None:
                product = fitted[place]
            else:
                seen = values[~np.isnan(values)]
                if seen.size == 0 and not any(label in self.spec.errors for label in term):
                    raise MIError(
                        f"No row has all the columns of the term {self.model.term_name(term)}. Remove the term."
                    )
                centre, scale = (seen.mean(), seen.std()) if seen.size else (0.0, 1.0)
                product = Product(self.model.n_plain + place, factors, centre, scale if scale > 1e-8 else 1.0)
            self._values[product.column] = (values - product.centre) / product.scale
            products.append(product)
        return tuple(products)

    def _with_priors(self, problem: Problem) -> Problem:
        mean, precision = np.zeros((2, problem.offsets[-1]))
        for j, (means, precisions) in self._priors.items():
            mean[problem.cells(j)], precision[problem.cells(j)] = (
                means[problem.unknown[j]],
                precisions[problem.unknown[j]],
            )
        return Problem(problem.values, CellPriors(mean, precision), problem.bounds, problem.discrete, problem.products)

    def release(self) -> None:
        """Keep only what `decode` needs."""
        self.problem.release()
        del self._values

    def decode(self, draw: Draw) -> list[Any]:
        """For each target, an array of its dtype. The draw is used up."""
        if self._plain is None:
            return [self._decode(target, draw) for target in self.targets]
        arrays, drawn = [], np.require(draw.cells, requirements="W")
        for cells, scale, centre in self._plain:
            values = drawn[cells]
            values *= scale
            values += centre
            arrays.append(values)
        return arrays

    @cached_property
    def _plain(self) -> list[tuple[slice, float, float]] | None:
        """Each target's cells, scale and centre, if a draw has no other cells and can be rescaled in place."""
        if sum(target.rows.size for target in self.targets if target.is_plain) < self.problem.offsets[-1]:
            return None
        found = []
        for target in self.targets:
            if not target.is_plain or (amount := target.column.amount) is None:
                return None
            found.append((self.problem.cells(self.model.first[target.column.label]), amount.scale, amount.centre))
        return found

    def _decode(self, target: Target, draw: Draw) -> Any:
        column = target.column
        codes = np.zeros(0, np.intp)
        if target.block is not None:
            place = self._place[target.block]
            codes = self.problem.discrete[place].codes.copy()
            codes[codes < 0] = draw.codes[place]
            codes = codes[target.rows]
        if column.amount is None:
            assert column.levels is not None
            levels = column.levels.values.astype(target.dtype)
            return levels.array.take(codes if codes.size else np.zeros(target.rows.size, np.intp))
        cells = draw.cells[self.problem.cells(self.model.first[column.label])]
        cells = cells if target.amounts is None else cells[target.amounts]
        with np.errstate(over="ignore"):
            values = TRANSFORMS[column.amount.transform].inverse(cells * column.amount.scale + column.amount.centre)
        if column.levels:
            values = np.where(codes == 0, values, column.levels.values.to_numpy()[codes])
        result = from_numbers(values, target.dtype, *target.limits)
        if target.copies is not None:
            result[target.copies[0]] = from_numbers(target.copies[1], target.dtype, *beliefs.UNBOUNDED)
        return result
