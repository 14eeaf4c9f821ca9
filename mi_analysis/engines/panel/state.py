"""The sampler's fixed view of the rows, and the state of one chain."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats
from ...model import tables
from ...model.problem import Problem, Product
from ..parameters import PanelParameters
from .series import MAX_DEPTH, Series
from .terms import seasonal_terms, trait_term
from .traits import trait_features

_JITTER = 1e-5  # in standard deviations. It keeps the precision finite for exact relations and constant stretches.


class Rows:
    """A problem sorted by unit and time, in rows x columns."""

    def __init__(self, problem: Problem) -> None:
        panel = problem.panel
        assert panel is not None
        order = np.lexsort((panel.time, panel.unit))
        self.order = order
        self.problem = tables.from_rows(problem, order)
        self.n = problem.n
        self.p = problem.p

        self.paths = panel.paths
        self.period_effects = panel.period_effects
        self.lagged = panel.lagged
        self.typical = panel.typical
        self.unit = panel.unit[order]
        self.time = panel.time[order]
        self.basis = panel.basis[order]
        self.edges = np.searchsorted(self.unit, np.arange(self.unit[-1] + 2))
        """Unit u has the rows ``edges[u]:edges[u + 1]``."""
        self.sizes = np.diff(self.edges)
        self.times, self.period = np.unique(self.time, return_inverse=True)
        self.series = Series.of(self.unit, self.time, MAX_DEPTH if self.paths else 0, self.typical)

        self.unknown = np.ascontiguousarray(self.problem.unknown.T)
        noise = np.random.default_rng([2006, 4]).standard_normal((self.n, self.p))
        self.values = np.add(self.problem.values.T, _JITTER * noise, order="C")
        self.prior_mean, self.prior_precision = tables.prior_table(self.problem).transpose(0, 2, 1)
        for product in problem.products:
            if self.unknown[:, product.column].all():
                self._hold_product(product)
        self.per_unit = np.zeros(self.p, bool)
        """The columns that are constant within units."""
        for shared in problem.shared:
            self.per_unit[shared.columns] = shared.by_unit
            if shared.by_unit or self.period_effects:  # Every row of a group holds a copy of the group's one prior.
                group = shared.group[order]
                self.prior_precision[:, shared.columns] /= np.bincount(group)[group, None]
        self.own_slopes = self.paths and self.basis.shape[1] > 1
        """Whether each unit's path runs about a line of its own."""
        self.terms = seasonal_terms(self, panel.cycles) if panel.cycles and self.times.size > 2 else []
        if self.times.size > 2:
            self.terms += [trait_term(self, feature) for feature in trait_features(self, panel.traits)]

    def _hold_product(self, product: Product) -> None:
        """An overimputed factor leaves its product unobserved. The measured value holds it until it is recomputed."""
        measured = np.where(self.prior_precision > 0, self.prior_mean, self.values)[:, product.factors]
        values = (measured.prod(axis=1) - product.centre) / product.scale
        self.prior_mean[:, product.column] = np.nan_to_num(values)
        self.prior_precision[:, product.column] = np.where(np.isnan(values), 0.0, 4.0)

    @cached_property
    def counts(self) -> Floats:
        """units x columns: the observed cells. A cell with a prior counts in part."""
        return self.by_unit(np.where(self.unknown, self.prior_precision / (1 + self.prior_precision), 1.0))

    def by_unit(self, values: Floats) -> Floats:
        """The sum of each unit's rows."""
        return np.add.reduceat(values, self.edges[:-1], axis=0)

    def trend(self, coefficients: Floats) -> Floats:
        """Each row's value of its unit's coefficients (units x terms x columns)."""
        total = coefficients[:, 0].repeat(self.sizes, axis=0) * self.basis[:, :1]
        for r in range(1, self.basis.shape[1]):
            total += coefficients[:, r].repeat(self.sizes, axis=0) * self.basis[:, r, None]
        return total


@dataclass
class State:
    """All that one chain changes."""

    x: Floats
    """The completed rows."""
    coefficients: Floats
    """units x terms x columns."""
    effects: Floats
    """periods x columns."""
    spectra: Floats
    """components x 4: see `periods`."""
    weights: Floats
    """rows x components."""
    filters: Floats
    """channels x patterns x lags x components."""
    loadings: Floats
    """channels x columns x components. The first channel's are the unmixing matrix."""
    shapes: Floats
    """components x 6: see `kernels.filters.make_filters`."""
    mean: Floats
    """terms x columns: the centre of the units' coefficients."""
    precision: Floats
    """terms x columns x columns: their precision. With `Rows.own_slopes`, one matrix covers all terms."""
    terms: Floats
    """rows x columns: the sum of `Rows.terms`, if there are any."""
    amplitudes: list[Floats]
    """For each of those, groups x waves x columns. The arrays here and in `sizes` are replaced, and never changed."""
    sizes: list[Floats]
    """For each, components x shapes: the logs of its spectrum's sizes. Empty before their first draw."""

    def copy(self) -> State:
        """One that shares no changing array with this."""
        return replace(self, **{field.name: getattr(self, field.name).copy() for field in fields(self)})

    @property
    def parameters(self) -> PanelParameters:
        """The part that concerns units in general, and so new rows."""
        return PanelParameters(self.loadings, self.shapes, self.mean, self.precision)

    def deviations(self, rows: Rows) -> Floats:
        """rows x columns: what the units' trends, the terms and the period effects leave."""
        deviations = self.x - rows.trend(self.coefficients)
        if rows.terms:
            deviations -= self.terms
        return deviations - self.effects[rows.period] if rows.period_effects else deviations

    def innovations(self, rows: Rows, deviations: Floats) -> Floats:
        """rows x components: the deviations, unmixed and filtered."""
        channels = zip(self.filters, self.loadings, strict=True)
        parts = [rows.series.apply(filters, deviations @ loadings) for filters, loadings in channels]
        return sum(parts[1:], parts[0])

    def gradient(self, rows: Rows) -> Floats:
        """Of minus the log-density, in each cell's deviation."""
        weighted = self.weights * self.innovations(rows, self.deviations(rows))
        channels = zip(self.filters, self.loadings, strict=True)
        parts = [rows.series.apply(filters, weighted, transposed=True) @ loadings.T for filters, loadings in channels]
        return sum(parts[1:], parts[0])

    def from_other_rows(self, rows: Rows) -> Floats:
        """What the other rows predict for each row. The row's own cells enter only through the drawn coefficients."""
        series = rows.series
        deviations = self.deviations(rows)
        innovations = self.innovations(rows, deviations)
        components = deviations @ self.loadings
        sides = np.zeros_like(components)
        precision = np.zeros_like(deviations)
        for lag in range(series.lags):
            # A row enters its own innovation, and that of each later row whose filter reaches it.
            earlier = slice(rows.n - lag)
            later = slice(lag, None)
            filters = self.filters[:, series.pattern[later], lag]
            without_row = innovations[later] - (filters * components[:, earlier]).sum(axis=0)
            sides[:, earlier] -= filters * self.weights[later] * without_row
            precision[earlier] += self.weights[later] * filters[0] ** 2
        mixing = np.linalg.inv(self.loadings[0])
        side = (sides @ self.loadings.transpose(0, 2, 1)).sum(axis=0)
        return self.x - deviations + (side @ mixing.T / precision) @ mixing
