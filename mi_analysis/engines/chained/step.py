"""Draws one variable's unknown cells from its model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import MIError
from ...model.chained.system import Variable
from ...model.problem import Bools, Floats, Ints
from ..hard import truncated_normal
from ..layout import Checkpoint
from ..links import choose
from . import matching
from .linear import LinearDraw, automatic_ridge, draw_linear
from .logistic import Intercepts, LogitDraw, draw_logit
from .regression import Regression

_SOME, _OVERREACH = 10, 0.25  # Recipients, and their mean distance beyond all donors, in residual sds.
_WILD = 15.0  # A prediction this many observed sds from the observed mean.


@dataclass
class Step:
    """One variable in one chain, with what it carries from sweep to sweep, and what it has to report."""

    variable: Variable
    model: str
    donors: int
    ridge: float | None
    rng: np.random.Generator
    checkpoint: Checkpoint
    log_ratio: float = 0.0
    intercepts: Intercepts | None = None
    ridge_used: float = 0.0
    overreach: bool = False
    wild: bool = False
    unidentified: set[int] = field(default_factory=set)

    def draw(self, regression: Regression, values: Floats, copies: int = 1) -> Floats:
        """copies x wanted rows, all from one draw of the parameters. `values` has a value for each row."""
        if not self.model.startswith("two-stage"):
            return self._by_model(self.model, regression, values, copies)
        coding, shape = self.variable.coding, (copies, regression.wanted.size)
        levels = np.zeros(values.size, np.intp)
        levels[regression.rows] = coding.level(values[regression.rows])
        drawn = self._levels(regression, levels, copies, False)
        inside, amounts = regression.rows & (levels == 0), np.zeros(shape)
        if inside.any():
            part = regression.x[inside]
            positive = replace(regression, rows=inside, product=part.T @ part)
            second = "linear" if self.model.endswith("linear") else "pmm"
            amounts = self._by_model(second, positive, values, copies)
        return np.where(drawn == 0, amounts, np.array([np.nan, *coding.edges])[drawn])

    def _by_model(self, model: str, regression: Regression, values: Floats, copies: int) -> Floats:
        if model in ("logit", "ordered", "multinomial"):
            levels = np.where(regression.rows, values, 0).astype(np.intp)
            return self._levels(regression, levels, copies, model == "ordered").astype(float)
        if model == "linear":
            drawn = self._amounts(regression, copies)
        else:
            donors = self._donors(regression, values)
            drawn = values[donors[self._match(model, regression, donors, copies)]]
        return np.minimum(drawn, self.variable.coding.top)

    def _kept(self, regression: Regression) -> Bools:
        """Which wanted rows reach the result, and so are worth a warning."""
        skip = self.variable.skip if self.variable.group is None else None
        return np.ones(regression.wanted.size, bool) if skip is None else ~skip[regression.wanted]

    def _donors(self, regression: Regression, values: Floats) -> Ints:
        donors, variable = np.flatnonzero(regression.rows), self.variable
        if np.isfinite(variable.limits).any() or (variable.allowed is not None and not variable.allowed.all()):
            donors = donors[variable.within_bounds(values[donors])]
        if donors.size == 0:
            raise self._nothing_in_bounds()
        return donors

    def _nothing_in_bounds(self) -> MIError:
        return MIError(
            f"No observed value of {self.variable.name} is within its bounds, so {self.model!r} has none to give. "
            "Widen the bounds or, for a continuous column, use the model 'linear'."
        )

    def _match(self, model: str, regression: Regression, donors: Ints, copies: int) -> Ints:
        x, wanted, k, rng = regression.x, regression.wanted, self.donors, self.rng
        if model == "hotdeck":
            columns = regression.varying
            return matching.by_distance(x[donors][:, columns], x[wanted][:, columns], k, copies, rng, self.checkpoint)
        if model == "propensity":
            rows = regression.rows.copy()
            rows[wanted] = True
            response = replace(regression, rows=rows, product=x[rows].T @ x[rows])
            logit = self._logit(response, regression.rows[rows].astype(np.intp), False)
            scores = logit.scores(response, donors)[:, 0], logit.scores(response, wanted)[:, 0]
            return matching.by_score(*scores, k, copies, True, rng)
        fit = self._linear(regression)
        # A donor's estimated intercept leans towards its own value, so in clusters both sides use the drawn one.
        clustered = regression.unit is not None
        scores = (
            fit.means(regression, donors) if clustered else (x @ fit.estimate)[donors],
            fit.means(regression, wanted),
        )
        # A few recipients always lie outside the donors. Many, and by much, means that matching cannot reach them.
        excess = np.maximum(scores[1] - scores[0].max(), scores[0].min() - scores[1])[self._kept(regression)]
        self.overreach = excess.size >= _SOME and bool(excess.clip(0).mean() > _OVERREACH * fit.sd + 1e-3)
        return matching.by_score(*scores, k, copies, clustered, rng)

    def _linear(self, regression: Regression) -> LinearDraw:
        ridge = automatic_ridge(regression) if self.ridge is None else self.ridge
        if not ridge and regression.n - 1 - regression.predictors.size < 1:
            raise MIError(
                f"Column {self.variable.name} has {regression.n} observed values for {regression.predictors.size} "
                "predictors, and ridge=0 allows no remedy. Use ridge='auto', or give it fewer predictors."
            )
        self.ridge_used = max(self.ridge_used, ridge)
        self.unidentified.update(regression.unidentified(regression.wanted[self._kept(regression)]).tolist())
        fit = draw_linear(regression, int(self.variable.coding.columns[0]), ridge, self.log_ratio, self.rng)
        self.log_ratio = fit.log_ratio
        return fit

    def _amounts(self, regression: Regression, copies: int) -> Floats:
        variable, wanted, fit = self.variable, regression.wanted, self._linear(regression)
        coding, means = variable.coding, fit.means(regression, wanted)
        self.wild = bool(np.abs(regression.x[wanted[self._kept(regression)]] @ fit.estimate).max(initial=0) > _WILD)
        low, high = (np.full(wanted.size, limit) for limit in variable.limits)
        if coding.edges:
            low = np.maximum(low, 0.0)
        if variable.censored is not None:
            low, high = np.fmax(low, variable.censored[0, wanted]), np.fmin(high, variable.censored[1, wanted])
        if np.isinf(low).all() and np.isinf(high).all():
            return coding.from_model(means + fit.sd * self.rng.standard_normal((copies, wanted.size)))
        below, above = coding.to_model(low), coding.to_model(high)
        if coding.amount and coding.amount.transform == "sqrt":  # A root below 0 stands for its square too.
            below = np.where(low <= 0, -above - 2 * coding.amount.centre / coding.amount.scale, below)
        below, above = (np.tile((limit - means) / fit.sd, copies) for limit in (below, above))
        noise = truncated_normal(below, above, self.rng).reshape(copies, -1)
        return coding.from_model(means + fit.sd * noise).clip(low, high)

    def _logit(self, regression: Regression, codes: Ints, ordered: bool) -> LogitDraw:
        logit = draw_logit(regression, codes, ordered, self.intercepts, self.rng, self.checkpoint)
        self.intercepts = logit.intercepts
        return logit

    def _levels(self, regression: Regression, levels: Ints, copies: int, ordered: bool) -> Ints:
        seen, wanted = np.bincount(levels[regression.rows]) > 0, regression.wanted
        present, codes = np.flatnonzero(seen), (np.cumsum(seen) - 1)[levels[regression.rows]]
        allowed: Bools = (
            np.ones(present.size, bool) if self.variable.allowed is None else self.variable.allowed[present]
        )
        if not allowed.any():
            raise self._nothing_in_bounds()
        if present.size == 1:
            return np.full((copies, wanted.size), present[0])
        self.unidentified.update(regression.unidentified(regression.wanted[self._kept(regression)]).tolist())
        chances = self._logit(regression, codes, ordered).log_probabilities(regression, wanted)
        return present[allowed][choose(np.tile(chances[:, allowed], (copies, 1)), self.rng)].reshape(copies, -1)
