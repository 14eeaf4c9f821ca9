"""Chooses features and their ridge penalties by the evidence (MacKay 1992), so that unsupported ones shrink away.

A feature that is left out biases every analysis that has it, and a needless one only adds a little noise. So the
penalties are a multiple of the evidence's own, the `strictness`, which is below 1 where the rows are many.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ...._core.arrays import Floats, Ints
from .features import Candidates, Features

_ROUNDS = 4
_MOST_BENDS = 60
_MOST_PRODUCTS = 25
_ROWS_PER_FEATURE = 10.0  # With this many for each feature on offer, the strictness is 1.
_STRICTNESS = (0.3, 2.0)
_LEAST_SUPPORT = 6.0  # The effective number of rows that a feature must rest on.
_LEAST_DF = 0.15  # A group that is shrunk to fewer degrees of freedom is dropped.
_LEAST_ROWS = 10  # Beyond those that the main columns use up.
_NO_PENALTY = 1e-6
_ALIASED = 1e-7  # The share of a feature's variance that the main columns must leave.


@dataclass(frozen=True)
class Selection:
    """The constant, the main columns, and then the features that were kept. Penalties are in units of rows."""

    features: Features
    penalties: Floats
    n_mains: int
    """With the constant."""
    df: float
    unexplained: float
    """The outcome's residual variance."""
    strength: Floats
    """For each feature, the Wald statistic of its group. 0 for the main columns."""
    unshrunk: tuple[int, ...] = ()
    """See `Candidates`."""


def inverse(matrix: Floats) -> Floats:
    """From the lower triangle of a symmetric matrix that is positive definite but for rounding error."""
    root, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        values, vectors = np.linalg.eigh(matrix, "L")
        return (vectors / np.maximum(values, 1e-7 * values[-1] + 1e-300)) @ vectors.T
    root = lapack.dtrtri(root, lower=True)[0]
    return root.T @ root


