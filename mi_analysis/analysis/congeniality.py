"""Finds what a formula uses and the imputation model lacked. Estimates for such terms are pulled towards 0."""

from __future__ import annotations

import ast
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.notes import Note, Remedy
from .._core.wording import listing, show
from ..model.columns import CARRIED, Column
from ..model.expressions import parse, quote, tokenise
from ..model.formulas.design import term_codes
from ..model.model import Model
from ..model.reading.identifiers import names_groups, use_as_number
from ..model.terms import MAX_DEGREE, Term, with_lower_orders
from .remedies import Cure, explains, in_analysis

Monomials = set[Term]
"""The products of columns in a polynomial. The empty one is the constant."""

_CURVES = ("bs", "cr", "cc", "cs", "poly", "square")
_CONSEQUENCE = "so estimates that rest on that are biased towards 0"
_NOT_NAMED = (
    "which the imputation model was not given. Its column models can find clear bends and interactions, but they "
    "shrink weak ones, so estimates that rest on that may be biased towards 0"
)


def about_omissions(
    model: Model,
    formula: str,
    variables: Iterable[Hashable],
    terms: Iterable[Sequence[str]],
    is_adaptive: Callable[[Hashable], bool],
    cure: Cure | None,
) -> Iterator[Note]:
    """The formula's columns and products that the model lacked. `terms` has the code of each term's factors."""
    known = [label for label in variables if label in model.by_label]
    omitted = [label for label in known if _is_omitted(model, label)]
    for label in omitted:
        yield _about_column(model, label, omitted)
    given = [_within_groups(model, term) for term in (*model.terms, *_analysed(model, formula))]
    needed = dict.fromkeys(_within_groups(model, term) for term in _products(model, terms))
    absent = [term for term in needed if len(term) > 1 and term not in given]
    if absent:
        used = dict.fromkeys([*known, *(label for term in absent for label in term)])
        modelled = [label for label in used if model.by_label[label].width]
        drawn = [label for label in modelled if model.by_label[label].missing] or modelled
        has_factors = all(model.by_label[label].width for term in absent for label in term)
        yield _about_terms(model, absent, has_factors and all(map(is_adaptive, drawn)), cure)


def _analysed(model: Model, formula: str) -> list[Term]:
    """The products in the imputation's analysis, if that has this formula's outcome."""
    if model.spec.analysis is None or not explains(model, formula):
        return []
    return with_lower_orders(_products(model, term_codes(model.spec.analysis.formula)[1]))


def _within_groups(model: Model, term: Term) -> Term:
    """Under ``by=``, a factor that is fixed in each group multiplies every term of that group's model.

    Where each wave has a model of its own, so do the time and the columns that have one value at each wave.
    """
    fixed = set(model.fixed_by_groups)
    if model.panel is not None and model.panel.waves:
        fixed |= {model.spec.time, *model.panel.per_period}
    return tuple(label for label in term if label not in fixed)


def derived_products(model: Model, frame: pd.DataFrame, variables: Iterable[Hashable]) -> list[list[str]]:
    """The factors of each variable that was added to a completed frame as the product of two of the model's columns."""
    added = [label for label in variables if label in frame.columns and label not in model.by_label]
    if not added:
        return []
    numbers = frame.select_dtypes(["number", "bool"])
    known = [label for label in numbers.columns if label in model.by_label]
    table = numbers[known].to_numpy(dtype=float, na_value=np.nan)
    products = []
    for label in added:
        if label not in numbers.columns:
            continue
        pair = _pair_with_product(table, numbers[label].to_numpy(dtype=float, na_value=np.nan))
        if pair is not None:
            products.append([quote(known[j]) for j in pair])
    return products


def _pair_with_product(table: Floats, product: Floats) -> np.ndarray | None:
    """The first two columns of the table that multiply to the product. One row rules out most pairs."""
    row = int(np.argmax(np.nan_to_num(np.abs(product))))
    matches_row = np.isclose(np.outer(table[row], table[row]), product[row], rtol=1e-9, atol=0)
    for pair in np.argwhere(np.triu(matches_row)):
        if np.allclose(table[:, pair].prod(axis=1), product, rtol=1e-9, atol=0, equal_nan=True):
            return pair
    return None


