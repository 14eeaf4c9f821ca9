"""Design matrices for all imputations from one formula. This is the only module that touches patsy or formulaic.

The formula is learned once, from all the frames together. Categories, ``center()`` and spline knots are then the same
in every fit, so that a coefficient means the same thing in each.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula

from ..._core.arrays import Floats
from ..._core.errors import MIError
from ..._core.wording import listing, show, suggest
from .names import columns_in, read_names

_UNKNOWN_NAME = re.compile(r"name '([^']+)' is not defined|no data named '([^']+)'|`([^`]+)` is not present")


def read_restrictions(text: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """R and q in ``R @ params = q``, from any form that statsmodels' ``wald_test`` takes."""
    import patsy

    try:
        parsed = patsy.DesignInfo(list(names)).linear_constraint(text)
    except (patsy.PatsyError, ValueError, TypeError) as error:
        raise MIError(
            f"The hypothesis {show(text)} cannot be read: {str(error).splitlines()[0].rstrip('.')}. Write it as "
            f"'x = 0, z = 2 * w', with the parameters {listing(names, 12)}."
        ) from error
    return parsed.coefs, parsed.constants[:, 0]


def term_codes(formula: str) -> tuple[list[list[str]], list[list[str]]]:
    """For each side, the code of each term's factors. Nothing is evaluated. What patsy cannot parse is given whole."""
    import patsy

    try:
        parsed = patsy.ModelDesc.from_formula(formula)
    except (patsy.PatsyError, TokenError, SyntaxError):
        return [], [[formula]]
    sides = (parsed.lhs_termlist, parsed.rhs_termlist)
    left, right = ([[factor.code for factor in term.factors] for term in side if term.factors] for side in sides)
    return left, right


@cache
def _row_dropper() -> Any:
    """Patsy's usual treatment of missing values, which is far quicker on an array than on the frame that it gets."""
    import patsy

    class OnArrays(patsy.NAAction):
        def is_numerical_NA(self, values: Any) -> np.ndarray:
            return super().is_numerical_NA(np.asarray(values))

    return OnArrays("drop")


class FormulaTerm(NamedTuple):
    """One term on the right side of a formula."""

    factors: list[str]
    """The code of each."""
    columns: list[str]
    """The names of its columns in the design matrix."""


class Factor(NamedTuple):
    """An expression in a formula."""

    code: str
    labels: tuple[Hashable, ...]
    """The columns that it reads."""
    evaluate: Callable[[Mapping[Any, Any]], Floats]
    """From those columns to rows x its own columns, with NaN where it has no value."""


class Product(NamedTuple):
    """A term's columns: each column of each factor, times each of the others'."""

    name: str
    factors: tuple[Factor, ...]


