"""Puts into words what a run changed in the model, and what the user should check."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .data.chain import Chain
from .errors import count, listing, named, show, warn
from .model.beliefs import read_limits
from .model.chained.encoding import ChainedEncoding
from .model.columns import Column
from .model.dtypes import to_numbers
from .model.encoding import Encoding
from .model.frames import is_missing
from .model.model import Model
from .model.panel import PanelModel
from .model.spec import Settings, Spec

if TYPE_CHECKING:
    from .engines.identification import Diagnosis


_FEWEST_OUTSIDE = 20


@dataclass(frozen=True)
class Finding:
    """A line for the summary. An alarming one is issued as a warning too."""

    text: str
    alarming: bool = False


def announce(found: Iterable[Finding]) -> None:
    for finding in found:
        if finding.alarming:
            warn(finding.text)


def about_frame(frame: pd.DataFrame, encoding: Encoding | ChainedEncoding) -> list[Finding]:
    """Cells that stay missing, dtypes that change, and bounds that look like a slip."""
    found, model = [], encoding.model
    filled = {target.position: target for target in encoding.targets}
    for position, (label, dtype) in enumerate(zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)):
        column, target = model.by_label.get(label), filled.get(position)
        if target and target.dtype != dtype:
            whole = dtype.kind in "iu" and target.column.amount and isinstance(encoding, Encoding)
            hint = " For whole numbers, declare it ordinal." if whole else ""
            found.append(Finding(f"Column {show(label)} is {target.dtype}, not {dtype}, once imputed.{hint}"))
        if column and column.amount and target and label in encoding.spec.bounds:
            found += _about_bounds(column, frame.iloc[:, position], encoding.spec)
        carried = column is None or not (column.amount or column.levels)
        if carried or label in encoding.spec.skip:
            left = is_missing(frame.iloc[:, position]).copy()
            left[target.rows if target else []] = False
            if left.any() and not (column and column.warning):
                why = "it is outside the model" if carried else "they are skipped"
                found.append(Finding(f"Column {show(label)} keeps {count(int(left.sum()), 'missing cell')}: {why}."))
    return found


def _about_bounds(column: Column, series: pd.Series, spec: Spec) -> list[Finding]:
    (low, high), values = read_limits(column, series, spec), to_numbers(series)[~is_missing(series)]
    if values.size < _FEWEST_OUTSIDE or (low <= values.max() and values.min() <= high):
        return []
    return [Finding(
        f"The bounds on {show(column.label)} lie beyond all its observed values, and so do its imputations. "
        "Check the bounds' signs and units. For values beyond a limit of detection, use Chained(censored=...).", True
    )]  # fmt: skip


def about_model(model: Model) -> list[Finding]:
    found = [Finding(column.warning, True) for column in model.columns if column.warning]
    spec = model.spec
    if model.panel is not None:
        found += _about_panel(model.panel, spec)
    for column in () if spec.settings.chained else model.columns:
        if column.amount and column.levels:
            edges = " or ".join(f"{edge:g}" for edge in column.levels.values.dropna())
            found.append(Finding(
                f"Column {show(column.label)} has values of exactly {edges}, which have no {column.amount.transform}. "
                f"Whether a cell is {edges} is imputed as a category, and other values on the "
                f"{column.amount.transform} scale."
            ))  # fmt: skip
    if model.terms:
        added = [model.term_name(term) for term in model.terms if term not in spec.terms]
        text = f"Product terms: {', '.join(model.term_name(term) for term in spec.terms)}."
        found.append(Finding(text + (f" They need {', '.join(added)}, which were added." if added else "")))
    if not spec.settings.calibrated and any(column.levels and column.levels.width for column in model.columns):
        found.append(
            Finding("Discrete cells were drawn as Amelia draws them, which biases rare and skewed categories.")
        )
    if not spec.settings.method.bootstrap:
        found.append(Finding("The bootstrap is off, so pooled standard errors will be too small."))
    return found


def _about_panel(panel: PanelModel, spec: Spec) -> list[Finding]:
    found = [Finding(f"Trend{' (chosen automatically)' * (spec.trend == 'auto')}: {trend_text(panel, spec)}.")]
    shifts = [f"{kind} of {listing(labels)}" for kind, labels in (("lags", spec.lags), ("leads", spec.leads)) if labels]
    if shifts:
        assert panel.clock is not None
        step = f"{panel.clock.describe(panel.step)} in {show(spec.time)}"
        how = " Leads enter the smooth trend as lags of all columns." * bool(spec.leads and panel.smooth)
        found.append(Finding(f"The model has {' and '.join(shifts)}, by one step of {step}.{how}"))
    for labels, group in ((panel.per_unit, spec.unit), (panel.per_period, spec.time)):
        if labels:
            found.append(Finding(
                f"Wherever observed, {named('column', labels)} {'has' if len(labels) == 1 else 'have'} one value for "
                f"each {show(group)}, and the imputations keep to that."
            ))  # fmt: skip
    if panel.seen_once:
        found.append(Finding(
            f"No unit has more than one value of {named('column', panel.seen_once)}, so the variation within a unit is "
            "unknown. If there is none, copy each unit's value to its other rows first.", True
        ))  # fmt: skip
    return found


def trend_text(panel: PanelModel, spec: Spec) -> str:
    trend, time, unit = panel.trend, show(spec.time), show(spec.unit)
    if trend is None:
        return "none"
    if not trend.needs_time:
        return f"a partially pooled level for each {unit}"
    shape = {
        "smooth": "a smooth path" if trend.by_unit else "smoothed period effects",
        "poly": f"a polynomial of degree {trend.degree}",
        "spline": f"a cubic spline with {trend.degree} terms",
        "loess": "a LOESS fit",
    }[trend.kind]
    if spec.unit is None or not trend.by_unit:
        return f"{shape} in {time}" + ", common to all units" * (spec.unit is not None)
    detail = {"smooth": ", with its own level and variance, and smoothness learned from all units", "loess": ""}
    text = f"{shape} in {time} for each {unit}{detail.get(trend.kind, ', shrunk towards the common one')}"
    return text + ", plus effects that all units share in a period" * (panel.smooth and panel.period_effects)


def about_estimate(model: Model, diagnosis: Diagnosis) -> list[Finding]:
    found, owners, incomplete = [], model.owners(), diagnosis.incomplete
    groups: dict[tuple[object, ...], bool] = {}
    for relation in diagnosis.relations:
        members = relation.members
        # A smooth series is close to its own lag or trend, which is no fault.
        if (
            relation.real
            and members[-1] < model.p
            and len(labels := tuple(dict.fromkeys(owners[j] for j in members))) > 1
        ):
            groups[labels] = groups.get(labels, False) or bool(incomplete[members].any())
    for labels, matters in groups.items():
        advice = (
            " Imputations keep to that relation. If one is computed from the others, it is safer to leave it out and "
            "derive it afterwards with transform()."
        )
        found.append(Finding(related(labels) + advice * matters, matters))

    if not diagnosis.counts.all():
        # The last model column of a data column is observed whenever the data column is.
        last = [model.first[column.label] + column.width - 1 for column in model.columns if column.width]
        apart = np.argwhere(np.triu(diagnosis.counts[np.ix_(last, last)] == 0, 1))
        found += never_together([(owners[last[a]], owners[last[b]]) for a, b in apart])

    sparse = list(dict.fromkeys(owners[j] for j in diagnosis.sparse))
    cause = f"The observed cells are too few to fix the covariances of {count(len(owners), 'model column')}"
    if 0 < len(sparse) < len(set(owners)):
        cause += f" ({named('column', sparse)} above all)"
    if not diagnosis.well_posed:
        found.append(
            Finding(f"{cause}, and ridge=0 allows no remedy, so the results are not reliable. Use ridge='auto'.", True)
        )
    elif diagnosis.ridge and model.spec.settings.ridge is None:
        found.append(Finding(
            f"{cause}, so a ridge prior of {diagnosis.ridge:g} observations was added. It shrinks correlations "
            "towards 0. Set ridge= to choose it yourself, or move columns to ids=.", True
        ))  # fmt: skip
    return found


def related(labels: Iterable[object]) -> str:
    return f"Columns {listing(labels, 8)} are linearly related, exactly or nearly."


def never_together(apart: Sequence[tuple[object, object]]) -> list[Finding]:
    pairs = "; ".join(f"{show(one)} and {show(other)}" for one, other in apart[:5])
    text = (
        f"Columns {pairs}{f' (and {len(apart) - 5:,} more pairs)' * (len(apart) > 5)} are never observed together, so "
        "their association is unknown. The imputations assume one; do not report estimates that rest on it."
    )
    return [Finding(text, True)] if apart else []


def about_chains(chains: Sequence[Chain], settings: Settings, shared_ridge: bool) -> list[Finding]:
    found = []

    def which(picked: list[int]) -> str:
        return f"{len(picked)} of {count(len(chains), 'chain')} ({named('imputation', picked)})"

    if capped := [i for i, chain in enumerate(chains) if not chain.converged]:
        found.append(Finding(
            f"{which(capped)} stopped at max_iter={settings.max_iter} without converging. Raise max_iter, add a ridge "
            "of about 1% of the rows, or leave out columns that are mostly missing.", True
        ))  # fmt: skip
    if collapsed := [i for i, chain in enumerate(chains) if not chain._sound]:
        found.append(Finding(
            f"In {which(collapsed)} the resample left a column with almost no variance, and ridge=0 allows no remedy. "
            "Use ridge='auto'.", True
        ))  # fmt: skip
    if not shared_ridge and (helped := [i for i, chain in enumerate(chains) if chain.ridge]):
        found.append(Finding(
            f"{which(helped)} needed a ridge prior of {chains[helped[0]].ridge:g}, because the resample missed a rare "
            "level or had too few distinct rows."
        ))  # fmt: skip
    return found
