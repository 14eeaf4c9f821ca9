"""Chooses the predictors of each regression, and which of them the units are too few to leave unshrunk."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats, Ints
from .table import Node, Variable, WideTable

_UNITS_PER_SLOPE = 5  # With this many for each earlier column, all get a free slope.
_UNITS_PER_GROUP_SLOPE = 2.5  # The slopes of arms and other groups stay free down to this many.
_MOST_FREE_SLOPES = 250
_FEWEST_GROUP_SLOPES = 3
_FEW_UNKNOWN = 0.05
_UNITS_PER_REGRESSION = 30  # With more, the noise in the slopes on a trait says little of its unknown levels.

FREE = -1
"""In place of a pool, for a slope that is not shrunk."""


@dataclass(frozen=True)
class Stage:
    """The predictors on offer at one wave: the wide columns up to its last, and the means of older waves."""

    units: Ints
    """Those that were still in the study."""
    end: int
    averaging: Floats
    """columns x means."""

    def design(self, x: Floats) -> Floats:
        """units x predictors."""
        columns = x[self.units, : self.end]
        return np.hstack([columns, columns @ self.averaging])

    def on_columns(self, predictors: Ints, slopes: Floats) -> Floats:
        """The slopes on the wide columns that slopes on these predictors amount to."""
        spread = np.zeros((self.end + self.averaging.shape[1], slopes.shape[1]))
        spread[predictors] = slopes
        return spread[: self.end] + self.averaging @ spread[self.end :]


@dataclass(frozen=True)
class Equation:
    """The regression of one node."""

    node: Node
    predictors: Ints
    """Places in its stage's design."""
    pools: Ints
    """For each, `FREE` or the pool of slopes, from all waves, with which it shares a prior variance."""
    is_group: np.ndarray
    """For each, whether it codes an arm or another group, which a ridge leaves alone."""


@dataclass(frozen=True)
class _Offer:
    """Some predictors of one kind, from one variable."""

    kind: str
    node: Node
    places: Ints


