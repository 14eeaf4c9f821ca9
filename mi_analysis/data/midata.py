"""`MIData`, the immutable sequence of completed frames, and `concat`."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, overload

import numpy as np
import pandas as pd

from ..display import Summary
from ..errors import MIError, check_count, listing, show, warn
from ..model.frames import as_frame, is_missing
from ..model.model import Model
from .chain import Chain
from .external import check_completions, infer_original
from .stacked import split
from .store import Completed, compress, differs, same_labels
from .summary import summarise

if TYPE_CHECKING:
    from ..io.exporting import Export


class Source(Protocol):
    """The run that made some imputations, and can make others."""

    @property
    def model(self) -> Model: ...

    def same_as(self, other: Any) -> bool: ...

    def notes(self, chains: Sequence[Chain]) -> list[str]: ...

    def draw(
        self, seed: int, indices: Sequence[int], n_jobs: int | None, progress: Any, *, executor: Any = None
    ) -> MIData: ...

    def draw_new(self, frame: pd.DataFrame, chains: Sequence[Chain], skip: Any, seed: int | None) -> MIData: ...


class MIData(Sequence[pd.DataFrame]):
    """m completed versions of one incomplete frame.

    ``imp[i]`` builds the i-th completed DataFrame, counting from 0, with the original index, column order and observed
    cells. It is a fresh copy each time, so changing it changes nothing here: use `transform`. A slice gives an MIData.

    Make one with `impute`, `load`, `MIData.from_frames` or `MIData.from_long`.
    """

    def __init__(
        self, original: pd.DataFrame, completed: Sequence[Completed], chains: Sequence[Chain] = (),
        source: Source | None = None, notes: Sequence[str] = (), model: Model | None = None,
    ) -> None:  # fmt: skip
        self._original, self._completed, self._chains = original, tuple(completed), tuple(chains)
        self._source, self._notes = source, tuple(notes)
        self._model = source.model if source else model  # Kept through transform(), to check formulas against.

    @classmethod
    def from_frames(cls, frames: Iterable[Any], original: Any = None) -> MIData:
        """Wrap frames that were completed elsewhere. They must have the same rows and columns.

        Without `original`, the cells in which the frames differ are taken to be the missing ones.
        """
        if isinstance(frames, pd.DataFrame) or not isinstance(frames, Iterable):
            raise MIError("frames must be a list of completed DataFrames, one for each imputation.")
        listed = [as_frame(frame, f"frames[{i}]") for i, frame in enumerate(frames)]
        if not listed:
            raise MIError("frames is empty. Give one completed DataFrame for each imputation.")
        incomplete = None if original is None else as_frame(original, "original").copy()
        check_completions({f"frames[{i}]": frame for i, frame in enumerate(listed)}, incomplete, "leave out original=")
        return cls(infer_original(listed) if incomplete is None else incomplete, compress(listed))

    @classmethod
    def from_long(cls, data: Any, *, imputation: Hashable | None = None, id: Hashable | None = None) -> MIData:
        """Read imputations that are stacked, as by `export`, `long`, R's mice, Stata's flong and mlong, or SPSS.

        Parameters
        ----------
        data : DataFrame or path
            A file is read as `read_data` reads it. To give that options, call it yourself.
        imputation : column, optional
            Numbers the imputations from 1, with 0 for the incomplete original, which may be absent. By default it is
            ``.imp``, ``mi_m``, ``_mi_m``, ``_mj`` or ``Imputation_``.
        id : column, optional
            Says which row is which, and becomes the index. By default it is the one that goes with `imputation`.
            Without one, rows are matched by their order. A file's ids 1 to n become 0 to n - 1.
        """
        from_file = isinstance(data, str | os.PathLike)
        if from_file:
            from ..io.read import read_stacked

            data = read_stacked(data)
        blocks = split(as_frame(data), imputation, id)
        for block in blocks.values() if from_file and id is None else ():
            if block.index.equals(pd.RangeIndex(1, len(block) + 1)):
                block.index = pd.RangeIndex(len(block))
        original, frames = blocks.pop(0, None), list(blocks.values())
        remedy = "leave out block 0. If block 0 is an imputation too, add 1 to the numbers"
        check_completions({f"Block {number}": block for number, block in blocks.items()}, original, remedy)
        return cls(infer_original(frames) if original is None else original, compress(frames))

    def __len__(self) -> int:
        return len(self._completed)

    @overload
    def __getitem__(self, i: int) -> pd.DataFrame: ...
    @overload
    def __getitem__(self, i: slice) -> MIData: ...
    def __getitem__(self, i: int | slice) -> pd.DataFrame | MIData:
        if isinstance(i, slice):
            if not self._completed[i]:
                raise MIError(f"That slice takes none of the {self.m} imputations.")
            return MIData(self._original, self._completed[i], self._chains[i], self._source, self._notes, self._model)
        if not isinstance(i, int | np.integer):
            raise TypeError(f"An MIData is indexed by imputation, not by {show(i)}. Use imp[0][column] or imp.long().")
        if not -self.m <= i < self.m:
            raise IndexError(f"There is no imputation {i}: they are numbered 0 to {self.m - 1}.")
        return self._completed[i].frame()

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (completed.frame() for completed in self._completed)

    @property
    def m(self) -> int:
        """The number of imputations."""
        return len(self)

    @property
    def original(self) -> pd.DataFrame:
        """A copy of the incomplete frame."""
        return self._original.copy()

    @property
    def missing(self) -> pd.DataFrame:
        """True where the original has no value."""
        return self._as_mask(np.column_stack([is_missing(series) for _, series in self._original.items()]))

    @property
    def imputed(self) -> pd.DataFrame:
        """True where a value was drawn: `missing`, less skipped cells and ids, plus overimputed cells."""
        changed = np.zeros(self._original.shape, bool)
        for completed in {id(each.template): each for each in self._completed}.values():
            if not same_labels(completed.template.base, self._original):
                raise MIError("These imputations have different rows, so there is no one mask. Look before subsetting.")
            changed |= completed.template.mask()
            if completed.template.base is not self._original:
                pairs = zip(completed.template.base.items(), self._original.items(), strict=True)
                changed |= np.column_stack([is_missing(old) & ~is_missing(new) for (_, new), (_, old) in pairs])
        return self._as_mask(changed)

    @property
    def chains(self) -> tuple[Chain, ...]:
        """The run behind each imputation. Empty if the frames were made elsewhere."""
        return self._chains

    @property
    def seed(self) -> int | None:
        """The seed that was given or drawn. None if there was none or, after `concat`, more than one."""
        seeds = {chain.seed for chain in self._chains}
        return seeds.pop() if len(seeds) == 1 else None

    @property
    def notes(self) -> tuple[str, ...]:
        """Each change that was made to the model, and each warning of the run."""
        return (*(self._source.notes(self._chains) if self._source else ()), *self._notes)

    @property
    def nbytes(self) -> int:
        """The memory that the original frame and the imputed cells take."""
        frames = {id(f): f for f in (self._original, *(each.template.base for each in self._completed))}
        return int(sum(f.memory_usage().sum() for f in frames.values()) + sum(c.nbytes for c in self._completed))

    def summary(self) -> Summary:
        """What was missing, how each column was treated, and how the chains ended. Shows as text or HTML."""
        return summarise(self._original, self._completed, self._chains, self._own_model, self.notes)

    def plot(self) -> Any:
        """An overview of the imputations as a chart."""
        from ..diagnostics import overview

        return overview(self)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def long(self, include_original: bool = False) -> pd.DataFrame:
        """All imputations stacked, in the layout of R's mice.

        ``.imp`` numbers them from 1, so ``imp[0]`` is block 1 and the original is block 0. ``.id`` is the row's index
        label.
        """
        if taken := [name for name in (".imp", ".id") if name in self._original.columns.tolist()]:
            raise MIError(f"long() adds the column {listing(taken)}, which the data has already. Rename yours first.")
        blocks = [self.original, *self] if include_original else list(self)
        stacked = pd.concat(blocks)
        numbers = np.repeat(np.arange(len(blocks)) + (not include_original), [len(block) for block in blocks])
        labels = pd.DataFrame({".imp": numbers, ".id": stacked.index.to_flat_index()})
        return pd.concat([labels, stacked.reset_index(drop=True)], axis=1)

    def transform(self, f: Callable[[pd.DataFrame], pd.DataFrame]) -> MIData:
        """Apply `f` to each completed frame, to derive columns or take a subset.

        The result's `original` is `f` of the original or, if `f` cannot take missing values, the cells on which the
        results agree. A subset on an imputed column may keep different rows in each imputation.
        """
        frames = []
        for i, frame in enumerate(self):
            try:
                result = f(frame)
            except Exception as error:
                error.add_note(f"Raised by the function given to transform(), on imputation {i}.")
                raise
            if not isinstance(result, pd.DataFrame):
                raise MIError(
                    f"The function given to transform() returned {type(result).__name__}, not a DataFrame. "
                    "End it by returning the frame, as in lambda d: d.assign(z=d['x'] * 2)."
                )
            frames.append(as_frame(result, f"The result for imputation {i}").copy())
            if not result.columns.equals(frames[0].columns):
                odd = result.columns.symmetric_difference(frames[0].columns, sort=False)
                raise MIError(
                    f"transform() gave imputations 0 and {i} different columns ({listing(odd) or 'in another order'}). "
                    "Make the columns independent of the imputed values, for instance with fixed categories."
                )
        return MIData(
            self._transform_original(f, frames), compress(frames), self._chains, None, self.notes, self._model
        )

    def _transform_original(
        self, f: Callable[[pd.DataFrame], pd.DataFrame], frames: list[pd.DataFrame]
    ) -> pd.DataFrame:
        try:
            result = f(self.original)
        except Exception:  # It worked on every completed frame, so the missing values are the cause.
            return infer_original(frames)
        ragged = not all(same_labels(frame, frames[0]) for frame in frames)
        if (
            isinstance(result, pd.DataFrame)
            and result.columns.equals(frames[0].columns)
            and (ragged or same_labels(result, frames[0]))
        ):
            return result.copy()
        return infer_original(frames)

    def more(self, m: int, *, n_jobs: int | None = None, executor: Any = None, progress: Any = "auto") -> MIData:
        """These imputations and `m` further ones. Five and then ``more(5)`` equals ten at once."""
        source, seed = self._need_source("more"), self._chains[0].seed
        first = 1 + max(chain.index for chain in self._chains if chain.seed == seed)
        indices = range(first, first + check_count("m", m))
        return concat([self, source.draw(seed, indices, n_jobs, progress, executor=executor)])

    def impute_new(self, frame: Any, *, skip: Any = None, seed: int | None = None) -> MIData:
        """Impute rows that the model was not fitted on, each imputation from its own parameters.

        The new rows do not change the model. They need every column that is in it; other columns are carried along.
        Bounds and whole-column priors apply to them, while priors on cells and measurement error do not. `skip` is as
        in `impute`. In a panel they need their unit and time too, and continue their units' series.
        Without a `seed`, the draws depend on the run's seed and on the new rows.
        """
        return self._need_source("impute_new").draw_new(as_frame(frame, "frame").copy(), self._chains, skip, seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, imputations, options, seed and model to one file, for `load`.

        The usual extension is ``.mi``. A file of that name is replaced, once the new one is whole.
        """
        from ..io.saved import save

        save(self, path)

    def export(self, path: str | os.PathLike[str], *, stacked: bool = True, overwrite: bool = False) -> Export:
        """Write the imputations for another program, with their labels.

        Parameters
        ----------
        path : str or Path
            Its extension gives the format: ``.dta`` for Stata's ``mi import flong``, ``.sav`` for SPSS, and ``.rds``,
            ``.csv``, ``.tsv``, ``.xlsx`` or ``.parquet`` for R's ``mice::as.mids``.
        stacked : bool
            One file with the original and all imputations or, if false, a file for each: ``name_1.csv`` and so on.
        overwrite : bool
            Whether files that exist may be replaced.

        Returns
        -------
        Export
            With ``.paths``, ``.code`` (the lines that load the file there), ``.renamed`` and ``.notes``.
        """
        from ..io.exporting import export

        return export(self, path, stacked, overwrite)

    def _only(self, labels: Iterable[Any]) -> Iterator[pd.DataFrame]:
        """The completed frames with just these columns, which is quicker than building them whole."""
        positions = [self._original.columns.tolist().index(label) for label in labels]
        return (completed.frame(positions) for completed in self._completed)

    @property
    def _own_model(self) -> Model | None:
        """The model that these very values were drawn from: None once they have been changed."""
        return self._source.model if self._source else None

    def _need_source(self, method: str) -> Source:
        if self._source is None:
            raise MIError(
                f"{method}() needs the imputation model, and these frames were transformed, joined from different "
                f"models or made elsewhere. Call {method}() on the result of impute(), and transform afterwards."
            )
        return self._source

    def _as_mask(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=self._original.index.copy(), columns=self._original.columns.copy())


