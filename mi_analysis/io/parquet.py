"""Reads and writes Parquet. Labels travel in the attrs that pandas keeps in the file."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pandas as pd

from .reading import Code, Reading, as_code, from_dates


def read_parquet(path: Path) -> Reading:
    with path.open("rb") as file:
        frame = pd.read_parquet(file, engine="pyarrow")
    attrs = frame.attrs
    frame.attrs = {key: value for key, value in attrs.items() if key not in ("notes", "missing_codes")}
    reading = Reading(frame, dict(attrs.get("variable_labels", {})))
    for name, series in list(frame.items()):
        if series.dtype == object and pd.api.types.infer_dtype(series) == "date":
            frame[name] = from_dates(series)
        if labels := attrs.get("value_labels", {}).get(name):
            dtype = series.cat.categories.dtype if isinstance(series.dtype, pd.CategoricalDtype) else series.dtype
            reading.value_labels[name] = {_key(key, dtype.kind in "iuf"): text for key, text in labels.items()}
    return reading


def _key(text: str, numeric: bool) -> Code:
    """JSON made text of it."""
    with suppress(ValueError):
        return as_code(float(text)) if numeric else text
    return text


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    frame.to_parquet(path, engine="pyarrow", index=False)
