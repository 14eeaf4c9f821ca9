"""`shift`: imputations under the assumption that the missing values differ from what the observed ones predict."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.checks import is_number
from .._core.errors import MIError, warn
from .._core.randomness import generator
from .._core.wording import listing, show
from ..data.midata import MIData, need_imputations
from ..data.store import compress, same_labels
from ..model.columns import Column, describe
from ..model.dtypes import family, from_numbers, number_dtype, to_numbers
from ..model.expressions import Expression, is_met
from ..model.frames import find_column, is_missing, per_row
from ..model.rules import Dependencies, Rules
from ..model.transforms import TRANSFORMS
from .notes import about_range, about_shift

_STREAM = 1  # With an imputation's number and a column's position, the key of the random numbers that move levels.


def shift(imp: MIData, column: Hashable, delta: float = 0.0, *, scale: float = 1.0, where: Any = None) -> MIData:
    """The imputations with each imputed value of a column replaced by ``scale * value + delta``.

    It asks what would follow if the cells were missing not at random. Observed cells stay as they are, and so do other
    columns, except those that `Chained` derives from this one.

    Parameters
    ----------
    imp : MIData
        The imputations. They are not modified.
    column : label
        A continuous, binary or ordinal column.
    delta : float, default 0
        In the column's own units. For a binary or ordinal column, it is added to the imputed cells' log-odds of the
        higher levels, and cells are moved at random to match.
    scale : float, default 1
        For continuous columns.
    where : str, or Boolean Series or array, optional
        The rows to change, such as ``"arm == 'treated'"``. A condition is read from each completed frame, and is
        written as those of `Chained` are.

    Returns
    -------
    MIData
        The shifted imputations, with a note whose code is "shifted". Values that leave the column's bounds stay there,
        with a warning.

    References
    ----------
    Cro, S., Morris, T. P., Kenward, M. G. and Carpenter, J. R. (2020). Sensitivity analysis for clinical trials with
    missing continuous outcome data using controlled multiple imputation: a practical guide. Statistics in Medicine,
    39(21), 2815-2842.

    Examples
    --------
    If the unreported tariffs, a third of all, were 6 points higher than the model predicts:

    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, ids="country", log="tariff", seed=1)
    >>> higher = mi.shift(imp, "tariff", 6)
    >>> round(float(higher[0]["tariff"].mean() - imp[0]["tariff"].mean()), 2)
    2.04
    >>> print(higher.notes[-1])
    Not missing at random: the imputations of 'tariff' were shifted by 6.
    """
    shifted = Shifter(imp, column, where, "shift").apply(delta, scale)
    if shifted.n_outside:
        warn(shifted.imp.notes[-1])
    return shifted.imp


@dataclass(frozen=True)
class Shifted:
    """What one shift gave."""

    imp: MIData
    n_outside: int
    """The values, over all imputations, that now lie outside the column's bounds or its transform's range."""


class Shifter:
    """The work that does not depend on the size of the shift."""

    def __init__(self, imp: MIData, column: Hashable, where: Any, caller: str) -> None:
        need_imputations(imp, caller)
        self.imp = imp
        self.original = imp.contents.original
        self.model = imp.contents.model
        self.frames = list(imp)
        self.where = where
        self.label = find_column(self.original, column, "column")
        if not all(same_labels(frame, self.original) for frame in self.frames):
            raise MIError("These imputations have different rows, so their imputed cells are not known. Shift first.")
        self.rules = _rules_in_force(imp, self.frames[0])
        self.dependents = self.rules.dependents(self.label)
        self._check_rules()
        self.groups = self._groups()
        self.rows = [self._chosen(frame) for frame in self.frames]
        if not any(rows.any() for rows in self.rows):
            among = "" if where is None else " in those rows"
            raise MIError(f"{show(self.label)} has no imputed cell{among} to shift.")
        self.as_modelled = self.model.by_label.get(self.label) if self.model else None
        self.column = self._describe()

    def _check_rules(self) -> None:
        name = show(self.label)
        changed = {self.label, *self.dependents}
        if gated := [label for label, gate in self.rules.gates.items() if changed & set(gate.columns)]:
            raise MIError(
                f"{name} decides where {listing(gated)} applies, so a shift would leave the two at odds. Shift "
                "the follow-up instead."
            )
        if self.label in self.rules.derived:
            raise MIError(f"{name} is derived. Shift {listing(self.rules.sources(self.label))}, and it will follow.")

    def _groups(self) -> Ints:
        """Rows that share the column's one value for their unit or period have the same number, and move together."""
        model = self.model
        frame = self.frames[0]
        if model is not None and model.panel is not None:
            spec = model.spec
            units = [spec.unit] if spec.outer_unit is None else [spec.outer_unit, spec.unit]
            panel = model.panel
            for labels, keys in (
                (panel.per_outer, units[:1]),
                (panel.per_unit, units),
                (panel.per_period, [spec.time]),
            ):
                if self.label in labels and all(key in frame.columns.tolist() for key in keys):
                    return pd.MultiIndex.from_arrays([frame[key] for key in keys]).factorize()[0]
        return np.arange(len(frame))

    def _anywhere_in_group(self, rows: Bools) -> Bools:
        """The rows whose group has one of these."""
        return (np.bincount(self.groups, rows) > 0)[self.groups]

    def _applies(self, frame: pd.DataFrame, label: Hashable) -> Bools:
        """The rows in which the column has a value, and its gate is open."""
        present = ~is_missing(frame[label])
        gate = self.rules.gates.get(label)
        return present if gate is None else present & is_met(gate.on(frame))

    def _chosen(self, frame: pd.DataFrame) -> Bools:
        """The rows to shift in this completed frame."""
        # A copy of the value that its unit or period has elsewhere is as good as observed.
        observed = self._anywhere_in_group(~is_missing(self.original[self.label]))
        applies = self._applies(frame, self.label)
        rows = ~observed & applies
        if self.where is not None:
            rows &= self._read_where(frame)
        if (rows != self._anywhere_in_group(rows))[applies].any():
            raise MIError(
                f"{show(self.label)} has one value for each unit or period, and where= takes only a part of one. "
                "Choose whole ones."
            )
        return rows

    def _read_where(self, frame: pd.DataFrame) -> Bools:
        if isinstance(self.where, str):
            return is_met(Expression.parse(self.where, self.frames[0], "where").on(frame))
        mask = per_row(frame, self.where, "where")
        if pd.api.types.infer_dtype(mask, skipna=True) != "boolean":
            raise MIError("""where must be True in the rows to shift, or a condition such as "arm == 'treated'".""")
        return mask.to_numpy(dtype=bool, na_value=False)

    def _describe(self) -> Column:
        """From the values as they are now, which `transform` may have changed."""
        first = self.frames[0]
        imputed = [frame[self.label][rows] for frame, rows in zip(self.frames, self.rows, strict=True)]
        values = pd.concat([first[self.label][self._applies(first, self.label)], *imputed])
        kind = self.as_modelled.kind if self.as_modelled and family(values) == "number" else None
        choices = self.model.spec.choices if self.model else None
        if kind == "ordinal" and choices is not None and self.label in choices.roles:
            kind = "continuous"  # The user declared no categories, so delta is in the column's own units.
        role = kind if kind in ("continuous", "ordinal", "nominal") else None
        column = describe(values, role, all_skipped=False, ordinal_dummies=False)
        if column.kind not in ("continuous", "binary", "ordinal") or family(values) == "moment":
            what = "a date or duration" if column.amount else column.kind
            raise MIError(
                f"{show(self.label)} is {what}, so it has no scale to shift along. Choose a numeric column, or impute "
                "it as ordinal."
            )
        return column

    def apply(self, delta: float, scale: float) -> Shifted:
        """Make one shift."""
        if not (is_number(delta) and is_number(scale)):
            raise MIError(f"delta and scale must be numbers, not {show(delta)} and {show(scale)}.")
        if self.column.amount is None and scale != 1:
            raise MIError(f"{show(self.label)} is {self.column.kind}, so it cannot be scaled. Give delta, in log-odds.")
        frames = []
        n_outside = 0
        for i, (frame, rows) in enumerate(zip(self.frames, self.rows, strict=True)):
            series = frame[self.label]
            shifted = frame.copy()
            if self.column.amount:
                values = to_numbers(series).copy()
                values[rows] = scale * values[rows] + delta
                n_outside += self._count_outside(values[rows])
                shifted[self.label] = from_numbers(values, number_dtype(series), -np.inf, np.inf)
            else:
                shifted[self.label] = self._moved_levels(series, rows, delta, i)
            self._derive_again(shifted)
            frames.append(shifted)
        notes = [*self.imp.notes, about_shift(self.label, self.column, self.where, delta, scale)]
        if n_outside:
            notes.append(about_range(self.label, n_outside))
        return Shifted(MIData(self.original, compress(frames), self.imp.chains, None, notes, self.model), n_outside)

    def _count_outside(self, values: Floats) -> int:
        """Outside the column's bounds or, on a side that has none, its transform's range."""
        amount = self.as_modelled.amount if self.as_modelled else None
        transform = TRANSFORMS[amount.transform if amount else ""]
        bounds = self.model.spec.bounds if self.model else {}
        low, high = bounds.get(self.label, (None, None))
        below = values < (transform.low if low is None else low)
        above = values > (transform.high if high is None else high)
        return int(np.count_nonzero(below | above))

    def _moved_levels(self, series: pd.Series, rows: Bools, delta: float, i: int) -> Any:
        """Each cell gets a random rank within its level. The ranks move on the logit scale, and the cuts stay."""
        levels = self.column.levels
        assert levels is not None
        codes = levels.codes(series[rows])
        counts = np.bincount(codes, minlength=levels.counts.size) + 0.5  # So that an empty level can be reached.
        cuts = np.concatenate([[0.0], np.cumsum(counts) / counts.sum()])
        uniform = self._generator(i).uniform(1e-9, 1 - 1e-9, rows.size)
        ranks = cuts[codes] + uniform[self.groups[rows]] * np.diff(cuts)[codes]
        logit = TRANSFORMS["logit"].forward
        moved = np.searchsorted(logit(cuts[1:-1]), logit(ranks) + delta)
        array = series.array.copy()
        array[rows] = levels.values.astype(series.dtype).array.take(moved)
        return array

    def _generator(self, i: int) -> np.random.Generator:
        """For imputation i. It is the same for every delta, so that cells move steadily as delta grows."""
        position = self.frames[0].columns.get_loc(self.label)
        if not self.imp.chains:
            return generator(0, i, _STREAM, position)
        chain = self.imp.chains[i]
        return generator(chain.seed, chain.index, _STREAM, position)

    def _derive_again(self, frame: pd.DataFrame) -> None:
        """Compute, in place, the imputed cells of the columns that are derived from the shifted one."""
        for label in self.dependents:
            kept = ~is_missing(self.original[label]) | ~self._applies(frame, label)
            values = np.where(kept, to_numbers(frame[label]), self.rules.derived[label].on(frame))
            if not np.isfinite(values[~kept]).all():
                raise MIError(f"After that shift, the expression of {show(label)} is not finite. Use a smaller one.")
            frame[label] = from_numbers(values, number_dtype(frame[label]), -np.inf, np.inf)


