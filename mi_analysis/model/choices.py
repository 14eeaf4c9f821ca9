"""What ``method="auto"`` read from the data. It is saved with the options, so a run continues as it began."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from .constraints.relation import Relation
from .drift import Drift
from .seasons import Seasons
from .shapes.shape import Shape


@dataclass(frozen=True)
class Choices:
    """By column label."""

    flexible: bool
    """Whether each column has a flexible model of its own. If not, one normal model covers them all."""
    reason: str
    """Why, as a clause that follows "because"."""
    shapes: Mapping[Hashable, Shape] = field(default_factory=dict)
    """Of the continuous columns."""
    roles: Mapping[Hashable, str] = field(default_factory=dict)
    """Those of `Spec.roles` that were chosen, and not declared."""
    identifiers: Mapping[Hashable, str] = field(default_factory=dict)
    """The columns that were left out as identifiers, each with a clause on why."""
    relations: tuple[Relation, ...] = ()
    """Those that were found in the complete rows, and that bind the imputations."""
    slopes: tuple[tuple[Hashable, Hashable], ...] = ()
    """Pairs of an outcome and a predictor whose slope clearly differs between the clusters."""
    waves: bool = False
    """Whether ``trend="auto"`` is ``Trend("waves")``."""
    trend_reason: str = ""
    """Why it is that, or the smooth trend, as a clause that follows "because"."""
    seasons: Seasons | None = None
    drift: Drift | None = None
