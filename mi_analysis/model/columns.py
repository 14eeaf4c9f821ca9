"""Decides how each column is treated, and learns its levels or its centre and scale."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats
from .._core.errors import MIError
from .._core.notes import Note, Remedy
from .._core.wording import count, show
from .dtypes import family, to_numbers
from .frames import is_missing, rows_named
from .levels import Levels, Tally, all_but_mode
from .transforms import TRANSFORMS
from .weights import WeightBasis

MAX_ORDINAL_LEVELS = 200
MAX_UNDECLARED_LEVELS = 500

CARRIED = ("id", "time", "unit")
"""The kinds of column that stay outside the model."""


@dataclass(frozen=True)
class Amount:
    """One model column: ``(transform(x) - centre) / scale``."""

    transform: str
    centre: float
    scale: float


@dataclass(frozen=True)
class Column:
    """A data column's part in the model.

    A log or logit column with values on the edge of its range has both an amount and levels. The levels say whether a
    cell is on an edge (NaN stands for "inside"), and the amount is unknown for those that are.
    """

    label: Hashable
    kind: str
    """continuous, binary, nominal, ordinal, constant, or one of `CARRIED`."""
    amount: Amount | None = None
    levels: Levels | None = None
    warning: Note | None = None
    missing: int = 0
    """Its missing cells in the original frame; not counted for a carried column."""
    basis: WeightBasis | None = None
    """The model columns of sampling weights. The first is their amount."""

    @property
    def width(self) -> int:
        """The number of its model columns."""
        if self.basis:
            return self.basis.width
        width = self.levels.width if self.levels else 0
        return width + 1 if self.amount else width

    @property
    def treatment(self) -> str:
        """How it is modelled, in a few words for a summary."""
        if self.amount and self.amount.transform:
            edges = self.levels.values.dropna() if self.levels else []
            return ", ".join(["continuous", self.amount.transform, *(f"{edge:g} apart" for edge in edges)])
        if self.levels and self.kind in ("nominal", "ordinal"):
            return f"{self.kind}, {self.levels.counts.size} levels"
        return self.kind

    def check_modelled(self, option: str) -> None:
        """Refuse a carried column, in the name of the option that names it."""
        if self.kind in CARRIED:
            raise MIError(
                f"{option} names {show(self.label)}, which is outside the model: it is the {self.kind} column. "
                "Take it out of one option or the other."
            )

    def numbers(self, series: pd.Series) -> Floats:
        """The cells' amounts or, for categories, the places of their levels. NaN where missing."""
        if self.amount or self.levels is None:
            return to_numbers(series)
        codes = self.levels.codes(series)
        return np.where(codes < 0, np.nan, codes)

    def coded(self, numbers: Floats) -> Floats:
        """Its model columns x rows, NaN where missing."""
        if self.basis:
            return self.basis.coded(numbers)
        lines: list[Floats] = []
        codes = numbers
        if self.amount:
            transform = TRANSFORMS[self.amount.transform]
            if self.levels:
                edges = self.levels.values.to_numpy()[1:]
                codes = np.where(np.isnan(numbers), np.nan, (numbers[:, None] == edges) @ np.arange(1, edges.size + 1))
                numbers = np.where(codes == 0, numbers, np.nan)
            lines.append((transform.forward(numbers)[None] - self.amount.centre) / self.amount.scale)
        if self.levels:
            coding = np.vstack([self.levels.scaled[0], np.full(self.levels.width, np.nan)])
            lines.append(coding[np.nan_to_num(codes, nan=-1).astype(np.intp)].T)
        return lines[0] if len(lines) == 1 else np.vstack(lines)

    def names(self) -> list[Hashable]:
        """A label for each of its model columns."""
        names: list[Hashable] = []
        if self.amount:
            names.append(f"{self.amount.transform}({self.label})" if self.amount.transform else self.label)
        if self.basis:
            names += [f"bend{k}({self.label})" for k in range(1, self.basis.width)]
        if self.levels:
            if self.levels.scores is not None:
                names.append(self.label)
            for value in self.levels.values.iloc[self.levels.dummies]:
                level = "inside" if self.amount and pd.isna(value) else value
                names.append(f"{self.label}[{level}]")
        return names


