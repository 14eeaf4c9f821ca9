"""Sets up the log-linear model of one column: which features act on which statistics, their priors, and a start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._core.arrays import Floats, Ints
from .bins import Bins
from .evidence import Selection, inverse
from .features import Features
from .loglinear import Structure
from .plans import Sample

_FLAT = 1e-2  # The prior precision of an intercept, which only fixes their common level.
_WEAK = 0.5  # That of a main slope, against separation.
_FIRST_PENALTY = 0.3  # Of a slope that changes the shape, as a share of what the rows tell of it.
_MOST_SHAPING_MAINS = 16  # The main columns that may change the shape,
_MOST_SHAPING_OTHERS = 4  # and the other features.
_SHAPE_STRICTNESS = 2.5  # As a multiple of that for the leading statistics.
_LEAST_UNEXPLAINED = 0.05
_LEAST_FACTOR = 1e-3
_MOST_FACTOR = 1e4


class Strictness(NamedTuple):
    """The penalties, as multiples of those that the evidence gives."""

    features: float
    mains: float
    """With 0, the main columns have only a weak prior."""


@dataclass(frozen=True)
class Setup:
    """The last five fields have an entry for each of a point's."""

    features: Features
    centre: Floats
    structure: Structure
    start: Floats
    precision: Floats
    """Of the first prior. The evidence scales it by a factor for each group."""
    groups: Ints
    strictness: Floats
    least_precision: Floats

    @classmethod
    def of(cls, sample: Sample, bins: Bins, selection: Selection, strictness: Strictness) -> Setup:
        """From the linear regression of the leading statistics.

        Where a statistic is normal, its log-linear slopes are that regression's over the residual variance.
        """
        rows = np.ascontiguousarray(sample.rows[sample.spaced])
        statistics = bins.statistics.take(bins.codes(sample.observed[sample.spaced]), axis=1)
        values = selection.features.of(sample.design, rows)[1:]
        centre = values.mean(axis=1)
        values -= centre[:, None]
        gram = values @ values.T
        covariance = inverse(gram + np.diag(selection.penalties[1:])) if centre.size else gram
        slopes = covariance @ (values @ statistics[0])
        is_main = np.arange(centre.size) < selection.n_mains - 1
        is_unshrunk = is_main & np.isin(selection.features.left[1:], selection.unshrunk)
        shapers = np.arange(centre.size)
        if len(statistics) > bins.n_leading:
            shapers = _shapers(_merits(statistics, slopes, values, covariance), is_main)
        order = np.concatenate([shapers, np.setdiff1d(np.arange(centre.size), shapers)])
        unexplained = min(max(selection.unexplained, _LEAST_UNEXPLAINED), 1.0)

        lines = np.arange(len(statistics))[:, None]
        is_leading = lines < bins.n_leading
        structure = Structure(bins.statistics, np.where(is_leading[:, 0], order.size, shapers.size))
        leading = selection.penalties[1:] * unexplained + _weak_precision(bins) * is_main
        shaping = _FIRST_PENALTY * unexplained * gram.diagonal() + _WEAK
        precision = np.where(is_leading, leading, shaping)
        group = selection.features.group[1:]
        groups = group + (group.max(initial=0) + 1) * np.where(is_leading, 0, lines)
        leading_strictness = np.where(is_main, strictness.mains * ~is_unshrunk, strictness.features)
        start = np.zeros(groups.shape)
        intercepts = np.log(np.bincount(bins.codes(sample.observed), minlength=bins.size) / sample.n)
        if bins.n_leading == 1 and bins.size > 2:
            start[0] = slopes / unexplained
            intercepts -= 0.5 * bins.statistics[0] ** 2 * (1 / unexplained - 1)

        def entries(of_intercepts: Floats | float, of_slopes: np.ndarray) -> np.ndarray:
            free = np.broadcast_to(of_slopes, groups.shape)[:, order][structure.is_free]
            return np.concatenate([np.broadcast_to(of_intercepts, bins.size), free])

        return cls(
            selection.features[1 + order],
            centre[order],
            structure,
            start=entries(intercepts, start),
            precision=entries(_FLAT, precision),
            groups=entries(0, 1 + groups),
            strictness=entries(0.0, np.where(is_leading, leading_strictness, _SHAPE_STRICTNESS * strictness.features)),
            least_precision=entries(_FLAT, np.where(is_leading & is_main, leading, _LEAST_FACTOR * precision)),
        )

    def values(self, design: Floats, rows: Ints) -> np.ndarray:
        """The centred features, in single precision."""
        return self.features.of(design, rows, self.centre, np.float32)

    def tuned(self, point: Floats, precision: Floats, covariance: Floats) -> Floats:
        """MacKay's update of the prior's precision, from the posterior under it."""
        df = np.bincount(self.groups, self.strictness * (1 - precision * covariance.diagonal()))
        squares = np.bincount(self.groups, self.precision * point**2)
        factors = np.minimum(df / (squares + 1e-300), _MOST_FACTOR)
        return np.maximum(self.precision * factors[self.groups], self.least_precision)


def _weak_precision(bins: Bins) -> Floats:
    """For each statistic. An indicator of a rare level is large, so the same log-odds need a smaller slope."""
    is_indicator = bins.n_leading == bins.size - 1
    spans = np.ptp(bins.statistics, axis=1, keepdims=True)
    return _WEAK * np.maximum(np.square(spans / 2) * is_indicator, 1.0)


def _shapers(merits: Floats, is_main: np.ndarray) -> Ints:
    """The features that may change the shape. Main columns come first: any of them may be an analysis's outcome."""
    ranked = np.argsort(-merits, kind="stable")
    mains = ranked[is_main[ranked]][:_MOST_SHAPING_MAINS]
    return np.concatenate([mains, ranked[~is_main[ranked]][:_MOST_SHAPING_OTHERS]])


def _merits(statistics: Floats, slopes: Floats, values: Floats, covariance: Floats) -> Floats:
    """How likely each centred feature is to change the shape, by its t statistics alone and given the others."""
    fitted = slopes @ values
    # What a mere shift of the distribution would do to the other statistics is taken out of them.
    shifts = np.array([np.ones(fitted.size), statistics[0], fitted, fitted**2, fitted * statistics[0]])
    projection = inverse(shifts @ shifts.T + 1e-9 * np.eye(len(shifts)))
    shapes = statistics[1:] - statistics[1:] @ shifts.T @ projection @ shifts
    cross = values @ shapes.T
    alone = np.square(cross) / (np.square(values) @ np.square(shapes).T + 1e-300)
    given = np.square(covariance @ cross) / (np.outer(covariance.diagonal(), shapes.var(axis=1)) + 1e-300)
    # A strong predictor changes the shape more often than a weak one does.
    return np.maximum(alone, given).sum(axis=1) + np.log1p(np.square(slopes) / covariance.diagonal())
