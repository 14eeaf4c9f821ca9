"""Plans the regression of a binary, ordinal, count or survival outcome, and draws from its posterior."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...._core.arrays import Floats
from ....model.substantive import Substantive
from ..flexible.evidence import Selection, Selector
from ..flexible.plans import Density, Memory, Sample
from .density import ClusteredDensity, GeneralisedDensity, Statuses
from .families import LOGIT, PROBIT, Count, Cox, Cumulative, Family, Link, Slope
from .mode import Curvature, Mode, Point

_WEAK = 0.1  # The prior precision of a standardised column's slope, against separation.
_FIRST_TUNINGS = 4  # Of the intercepts' variance, at a chain's first visit. Later ones take one.


@dataclass(frozen=True)
class GeneralisedPlan:
    """The estimate that all chains start from. It only weighs: the outcome's own cells are drawn by a flexible plan."""

    substantive: Substantive
    statuses: Statuses
    selection: Selection
    centre: Floats
    precision: Floats
    point: Floats
    link: Link = LOGIT
    dispersion: float = 0.0

    @classmethod
    def of(
        cls, substantive: Substantive, statuses: Statuses, sample: Sample, selector: Selector, strictness: float
    ) -> GeneralisedPlan:
        """Further features are selected by the scores that the main columns leave."""
        sample = replace(sample, rows=selector.rows, observed=sample.observed[sample.spaced])
        no_strength = np.zeros(selector.mains.size)
        mains = Selection(selector.mains, selector.penalties, selector.mains.size, selector.df, 1.0, no_strength)
        empty = np.empty(0)
        links = {"probit": [PROBIT], "ordinal": [PROBIT, LOGIT]}.get(substantive.family, [LOGIT])
        plans = [cls(substantive, statuses, mains, empty, empty, empty, link) for link in links]
        plan, slope = max((each._fitted(sample, 0.0) for each in plans), key=lambda fit: fit[1].value)
        selection = selector.select((slope.scores / (slope.scores.std() + 1e-300))[None], strictness)
        if selection.features.size == mains.features.size:
            return plan
        penalties = np.append(selector.penalties, selection.penalties[selection.n_mains :])
        plan = replace(plan, selection=replace(selection, penalties=penalties))
        return plan._fitted(sample, float(slope.weights.mean()))[0]

    def _fitted(self, sample: Sample, information: float) -> tuple[GeneralisedPlan, Slope]:
        """`information` is that of a row, by which penalties in rows become precisions."""
        features = self.selection.features.of(sample.design, sample.rows)[1:]
        centre = features.mean(axis=1)
        precision = _WEAK + self.selection.penalties[1:] * information
        family = self._family(sample)
        known = self.point if self.point.size else family.start()
        start = np.pad(known, (0, family.start().size + centre.size - known.size))
        mode = Mode(family, features - centre[:, None], precision, Point(start, np.empty(0)))
        slope = mode.climb()[0] if sample.unit is None else _with_clusters(mode, sample, {})[0]
        dispersion = 0.0
        if isinstance(family, Count):
            dispersion = family.excess(mode.point.fixed[:1], mode.predictors(mode.point))
            mode.family = replace(family, dispersion=dispersion)
            slope = mode.climb()[0]
        return replace(self, centre=centre, precision=precision, point=mode.point.fixed, dispersion=dispersion), slope

    def _responses(self, values: Floats) -> Floats:
        assert self.substantive.response is not None
        return self.substantive.response.at(values)

    def _family(self, sample: Sample) -> Family:
        responses = self._responses(sample.observed)
        if self.substantive.family == "cox":
            return Cox(responses, self.statuses(sample.design[sample.rows]))
        if self.substantive.family == "poisson":
            return Count(responses, self.dispersion)
        return Cumulative(responses, self.link)

    def density(self, sample: Sample, memory: Memory, rng: np.random.Generator) -> Density:
        """Under a draw from the normal approximation to the posterior."""
        family = self._family(sample)
        features = self.selection.features[np.arange(1, self.selection.features.size)]
        own, slopes = np.split(self.point, [self.point.size - features.size])
        if own.size != family.start().size:  # The plan's rows had other levels.
            own = family.start()
        start = Point(np.append(own, slopes), np.empty(0))
        mode = Mode(family, features.of(sample.design, sample.rows, self.centre), self.precision, start)
        curvature = mode.climb()[1] if sample.unit is None else _with_clusters(mode, sample, memory)[1]
        point = mode.point.moved(curvature.draw(rng))
        own, slopes = np.split(point.fixed, [own.size])
        of_predictors = family.density(own, mode.predictors(point), rng)
        plain = GeneralisedDensity(features, self.centre, slopes, of_predictors, self._responses, self.statuses)
        return plain if sample.unit is None else ClusteredDensity(plain, sample.unit, point.intercepts, mode.variance)


def _with_clusters(mode: Mode, sample: Sample, memory: Memory) -> tuple[Slope, Curvature]:
    """Climb with random intercepts, whose variance is kept at its estimate."""
    assert sample.unit is not None
    mode.cluster = sample.unit[sample.rows]
    mode.variance = memory.get("variance", mode.variance)
    mode.point = Point(mode.point.fixed, memory.get("intercepts", np.zeros(sample.unit.max() + 1)))
    for _ in range(1 if memory else _FIRST_TUNINGS):
        slope, curvature = mode.climb()
        mode.tune(curvature)
    memory["variance"] = mode.variance
    memory["intercepts"] = mode.point.intercepts
    return slope, curvature