def describe(series: pd.Series, role: str | None, all_skipped: bool, ordinal_dummies: bool) -> Column:
    """The column's part in the model. `role` is what the user declared, if anything."""
    label = series.name
    if role in CARRIED:
        return Column(label, role)
    missing = is_missing(series)
    n_missing = int(np.count_nonzero(missing))
    if n_missing < missing.size:
        return replace(_describe_observed(series, role, missing, ordinal_dummies), missing=n_missing)
    if all_skipped:
        return Column(label, "id", missing=n_missing)
    raise MIError(
        f"Column {show(label)} has no observed value, so it cannot be imputed. "
        f"Drop it, or carry it along with ids={show(label)}."
    )


def describe_floats(label: Hashable, values: Floats) -> Column | None:
    """A quick `describe`, for a column that is plainly continuous. None for any other."""
    observed = values.compress(values == values)
    if _distinct_up_to_three(observed) < 3:
        return None
    try:
        centre, scale = centre_and_scale(observed, label)
    except MIError:  # `describe` can say in which rows.
        return None
    return Column(label, "continuous", Amount("", centre, scale), missing=values.size - observed.size)


def _describe_observed(series: pd.Series, role: str | None, missing: Bools, ordinal_dummies: bool) -> Column:
    label = series.name
    dtype_family = family(series)
    if dtype_family == "other":
        if role is not None:
            raise MIError(f"Column {show(label)} ({series.dtype}) cannot be {role}. Convert it to numbers or text.")
        return _carried(label, f"holds values that are neither numbers nor categories ({series.dtype})", missing)
    kind = role or dtype_family
    if kind in ("nominal", "ordinal"):
        if dtype_family == "number":
            to_numbers(series)  # Refuses infinities.
        return _discrete(series, kind, dtype_family, missing, ordinal_dummies, declared=role is not None)

    values = to_numbers(series).compress(~missing)
    transform = role if role in TRANSFORMS else ""
    check_range(series, transform)
    edges = [edge for edge in TRANSFORMS[transform].edges if (values == edge).any()]
    inside = values[~np.isin(values, edges)] if edges else values
    distinct = _distinct_up_to_three(inside)
    if distinct < 2 or (distinct == 2 and kind == "number"):
        return _discrete(series, "nominal", dtype_family, missing, ordinal_dummies, declared=True)
    centre, scale = centre_and_scale(TRANSFORMS[transform].forward(inside), label)
    amount = Amount(transform, centre, scale)
    if not edges:
        return Column(label, "continuous", amount)
    counts = np.array([inside.size] + [np.count_nonzero(values == edge) for edge in edges])
    levels = Levels(pd.Series([np.nan, *edges]), counts, None, all_but_mode(counts))
    return Column(label, "continuous", amount, levels)


def centre_and_scale(values: Floats, label: Hashable) -> tuple[float, float]:
    """The mean and the standard deviation. Values that do not vary get their magnitude as the scale."""
    magnitude = max(abs(float(values.min())), abs(float(values.max())))
    if not 1e-150 < magnitude < 1e150:
        raise MIError(
            f"Column {show(label)} has values around {magnitude:.0e}, whose squares cannot be held. Rescale it."
        )
    centre = float(values.sum()) / values.size
    deviations = values - centre
    deviations /= magnitude
    scale = math.sqrt(deviations @ deviations / values.size) * magnitude
    return centre, scale or magnitude


def check_range(series: pd.Series, transform: str) -> None:
    """Refuse values that the transform cannot take."""
    if not transform:
        return
    values = to_numbers(series)
    outside = (values < TRANSFORMS[transform].low) | (values > TRANSFORMS[transform].high)
    if outside.any():
        where = "outside 0 to 1" if transform == "logit" else "below 0"
        advice = "Divide percentages by 100" if transform == "logit" else "Add a constant to the column first"
        raise MIError(
            f"Column {show(series.name)} has {count(np.count_nonzero(outside), 'value')} {where} "
            f"({rows_named(series.index, outside)}), so it cannot be in {transform}=. {advice}, or leave it "
            "untransformed and use bounds=. If these are codes for missing answers, set them to NaN."
        )


