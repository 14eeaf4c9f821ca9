"""Selects the features of one regression, and gives it the plan that suits its column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...._core.arrays import Bools, Floats, Ints
from ...._core.errors import MIError
from ....model.system import System, Variable
from ..clusters.selection import ClusterSelector
from ..regression import Regression
from .binned import BinnedPlan
from .bins import Bins
from .evidence import Selector
from .features import Candidates
from .plans import Plan, Sample
from .reach import ExtendedPlan, Reach
from .residuals import ResidualPlan
from .scales import Scale, Smooth, is_lumpy, ranked, transforms_for
from .setup import Strictness
from .tails import NormalPlan, most_normal_scale

_FEWEST_DONORS = 20  # Within the bounds, for bins.
_TIGHT = 0.2  # Where the predictors leave less of the variance than this, bins are too coarse.
_MAIN_STRICTNESS = 1.0
_STRICT = 4.0  # A feature then needs a t statistic of 2.
_FORBIDDING = 1e4
_CLEARLY = 1.2  # A ratio of explained to unexplained variance that is this many times another.


def _is_freed(variable: Variable) -> bool:
    """Whether its values repeat, but the user has said that it may hold any number, which donors would not give."""
    scores = variable.coding.scores
    repeats = scores is not None and 2 * scores.values.size < np.count_nonzero(~variable.unknown)
    return bool(repeats) and not variable.shape.step and variable.censored is None


@dataclass(frozen=True)
class Limits:
    """Where the observed rows fall short."""

    unidentified: Ints
    """The columns that they could not carry, although those matter in the wanted rows."""
    ridge: float
    """The user's prior observations, or those that the rows needed for having too many predictors."""


