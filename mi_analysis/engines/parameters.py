"""What an imputation was drawn from, and how its chain fared. This module loads without numba or SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .._core.arrays import Floats
from .._core.former import Renamed, saved_as
from ..model.problem import Draw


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
        """The link with the mean of their coefficients."""
        return cls(np.mean([link.slopes for link in links], axis=0), np.mean([link.cuts for link in links], axis=0))


Links = dict[int, Link]
"""Fitted links, by their place in the plan's list of predictors."""


@dataclass(frozen=True)
class Parameters:
    """All that is needed to impute a row, on the standardised scale."""

    fitted_by: ClassVar[str] = "bootstrap EM"

    mean: Floats
    cov: Floats
    links: Links = field(default_factory=dict)


@dataclass(frozen=True)
class PanelParameters:
    """What the panel sampler has learned about units in general. See `panel.state.State`."""

    fitted_by: ClassVar[str] = "Gibbs sampler"

    loadings: Floats
    shapes: Floats
    mean: Floats
    precision: Floats


@dataclass(frozen=True)
class Record(Renamed):
    """What a method other than bootstrap EM reports of one imputation."""

    method: str
    """As the summary names it."""
    traces: Floats | None = None
    """iterations x quantities."""
    names: tuple[str, ...] = ()
    """Of the traced quantities. See `Engine.name_traces`."""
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
    outlying: tuple[str, ...] = field(default=(), metadata=saved_as("wild"))
    """Those whose linear model predicts values far from all observed ones."""
    unidentified: tuple[tuple[str, str], ...] = ()
    """Columns, each with a predictor that its observed rows could not carry."""
    reports_em: bool = False
    """Whether the chain's history is that of the EM which it starts from, though it has traces too."""
    groups: tuple[GroupChain, ...] = ()
    """Under ``by=``, the chain of each group that was run."""


NO_PARAMETERS = Parameters(np.empty(0), np.empty((0, 0)))


@dataclass(frozen=True)
class Outcome:
    """One imputation, with the parameters that it was drawn from and the chain that found them."""

    draw: Draw
    parameters: Parameters | PanelParameters = NO_PARAMETERS
    converged: bool = True
    ridge: float = 0.0
    well_posed: bool = True
    """False if the resample collapsed, and no ridge was allowed."""
    loglik: Floats = field(default_factory=lambda: np.empty(0))
    change: Floats = field(default_factory=lambda: np.empty(0))
    record: Record | None = None


@dataclass(frozen=True, eq=False)
class ChainReport(Renamed):
    """What is kept of an `Outcome` beside its draw. Users see it as a `Chain`, which documents the fields."""

    seed: int
    index: int
    converged: bool
    ridge: float
    well_posed: bool = field(repr=False, metadata=saved_as("sound"))
    loglik: Floats = field(repr=False)
    change: Floats = field(repr=False)
    parameters: Parameters | PanelParameters = field(repr=False)
    record: Record | None = field(default=None, repr=False)

    @property
    def method(self) -> str:
        """How it was run, as the summary names it.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> mi.impute(mi.load_dataset("freetrade"), m=2, ids="country", seed=1).chains[0].method
        'flexible chained equations'
        """
        return self.record.method if self.record else self.parameters.fitted_by

    @property
    def n_iter(self) -> int:
        """The number of iterations.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, method=mi.IP(iterations=200), ids="country", seed=1)
        >>> imp.chains[0].n_iter
        200
        """
        record = self.record
        return self.change.size if record is None or record.traces is None or record.reports_em else len(record.traces)

    @property
    def effective_sample_size(self) -> float | None:
        """For "emis", the number of equally weighted candidates that the weighted ones are worth. Otherwise None.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> trade = mi.load_dataset("freetrade")[["tariff", "gdp.pc", "year"]]
        >>> mi.impute(trade, m=2, method="emis", seed=1).chains[0].effective_sample_size > 100
        True
        """
        return self.record.effective_size if self.record else None


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupChain(ChainReport):
    """One group's part of an imputation."""

    place: int
    """Among the model's groups."""
    name: str
    shared_ridge: bool
    """Whether all the group's chains have the same ridge."""

    def trace_name(self, quantity: str) -> str:
        """The name of one of its traces, among those of all groups."""
        return f"{quantity} in {self.name}"
