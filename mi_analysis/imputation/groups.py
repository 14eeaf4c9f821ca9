"""``by=``: reads the whole table once, and then gives each group of rows a model of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from .._core.errors import MIError
from ..engines.auto.options import Auto
from ..model.dtypes import family
from ..model.groups.group import Group, for_each, groups_named
from ..model.groups.options import GroupOptions
from ..model.groups.pieces import Pieces
from ..model.groups.sizes import Census, shortfall
from ..model.groups.splitting import check_by, names_of, split
from ..model.linear_analysis import with_analysis
from ..model.method import Method
from ..model.model import Model
from ..model.spec import Spec
from .choice import with_choices, with_reading

_MOST_LEVELS = 200  # With more groups, the whole table's model carries their column, which is cheaper than dummies.

Build = Callable[[int, pd.DataFrame, Spec], Model]
"""From a group's place, its frame and its options, to its model."""


def choose_model(frame: pd.DataFrame, spec: Spec) -> Model:
    """The model for these options, with whatever the default method reads from the data."""
    spec = with_analysis(frame, spec, _is_chained(spec.settings.method))
    if not spec.by:
        return with_choices(frame, Model.of(frame, spec))
    whole = _whole_model(frame, spec, with_reading)
    choices = whole.spec.choices
    model = _with_groups(frame, whole, lambda _, piece, own: with_choices(piece, Model.of(piece, own), choices))
    if choices is None:
        return model
    chosen = tuple(group.model.spec.choices if group.model else None for group in model.groups)
    drawn = [each for each, group in zip(chosen, model.groups, strict=True) if each and group.is_drawn]
    slopes = [slope for each in drawn[:1] for slope in each.slopes if all(slope in other.slopes for other in drawn)]
    choices = replace(choices, flexible=any(each.flexible for each in drawn), slopes=tuple(slopes))
    return replace(model, spec=replace(model.spec, choices=choices, group_choices=chosen))


def _is_chained(method: Method) -> bool | None:
    """None if the data are to decide."""
    if isinstance(method, Auto):
        return method.needs_column_models or method.flexible
    return method.has_column_models


def rebuild_model(frame: pd.DataFrame, spec: Spec) -> Model:
    """The model for a saved run's options, which has the choices that it began with."""
    if not spec.by:
        return Model.of(frame, spec)

    def build(place: int, piece: pd.DataFrame, own: Spec) -> Model:
        if spec.choices is None:
            return Model.of(piece, own)
        choices = spec.group_choices[place]
        if choices is None:
            raise MIError("It had no model when the imputations were saved. Impute old and new rows together.")
        return Model.of(piece, replace(own, roles={**own.roles, **choices.roles}, choices=choices))

    return _with_groups(frame, _whole_model(frame, spec, lambda _, model: model), build)


def _whole_model(frame: pd.DataFrame, spec: Spec, read: Callable[[pd.DataFrame, Model], Model]) -> Model:
    """It says what each column is, and is never fitted."""
    check_by(frame, spec)
    roles = dict(spec.roles)
    for label in spec.by:
        if roles.get(label) not in ("time", "unit") and label != spec.weights:
            is_category = family(frame[label]) != "other" and len(split(frame, [label])) <= _MOST_LEVELS
            roles[label] = "nominal" if is_category else "id"
    try:
        model = Model.of(frame, replace(spec, roles=roles))
    except MIError:
        if spec.time is None:
            raise
        # Times need be distinct only within a group, whose own model checks them.
        model = Model.of(frame, replace(spec, roles=roles, trend=None, lags=(), leads=()))
    model = read(frame, model)
    choices = model.spec.choices
    return replace(
        model, spec=replace(spec, roles={**spec.roles, **(choices.roles if choices else {})}, choices=choices)
    )


def _with_groups(frame: pd.DataFrame, whole: Model, build: Build) -> Model:
    by = whole.spec.by
    rows = split(frame, by)
    names = names_of(frame, by, rows)
    pieces = Pieces(frame, whole, rows)
    options = GroupOptions(frame, whole)
    frames = [pieces.frame(place) for place in range(len(rows))]
    censuses = [Census.of(pieces, piece, each, whole) for piece, each in zip(frames, rows, strict=True)]
    faults = [shortfall(*each, whole) for each in zip(names, frames, censuses, strict=True)]
    _check_sizes({name: fault for name, fault, each in zip(names, faults, censuses, strict=True) if each.is_drawn})

    def make(place: int) -> Group:
        census = censuses[place]
        group = Group(names[place], rows[place], None, census.is_drawn, faults[place])
        if group.fault:
            return group
        try:
            return replace(group, model=build(place, frames[place], options.spec(frames[place], rows[place], census)))
        except MIError as error:
            if census.is_drawn:
                raise
            return replace(group, fault=f"In {groups_named([group.name])}: {error}")

    groups = tuple(for_each(names, make))
    panel = whole.panel
    drawn_first = sorted(groups, key=lambda group: not group.is_drawn)
    if panel and (panels := [group.model.panel for group in drawn_first if group.model and group.model.panel]):
        panel = replace(panels[0], per_unit=panel.per_unit, per_period=panel.per_period, per_outer=panel.per_outer)
    return replace(whole, panel=panel, groups=groups)


def _check_sizes(faults: dict[str, str]) -> None:
    names = [name for name, fault in faults.items() if fault]
    if names:
        others = f" There is too little in {groups_named(names[1:])} as well." if names[1:] else ""
        raise MIError(faults[names[0]] + others)
