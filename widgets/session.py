"""What the panels share: the data, the options and the result. It holds no widget."""

from __future__ import annotations

import inspect
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

import mi_analysis as mi
from mi_analysis.diagnostics import describe_columns, design_options, read_arguments

from . import script
from .script import Code

EVENTS = ("data", "options", "result", "code")
EXAMPLES = ("freetrade", "africa")
ROLES = ("ids", "nominal", "ordinal", "continuous", "log", "sqrt", "logit")
_DEFAULTS = {name: parameter.default for name, parameter in inspect.signature(mi.impute).parameters.items()}


class Session:
    """Listeners hear the `EVENTS`. They are called under `lock`."""

    def __init__(self, data: Any = None, m: int = 20, seed: int | None = 1, **options: Any) -> None:
        self.lock = threading.RLock()
        self.listeners: list[Callable[[str], None]] = []
        self.frame: pd.DataFrame | None = None
        self.name = "data"
        """The variable that holds the data in the code."""
        self._as_pandas = "data"
        """Code that gives them as a pandas frame."""
        self.origin = ""
        """The line of code that loads them, if they need one."""
        self.options: dict[str, Any] = {}
        """Only those that differ from the defaults of `impute`, since a method may refuse the others."""
        self.skip_conditions: dict[Hashable, list[str]] = {}
        """For the columns whose masks in ``skip`` came from remedies, the code of the conditions that they join."""
        settings = read_arguments(m=m, seed=seed)
        self.m: int = settings["m"]
        self.seed: int = settings["seed"]
        self.columns = pd.DataFrame(columns=["kind", "treatment", "missing", "warning", "chosen"])
        self.problem = ""
        """Why the data cannot be imputed with the present options, if they cannot."""
        self.result: mi.MIData | None = None
        self.result_name = "imp"
        self.result_code = ""
        self.result_options: dict[str, Any] = {}
        """The `written_options` of the last run."""
        self.analysis_code = ""
        if isinstance(data, mi.MIData):
            self.result = data
            self.options = design_options(data)  # They hold for data that are loaded later, if they suit them.
            self.result_name = script.callers_name(data, "imp")
        elif data is not None:
            self.load(data)
        if options:
            self._start_with(options)

    def _start_with(self, options: dict[str, Any]) -> None:
        if self.frame is None:
            raise mi.MIError("Options need data that are still to be imputed. Give a DataFrame as the first argument.")
        options = read_arguments(data=self.frame, **options)
        del options["data"]
        script.literal(options)  # It refuses what cannot be written as code.
        self.update(**options)

    def notify(self, *events: str) -> None:
        """Tell the listeners of these events, and then of "code"."""
        with self.lock:
            for event in (*events, "code"):
                for listener in self.listeners:
                    listener(event)

    def load(self, data: Any, **read_options: Any) -> None:
        """A frame, an example's name or a path. Options are kept if they suit the new data."""
        frame, name, origin = _open(data, read_options)
        with self.lock:
            self.frame = frame
            self.name = name
            self._as_pandas = name
            if not isinstance(data, str | os.PathLike | pd.DataFrame):
                self._as_pandas = f'mi.diagnostics.read_arguments(data={name})["data"]'
            self.origin = origin
            self.options.pop("skip", None)  # It goes by the rows of the former data.
            self.skip_conditions = {}
            self.result = None
            self.analysis_code = ""
            self.columns, self.problem = _describe(frame, self.options)
            if self.problem and self.options:
                self.options = {}
                self.columns, self.problem = _describe(frame, self.options)
            self.notify("data", "options", "result")

    def update(self, **changes: Any) -> None:
        """Change options of `impute`. A change that would break a valid model raises, and changes nothing."""
        with self.lock:
            self._change(changes)
            self.notify("options")

    def _change(self, changes: dict[str, Any]) -> None:
        assert self.frame is not None
        merged = self.options | changes
        options = {name: merged[name] for name in _DEFAULTS if name in merged and _is_set(name, merged[name])}
        columns, problem = _describe(self.frame, options)
        if problem and not self.problem:
            raise mi.MIError(problem)
        self.options = options
        self.columns = columns
        self.problem = problem

    def can_apply(self, note: mi.Note) -> bool:
        """Whether the remedy of a note on the last run would change something, and undo no change made since."""
        remedy = note.remedy
        if remedy is None or remedy.function != "impute" or self.frame is None:
            return False
        if remedy.conditions:
            codes = {label: script.on_frame(code, self._as_pandas) for label, code in remedy.conditions.items()}
            is_new = any(code not in self.skip_conditions.get(label, ()) for label, code in codes.items())
            return is_new and all(label in self.frame for label in note.columns)
        now = self.written_options
        replaced = [name for name, value in remedy.options.items() if not isinstance(value, list | dict)]
        if any(now.get(name) != self.result_options.get(name) for name in replaced):
            return False
        return remedy.apply(now) != now

    def apply(self, remedy: mi.Remedy) -> None:
        """Make the remedy's change of options."""
        with self.lock:
            if remedy.conditions:
                self._skip(remedy)
            else:
                changed = remedy.apply(self.options)
                changes = read_arguments(data=self.frame, **{name: changed[name] for name in remedy.options})
                del changes["data"]
                m = changes.pop("m", self.m)
                self._change(changes)
                self.m = m
            self.notify("options")

    def _skip(self, remedy: mi.Remedy) -> None:
        """Add its cells to those that are skipped already."""
        skip = dict(self.get("skip") or {})
        conditions = dict(self.skip_conditions)
        for label, condition in remedy.conditions.items():
            mask = remedy.options["skip"][label]
            earlier = []
            if label in skip:
                earlier = conditions.get(label) or [f"np.array({script.literal(skip[label])})"]
                mask = mask | np.asarray(skip[label], dtype=bool)
            conditions[label] = list(dict.fromkeys([*earlier, script.on_frame(condition, self._as_pandas)]))
            skip[label] = mask
        self._change({"skip": skip})
        self.skip_conditions = conditions

    def stop_skipping(self, label: Hashable) -> None:
        """Have all the column's missing cells imputed."""
        with self.lock:
            self._change({"skip": {other: mask for other, mask in self.get("skip").items() if other != label}})
            self.skip_conditions.pop(label, None)
            self.notify("options")

    def get(self, name: str) -> Any:
        """An option's value, or its default."""
        return self.options.get(name, _DEFAULTS[name])

    @property
    def unit(self) -> Hashable | None:
        """The unit column or, of two, the inner one."""
        unit = self.get("unit")
        return unit[-1] if isinstance(unit, list) else unit

    @property
    def outer_unit(self) -> Hashable | None:
        """The column of the clusters that the units are nested in."""
        unit = self.get("unit")
        return unit[0] if isinstance(unit, list) else None

    def with_units(self, outer: Hashable | None, unit: Hashable | None) -> dict[str, Any]:
        """The changes that set these units, which lose any other role."""
        if unit is None:
            return {"unit": None, "complete": False}
        units = [unit] if outer in (None, unit) else [outer, unit]
        roles = {option: [label for label in self.get(option) if label not in units] for option in ROLES}
        return {"unit": units if len(units) > 1 else unit, **roles}

    def role(self, label: Hashable) -> str | None:
        """The option that declares the column's kind. A transform counts before "continuous"."""
        return next((role for role in reversed(ROLES) if label in self.get(role)), None)

    def with_member(self, option: str, label: Hashable, member: bool) -> list[Hashable]:
        """An option's list of columns, with or without this one."""
        others = [other for other in self.get(option) if other != label]
        return [*others, label] if member else others

    def with_role(self, label: Hashable, role: str | None) -> dict[str, list[Hashable]]:
        """The changes that give the column this role and no other."""
        return {option: self.with_member(option, label, option == role) for option in ROLES}

    def bounds_of(self, label: Hashable) -> tuple[Any, Any]:
        """A column's lower and upper bound, each None if it has none."""
        bounds = self.get("bounds") or {}
        return bounds.get(label, (None, None))

    @property
    def written_options(self) -> dict[str, Any]:
        """The arguments of `impute` as the code has them, with conditions in place of their masks."""
        options = {"m": self.m, **self.options, "seed": self.seed}
        if self.skip_conditions:
            options["skip"] = options["skip"] | {label: _any_of(each) for label, each in self.skip_conditions.items()}
        return options

    @property
    def imputation_code(self) -> str:
        call = script.call("imp = mi.impute", [Code(self.name)], self.written_options)
        return f"{self.origin}\n{call}" if self.origin else call

    @property
    def stale(self) -> bool:
        """Whether the settings have changed since the result was made."""
        return self.result is not None and self.frame is not None and self.result_code != self.imputation_code

    @property
    def code(self) -> str:
        lines = []
        if self.stale:
            lines.append("# The settings have changed since the last run. Run again to see what this code gives.")
        if self.frame is not None:
            lines.append(self.imputation_code)
        if self.analysis_code:
            if lines:
                lines.append("")
            lines.append(self.analysis_code)
        return script.with_imports(lines or ["# Load some data to begin."])

    def run(self, progress: Callable[[int, int], None] | None = None) -> list[mi.Note]:
        """Impute with the present settings, and return the warnings. The panels stay free to change meanwhile."""
        with self.lock:
            frame = self.frame
            arguments = {"m": self.m, "seed": self.seed, **self.options}
            code = self.imputation_code
            written = self.written_options
        if frame is None:
            raise mi.MIError("There are no data yet. Load some first.")
        with mi.collect_warnings() as warnings:
            result = mi.impute(frame, progress=progress or False, **arguments)
        with self.lock:
            if self.frame is not frame:
                raise mi.MIError("Other data were loaded during the run. Run again.")
            self.result = result
            self.result_code = code
            self.result_options = written
            self.notify("result")
        return warnings


