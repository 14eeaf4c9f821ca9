"""Finds the columns that are blank for a whole group, where the question may not apply."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ..._core.arrays import Bools
from ..._core.notes import Note, Remedy
from ..._core.wording import count, listing, named
from ..columns import CARRIED
from ..dtypes import to_numbers
from ..expressions import is_met
from ..frames import all_floats, is_missing, short_floats, without_attrs
from ..model import Dataset
from ..rules import Dependencies
from .blank_conditions import condition_of, label_code
from .blank_search import Group, Grouping, GroupSearch

_FEWEST_BLANKS = 6
_FEWEST_PERIODS = 12
_MOST_WARNINGS = 5
_MOST_SPELT_OUT = 4
_WEIGHT_OF_A_CUT = 0.9

Blanks = Sequence[tuple[Group, Sequence[Hashable]]]
"""Groups, each with the columns that are blank for it."""


def about_blank_groups(dataset: Dataset) -> Iterator[Note]:
    """A warning for each, with the option that leaves those cells alone."""
    blanks = sorted(_shared(_find_groups(dataset)).items(), key=lambda item: -len(item[1]) * item[0].rows.sum())
    flagged = {label for _, labels in blanks for label in labels}
    # A remedy's dict replaces a frame of skipped cells, so it must hold those too.
    kept = {label: mask for label, mask in dataset.model.spec.skip.items() if label not in flagged}
    apart = len(blanks) if len(blanks) <= _MOST_WARNINGS else _MOST_WARNINGS - 1
    for item in blanks[:apart]:
        yield _note(dataset, [item], kept)
    if blanks[apart:]:
        yield _note(dataset, blanks[apart:], kept)


def _find_groups(dataset: Dataset) -> dict[Hashable, list[Group]]:
    """For each column that has any, the groups that it is blank for."""
    targets = [each for each in dataset.model.columns if each.kind not in CARRIED and each.missing >= _FEWEST_BLANKS]
    if not targets:
        return {}
    groupings = list(_read(dataset))
    numbers = {grouping.label: grouping.values for grouping in groupings}
    search = GroupSearch(groupings, len(targets))
    found = {}
    for column in targets:
        label = column.label
        suspects = [each for each in search.suspects(numbers[label], column.missing) if each.label != label]
        if not suspects:
            continue
        observed = ~np.isnan(numbers[label])
        blank = ~observed & ~_left_alone(dataset, label)
        groups = [group for grouping in suspects for group in search.groups(grouping, observed, blank)]
        # A group whose cells are mostly left alone already only restates the group that the user named.
        groups = [group for group in groups if blank[group.rows].mean() > 0.4]
        if groups := [group for group in groups if _holds_in_panel(dataset, group, search.needed)]:
            found[label] = groups
    return found


def _read(dataset: Dataset) -> Iterator[Grouping]:
    """The modelled columns. Unordered levels may come in any order, which is quicker than a `Reader`."""
    frame = without_attrs(dataset.frame)
    floats = dict(enumerate(frame.to_numpy().T)) if all_floats(frame) else short_floats(frame)
    for j, label in enumerate(frame.columns.tolist()):
        column = dataset.model.by_label.get(label)
        if column is None or column.kind in CARRIED:
            continue
        is_ordered = column.kind in ("continuous", "ordinal")
        if column.amount or (j in floats and column.kind != "nominal"):
            yield Grouping(label, floats[j] if j in floats else to_numbers(frame[label]), 0, is_ordered)
        elif column.levels and is_ordered:
            yield Grouping(label, column.numbers(frame[label]), column.levels.counts.size, True)
        else:
            series = frame[label]
            codes, levels = series.array.factorize()
            missing = is_missing(series) if series.dtype.kind == "f" else codes < 0
            yield Grouping(label, np.where(missing, np.nan, codes), len(levels), False)


def _left_alone(dataset: Dataset, label: Hashable) -> Bools:
    spec = dataset.model.spec
    alone = spec.skip.get(label, np.zeros(len(dataset.frame), dtype=bool))
    if label in spec.rules.gates:
        return alone | ~is_met(Dependencies.of(dataset.frame, spec.rules).gates[label].on(dataset.frame))
    return alone


def _holds_in_panel(dataset: Dataset, group: Group, needed: float) -> bool:
    """Whole units and periods are often blank, so a unit counts as one row, and a set of periods is no group."""
    spec = dataset.model.spec
    if spec.time is not None:
        times = pd.factorize(dataset.frame[spec.time])[0]
        others = ~group.rows & ~np.isnan(group.grouping.values)
        if not np.isin(times[group.rows], times[others]).any():
            return False
    if spec.unit is None:
        return not _is_a_few_periods(group)
    clusters = spec.unit if spec.outer_unit is None else spec.outer_unit
    return bool(group.evidence * dataset.frame[clusters][group.rows].nunique() / group.rows.sum() > needed)


def _is_a_few_periods(group: Group) -> bool:
    """Whether it is a few of many ordered values that each have as many rows, as the years of a balanced panel do."""
    distinct, places = group.grouping.tally
    if not group.grouping.is_ordered or distinct.size < _FEWEST_PERIODS or len(group.places) > distinct.size / 4:
        return False
    sizes = np.bincount(places, minlength=distinct.size)[: distinct.size]
    return bool(1 < sizes.min() == sizes.max())


def _shared(found: Mapping[Hashable, Sequence[Group]]) -> dict[Group, list[Hashable]]:
    """Each column under its largest group or, if that is nearly the same, under the group of another column."""
    best = {label: max(groups, key=_merit) for label, groups in found.items()}
    shared: dict[Group, list[Hashable]] = {}
    for label in sorted(best, key=lambda label: best[label].rows.sum()):
        near = (group for group in shared if _is_nearly(group, best[label]))
        shared.setdefault(next(near, best[label]), []).append(label)
    order = list(found)
    return {group: sorted(labels, key=order.index) for group, labels in shared.items()}


def _is_nearly(part: Group, whole: Group) -> bool:
    """Whether the whole is the part and so few more rows that ordinary blanks may have fallen on them."""
    more = int(whole.rows.sum() - part.rows.sum())
    return bool(whole.rows[part.rows].all() and whole.share_elsewhere**more > 0.001)


def _merit(group: Group) -> tuple[float, bool]:
    """A cut can take in a few more blanks by chance, so it must be clearly larger than a group of levels."""
    weight = 1.0 if group.grouping.has_codes or len(group.places) == 1 else _WEIGHT_OF_A_CUT
    return weight * float(group.rows.sum()), group.grouping.has_codes


def _note(dataset: Dataset, blanks: Blanks, kept: Mapping[Hashable, Bools]) -> Note:
    frame = dataset.frame
    skip = dataset.model.spec.skip
    labels = [label for _, columns in blanks for label in columns]
    conditions = [condition_of(frame, group) for group, _ in blanks]
    facts = [
        f"{named('Column', columns)} {'is' if len(columns) == 1 else 'are'} blank in all "
        f"{count(group.rows.sum(), 'row')} where {condition.words}."
        for (group, columns), condition in zip(blanks, conditions, strict=True)
    ]
    if len(facts) > _MOST_SPELT_OUT:
        facts[_MOST_SPELT_OUT - 1 :] = [f"Other columns are blank for {len(facts) - _MOST_SPELT_OUT + 1} more groups."]
    codes = [[label_code(frame, label) for label in columns] for _, columns in blanks]
    line = _dict_code(codes, [condition.code for condition in conditions])
    text = (
        f"{' '.join(facts)} Those cells were imputed, though the data say nothing of "
        f"{'that group' if len(blanks) == 1 else 'those groups'}. If they do not apply, leave them alone"
        f"{', besides those that you skip already,' if skip else ''} with skip={line}."
    )
    masks = {label: group.rows | skip.get(label, False) for group, columns in blanks for label in columns}
    rows = {label: each.code for (_, columns), each in zip(blanks, conditions, strict=True) for label in columns}
    remedy = Remedy(f"Leave {listing(labels, 3)} blank for the group", {"skip": {**kept, **masks}}, conditions=rows)
    return Note("blank-for-group", text, "warning", [*labels, *(group.grouping.label for group, _ in blanks)], remedy)


def _dict_code(labels: Sequence[Sequence[str]], conditions: Sequence[str]) -> str:
    """Code for a dict that gives each set of columns its condition."""
    entries = []
    for names, condition in zip(labels, conditions, strict=True):
        if len(names) > _MOST_SPELT_OUT:
            entries.append(f"**dict.fromkeys([{', '.join(names)}], {condition})")
        else:
            entries += [f"{name}: {condition}" for name in names]
    return entries[0][2:] if len(entries) == 1 and entries[0].startswith("**") else "{" + ", ".join(entries) + "}"
