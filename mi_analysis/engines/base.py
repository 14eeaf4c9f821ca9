"""The `Engine` protocol, and the registry of engines. docs/contributing.md says how to add one."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from .._core.arrays import Floats
from .._core.checks import check_choice
from .._core.errors import MIError
from .._core.notes import Note
from .._core.progress import Checkpoint
from .._core.wording import show
from ..model import notes
from ..model.columns import Column
from ..model.encoding import Encoding
from ..model.method import Method
from ..model.model import Dataset, Model
from ..model.problem import Draw
from ..model.spec import Settings
from .parameters import ChainReport, Outcome, Record
from .registry import Registry


class Imputer(Protocol):
    """A problem that is prepared: the work that all imputations share is done."""

    diagnosis: Any
    """What that work found out, for `Engine.notes`. It must be fit to pickle."""
    ridge: float = 0.0
    """The prior observations that all imputations share."""
    has_own_copy: bool = False
    """Whether `impute` can do without the problem's values, which may then be freed."""

    @abstractmethod
    def impute(self, rng: np.random.Generator, checkpoint: Checkpoint) -> Outcome:
        """One imputation, which depends on `rng` and on no earlier call. It may run on many threads at once."""


class NewRows(Protocol):
    """Rows that a model was not fitted on, prepared for imputation."""

    encoding: Encoding
    values: Floats
    """Their numbers, from which their seed follows."""

    def refitter(self, chain: ChainReport) -> Engine | None:
        """The engine with which to run the chain again, if its parameters lack what these rows need."""
        return None

    @abstractmethod
    def impute(self, chain: ChainReport, rng: np.random.Generator) -> Draw:
        """Their cells, in the imputation that the chain made."""

    def notes(self) -> Iterator[Note]:
        """What the user should know of these rows."""
        return notes.about_cells(self.encoding)


@dataclass(frozen=True)
class Description:
    """An engine's part of a paper's methods paragraph."""

    model: str
    """A phrase that follows "We made 20 imputations from"."""
    details: Sequence[str] = ()
    """Whole sentences."""


class Engine(Protocol):
    """A way to draw imputations. It holds no state. A subclass inherits the defaults here."""

    name: ClassVar[str]
    method: ClassVar[type[Method]]
    """The options class that selects it. Engines that share one must `suit` different models."""
    honours: ClassVar[frozenset[str]]
    """The options of `impute` that it acts on. `refusals.check_options` refuses any other that the user gives."""
    instead: ClassVar[Mapping[str, str]] = {}
    """For a refused option, a sentence on what to use in its place."""
    keeps_parameters: ClassVar[bool] = True
    """Whether new rows are drawn from each chain's stored parameters. If not, they cost a whole run."""
    has_likelihood: ClassVar[bool] = False
    """Whether it rests on the normal model's likelihood, which `disperse` explores."""
    nests_units: ClassVar[bool] = False
    """Whether it honours two columns in ``unit=``."""

    @property
    def subject(self) -> str:
        """As the start of a message."""
        return f"method={self.method.name!r}"

    def suits(self, model: Model) -> bool:
        """Whether it is the engine of its method for this model."""
        return True

    def check(self, dataset: Dataset, given: Set[str]) -> None:
        """Refuse values that it cannot take, of options that it honours. `given` names those that the user gave."""
        return None

    def tables_held(self, model: Model, n_jobs: int) -> int:
        """How many tables of the model's size a run holds at once."""
        return 4 + 3 * n_jobs

    @abstractmethod
    def encode(self, dataset: Dataset) -> Encoding:
        """Lay the data out as its problem."""

    @abstractmethod
    def prepare(self, problem: Any, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> Imputer:
        """Do the work that all imputations share. With an executor, each worker does it with the same `rng`."""

    @abstractmethod
    def new_rows(self, fitted: Dataset, new: Dataset) -> NewRows:
        """Prepare rows that the model was not fitted on."""

    def stream(self, encoding: Encoding, column: Column, rng: np.random.Generator) -> Iterator[Draw] | None:
        """Draws that show one column's cells as imputations would, but cost less. None if it has no such way."""
        return None

    def name_traces(self, record: Record, encoding: Encoding) -> Record:
        """The record, with its traces named and in the data's units."""
        return record

    def notes(self, encoding: Encoding, diagnosis: Any) -> Iterator[Note]:
        """What became of the user's model, and what the shared work found."""
        yield from notes.about_columns(encoding.model)
        yield from notes.about_terms(encoding.model)
        if (analysis := encoding.spec.analysis) is not None and "analysis" not in self.honours:
            yield Note("analysis", f"The model contains the analysis {show(analysis.formula)}, and so agrees with it.")
        yield from notes.about_cells(encoding)

    def chain_notes(self, model: Model, chains: Sequence[ChainReport], shared_ridge: bool) -> Iterator[Note]:
        """How these chains fared. They are asked about afresh whenever imputations are joined or sliced."""
        return iter(())

    def column_model(self, model: Model, label: Hashable) -> str:
        """The name of the column's own model, if columns have their own."""
        return ""

    def is_adaptive(self, model: Model, label: Hashable) -> bool:
        """Whether the column's model finds skew, bends and interactions by itself."""
        return False

    @abstractmethod
    def describe(self, model: Model, chains: Sequence[ChainReport]) -> Description:
        """Itself, for a paper."""


DEFAULT_METHOD = "auto"
ENGINES: Registry[Engine] = Registry("engine")
E = TypeVar("E", bound=Engine)


def register_engine(engine: type[E]) -> type[E]:
    """A class decorator, which makes the engine and its method known to `impute` and to saved files."""
    ENGINES.add(engine.name, engine())
    return engine


def method_classes() -> dict[str, type[Method]]:
    """The options class of each method, by name."""
    return {engine.method.name: engine.method for engine in ENGINES.values()}


def methods() -> dict[str, str]:
    """List the methods of imputation.

    Returns
    -------
    dict
        For each word that ``impute(method=...)`` takes, a label for a menu. The default comes first.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> mi.methods()["chained"]
    'Chained equations'
    """
    labels = {name: method.label for name, method in method_classes().items()}
    return {DEFAULT_METHOD: labels[DEFAULT_METHOD]} | labels


def read_method(method: Any) -> Method:
    """The options object for what the user gave as ``method=``."""
    if isinstance(method, Method):
        return method
    known = method_classes()
    # The names are so alike that a suggestion should first try the same letters in another order.
    anagrams = [name for name in known if sorted(name) == sorted(str(method))]
    check_choice("method", method, anagrams or list(known))
    return known[method]()


def engine_for(model: Model) -> Engine:
    """The engine that draws from this model."""
    if model.groups:
        from .groups.engine import GroupedEngine  # It asks this function for each group's engine.

        return GroupedEngine.of(model)
    method = model.spec.settings.method
    for kind in type(method).__mro__:
        for engine in ENGINES.values():
            if engine.method is kind and engine.suits(model):
                return engine
    raise MIError(f"No engine is registered for {type(method).__name__}. Import the module that defines it.")
