"""Puts into words the random effects of chained equations, and doubts about how the clusters are nested."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.notes import Note
from .._core.wording import joined, listing, show
from .model import Dataset, Model
from .spec import Spec

_LEVEL = 1e-4  # For all columns together.


def about_clusters(dataset: Dataset) -> Iterator[Note]:
    """For a model with random intercepts."""
    model = dataset.model
    spec = model.spec
    text = "The regressions have random intercepts and, given 3 units for each predictor, the predictors' unit means."
    if spec.outer_unit is not None:
        text += f" That holds at both levels, {show(spec.outer_unit)} and {show(spec.unit)}."
    yield Note("random-intercepts", text, columns=_units(spec))
    if (analysis := spec.analysis) is not None and analysis.re_formula:
        text = (
            f"The analysis's outcome has the random effects {analysis.re_formula!r} for each {show(analysis.groups)}."
        )
        yield Note("random-effects", text, columns=[analysis.groups])
    for outcome, predictors in _found_slopes(spec).items():
        text = (
            f"The slope of {show(outcome)} on {listing(predictors)} clearly differs between the clusters of "
            f"{listing(_units(spec))}, so the model has random slopes. To choose them yourself, give "
            "analysis=Analysis(..., groups=..., re_formula=...)."
        )
        yield Note("random-slopes", text, columns=[outcome, *predictors])
    if spec.time is not None and spec.roles.get(spec.time) != "time":
        text = (
            f"The analysis says how the groups change, so {show(spec.time)} is a predictor like any other, with no "
            "trend of its own."
        )
        yield Note("time-as-predictor", text, columns=[spec.time])
    if spec.outer_unit is not None:
        yield from _about_crossing(dataset)


def clusters_sentence(model: Model) -> str:
    """For a paper's methods paragraph."""
    spec = model.spec
    text = "The regressions had random intercepts for " + " and, within it, for ".join(map(str, _units(spec)))
    slopes = [f"{outcome} on {joined(predictors)}" for outcome, predictors in _found_slopes(spec).items()]
    return text + (f", and random slopes of {' and of '.join(slopes)}." if slopes else ".")


def _units(spec: Spec) -> list[Hashable]:
    return [label for label in (spec.outer_unit, spec.unit) if label is not None]


def _found_slopes(spec: Spec) -> dict[Hashable, list[Hashable]]:
    found: dict[Hashable, list[Hashable]] = {}
    for outcome, predictor in spec.choices.slopes if spec.choices else ():
        found.setdefault(outcome, []).append(predictor)
    return found


def _about_crossing(dataset: Dataset) -> Iterator[Note]:
    """The labels alone cannot tell class "A" of each school from one rater who visits them all, but the values can."""
    model = dataset.model
    spec = model.spec
    frame = dataset.frame
    outer, inner = (pd.factorize(frame[label].astype(object))[0] for label in _units(spec))
    pairs, unit = np.unique(np.column_stack([outer, inner]), axis=0, return_inverse=True)
    if len(pairs) == inner.max() + 1 or _has_copy(dataset, inner):
        return
    columns = [column for column in model.columns if column.width and column.kind != "nominal"]
    alike = [
        column.label
        for column in columns
        if _p_of_labels(column.numbers(frame[column.label]), unit.ravel(), pairs) < _LEVEL / len(columns)
    ]
    if alike:
        outer_name, name = map(show, _units(spec))
        text = (
            f"The model takes each {name} within each {outer_name} for a cluster of its own, yet those with the same "
            f"label are alike in {listing(alike)}. If {name} is the outer level, give unit={_units(spec)[::-1]!r}. If "
            f"the two are crossed, name in unit= the one with more labels, and the other in nominal=. If the label has "
            "a meaning, such as a grade, add a copy of the column as a predictor."
        )
        yield Note("crossed-units", text, "warning", _units(spec))


def _has_copy(dataset: Dataset, labels: Ints) -> bool:
    """Whether a column of the model has one value for each label, and a different one."""
    copies = (pd.factorize(dataset.frame[column.label])[0] for column in dataset.model.columns if column.width)
    return any(np.array_equal(copy, labels) for copy in copies)


def _p_of_labels(values: Floats, unit: Ints, pairs: Ints) -> float:
    """By an analysis of variance of the units' means, with the outer units and the inner labels as its factors."""
    from scipy.special import fdtrc

    seen = ~np.isnan(values)
    counts = np.bincount(unit[seen], minlength=len(pairs))
    means = np.bincount(unit[seen], values[seen], len(pairs))[counts > 0] / counts[counts > 0]
    outer, inner = (pd.factorize(codes)[0] for codes in pairs[counts > 0].T)

    def centred(line: Floats, group: Ints) -> Floats:
        return line - (np.bincount(group, line) / np.bincount(group))[group]

    left = centred(means, outer)
    total = float(left @ left)
    for _ in range(20):
        left = centred(centred(left, inner), outer)
    df_labels = int(inner.max())
    df_left = means.size - df_labels - int(outer.max()) - 1
    if df_labels < 1 or df_left < 1 or total <= 1e-20 * float(means @ means):
        return 1.0
    unexplained = max(float(left @ left), 1e-12 * total)
    return float(fdtrc(df_labels, df_left, max(total - unexplained, 0.0) / df_labels / (unexplained / df_left)))
