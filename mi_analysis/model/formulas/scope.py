"""The caller's variables that a formula uses, and what a formula from a saved file is allowed to do.

A formula is code. One that the user has typed may call anything, as in statsmodels. One that was read from a file is
evaluated only if it is made of arithmetic and of the functions that are listed here.
"""

from __future__ import annotations

import ast
import importlib
import itertools
import pickle
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from types import FrameType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..._core.errors import MIError
from ..._core.wording import show
from .names import words_in

_MODULES = {"np": np, "numpy": np, "pd": pd, "pandas": pd}
_CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")
_FUNCTIONS = {"I", "Q", "C", "bs", "cr", "cc", "te", "center", "standardize", "scale", "abs", *_CONTRASTS}
_OF_NUMPY = {"where", "clip", "round", "mean", "median", "std", "nan_to_num", "inf", "pi", "e"}
_OF_PANDAS = {"cut", "qcut"}
_METHODS = {"mean", "median", "std", "min", "max", "abs", "clip", "isin", "between", "isna", "notna", "fillna"}
_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.List, ast.Tuple, ast.Load, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


@dataclass(frozen=True, eq=False)
class Scope(Mapping[str, Any]):
    """A saved file holds its constants alone, so one that is built from those is not trusted."""

    constants: Mapping[str, Any]
    """Numbers, text, and lists of them."""
    objects: Mapping[str, Any] | None = field(default=None, init=False, repr=False)
    """Functions, modules and the rest. None if the formula was read from a file."""

    @classmethod
    def of(cls, variables: Mapping[Any, Any]) -> Scope:
        """For a formula that the user has given."""
        constants = {name: value for name, value in variables.items() if _is_plain(value)}
        scope = cls(constants)
        vars(scope)["objects"] = {name: value for name, value in variables.items() if name not in constants}
        return scope

    @classmethod
    def of_caller(cls, formula: str, caller: FrameType | None) -> Scope:
        """What the formula mentions of the variables where this package was called."""
        while caller is not None and _is_ours(caller):
            caller = caller.f_back
        variables = {} if caller is None else {**caller.f_globals, **caller.f_locals}
        return cls.of({name: variables[name] for name in sorted(words_in(formula)) if name in variables})

    def without(self, columns: Collection[Hashable]) -> Scope:
        """A column hides a variable of the same name, which then need not be kept or saved."""
        if self.objects is None:
            return self
        return Scope.of({name: value for name, value in self.items() if name not in columns})

    @property
    def is_trusted(self) -> bool:
        """Whether the formula comes from the user, and not from a file."""
        return self.objects is not None

    def namespace(self, formula: str, columns: Collection[Hashable]) -> dict[str, Any]:
        """In which to evaluate the formula on data with those columns."""
        if not self.is_trusted:
            _check_harmless(formula, {*columns, *self.constants, *_MODULES, *_FUNCTIONS})
        if lost := [name for name, value in self.items() if isinstance(value, _Lost)]:
            raise MIError(
                f"The analysis uses {show(lost[0])}, which cannot be pickled, as another process needs. Define it in a "
                "module, write it out in the formula, or use n_jobs= in place of executor=."
            )
        return {**_MODULES, **self}

    def __getitem__(self, name: str) -> Any:
        return self.constants[name] if name in self.constants else (self.objects or {})[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.constants, *(self.objects or ())])

    def __len__(self) -> int:
        return len(self.constants) + len(self.objects or ())

    def __getstate__(self) -> dict[str, Any]:
        if self.objects is None:
            return {"constants": self.constants, "objects": None}
        return {"constants": self.constants, "objects": {k: _portable(v) for k, v in self.objects.items()}}

    def __deepcopy__(self, memo: Any) -> Scope:
        return self


class _Module:
    """It is unpickled as the module itself."""

    def __init__(self, module: ModuleType) -> None:
        self.name = module.__name__

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.name,)


class _Lost:
    """It stands for an object that could not be pickled."""


def _portable(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return _Module(value)
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _Lost()
    return value


def _is_ours(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package in ("mi_analysis", "dataclasses")


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biuf"
    return type(value) in (bool, int, float, str)


def _check_harmless(formula: str, names: Collection[Hashable]) -> None:
    from .design import term_codes

    left, right = term_codes(formula)
    for code in itertools.chain(*left, *right):
        if not _is_harmless(code, names):
            raise MIError(
                f"The saved analysis has {show(code)}, and a formula from a file may use only arithmetic, NumPy's "
                "mathematics and patsy's own functions. Call impute() again with that analysis and the same seed."
            )


def _is_harmless(code: str, names: Collection[Hashable]) -> bool:
    try:
        tree = ast.parse(code.strip(), mode="eval")
    except (SyntaxError, ValueError):
        return False
    return all(node.id in names if isinstance(node, ast.Name) else _is_harmless_node(node) for node in ast.walk(tree))


def _is_harmless_node(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or (isinstance(node.func, ast.Name) and node.func.id in _FUNCTIONS)
    if not isinstance(node, ast.Attribute):
        return isinstance(node, _SYNTAX)
    module = _MODULES.get(node.value.id) if isinstance(node.value, ast.Name) else None
    if module is np:
        return node.attr in _OF_NUMPY or isinstance(vars(np).get(node.attr), np.ufunc)
    return node.attr in (_OF_PANDAS if module is pd else _METHODS)
