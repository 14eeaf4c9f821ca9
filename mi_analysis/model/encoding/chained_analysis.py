"""Adds the terms of the user's analysis to a `System`'s design, and refuses an analysis that cannot be fitted."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Floats, Ints
from ..._core.errors import MIError
from ..._core.wording import count, listing, show
from ..analysis import Analysis, left_columns, named_columns, scope_of
from ..formulas.columns import as_plain
from ..formulas.terms import Formula, Reference, Term, lacks_value
from ..frames import check_new_rows, is_missing
from ..model import Dataset
from ..substantive import Placed, Substantive
from ..system import System, Variable
from .analysis_outcome import read_events, read_outcome, read_response

_ALIASED = 1e-9  # The share of a column's variance that the earlier ones must leave.
_MOST_RANDOM_SLOPES = 12
_LIKE_THE_SCORES = 0.95  # A squared correlation.


class AnalysisEncoder:
    """`parts` are the fitted dataset and any new rows. It appends to `owners`, which lists the design's columns."""

    def __init__(
        self,
        analysis: Analysis,
        parts: Sequence[Dataset],
        variables: Mapping[Hashable, Variable],
        levels: Mapping[Hashable, pd.Series],
        owners: list[Hashable],
    ) -> None:
        self.analysis = analysis
        self.parts = parts
        self.variables = variables
        self.owners = owners
        self.columns = parts[0].frame.columns.tolist()
        self.n_fitted = len(parts[0].frame)
        self.reference = self._reference(levels)
        self._basis = np.empty((self.n_fitted, 0))
        self._standardised: dict[int, Floats] = {}
        self.formula = self._formula(analysis.formula)
        self.terms = tuple(self.place(self.formula))
        self.random_columns = self._place_random(analysis.re_formula or "1")
        """Those of the design on which the groups have slopes of their own."""
        self.outcome = read_outcome(analysis, parts[0].model, variables, self.terms)
        self.response = read_response(analysis, parts[0], variables[self.outcome], self.formula)
        self.events = read_events(analysis, parts[0], variables, levels)
        self._check_rows()

    def _formula(self, text: str) -> Formula:
        return Formula(text, scope_of(self.analysis), self.reference, self.columns)

    def _reference(self, levels: Mapping[Hashable, pd.Series]) -> Reference:
        labels = list(named_columns(self.analysis, self.columns))
        check_new_rows(self.parts[-1].frame, labels)
        frame = pd.concat([part.frame[labels] for part in self.parts], ignore_index=True)
        numbers = {}
        for label in labels:
            variable = self.variables.get(label)
            if variable is not None and variable.coding.columns.size and _may_change(variable):
                numbers[label] = self._filled(variable)
        drawn_levels = {label: as_plain(values) for label, values in levels.items() if label in numbers}
        reference = Reference(frame, self.n_fitted, numbers, drawn_levels, self.parts[0].model.spec.formula_rows)
        for label in labels:
            if label in numbers:
                frame[label] = reference.series(label, numbers[label])
            else:
                frame[label] = as_plain(self._complete(frame[label]))
        return reference

    def _filled(self, variable: Variable) -> Floats:
        """Its observed values take turns in the empty cells."""
        values = variable.values.copy()
        is_empty = np.isnan(values)
        observed = values[: self.n_fitted][~is_empty[: self.n_fitted]]
        values[is_empty] = np.resize(observed, np.count_nonzero(is_empty))
        return values

    def _complete(self, series: pd.Series) -> pd.Series:
        """An incomplete column that is not drawn has one value, or else is outside the model."""
        if not is_missing(series).any():
            return series
        column = self.parts[0].model.by_label[series.name]
        column.check_modelled("The analysis")
        return series.ffill().bfill()

    def place(self, formula: Formula) -> Iterator[Placed]:
        """The formula's terms, without the columns that follow from those which were placed before."""
        for number, matrix, kept in self._independent(formula):
            yield self._placed(formula, number, matrix, kept)

    def _independent(self, formula: Formula) -> Iterator[tuple[int, Floats, Ints]]:
        """Each term's number, its values in the fitted rows, and those of its columns that add to the basis."""
        rows = np.arange(len(self.reference.frame))
        for number, term in enumerate(formula.terms):
            matrix = term.evaluate(self.reference.numbers.__getitem__, rows)
            is_lacking = lacks_value(matrix)
            self._check_finite(term, is_lacking)
            matrix = matrix[: self.n_fitted]
            matrix = np.where(is_lacking[: self.n_fitted, None], matrix[np.argmin(is_lacking)], matrix)
            kept = np.array([j for j, column in enumerate(matrix.T) if self._is_new(column)], np.intp)
            if kept.size:
                yield number, matrix, kept

    def _placed(self, formula: Formula, number: int, matrix: Floats, kept: Ints) -> Placed:
        term = formula.terms[number]
        columns = len(self.owners) + np.arange(kept.size)
        self.owners += [term.name] * kept.size
        matrix = matrix[:, kept]
        self._standardised.update(zip(columns.tolist(), _standardised(matrix).T, strict=True))
        return Placed(formula, number, term.labels, kept, columns, matrix.mean(axis=0), matrix.std(axis=0))

    def _place_random(self, text: str) -> Ints:
        """A column that the formula has too is shared. Any other becomes a term, so that its slopes' mean is free."""
        left, _, right = text.rpartition("~")
        if left.strip():
            raise MIError(f"re_formula has no left side. Write {show('~' + right)}.")
        if right.strip() == "1":
            return np.empty(0, np.intp)
        formula = self._formula(f"{self.analysis.formula.partition('~')[0]} ~ {right}")
        fixed_basis = self._basis
        self._basis = fixed_basis[:, :0]
        columns = []
        for number, matrix, kept in self._independent(formula):
            twins = [self._twin(column) for column in _standardised(matrix[:, kept]).T]
            columns += [twin for twin in twins if twin is not None]
            if None in twins:
                self.terms += (self._placed(formula, number, matrix, kept[[twin is None for twin in twins]]),)
                columns += self.terms[-1].columns.tolist()
        self._basis = fixed_basis
        if len(columns) > _MOST_RANDOM_SLOPES:
            raise MIError(
                f"re_formula gives each group {len(columns)} slopes, and at most {_MOST_RANDOM_SLOPES} can be learned. "
                "For categories that are clusters themselves, name both columns in unit=, the outer one first."
            )
        return np.array(columns, np.intp)

    def _twin(self, column: Floats) -> int | None:
        return next((j for j, placed in self._standardised.items() if np.allclose(placed, column)), None)

    def _is_new(self, column: Floats) -> bool:
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            return False
        centred = column - column.mean()
        centred /= np.abs(centred).max()
        left = centred - self._basis @ (centred @ self._basis)
        if left @ left <= _ALIASED * (centred @ centred):
            return False
        self._basis = np.column_stack([self._basis, left / np.linalg.norm(left)])
        return True

    def _check_finite(self, term: Term, is_lacking: Bools) -> None:
        at_fault = is_lacking.copy()
        for label in self.reference.numbers.keys() & term.labels:
            at_fault &= ~np.isnan(self.variables[label].values)
        first = 0
        for part in self.parts:
            rows = at_fault[first : first + len(part.frame)]
            first += rows.size
            if rows.any():
                raise MIError(
                    f"The analysis's term {show(term.name)} has no finite value in {part.rows_named(rows)}. Change the "
                    "term, as from np.log(x) to np.log1p(x), or correct those rows."
                )

    def _check_rows(self) -> None:
        n_coefficients = 1 + self._basis.shape[1]
        n_rows = np.count_nonzero(~np.isnan(self.variables[self.outcome].values[: self.n_fitted]))
        if n_rows <= n_coefficients:
            raise MIError(
                f"The analysis has {count(n_coefficients, 'coefficient')}, and its outcome {show(self.outcome)} is "
                f"observed in {count(n_rows, 'row')}, so it cannot be fitted. Take terms out of the formula."
            )

    def add_to(self, system: System) -> System:
        """With the terms among the predictors of the variables that they are not made from."""
        named = {label for term in self.terms for label in term.labels}
        named.update(left_columns(self.analysis, self.columns))
        named -= {self.outcome, self.analysis.status}
        covariates = [
            label
            for label, variable in system.variables.items()
            if variable.model and label != self.outcome and not named.isdisjoint((label, *variable.dependents))
        ]
        novel = np.concatenate([np.empty(0, np.intp), *map(self._novel_columns, self.terms)])
        substantive = Substantive(
            self.analysis.family,
            self.outcome,
            self.analysis.status,
            self.events,
            self.response,
            frozenset(covariates),
            self.terms,
            novel,
        )
        variables = {label: _with_terms(each, system, substantive) for label, each in system.variables.items()}
        _check_predictors(variables, substantive)
        return replace(system, variables=variables, substantive=substantive)

    def _novel_columns(self, term: Placed) -> Ints:
        label, *others = term.labels or (None,)
        variable = self.variables.get(label)
        if others or variable is None or not variable.coding.columns.size:
            return term.columns
        if variable.coding.amount is None:
            return term.columns[:0]
        rows = np.flatnonzero(~np.isnan(variable.values[: self.n_fitted]))
        matrix = term.formula.terms[term.term].evaluate(lambda _: variable.values[rows], rows)[:, term.kept]
        coded = variable.coding.encode(variable.values[rows])
        is_known = _squared_correlations(matrix, coded[:, 0]) > 1 - _ALIASED
        scores = variable.coding.scores
        if scores is not None and not scores.is_nearly_linear:
            is_known |= _squared_correlations(matrix, coded[:, -1]) > _LIKE_THE_SCORES
        return term.columns[~is_known]


