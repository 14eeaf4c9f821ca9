"""A draft of the methods paragraph, from what the run really did."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..analysis.results import PooledResults
from ..data.midata import MIData
from ..errors import count
from ..findings import trend_text
from ..model.chained.rules import model_of
from ..model.model import Model
from ..sensitivity import SHIFTED

_METHODS = {
    "emb": "a multivariate normal model, "
    "fitted by EM to a bootstrap resample for each imputation (Honaker and King 2006)",
    "emis": "a multivariate normal model, fitted by EM with importance resampling (King et al. 1998)",
    "ems": "a multivariate normal model, with parameters drawn from the EM estimate's asymptotic distribution",
    "ip": "a multivariate normal model, fitted by data augmentation with one chain for each imputation",
    "chained": "chained equations, with one chain for each imputation",
}
_CHAINED = {
    "pmm": "predictive mean matching", "linear": "Bayesian linear regression", "ordered": "ordered logit",
    "multinomial": "multinomial logit", "two-stage": "a logit for zeros and then matching", "hotdeck": "a hot deck",
    "two-stage linear": "a logit for zeros and then linear regression", "propensity": "propensity matching",
}  # fmt: skip
_SCALES = {"log": "a log", "sqrt": "a square-root", "logit": "a logit"}


def _and(labels: Iterable[Any]) -> str:
    names = [str(label) for label in labels]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def methods_paragraph(imp: MIData, results: Sequence[PooledResults]) -> str:
    missing, model = imp.missing, imp._model
    skips = {label: mask for label, mask in model.spec.skip.items() if label in missing} if model else {}
    applies = pd.DataFrame(True, missing.index, missing.columns)
    for label, mask in skips.items():
        if mask.size == len(missing):
            applies[label] = ~(mask & missing[label].to_numpy())
    missing &= applies
    shares, incomplete = missing.sum() / applies.sum().clip(lower=1), int(missing.any(axis=1).sum())
    sentences = [
        f"The data have {count(len(missing), 'row')}, "
        f"of which {incomplete:,} ({incomplete / len(missing):.0%}) lack at least one value."
    ]
    if incomplete:
        sentences.append(f"The variable with most missing values is {shares.idxmax()} ({shares.max():.0%}).")
    if not applies.all(axis=None):
        sentences.append("These counts leave out cells that do not apply.")
    if model is None:
        sentences.append(f"We used {count(imp.m, 'imputation')}. [Say how they were made.]")
    else:
        sentences += _about_the_model(imp, model)
    if pooled := [each for each in results if each.m > 1]:
        sentences.append(
            "We fitted each model to every completed data set, and combined the estimates by Rubin's rules with "
            "Barnard-Rubin degrees of freedom. The largest fraction of missing information was "
            f"{max(np.nanmax(each.fmi) for each in pooled):.2f}."
        )
    return " ".join(sentences)


def _about_the_model(imp: MIData, model: Model) -> list[str]:
    spec, panel = model.spec, model.panel
    name = spec.settings.algorithm.name if spec.settings.algorithm else "emb"
    method = (
        "a multivariate panel model, fitted by Gibbs sampling"
        if panel and panel.sampled and name == "emb"
        else _METHODS[name]
    )
    if name == "emb" and not spec.settings.method.bootstrap:
        method = "a multivariate normal model with fixed parameters, which understates the uncertainty"
    columns = [column for column in model.columns if column.width]
    found = [
        f"We made {count(imp.m, 'imputation')} with mi_analysis {__version__}, from {method}. This takes the values to "
        "be missing at random, given the variables in the model."
    ]
    if columns:
        found.append(
            "These were "
            f"{_and(c.label for c in columns) if len(columns) <= 20 else f'the {len(columns)} in the table below'}."
        )
    for transform, scale in _SCALES.items():
        if labels := [c.label for c in columns if c.amount and c.amount.transform == transform]:
            found.append(f"We modelled {_and(labels)} on {scale} scale.")
    if labels := [c.label for c in columns if c.amount and c.levels]:
        found.append(f"For {_and(labels)}, values on the edge of that scale, such as 0, were a category of their own.")
    if options := spec.settings.chained:
        by_model: dict[str, list[Any]] = {}
        for column in (c for c in columns if c.missing and model_of(c, options)):
            by_model.setdefault(model_of(column, options), []).append(column.label)
        uses = "; ".join(f"{_CHAINED.get(key, key)} for {_and(labels)}" for key, labels in by_model.items())
        found += [f"Each chain took {count(imp.chains[0].n_iter, 'sweep')}, with these models: {uses}."] * bool(uses)
    if name != "chained" and (
        labels := [c.label for c in columns if not c.amount and imp._original[c.label].isna().any()]
    ):
        how = (
            "logit models on the normal model's scores"
            if spec.settings.calibrated
            else "the normal draws, as Amelia does"
        )
        found.append(f"Categories of {_and(labels)} were drawn from {how}.")
    parts = [trend_text(panel, spec).replace("'", "")] if panel and panel.trend else []
    parts += [f"{kind} of {_and(labels)}" for kind, labels in (("lags", spec.lags), ("leads", spec.leads)) if labels]
    parts += [f"the product terms {_and(map(model.term_name, spec.terms))}"] if spec.terms else []
    if parts:
        found.append(f"The model also had {'; '.join(parts)}.")
    if spec.priors:
        labels = list(dict.fromkeys(prior.column for prior in spec.priors))
        found.append(f"We set {count(len(spec.priors), 'prior')} on missing values of {_and(labels)}.")
    for label, (low, high) in spec.bounds.items():
        limits = [f"at least {low}"] * (low is not None) + [f"at most {high}"] * (high is not None)
        found += [f"Imputations of {label} were {' and '.join(limits)}."] * bool(limits)
    if options := spec.settings.chained:
        found += [f"{label} was computed as {text} within each chain." for label, text in options.derived.items()]
        found += [f"{label} was imputed only where {text}." for label, text in options.gates.items()]
        found += [f"{label} was top-coded at {top:g}." for label, top in options.topcode.items()]
        found += [
            f"Censored values of {label} were replaced by draws beyond their limit." for label in options.censored
        ]
    if spec.errors:
        found.append(f"Observed values of {_and(spec.errors)} were overimputed to allow for measurement error.")
    if skipped := [label for label, mask in spec.skip.items() if mask.any()]:
        found.append(f"Cells of {_and(skipped)} that did not apply were left missing.")
    if ridge := max((chain.ridge for chain in imp.chains), default=0):
        found.append(f"A ridge prior of up to {ridge:g} observations shrank the correlations.")
    if shifts := [note.removeprefix(SHIFTED).strip() for note in imp.notes if note.startswith(SHIFTED)]:
        found.append(f"We then departed from that assumption, with no regard to any bounds: {' '.join(shifts)}")
    elif imp._source is None:
        found.append(
            "[The completed data were changed after imputation. Say how, and whether the assumption still holds.]"
        )
    return found
