"""Puts into words what chained equations made of the user's model, and what the user should check."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._core.notes import Note, Remedy
from ..._core.wording import count, listing, named, show
from ...model.cluster_notes import about_clusters
from ...model.encoding import ChainedEncoding, Encoding
from ...model.encoding.arrangement import as_observed
from ...model.model import Model
from ...model.notes import about_pairs_apart, about_relation
from ...model.rules import Rules
from ...model.system import System, Variable
from ..mixing import about_mixing
from ..parameters import ChainReport
from .options import options_of
from .selection import models_by_column, models_of

if TYPE_CHECKING:
    from .start import Diagnosis

_MOST_LISTED = 5
_ROUNDING = 0.05  # Derived columns are often stored rounded, by up to this many sds.


def about_rules(encoding: Encoding) -> Iterator[Note]:
    """Each derived, gated, top-coded and censored column."""
    rules = encoding.spec.rules
    for label, variable in encoding.problem.variables.items():
        name = variable.name
        if label in rules.derived:
            text = f"Column {name} is computed as {rules.derived[label]}, and never predicts its sources."
            yield Note("derived", text, columns=[label])
            yield from _about_derived(encoding, variable)
        if label in rules.gates:
            rest = f"is {show(rules.otherwise[label])}" if label in rules.otherwise else "stays missing"
            text = f"Column {name} is imputed only where {rules.gates[label]}. Elsewhere it {rest}."
            yield Note("gated", text, columns=[label])
        if label in rules.topcode:
            top = variable.coding.top
            text = (
                f"Column {name} is top-coded at {top:g} in the models and the imputations. Observed values are kept, "
                f"{np.count_nonzero(variable.values > top):,} of them above that, so top-code it in the analysis too."
            )
            yield Note("top-coded", text, columns=[label])
        if variable.censored is not None:
            cells = count(np.count_nonzero(~np.isnan(variable.censored).all(axis=0)), "censored value")
            text = f"Column {name} has {cells}, replaced by draws from beyond the limit."
            yield Note("censored", text, columns=[label])


def _about_derived(encoding: Encoding, variable: Variable) -> Iterator[Note]:
    assert variable.expression is not None
    assert variable.coding.amount is not None
    system: System = encoding.problem
    computed = as_observed(variable.expression, system.variables, system.n)
    differing = variable.answered & (np.abs(computed - variable.values) > _ROUNDING * variable.coding.amount.scale)
    unsourced = variable.answered & np.isnan(computed)
    if differing.any():
        fault = f"differs from its expression in {encoding.dataset.rows_named(differing)}"
    elif unsourced.any():
        fault = (
            "is observed although a source is missing, and the imputed sources will not agree with it, "
            f"in {encoding.dataset.rows_named(unsourced)}"
        )
    else:
        return
    text = (
        f"Column {variable.name} {fault}. Its observed values are kept. Check the expression, or set those cells to "
        "NaN to have them computed."
    )
    yield Note("derived-mismatch", text, "warning", [variable.label])


def about_models(encoding: Encoding) -> Iterator[Note]:
    """The limits of the column models, and what they make of the ridge, the units and the product terms."""
    settings = encoding.spec.settings
    options = options_of(settings)
    system: System = encoding.problem
    models = models_of(encoding.model, options)
    caveats: dict[str, list[Hashable]] = {}
    for label in system.variables:
        if label in models and models[label].caveat:
            caveats.setdefault(models[label].caveat, []).append(label)
    for caveat, labels in caveats.items():
        yield Note("model-caveat", caveat.replace("{columns}", named("column", labels)), columns=labels)
    if options.predictors:
        text = (
            f"Only the chosen predictors were used for {named('column', options.predictors)}. Associations with the "
            "columns that were left out are biased towards 0."
        )
        remedy = Remedy("Use all predictors", {"method": replace(options, predictors={})})
        yield Note("predictors-chosen", text, columns=options.predictors, remedy=remedy)
    if settings.ridge and any(
        models[label].name != "flexible" for label in models if system.variables[label].is_traced
    ):
        text = "The ridge is on the linear and 'pmm' regressions. Logits have a weak prior of their own."
        yield Note("ridge-scope", text)
    if system.unit is not None:
        yield from about_clusters(encoding.dataset)
    factors = dict.fromkeys(label for term in encoding.model.terms for label in term)
    following = [label for label, model in models.items() if model.follows_terms]
    if incomplete := [label for label in factors if system.variables[label].unknown.any() and label not in following]:
        text = (
            f"Chained equations impute {named('column', incomplete)} without regard to the product terms, whose "
            "coefficients are therefore biased towards 0. method='emb' has no such bias."
        )
        loses_rules = options.rules != Rules()
        switch = None if loses_rules else Remedy("Use bootstrap EM", {"method": "emb"})
        yield Note("terms-biased", text, "warning", incomplete, switch)


def about_conflicts(encoding: Encoding, diagnosis: Diagnosis) -> Iterator[Note]:
    """Answers behind a closed gate. The encoding's dataset has the system's last rows."""
    system: System = encoding.problem
    first = system.n - len(encoding.dataset.frame)
    for follow_ups, rows in zip(system.follow_ups, diagnosis.conflicts, strict=True):
        if (rows >= first).any():
            text = (
                f"The gate of {named('column', follow_ups.labels)} is closed in "
                f"{encoding.dataset.rows_named(rows[rows >= first] - first)}, yet there are values. They are kept, and "
                "count as answers. If they are codes for 'does not apply', name them in otherwise= or set them to NaN."
            )
            yield Note("gate-conflict", text, "warning", follow_ups.labels)


def about_relations(encoding: ChainedEncoding, diagnosis: Diagnosis) -> Iterator[Note]:
    """Columns that follow from each other, or that are never seen together."""
    for labels in diagnosis.related:
        if encoding.audit.covers(labels) and set(labels).isdisjoint(diagnosis.made_linear):
            continue
        incomplete = any(encoding.problem.variables[label].unknown.any() for label in labels)
        consequence = ""
        if linear := [label for label in labels if label in diagnosis.made_linear]:
            consequence += f" To keep to that relation, {listing(linear, 8)} got the model 'linear', not 'pmm'."
        if incomplete:
            consequence += " If one is computed from the others, say so with Chained(derived=...)."
        yield about_relation(encoding.model, labels, consequence, incomplete)
    yield from about_pairs_apart(diagnosis.apart)


def n_sweeps(chain: ChainReport) -> int:
    """The length of a chain."""
    assert chain.record is not None
    assert chain.record.traces is not None
    return len(chain.record.traces)


def about_convergence(model: Model, chains: Sequence[ChainReport]) -> Iterator[Note]:
    """Chains that may be too short."""
    sweeps = n_sweeps(chains[0])
    if not all(chain.converged for chain in chains):
        yield about_few_sweeps(model, sweeps)
    yield from about_mixing(chains, "Chained(sweeps=...)", _more_sweeps(model, sweeps))


def about_few_sweeps(model: Model, sweeps: int) -> Note:
    """For chains that cannot be trusted to have forgotten their start."""
    text = (
        f"So much information is missing that {count(sweeps, 'sweep')} may be too few. Look at the "
        f"traces, and raise {type(model.spec.settings.method).__name__}(sweeps=...) if they drift."
    )
    return Note("few-sweeps", text, remedy=_more_sweeps(model, sweeps))


def _more_sweeps(model: Model, sweeps: int) -> Remedy:
    longer = replace(options_of(model.spec.settings), sweeps=4 * sweeps)
    return Remedy(f"Run {longer.sweeps} sweeps", {"method": longer})


def about_fits(model: Model, chains: Sequence[ChainReport]) -> Iterator[Note]:
    """What the column models met. A record names columns as a message shows them."""
    records = [chain.record for chain in chains if chain.record]
    options = options_of(model.spec.settings)

    def labels(names: Iterable[str]) -> list[Hashable]:
        shown = set(names)
        return [label for label in model.by_label if show(label) in shown]

    if ridged := list(dict.fromkeys(name for record in records for name in record.ridged)):
        text = (
            f"The observed values of {_some(ridged)} are too few for their predictors, so a ridge prior of up to "
            f"{max(chain.ridge for chain in chains):g} observations was added. It shrinks slopes towards 0. Set ridge= "
            "to choose it yourself, or give fewer predictors."
        )
        yield Note("ridge-added", text, "warning", labels(ridged))
    tally = Counter(name for record in records for name in record.overreaching)
    if beyond := [name for name, times in tally.items() if 2 * times > len(records)]:
        text = (
            f"Many missing cells of {_some(beyond)} are predicted beyond all observed ones, where matching cannot "
            "follow, so the imputations pile up on the extremes. To extrapolate, use the model 'linear'."
        )
        remedy = _other_model(model, labels(beyond), "linear")
        yield Note("beyond-donors", text, "warning", labels(beyond), remedy)
    if outlying := list(dict.fromkeys(name for record in records for name in record.outlying)):
        text = (
            f"Some imputations of {_some(outlying)} are very far from the observed values. Look for outliers among the "
            "predictors, and log or top-code those, or use the model 'pmm'."
        )
        uncensored = [label for label in labels(outlying) if label not in options.censored]
        yield Note("outlying-draws", text, "warning", labels(outlying), _other_model(model, uncensored, "pmm"))
    if pairs := list(dict.fromkeys(pair for record in records for pair in record.unidentified)):
        text = (
            "Some predictors, or levels of them, do not vary on their own where the column that they predict is "
            f"observed, and were left out: {_some([f'{predictor} for {column}' for column, predictor in pairs])}. The "
            "imputations assume that they have no effect; do not report estimates that rest on that."
        )
        yield Note("predictors-dropped", text, "warning", labels(name for pair in pairs for name in pair))


def _other_model(model: Model, labels: list[Hashable], name: str) -> Remedy | None:
    """Give that model to those of the columns that are continuous, and leave all others as they are."""
    options = options_of(model.spec.settings)
    changed = {label: name for label in labels if model.by_label[label].amount}
    if not changed:
        return None
    method = replace(options, models={**models_by_column(model.columns, options), **changed})
    return Remedy(f"Use the model {name!r} for {listing(changed)}", {"method": method})


def _some(texts: list[str]) -> str:
    listed = ", ".join(texts[:_MOST_LISTED])
    return listed if len(texts) <= _MOST_LISTED else f"{listed} and {len(texts) - _MOST_LISTED:,} more"
