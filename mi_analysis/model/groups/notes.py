"""Says that groups were imputed apart, and says each group's notes once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping

import numpy as np

from ..._core.notes import Note
from ..._core.wording import count, joined, listing, named, show
from ..frames import is_missing
from ..model import Dataset, Model
from ..wave_notes import about_added_rows
from .group import groups_named
from .pieces import Pieces, shared_columns, unit_keys

_MOST_GROUPS_QUOTED = 3


def sizes_phrase(model: Model) -> str:
    """``"2 groups of 90 to 110 rows"``."""
    sizes = [group.rows.size for group in model.groups]
    span = f"{min(sizes):,} to " if min(sizes) < max(sizes) else ""
    return f"{count(len(sizes), 'group')} of {span}{count(max(sizes), 'row')}"


def about_groups(dataset: Dataset) -> Iterator[Note]:
    """The groups, and what they cut through."""
    model = dataset.model
    by = model.spec.by
    text = f"Each value of {joined(map(show, by))} has a model of its own: {sizes_phrase(model)}."
    if complete := [group.name for group in model.groups if not group.is_drawn]:
        text += f" There was nothing to impute in {groups_named(complete)}."
    yield Note("imputed-by-group", text, columns=by)
    yield from about_added_rows(model.spec)
    if model.spec.unit is not None or model.spec.time is not None:
        pieces = Pieces.of(dataset)
        yield from _about_units(dataset, pieces)
        yield from _about_shared(dataset, pieces)


def _about_units(dataset: Dataset, pieces: Pieces) -> Iterator[Note]:
    spec = dataset.model.spec
    if spec.unit is None or not (rows := pieces.spanning(unit_keys(spec))).any():
        return
    units = dataset.frame[spec.unit][rows].drop_duplicates().tolist()
    text = (
        f"Of {show(spec.unit)}, {listing(units, 3)} {'lies' if len(units) == 1 else 'lie'} in several groups of "
        f"{joined(map(show, spec.by))}. A unit's rows in one group do not inform those in another, so correlations "
        "across groups are biased towards 0, and so may a comparison within units be. In a crossover or multi-centre "
        "trial, it is safer to leave out by= and name the interactions in analysis= or terms=."
    )
    yield Note("units-span-groups", text, "warning", [spec.unit, *spec.by])


def _about_shared(dataset: Dataset, pieces: Pieces) -> Iterator[Note]:
    for label, keys in shared_columns(dataset.model):
        unknown = is_missing(pieces.known[label]) & ~pieces.is_skipped(label) & ~pieces.is_closed(label)
        if unknown.any() and (rows := unknown & pieces.spanning(keys)).any():
            text = (
                f"Column {show(label)} has one value for each {show(keys[-1])}, but each group draws its own in "
                f"{dataset.rows_named(np.flatnonzero(rows))}, so they may differ. To have one, leave out by=."
            )
            yield Note("differs-between-groups", text, "warning", [label])


def about_lapsed(whole: Model, model: Model) -> Iterator[Note]:
    """Columns that an option names, but that the group lacks, or that do not vary in it."""
    spec = whole.spec
    named_by_options = {
        *spec.lags,
        *spec.leads,
        *spec.errors,
        *spec.rules.topcode,
        *(label for term in spec.terms for label in term),
        *(prior.column for prior in spec.priors),
    }
    changed = [each for each in model.columns if each.kind != whole.by_label[each.label].kind]
    changed = [each for each in changed if each.label not in (*spec.by, spec.weights)]
    if labels := [each.label for each in changed if each.kind == "constant" and each.label in named_by_options]:
        text = (
            f"There is just one value of {named('column', labels)}, so no term, lag, prior, top code or measurement "
            "error applies to it."
        )
        yield Note("constant-in-group", text, columns=labels)
    if labels := [each.label for each in changed if each.kind == "id"]:
        text = f"The model leaves out {named('column', labels)}, which never applies, and any option that names it."
        yield Note("absent-from-group", text, columns=labels)
    if spec.analysis is not None and model.spec.analysis is None:
        text = (
            "The analysis cannot be fitted, since its outcome does not vary or one of its columns never applies. The "
            "imputations are drawn without it."
        )
        yield Note("analysis-not-in-group", text, "warning")


def about_levels(whole: Model, model: Model) -> Iterator[Note]:
    """Levels of an incomplete column that only other groups show."""
    for column in model.columns:
        known = whole.by_label[column.label]
        if known.amount or not (known.levels and column.levels and column.width and column.missing):
            continue
        own = column.levels.values.tolist()
        if lacking := [level for level in known.levels.values.tolist() if level not in own]:
            text = f"Column {show(column.label)} never has {named('level', lacking)}, and nor do its imputations."
            yield Note("levels-not-in-group", text, columns=[column.label])


def merged(notes: Mapping[str, Iterable[Note]], n_groups: int) -> Iterator[Note]:
    """From the notes of each group, by its name. Where many groups word a note differently, a few are quoted."""
    found: dict[Note, list[str]] = {}
    for name, group_notes in notes.items():
        for note in dict.fromkeys(group_notes):
            found.setdefault(note, []).append(name)
    quoted: dict[tuple[str, str], dict[str, None]] = {}
    others: dict[tuple[str, str], list[Note]] = {}
    for note, names in found.items():
        kind = note.code, note.level
        firsts = quoted.setdefault(kind, {})
        if len(firsts) < _MOST_GROUPS_QUOTED:
            firsts[names[0]] = None
        if names[0] not in firsts:
            others.setdefault(kind, []).append(note)
            continue
        where = "each group" if len(names) == n_groups > 1 else groups_named(names)
        yield Note(note.code, f"In {where}: {note}", note.level, note.columns, note.remedy)
    for alike in others.values():
        yield _about_others(alike, list(dict.fromkeys(name for note in alike for name in found[note])))


def _about_others(alike: list[Note], names: list[str]) -> Note:
    first = alike[0]
    labels: list[Hashable] = list(dict.fromkeys(label for note in alike for label in note.columns))
    about = f", on {named('column', labels)}" if labels else ""
    text = f"In {groups_named(names)}, there are further notes like this one{about}: {first}"
    if len(alike) == 1:
        text = f"In {groups_named(names)}: {first}"
    return Note(first.code, text, first.level, labels, first.remedy)
