"""Draws a logit's random effects, their sds, and the slopes that they are confounded with, given the other slopes.

The intercepts and each column's slopes are independent of each other, at each level of clusters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...._core.arrays import Floats, Ints
from ...parameters import Link
from ..regression import Effects, Regression, group_sums

_CONSTANT = -1  # The design's last column.
_SD_PRIOR = 2.5  # The scale of the half-normal prior on an sd.
_FIRST_SLOPE_SD = 0.5


@dataclass(frozen=True)
class Term:
    """Each cluster's own slope on one column of the design, which may be the constant."""

    cluster: Ints
    """Of each row of the design."""
    column: int
    values: Floats
    """clusters x scores."""
    sd: Floats

    def of(self, x: Floats, rows: Ints) -> Floats:
        """What it adds to the scores of `x`, which stands for those rows of the design."""
        return self.values[self.cluster[rows]] * x[:, self.column, None]


def first_terms(effects: Effects, scores: int, last: tuple[Term, ...] | None) -> tuple[Term, ...]:
    """Those of the last draw where they suit, and otherwise effects of 0."""
    terms = []
    for level in effects:
        for column in [_CONSTANT, *level.slopes.tolist()]:
            sd = np.full(scores, 1.0 if column == _CONSTANT else _FIRST_SLOPE_SD)
            terms.append(Term(level.cluster, column, np.zeros((level.sizes.size, scores)), sd))
    if last is not None and _layout(last) == _layout(tuple(terms)):
        return last
    return tuple(terms)


def _layout(terms: tuple[Term, ...]) -> list[tuple[int, ...]]:
    return [(term.column, *term.values.shape) for term in terms]


def from_scores(scores: Floats, cuts: Floats) -> Floats:
    """rows x levels log-probabilities."""
    return Link(np.eye(scores.shape[1]), cuts).log_probabilities(scores)


def log_chances(scores: Floats, cuts: Floats, codes: Ints) -> Floats:
    """Of each row's own level."""
    if cuts.size:
        edges = np.concatenate([[-np.inf], cuts, [np.inf]])
        tails = _log1p_exp(scores[:, 0] - edges[1:][codes]) + _log1p_exp(edges[codes] - scores[:, 0])
        return np.log(-np.expm1(-np.maximum(np.diff(edges), 1e-300)))[codes] - tails
    if scores.shape[1] == 1:
        return -_log1p_exp(scores[:, 0] * (1 - 2 * codes))
    return from_scores(scores, cuts)[np.arange(codes.size), codes]


