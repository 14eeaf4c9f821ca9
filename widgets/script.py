"""Writes values and calls as Python. Text is only ever written by `repr`, so it stays text."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import datetime
import inspect
import io
import json
import keyword
import math
import tokenize
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import describe_prior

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
    if isinstance(value, list | range | tuple | Mapping):
        return _collection(value)
    if isinstance(value, datetime.date | datetime.timedelta | pd.Period):
        return _moment(value)
    if isinstance(value, mi.Prior):
        return _prior(value)
    if isinstance(value, mi.Analysis):
        return _analysis(value)
    if dataclasses.is_dataclass(value) and getattr(mi, type(value).__name__, None) is type(value):
        return _options_object(value)
    raise mi.MIError(
        f"A {type(value).__name__} cannot be written into the code that reproduces the run. Give plain values and "
        "lists, or call mi.impute() yourself and pass its result to DiagnosticsPanel or AnalysisPanel."
    )


def _collection(value: list | range | tuple | Mapping) -> str:
    if isinstance(value, Mapping):
        pairs = [f"{literal(key)}: {literal(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    items = ", ".join(map(literal, value))
    if not isinstance(value, tuple):
        return f"[{items}]"
    return f"({items},)" if len(value) == 1 else f"({items})"


def _moment(value: datetime.date | datetime.timedelta | pd.Period) -> str:
    if isinstance(value, datetime.datetime):
        return f"pd.Timestamp({literal(value.isoformat())})"
    if isinstance(value, datetime.date):
        return f"pd.Timestamp({literal(value.isoformat())}).date()"
    if isinstance(value, datetime.timedelta):
        return f"pd.Timedelta({literal(str(pd.Timedelta(value)))})"
    return f"pd.Period({literal(str(value.start_time))}, {literal(value.freqstr)})"


def _options_object(value: Any) -> str:
    """Defaults are left out. Arguments go by position until one is left out, or reads better with its name."""
    arguments = []
    by_name = False
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        if not field.init or _is_default(item, field):
            by_name = True
            continue
        if field.kw_only or isinstance(item, bool):
            by_name = True
        arguments.append(f"{field.name}={literal(item)}" if by_name else literal(item))
    return f"mi.{type(value).__name__}({', '.join(arguments)})"


def _is_default(item: Any, field: dataclasses.Field) -> bool:
    default = field.default_factory() if callable(field.default_factory) else field.default
    return type(item) is type(default) and item == default


def _analysis(analysis: mi.Analysis) -> str:
    """Numbers and text that its formula uses are written out. Functions are left to be found where the code runs."""
    options = {name: getattr(analysis, name) for name in ("family", "status", "groups", "re_formula")}
    options = {name: value for name, value in options.items() if value is not None}
    if analysis.family == "ols":
        del options["family"]
    variables = {name: value for name, value in (analysis.eval_env or {}).items() if name not in ("np", "pd")}
    if variables:
        with contextlib.suppress(mi.MIError):
            options["eval_env"] = Code(literal(variables))
    return call("mi.Analysis", [analysis.formula], options, wrap=False)


def _prior(prior: mi.Prior) -> str:
    """As a range if it was made from one, and if that gives exactly the same prior again."""
    places = {"rows": prior.rows, "unit": prior.unit, "time": prior.time}
    options = {name: value for name, value in places.items() if value is not None}
    if prior.interval is not None:
        low, high = prior.interval
        confidence = describe_prior(prior)["confidence"]
        if confidence < 1 and mi.Prior.from_range(prior.column, low, high, confidence).sd == prior.sd:
            options = {"confidence": confidence, **options}
            return call("mi.Prior.from_range", [prior.column, low, high], options, wrap=False)
        options["interval"] = prior.interval
    return call("mi.Prior", [prior.column], {"mean": prior.mean, "sd": prior.sd, **options}, wrap=False)


def call(function: str, arguments: list[Any], options: Mapping[str, Any], wrap: bool = True) -> str:
    """On one line if it fits, and otherwise with a line for each argument."""
    prefixed = [("", value) for value in arguments]
    prefixed += [(f"{name}=", value) for name, value in options.items()]
    inside = ", ".join(prefix + literal(value) for prefix, value in prefixed)
    line = f"{function}({inside})"
    if len(line) <= _WIDTH or not wrap:
        return line
    lines = [f"{function}("]
    for prefix, value in prefixed:
        text = prefix + literal(value)
        if isinstance(value, list) and len(text) > _WIDTH:
            lines.append(f"    {prefix}[")
            lines += [f"        {literal(item)}," for item in value]
            lines.append("    ],")
        elif isinstance(value, dict) and len(text) > _WIDTH:
            lines.append(f"    {prefix}{{")
            lines += [f"        {literal(key)}: {literal(item)}," for key, item in value.items()]
            lines.append("    },")
        else:
            lines.append(f"    {text},")
    return "\n".join([*lines, ")"])


def on_frame(condition: str, frame: str) -> Code:
    """A remedy's condition, with `frame` in place of ``df``."""
    pieces = []
    end = 0
    for token in tokenize.generate_tokens(io.StringIO(condition).readline):
        if token.type == tokenize.STRING:
            text = literal(ast.literal_eval(token.string))
        elif token.type == tokenize.NAME and token.string == "df":
            text = frame
        else:
            continue
        pieces += [condition[end : token.start[1]], text]
        end = token.end[1]
    return Code("".join(pieces) + condition[end:])


def with_imports(lines: list[str]) -> str:
    """A whole script: the lines, under the imports that they need."""
    body = "\n".join(lines)
    imports = []
    if "np." in body:
        imports.append("import numpy as np")
    if "pd." in body:
        imports.append("import pandas as pd")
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
    if frame is None:
        return default
    scope = frame.f_globals | dict(frame.f_locals)
    for name, item in scope.items():
        if item is value and name.isidentifier() and not name.startswith("_") and name not in ("mi", "pd", "np"):
            return name
    return default
