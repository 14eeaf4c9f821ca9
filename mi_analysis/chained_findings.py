"""Puts into words what chained equations made of the user's model, and what the user should check."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .data.chain import Chain
from .errors import count, listing, named, show
from .findings import Finding, never_together, related
from .method_findings import about_mixing
from .model.chained.arrangement import as_observed
from .model.chained.encoding import ChainedEncoding
from .model.chained.system import System, Variable
from .model.frames import rows_named

if TYPE_CHECKING:
    from .engines.chained.start import Survey


def about_system(frame: pd.DataFrame, encoding: ChainedEncoding) -> list[Finding]:
    found, options, system = [], encoding.options, encoding.problem
    for label, variable in system.variables.items():
        name = variable.name
        if label in options.derived:
            found.append(
                Finding(f"Column {name} is computed as {options.derived[label]}, and never predicts its sources.")
            )
            found += _about_derived(frame, variable, system)
        if label in options.gates:
            rest = f"is {show(options.otherwise[label])}" if label in options.otherwise else "stays missing"
            found.append(Finding(f"Column {name} is imputed only where {options.gates[label]}. Elsewhere it {rest}."))
        if label in options.topcode:
            found.append(Finding(
                f"Column {name} is top-coded at {variable.coding.top:g} in the models and the imputations. Observed "
                f"values are kept, {np.count_nonzero(variable.values > variable.coding.top):,} of them above that, so "
                "top-code it in the analysis too."
            ))  # fmt: skip
        if variable.censored is not None:
            cells = count(np.count_nonzero(variable.unknown & ~np.isnan(variable.values)), "censored value")
            found.append(Finding(f"Column {name} has {cells}, replaced by draws from beyond the limit."))
    if matched := [label for label, variable in system.variables.items() if variable.model == "propensity"]:
        found.append(Finding(
            f"Matching on the propensity score keeps the distribution of {named('column', matched)}, but weakens "
            "associations with other columns."
        ))  # fmt: skip
    if options.predictors:
        found.append(Finding(
            f"Only the chosen predictors were used for {named('column', options.predictors)}. Associations with the "
            "columns that were left out are biased towards 0."
        ))  # fmt: skip
    if encoding.spec.settings.ridge:
        found.append(
            Finding("The ridge is on the linear and 'pmm' regressions. Logits have a weak prior of their own.")
        )
    if system.unit is not None:
        found.append(Finding(
            "The regressions have random intercepts and, given 3 units for each predictor, the predictors' unit means."
        ))  # fmt: skip
    factors = dict.fromkeys(label for term in encoding.model.terms for label in term)
    if incomplete := [label for label in factors if system.variables[label].unknown.any()]:
        found.append(Finding(
            f"Chained equations impute {named('column', incomplete)} without regard to the product terms, whose "
            "coefficients are therefore biased towards 0. method='emb' has no such bias.", True
        ))  # fmt: skip
    return found


def _about_derived(frame: pd.DataFrame, variable: Variable, system: System) -> list[Finding]:
    assert variable.expression is not None
    assert variable.coding.amount is not None
    computed, kept = as_observed(variable.expression, system.variables, system.n), variable.answered
    # Derived columns are often stored rounded.
    if (odd := kept & (np.abs(computed - variable.values) > 0.05 * variable.coding.amount.scale)).any():
        why = "differs from its expression"
    elif (odd := kept & np.isnan(computed)).any():
        why = "is observed although a source is missing, and the imputed sources will not agree with it,"
    else:
        return []
    return [Finding(
        f"Column {variable.name} {why} in {rows_named(frame.index, odd)}. Its observed values are kept. Check the "
        "expression, or set those cells to NaN to have them computed.", True
    )]  # fmt: skip


def about_survey(frame: pd.DataFrame, system: System, survey: Survey) -> list[Finding]:
    found = about_conflicts(frame, system, survey)
    for labels in survey.related:
        incomplete = [label for label in labels if system.variables[label].unknown.any()]
        linear = [label for label in labels if label in survey.made_linear]
        text = related(labels)
        text += f" To keep to that relation, {listing(linear, 8)} got the model 'linear', not 'pmm'." * bool(linear)
        advice = " If one is computed from the others, say so with Chained(derived=...)."
        found.append(Finding(text + advice * bool(incomplete), bool(incomplete)))
    return found + never_together(survey.apart)


def about_conflicts(frame: pd.DataFrame, system: System, survey: Survey) -> list[Finding]:
    """`frame` has the system's last rows."""
    found, first = [], system.n - len(frame)
    for follow_ups, rows in zip(system.follow_ups, survey.conflicts, strict=True):
        if (rows >= first).any():
            found.append(Finding(
                f"The gate of {named('column', follow_ups.labels)} is closed in "
                f"{rows_named(frame.index, rows[rows >= first] - first)}, yet there are values. They are kept, and "
                "count as answers. If they are codes for 'does not apply', name them in otherwise= or set them to NaN.",
                True,
            ))  # fmt: skip
    return found


def about_chains(chains: Sequence[Chain]) -> list[Finding]:
    found, records = [], [chain._record for chain in chains if chain._record]
    if not all(chain.converged for chain in chains):
        found.append(Finding(
            f"So much information is missing that {count(chains[0].n_iter, 'sweep')} may be too few. Look at the "
            "traces, and raise Chained(sweeps=...) if they drift."
        ))  # fmt: skip
    found += about_mixing(chains, "Chained(sweeps=...)")
    if ridged := list(dict.fromkeys(name for record in records for name in record.ridged)):
        found.append(Finding(
            f"The observed values of {_some(ridged)} are too few for their predictors, so a ridge prior of up to "
            f"{max(chain.ridge for chain in chains):g} observations was added. It shrinks slopes towards 0. Set ridge= "
            "to choose it yourself, or give fewer predictors.", True
        ))  # fmt: skip
    tally = Counter(name for record in records for name in record.overreaching)
    if beyond := [name for name, times in tally.items() if 2 * times > len(records)]:
        found.append(Finding(
            f"Many missing cells of {_some(beyond)} are predicted beyond all observed ones, where matching cannot "
            "follow, so the imputations pile up on the extremes. To extrapolate, use the model 'linear'.", True
        ))  # fmt: skip
    if wild := list(dict.fromkeys(name for record in records for name in record.wild)):
        found.append(Finding(
            f"Some imputations of {_some(wild)} are very far from the observed values. Look for outliers among the "
            "predictors, and log or top-code those, or use the model 'pmm'.", True
        ))  # fmt: skip
    if pairs := list(dict.fromkeys(pair for record in records for pair in record.unidentified)):
        found.append(Finding(
            "Some predictors, or levels of them, do not vary on their own where the column that they predict is "
            f"observed, and were left out: {_some([f'{predictor} for {column}' for column, predictor in pairs])}. The "
            "imputations assume that they have no effect; do not report estimates that rest on that.", True
        ))  # fmt: skip
    return found


def _some(texts: list[str]) -> str:
    return ", ".join(texts[:5]) + f" and {len(texts) - 5:,} more" * (len(texts) > 5)
