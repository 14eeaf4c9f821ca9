"""Lays a dataset out as one standardised table, for the engines that model all columns jointly."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from .. import beliefs, tables
from ..columns import CARRIED, Column
from ..dtypes import to_numbers
from ..frames import FLOAT, check_new_rows
from ..model import Dataset
from ..priors import assign
from ..problem import CellPriors, Discrete, Draw, Problem, Product
from ..shapes.shape import Shape
from ..transforms import TRANSFORMS
from .base import Encoding, Reader, Target
from .support import Support

_PLAIN = Shape()
_FAR = 4.0  # standard deviations


@dataclass(frozen=True)
class _Source:
    """Where a target's cells are in a draw."""

    amounts: Ints | None = None
    """Where its rows stand among the unknown cells of the column's amount, unless they are all of those."""
    known: Floats | None = None
    """For each row, the observed amount of its unit or period, which rescaling would blur. NaN if there is none."""


class JointEncoding(Encoding):
    """`table` has the data's own columns and their products. `problem` adds what a panel needs.

    A product with the sampling weights is just another column, which is unknown where its factor is.
    """

    draws_fractions = True

    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset)
        model = self.model
        self._values = np.empty((model.p, len(dataset.frame)))
        self._bounds = np.full((2, model.p), np.array(beliefs.UNBOUNDED)[:, None])
        self._priors: dict[int, tuple[Floats, Floats]] = {}
        self._discrete: dict[Hashable, Discrete] = {}
        self._sources: dict[Hashable, _Source] = {}
        self._supports: dict[Hashable, Support] = {}
        self._add_columns(Reader(dataset.frame))
        # New rows may have their columns in another order, and links are found by their place in this list.
        self._blocks = [label for label in model.by_label if label in self._discrete]
        self.products = self._multiply(dataset.products)
        table = Problem(
            self._values,
            bounds=self._bounds if np.isfinite(self._bounds).any() else None,
            discrete=tuple(self._discrete[label] for label in self._blocks),
            products=self.products[: len(self.products) - len(model.weight_products)],
            weight=self._weight(),
        )
        self.table = self._with_priors(table) if self._priors else table

    @classmethod
    def of_new_rows(cls, fitted: Dataset, new: Dataset) -> tuple[JointEncoding, Problem]:
        """The new rows' encoding, and a problem that ends with them. In a panel, the fitted rows come first."""
        model = new.model
        check_new_rows(new.frame, [column.label for column in model.columns if column.kind not in CARRIED])
        if model.panel is None or not model.links_rows:
            encoding = cls(new)
            return encoding, encoding.table
        kept, timeline = model.panel.join(fitted.frame, new.frame, model.spec)
        encoding = cls(new)
        old = tables.from_rows(cls(fitted).table, kept)
        return encoding, model.panel.extend(tables.stack(old, encoding.table), timeline, fitted.model.spec)

    @cached_property
    def problem(self) -> Problem:
        """The table, with the predictors and the structure that units and time add."""
        panel = self.model.panel
        if panel is None:
            return self.table
        return panel.extend(self.table, panel.timeline(self.dataset.frame, self.spec), self.spec)

    def _weight(self) -> tuple[int, float] | None:
        for column in self.model.columns:
            if column.basis:
                centre, scale = column.basis.scaling
                return self.model.first[column.label], scale / centre
        return None

    def never_imputed(self) -> Bools:
        """columns x rows of `problem`: cells that do not apply, and the amount of a logged 0."""
        cells = np.zeros((self.problem.p, self.problem.n), bool)
        for column in self.model.columns:
            places = self.model.places(column)
            cells[places] = self.spec.skip.get(column.label, False)
            if column.amount and column.levels:
                cells[places.start] |= self._discrete[column.label].codes > 0
        return cells & self.problem.unknown

    def _add_columns(self, reader: Reader) -> None:
        spec = self.spec
        named = {*spec.bounds, *spec.skip, *spec.errors, *(prior.column for prior in spec.priors)}
        if self.model.panel:
            named |= {*self.model.panel.per_unit, *self.model.panel.per_period}
        for label, position in reader.positions.items():
            column = self.model.by_label.get(label)
            if column is None or column.kind in CARRIED:
                continue
            self._add_support(column)
            floats = None if label in named else reader.plain_floats(column)
            if floats is None:
                self._add(column, reader)
                continue
            self._standardise(column, floats)
            if (rows := np.isnan(floats).nonzero()[0]).size:
                self.targets.append(Target(position, column, rows, floats.dtype, self._limits(label)))

    def _add_support(self, column: Column) -> None:
        """Under method="auto". A shape has the user's bounds among its limits."""
        choices = self.spec.choices
        shape = choices.shapes.get(column.label, _PLAIN) if choices else _PLAIN
        if column.amount is None or (shape.limits == beliefs.UNBOUNDED and not shape.step):
            return
        trend = self.model.panel.trend if self.model.panel else None
        support = Support.of(column, shape, by_unit=bool(trend and trend.by_unit))
        self._supports[column.label] = support
        self._bounds[:, self.model.first[column.label]] = beliefs.model_limits(column, support.bounds)

    def _limits(self, label: Hashable, given: tuple[float, float] = beliefs.UNBOUNDED) -> tuple[float, float]:
        """Of the column's values, with those on the edges of a transform."""
        if self.spec.choices is None or label not in self._supports:
            return given
        return self.spec.choices.shapes[label].limits

    def _read(self, column: Column, reader: Reader) -> Floats:
        """A scale that was chosen for the user must not refuse new rows. Their values count as the nearest on it."""
        choices = self.spec.choices
        if choices is None or column.label not in choices.roles:
            return reader.numbers(column)
        numbers = to_numbers(reader.series(column.label))
        if column.amount is None:
            assert column.levels is not None
            levels = to_numbers(column.levels.values)
            return np.where(np.isnan(numbers), np.nan, np.searchsorted((levels[1:] + levels[:-1]) / 2, numbers))
        transform = TRANSFORMS[column.amount.transform]
        numbers = numbers.clip(transform.low, transform.high)
        seen = column.levels.values.tolist() if column.levels else []
        for edge in set(transform.edges) - set(seen):
            far = column.amount.centre + (_FAR if edge else -_FAR) * column.amount.scale
            numbers[numbers == edge] = np.clip(transform.inverse(np.array(far)), 1e-300, transform.high - 1e-16)
        return numbers

    def _standardise(self, column: Column, values: Floats) -> None:
        assert column.amount is not None
        if column.basis:
            self._values[self.model.places(column)] = column.basis.coded(values)
            return
        line = np.subtract(values, column.amount.centre, out=self._values[self.model.first[column.label]])
        line /= column.amount.scale

    def _add(self, column: Column, reader: Reader) -> None:
        spec = self.spec
        label = column.label
        series = reader.series(label)
        limits = beliefs.read_limits(column, series, spec)
        numbers = self._read(column, reader)
        fill = np.isnan(numbers)
        if column.amount:
            self._add_amount(column, numbers, limits)
        if label in spec.skip:
            fill &= ~spec.skip[label]

        prior = None
        if priors := [each for each in spec.priors if each.column == label]:
            winner = assign(priors, self.dataset.frame, fill, spec.unit, spec.time)
            prior = beliefs.prior_moments(column, priors, winner)
            self._priors[self.model.first[label]] = prior
        if label in spec.errors:
            fill |= self._overimpute(column, series)
        if column.levels and column.kind != "constant":
            self._add_levels(column, _level_codes(column, numbers), limits, prior)
        if fill.any():
            self._add_target(column, reader, numbers, fill, limits)

    def _add_target(
        self, column: Column, reader: Reader, numbers: Floats, fill: Bools, limits: tuple[float, float]
    ) -> None:
        label = column.label
        rows = fill.nonzero()[0].astype(np.int32)  # They outlive the run.
        levels = column.levels.values if column.levels and not column.amount else None
        dtype = reader.series(label).dtype
        if label not in self._supports or not self._supports[label].fits(column, dtype):
            dtype = reader.filled_dtype(column, levels)
        self.targets.append(Target(reader.positions[label], column, rows, dtype, self._limits(label, limits), levels))
        if column.amount is None:
            return
        amounts = None
        if column.levels or label in self.spec.skip:
            amounts = np.flatnonzero(fill[np.isnan(self._values[self.model.first[label]])])
        known = self._group_values(label, numbers)
        if amounts is not None or known is not None:
            self._sources[label] = _Source(amounts, None if known is None else known[rows])

    def _group_values(self, label: Hashable, numbers: Floats) -> Floats | None:
        panel = self.model.panel
        if panel is None or label not in panel.per_unit + panel.per_period:
            return None
        timeline = panel.timeline(self.dataset.frame, self.spec)
        group = timeline.unit if label in panel.per_unit else timeline.period
        return pd.Series(numbers).groupby(group).transform("first").to_numpy()

    def _add_amount(self, column: Column, numbers: Floats, limits: tuple[float, float]) -> None:
        assert column.amount is not None
        transform = TRANSFORMS[column.amount.transform]
        if transform.edges:
            numbers = np.where(np.isin(numbers, transform.edges), np.nan, numbers)
        self._standardise(column, transform.forward(numbers))
        if limits != beliefs.UNBOUNDED and column.label not in self._supports:
            self._bounds[:, self.model.first[column.label]] = beliefs.model_limits(column, limits)

    def _overimpute(self, column: Column, series: pd.Series) -> Bools:
        """Make each noisy value unknown, with a prior centred on what was observed. Returns those rows."""
        error_precision = beliefs.error_precision(column, series, self.spec.errors[column.label])
        noisy = error_precision > 0
        first = self.model.first[column.label]
        mean, precision = self._priors.get(first, (0.0, 0.0))
        self._priors[first] = np.where(noisy, self._values[first], mean), np.where(noisy, error_precision, precision)
        self._values[first, noisy] = np.nan
        return noisy

    def _add_levels(
        self, column: Column, codes: Ints, limits: tuple[float, float], prior: tuple[Floats, Floats] | None
    ) -> None:
        assert column.levels is not None
        coding = column.levels.scaled[0]
        unknown = codes < 0
        columns = self.model.first[column.label] + (column.amount is not None) + np.arange(column.levels.width)
        self._values[columns] = np.vstack([coding, np.full(columns.size, np.nan)]).T[:, codes]
        log_weight = None
        if prior is not None or limits != beliefs.UNBOUNDED:
            log_weight = np.zeros((np.count_nonzero(unknown), len(coding)))
            if prior is not None:
                mean, precision = (part[unknown] for part in prior)
                if column.amount:  # A prior on a log or logit scale says that the value is inside.
                    log_weight[precision > 0, 1:] = -np.inf
                elif self.spec.settings.calibrated:
                    log_weight -= 0.5 * precision[:, None] * (coding[:, 0] - mean[:, None]) ** 2
            log_weight[:, ~beliefs.allowed_levels(column, limits)] = -np.inf
            log_weight -= log_weight.max(axis=1, keepdims=True)
        pairs = self.model.weight_products
        first = self.model.p - len(pairs)
        multiples = tuple(first + k for k, (_, j) in enumerate(pairs) if j in self.model.places(column))
        self._discrete[column.label] = Discrete(columns, coding, column.kind == "ordinal", codes, log_weight, multiples)

    def _multiply(self, fitted: tuple[Product, ...] | None) -> tuple[Product, ...]:
        products = []
        for place, (_, factors) in enumerate(self.model.products):
            values = self._values[list(factors)].prod(axis=0)
            product = self._scaled_product(place, values) if fitted is None else fitted[place]
            self._values[product.column] = (values - product.centre) / product.scale
            products.append(product)
        return tuple(products)

    def _scaled_product(self, place: int, values: Floats) -> Product:
        term, factors = self.model.products[place]
        column = self.model.n_plain + place
        seen = values[~np.isnan(values)]
        if seen.size:
            scale = seen.std()
            return Product(column, factors, seen.mean(), scale if scale > 1e-8 else 1.0)
        if term in self.model.terms and not any(label in self.spec.errors for label in term):
            raise MIError(f"No row has all the columns of the term {self.model.term_name(term)}. Remove the term.")
        return Product(column, factors, 0.0, 1.0)

    def _with_priors(self, table: Problem) -> Problem:
        mean, precision = np.zeros((2, table.offsets[-1]))
        for j, (means, precisions) in self._priors.items():
            mean[table.cells(j)] = means[table.unknown[j]]
            precision[table.cells(j)] = precisions[table.unknown[j]]
        return replace(table, priors=CellPriors(mean, precision))

    def release(self) -> None:
        """Free the tables, which are as large as the data."""
        self.table.release()
        if self.problem is not self.table:
            self.problem.release()
        del self._values

    def decode(self, draw: Draw) -> list[Any]:
        """For each target, an array of its dtype. The draw is used up."""
        if self._plain_scalings is None:
            return super().decode(draw)
        drawn = np.require(draw.cells, requirements="W")
        arrays = []
        for cells, scale, centre, support in self._plain_scalings:
            values = drawn[cells]
            values *= scale
            values += centre
            arrays.append(values if support is None else support.nearest(values))
        return arrays

    @cached_property
    def _plain_scalings(self) -> list[tuple[slice, float, float, Support | None]] | None:
        """Each target's cells, scale, centre and support, if a draw has no other cells and can be rescaled in place."""
        if sum(target.rows.size for target in self.targets) < self.table.offsets[-1]:
            return None
        scalings = []
        for target in self.targets:
            label = target.column.label
            amount = target.column.amount
            if amount is None or amount.transform or label in self._sources:
                return None
            support = self._supports.get(label)
            if (target.limits != beliefs.UNBOUNDED and support is None) or target.dtype != FLOAT:
                return None
            scalings.append((self.table.cells(self.model.first[label]), amount.scale, amount.centre, support))
        return scalings

    def numbers(self, target: Target, draw: Draw) -> Floats:
        """What the draw gives the target's cells."""
        column = target.column
        if column.amount is None:
            return self._drawn_codes(target, draw).astype(float)
        source = self._sources.get(column.label, _Source())
        cells = draw.cells[self.table.cells(self.model.first[column.label])]
        if source.amounts is not None:
            cells = cells[source.amounts]
        with np.errstate(over="ignore"):
            numbers = TRANSFORMS[column.amount.transform].inverse(cells * column.amount.scale + column.amount.centre)
        if column.label in self._supports:
            numbers = self._supports[column.label].nearest(numbers)
        if column.levels:
            codes = self._drawn_codes(target, draw)
            numbers = np.where(codes == 0, numbers, column.levels.values.to_numpy()[codes])
        if target.limits != beliefs.UNBOUNDED:
            numbers = numbers.clip(*target.limits)
        return numbers if source.known is None else np.where(np.isnan(source.known), numbers, source.known)

    def _drawn_codes(self, target: Target, draw: Draw) -> Ints:
        label = target.column.label
        if label not in self._discrete:  # It is constant.
            return np.zeros(target.rows.size, np.intp)
        codes = self._discrete[label].codes.copy()
        codes[codes < 0] = draw.codes[self._blocks.index(label)]
        return codes[target.rows]


def _level_codes(column: Column, numbers: Floats) -> Ints:
    """Each row's level, -1 where it is missing. Beside an amount, 0 is inside the range and the others its edges."""
    assert column.levels is not None
    if column.amount is None:
        return np.where(np.isnan(numbers), -1, numbers).astype(np.intp)
    codes = np.where(np.isnan(numbers), -1, 0)
    for level, edge in enumerate(column.levels.values.iloc[1:], 1):
        codes[numbers == edge] = level
    return codes
