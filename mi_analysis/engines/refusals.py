"""The one place where an option that an engine cannot honour is refused."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._core.errors import MIError
from .._core.notes import Remedy
from .._core.wording import show
from ..model.linear_analysis import follows_series, normal_terms
from ..model.model import Dataset, Model
from .base import ENGINES, Engine


class Refusal(MIError):
    """An option that the engine cannot honour."""

    reason: str
    """The message without its advice."""
    remedy: Remedy | None
    """It takes the option out of the call."""


def refusal(engine: Engine, option: str, advice: str, remedy: Remedy | None = None) -> Refusal:
    """The error to raise. `option` is as the user wrote it."""
    reason = f"{engine.subject} cannot honour {option}."
    error = Refusal(f"{reason} {advice}")
    error.reason = reason
    error.remedy = remedy
    return error


def check_options(engine: Engine, dataset: Dataset, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    """Refuse the first of the options that the user gave, and that the engine would ignore or cannot take."""
    for name, value in given.items():
        if name == "analysis" and name not in engine.honours:
            _check_contained(engine, dataset)
        elif name not in engine.honours:
            option = f"{name}={show(value)}" if isinstance(value, str) and defaults[name] else f"{name}="
            advice = engine.instead.get(name) or _alternatives(name, dataset.model)
            raise refusal(engine, option, advice, Remedy(f"Leave out {name}=", {name: defaults[name]}))
    if dataset.model.spec.outer_unit is not None and not engine.nests_units:
        advice = "Use method='auto' or 'chained', or name one of the two."
        raise refusal(engine, "two columns in unit=", advice, Remedy("Use the default method", {"method": "auto"}))
    engine.check(dataset, given.keys())


def _check_contained(engine: Engine, dataset: Dataset) -> None:
    """A joint normal model agrees with some analyses as it is."""
    spec = dataset.model.spec
    if normal_terms(dataset.frame, spec) is not None:
        return
    advice = "It holds only a linear regression on the table's own columns, whose products are of complete ones. "
    if follows_series(spec) and (spec.trend != "auto" or spec.lags or spec.leads):
        advice += "Use the default method without trend=, lags= and leads=, or give the products as terms=."
        raise refusal(engine, "this analysis=", advice, Remedy("Leave out analysis=", {"analysis": None}))
    advice += "Use method='auto', or give the products as terms=."
    raise refusal(engine, "this analysis=", advice, Remedy("Use the default method", {"method": "auto"}))


def _alternatives(name: str, model: Model) -> str:
    able = [engine.method for engine in ENGINES.values() if name in engine.honours and engine.suits(model)]
    return f"Use method={able[0].name!r}, or leave it out." if able else "Leave it out."


def trend_option(model: Model) -> str:
    """The model's trend, as the user would write it."""
    assert model.panel is not None
    trend = model.panel.trend
    assert trend is not None
    degree = "" if trend.degree is None else f", {trend.degree}"
    text = f"Trend({trend.kind!r}{degree}, by_unit={trend.by_unit})"
    return f"trend='auto' (here {text})" if model.spec.trend == "auto" else f"trend={text}"