def _standardised(matrix: Floats) -> Floats:
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


def _may_change(variable: Variable) -> bool:
    return bool(variable.unknown.any() or variable.gate is not None)


def _squared_correlations(matrix: Floats, column: Floats) -> Floats:
    centred = matrix - matrix.mean(axis=0)
    column = column - column.mean()
    return (column @ centred) ** 2 / ((column @ column) * np.square(centred).sum(axis=0) + 1e-300)


def _with_terms(variable: Variable, system: System, substantive: Substantive) -> Variable:
    if not variable.coding.columns.size:
        return variable
    usable = set(variable.predictors.tolist())
    barred = [label for label, other in system.variables.items() if not usable.issuperset(other.coding.columns)]
    offered = substantive.columns if variable.label == substantive.outcome else substantive.novel
    terms = np.setdiff1d(offered, substantive.columns_of(barred))
    return replace(variable, predictors=np.union1d(variable.predictors, terms))


def _check_predictors(variables: Mapping[Hashable, Variable], substantive: Substantive) -> None:
    """Each side of the formula must predict the other."""
    outcome = variables[substantive.outcome]
    apart = []
    for label, variable in variables.items():
        is_drawn = label in substantive.covariates and variable.unknown.any() and variable.coding.columns.size
        if is_drawn and outcome.label not in variable.dependents:
            apart += [] if _predicts(outcome, variable) and _predicts(variable, outcome) else [label]
    if apart:
        raise MIError(
            f"The analysis explains {outcome.name} by {listing(apart)}, so each must predict the other. Add them in "
            "predictors=, or leave that option out."
        )


def _predicts(one: Variable, other: Variable) -> bool:
    return (
        other.label in one.dependents
        or bool(np.isin(one.coding.columns, other.predictors).all())
        or (one.label in other.dependents)
    )