class Equations:
    """All regressions of a wide table."""

    def __init__(self, table: WideTable) -> None:
        assert table.problem.panel is not None
        self._table = table
        self._lagged = set(table.problem.panel.lagged.tolist())
        self._pools: dict[Hashable, int] = {}
        self._known = np.full((table.n, table.width), np.nan)
        for node in table.nodes:
            self._known[:, node.columns] = node.cells.values
        self.families: list[int] = []
        """For each pool, a number that it shares with the others of its outcome, or of its often unknown trait."""
        self.stages: list[Stage] = []
        self.by_stage: list[list[Equation]] = []
        for stage, end in enumerate(table.ends):
            averaging, offers = self._history(stage, end)
            self.stages.append(Stage(np.flatnonzero(table.last >= stage), end, averaging))
            self.by_stage.append([self._equation(node, offers) for node in table.drawn if node.stage == stage])
        self.all = [equation for equations in self.by_stage for equation in equations]
        del self._known

    def _history(self, stage: int, end: int) -> tuple[Floats, list[_Offer]]:
        """What the earlier waves offer: each variable's last value, the older ones, and their mean."""
        series: dict[Variable, list[Node]] = {}
        for node in self._table.nodes:
            if 0 < node.stage < stage:
                series.setdefault(node.variable, []).append(node)
        offers = []
        means: list[Floats] = []
        for *older, last in series.values():
            offers.append(_Offer("previous", last, last.columns))
            offers += [_Offer("older", node, node.columns) for node in older]
            if older:
                width = _main_width(last)
                offers.append(_Offer("mean", last, end + len(means) + np.arange(width)))
                for k in range(width):
                    means.append(np.bincount([node.columns[k] for node in older], minlength=end) / len(older))
        return np.array(means).reshape(len(means), end).T, offers

    def _equation(self, node: Node, history: list[_Offer]) -> Equation:
        offers = [
            _Offer("trait" if other.stage == 0 else "same", other, other.columns)
            for other in self._table.nodes
            if other.stage in (0, node.stage) and other.columns[0] < node.columns[0]
        ]
        is_informative = self._informative(node)
        offers = [_Offer(each.kind, each.node, each.places[is_informative[each.places]]) for each in offers + history]
        units = _effective_units(node)
        plain = [offer for offer in offers if offer.kind != "mean"]
        if _size(plain) < min(units / _UNITS_PER_SLOPE, _MOST_FREE_SLOPES):
            offers = free = plain
        else:
            offers = [offer for offer in offers if offer.kind != "older" or offer.node.variable is node.variable]
            free = self._free(node, offers, units)
        predictors = [j for offer in offers for j in offer.places.tolist()]
        pools = []
        for offer in offers:
            is_free = any(offer is each for each in free) and not (node.stage and self._is_guessed(offer.node))
            for j in offer.places.tolist():
                is_detail = free is not plain and j in offer.node.columns[_main_width(offer.node) :]
                pools.append(FREE if is_free and not is_detail else self._pool(node, offer, is_detail))
        is_group = [offer.node.is_group for offer in offers for _ in offer.places]
        return Equation(node, np.array(predictors, np.intp), np.array(pools, np.intp), np.array(is_group, bool))

    def _informative(self, node: Node) -> np.ndarray:
        """For each predictor, whether it varies among the units that have the node. Means are taken to."""
        known = self._known[node.cells.informed, : node.columns[0]]
        is_constant = np.fmax.reduce(known, initial=-np.inf) == np.fmin.reduce(known, initial=np.inf)
        return np.append(~is_constant, np.ones(2 * self._table.width, bool))

    def _free(self, node: Node, offers: list[_Offer], units: float) -> list[_Offer]:
        """Its own past, what the user named, the groups from the most even, and then whole kinds while they fit."""
        free = [offer for offer in offers if self._is_essential(node, offer)]
        groups = [offer for offer in offers if offer.node.is_group and offer.kind in ("trait", "same")]
        room = max(units / _UNITS_PER_GROUP_SLOPE - _size(free), _FEWEST_GROUP_SLOPES)
        for offer in sorted(groups, key=lambda offer: _unevenness(offer.node)):
            if offer.places.size <= room:
                free.append(offer)
                room -= offer.places.size
        for kind in ("trait", "same", "previous"):
            more = [offer for offer in offers if offer.kind == kind and not any(offer is each for each in free)]
            if _size(free + more) < min(units / _UNITS_PER_SLOPE, _MOST_FREE_SLOPES):
                free += more
        return free

    def _is_guessed(self, node: Node) -> bool:
        """Whether it is a discrete trait that many lack. The noise of many free slopes would decide their levels."""
        if node.stage or node.cells.discrete is None or node.cells.unknown.mean() <= _FEW_UNKNOWN:
            return False
        return self._table.n < _UNITS_PER_REGRESSION * len(self._table.drawn)

    def _is_essential(self, node: Node, offer: _Offer) -> bool:
        variable = offer.node.variable
        if variable is node.variable:
            return offer.kind != "older"
        if variable.product is None:
            return offer.kind == "previous" and variable.columns[0] in self._lagged
        is_own = node.variable.columns[0] in variable.product.factors
        return offer.kind in ("trait", "same") or (is_own and offer.kind == "previous")

    def _pool(self, node: Node, offer: _Offer, is_detail: bool) -> int:
        key = node.variable, offer.node.variable, offer.kind, is_detail
        if key not in self._pools:
            self._pools[key] = len(self._pools)
            variables = self._table.variables
            family = variables.index(node.variable)
            if self._is_guessed(offer.node):
                family = len(variables) + variables.index(offer.node.variable)
            self.families.append(family)
        return self._pools[key]


def _size(offers: list[_Offer]) -> int:
    return sum(offer.places.size for offer in offers)


def _main_width(node: Node) -> int:
    """An ordinal column's score comes first, and its dummies only add detail. An arm has no mere detail."""
    discrete = node.cells.discrete
    return (
        1
        if discrete is not None and discrete.ordered and not (node.is_group and node.stage == 0)
        else node.columns.size
    )


def _unevenness(node: Node) -> float:
    """Randomisation makes arms about equal in size, which few other traits are."""
    counts = np.unique(node.cells.values[~node.cells.unknown], axis=0, return_counts=True)[1]
    return counts.max() / counts.min()


def _effective_units(node: Node) -> float:
    """The units that inform one slope. A rare level informs less."""
    discrete = node.cells.discrete
    if discrete is None:
        return int(node.cells.informed.sum())
    counts = np.bincount(discrete.codes[discrete.codes >= 0])
    units = min(counts.sum(), 2 * (counts.sum() - counts.max(initial=0)))
    return units if discrete.ordered else units / max(np.count_nonzero(counts) - 1, 1)
