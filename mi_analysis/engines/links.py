"""Logit models of discrete columns on other model columns: multinomial, or cumulative for ordered levels.

All of a problem's links are fitted in one optimisation, so each evaluation costs two matrix products in total.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import logit

from ..model.problem import Discrete, Floats, Ints
from .layout import Checkpoint
from .parameters import Link

_SLOPE_SD = 2.5  # The prior on a slope per standard deviation, against separation.
_LIKELY_PREDICTORS = 5  # With more predictors than this, they share that many slopes' worth of prior variance.
_ABSENT_WEIGHT = 0.5  # The total weight of a level that a resample missed, so that it stays possible.
_PRECISION = 0.03  # The optimiser stops within about this many standard errors.


def choose(log_weights: Floats, rng: np.random.Generator) -> Ints:
    """One column per row, with probability proportional to the exponential of its entry."""
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=1)


class Design:
    """One link to be fitted, with a change of variables under which its Hessian is near the identity."""

    def __init__(self, block: Discrete, predictors: Ints, mean: Floats, cov: Floats) -> None:
        self.block = block
        self.levels = len(block.coding)
        self.ordered = block.ordered and self.levels > 2
        self.scores = 1 if self.ordered else self.levels - 1
        counts = np.bincount(block.codes[block.codes >= 0], minlength=self.levels) + _ABSENT_WEIGHT
        shares = counts / counts.sum()
        self.penalty = max(1.0, predictors.size / _LIKELY_PREDICTORS) / _SLOPE_SD**2
        # Penalising the levels' scores about their own mean treats the first level like any other.
        self.metric = np.ones((1, 1)) if self.ordered else 2 * (np.eye(self.scores) - 1 / self.levels)
        if self.ordered:
            spread = np.array([[(1 - (shares**3).sum()) / 3]])
        else:
            spread = np.diag(shares[1:]) - np.outer(shares[1:], shares[1:])

        variances, axes = np.linalg.eigh(cov[np.ix_(predictors, predictors)])
        self.left = np.zeros((mean.size + 1, predictors.size + 1))
        self.left[predictors, :-1] = axes
        self.left[-1] = np.append(-mean[predictors] @ axes, 1.0)
        information, self.right = np.linalg.eigh(counts.sum() * spread)
        curvature = np.outer(np.append(np.maximum(variances, 0), 1.0), information)
        curvature[:-1] += self.penalty * np.einsum("ij,ik,kj->j", self.right, self.metric, self.right)
        self.step = 1 / np.sqrt(curvature)
        self.gap_step = 1 / np.sqrt(counts[1:-1]) if self.ordered else np.empty(0)

        start = np.zeros_like(self.step)
        if self.ordered:
            cuts = logit(np.cumsum(shares)[:-1])
            start[-1], gaps = -cuts[0], np.log(np.diff(cuts))
        else:
            start[-1], gaps = np.log(shares[1:] / shares[0]), np.empty(0)
        self.start = np.concatenate([(start @ self.right / self.step).ravel(), gaps / self.gap_step])

    def link(self, u: Floats) -> Link:
        slopes = self.left @ (u[: self.step.size].reshape(self.step.shape) * self.step) @ self.right.T
        if not self.ordered:
            return Link(slopes, np.empty(0))
        gaps = np.exp(np.clip(u[self.step.size :] * self.gap_step, -30, 8))
        return Link(slopes, np.concatenate([[0.0], np.cumsum(gaps)]))


class LinkFitter:
    """Fits the links to one resample, again and again as the imputed predictors change."""

    def __init__(self, designs: Sequence[Design], weights: Floats, checkpoint: Checkpoint) -> None:
        self.designs, self.checkpoint = designs, checkpoint
        each = np.array([_level_weights(design, weights) for design in designs])
        self.rows = np.flatnonzero(each.any(axis=0))
        self.weights = each[:, self.rows]
        self.codes = [np.maximum(design.block.codes[self.rows], 0) for design in designs]
        self.u = np.concatenate([design.start for design in designs])
        self.parts = _slices([design.start.size for design in designs])
        self.scores = _slices([design.scores for design in designs])

    def fit(self, completed: Floats) -> list[Link]:
        options = {"gtol": _PRECISION, "ftol": 0.0, "maxiter": 200, "maxcor": 6}
        x = completed[self.rows]
        self.u = minimize(self._loss, self.u, args=(x,), jac=True, method="L-BFGS-B", options=options).x
        return self._links(self.u)

    def _links(self, u: Floats) -> list[Link]:
        return [design.link(u[part]) for design, part in zip(self.designs, self.parts, strict=True)]

    def _loss(self, u: Floats, x: Floats) -> tuple[float, Floats]:
        self.checkpoint()
        links = self._links(u)
        scores = np.concatenate([link.slopes for link in links], axis=1).T @ x.T
        loss, gradient = 0.0, np.empty_like(u)
        for j, (design, link) in enumerate(zip(self.designs, links, strict=True)):
            if not design.ordered:
                loss += _multinomial(scores[self.scores[j]], self.codes[j], self.weights[j])
            else:
                own, by_gap = _cumulative(scores[self.scores[j]][0], link.cuts, self.codes[j], self.weights[j])
                gradient[self.parts[j]][design.step.size :] = by_gap * design.gap_step
                loss += own
        by_slope = (scores @ x).T
        for j, (design, link) in enumerate(zip(self.designs, links, strict=True)):
            pull = design.penalty * link.slopes @ design.metric
            pull[-1] = 0.0
            loss += 0.5 * float(np.vdot(pull, link.slopes))
            whitened = design.left.T @ (by_slope[:, self.scores[j]] + pull) @ design.right * design.step
            gradient[self.parts[j]][: design.step.size] = whitened.ravel()
        return loss, gradient


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]


def _level_weights(design: Design, weights: Floats) -> Floats:
    codes = design.block.codes
    weights = np.where(codes >= 0, weights, 0.0)
    for level in np.flatnonzero(np.bincount(np.maximum(codes, 0), weights, design.levels) == 0):
        rows = codes == level
        weights[rows] = _ABSENT_WEIGHT / max(1, int(rows.sum()))
    return weights


def _multinomial(scores: Floats, codes: Ints, weights: Floats) -> float:
    """Minus the log-likelihood. `scores` (levels after the first x rows) is overwritten with its gradient."""
    chosen = (codes == np.arange(1, len(scores) + 1)[:, None]) * weights
    loss = -float(np.vdot(chosen, scores))
    top = np.maximum(scores.max(axis=0), 0.0)
    scores -= top
    np.exp(scores, out=scores)
    total = scores.sum(axis=0) + np.exp(-top)
    scores *= weights / total
    scores -= chosen
    return loss + float(weights @ (np.log(total) + top))


def _cumulative(score: Floats, cuts: Floats, codes: Ints, weights: Floats) -> tuple[float, Floats]:
    """Minus the log-likelihood and its gradient in the log gaps between cuts. `score` is overwritten with its own.

    A level between cuts a and b has probability expit(b - s) * expit(s - a) * (1 - exp(a - b)), which stays accurate
    far in the tails.
    """
    levels, gaps = cuts.size + 1, np.diff(cuts)
    edges = np.concatenate([[-math.inf], cuts, [math.inf]])
    over = np.exp(np.clip(score - edges[1:].take(codes), -300, 300)) + 1
    under = np.exp(np.clip(edges.take(codes) - score, -300, 300)) + 1
    inner = np.bincount(codes, weights, levels)[1:-1]
    loss = float(weights @ np.log(over * under) - inner @ np.log(-np.expm1(-gaps)))
    over, under = weights - weights / over, weights - weights / under
    score[:] = over - under
    by_cut = np.bincount(codes, under, levels)[1:] - np.bincount(codes, over, levels)[:-1]
    by_gap = np.cumsum(by_cut[::-1])[::-1][1:] - inner * np.exp(-gaps) / -np.expm1(-gaps)
    return loss, by_gap * gaps
