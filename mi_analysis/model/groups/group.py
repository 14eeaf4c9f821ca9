"""One group of rows with its model, and errors that say in which group they arose."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from ..._core.arrays import Ints
from ..._core.errors import MIError

if TYPE_CHECKING:
    from ..model import Model

T = TypeVar("T")

_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Group:
    """The rows that share their values of the ``by`` columns."""

    name: str
    """As in ``"arm='treated'"``."""
    rows: Ints
    """Their positions in the whole table."""
    model: Model | None
    """None if it has nothing to impute, and cannot have a model."""
    is_drawn: bool
    """Whether it has cells to impute. If not, its model is fitted only for new rows."""
    fault: str = ""
    """Why it has no model."""


def groups_named(names: Sequence[str]) -> str:
    """``"the group arm='a'"`` or ``"the groups arm='a'; arm='b'"``."""
    listed = "; ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    return f"the group {listed}" if len(names) == 1 else f"the groups {listed}"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the group's name before the message of an error."""
    try:
        yield
    except MIError as error:
        error.args = (f"In {groups_named([name])}: {error}",)
        raise


def for_each(names: Sequence[str], task: Callable[[int], T]) -> list[T]:
    """Run the task for each group's place. An error that all groups share is the call's, and names none of them."""
    results = []
    errors: dict[str, MIError] = {}
    for place, name in enumerate(names):
        try:
            results.append(task(place))
        except MIError as error:
            errors[name] = error
    if not errors:
        return results
    first = next(iter(errors.values()))
    alike = [name for name, error in errors.items() if str(error) == str(first)]
    if len(alike) < len(names) or len(names) == 1:
        first.args = (f"In {groups_named(alike)}: {first}",)
    raise first
