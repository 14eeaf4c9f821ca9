"""Selects the features of a regression in clusters by generalised least squares.

By ordinary least squares, the luck of a few clusters would pass for a bend in a column that their rows share, and the
differences between clusters would hide the bends within them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...._core.arrays import Floats, Ints
from ..flexible.evidence import Selection, Selector
from ..flexible.features import Candidates
from ..regression import LEAST_DF, Effects
from .mixed import LEAST_PENALTY, Products, draw_mixed

Whiten = Callable[[Floats], Floats]
"""From lines with a value for each row, to lines whose errors are independent."""


class ClusterSelector(Selector):
    """For one outcome at a time. All but the selection is by ordinary least squares."""

    def __init__(self, design: Floats, rows: Ints, candidates: Candidates, ridge: float, effects: Effects) -> None:
        super().__init__(design, rows, candidates, ridge)
        self.effects = effects

    def _select(self, y: Floats, strictness: float) -> Selection:
        self._tune_mains(y)
        penalties = np.append(0.0, np.maximum(self.penalties[1:], LEAST_PENALTY))
        df = max(self.n - self.df, LEAST_DF)
        rng = np.random.default_rng(0)  # One draw of the covariances is near enough to their estimate.
        draw = draw_mixed(np.vstack([self.base, y]), penalties, df, self.effects, self.design, self.rows, None, rng)
        whiten = whitening(self.effects, draw.random.roots, self.design, self.rows)
        return _Whitened(self, whiten).select(whiten(y), strictness)


class _Whitened(Selector):
    """It keeps the main columns' penalties, and leaves the user's ridge to the selector that it serves."""

    def __init__(self, plain: Selector, whiten: Whiten) -> None:
        self.whiten = whiten
        super().__init__(plain.design, plain.rows, plain.candidates, 0.0)
        self._penalise(float(plain.penalties.max()))

    def _whitened(self, lines: Floats) -> Floats:
        return self.whiten(lines)

    def _tune_mains(self, y: Floats) -> None:
        return None


def whitening(effects: Effects, roots: tuple[Floats, ...], design: Floats, rows: Ints) -> Whiten:
    """For those rows of the design. `roots` are factors of the effects' covariances, over the residual variance."""
    x = design.take(rows, axis=0)
    steps: list[tuple[Floats, Ints, Floats]] = []

    def sums(terms: Floats, cluster: Ints, lines: Floats) -> Floats:
        """clusters x terms x lines."""
        return Products.of([terms], [cluster], [int(cluster.max()) + 1], lines).crosses[0][..., len(terms) :]

    def whiten(lines: Floats) -> Floats:
        for terms, cluster, shrinkage in steps:
            slopes = (shrinkage @ sums(terms, cluster, lines)).transpose(1, 2, 0)
            lines = lines - sum(term * each[:, cluster] for term, each in zip(terms, slopes, strict=True))
        return lines

    # With U the terms, I - U K U' is the inverse square root of I + U U', for a K that has the axes of U'U.
    for level, root in zip(effects, roots, strict=True):
        terms = whiten((level.terms(x) @ root).T)
        cluster = level.cluster[rows]
        variances, axes = np.linalg.eigh(sums(terms, cluster, terms))
        sds = np.sqrt(1 + variances.clip(0))[:, None]
        steps.append((terms, cluster, axes / (sds * (sds + 1)) @ axes.swapaxes(1, 2)))
    return whiten
