"""Finds the variables that a formula names, without evaluating it."""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable, Sequence

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAME = re.compile(
    rf"\bQ\(\s*(?P<quoted>{_STRING}|\d+)\s*\)"
    r"|`(?P<in_backticks>[^`]*)`"
    rf"|{_STRING}"
    r"|(?<![\w.])(?P<word>[^\W\d][\w.]*)(?P<call_or_keyword>\s*\(|\s*=(?!=))?"
)
_TESTS_FOR_NAN = r"(?:isna|isnull|notna|notnull|isnan|nan_to_num|fillna)"


def read_names(formula: str, columns: Sequence[Hashable]) -> dict[Hashable, bool]:
    """The variables that the formula names, each with whether the formula deals with its missing values itself."""
    names: dict[Hashable, bool] = {}
    for match in _NAME.finditer(formula):
        name = _variable(match, columns)
        if name is not None:
            names[name] = names.get(name, True) and _is_tested_for_nan(match, name)
    return names


def _variable(match: re.Match[str], columns: Sequence[Hashable]) -> Hashable | None:
    """None for a string, a function or a keyword."""
    if match["quoted"]:
        return ast.literal_eval(match["quoted"])
    if match["in_backticks"]:
        return match["in_backticks"]
    word = match["word"]
    if not word or (match["call_or_keyword"] and "." not in word):
        return None
    return word if word in columns else word.partition(".")[0]


def _is_tested_for_nan(match: re.Match[str], name: Hashable) -> bool:
    """As in ``np.isnan(x)`` or ``x.fillna(0)``."""
    before = match.string[: match.start()]
    attributes = (match["word"] or "")[len(str(name)) :]
    after = attributes + match.string[match.end() :]
    return bool(re.search(rf"{_TESTS_FOR_NAN}\(\s*$", before) or re.match(rf"\.{_TESTS_FOR_NAN}", after))


def columns_in(code: str, columns: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """The columns that a formula, or a part of one, names."""
    if code in columns:  # formulaic gives a quoted column's bare name.
        return (code,)
    return tuple(name for name in read_names(code, columns) if name in columns)


def columns_on_left(formula: str, columns: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Those that the outcome's side names."""
    return columns_in(formula.partition("~")[0].strip(), columns)


def bare_column(code: str, columns: Sequence[Hashable]) -> Hashable | None:
    """The column that a factor is, with no more around it than ``Q()`` and ``C()``. None for any other factor."""
    coded = re.fullmatch(r"C\((.*?)(?:,\s*(?:Treatment|Sum|Helmert)\b.*)?\)", code)
    inner = coded[1] if coded else code
    match = _NAME.fullmatch(inner)
    is_bare = match is not None and (match["quoted"] or match["word"] in columns)
    return next(iter(columns_in(inner, columns)), None) if is_bare else None


def words_in(formula: str) -> set[str]:
    """Every word that could be a variable or a function of the caller's."""
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", formula))
