"""Checks on completed frames that come from outside."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import MIError, listing, show
from ..model.frames import is_missing
from .store import differs, same_labels


def check_completions(frames: Mapping[str, pd.DataFrame], original: pd.DataFrame | None, without: str) -> None:
    """The frames must share their labels, and keep the original's observed cells up to a file format's rounding.

    The keys name the frames in messages, and `without` says how the user can do without the original.
    """
    name, model = next(iter(frames.items())) if original is None else ("the original", original)
    for which, frame in frames.items():
        if not frame.columns.equals(model.columns):
            odd = listing(frame.columns.symmetric_difference(model.columns, sort=False)) or "their order differs"
            raise MIError(f"{which} has other columns than {name} ({odd}). Give all the same columns.")
        if not frame.index.equals(model.index):
            raise MIError(
                f"{which} has another index than {name} ({len(frame):,} rows against {len(model):,}). "
                "Give all the same rows in the same order; if only the labels differ, use reset_index(drop=True)."
            )
        if original is None:
            continue
        for (label, old), (_, new) in zip(original.items(), frame.items(), strict=True):
            changed = differs(old, new) & ~is_missing(old)
            if changed.any() and old.dtype.kind in "iuf" and new.dtype.kind in "iuf":
                left, right = (series.to_numpy(dtype=float, na_value=np.nan) for series in (old, new))
                changed &= ~np.isclose(left, right, rtol=1e-6, atol=0)
            if changed.any():
                row = int(np.argmax(changed))
                raise MIError(
                    f"{which} has {show(new.iloc[row])} in column {show(label)}, row {show(frame.index[row])}, where "
                    f"the original has {show(old.iloc[row])}. Check that the rows are in the same order or, if "
                    f"observed cells were overimputed, {without}."
                )


def infer_original(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The first frame, with each cell blanked on which the frames disagree. Of unlike frames, only the shared rows."""
    first = frames[0]
    if not all(same_labels(frame, first) for frame in frames):
        shared = first.index[~first.index.duplicated(keep=False)]
        for frame in frames[1:]:
            shared = shared[shared.isin(frame.index[~frame.index.duplicated(keep=False)])]
        frames = [frame[frame.index.isin(shared)].reindex(shared) for frame in frames]
    original = frames[0].copy()
    for j, (_, column) in enumerate(frames[0].items()):
        varies = np.zeros(len(column), bool)
        for frame in frames[1:]:
            varies |= differs(column, frame.iloc[:, j])
        if varies.any():
            original.isetitem(j, column.mask(varies))
    return original
