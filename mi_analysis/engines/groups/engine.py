"""The engine of a model that has groups. It hands each group to the engine that suits that group's model."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._core.notes import Note
from ..._core.progress import Checkpoint
from ..._core.wording import joined
from ...model import notes
from ...model.encoding import Encoding
from ...model.encoding.grouped import GroupedEncoding
from ...model.groups.datasets import fitted_datasets
from ...model.groups.group import for_each, groups_named
from ...model.groups.notes import about_groups, about_lapsed, about_levels, merged, sizes_phrase
from ...model.groups.pieces import Pieces
from ...model.model import Dataset, Model
from ...model.reading.blank_groups import about_blank_groups
from ...model.reading.identifiers import about_identifiers, about_incomplete_identifiers
from ...model.spec import Settings
from ..base import Description, Engine, Imputer, NewRows, engine_for
from ..parameters import ChainReport, Record
from .chains import chain_of, not_run, with_traces
from .imputer import GroupedImputer, GroupProblem
from .new_rows import ON_CELLS, GroupedRows

_MOST_DETAILS = 4
_ON_COLUMNS = ("carried-as-id", "numbers-as-text")
_ON_THE_TABLE = {*ON_CELLS, *_ON_COLUMNS, "identifier-left-out", "identifier-incomplete", "blank-for-group"}
"""The codes of the notes that are made once from the whole table, and not for each group."""


@dataclass(frozen=True)
class GroupedEngine(Engine):
    """It is not registered, since any method can have groups. `engine_for` makes one for each model."""

    name = "groups"

    engines: Mapping[int, Engine]
    """Those of the groups that it runs, by place."""
    has_likelihood: bool  # type: ignore[misc]
    keeps_parameters: bool  # type: ignore[misc]

    @classmethod
    def of(cls, model: Model, engines: Mapping[int, Engine] | None = None) -> GroupedEngine:
        """By default it runs the groups that have cells to impute."""
        possible = {place: engine_for(group.model) for place, group in enumerate(model.groups) if group.model}
        if engines is None:
            engines = {place: engine for place, engine in possible.items() if model.groups[place].is_drawn}
        has_likelihood = bool(possible) and all(engine.has_likelihood for engine in possible.values())
        return cls(engines, has_likelihood, all(engine.keeps_parameters for engine in possible.values()))

    def _parts(self, model: Model) -> Iterator[tuple[int, Engine, Model]]:
        for place, engine in self.engines.items():
            part = model.groups[place].model
            assert part is not None
            yield place, engine, part

    def tables_held(self, model: Model, n_jobs: int) -> int:
        return max((engine.tables_held(part, n_jobs) for _, engine, part in self._parts(model)), default=1)

    def encode(self, dataset: Dataset) -> GroupedEncoding:
        groups = dataset.model.groups
        pieces = Pieces.of(dataset)
        datasets = fitted_datasets(dataset, self.engines, pieces)
        places = list(datasets)

        def encode_group(k: int) -> tuple[Encoding, GroupProblem]:
            engine = self.engines[places[k]]
            encoding = engine.encode(datasets[places[k]])
            return encoding, GroupProblem(groups[places[k]].name, engine, encoding.problem, encoding.spec.settings)

        encoded = dict(zip(places, for_each([groups[place].name for place in places], encode_group), strict=True))
        encodings = {place: encoding for place, (encoding, _) in encoded.items()}
        grouped = GroupedEncoding(dataset, encodings, {place: groups[place].rows for place in places}, pieces.known)
        grouped.problem = {place: problem for place, (_, problem) in encoded.items()}
        return grouped

    def prepare(
        self, problem: Mapping[int, GroupProblem], settings: Settings, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> Imputer:
        return GroupedImputer(problem, rng, checkpoint)

    def new_rows(self, fitted: Dataset, new: Dataset) -> NewRows:
        return GroupedRows(fitted, new, partial(GroupedEngine.of, fitted.model))

    def name_traces(self, record: Record, encoding: Encoding) -> Record:
        assert isinstance(encoding, GroupedEncoding)
        chains = []
        for chain in record.groups:
            place = chain.place
            named = chain.record and self.engines[place].name_traces(chain.record, encoding.encodings[place])
            chains.append(replace(chain, record=named))
        return with_traces(replace(record, groups=tuple(chains)))

    def notes(self, encoding: Encoding, diagnosis: Mapping[int, object]) -> Iterator[Note]:
        assert isinstance(encoding, GroupedEncoding)
        model = encoding.model
        yield from about_groups(encoding.dataset)
        yield from (each.warning for each in model.columns if each.warning and each.warning.code in _ON_COLUMNS)
        yield from notes.about_cells(encoding)
        if model.spec.choices is not None:
            yield from about_identifiers(model)
            yield from about_incomplete_identifiers(encoding.dataset)
            yield from about_blank_groups(encoding.dataset)
        found = {}
        for place, engine, part in self._parts(model):
            own = [*about_lapsed(model, part), *about_levels(model, part)]
            own += engine.notes(encoding.encodings[place], diagnosis[place])
            found[model.groups[place].name] = _for_the_call(own, model, part)
        yield from merged(found, len(model.groups))

    def chain_notes(self, model: Model, chains: Sequence[ChainReport], shared_ridge: bool) -> Iterator[Note]:
        found = {}
        for place, engine, part in self._parts(model):
            own = [each for chain in chains if (each := chain_of(chain, place))]
            found[own[0].name] = _for_the_call(list(engine.chain_notes(part, own, own[0].shared_ridge)), model, part)
        return merged(found, len(model.groups))

    def column_model(self, model: Model, label: Hashable) -> str:
        parts = [(engine, part) for _, engine, part in self._parts(model) if part.by_label[label].width]
        names = dict.fromkeys(engine.column_model(part, label) for engine, part in parts)
        return " or ".join(name or "normal" for name in names) if any(names) else ""

    def is_adaptive(self, model: Model, label: Hashable) -> bool:
        parts = [(engine, part) for _, engine, part in self._parts(model) if part.by_label[label].width]
        return bool(parts) and all(engine.is_adaptive(part, label) for engine, part in parts)

    def describe(self, model: Model, chains: Sequence[ChainReport]) -> Description:
        phrases: dict[str, list[str]] = {}
        details: dict[str, list[str]] = {}
        for place, engine, part in self._parts(model):
            description = engine.describe(part, [chain_of(chain, place) or not_run(chain) for chain in chains])
            phrases.setdefault(description.model, []).append(model.groups[place].name)
            for detail in description.details:
                details.setdefault(detail, []).append(model.groups[place].name)
        apart = f"separately for each value of {joined(model.spec.by)} ({sizes_phrase(model)})"
        if len(phrases) == 1:
            phrase = f"{next(iter(phrases))}, {apart}"
        else:
            kinds = "; ".join(f"{each} in {groups_named(names)}" for each, names in phrases.items())
            phrase = f"models fitted {apart}" + (f": {kinds}" if kinds else "")
        sentences = [detail for detail, names in details.items() if len(names) == len(self.engines)]
        differing = [(detail, names) for detail, names in details.items() if len(names) < len(self.engines)]
        sentences += [f"{detail[:-1]} (in {groups_named(names)})." for detail, names in differing[:_MOST_DETAILS]]
        if differing[_MOST_DETAILS:]:
            sentences.append("The other groups' models differed in such details.")
        return Description(phrase, sentences)


def _for_the_call(group_notes: list[Note], whole: Model, part: Model) -> list[Note]:
    """A remedy that changes a group's method must not take away the options that only lapsed in that group."""
    kept = [note for note in group_notes if note.code not in _ON_THE_TABLE]
    if part.spec.settings.method is whole.spec.settings.method:
        return kept
    return [
        Note(note.code, note, note.level, note.columns) if note.remedy and "method" in note.remedy.options else note
        for note in kept
    ]
