"""Each group's frame with its model, for the fitted rows and for new ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._core.arrays import Ints
from ..._core.errors import MIError
from ..columns import CARRIED
from ..frames import check_new_rows, is_missing, without_attrs
from ..model import Dataset
from .pieces import Pieces
from .splitting import split_new


def fitted_datasets(dataset: Dataset, places: Iterable[int], pieces: Pieces | None = None) -> dict[int, Dataset]:
    """Those of the groups at these places that have a model."""
    pieces = pieces or Pieces.of(dataset)
    models = {place: dataset.model.groups[place].model for place in places}
    return {place: Dataset(pieces.frame(place), model) for place, model in models.items() if model is not None}


def new_datasets(fitted: Dataset, new: Dataset) -> tuple[dict[int, Dataset], dict[int, Ints]]:
    """By place, the new rows of each group in which they have cells to impute, and their positions."""
    whole = new.model
    rows = split_new(new.frame, fitted.frame, whole.spec.by, whole.groups)
    labels = [column.label for column in whole.columns if column.kind not in CARRIED]
    check_new_rows(new.frame, labels)
    holes = {label: is_missing(new.frame[label]) & ~whole.spec.skip.get(label, np.False_) for label in labels}
    datasets = {}
    for place, positions in rows.items():
        group = whole.groups[place]
        if not whole.spec.rules.censored and not any(mask[positions].any() for mask in holes.values()):
            continue
        if group.model is None:
            raise MIError(f"Some new rows are in a group that has no model. {group.fault}")
        skip = {label: mask[positions] for label, mask in whole.spec.skip.items()}
        model = replace(group.model, spec=group.model.spec.for_new_rows(skip))
        datasets[place] = Dataset(without_attrs(new.frame).iloc[positions], model)
    return datasets, rows