@dataclass(frozen=True)
class Planner:
    """For one variable, on some columns of the design."""

    system: System
    variable: Variable
    columns: Ints
    ridge: float
    is_tail: bool
    is_early: bool = field(default=False, kw_only=True)
    """See `Step.is_early`."""

    def first_plan(self, sample: Sample, reaches_result: Bools) -> tuple[Plan, Limits]:
        """`reaches_result` marks the wanted rows that are worth a warning."""
        selector, regression = self._selector(sample)
        plan = self._plan(sample, selector)
        ridge = float(np.ceil(selector.penalties[-1])) if regression.crowded and not self.ridge else self.ridge
        return plan, Limits(regression.unidentified(regression.wanted[reaches_result]), ridge)

    def refined(self, plan: Plan, sample: Sample) -> Plan:
        """For a table that has come closer to where the chains settle. Bins are kept, unless their values move."""
        if self.variable.censored is None and isinstance(plan, BinnedPlan):
            return plan.refined(sample)
        if self.variable.censored is None and isinstance(plan, ExtendedPlan):
            return replace(plan, binned=plan.binned.refined(sample))
        return self._plan(sample, self._selector(sample)[0])

    def _selector(self, sample: Sample) -> tuple[Selector, Regression]:
        """With the regression on the main columns, which knows those that its rows cannot carry."""
        rows = np.ascontiguousarray(sample.rows[sample.spaced])
        offered = Candidates.of(self.system, sample.design, rows, self.columns)
        candidates = self._with_mains(offered)
        is_known = np.zeros(len(sample.design), bool)
        is_known[sample.rows] = True
        regression = Regression(sample.design, is_known, None, candidates.mains, sample.wanted)
        mains = regression.predictors
        factors = np.setdiff1d(np.intersect1d(candidates.factors, offered.mains), np.setdiff1d(candidates.mains, mains))
        candidates = replace(candidates, mains=mains, factors=factors)
        if sample.effects and self.variable.coding.amount is not None:
            return ClusterSelector(sample.design, rows, candidates, self.ridge, sample.effects), regression
        return Selector(sample.design, rows, candidates, self.ridge), regression

    def _with_mains(self, candidates: Candidates) -> Candidates:
        """A subclass may leave some main columns to the evidence."""
        return candidates

    def _transforms(self, observed: Floats) -> Sequence[Smooth]:
        return transforms_for(self.variable, observed)

    def _plan(self, sample: Sample, selector: Selector) -> Plan:
        variable = self.variable
        observed = sample.observed[sample.spaced]
        counts = np.unique(observed, return_counts=True)[1]
        strictness = self._strictness(selector, counts)
        if self.is_tail or variable.noisy is not None:
            scale = most_normal_scale(variable, sample)
            return NormalPlan(selector.select(scale.forward(observed)[None], _STRICT), scale)
        if variable.coding.amount is not None:
            return self._plan_amounts(sample, selector, strictness, counts.size)
        if sample.n_donors == 0:
            raise MIError(f"No observed value of {variable.name} is within its bounds. Widen them.")
        bins = Bins.of_amounts(sample.observed) if variable.is_ordered else Bins.of_levels(sample.observed)
        return BinnedPlan.of(sample, bins, selector.select(bins.leading(observed), strictness.features), strictness)

    def _plan_amounts(self, sample: Sample, selector: Selector, strictness: Strictness, n_values: int) -> Plan:
        """Residuals where bins would be too coarse or end too soon, and otherwise bins."""
        variable = self.variable
        observed = sample.observed[sample.spaced]

        def residuals_on(scale: Scale, strictness: float) -> ResidualPlan:
            return ResidualPlan(selector.select(scale.forward(observed)[None], strictness), scale)

        if _is_freed(variable) and not is_lumpy(variable, observed):
            scale = self._likeliest_transform(selector, observed)
            return NormalPlan(selector.select(scale.forward(observed)[None], strictness.features), scale)
        if self._has_terms and not is_lumpy(variable, observed):  # Ranks would bend the user's products.
            return residuals_on(self._likeliest_transform(selector, observed), strictness.features)
        scale = self._best_scale(selector, observed)
        is_closed = variable.shape.is_scale or n_values == 1
        reach = Reach(False, sample.wanted[:0]) if is_closed else Reach.of(sample, selector, scale)
        if reach.is_systematic or sample.n_donors < (1 if is_closed else min(_FEWEST_DONORS, sample.n)):
            return residuals_on(scale, _STRICT)  # Beyond the data, a bend that chance has made does much harm.
        if sample.unit is not None:
            return residuals_on(scale, strictness.features)
        bins = Bins.of_amounts(sample.observed)
        selection = selector.select(bins.leading(observed), strictness.features)
        if bins.size < n_values and selection.unexplained < _TIGHT:
            return residuals_on(scale, strictness.features)
        binned = BinnedPlan.of(sample, bins, selection, strictness)
        return ExtendedPlan(binned, residuals_on(scale, _STRICT), reach.rows) if reach.rows.size else binned

    @property
    def _has_terms(self) -> bool:
        return any(column in self.columns for column, _ in self.system.terms)

    @property
    def _is_strict(self) -> bool:
        """Needless features would let slopes escape a ridge, and would blur the user's terms."""
        return bool(self.ridge or self._has_terms)

    def _strictness(self, selector: Selector, counts: Ints) -> Strictness:
        """`counts` are those of the distinct values."""
        if self.is_early:
            return Strictness(_FORBIDDING, mains=0.0)
        if self._is_strict:
            return Strictness(_STRICT, mains=0.0)
        # A column that is mostly one value tells little, however many rows it has.
        information = min(selector.n, 2.5 * (selector.n - counts.max()) + 1)
        is_analysed = self._has_terms or self.variable.label in self.system.weighed
        return Strictness(selector.strictness(information), mains=0.0 if is_analysed else _MAIN_STRICTNESS)

    def _best_scale(self, selector: Selector, observed: Floats) -> Scale:
        """A transform, unless the values are lumpy or the main columns explain their ranks clearly better."""
        ranks = ranked(self.variable, observed)
        if ranks.is_lumpy:
            return ranks
        transformed = self._likeliest_transform(selector, observed)
        if self.variable.coding.amount and self.variable.coding.amount.transform:
            return transformed
        ys = np.array([ranks.forward(observed), transformed.forward(observed)])
        odds = ys.var(axis=1) / (selector.residuals(ys).var(axis=1) + 1e-300) - 1
        return ranks if odds[0] > _CLEARLY * odds[1] else transformed

    def _likeliest_transform(self, selector: Selector, observed: Floats) -> Scale:
        """By Box and Cox's likelihood."""
        scales = self._transforms(observed)
        if len(scales) == 1:
            return scales[0]
        residuals = selector.residuals(np.array([scale.forward(observed) for scale in scales]))
        slopes = np.array([scale.mean_log_slope(observed) for scale in scales])
        return scales[int(np.argmax(slopes - np.log(residuals.std(axis=1) + 1e-300)))]
