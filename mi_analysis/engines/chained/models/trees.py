"""Donors from the leaves of trees (Burgette and Reiter 2010; Doove, van Buuren and Dusseldorp 2014)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._core.arrays import Floats, Ints
from ....model.scores import Scores
from ..column_model import KINDS, ColumnModel, register_column_model
from ..learners.learner import require_scikit_learn
from ..linear import draw_linear
from ..regression import Regression
from ..step import Step
from .pmm import record_reach

_MOST_INDEXES = 10
_ROWS_PER_PREDICTOR = 3
_SEEDS = 2**31 - 1


@register_column_model
class Cart(ColumnModel):
    """Grows a tree on a bootstrap sample of the observed rows, and gives the value of one in the missing row's leaf."""

    name = "cart"
    title = "classification and regression trees"
    kinds = KINDS
    donates = True
    regresses_amount = False
    takes_every_kind = True
    is_adaptive = True
    is_slow = True
    needs_scikit_learn = True
    n_trees = 1
    share_tried = 1.0
    """The share of the predictors that each split chooses from."""

    def draw(self, step: Step, regression: Regression, values: Floats, copies: int) -> Floats:
        require_scikit_learn(f"The model {self.name!r}")
        rng = step.rng
        donors = step.donors(regression, values)
        sample = rng.choice(donors, donors.size)
        if regression.varying.size == 0:
            return values[rng.choice(sample, (copies, regression.wanted.size))]
        targets = _targets(step, regression, values)
        x = np.hstack([regression.x[:, regression.varying], _linear_indexes(step, regression, targets)])
        x = x.clip(-1e30, 1e30).astype(np.float32)
        chosen = np.empty((copies, regression.wanted.size), np.intp)
        trees = rng.integers(self.n_trees, size=chosen.shape)
        for tree in np.unique(trees):
            step.checkpoint()
            places = np.nonzero(trees == tree)
            chosen[places] = self._from_leaves(step, x, targets, sample, regression.wanted[places[1]])
        return values[chosen]

    def _from_leaves(self, step: Step, x: Floats, targets: Floats, sample: Ints, recipients: Ints) -> Ints:
        """Grow a tree on the sample, and pick a row of the sample for each recipient."""
        from sklearn.tree import DecisionTreeRegressor

        grown_on = sample if self.n_trees == 1 else step.rng.choice(sample, sample.size)
        rows, weights = np.unique(grown_on, return_counts=True)
        smallest_leaf = step.n_donors if self.n_trees == 1 else 1
        tree = DecisionTreeRegressor(
            min_weight_fraction_leaf=min((smallest_leaf - 0.5) / sample.size, 0.5),
            max_features=int(np.ceil(self.share_tried * x.shape[1])),
            random_state=int(step.rng.integers(_SEEDS)),
        )
        tree.fit(x[rows], targets[rows], weights.astype(float), check_input=False)
        leaves = tree.apply(x[sample], check_input=False)
        order = np.argsort(leaves, kind="stable")
        wanted = tree.apply(x[recipients], check_input=False)
        first = np.searchsorted(leaves[order], wanted, side="left")
        last = np.searchsorted(leaves[order], wanted, side="right")
        return sample[order[step.rng.integers(first, last)]]


@register_column_model
class Forest(Cart):
    """The same from one of several random trees, each grown out fully on its own resample of that sample."""

    name = "forest"
    title = "random forests"
    n_trees = 10
    share_tried = 0.5


def _targets(step: Step, regression: Regression, values: Floats) -> Floats:
    """rows x targets. Squared error in a nominal column's indicators is Gini's impurity."""
    coding = step.variable.coding
    if coding.amount is None and coding.columns.size > 1:
        return (values[:, None] == np.unique(values[regression.rows])).astype(float)
    values = np.minimum(values, coding.top)
    return Scores.of(values[regression.rows]).score(values)[:, None]


def _linear_indexes(step: Step, regression: Regression, targets: Floats) -> Floats:
    """rows x linear predictions of the targets, with the units' random intercepts.

    A tree has too few splits to follow many small effects, and flattens them. One split on their sum follows all.
    """
    if regression.n < _ROWS_PER_PREDICTOR * (regression.varying.size + 2):
        return targets[:, :0]
    spread = targets[regression.rows].var(axis=0)
    picked = np.argsort(-spread, kind="stable")[: 1 if spread.size == 2 else _MOST_INDEXES]
    picked = picked[spread[picked] > 0]
    known = np.where(regression.rows[:, None], targets[:, picked], 0.0)
    x = np.hstack([regression.x[:, :-1], known, regression.x[:, -1:]])
    widened = replace(regression, x=x).on_rows(regression.rows)
    indexes = np.empty(known.shape)
    for k in range(picked.size):
        key = ("variances", k)
        fit = draw_linear(widened, regression.x.shape[1] - 1 + k, 0.0, step.memory.get(key), step.rng)
        step.memory[key] = fit.state
        indexes[:, k] = fit.means(widened, np.arange(len(x)))
        if step.variable.coding.amount is not None:
            record_reach(step, regression, indexes[regression.rows, k], indexes[regression.wanted, k], fit.sd)
    return indexes
