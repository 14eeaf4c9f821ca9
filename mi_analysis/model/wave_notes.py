"""Puts into words how the times were read: which trend they call for, the order of named waves, and added rows."""

from __future__ import annotations

from collections.abc import Iterator

from .._core.notes import Note
from .._core.wording import count, show
from .panel import PanelModel
from .spec import Spec

_SOURCES = {
    "names": "as their names say",
    "rows": "as the file has them",
    "alphabet": "as the file has them, which is also their alphabetical order",
}


def why_this_trend(panel: PanelModel, spec: Spec) -> str:
    """Sentences to follow the trend's description, if it was weighed against another."""
    if spec.choices is None or not spec.choices.trend_reason:
        return ""
    if panel.waves:
        return f" That is Trend('waves'), chosen over Trend('smooth') because {spec.choices.trend_reason}."
    return f" It was chosen over Trend('waves') because {spec.choices.trend_reason}."


def about_times(panel: PanelModel, spec: Spec) -> Iterator[Note]:
    """The order of named waves, and times that were gathered into waves."""
    if panel.clock is None:
        return
    time = show(spec.time)
    if names := panel.clock.names:
        text = f"The waves in {time} were taken in the order {names}, {_SOURCES[names.source]}."
        is_doubtful = names.source == "alphabet" and (len(names.names) > 2 or bool(spec.lags or spec.leads))
        text += " For another order, make the column an ordered category."
        yield Note("wave-order", text, "warning" if is_doubtful else "info", [spec.time])
    if panel.by_visit:
        text = (
            f"The units were not seen at the same times, so the waves are each unit's first row, its second, and so "
            f"on, with {time} as a predictor. If the visits were planned, it is better to give time= their numbers or "
            "names, above all if some in the middle have no row."
        )
        yield Note("waves-by-visit", text, columns=[spec.time])
    if panel.clock.windows:
        text = (
            f"The times in {time} are scattered about {count(len(panel.clock.windows), 'wave')}, and each row was put "
            "in the nearest. How early or late a visit was plays no part; for that, add a copy of the column."
        )
        yield Note("wave-windows", text, columns=[spec.time])


def about_added_rows(spec: Spec) -> Iterator[Note]:
    """The rows that ``complete=True`` added."""
    if spec.added_rows:
        text = (
            f"complete=True added {count(spec.added_rows, 'row')}, one for each {show(spec.time)} at which a "
            f"{show(spec.unit)} had none. Values that a unit's or a time's rows share were copied to them."
        )
        yield Note("rows-added", text, columns=[spec.unit, spec.time])
