"""Warns of an analysis that is weighted by a column which the imputation left out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from .._core.notes import Note, Remedy
from .._core.wording import show
from ..data.midata import MIData

OPTIONS = ("weights", "freq_weights", "var_weights")
"""Those of the models that weight rows."""


def about_unseen_weights(imp: MIData, weights: Any) -> Iterator[Note]:
    """`weights` is what the analysis was given: a column's label, a Series that has its name, or anything else."""
    model = imp.contents.model
    label = weights.name if isinstance(weights, pd.Series) else weights
    if model is None or not pd.api.types.is_hashable(label) or label not in model.by_label:
        return
    if model.by_label[label].kind != "id" or label == model.spec.weights or label in model.spec.by:
        return
    original = imp.contents.original
    if label in original and original[label].nunique() == 1:
        return
    text = (
        f"The analysis is weighted by {show(label)}, which the imputation model lacked. If the weights are related to "
        f"the imputed values, its estimates are biased. Impute again with weights={show(label)}."
    )
    remedy = Remedy(f"Impute with the weights {label}", {"weights": label})
    yield Note("weights-not-in-model", text, "warning", [label], remedy)