def _open(data: Any, read_options: dict[str, Any]) -> tuple[pd.DataFrame, str, str]:
    """The frame, the variable that holds it in the code, and the line that loads it."""
    if isinstance(data, str) and data in EXAMPLES:
        return mi.load_dataset(data), "data", _example_line(data)
    if isinstance(data, str | os.PathLike):
        frame = mi.read_data(data, **read_options)
        return frame, "data", script.call("data = mi.read_data", [os.fspath(data)], read_options)
    frame = read_arguments(data=data)["data"].copy()
    name = script.callers_name(data, "")
    if name:
        return frame, name, ""
    for example in EXAMPLES:
        if frame.equals(mi.load_dataset(example)):
            return frame, "data", _example_line(example)
    return frame, "data", "# data is the table that you gave to this panel."


def _any_of(conditions: list[str]) -> Code:
    return Code(conditions[0] if len(conditions) == 1 else " | ".join(f"({each})" for each in conditions))


def _example_line(example: str) -> str:
    return script.call("data = mi.load_dataset", [example], {})


def _describe(frame: pd.DataFrame, options: dict[str, Any]) -> tuple[pd.DataFrame, str]:
    """The table of the frame's own columns, without derived ones, and why they cannot be imputed, if they cannot."""
    try:
        return describe_columns(frame, **options).iloc[: frame.shape[1]], ""
    except mi.MIError as error:
        blank = {"kind": "", "treatment": "", "missing": frame.isna().sum(), "warning": "", "chosen": ""}
        return pd.DataFrame(blank), str(error)


def _is_set(name: str, value: Any) -> bool:
    if isinstance(value, list | tuple | dict) and not value:
        return False
    if name == "method" and value == mi.Auto():
        return False
    default = _DEFAULTS[name]
    return not (type(value) is type(default) and value == default)
