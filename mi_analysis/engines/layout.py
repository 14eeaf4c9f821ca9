"""A problem's rows, sorted once by missingness pattern into the form that the kernels read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model.problem import Bools, Floats, Ints, Problem
from . import kernels
from .bounded import draw_bounded

Checkpoint = Callable[[], None]
"""Called between short stretches of work. It raises to stop the run."""

BLOCK_ROWS = 4096
_OPERATIONS_PER_CHECKPOINT = 2e8


@dataclass(frozen=True)
class Layout:
    """See `kernels` for `x`, `start`, `column`, `pattern` and the priors. Complete rows come first."""

    order: Ints
    """The problem's row that stands at each position."""
    x: Floats
    start: Ints
    column: Ints
    pattern: Ints
    prior_mean: Floats
    prior_precision: Floats
    cell: Ints
    """The problem's number for each unknown cell."""
    sizes: np.ndarray
    """The number of unknown cells at each position."""
    n_complete: int
    most_unknown: int
    bounds: Floats | None

    @classmethod
    def of(cls, problem: Problem, columns: Bools | None = None) -> Layout:
        """Lay out the problem. With `columns`, only those count as unknown, and `given` supplies the others."""
        n, p = problem.n, problem.p
        unknown = problem.unknown if columns is None else problem.unknown & columns[:, None]
        keys = np.zeros(((p + 15) // 16, n), np.uint16)
        sizes = np.zeros(n, np.uint16)
        for j in np.flatnonzero(unknown.any(axis=1)).tolist():
            keys[j // 16] |= unknown[j] * np.uint16(1 << j % 16)
            sizes += unknown[j]
        # Rows with equally many unknown cells run together, which keeps the kernels' loop lengths predictable.
        order = np.lexsort((*keys, sizes))
        sizes = sizes[order]
        start = np.concatenate([[0], np.cumsum(sizes, dtype=np.intp)])
        position = np.empty(n, np.intp)
        position[order] = np.arange(n)

        x, (column, cell) = np.empty((n, p + 1)), np.empty((2, start[-1]), np.intp)
        values, unknown = np.ascontiguousarray(problem.values), np.ascontiguousarray(unknown)
        kernels.lay_out(values, unknown, position, start, problem.offsets.copy(), x, column, cell)

        keys = keys[:, order]
        fresh = np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
        prior_mean = prior_precision = np.empty(0)
        if problem.priors is not None:
            prior_mean, prior_precision = problem.priors.mean[cell], problem.priors.precision[cell]
            alone = np.repeat(np.arange(n), sizes)[prior_precision > 0]
            fresh[alone] = True
            fresh[np.minimum(alone + 1, n - 1)] = True
        return cls(
            order, x, start, column, np.cumsum(fresh, dtype=np.intp), prior_mean, prior_precision, cell, sizes,
            n_complete=n - int(np.count_nonzero(sizes)), most_unknown=int(sizes.max()), bounds=problem.bounds,
        )  # fmt: skip

    @property
    def n(self) -> int:
        return self.x.shape[0]

    @property
    def p(self) -> int:
        return self.x.shape[1] - 1

    @cached_property
    def row(self) -> Ints:
        """The position of each unknown cell's row."""
        return np.repeat(np.arange(self.n), self.sizes)

    def given(self, completed: Floats) -> Layout:
        """The same patterns over other values: a rows x (p + 1) table in the problem's row order."""
        x = completed.take(self.order, axis=0)
        x[self.row, self.column] = 0.0
        layout = replace(self, x=x)
        vars(layout)["row"] = self.row
        return layout

    def stretches(self, size: int, checkpoint: Checkpoint, repeats: int = 1) -> Iterator[slice]:
        """Cut `size` rows into runs short enough that an interrupt is noticed within a fraction of a second."""
        k = self.most_unknown
        step = int(_OPERATIONS_PER_CHECKPOINT / (repeats * (k**3 + 2 * k * self.p + 100))) + 1
        for first in range(0, size, step):
            checkpoint()
            yield slice(first, first + step)

    def arrays(self) -> tuple[Floats, Ints, Ints, Ints, Floats, Floats]:
        return self.x, self.start, self.column, self.pattern, self.prior_mean, self.prior_precision

    def conditional_means(self, linear: Floats, checkpoint: Checkpoint) -> Floats:
        """The expected value of each unknown cell, in this layout's order, ignoring bounds."""
        return self._transform(np.zeros(self.cell.size), linear, checkpoint)

    def draw(self, linear: Floats, rng: np.random.Generator, checkpoint: Checkpoint) -> Floats:
        """A draw of each unknown cell, in this layout's order, within the bounds."""
        cells = self._transform(rng.standard_normal(self.cell.size), linear, checkpoint)
        if self.bounds is None:
            return cells
        # Keeping the rows that fell inside is the first round of rejection sampling.
        rows = np.unique(self.row[(cells < self.bounds[0, self.column]) | (cells > self.bounds[1, self.column])])
        k = self.most_unknown
        for stretch in self.stretches(rows.size, checkpoint, repeats=50):
            draw_bounded(
                self.x, self.start, self.column, self.prior_mean, self.prior_precision, linear, rows[stretch],
                self.bounds, rng, np.empty((k, k)), np.empty((8, k)), np.empty(k, np.intp), cells,
            )  # fmt: skip
        return cells

    def _transform(self, cells: Floats, linear: Floats, checkpoint: Checkpoint) -> Floats:
        rows, space = np.arange(self.n_complete, self.n), kernels.work_space(self.most_unknown)
        for stretch in self.stretches(rows.size, checkpoint):
            kernels.draw(*self.arrays(), linear, rows[stretch], space, cells)
        return cells
