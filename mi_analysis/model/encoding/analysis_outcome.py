"""Reads the left side of the user's analysis, and checks it against the family."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Floats
from ..._core.errors import MIError
from ..._core.wording import listing, show
from ..analysis import FAMILIES, Analysis, left_columns
from ..formulas.terms import Formula, lacks_value
from ..model import Dataset, Model
from ..substantive import Placed, Response
from ..system import Variable

_MOST_LEVELS = 50


def read_outcome(
    analysis: Analysis, model: Model, variables: Mapping[Hashable, Variable], terms: Iterable[Placed]
) -> Hashable:
    """The first column on the left that is not on the right too. In ``I(after - before)``, the other is a covariate."""
    on_right = {label for term in terms for label in term.labels}
    on_left = left_columns(analysis, list(model.by_label))
    if analysis.status is not None and analysis.status in (*on_left, *on_right):
        raise MIError(f"The analysis has its status {show(analysis.status)} in its formula too. Take it out of that.")
    outcomes = [label for label in on_left if label not in on_right]
    if not outcomes:
        fault = f"has {listing(on_left)} on both sides" if on_left else "has no column of the data on its left"
        raise MIError(f"The analysis {show(analysis.formula)} {fault}. Give it an outcome of its own.")
    column = model.by_label[outcomes[0]]
    column.check_modelled("The analysis's outcome")
    if column.kind == "constant":
        raise MIError(f"The analysis's outcome {show(column.label)} has one value, so it cannot be fitted.")
    expression = variables[column.label].expression
    if expression is not None:
        raise MIError(
            f"The analysis's outcome {show(column.label)} is derived from {listing(expression.columns)}. Write its "
            "expression on the formula's left, as in 'I(a / b) ~ x', and take it out of derived=."
        )
    return column.label


def read_response(analysis: Analysis, fitted: Dataset, outcome: Variable, formula: Formula) -> Response | None:
    """None unless the left side is a one-to-one function of the outcome alone, of a kind that the family describes."""
    n = len(fitted.frame)
    labels = left_columns(analysis, list(fitted.model.by_label))
    is_seen = fitted.frame[list(labels)].notna().all(axis=1).to_numpy()
    matrix = formula.outcome()[:n]
    if (is_lacking := is_seen & lacks_value(matrix)).any():
        raise MIError(
            f"The analysis's outcome {_left(analysis)} has no finite value in {fitted.rows_named(is_lacking)}. Change "
            "it, as from np.log(y) to np.log1p(y), or correct those rows."
        )
    responses = _one_column(analysis, fitted.model, outcome, matrix)
    _check_range(analysis, fitted, responses, is_seen)
    if len(labels) > 1:
        return None
    values, firsts = np.unique(outcome.values[:n][is_seen], return_index=True)
    responses = responses[is_seen][firsts]
    steps = np.diff(responses)
    if outcome.coding.amount is None:
        is_one_to_one = np.unique(responses).size == values.size
    else:
        is_one_to_one = bool((steps > 0).all() or (steps < 0).all())
    is_fraction = analysis.family in ("logit", "probit") and values.size > 2
    return Response(values, responses) if is_one_to_one and not is_fraction else None


def _left(analysis: Analysis) -> str:
    return show(analysis.formula.partition("~")[0].strip())


def _one_column(analysis: Analysis, model: Model, outcome: Variable, matrix: Floats) -> Floats:
    """Categories are numbered in their order."""
    if matrix.shape[1] > 2:
        matrix = matrix[:, matrix.any(axis=0)]  # Categories that no row has.
    width = matrix.shape[1]
    if width == 1:
        return matrix[:, 0]
    are_dummies = np.isin(np.nan_to_num(matrix), (0, 1)).all() and (np.nansum(matrix, axis=1) <= 1).all()
    if not are_dummies or (width > 2 and analysis.family != "ordinal"):
        raise MIError(
            f"The analysis's outcome {_left(analysis)} gives {width} columns, and a {FAMILIES[analysis.family]} needs "
            "one number or two categories. For ordered categories, give family='ordinal'. For unordered ones, leave "
            "out analysis=."
        )
    if width == 2 or outcome.coding.amount is not None:
        return matrix.argmax(axis=1).astype(float)
    if model.by_label[outcome.label].kind not in ("ordinal", "binary"):  # A group may show two of the levels.
        raise MIError(
            f"The categories of the analysis's outcome {outcome.name} have no order. Give them one with "
            "pd.Categorical(column, categories=[lowest, ..., highest], ordered=True)."
        )
    return matrix.argmax(axis=1).astype(float)


def _check_range(analysis: Analysis, fitted: Dataset, responses: Floats, is_seen: Bools) -> None:
    family = analysis.family
    n_values = np.unique(responses[is_seen]).size
    subject = f"The analysis's outcome {_left(analysis)}"
    if n_values < 2:
        raise MIError(f"{subject} does not vary in the rows where it is observed, so it cannot be fitted.")
    if family == "ordinal" and n_values > _MOST_LEVELS:
        raise MIError(
            f"{subject} has {n_values:,} distinct values, and family='ordinal' takes up to {_MOST_LEVELS}. Use 'ols'."
        )
    is_binary = family in ("logit", "probit")
    if family in ("ols", "ordinal") or (is_binary and n_values == 2):
        return
    outside = is_seen & ((responses < 0) | (responses > (1 if is_binary else np.inf)))
    if outside.any():
        raise MIError(
            f"{subject} must be {'0 or 1' if is_binary else '0 or more'} under family={family!r}, and is "
            f"{responses[outside][0]:g} in {fitted.rows_named(outside)}. Recode it, or choose another family."
        )


def read_events(
    analysis: Analysis, fitted: Dataset, variables: Mapping[Hashable, Variable], levels: Mapping[Hashable, pd.Series]
) -> Floats | None:
    """For each level of the status, 1 if it is the event."""
    label = analysis.status
    if label is None:
        return None
    fitted.model.by_label[label].check_modelled("The analysis's status")
    observed = fitted.frame[label].dropna().unique().tolist()
    if wrong := [value for value in observed if value not in (0, 1)]:
        raise MIError(
            f"The analysis's status {show(label)} must be 1 for the event and 0 for censoring, and holds "
            f"{listing(wrong, 3)}. Recode it, as with (df[{show(label)}] == {show(wrong[0])}).astype(int)."
        )
    if 1 not in observed:
        raise MIError(f"The analysis's status {show(label)} is never 1, so there is no event to fit a Cox model to.")
    return levels[label].to_numpy(dtype=float) if variables[label].coding.amount is None else np.array([0.0, 1.0])