def _rules_in_force(imp: MIData, frame: pd.DataFrame) -> Dependencies:
    """The model's gates and derived columns, less those that `transform` has removed or rewritten."""
    if imp.contents.model is None:
        return Dependencies({}, {})
    rules = imp.contents.model.spec.rules
    derived = {}
    for label, expression in _parse_readable(rules.derived, frame, rules).items():
        # Behind a closed gate a derived column differs from its expression, so the values cannot tell.
        if label in rules.gates or _still_holds(expression, frame, label, imp.contents.original):
            derived[label] = expression
    return Dependencies(derived, _parse_readable(rules.gates, frame, rules))


def _parse_readable(texts: Mapping[Hashable, str], frame: pd.DataFrame, rules: Rules) -> dict[Hashable, Expression]:
    """Those of the expressions whose columns the frame still has, in a form that they can read."""
    expressions = {}
    for label, text in texts.items():
        if label in frame.columns.tolist():
            with suppress(MIError):
                expressions[label] = Expression.parse(text, frame, "", rules.otherwise)
    return expressions


def _still_holds(expression: Expression, frame: pd.DataFrame, label: Hashable, original: pd.DataFrame) -> bool:
    """Whether the column's imputed cells are what its expression gives."""
    imputed = is_missing(original[label]) & ~is_missing(frame[label])
    try:
        return np.allclose(expression.on(frame)[imputed], to_numbers(frame[label])[imputed], atol=0, rtol=1e-3)
    except MIError:  # One of the columns holds no numbers any more.
        return False