def _distinct_up_to_three(values: Floats) -> int:
    if len(set(values[:16].tolist())) > 2:
        return 3
    if values.size == 0:
        return 0
    others = values[values != values[0]]
    if others.size == 0:
        return 1
    return 2 if (others == others[0]).all() else 3


def _discrete(
    series: pd.Series, kind: str, dtype_family: str, missing: Bools, ordinal_dummies: bool, *, declared: bool
) -> Column:
    label = series.name
    tally = Tally.of(series, missing)
    n_observed = int(tally.counts.sum())
    if kind == "nominal" and not declared and _looks_like_ids(tally.size, n_observed):
        reason = f"has {tally.size:,} distinct values in {count(n_observed, 'row')}"
        return _carried(label, reason, missing, _numbers_as_text_advice(tally.examples))
    _check_level_count(label, kind, tally.size, n_observed)

    tally = tally.in_order(kind, dtype_family)
    if tally.size == 1:
        return _constant(label, tally, missing)
    if kind == "nominal" and (tally.size > 2 or not tally.numeric):
        return _nominal(label, tally, declared)
    return Column(label, "ordinal" if tally.size > 2 else "binary", levels=tally.ordered_levels(ordinal_dummies))


def _looks_like_ids(n_levels: int, n_observed: int) -> bool:
    mostly_distinct = n_levels > 20 and n_levels > n_observed / 2
    all_distinct = n_levels > 4 and n_levels == n_observed
    return mostly_distinct or all_distinct or n_levels > MAX_UNDECLARED_LEVELS


def _check_level_count(label: Hashable, kind: str, n_levels: int, n_observed: int) -> None:
    if kind == "nominal" and n_levels == n_observed > 20:
        raise MIError(
            f"Column {show(label)} is declared nominal, but no two of its {n_levels:,} values are the same, so nothing "
            "can be learned about any level. Group them, treat it as continuous, or move it to ids=."
        )
    if kind == "ordinal" and n_levels > MAX_ORDINAL_LEVELS:
        raise MIError(
            f"Column {show(label)} has {n_levels:,} levels, and an ordinal column may have {MAX_ORDINAL_LEVELS}. "
            "Group its levels, or treat it as continuous."
        )


def _constant(label: Hashable, tally: Tally, missing: Bools) -> Column:
    warning = None
    if missing.any():
        text = (
            f"Column {show(label)} is {show(tally.values[0])} wherever it is observed, so its "
            f"{count(np.count_nonzero(missing), 'missing cell')} got that value. If a blank means 'no', fill it in "
            "first."
        )
        warning = Note("constant-filled", text, "warning", [label])
    return Column(label, "constant", levels=tally.unordered_levels(), warning=warning)


def _nominal(label: Hashable, tally: Tally, declared: bool) -> Column:
    advice = "" if declared or tally.size <= 10 else _numbers_as_text_advice(tally.examples)
    warning = None
    if advice:
        text = f"Column {show(label)} is text, so it is treated as {tally.size} unordered categories. {advice}"
        warning = Note("numbers-as-text", text, "warning", [label])
    return Column(label, "nominal" if tally.size > 2 else "binary", levels=tally.unordered_levels(), warning=warning)


def _numbers_as_text_advice(examples: pd.Series) -> str:
    """Empty unless the column is text that is mostly numbers."""
    if isinstance(examples.dtype, pd.CategoricalDtype):
        return ""
    if pd.to_numeric(examples.astype(object), errors="coerce").notna().mean() < 0.8:
        return ""
    return "Its values look like numbers stored as text: convert it with pd.to_numeric(column, errors='coerce')."


def _carried(label: Hashable, reason: str, missing: Bools, advice: str = "") -> Column:
    holes = f", and its {count(np.count_nonzero(missing), 'missing cell')} stay missing" if missing.any() else ""
    remedy = None
    if not advice:
        advice = f"Say ids={show(label)} to confirm this, or recode the column."
        remedy = Remedy(f"Carry {label} as an id", {"ids": [label]})
    text = f"Column {show(label)} {reason}. It is carried as an id, outside the model{holes}. {advice}"
    return Column(label, "id", warning=Note("carried-as-id", text, "warning", [label], remedy))
