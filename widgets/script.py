"""Writes values and calls as Python. Text is only ever written by `repr`, so it stays text."""

from __future__ import annotations

import dataclasses
import datetime
import inspect
import json
import keyword
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics.prior_effect import confidence_of

_WIDTH = 88


class Code(str):
    """Python that is written as it stands."""


def literal(value: Any) -> str:
    """An expression that gives the value back, where ``mi`` and ``pd`` are imported."""
    if isinstance(value, Code):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        plain = value.isprintable() and '"' not in value
        return json.dumps(value, ensure_ascii=False) if plain else repr(value)
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if value is None or isinstance(value, int | float | bytes):
        return repr(value)
    if isinstance(value, list | range):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, datetime.datetime):
        return f"pd.Timestamp({literal(value.isoformat())})"
    if isinstance(value, datetime.date):
        return f"pd.Timestamp({literal(value.isoformat())}).date()"
    if isinstance(value, datetime.timedelta):
        return f"pd.Timedelta({literal(str(pd.Timedelta(value)))})"
    if isinstance(value, pd.Period):
        return f"pd.Period({literal(str(value.start_time))}, {literal(value.freqstr)})"
    if isinstance(value, mi.Prior):
        return _prior(value)
    if dataclasses.is_dataclass(value) and getattr(mi, type(value).__name__, None) is type(value):
        return _options_object(value)
    raise mi.MIError(
        f"A {type(value).__name__} cannot be written into the code that reproduces the run. Give plain values and "
        "lists, or call mi.impute() yourself and pass its result to DiagnosticsPanel or AnalysisPanel."
    )


def _options_object(value: Any) -> str:
    arguments, named = [], False
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        default = field.default_factory() if callable(field.default_factory) else field.default
        if not field.init or (type(item) is type(default) and item == default):
            named = True
        else:
            named |= bool(field.kw_only) or isinstance(item, bool)
            arguments.append(f"{field.name}=" * named + literal(item))
    return f"mi.{type(value).__name__}({', '.join(arguments)})"


def _prior(prior: mi.Prior) -> str:
    where = {name: getattr(prior, name) for name in ("rows", "unit", "time") if getattr(prior, name) is not None}
    if prior.interval is not None:
        confidence = confidence_of(prior)
        if confidence < 1 and mi.Prior.from_range(prior.column, *prior.interval, confidence).sd == prior.sd:
            return call(
                "mi.Prior.from_range", [prior.column, *prior.interval], {"confidence": confidence} | where, False
            )
        where["interval"] = prior.interval
    return call("mi.Prior", [prior.column], {"mean": prior.mean, "sd": prior.sd} | where, False)


def call(function: str, arguments: list[Any], options: Mapping[str, Any], wrap: bool = True) -> str:
    """On one line if it fits, and otherwise with a line for each argument."""
    named = [("", value) for value in arguments] + [(f"{name}=", value) for name, value in options.items()]
    line = f"{function}({', '.join(name + literal(value) for name, value in named)})"
    if len(line) <= _WIDTH or not wrap:
        return line
    lines = []
    for name, value in named:
        if isinstance(value, list) and len(name + literal(value)) > _WIDTH:
            lines += [f"    {name}[", *(f"        {literal(item)}," for item in value), "    ],"]
        else:
            lines.append(f"    {name}{literal(value)},")
    return "\n".join([f"{function}(", *lines, ")"])


def with_imports(lines: list[str]) -> str:
    body = "\n".join(lines)
    imports = ["import numpy as np"] * ("np." in body) + ["import pandas as pd"] * ("pd." in body)
    return "\n".join([*imports, "import mi_analysis as mi", "", body]) + "\n"


def formula_term(label: Any) -> str:
    """The column's name as a formula needs it."""
    plain = isinstance(label, str) and label.isascii() and label.isidentifier() and not keyword.iskeyword(label)
    return label if plain else f"Q({label!r})"


def callers_name(value: Any, default: str) -> str:
    """The variable that holds the value in the code that made the panel."""
    frame = inspect.currentframe()
    while frame is not None and str(frame.f_globals.get("__name__")).startswith(__package__):
        frame = frame.f_back
    scope = {} if frame is None else frame.f_globals | dict(frame.f_locals)
    found = (name for name, item in scope.items() if item is value and name.isidentifier() and name[0] != "_")
    return next((name for name in found if name not in ("mi", "pd", "np")), default)
