"""Missing cells that do not apply. `read_data` marks them in a frame's attrs, and imputation leaves them alone.

The marks go by the row's number in the file, which is its label in an index named "row". pandas keeps that name through
sorting and filtering and drops it on renumbering, so marks that would point at other rows can be refused.
"""

from __future__ import annotations

import base64
import zlib
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._core.arrays import Bools
from .._core.errors import MIError, warn
from .._core.notes import Note
from .._core.wording import listing, show
from ..model.frames import is_missing

KEY = "not_applicable"
INDEX = "row"


def mark(frame: pd.DataFrame, masks: Mapping[Hashable, Bools]) -> None:
    """Each mask becomes a string, since pandas copies attrs in every operation and writes them to Parquet as JSON."""
    packed = {label: _pack(mask) for label, mask in masks.items() if mask.any()}
    if packed:
        frame.index = pd.RangeIndex(len(frame), name=INDEX)
        frame.attrs[KEY] = {"n": len(frame), "columns": frame.columns.tolist(), "cells": packed}


def _pack(mask: Bools) -> str:
    return base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()


def _unpack(packed: str) -> Bools:
    return np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8)).astype(bool)


def marked_rows(frame: pd.DataFrame) -> int:
    """The number of rows that the file had, or 0 if the frame has no marks."""
    marks = frame.attrs.get(KEY)
    return marks["n"] if isinstance(marks, dict) and "cells" in marks else 0


def mark_added_rows(frame: pd.DataFrame, skip: Mapping[Hashable, Bools]) -> None:
    """Extend the marks to the rows that are numbered beyond the file's, as `skip` has them."""
    n = marked_rows(frame)
    rows = frame.index.get_level_values(INDEX) if INDEX in frame.index.names else None
    if not n or rows is None or rows.dtype.kind not in "iu" or rows.max() < n:
        return
    cells = {}
    for label, packed in frame.attrs[KEY]["cells"].items():
        mask = np.append(_unpack(packed)[:n], np.zeros(rows.max() + 1 - n, bool))
        mask[rows[(rows >= n) & skip.get(label, False)]] = True
        cells[label] = _pack(mask)
    frame.attrs = {**frame.attrs, KEY: {**frame.attrs[KEY], "n": int(rows.max()) + 1, "cells": cells}}


def with_marks(frame: pd.DataFrame, skip: Mapping[Hashable, Bools]) -> dict[Hashable, Bools]:
    """`skip`, and the marked cells that are still missing."""
    marks = frame.attrs.get(KEY)
    result = dict(skip)
    if not isinstance(marks, dict) or "cells" not in marks:
        return result
    labels = frame.columns.tolist()
    holes = {label: mask for label in labels if label in marks["cells"] and (mask := is_missing(frame[label])).any()}
    new = {
        label: mask
        for label in labels
        if label not in marks["columns"] and label not in skip and (mask := is_missing(frame[label])).any()
    }
    if not holes and not new:
        return result
    rows = frame.index.get_level_values(INDEX) if INDEX in frame.index.names else None
    if rows is None or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= marks["n"]:
        raise MIError(
            f"Cells of {listing(marks['cells'])} were read as not applicable, but the frame has lost the index that "
            "says which. Keep the index that read_data() gave: leave out reset_index(), and use set_index() with "
            f"append=True. Or drop the marks with `del frame.attrs[{KEY!r}]`, and give skip= yourself."
        )
    for label, packed in marks["cells"].items():
        marked = _unpack(packed)[rows]
        if label in holes:
            result[label] = (marked & holes[label]) | result.get(label, False)
        for other in [other for other, mask in new.items() if marked.any() and mask[marked].all()]:
            del new[other]
            text = (
                f"Column {show(other)} is missing wherever {show(label)} does not apply, but was renamed or added "
                f"after reading, so those cells are imputed. To leave them, name {show(other)} in skip=."
            )
            warn(Note("marks-lost", text, "warning", [other]))
    return result
