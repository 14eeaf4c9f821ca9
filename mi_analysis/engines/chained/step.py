"""One variable in one chain: what a column model is given, and the checks on what it returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ..._core.progress import Checkpoint
from ...model.system import Variable
from .linear import LinearDraw, automatic_ridge, draw_linear
from .logistic import LogitDraw, draw_logit
from .regression import Regression
from .table import Table

T = TypeVar("T")


class _Model(Protocol):
    """The part of a `ColumnModel` that a step uses."""

    name: str

    def draw(self, step: Step, regression: Regression, values: Floats, copies: int) -> Floats: ...


@dataclass
class Step:
    """It carries the model's state from sweep to sweep, and gathers what the chain has to report."""

    variable: Variable
    model: _Model
    n_donors: int
    ridge: float | None
    """None chooses automatically."""
    rng: np.random.Generator
    checkpoint: Checkpoint
    table: Table
    shared: dict[Any, Any] = field(default_factory=dict)
    """What models have learned in the burn-in that all chains share. Only that burn-in may change it."""
    is_burn_in: bool = False
    is_early: bool = False
    """Whether the table may still be far from what the outcomes' models would give.

    Their densities then have no further features and normal errors. Those would excuse the misfit, and so preserve it.
    """
    memory: dict[Any, Any] = field(default_factory=dict)
    ridge_used: float = 0.0
    overreaching: bool = False
    """Whether many missing cells are predicted well beyond all donors."""
    outlying: bool = False
    """Whether some are predicted far from all observed values."""
    unidentified: set[int] = field(default_factory=set)
    """The columns of the design that the observed rows could not carry."""

    def draw(self, regression: Regression, values: Floats, copies: int) -> Floats:
        """The model's candidates, checked and top-coded."""
        drawn = np.asarray(self.model.draw(self, regression, values, copies), dtype=float)
        self._check(drawn, (copies, regression.wanted.size))
        coding = self.variable.coding
        if coding.top == np.inf:
            return drawn
        return np.where(np.isin(drawn, coding.edges), drawn, np.minimum(drawn, coding.top))

    def _check(self, drawn: Floats, shape: tuple[int, int]) -> None:
        """A model that was added may be at fault, and must not be so quietly."""
        variable = self.variable
        coding = variable.coding
        if drawn.shape != shape:
            fault = f"an array of shape {drawn.shape}, where {shape} is due. Give copies x wanted rows"
        elif not np.isfinite(drawn).all():
            fault = "values that are not finite. Choose another model, or look for extreme values among its predictors"
        elif coding.amount is None and coding.levels is not None and not _are_places(drawn, len(coding.levels)):
            fault = "numbers that stand for none of its levels. Give the places of levels, counted from 0"
        elif variable.is_bounded and not variable.within_bounds(drawn.ravel()).all():
            fault = "values outside its bounds, so it cannot honour bounds=. Choose another model, or remove the bounds"
        else:
            return
        raise MIError(f"The model {self.model.name!r} gave column {variable.name} {fault}.")

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """What the shared burn-in has made under this key or, failing that, what this chain has."""
        store = self.shared if self.is_burn_in or key in self.shared else self.memory
        if key not in store:
            store[key] = make()
        return store[key]

    def reaching_result(self, regression: Regression) -> Bools:
        """Which wanted rows reach the result, and so are worth a warning."""
        skip = self.variable.skip if self.variable.group is None else None
        return np.ones(regression.wanted.size, bool) if skip is None else ~skip[regression.wanted]

    def donors(self, regression: Regression, values: Floats) -> Ints:
        """The rows to learn from whose values are within the bounds."""
        donors = np.flatnonzero(regression.rows)
        if self.variable.is_bounded:
            donors = donors[self.variable.within_bounds(values[donors])]
        if donors.size == 0:
            raise self.nothing_in_bounds()
        return donors

    def nothing_in_bounds(self) -> MIError:
        """The error of a model that can give only what was observed."""
        return MIError(
            f"No observed value of {self.variable.name} is within its bounds, so {self.model.name!r} has none to give. "
            "Widen the bounds or, for a continuous column, use the model 'linear'."
        )

    def record_unidentified(self, regression: Regression) -> None:
        """Note the predictors that the regression leaves out, although they matter in the wanted rows."""
        self.unidentified.update(regression.unidentified(regression.wanted[self.reaching_result(regression)]).tolist())

    def draw_linear(self, regression: Regression) -> LinearDraw:
        """Parameters of the linear regression of the variable's first model column, with a ridge where it needs one."""
        ridge = automatic_ridge(regression) if self.ridge is None else self.ridge
        if not ridge and regression.n - 1 - regression.predictors.size < 1:
            raise MIError(
                f"Column {self.variable.name} has {regression.n} observed values for {regression.predictors.size} "
                "predictors, and ridge=0 allows no remedy. Use ridge='auto', or give it fewer predictors."
            )
        self.ridge_used = max(self.ridge_used, ridge)
        self.record_unidentified(regression)
        outcome = int(self.variable.coding.columns[0])
        fit = draw_linear(regression, outcome, ridge, self.memory.get("variances"), self.rng)
        self.memory["variances"] = fit.state
        return fit

    def draw_logit(self, regression: Regression, codes: Ints, ordered: bool) -> LogitDraw:
        """Parameters of a logit of `codes`, which has a level for each of the regression's rows."""
        fit = draw_logit(regression, codes, ordered, self.memory.get("logit_effects"), self.rng, self.checkpoint)
        self.memory["logit_effects"] = fit.random
        return fit


def _are_places(drawn: Floats, n_levels: int) -> bool:
    return bool(drawn.min() >= 0 and drawn.max() < n_levels and (drawn == drawn.round()).all())
