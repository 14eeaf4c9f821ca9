"""Chooses between a model of each wave and the smooth trend, and warns where the smooth one may blur an effect."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.notes import Note, Remedy
from ..._core.wording import named, show
from ..choices import Choices
from ..model import Dataset, Model
from ..timeline import Timeline
from ..trend import Trend
from ..waves import FEW_WAVES, MOST_GROUPS, Verdict, shares_times, weigh_waves, with_windows

_FEWEST_UNITS_TO_WARN = 20


def with_trend(frame: pd.DataFrame, model: Model, choices: Choices) -> tuple[Model, Choices]:
    """The model with the trend that ``trend="auto"`` stands for in these data, and the choices that record it."""
    if not _is_open(model):
        return model, choices
    waves, reason = _verdict(frame, model)
    choices = replace(choices, waves=waves, trend_reason=reason)
    return Model.of(frame, replace(model.spec, choices=choices)) if waves else model, choices


def _is_open(model: Model) -> bool:
    """Whether the trend was left to us, and each unit has a series."""
    panel = model.panel
    if panel is None or panel.trend is None or model.spec.trend != "auto" or model.spec.unit is None:
        return False
    return panel.smooth and bool(panel.trend.by_unit)


def _timeline(frame: pd.DataFrame, model: Model) -> Timeline:
    """With each visit at its wave's usual time."""
    panel = model.panel
    assert panel is not None
    assert panel.clock is not None
    timeline = panel.timeline(frame, model.spec)
    return replace(timeline, time=with_windows(panel.clock, timeline).snap(timeline.time))


def _verdict(frame: pd.DataFrame, model: Model) -> Verdict:
    assert model.panel is not None
    if not model.spec.settings.calibrated:
        return Verdict(False, "that does not take discrete='amelia'")
    columns = [model.by_label[label] for label in model.panel.varying]
    widths = {column.label: column.width for column in columns}
    amounts = {
        column.label: column.numbers(frame[column.label])
        for column in columns
        if column.missing and column.amount and column.amount.transform != "log"
    }
    return weigh_waves(_timeline(frame, model), widths, amounts)


def about_blurred_waves(dataset: Dataset) -> Iterator[Note]:
    """Groups of units that were seen a few times each, under the smooth trend."""
    frame = dataset.frame
    model = dataset.model
    if not _is_open(model) or not (groups := _groups(frame, model)):
        return
    timeline = _timeline(frame, model)
    if timeline.n_units < _FEWEST_UNITS_TO_WARN or np.bincount(timeline.unit).max() > FEW_WAVES:
        return
    time = model.spec.time
    risk = f"The smooth trend may blur an effect of {named('column', groups)} that changes from one visit to the next."
    if not shares_times(timeline):
        text = (
            f"{risk} If each row is a planned visit, give time= the visit's number or name, so that each gets a mean "
            f"of its own; {show(time)} then stays in the model as a predictor."
        )
        yield Note("irregular-visits", text, "warning", [time, *groups])
    elif model.spec.choices is None and _verdict(frame, model).waves:
        text = f"{risk} Use trend=Trend('waves'), which the default method would choose."
        yield Note("few-waves", text, "warning", groups, Remedy("Give each wave a model", {"trend": Trend("waves")}))


def _groups(frame: pd.DataFrame, model: Model) -> list[Hashable]:
    """The traits with few values, if there is anything that varies to impute."""
    assert model.panel is not None
    if not any(model.by_label[label].missing for label in model.panel.varying):
        return []
    return [label for label in model.panel.per_unit if frame[label].nunique() <= MOST_GROUPS]
