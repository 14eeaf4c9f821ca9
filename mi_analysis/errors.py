"""The package's error and warning, and the pieces that their messages share."""

from __future__ import annotations

import difflib
import inspect
import math
import numbers
import os
import secrets
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class MIError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class MIWarning(UserWarning):
    """Something that the user should know before trusting a result."""


def warn(message: str) -> None:
    """Issue an `MIWarning` that points at the user's own line, however deep the call."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, MIWarning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """This thread's `MIWarning` messages go into the list instead. Other threads are not affected."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def show(value: Any) -> str:
    """A label or value as the user would type it, without NumPy's scalar wrappers."""
    if isinstance(value, tuple):
        return "(" + ", ".join(map(show, value)) + ")"
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    return repr(value) if isinstance(value, str) else str(value)


def listing(values: Iterable[Any], limit: int = 5) -> str:
    """The first few values, comma-separated, with a count of the rest."""
    items = list(values)
    text = ", ".join(show(item) for item in items[:limit])
    return text if len(items) <= limit else f"{text} and {len(items) - limit:,} more"


def brief(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def count(n: int | np.integer, noun: str) -> str:
    """``"1 row"`` or ``"1,200 rows"``."""
    return f"{n:,} {noun}" + ("" if n == 1 else "s")


def named(noun: str, values: Iterable[Any]) -> str:
    """``"row 4"`` or ``"rows 4, 17, 90"``."""
    items = list(values)
    return f"{noun}{'' if len(items) == 1 else 's'} {listing(items)}"


def suggest(wanted: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the nearest known name or, if none is near, lists them."""
    by_text = {str(item).lower(): item for item in known}
    near = difflib.get_close_matches(str(wanted).lower(), by_text, n=1)
    return f"Did you mean {show(by_text[near[0]])}?" if near else f"Choose from {listing(by_text.values(), 12)}."


def check_choice(option: str, value: Any, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of the listed words."""
    if not isinstance(value, str) or value not in choices:
        raise MIError(f"{option}={show(value)} is not known. {suggest(value, choices)}")


def check_count(option: str, value: Any, minimum: int = 1) -> int:
    """Return the value as an int, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise MIError(f"{option} must be a whole number, {minimum} or more, not {show(value)}.")
    return int(value)


def read_seed(seed: Any) -> int:
    """The user's seed, one taken from their generator, or a fresh one."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**53))
    return secrets.randbits(32) if seed is None else check_count("seed", seed, 0)


def is_number(value: Any) -> bool:
    """Whether the value is a finite real number. Booleans do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def check_share(option: str, value: Any) -> float:
    """Return a number strictly between 0 and 1 as a float, or refuse it."""
    if not is_number(value) or not 0 < value < 1:
        raise MIError(f"{option} must be a number between 0 and 1, not {show(value)}.")
    return float(value)
