"""The engine of chained equations. `sweep` has its numerical work."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..._core.errors import MIError
from ..._core.notes import Note
from ..._core.progress import Checkpoint, never
from ..._core.randomness import SHARED, generator
from ..._core.wording import count, joined, show
from ...model.cluster_notes import clusters_sentence
from ...model.encoding import ChainedEncoding, Encoding
from ...model.encoding.cell_beliefs import check_beliefs
from ...model.model import Dataset, Model
from ...model.problem import Draw
from ...model.spec import ROLE_OPTIONS, Settings
from ...model.system import System
from ...model.units import LEVELS
from ..base import Description, Engine, Imputer, NewRows, register_engine
from ..parameters import ChainReport, Record
from ..refusals import refusal, trend_option
from . import notes
from .flexible.notes import about_features
from .notes import n_sweeps
from .options import Chained, options_of
from .selection import UNRESTRICTED, check_models, check_predictors, is_default, model_of, models_of
from .substantive.notes import about_analysis, check_covariates, describe_analysis

if TYPE_CHECKING:
    from .start import Diagnosis

_TABLES = 5


@register_engine
class ChainedEngine(Engine):
    """Draws each column in turn from a model of its own, in one chain for each imputation."""

    name = "chained"
    method = Chained
    honours = frozenset(
        [*ROLE_OPTIONS, "terms", "trend", "ridge", "priors", "bounds", "measurement_error", "skip", "constraints"]
    ) | {"analysis", "weights"}
    instead: ClassVar[Mapping[str, str]] = dict.fromkeys(["tol", "max_iter"], "Set Chained(sweeps=...) instead.")
    keeps_parameters = False
    nests_units = True

    def check(self, dataset: Dataset, given: Set[str]) -> None:
        model = dataset.model
        options = options_of(model.spec.settings)
        trend = model.panel.trend if model.panel else None
        if trend and trend.needs_time and (trend.by_unit or trend.degree is None):
            advice = (
                "Use method='emb', or a polynomial or spline that all units share. For random intercepts, leave out "
                "time=, which makes that column a predictor."
            )
            raise refusal(self, trend_option(model), advice)
        if bounded := [label for label in model.spec.bounds if label in options.derived]:
            raise MIError(
                f"bounds names {show(bounded[0])}, which is derived. Bound its sources, or use min() and max()."
            )
        check_beliefs(dataset)
        check_models(dataset, options)
        check_predictors(dataset, options)

    def tables_held(self, model: Model, n_jobs: int) -> int:
        return _TABLES * (1 + n_jobs)

    def encode(self, dataset: Dataset, fitted: Dataset | None = None) -> ChainedEncoding:
        options = _options((fitted or dataset).model)
        encoding = ChainedEncoding(dataset, models_of(dataset.model, options), options.predictors, fitted)
        check_covariates(encoding.problem)
        return encoding

    def prepare(self, problem: System, settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint) -> Imputer:
        from .sweep import ChainedImputer

        return ChainedImputer(problem, settings, rng, checkpoint)

    def new_rows(self, fitted: Dataset, new: Dataset) -> NewRows:
        if new.model.links_rows and not _has_clusters(new.model):
            raise MIError(
                "impute_new() is not available for chained equations with a trend in time, or with unit= and "
                "trend=None. Impute the old and new rows together, or use method='emb'."
            )
        return _NewRows(self, self.encode(new, fitted))

    def name_traces(self, record: Record, encoding: Encoding) -> Record:
        assert isinstance(encoding, ChainedEncoding)
        return replace(record, names=encoding.trace_names())

    def notes(self, encoding: Encoding, diagnosis: Diagnosis) -> Iterator[Note]:
        assert isinstance(encoding, ChainedEncoding)
        yield from super().notes(encoding, diagnosis)
        yield from about_analysis(encoding.model, encoding.problem)
        yield from notes.about_rules(encoding)
        yield from notes.about_models(encoding)
        yield from notes.about_conflicts(encoding, diagnosis)
        yield from notes.about_relations(encoding, diagnosis)
        yield from encoding.audit.notes()
        yield from about_features(diagnosis.features)

    def chain_notes(self, model: Model, chains: Sequence[ChainReport], shared_ridge: bool) -> Iterator[Note]:
        yield from notes.about_convergence(model, chains)
        yield from notes.about_fits(model, chains)

    def column_model(self, model: Model, label: Hashable) -> str:
        found = model_of(model.by_label[label], _options(model))
        return found.name if found else ""

    def is_adaptive(self, model: Model, label: Hashable) -> bool:
        try:
            found = model_of(model.by_label[label], _options(model))
        except MIError:  # A saved run may name a model that is not registered here, and can still be analysed.
            return False
        return found is not None and found.is_adaptive

    def describe(self, model: Model, chains: Sequence[ChainReport]) -> Description:
        options = _options(model)
        by_title: dict[str, list[Hashable]] = {}
        for column in model.columns:
            if column.missing and (found := model_of(column, options)):
                by_title.setdefault(found.title, []).append(column.label)
        details = []
        if by_title:
            uses = "; ".join(f"{title} for {joined(labels)}" for title, labels in by_title.items())
            details.append(f"Each chain took {count(n_sweeps(chains[0]), 'sweep')}, with these models: {uses}.")
        if _has_clusters(model):
            details.append(clusters_sentence(model))
        details += describe_analysis(model)
        return Description("chained equations, with one chain for each imputation", details)


def _has_clusters(model: Model) -> bool:
    return model.panel is not None and model.panel.trend == LEVELS


def _options(model: Model) -> Chained:
    """The user's options, with a default for each column whose measured values are no fit donors of true ones."""
    options = options_of(model.spec.settings)
    noisy = [label for label, sd in model.spec.errors.items() if sd.any() and model.by_label[label].amount]
    defaults = {label: UNRESTRICTED for label in noisy if is_default(label, options)}
    if options.usual_model or not defaults or not isinstance(options.models, Mapping):
        return options
    return replace(options, models={**options.models, **defaults})


class _NewRows(NewRows):
    """Matching needs its donors, so the chains run again, with the new rows beside those that they learn from."""

    def __init__(self, engine: ChainedEngine, encoding: ChainedEncoding) -> None:
        self._engine = engine
        self.encoding = encoding
        self._encoding = encoding
        variables = encoding.problem.variables.values()
        self.values = np.array([variable.values[encoding.first_row :] for variable in variables])

    @cached_property
    def _imputer(self) -> Imputer:
        return self._engine.prepare(self.encoding.problem, self.encoding.spec.settings, generator(0, *SHARED), never)

    def impute(self, chain: ChainReport, rng: np.random.Generator) -> Draw:
        draw = self._imputer.impute(rng, never).draw
        self._encoding.check(draw)
        return draw

    def notes(self) -> Iterator[Note]:
        yield from super().notes()
        if _has_clusters(self.encoding.model):
            text = "A cluster's effects show only in its own rows, so the regressions learned from the new rows too."
            yield Note("new-rows-in-clusters", text, columns=[self.encoding.spec.unit])
        yield from notes.about_conflicts(self.encoding, self._imputer.diagnosis)
        yield from self._encoding.audit.warnings()
