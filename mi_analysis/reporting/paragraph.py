"""A draft of the methods paragraph, from what the run really did."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from .._core.version import __version__
from .._core.wording import count, joined
from ..analysis.results import PooledResults
from ..data.midata import MIData
from ..engines import engine_for
from ..engines.auto.kept import kept_shapes
from ..model.columns import Column
from ..model.model import Model
from ..model.notes import trend_text
from ..model.reading.phrases import is_restricted, values_phrase
from ..model.spec import Spec
from ..model.weight_column import weights_sentences
from ..sensitivity.notes import shifts_in_words

_SCALES = {"a log": ("log",), "a square-root": ("sqrt", "root"), "a logit": ("logit",)}
_MOST_KINDS_OF_VALUES = 6
_MOST_NAMED = 20  # columns


def methods_paragraph(imp: MIData, results: Sequence[PooledResults]) -> str:
    """The paragraph as plain text. What only the user can say is asked for in brackets."""
    model = imp.contents.model
    sentences = list(_about_missingness(imp))
    if model is None:
        sentences.append(f"We used {count(imp.m, 'imputation')}. [Say how they were made.]")
    else:
        sentences += _about_model(imp, model)
        sentences += _about_changes(imp)
    if pooled := [result for result in results if result.m > 1]:
        largest_fmi = max(np.nanmax(result.fmi) for result in pooled)
        sentences.append(
            "We fitted each model to every completed data set, and combined the estimates by Rubin's rules with "
            f"Barnard-Rubin degrees of freedom. The largest fraction of missing information was {largest_fmi:.2f}."
        )
    return " ".join(sentences)


def _about_missingness(imp: MIData) -> Iterator[str]:
    missing = imp.missing
    applies = _cells_that_apply(missing, imp.contents.model)
    missing = missing & applies
    n_incomplete = int(missing.any(axis=1).sum())
    yield (
        f"The data have {count(len(missing), 'row')}, "
        f"of which {n_incomplete:,} ({n_incomplete / len(missing):.0%}) lack at least one value."
    )
    if n_incomplete:
        shares = missing.sum() / applies.sum().clip(lower=1)
        yield f"The variable with most missing values is {shares.idxmax()} ({shares.max():.0%})."
    if not applies.all(axis=None):
        yield "These counts leave out cells that do not apply."


def _cells_that_apply(missing: pd.DataFrame, model: Model | None) -> pd.DataFrame:
    """All but the missing cells that were skipped."""
    applies = pd.DataFrame(True, missing.index, missing.columns)
    skip = model.spec.skip if model else {}
    for label, skipped in skip.items():
        if label in missing and skipped.size == len(missing):
            applies[label] = ~(skipped & missing[label].to_numpy())
    return applies


def _about_model(imp: MIData, model: Model) -> Iterator[str]:
    description = engine_for(model).describe(model, imp.chains)
    yield (
        f"We made {count(imp.m, 'imputation')} with mi_analysis {__version__}, from {description.model}. "
        "This takes the values to be missing at random, given the variables in the model."
    )
    yield from _about_columns([column for column in model.columns if column.width])
    yield from description.details
    yield from _about_choices(model, imp.contents.original)
    yield from _about_extra_terms(model)
    weighted = list(dict.fromkeys(sentence for each in _fitted(model) for sentence in weights_sentences(each)))
    yield from weighted[:1]
    if weighted[1:]:
        yield "Other groups had the terms in the weights that suited them."
    yield from _about_priors_and_bounds(model.spec)
    yield from _about_relations(model.spec)
    yield from _about_special_cells(model.spec)
    if ridge := max((chain.ridge for chain in imp.chains), default=0):
        yield f"A ridge prior of up to {ridge:g} observations shrank the correlations."


def _fitted(model: Model) -> list[Model]:
    """The models of the groups that were imputed, or else the one model."""
    return [group.model for group in model.groups if group.model and group.is_drawn] or [model]


def _about_columns(columns: Sequence[Column]) -> Iterator[str]:
    if len(columns) > _MOST_NAMED:
        yield f"These were the {len(columns)} in the table below."
    elif columns:
        yield f"These were {joined(column.label for column in columns)}."
    for scale, transforms in _SCALES.items():
        if labels := [column.label for column in columns if column.amount and column.amount.transform in transforms]:
            yield f"We modelled {joined(labels)} on {scale} scale."
    if labels := [column.label for column in columns if column.amount and column.levels]:
        yield f"For {joined(labels)}, values on the edge of that scale, such as 0, were a category of their own."


def _about_choices(model: Model, frame: pd.DataFrame) -> Iterator[str]:
    """What method="auto" read from the data."""
    choices = model.spec.choices
    if choices is None:
        return
    if choices.identifiers:
        yield f"We left out {joined(choices.identifiers)}, which only served to identify the rows."
    roles = [item for each in (choices, *model.spec.group_choices) if each for item in each.roles.items()]
    if scaled := dict.fromkeys(label for label, role in roles if role not in ("id", "ordinal")):
        yield f"The software chose the scale of {joined(scaled)} from the observed values."
    if ordered := dict.fromkeys(label for label, role in roles if role == "ordinal"):
        yield f"From the observed values, the software chose to treat {joined(ordered)} as ordered categories."
    by_values: dict[str, list[Hashable]] = {}
    for label, shape in kept_shapes(model).items():
        is_drawn = model.by_label[label].missing or label in model.spec.errors
        if is_drawn and is_restricted(shape) and label in frame:
            by_values.setdefault(values_phrase(shape, frame[label].dtype), []).append(label)
    if not by_values:
        return
    text = "Imputations kept to the limits and the precision that the observed values showed"
    if model.spec.bounds:
        text += ", unless we set bounds"
    if len(by_values) > _MOST_KINDS_OF_VALUES or sum(map(len, by_values.values())) > _MOST_NAMED:
        yield f"{text}, as the table below says."
    else:
        yield f"{text}: " + "; ".join(f"{values} for {joined(labels)}" for values, labels in by_values.items()) + "."


def _about_relations(spec: Spec) -> Iterator[str]:
    if spec.constraints:
        yield f"We required that {'; '.join(spec.constraints)}."
    relations = spec.choices.relations if spec.choices else ()
    if found := [relation.text for relation in relations if relation.text not in (spec.constraints or ())]:
        rounding = ", to the data's rounding" if any(relation.tolerance for relation in relations) else ""
        yield f"Imputations kept to what held in every row that had the values{rounding}: {'; '.join(found)}."


def _about_extra_terms(model: Model) -> Iterator[str]:
    spec = model.spec
    parts = []
    fitted = _fitted(model)
    trends = [trend_text(each.panel, each.spec) if each.panel and each.panel.trend else "no trend" for each in fitted]
    if set(trends) != {"no trend"}:
        parts.append(" or, in other groups, ".join(dict.fromkeys(trends)).replace("'", ""))
    if spec.lags:
        parts.append(f"lags of {joined(spec.lags)}")
    if spec.leads:
        parts.append(f"leads of {joined(spec.leads)}")
    if spec.terms:
        parts.append(f"the product terms {joined(map(model.term_name, spec.terms))}")
    if parts:
        yield f"The model also had {'; '.join(parts)}."


def _about_priors_and_bounds(spec: Spec) -> Iterator[str]:
    if spec.priors:
        labels = dict.fromkeys(prior.column for prior in spec.priors)
        yield f"We set {count(len(spec.priors), 'prior')} on missing values of {joined(labels)}."
    for label, (low, high) in spec.bounds.items():
        limits = []
        if low is not None:
            limits.append(f"at least {low}")
        if high is not None:
            limits.append(f"at most {high}")
        if limits:
            yield f"Imputations of {label} were {' and '.join(limits)}."


def _about_special_cells(spec: Spec) -> Iterator[str]:
    """Those that are derived, gated, top-coded, censored, measured with error or skipped."""
    for label, expression in spec.rules.derived.items():
        yield f"{label} was computed as {expression} within each chain."
    for label, condition in spec.rules.gates.items():
        yield f"{label} was imputed only where {condition}."
    for label, top in spec.rules.topcode.items():
        yield f"{label} was top-coded at {top:g}."
    for label in spec.rules.censored:
        yield f"Censored values of {label} were replaced by draws beyond their limit."
    if spec.errors:
        yield f"Observed values of {joined(spec.errors)} were overimputed to allow for measurement error."
    if skipped := [label for label, mask in spec.skip.items() if mask.any()]:
        yield f"Cells of {joined(skipped)} that did not apply were left missing."


def _about_changes(imp: MIData) -> Iterator[str]:
    """What was done to the values after they were drawn."""
    if shifts := shifts_in_words(imp.notes):
        yield f"We then departed from that assumption, with no regard to any bounds: {' '.join(shifts)}"
    elif imp.contents.source is None:
        yield "[The completed data were changed after imputation. Say how, and whether the assumption still holds.]"