class Design:
    """A formula whose categories and bases are fixed. `columns` are those of the data, and `spec` is the right side."""

    def __init__(
        self,
        formula: str,
        frames: Sequence[pd.DataFrame],
        namespace: Mapping[str, Any],
        columns: Sequence[Hashable],
        patsy_only: bool = False,
    ) -> None:
        self.formula = formula
        self._namespace = dict(namespace)
        self._columns = columns
        self._uses_patsy = patsy_only or statsmodels.formula.options.formula_engine == "patsy"
        learn = self._learn_patsy if self._uses_patsy else self._learn_formulaic
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # Values that are not finite are reported by row.
                self._outcome_spec, self.spec = learn(frames)
        except Exception as error:  # A formula runs the user's own code, which may raise anything.
            raise self.explain(error) from error

    def matrices(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The outcome and the predictors. Rows for which the formula gives NaN are left out."""
        outcome, predictors = self._build([self._outcome_spec, self.spec], frame)
        return outcome, predictors

    def predictors(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The right side alone."""
        return self._build([self.spec], frame)[0]

    @cached_property
    def terms(self) -> dict[str, FormulaTerm]:
        """The terms of the right side, by name."""
        names = list(self.spec.column_names)
        terms = {}
        for term, places in self.spec.term_slices.items():
            if self._uses_patsy:
                terms[term.name()] = FormulaTerm([factor.name() for factor in term.factors], names[places])
            else:
                terms[str(term)] = FormulaTerm([factor.expr for factor in term.factors], names[places])
        return terms

    @cached_property
    def made_factors(self) -> set[Hashable]:
        """The variables inside ``C()``."""
        codes = [code for term in self.terms.values() for code in term.factors if code.startswith("C(")]
        return {name for code in codes for name in read_names(code, self._columns)}

    def sources(self, names: Iterable[str]) -> list[Hashable]:
        """The data's columns that these columns of the design matrix are made from."""
        wanted = set(names)
        variables: list[Hashable] = []
        for term in self.terms.values():
            if wanted.isdisjoint(term.columns):
                continue
            for code in term.factors:
                variables += columns_in(code, self._columns)
        return list(dict.fromkeys(variables))

    def products(self, of_outcome: bool = False) -> list[Product]:
        """One side, but for its intercept, in parts that can be evaluated alone and quickly."""
        spec = self._outcome_spec if of_outcome else self.spec
        if not self._uses_patsy:
            terms = [term for term in spec.terms if str(term) != "1"]
            return [Product(str(term), (self._formulaic_factor(spec, term),)) for term in terms]
        return [
            Product(term.name(), tuple(self._patsy_factor(spec, each, part) for each in part.factors))
            for term, parts in spec.term_codings.items()
            for part in parts
            if part.factors
        ]

    def _patsy_factor(self, spec: Any, factor: Any, part: Any) -> Factor:
        info = spec.factor_infos[factor]
        labels = columns_in(factor.name(), self._columns)
        if info.type == "numerical":
            return Factor(factor.name(), labels, lambda data: _as_matrix(factor.eval(info.state, data)))
        categories = pd.Index(info.categories)
        contrasts = part.contrast_matrices[factor].matrix
        contrasts = np.vstack([contrasts, np.full(contrasts.shape[1], np.nan)])

        def evaluate(data: Mapping[Any, Any]) -> Floats:
            values = factor.eval(info.state, data)
            if hasattr(values, "contrast"):  # The box that C() makes.
                values = values.data
            return contrasts[categories.get_indexer(np.asarray(values).ravel())]

        return Factor(factor.name(), labels, evaluate)

    def _formulaic_factor(self, spec: Any, term: Any) -> Factor:
        labels = [label for factor in term.factors for label in columns_in(factor.expr, self._columns)]
        own = spec.subset([term])

        def evaluate(data: Mapping[Any, Any]) -> Floats:
            frame = pd.DataFrame(data)
            matrix = pd.DataFrame(own.get_model_matrix(frame, context=self._namespace))
            return matrix.reindex(frame.index).to_numpy(float)

        return Factor(str(term), tuple(dict.fromkeys(labels)), evaluate)

    def _learn_patsy(self, frames: Sequence[pd.DataFrame]) -> tuple[Any, Any]:
        import patsy

        return patsy.incr_dbuilders(self.formula, lambda: iter(frames), patsy.EvalEnvironment([self._namespace]))

    def _learn_formulaic(self, frames: Sequence[pd.DataFrame]) -> tuple[Any, Any]:
        from statsmodels.formula._manager import FormulaManager  # It orders terms as statsmodels' own models do.

        def learn(frame: pd.DataFrame) -> tuple[Any, Any]:
            left, right = FormulaManager().get_matrices(self.formula, frame, eval_env=self._namespace, na_action="drop")
            return left.model_spec, right.model_spec

        specs = learn(frames[0])
        depends_on_data = "C(" in self.formula or any(spec.transform_state for spec in specs)
        if depends_on_data and len(frames) > 1:
            return learn(pd.concat(frames, ignore_index=True))
        return specs

    def _build(self, specs: list[Any], frame: pd.DataFrame) -> list[pd.DataFrame]:
        build = self._build_patsy if self._uses_patsy else self._build_formulaic
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                tables = build(specs, frame)
        except Exception as error:
            raise self.explain(error) from error
        return tables if self._uses_patsy else _shared_rows(tables)

    def _build_patsy(self, specs: list[Any], frame: pd.DataFrame) -> list[pd.DataFrame]:
        import patsy

        return patsy.build_design_matrices(specs, frame, NA_action=_row_dropper(), return_type="dataframe")

    def _build_formulaic(self, specs: list[Any], frame: pd.DataFrame) -> list[pd.DataFrame]:
        warnings.filterwarnings("error", message=".*categories outside.*")
        return [pd.DataFrame(spec.get_model_matrix(frame, context=self._namespace)) for spec in specs]

    def explain(self, error: Exception) -> MIError:
        """What to raise for an error in the formula's own code."""
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        text = f"The formula {show(self.formula)} cannot be evaluated: {reason.rstrip('.')}."
        if unquoted := [name for name in map(str, self._columns) if self._lacks_quotes(name)]:
            text += f" Write the column {show(unquoted[0])} as Q({unquoted[0]!r})."
        elif unknown := _UNKNOWN_NAME.search(str(error)):
            name = next(filter(None, unknown.groups()))
            text += f" {suggest(name, self._columns)}"
        return MIError(text)

    def _lacks_quotes(self, name: str) -> bool:
        if name.isidentifier() or name.isdigit():
            return False
        return bool(re.search(rf"(?<![\w'\"`]){re.escape(name)}(?!\w)", self.formula))


def _as_matrix(values: Any) -> Floats:
    matrix = np.asarray(values, dtype=float)
    return matrix.reshape(len(matrix), -1)


def _shared_rows(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """formulaic drops the rows with NaN from each side apart."""
    shared = tables[0].index.intersection(tables[-1].index, sort=False)
    aligned = [table if len(table) == len(shared) else table.loc[shared] for table in tables]
    return [table.astype(float) for table in aligned]