def _is_omitted(model: Model, label: Hashable) -> bool:
    """A time or a unit enters the model only through the trend."""
    if label in model.fixed_by_groups or in_analysis(model, label):
        return False
    kind = model.by_label[label].kind
    trend = model.panel.trend if model.panel else None
    if trend and kind == "time":
        return not trend.needs_time
    if trend and kind == "unit":
        return not trend.by_unit
    return kind in CARRIED


def _about_column(model: Model, label: Hashable, omitted: Sequence[Hashable]) -> Note:
    kind = model.by_label[label].kind
    advice = {
        "id": _advice_for_id(model, label),
        "time": "with trend='auto', or another trend in time",
        "unit": "with trend='auto', or a Trend with by_unit=True",
    }[kind]
    text = f"The formula uses {show(label)}, which the imputation model lacked, {_CONSEQUENCE}. Impute again {advice}."
    remedy = _fewer_ids(model, label, omitted) if kind == "id" else _automatic_trend(model)
    return Note("column-not-in-model", text, "warning", [label], remedy)


def _chosen_ids(model: Model) -> list[Hashable]:
    """Those that the automatic method left out by itself."""
    return [label for label, role in model.spec.choices.roles.items() if role == "id"] if model.spec.choices else []


def _advice_for_id(model: Model, label: Hashable) -> str:
    name = show(label)
    if names_groups(model, label):
        return f"with unit={name} (if it is a number and names no groups, with continuous={name})"
    if label in _chosen_ids(model):
        return f"with continuous={name}, so that it is not taken for an identifier"
    if model.spec.choices is None:
        return f"with {name} taken out of ids= (if it names groups, as unit={name})"
    if label in model.spec.roles:
        return f"with {name} taken out of ids= (if it names groups, as unit={name}; if a number, as continuous={name})"
    return f"with {name} recoded to numbers or fewer levels (if it names groups, with unit={name})"


def _fewer_ids(model: Model, label: Hashable, omitted: Sequence[Hashable]) -> Remedy | None:
    """It takes out all the formula's ids, so that the remedy for one does not undo that for another."""
    chosen = _chosen_ids(model)
    if label in chosen:
        return None if names_groups(model, label) else use_as_number(label)
    declared = [name for name, role in model.spec.roles.items() if role == "id" and name not in chosen]
    if label not in declared:  # The column could not be modelled.
        return None
    # A list would be added to the call's ids, where a tuple replaces them.
    kept = tuple(name for name in declared if name not in omitted)
    taken_out = [name for name in declared if name in omitted]
    return Remedy(f"Take {listing(taken_out)} out of the ids", {"ids": kept or None})


def _automatic_trend(model: Model) -> Remedy | None:
    if model.spec.trend == "auto":
        return None
    return Remedy("Choose the trend automatically", {"trend": "auto"})


def _about_terms(model: Model, absent: Sequence[Term], may_have_found: bool, cure: Cure | None) -> Note:
    spelt = [_spell(term) for term in absent]
    labels = list(dict.fromkeys(label for term in absent for label in term))
    fault = _NOT_NAMED if may_have_found else f"which the imputation model lacked, {_CONSEQUENCE}"
    text = f"The formula has {listing(spelt)}, {fault}. Impute again "
    if cure is not None and cure.is_one_step:
        return Note("term-not-in-model", f"{text}{cure.advice}.", "warning", labels, cure.remedy)
    text += f"with terms={spelt!r}."
    if keys := [label for label in labels if model.by_label[label].kind in ("time", "unit")]:
        text += f" For {listing(keys)}, add a copy of the column to the data, and name that in the term."
    if cure is not None:
        text += f" Or impute {cure.advice}."
    return Note("term-not-in-model", text, "warning", labels, _more_terms(model, absent))


