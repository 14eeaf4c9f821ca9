"""The fitted values that an imputation is drawn from. This module loads without numba or SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..model.problem import Draw, Floats


@dataclass(frozen=True)
class Link:
    """A logit model of a discrete column. The last predictor is the constant."""

    slopes: Floats
    """(p + 1) x scores: one score per level after the first or, if ordered, one in all."""
    cuts: Floats
    """For ordered levels, the thresholds between them. Otherwise empty."""

    def log_probabilities(self, x: Floats) -> Floats:
        """rows x levels."""
        score = x @ self.slopes
        if self.cuts.size:
            edges = np.concatenate([[-np.inf], self.cuts, [np.inf]])
            tails = np.logaddexp(0, score - edges[1:]) + np.logaddexp(0, edges[:-1] - score)
            return np.log(-np.expm1(-np.maximum(np.diff(edges), 1e-300))) - tails
        score = np.concatenate([np.zeros((len(x), 1)), score], axis=1)
        score -= score.max(axis=1, keepdims=True)
        return score - np.log(np.exp(score).sum(axis=1, keepdims=True))

    @classmethod
    def average(cls, links: Sequence[Link]) -> Link:
        return cls(np.mean([link.slopes for link in links], axis=0), np.mean([link.cuts for link in links], axis=0))


Links = dict[int, Link]
"""Fitted links, by their place in the plan's list of predictors."""


@dataclass(frozen=True)
class Parameters:
    """All that is needed to impute a row, on the standardised scale."""

    mean: Floats
    cov: Floats
    links: Links = field(default_factory=dict)


@dataclass(frozen=True)
class PanelParameters:
    """What the panel sampler has learned about units in general. See `panel.state.State`."""

    loadings: Floats
    shapes: Floats
    mean: Floats
    precision: Floats


@dataclass(frozen=True)
class Record:
    """What a method other than bootstrap EM reports of one imputation."""

    method: str
    """As the summary names it."""
    traces: Floats | None = None
    """iterations x quantities."""
    names: tuple[str, ...] = ()
    """Of the traced quantities. An engine leaves them to its caller."""
    effective_size: float | None = None
    draws: int = 0
    """The candidates behind `effective_size`."""
    extra_df: float = 0.0
    """See `augmentation.NormalPrior`."""
    swept: bool = False
    """Whether discrete cells, or factors of products, called for sweeps after the method's own draw."""
    ridged: tuple[str, ...] = ()
    """The columns whose chained regressions needed an automatic ridge, as a message shows them."""
    pinned: tuple[int, ...] = ()
    """The traces of columns in an exact relation, which hold each other at their (valid) starting draws."""
    overreaching: tuple[str, ...] = ()
    """Those whose missing cells are predicted well beyond all donors."""
    wild: tuple[str, ...] = ()
    """Those whose linear model predicts values far from all observed ones."""
    unidentified: tuple[tuple[str, str], ...] = ()
    """Columns, each with a predictor that its observed rows could not carry."""


@dataclass(frozen=True)
class Outcome:
    """One imputation, with the parameters that it was drawn from and the chain that found them."""

    draw: Draw
    parameters: Parameters | PanelParameters
    converged: bool
    ridge: float
    sound: bool
    """False if the resample collapsed, and no ridge was allowed."""
    loglik: Floats
    change: Floats
    record: Record | None = None


NOTHING = Outcome(
    Draw(np.empty(0)), Parameters(np.empty(0), np.empty((0, 0))), True, 0.0, True, np.empty(0), np.empty(0)
)
"""The outcome for a frame whose columns are all constant, which leaves the model no columns."""
