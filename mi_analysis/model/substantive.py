"""The user's analysis as an engine sees it: its outcome, its covariates, and its terms as columns of the design."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .formulas.terms import Formula, Read, lacks_value

_FARTHEST = 1e6  # In sds.


class Placed(NamedTuple):
    """Where one term of a formula stands in the design, and how it is standardised."""

    formula: Formula
    term: int
    labels: tuple[Hashable, ...]
    kept: Ints
    """Those of the term's columns that vary and are not aliased."""
    columns: Ints
    centre: Floats
    scale: Floats


class Response(NamedTuple):
    """The formula's left side, at each observed value of the outcome. No two values share one."""

    values: Floats
    """Rising."""
    responses: Floats

    def at(self, values: Floats) -> Floats:
        """Interpolated between those."""
        return np.interp(values, self.values, self.responses)


@dataclass(frozen=True)
class Substantive:
    """The substantive model, as Bartlett, Seaman, White and Carpenter (2015) call it."""

    family: str
    outcome: Hashable
    status: Hashable | None
    events: Floats | None
    """For each level of the status, 1 if it is the event."""
    response: Response | None
    """None if the left side is no one-to-one function of the outcome, so that the family does not describe that."""
    covariates: frozenset[Hashable]
    """With the variables that they are derived from or gated by."""
    terms: tuple[Placed, ...]
    novel: Ints
    """The terms' columns that are more than one variable's own coding. They predict all the other variables."""

    @property
    def columns(self) -> Ints:
        """Those of all the terms."""
        return self.columns_of(None)

    @property
    def left(self) -> tuple[Hashable, ...]:
        """The outcome, and its status if it has one."""
        return (self.outcome,) if self.status is None else (self.outcome, self.status)

    def columns_of(self, labels: Collection[Hashable] | None) -> Ints:
        """Those of the terms that read any of these variables."""
        return np.concatenate([np.empty(0, np.intp), *(term.columns for term in self._reading(labels))])

    def code(self, x: Floats, read: Read, rows: Ints, changed: Collection[Hashable] | None) -> Bools:
        """Write the terms that read the changed variables into `x`, which has those rows of the design.

        A term that has no value is put at its mean. Returns the rows where that is so although its variables apply.
        """
        is_faulty = np.zeros(rows.size, bool)
        for term in self._reading(changed):
            matrix = term.formula.terms[term.term].evaluate(read, rows).take(term.kept, axis=1)
            matrix -= term.centre
            matrix /= term.scale
            if not np.abs(matrix).max(initial=0) < _FARTHEST:
                lacking = lacks_value(matrix)
                matrix = np.where(lacking[:, None], 0.0, matrix.clip(-_FARTHEST, _FARTHEST))
                sources = [read(label) for label in term.labels if label in term.formula.reference.numbers]
                is_faulty |= lacking & ~np.isnan(sources).any(axis=0)
            x[:, term.columns[0] : term.columns[-1] + 1] = matrix
        return is_faulty

    def _reading(self, labels: Collection[Hashable] | None) -> list[Placed]:
        return [term for term in self.terms if labels is None or any(label in labels for label in term.labels)]