def _log1p_exp(values: Floats) -> Floats:
    """Several times as fast as ``np.logaddexp``."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


class _Seen:
    """A term in the clusters that have rows to learn from. The sampler changes its values and its sd."""

    def __init__(self, term: Term, regression: Regression, x: Floats) -> None:
        self.term = term
        self.seen, self.cluster = np.unique(term.cluster[regression.rows], return_inverse=True)
        self.z = x[:, term.column, None]
        self.squares = np.bincount(self.cluster, np.square(self.z[:, 0]))[:, None] + 1e-300
        self.values = term.values[self.seen]
        self.sd = term.sd.copy()
        # A predictor that is the term's column times a number for each cluster is confounded with the term.
        columns = np.append(regression.predictors, x.shape[1] - 1)
        ratios = group_sums(x[:, columns] * self.z, self.cluster, self.seen.size) / self.squares
        is_confounded = np.abs(x[:, columns] - ratios[self.cluster] * self.z).max(axis=0) < 1e-9
        if 2 * np.count_nonzero(is_confounded) > self.seen.size:
            is_confounded &= columns == term.column % x.shape[1]
        self.between = ratios[:, is_confounded]
        self.between_columns = columns[is_confounded]
        self.projection = np.linalg.pinv(self.between)

    def scores(self, values: Floats) -> Floats:
        return values[self.cluster] * self.z


class EffectSampler:
    """Steps through the terms in turn.

    An sd is drawn both with the effects fixed and with their ratios to it fixed, since the first mixes well for large
    clusters and the second for small ones.
    """

    def __init__(
        self, regression: Regression, codes: Ints, link: Link, terms: tuple[Term, ...], rng: np.random.Generator
    ) -> None:
        self.rng = rng
        self.codes = codes
        self.cuts = link.cuts
        self.slopes = link.slopes.copy()
        x = regression.x[regression.rows]
        self.terms = [_Seen(term, regression, x) for term in terms]
        self.scores = sum((term.scores(term.values) for term in self.terms), x @ self.slopes)
        self.each = log_chances(self.scores, self.cuts, codes)
        """Each row's log-likelihood."""

    def step(self) -> None:
        """Move every effect and sd once."""
        for k, term in enumerate(self.terms):
            self._move_values(term)
            self._move_into_slopes(term)
            for inner in self.terms[:k]:
                if inner.term.column == term.term.column:
                    self._move_between_levels(inner, term)
            self._move_sd(term)

    def _tried(self, term: _Seen, values: Floats) -> tuple[Floats, Floats]:
        """The rows' scores and log-likelihoods, if the term had these values."""
        scores = self.scores + term.scores(values - term.values)
        return scores, log_chances(scores, self.cuts, self.codes)

    def _move_values(self, term: _Seen) -> None:
        clusters, n_scores = term.values.shape
        stride = 2 / np.sqrt(n_scores * (term.sd**-2 + 0.15 * term.squares))
        trial = term.values + stride * self.rng.standard_normal(term.values.shape)
        scores, each = self._tried(term, trial)
        prior = ((term.values**2 - trial**2) / (2 * term.sd**2)).sum(axis=1)
        accepted = np.bincount(term.cluster, each - self.each) + prior > -self.rng.standard_exponential(clusters)
        term.values[accepted] = trial[accepted]
        rows = accepted[term.cluster]
        self.scores = np.where(rows[:, None], scores, self.scores)
        self.each = np.where(rows, each, self.each)

    def _move_into_slopes(self, term: _Seen) -> None:
        """This leaves the likelihood as it is."""
        shift = term.projection @ (term.values + term.sd * self.rng.standard_normal(term.values.shape))
        self.slopes[term.between_columns] += shift
        term.values -= term.between @ shift

    def _move_between_levels(self, inner: _Seen, outer: _Seen) -> None:
        """So does taking from the inner clusters' effects what is given to their outer one's."""
        parent = np.empty(inner.seen.size, np.intp)
        parent[inner.cluster] = outer.cluster
        precision = np.bincount(parent)[:, None] / inner.sd**2 + 1 / outer.sd**2
        pull = group_sums(inner.values, parent, outer.seen.size) / inner.sd**2 - outer.values / outer.sd**2
        shift = pull / precision + self.rng.standard_normal(pull.shape) / np.sqrt(precision)
        outer.values += shift
        inner.values -= shift[parent]

    def _move_sd(self, term: _Seen) -> None:
        rng = self.rng
        clusters, n_scores = term.values.shape
        if clusters > 1:
            sd = np.sqrt(np.square(term.values).sum(axis=0) / rng.chisquare(clusters - 1, n_scores))
            accepted = (term.sd**2 - sd**2) / (2 * _SD_PRIOR**2) > -rng.standard_exponential(n_scores)
            term.sd[accepted] = np.maximum(sd[accepted], 1e-3)
        factor = np.exp(rng.standard_normal(n_scores) * rng.choice([0.05, 0.2, 0.8]))
        scores, each = self._tried(term, term.values * factor)
        prior = np.log(factor) + term.sd**2 * (1 - factor**2) / (2 * _SD_PRIOR**2)
        if each.sum() - self.each.sum() + prior.sum() > -rng.standard_exponential():
            term.values = term.values * factor
            term.sd = term.sd * factor
            self.scores = scores
            self.each = each

    def result(self) -> tuple[Link, tuple[Term, ...]]:
        """Clusters with no row to learn from get effects from the prior."""
        terms = []
        for term in self.terms:
            values = term.sd * self.rng.standard_normal(term.term.values.shape)
            values[term.seen] = term.values
            terms.append(replace(term.term, values=values, sd=term.sd))
        return Link(self.slopes, self.cuts), tuple(terms)
