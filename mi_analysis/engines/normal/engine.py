"""What the engines of a joint normal model have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from ..._core.notes import Note
from ..._core.progress import Checkpoint, never
from ..._core.wording import joined
from ...model import notes, tables
from ...model.constraints.reading import has_constraints
from ...model.encoding import Encoding, JointEncoding
from ...model.encoding.joint_blocks import ConstrainedEncoding, Constraints
from ...model.model import Dataset, Model
from ...model.problem import Draw, Problem
from ...model.reading.trends import about_blurred_waves
from ...model.spec import ROLE_OPTIONS, Settings
from ..base import Description, Engine, Imputer, NewRows
from ..parameters import ChainReport, Outcome, Parameters
from .notes import about_chains, about_edges, about_estimate, about_shortcuts

if TYPE_CHECKING:
    from .constrained import Keeper
    from .identification import Diagnosis


class RowDrawer(Protocol):
    """Draws the unknown cells of a problem from parameters that were fitted elsewhere."""

    links: frozenset[int]
    """The links that the parameters must have."""

    def impute(self, parameters: Any, rng: np.random.Generator, checkpoint: Checkpoint) -> Draw: ...

    def stream(self, parameters: Any, rng: np.random.Generator, checkpoint: Checkpoint) -> Iterator[Draw]: ...


@dataclass(frozen=True)
class NormalEngine(Engine):
    """A subclass says how the parameters are drawn. This class adds the encoding, new rows, notes and shared values."""

    honours: ClassVar[frozenset[str]] = frozenset(
        [*ROLE_OPTIONS, "discrete", "terms", "trend", "lags", "leads", "priors", "bounds", "measurement_error", "skip"]
    ) | {"constraints", "weights", "ridge", "tol", "max_iter"}
    has_likelihood: ClassVar[bool] = True
    fitting: ClassVar[str]
    """A phrase for `describe`."""

    more_links: frozenset[int] = frozenset()
    """Links to fit although the problem has no use for them, on behalf of new rows."""

    @abstractmethod
    def imputer(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Imputer:
        """As `prepare`, for a problem that has columns, and in which each group's known values are spread over it."""

    def row_drawer(self, problem: Problem, n_new: int, settings: Settings) -> RowDrawer:
        """For the last `n_new` rows of the problem."""
        from .bootstrap import NormalRows

        return NormalRows(problem, settings)

    def tables_held(self, model: Model, n_jobs: int) -> int:
        needs_sweeps = model.terms or any(column.levels for column in model.columns)
        return 4 + 3 * n_jobs if needs_sweeps else 3

    def encode(self, dataset: Dataset) -> JointEncoding:
        return ConstrainedEncoding(dataset) if has_constraints(dataset.model.spec) else JointEncoding(dataset)

    def prepare(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Imputer:
        if not problem.p:
            return _NoColumns()
        imputer = self._sharing_imputer(problem, settings, rng, checkpoint)
        keeper = self.keeper(problem, problem.constraints, settings)
        if keeper is None:
            return imputer
        from .constrained import ConstrainedImputer

        return ConstrainedImputer(imputer, keeper)

    def keeper(self, problem: Problem, constraints: Constraints | None, settings: Settings) -> Keeper | None:
        """What makes the problem's draws meet the constraints, if there are any."""
        if constraints is None:
            return None
        from .constrained import Keeper

        return Keeper(problem, constraints, lambda redrawn: self.row_drawer(redrawn, 0, settings))

    def _sharing_imputer(
        self, problem: Problem, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Imputer:
        if not problem.shared:
            return self.imputer(problem, settings, rng, checkpoint)
        from .shared import Sharing, SharingImputer

        sharing = Sharing(problem, settings)
        return SharingImputer(sharing, self.imputer(sharing.problem, settings, rng, checkpoint))

    def new_rows(self, fitted: Dataset, new: Dataset) -> NewRows:
        return _NewRows(self, fitted, new)

    def about_new_rows(self, encoding: Encoding, problem: Problem) -> Iterator[Note]:
        """What the model cannot tell of them. They are the last rows of the problem."""
        return iter(())

    def notes(self, encoding: Encoding, diagnosis: Diagnosis | None) -> Iterator[Note]:
        model = encoding.model
        yield from notes.about_columns(model)
        yield from about_blurred_waves(encoding.dataset)
        yield from about_edges(model)
        yield from notes.about_terms(model)
        yield from about_shortcuts(model)
        yield from notes.about_cells(encoding)
        audit = encoding.audit if isinstance(encoding, ConstrainedEncoding) else None
        for note in () if diagnosis is None else about_estimate(model, diagnosis):
            if not (audit and note.code == "collinear" and audit.covers(note.columns)):
                yield note
        if audit:
            yield from audit.notes()

    def chain_notes(self, model: Model, chains: Sequence[ChainReport], shared_ridge: bool) -> Iterator[Note]:
        return about_chains(model.spec.settings, chains, shared_ridge)

    def describe(self, model: Model, chains: Sequence[ChainReport]) -> Description:
        settings = model.spec.settings
        fixed = "a multivariate normal model with fixed parameters, which understates the uncertainty"
        details = []
        if labels := [
            column.label for column in model.columns if column.width and column.missing and not column.amount
        ]:
            calibrated = "logit models on the normal model's scores"
            how = calibrated if settings.calibrated else "the normal draws, as Amelia does"
            details.append(f"Categories of {joined(labels)} were drawn from {how}.")
        return Description(self.fitting if settings.em.bootstrap else fixed, details)


class _NoColumns(Imputer):
    """Every column is constant, which leaves the model nothing to draw."""

    diagnosis = None

    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        return Outcome(Draw(np.empty(0)))


class _NewRows(NewRows):
    """They are the last rows of a problem. In a panel, the rows before them give them context."""

    def __init__(self, engine: NormalEngine, fitted: Dataset, new: Dataset) -> None:
        from .shared import Sharing

        settings = new.model.spec.settings
        self.encoding, self._problem = JointEncoding.of_new_rows(fitted, new)
        self._new = self.encoding.table
        self.values = self._new.values
        self._engine = engine
        self._sharing = Sharing(self._problem, settings)
        self._drawer = engine.row_drawer(self._sharing.problem, self._new.n, settings) if self._new.p else None
        self._keeper = None
        if has_constraints(new.model.spec):
            self.encoding = ConstrainedEncoding(new, fitted)
            self._keeper = engine.keeper(self._problem, self.encoding.constraints, settings)

    def refitter(self, chain: ChainReport) -> Engine | None:
        """A column that was complete has no link yet. Running the chain again, on the same resample, adds it."""
        fitted = chain.parameters.links if isinstance(chain.parameters, Parameters) else {}
        if self._drawer is None or self._drawer.links <= fitted.keys():
            return None
        return replace(self._engine, more_links=self._drawer.links)

    def impute(self, chain: ChainReport, rng: np.random.Generator) -> Draw:
        if self._drawer is None:
            return Draw(np.empty(0))
        draw = self._sharing.finish(self._drawer.impute(chain.parameters, rng, never), rng, never)
        if self._keeper is not None:
            draw = self._keeper.keep(draw, chain.parameters, rng, never)
        values, codes = tables.completed(self._problem, draw)
        rows = slice(-self._new.n, None)
        own = tables.as_draw(self._new, values[:, rows], [column[rows] for column in codes])
        own = replace(own, settled=draw.settled)
        if isinstance(self.encoding, ConstrainedEncoding):
            self.encoding.check(own)
        return own

    def notes(self) -> Iterator[Note]:
        yield from super().notes()
        yield from self._engine.about_new_rows(self.encoding, self._problem)
        if isinstance(self.encoding, ConstrainedEncoding):
            yield from self.encoding.audit.warnings()
