"""How many sweeps the chains take, and where they start."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.system import System
from .column_model import ColumnModel
from .options import Chained
from .start import Start

_SWEEPS = 10
_SLOW_SWEEPS = 20
_MOST_SWEEPS = 50
# After a shared burn-in.
_FEWEST_AFTER = 3
_CLUSTERED_AFTER = 6
_SLOW_AFTER = 10
_MOST_AFTER = 20
_MOST_BURN_IN = 8
_REMEMBERED = 0.2  # The share of the burn-in's last state that a chain may keep. Its square is lost from variances.
_REMEMBERED_IF_WEIGHED = 0.08  # Less, since the start is that of a model without the outcome's terms.
_FURTHER_IF_WEIGHED = 2
_UNEVENNESS = 1.5  # Holes that are not completely at random take more than their share of the information.
_STUCK = 0.6  # With a slower rate than this, a row's missing cells would hold each other at that state.


@dataclass(frozen=True)
class Length:
    """Of the chains of one run."""

    sweeps: int
    is_enough: bool
    """Whether a variance is then within 10% of where it settles."""
    burn_in: int = 0
    """The sweeps that all chains share."""
    continues: bool = False
    """Whether chains start where that burn-in ends, and not each at a draw of its own."""

    @classmethod
    def of(cls, system: System, models: Sequence[ColumnModel], options: Chained, start: Start) -> Length:
        """`models` are those of the variables that are drawn."""
        needed = _sweeps_to_leave(0.01, start.diagnosis.rate)
        enough = needed / 4
        # The start knows nothing of clusters, gates, censoring or constraints.
        is_slow = bool(options.gates or options.censored or system.needs_long_chains)
        is_clustered = system.unit is not None
        fewest = _SLOW_SWEEPS if is_slow or is_clustered else _SWEEPS
        sweeps = min(max(fewest, math.ceil(min(needed, _MOST_SWEEPS))), _MOST_SWEEPS)
        if any(model.is_slow for model in models):
            sweeps = math.ceil(sweeps / 2)
        if not any(model.shares_burn_in for model in models):
            chosen = options.sweeps or sweeps
            return cls(chosen, chosen >= enough)

        is_slow |= any(variable.noisy is not None for variable in system.variables.values())
        continues = start.rate_within_rows() < _STUCK
        weighed_rate = _rate_if_weighed(system)
        if all(model.shares_burn_in for model in models):
            fewest = _SLOW_AFTER if is_slow else _FEWEST_AFTER if continues else 2 * _FEWEST_AFTER
            if is_clustered:
                fewest = max(fewest, _CLUSTERED_AFTER if continues and _draws_only_amounts(system) else _SLOW_AFTER)
            # A regression learns only from its column's observed rows, so of two columns' holes just one slows it.
            needed = _sweeps_to_leave(_REMEMBERED, 1 - math.sqrt(max(1 - start.diagnosis.rate, 0.0)))
            if weighed_rate:
                needed = max(needed, _sweeps_to_leave(_REMEMBERED_IF_WEIGHED, weighed_rate))
                fewest = fewest if continues else _SLOW_AFTER
            sweeps = max(fewest, math.ceil(min(needed, _MOST_AFTER)))
            enough = 0.7 * needed
        chosen = options.sweeps or sweeps
        burn_in = sweeps + (_FURTHER_IF_WEIGHED if weighed_rate else 0)
        return cls(chosen, chosen >= enough, min(burn_in, _MOST_BURN_IN), continues)


def _draws_only_amounts(system: System) -> bool:
    """A linear model's random effects are drawn afresh in each visit, and a logit's move by steps."""
    return all(each.coding.levels is None for each in system.drawn)


def _rate_if_weighed(system: System) -> float:
    """A weighed variable's models learn from its imputed cells too, and so follow them as slowly as EM would.

    The slowest is the term that is unknown in most rows, as a product is wherever one of its factors is.
    """
    variables = {label: system.variables[label] for label in system.weighed}
    unknown = {label: each.unknown[system.fitted] for label, each in variables.items() if each.model}
    terms: list[Sequence[Hashable]] = [[label] for label in unknown]
    terms += [[system.owners[j] for j in factors] for _, factors in system.terms]
    terms += [term.labels for term in system.substantive.terms] if system.substantive else []
    masks = [[unknown[label] for label in term if label in unknown] for term in terms]
    share = max((np.mean(np.any(each, axis=0)) for each in masks if each), default=0.0)
    return 1 - (1 - float(share)) ** _UNEVENNESS


def _sweeps_to_leave(share: float, rate: float) -> float:
    """Of the start, where each sweep leaves `rate` of it."""
    return math.log(share) / math.log(max(rate, 1e-6)) if rate < 1 else math.inf