def need_imputations(imp: Any, caller: str) -> MIData:
    if not isinstance(imp, MIData):
        raise MIError(f"{caller}() takes the result of impute(), not a {type(imp).__name__}. Impute the data first.")
    return imp


def concat(runs: Iterable[MIData]) -> MIData:
    """Join imputations of the same data, such as runs made on different machines with different seeds."""
    parts = [] if isinstance(runs, MIData) or not isinstance(runs, Iterable) else list(runs)
    if not parts or not all(isinstance(part, MIData) for part in parts):
        raise MIError("concat() takes a list of MIData, as in concat([a, b]). For DataFrames, use MIData.from_frames.")
    first = parts[0]
    for i, part in enumerate(parts[1:], 1):
        _check_same_data(first._original, part._original, i)
    sources = [part._source for part in parts if part._source is not None]
    one_model = len(sources) == len(parts) and all(source.same_as(sources[0]) for source in sources[1:])
    chains = [chain for part in parts for chain in part.chains]
    if len({(chain.seed, chain.index) for chain in chains}) < len(chains):
        raise MIError(
            "Some of these imputations come from the same seed, so they are not independent, and standard errors "
            "would be too small. Give each run its own seed, or use more()."
        )
    completed = [each for part in parts for each in part._completed]
    if one_model:
        shared = first._completed[0].template
        return MIData(first._original, [Completed(shared, c.arrays) for c in completed], chains, sources[0])
    notes = [note for part in parts for note in part.notes]
    if len(sources) > 1:
        notes.append("These imputations come from different imputation models, and pooling will mix them.")
        warn(notes[-1])
    return MIData(
        first._original, completed, chains if len(chains) == len(completed) else (), None, list(dict.fromkeys(notes))
    )


def _check_same_data(one: pd.DataFrame, other: pd.DataFrame, i: int) -> None:
    if one is other:
        return
    if not same_labels(one, other):
        raise MIError(f"Runs 0 and {i} have different rows or columns. concat() joins imputations of the same data.")
    for (label, left), (_, right) in zip(one.items(), other.items(), strict=True):
        if (odd := differs(left, right)).any():
            raise MIError(
                f"Runs 0 and {i} differ in column {show(label)}, row {show(one.index[odd][0])} of their original data. "
                "concat() joins imputations of the same data."
            )
