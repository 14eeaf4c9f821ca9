"""Reads the data for ``method="auto"``: its identifiers, shapes and relations, and the model that suits them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import pandas as pd

from .._core.arrays import Floats
from ..engines.auto.options import Auto
from ..model.choices import Choices
from ..model.columns import CARRIED
from ..model.constraints.search.relations import find_relations
from ..model.encoding.base import Reader
from ..model.groups.shapes import read_group
from ..model.model import Model
from ..model.reading.identifiers import find_identifiers
from ..model.reading.movement import find_drift, find_seasons
from ..model.reading.normal_roles import for_normal_model, for_seasons
from ..model.reading.shaping import read_shapes
from ..model.reading.trends import with_trend
from .route import choose_route
from .slopes import find_slopes


def with_choices(frame: pd.DataFrame, model: Model, whole: Choices | None = None) -> Model:
    """The model with what the data show. Methods other than "auto" choose nothing.

    If the frame is one group of a table, `whole` is what `with_reading` found in that table.
    """
    options = model.spec.settings.method
    if not isinstance(options, Auto):
        return model
    numbers = _read_numbers(frame, model)
    if whole is None:
        model, numbers, choices = _read(frame, model, numbers, options)
    else:
        choices = read_group(frame, model, numbers, whole)
    model, choices = with_trend(frame, model, choices)
    roles = choices.roles
    choices = replace(choices, slopes=find_slopes(frame, model, numbers, options))
    flexible, reason = choose_route(model, numbers, choices, options)
    choices = replace(choices, flexible=flexible, reason=reason)
    if not flexible:
        choices = for_normal_model(frame, model, numbers, choices)
        model = _with_roles(frame, model, {label: role for label, role in choices.roles.items() if label not in roles})
    return _with_movement(frame, replace(model, spec=replace(model.spec, choices=choices)), numbers, choices)


def _with_movement(frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats], choices: Choices) -> Model:
    """The model with the seasons that the data show, a log scale where they multiply, and the units' drift."""
    if model.panel is None:
        return model
    choices = replace(choices, seasons=find_seasons(model.panel, frame, model.spec, model.by_label, chooses=True))
    logged = {} if choices.flexible else for_seasons(frame, model, numbers, choices)
    model = _with_roles(frame, model, logged)
    assert model.panel is not None
    drift = find_drift(model.panel, frame, model.spec, model.by_label)
    if choices.seasons is None and drift is None:
        return model
    choices = replace(choices, roles={**choices.roles, **logged}, drift=drift)
    return Model.of(frame, replace(model.spec, choices=choices))


def with_reading(frame: pd.DataFrame, model: Model) -> Model:
    """The model with the table's identifiers, shapes and relations, for groups that each choose the rest."""
    options = model.spec.settings.method
    if not isinstance(options, Auto):
        return model
    model, _, choices = _read(frame, model, _read_numbers(frame, model), options)
    return replace(model, spec=replace(model.spec, choices=choices))


def _read(
    frame: pd.DataFrame, model: Model, numbers: dict[Hashable, Floats], options: Auto
) -> tuple[Model, dict[Hashable, Floats], Choices]:
    """The model and the numbers lose the identifiers."""
    identifiers = find_identifiers(frame, model, numbers)
    roles = dict.fromkeys(identifiers, "id")
    model = _with_roles(frame, model, roles)
    numbers = {label: values for label, values in numbers.items() if label not in identifiers}

    shapes = read_shapes(frame, model, numbers)
    searches = options.find_relations and model.spec.constraints is not None
    relations = find_relations(frame, model, numbers, shapes) if searches else ()
    return model, numbers, Choices(False, "", shapes, roles, identifiers, relations)


def _read_numbers(frame: pd.DataFrame, model: Model) -> dict[Hashable, Floats]:
    reader = Reader(frame)
    numbers = {}
    for column in model.columns:
        if column.kind not in CARRIED:
            floats = reader.plain_floats(column)
            numbers[column.label] = reader.numbers(column) if floats is None else floats
    return numbers


def _with_roles(frame: pd.DataFrame, model: Model, roles: Mapping[Hashable, str]) -> Model:
    return Model.of(frame, replace(model.spec, roles={**model.spec.roles, **roles})) if roles else model
