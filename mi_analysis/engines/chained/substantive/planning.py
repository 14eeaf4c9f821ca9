"""Plans the regression of the analysis's outcome: its terms always enter, and the covariates only through them.

Whatever else the data support is added, as in any flexible regression. So the model contains the analysis's own,
and does not rest on that being right.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...._core.arrays import Floats
from ....model.scores import Scores
from ....model.substantive import Substantive
from ..flexible.binned import BinnedPlan
from ..flexible.evidence import Selector
from ..flexible.features import Candidates, Features
from ..flexible.planning import Planner
from ..flexible.plans import Plan, Sample
from ..flexible.scales import Ranked, Smooth
from .generalised import GeneralisedPlan

_SAME_SCALE = 1 - 1e-9  # A correlation.


@dataclass(frozen=True)
class OutcomePlanner(Planner):
    """`weighs` asks for a plan whose density will be used, and not its draws."""

    weighs: bool = False

    @property
    def substantive(self) -> Substantive:
        assert self.system.substantive is not None
        return self.system.substantive

    @property
    def _has_terms(self) -> bool:
        return True

    @property
    def _is_strict(self) -> bool:
        """On real tables, the weak features that a formula lacks add up to a bias in its own terms."""
        return bool(self.ridge)

    def _with_mains(self, candidates: Candidates) -> Candidates:
        """A covariate's own coding is left to the evidence, unless the user's `terms` need it."""
        system = self.system
        allowed = set(self.columns.tolist())
        named = {label for term in self.substantive.terms if allowed.issuperset(term.columns) for label in term.labels}
        replaced = [system.variables[label] for label in named - system.factors if label in system.variables]
        optional = np.intersect1d(candidates.mains, [j for each in replaced for j in each.coding.columns])
        optional = optional.astype(np.intp)
        mains = np.setdiff1d(candidates.mains, optional)
        return replace(candidates, mains=mains, bends=candidates.bends + Features.plain(optional))

    def refined(self, plan: Plan, sample: Sample) -> Plan:
        """Made anew, features and all. An early plan has none, and only bins keep an estimate of their own."""
        if self.is_early:
            return super().refined(plan, sample) if isinstance(plan, BinnedPlan) else plan
        return self._plan(sample, self._selector(sample)[0])

    def _plan(self, sample: Sample, selector: Selector) -> Plan:
        substantive = self.substantive
        counts = np.unique(sample.observed, return_counts=True)[1]
        if not self.weighs or substantive.family == "ols" or substantive.response is None or counts.size == 1:
            return super()._plan(sample, selector)
        strictness = self._strictness(selector, counts).features
        return cast(Plan, GeneralisedPlan.of(substantive, self._statuses, sample, selector, strictness))

    def _statuses(self, x: Floats) -> Floats:
        """Read from the design, where a draw of a missing status stands."""
        substantive = self.substantive
        coding = None if substantive.status is None else self.system.variables[substantive.status].coding
        if coding is None or not coding.columns.size or substantive.events is None:
            return np.ones(len(x))
        first, last = coding.encode(np.array([0.0, 1.0]))[:, 0]
        is_last = np.abs(x[:, coding.columns[0]] - last) < abs(last - first) / 2
        return substantive.events[is_last.astype(np.intp)]

    def _transforms(self, observed: Floats) -> Sequence[Smooth]:
        """The formula's left side is among them."""
        scales = super()._transforms(observed)
        response = self.substantive.response
        if response is None or self.substantive.family != "ols" or response.values.size < 3:
            return scales
        correlations = np.corrcoef(response.responses, [each.forward(response.values) for each in scales])[0, 1:]
        if np.abs(correlations).max() > _SAME_SCALE:
            return scales
        return [*scales, Tabulated.of(response.values, response.responses)]


@dataclass(frozen=True)
class Tabulated(Ranked):
    """A rising map that is known at the observed values."""

    @classmethod
    def of(cls, values: Floats, responses: Floats) -> Tabulated:
        """The responses may rise or fall."""
        points = (responses - responses.mean()) / responses.std() * np.sign(responses[-1] - responses[0])
        return cls(Scores(values, points, np.linspace(0, 1, values.size + 1), points[1:]), False, False)

    def mean_log_slope(self, values: Floats) -> float:
        """The log of the Jacobian of `forward`, for each value on average."""
        table = self.scores
        return float(np.interp(values, table.values, np.log(np.gradient(table.scores, table.values))).mean())
