"""Binary, ordered and multinomial logits, with or without random effects.

The slopes are drawn by a Bayesian bootstrap: a fit with random row weights, and a random centre for the weak prior that
keeps them finite under separation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.progress import Checkpoint
from ...model.problem import Discrete
from ..normal.links import Design, LinkFitter
from ..parameters import Link
from .clusters.logit_effects import EffectSampler, Term, first_terms, from_scores
from .regression import Regression

_PRIOR_SCALES = (1.0, 3.0, 9.0)
_PRIOR_CONFLICT = 2.0  # The prior is widened while a slope is this many of its sds from 0.
_ROUNDS = 8


@dataclass(frozen=True)
class LogitDraw:
    """One draw of a logit's parameters."""

    link: Link
    random: tuple[Term, ...] | None
    """The random effects, which a chain carries from sweep to sweep."""

    def scores(self, regression: Regression, rows: Ints) -> Floats:
        """rows x linear predictors."""
        return self.scores_of(regression.x.take(rows, axis=0), rows)

    def scores_of(self, x: Floats, rows: Ints) -> Floats:
        """If those rows of the design were `x`."""
        return sum((term.of(x, rows) for term in self.random or ()), x @ self.link.slopes)

    def log_probabilities(self, regression: Regression, rows: Ints) -> Floats:
        """rows x levels."""
        return from_scores(self.scores(regression, rows), self.link.cuts)


def draw_logit(
    regression: Regression,
    codes: Ints,
    ordered: bool,
    last: tuple[Term, ...] | None,
    rng: np.random.Generator,
    checkpoint: Checkpoint,
) -> LogitDraw:
    """`codes` are the levels of the regression's rows: two or more, and each of them present."""
    predictors = regression.predictors
    row_codes = np.full(regression.rows.size, -1)
    row_codes[regression.rows] = codes
    block = Discrete(predictors[:0], np.empty((codes.max() + 1, 0)), ordered, row_codes)
    weights = rng.standard_exponential(row_codes.size)
    weights /= weights[regression.rows].mean()
    scores = 1 if ordered else int(codes.max())
    offsets = None
    terms = first_terms(regression.effects or (), scores, last)
    if terms:
        offsets = np.sum([term.of(regression.x, np.arange(row_codes.size)) for term in terms], axis=0)
    noise = np.zeros((regression.x.shape[1], scores))
    noise[predictors] = rng.standard_normal((predictors.size, scores))
    for prior_scale in _PRIOR_SCALES:
        design = Design(block, predictors, regression.mean, regression.cov, prior_scale)
        root = np.linalg.cholesky(design.metric)
        design.centre = noise @ np.linalg.inv(root)
        link = LinkFitter([design], weights, checkpoint).fit(regression.x, offsets)[0]
        if regression.crowded or np.abs(link.slopes[predictors] @ root).max(initial=0) < _PRIOR_CONFLICT:
            break
    if not terms:
        return LogitDraw(link, None)
    sampler = EffectSampler(regression, codes, link, terms, rng)
    for _ in range(_ROUNDS):
        checkpoint()
        sampler.step()
    return LogitDraw(*sampler.result())