def _more_terms(model: Model, absent: Sequence[Term]) -> Remedy | None:
    """Those of the terms that `impute` takes with no other change."""
    terms: list[str | Term] = []
    for term in absent:
        if all(_can_multiply(model.by_label[label]) for label in term):
            has_text_labels = all(isinstance(label, str) for label in term)
            terms.append(_spell(term) if has_text_labels else term)
    return Remedy(f"Add {listing(terms)} to the imputation model", {"terms": terms}) if terms else None


def _can_multiply(column: Column) -> bool:
    has_two_parts = column.amount and column.levels
    return column.kind not in CARRIED and not has_two_parts


def _spell(term: Term) -> str:
    factors = []
    for label, power in Counter(term).items():
        name = label if isinstance(label, str) and label.isidentifier() else quote(label)
        factors.append(name if power == 1 else f"I({name}**{power})")
    return ":".join(factors)


def _products(model: Model, terms: Iterable[Sequence[str]]) -> list[Term]:
    """Each product of the model's columns that the formula's terms multiply out to."""
    products = []
    for factors in terms:
        monomials: Monomials = {()}
        for code in factors:
            monomials = _times(monomials, _monomials_of(code))
        for monomial in sorted(monomials, key=str):
            if all(label in model.by_label for label in monomial):
                products.append(_simplify(model, monomial))
    return list(dict.fromkeys(products))


def _simplify(model: Model, monomial: Term) -> Term:
    """In the frame's order, without constants and without powers of columns whose levels have their own dummies."""
    factors: list[Hashable] = []
    for label, column in model.by_label.items():
        if column.kind == "constant" or (column.kind == "time" and set(monomial) == {label}):
            continue
        has_dummies = column.kind in ("binary", "nominal", "unit") or (column.kind == "ordinal" and column.width > 1)
        power = min(monomial.count(label), 1 if has_dummies else MAX_DEGREE)
        factors += [label] * power
    return tuple(factors)


def _monomials_of(code: str) -> Monomials:
    try:
        return _monomials(parse(tokenise(code)))
    except SyntaxError:  # formulaic gives a quoted column's bare name.
        return {(code,)}


def _monomials(node: ast.expr) -> Monomials:
    """The products of columns in an expression. Any other function of a column counts as the column."""
    if isinstance(node, ast.Name) and node.id != "np":
        return {(node.id,)}
    if isinstance(node, ast.BinOp):
        return _monomials_of_operator(node)
    if isinstance(node, ast.UnaryOp):
        return _monomials(node.operand)
    if isinstance(node, ast.Compare):
        return _monomials(node.left)
    if isinstance(node, ast.Call) and node.args:
        return _monomials_of_call(node)
    return {()}


def _monomials_of_operator(node: ast.BinOp) -> Monomials:
    left = _monomials(node.left)
    if isinstance(node.op, ast.Pow):
        return _power(left, node.right)
    right = _monomials(node.right)
    if isinstance(node.op, ast.Mult | ast.Div | ast.BitAnd):
        return _times(left, right)
    return left | right


def _monomials_of_call(node: ast.Call) -> Monomials:
    function = ast.unparse(node.func).rpartition(".")[2]
    first, *others = node.args
    if function == "Q" and isinstance(first, ast.Constant):
        return {(first.value,)}
    inner = _monomials(first)
    if function in ("power", "pow") and others:
        return _power(inner, others[0])
    if function in _CURVES:
        return inner | _times(inner, inner)
    return inner


def _times(one: Monomials, other: Monomials) -> Monomials:
    return {tuple(sorted(a + b, key=str))[:MAX_DEGREE] for a in one for b in other}


def _power(base: Monomials, exponent: ast.expr) -> Monomials:
    if not isinstance(exponent, ast.Constant) or not isinstance(exponent.value, int | float):
        return base
    result = base
    for degree in range(2, MAX_DEGREE + 1):
        if exponent.value >= degree:
            result = _times(result, base)
    return result
