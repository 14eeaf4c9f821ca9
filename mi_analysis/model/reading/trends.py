"""Chooses between a model of each wave and the smooth trend, and warns where the smooth one may blur an effect."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.notes import Note, Remedy
from ..._core.wording import named
from ..choices import Choices
from ..model import Dataset, Model
from ..timeline import Timeline
from ..trend import Trend
from ..waves import MOST_GROUPS, Verdict, shares_times, weigh_waves, with_windows

_FEWEST_UNITS_TO_WARN = 20
_ROWS_OF_A_PERIOD = 20  # Times are periods if a typical row shares its own with this many...
_SHARE_OF_A_PERIOD = 0.15  # ...and with this share of the units.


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
    timeline = _timeline(frame, model)
    if not (shares_times(timeline) or _suits_visits(frame, model, timeline)):
        return Verdict(False, "the units were not seen at the same times")
    columns = [model.by_label[label] for label in model.panel.varying]
    widths = {column.label: column.width for column in columns}
    amounts = {
        column.label: column.numbers(frame[column.label])
        for column in columns
        if column.missing and column.amount and column.amount.transform != "log"
    }
    return weigh_waves(timeline, widths, amounts)


def _suits_visits(frame: pd.DataFrame, model: Model, timeline: Timeline) -> bool:
    """Visits in turn keep groups apart, but the smooth trend makes more of uneven gaps, and of a period's events."""
    assert model.panel is not None
    company = np.median(np.bincount(timeline.period)[timeline.period])
    has_periods = model.panel.per_period or company >= max(_ROWS_OF_A_PERIOD, _SHARE_OF_A_PERIOD * timeline.n_units)
    return bool(_groups(frame, model)) and not (has_periods or model.spec.lags or model.spec.leads)


def about_blurred_waves(dataset: Dataset) -> Iterator[Note]:
    """Groups of units at a few waves, under a method that chooses nothing and so keeps to the smooth trend."""
    frame = dataset.frame
    model = dataset.model
    if model.spec.choices is not None or not _is_open(model) or not (groups := _groups(frame, model)):
        return
    if frame[model.spec.unit].nunique() >= _FEWEST_UNITS_TO_WARN and _verdict(frame, model).waves:
        text = (
            f"The smooth trend may blur an effect of {named('column', groups)} that changes from one wave to the next. "
            "Use trend=Trend('waves'), which the default method would choose."
        )
        yield Note("few-waves", text, "warning", groups, Remedy("Give each wave a model", {"trend": Trend("waves")}))


def _groups(frame: pd.DataFrame, model: Model) -> list[Hashable]:
    """The traits with few values, if there is anything that varies to impute."""
    assert model.panel is not None
    if not any(model.by_label[label].missing for label in model.panel.varying):
        return []
    return [label for label in model.panel.per_unit if frame[label].nunique() <= MOST_GROUPS]