class Selector:
    """Selects for any outcome, in some rows of a design. Outcomes come as outcomes x rows."""

    def __init__(self, design: Floats, rows: Ints, candidates: Candidates, ridge: float) -> None:
        self.design = design
        self.rows = rows
        self.n = rows.size
        self.candidates = candidates
        self.ridge = ridge
        self.mains = Features.plain(np.append(-1, candidates.mains))
        self.base = self._whitened(self.mains.of(design, rows))
        self.gram = self.base @ self.base.T
        self._penalise(_NO_PENALTY if 2 * self.mains.size < self.n else float(self.mains.size))

    def _whitened(self, lines: Floats) -> Floats:
        """As they are, unless a subclass knows that the rows' errors are correlated."""
        return lines

    def _penalise(self, penalty: float) -> None:
        self.penalties = np.full(self.mains.size, penalty)
        self.penalties[0] = 0.0
        if 2 * self.mains.size < self.n:
            self.penalties[np.isin(self.mains.left, self.candidates.unshrunk)] = _NO_PENALTY
        self.inverse = inverse(self.gram + np.diag(self.penalties))
        self.df = self.mains.size - float(self.inverse.diagonal() @ self.penalties)

    def residuals(self, values: Floats) -> Floats:
        """What the main columns leave of each line."""
        return values - (values @ self.base.T @ self.inverse) @ self.base

    def strictness(self, information: float) -> float:
        """It rises with the features on offer. `information` is the number of rows that the outcome is worth."""
        n_factors = self.candidates.factors.size
        on_offer = self.candidates.bends.size + n_factors * (n_factors - 1) / 2
        return float(np.clip(_ROWS_PER_FEATURE * on_offer / information, *_STRICTNESS))

    def select(self, y: Floats, strictness: float) -> Selection:
        """The features for these outcomes. The user's ridge adds to each one's penalty."""
        selection = replace(self._select(y, strictness), unshrunk=tuple(self.candidates.unshrunk.tolist()))
        if not self.ridge:
            return selection
        variances = selection.features.of(self.design, self.rows).var(axis=1)
        return replace(selection, penalties=selection.penalties + self.ridge * variances)

    def _select(self, y: Floats, strictness: float) -> Selection:
        self._tune_mains(y)
        residuals = self.residuals(y)
        total = float(np.square(residuals).sum())
        rows = self.n - self.df
        features, values, sizes = self._screened(residuals)
        if not features.size or rows < _LEAST_ROWS:
            unexplained = total / max(rows, 1.0) / len(y)
            return Selection(self.mains, self.penalties, self.mains.size, self.df, unexplained, 0 * self.penalties)
        group = np.unique(features.group, return_inverse=True)[1]
        tuner = _Tuner(values @ values.T, values @ residuals.T, group, total, rows)
        for turn in range(_ROUNDS):
            tuner.update(strictness, prunes=turn > 0)
        kept = tuner.kept
        return Selection(
            self.mains + features[kept],
            np.concatenate([self.penalties, tuner.penalty[group[kept]] * sizes[kept]]),
            self.mains.size,
            self.df + float(tuner.df[np.unique(group[kept])].sum()),
            tuner.variance / len(y),
            np.concatenate([0 * self.penalties, tuner.strength[group[kept]]]),
        )

    def _tune_mains(self, y: Floats) -> None:
        """They share one penalty. It biases their slopes, so it applies in full only where they crowd the rows."""
        k = self.mains.size - 1
        crowding = min(1.0, 5 * k / self.n)
        if crowding < 0.1:
            return
        centred = y - y.mean(axis=1, keepdims=True)
        mean = self.gram[0, 1:] / self.n
        variances, axes = np.linalg.eigh(self.gram[1:, 1:] - self.n * np.outer(mean, mean))
        variances = variances.clip(0)
        squares = np.square(centred @ self.base[1:].T @ axes).sum(axis=0)
        penalties = np.geomspace(_NO_PENALTY if 2 * k < self.n else 1.0, 5 * k, 40)[:, None]
        left = np.square(centred).sum() - (squares / (variances + penalties)).sum(axis=1)
        evidence = -(self.n - 1) * np.log(np.maximum(left, 1e-300)) - np.log1p(variances / penalties).sum(axis=1)
        self._penalise(crowding * float(penalties[evidence.argmax(), 0]))

    def _screened(self, residuals: Floats) -> tuple[Features, Floats, Floats]:
        """The features worth a closer look, what the main columns leave of them at length 1, and its square before."""
        features = self.candidates.bends + self._likely_products(residuals)
        values = features.of(self.design, self.rows)
        values -= values.mean(axis=1, keepdims=True)
        values = self._whitened(values)
        totals = np.einsum("ij,ij->i", values, values)
        values = self.residuals(values)
        squares = np.square(values)
        sizes = squares.sum(axis=1)
        is_new = sizes > _ALIASED * totals + 1e-12
        is_supported = sizes**2 > _LEAST_SUPPORT * np.einsum("ij,ij->i", squares, squares)
        usable = is_new & is_supported
        n_bends = self.candidates.bends.size
        if n_bends > _MOST_BENDS:
            statistics = usable * np.square(values @ residuals.T).sum(axis=1) / (sizes + 1e-300)
            usable[np.argsort(-statistics[:n_bends], kind="stable")[_MOST_BENDS:]] = False
        return features[usable], values[usable] / np.sqrt(sizes[usable])[:, None], sizes[usable]

    def _likely_products(self, residuals: Floats) -> Features:
        """Those with the largest score statistics, which two matrix products give for all pairs at once."""
        columns = self.candidates.factors
        factors = Features.plain(columns).of(self.design, self.rows, dtype=np.float32)
        factors -= factors.mean(axis=1, keepdims=True)
        errors = (residuals / (residuals.std() + 1e-300)).astype(np.float32)
        squares = np.square(factors)
        scores = sum(np.square((factors * line) @ factors.T) for line in errors)
        variances = (squares * np.square(errors).sum(axis=0)) @ squares.T
        statistics = np.triu(scores / (variances + 1e-6), 1).ravel()
        best = np.argsort(-statistics, kind="stable")[:_MOST_PRODUCTS]
        left, right = np.divmod(best[statistics[best] > 0], columns.size)
        return Features.products(columns[left], columns[right])


class _Tuner:
    """MacKay's updates of each group's penalty, for features of length 1."""

    def __init__(self, gram: Floats, cross: Floats, group: Ints, total: float, rows: float) -> None:
        self.gram = gram
        self.cross = cross
        self.group = group
        self.total = total
        self.rows = rows
        self.kept = np.arange(group.size)
        self.penalty = np.full(group.max() + 1, 0.3)

    def update(self, strictness: float, prunes: bool) -> None:
        kept = self.kept
        if not kept.size:
            return
        n_groups = self.penalty.size
        members = self.group[kept]
        penalties = self.penalty[members]
        covariance = inverse(self.gram.take(kept, axis=0).take(kept, axis=1) + np.diag(penalties))
        slopes = covariance @ self.cross[kept]
        squares = np.square(slopes).sum(axis=1)
        self.df = np.bincount(members, 1 - penalties * covariance.diagonal(), n_groups)
        left = self.total - float(np.vdot(slopes, self.cross[kept])) - float(squares @ penalties)
        self.variance = max(left, 1e-12 * self.total + 1e-300) / max(self.rows - self.df.sum(), 1.0)
        self.strength = np.bincount(members, squares / covariance.diagonal(), n_groups) / self.variance
        by_group = np.bincount(members, squares, n_groups) + 1e-300
        self.penalty = np.clip(strictness * self.df * self.variance / by_group, 1e-9, 1e9)
        if prunes:
            self.kept = kept[(self.df[members] > _LEAST_DF) & (self.penalty[members] < 1 / _LEAST_DF)]
