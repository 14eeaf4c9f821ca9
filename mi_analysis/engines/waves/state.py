"""What a chain holds: the completed wide table, and the regressions that were last drawn."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Floats, Ints
from .regressions import Fit
from .table import Node, WideTable, multiply

_START_VARIANCE = 0.05


@dataclass
class State:
    """A cell after its unit's last wave means nothing until the final draw."""

    x: Floats
    """units x the wide columns and a constant."""
    codes: dict[Node, Ints]
    fits: dict[Node, Fit]
    slopes: dict[Node, Floats]
    """(wide columns + 1) x scores: each fit as it acts on a row of `x`."""
    variances: Floats
    """The prior variance of the slopes in each pool."""

    @classmethod
    def start(cls, table: WideTable, n_pools: int, rng: np.random.Generator) -> State:
        """Unknown cells get values that other units have at that wave."""
        x = np.ones((table.n, table.width + 1))
        codes = {}
        for node in table.nodes:
            cells = node.cells
            if node.factors:
                continue
            donors = np.arange(table.n)
            if cells.informed.any():
                donors[~cells.informed] = rng.choice(donors[cells.informed], np.count_nonzero(~cells.informed))
            x[:, node.columns] = np.nan_to_num(cells.values[donors])
            if cells.discrete is None:
                guess = np.nan_to_num(cells.best_guess[donors])
                x[:, node.columns[0]] = np.where(cells.unknown, guess.clip(*cells.bounds), guess)
            else:
                codes[node] = np.maximum(cells.discrete.codes[donors], 0)
        multiply(x, table.products)
        return cls(x, codes, {}, {}, np.full(n_pools, _START_VARIANCE))

    def copy(self) -> State:
        codes = {node: line.copy() for node, line in self.codes.items()}
        return replace(self, x=self.x.copy(), codes=codes, fits=dict(self.fits), slopes=dict(self.slopes))

    def set_levels(self, node: Node, units: Ints, codes: Ints) -> None:
        assert node.cells.discrete is not None
        self.codes[node][units] = codes
        self.x[np.ix_(units, node.columns)] = node.cells.discrete.coding[codes]
