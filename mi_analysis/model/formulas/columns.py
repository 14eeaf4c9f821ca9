"""Gives a column the dtype in which a formula reads it rightly."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..dtypes import family


def as_plain(series: pd.Series) -> pd.Series:
    """A NumPy-backed column on a positional index. Numbers held as objects would otherwise be dummy-coded."""
    if not series.index.equals(pd.RangeIndex(len(series))):
        series = series.reset_index(drop=True)
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype) or (isinstance(dtype, np.dtype) and dtype.kind != "O"):
        return series
    kind = family(series)
    complete = not series.isna().any()
    if kind == "number":
        if complete and pd.api.types.infer_dtype(series) == "integer":
            return pd.Series(series.to_numpy(dtype=np.int64))
        return pd.Series(series.to_numpy(dtype=float, na_value=np.nan))
    if complete and pd.api.types.infer_dtype(series) == "boolean":
        return series.astype(bool)
    return series.astype(object) if kind == "nominal" else series
