"""The column of sampling weights: its part in the model, and what is said of it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import MIError
from .._core.notes import Note
from .._core.wording import count, joined, show
from .columns import Amount, Column
from .spec import Spec
from .weight_products import follows_series
from .weights import WeightBasis, are_equal, check_weights, read_weights

if TYPE_CHECKING:
    from .model import Dataset, Model

_MOST_NAMED = 8


def describe_weights(frame: pd.DataFrame, spec: Spec) -> Column:
    """Equal weights say nothing, and are carried outside the model."""
    label = spec.weights
    check_weights(frame, label, spec.unit)
    weights = read_weights(frame[label])
    known = weights[~np.isnan(weights)]
    if are_equal(known):
        return Column(label, "id")
    _check_other_options(spec)
    basis = WeightBasis.of(
        _once_per_unit(frame, weights, spec.unit), is_multiplied=any(label in term for term in spec.terms)
    )
    return Column(label, "continuous", Amount("", *basis.scaling), missing=weights.size - known.size, basis=basis)


def _once_per_unit(frame: pd.DataFrame, weights: Floats, unit: Hashable | None) -> Floats:
    """The known weights, without the copies of a unit's one weight."""
    if unit is not None:
        by_unit = pd.Series(weights).groupby(pd.factorize(frame[unit])[0])
        if by_unit.nunique().max() == 1:
            return by_unit.first().to_numpy()
    return weights[~np.isnan(weights)]


def _check_other_options(spec: Spec) -> None:
    rules = spec.rules
    naming = {
        "priors": [prior.column for prior in spec.priors],
        "measurement_error": spec.errors,
        "lags": spec.lags,
        "leads": spec.leads,
        "derived": rules.derived,
        "gates": rules.gates,
        "topcode": rules.topcode,
        "censored": rules.censored,
    }
    options = [option for option, labels in naming.items() if spec.weights in labels]
    role = spec.roles.get(spec.weights)
    if role not in (None, "id", "continuous") and spec.weights not in spec.by:
        options.append(role)
    if options:
        raise MIError(
            f"Column {show(spec.weights)} is named in both weights= and {options[0]}=. Sampling weights are taken as "
            f"known, and their scales are chosen for them. Take it out of {options[0]}=."
        )


def with_unknown_weights(new: Dataset) -> Dataset:
    """New rows need no weights. The model averages over those that they lack, and does not fill them in."""
    spec = new.model.spec
    label = spec.weights
    if label is None or new.model.by_label[label].basis is None:
        return new
    frame = new.frame
    if label not in frame.columns.tolist():
        frame = frame.copy(deep=False)
        frame[label] = np.nan
    unknown = frame[label].isna().to_numpy()
    if not unknown.all():
        read_weights(frame[label])  # Refuses what cannot be a weight.
    if not unknown.any():
        return new
    spec = replace(spec, skip={**spec.skip, label: unknown})
    return replace(new, frame=frame, model=replace(new.model, spec=spec))


def about_weights(model: Model) -> Iterator[Note]:
    """How the weights entered the model."""
    label = model.spec.weights
    if label is None:
        return
    if model.by_label[label].basis is None:
        text = f"The sampling weights {show(label)} are all equal, so the model has no use for them."
    else:
        text = f"The model has {_predictors(model, show)}. Weight your analyses too."
        if follows_series(model) and sum(bool(column.missing) for column in model.columns if column.width) > 1:
            text += " If the slope on an incomplete column changes with the weights, name their product in terms=."
        if model.spec.roles.get(label) == "id":
            text += " That the column is also in ids= does not keep it out."
    yield Note("sampling-weights", text, columns=[label])


def weights_sentences(model: Model) -> Iterator[str]:
    """For a paper's methods paragraph."""
    label = model.spec.weights
    if label is not None and model.by_label[label].basis is not None:
        yield f"To allow for informative sampling, the model had {_predictors(model, str)} (Seaman et al. 2012)."


def _predictors(model: Model, name: Callable[[Hashable], str]) -> str:
    basis = model.by_label[model.spec.weights].basis
    assert basis is not None
    text = f"the sampling weights {name(model.spec.weights)}"
    if basis.n_strata:
        text += f" as a predictor with {count(basis.n_strata, 'level')}"
    else:
        text += f" and {'a curve in ' if basis.knots.size else ''}their log as predictors"
    if model.spec.choices is not None and model.spec.choices.flexible:
        return f"{text}, and the interactions with them that the data supported"
    owners = model.owners()
    partners = list(dict.fromkeys(owners[j] for _, j in model.weight_products))
    if not partners:
        return f"{text}, without interactions"
    names = joined(map(name, partners)) if len(partners) <= _MOST_NAMED else count(len(partners), "column")
    return f"{text}, and their interactions with {names}"
