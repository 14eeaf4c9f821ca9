"""Chooses the scales on which a joint normal model comes closest to the columns' shapes.

A column stays on its own scale, on which linear analyses are unbiased, unless the model would there put many draws
beyond a limit or get the shares of its values wrong.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._core.arrays import Floats
from ..choices import Choices
from ..columns import Column
from ..model import Model
from ..shapes.shape import Shape
from ..transforms import TRANSFORMS
from .movement import multiplies
from .residuals import Sample, mean_excess, overreach, skewness, unexplained, upper_tail
from .shaping import conditions_of, related_columns
from .wave_roles import wave_roles

_NOTABLE_MASS = 0.03  # The share of draws beyond a limit from which truncation shifts the mean.
_NOTABLE_SHIFT = 0.03  # In standard deviations: what moving those draws to the limit would add to the mean.
_NOTABLE_SPIKE = 0.05
_LOG_HANDICAP = 0.4  # In skewness. A root keeps the mean, and extrapolates more gently than a log.
_NOTABLE_MISFIT = 0.1  # The share of a scale's draws that would have to move to another level.
_MOST_ORDINAL_LEVELS = 12
_MOST_MODEL_COLUMNS = 200
_FEWEST_AMOUNTS = 10
_ROWS_PER_COLUMN = 3
_FARTHEST_FIT = 0.25  # standard deviations
_LINEARITY_ODDS = 4.0  # The log-likelihood by which relations must be more linear on the column's own scale.


@dataclass(frozen=True)
class _Candidate:
    """A column on the rows of the sample."""

    column: Column
    shape: Shape
    values: Floats
    place: int
    """Its line in the table of centred columns."""

    @property
    def has_zeros(self) -> bool:
        """Whether so many values are 0 that their share must be kept."""
        return self.shape.floor == 0 and self.shape.at_floor >= _NOTABLE_SPIKE


def for_normal_model(
    frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats], choices: Choices
) -> Choices:
    """The choices with transforms and kinds for the columns that the user's options leave open."""
    labels = [label for label, shape in choices.shapes.items() if _may_misfit(model.by_label[label], shape)]
    if labels:
        fixed = _fixed_columns(frame, model, choices)
        labels = [label for label in labels if label not in fixed]
    if not labels:
        return choices
    sample = Sample.of(frame, model)
    lines = [column.label for column in model.columns if column.width and column.kind != "nominal"]
    table = np.array([sample.centred(numbers[label][sample.rows]) for label in lines])
    candidates = {
        label: _Candidate(model.by_label[label], choices.shapes[label], numbers[label][sample.rows], lines.index(label))
        for label in labels
    }
    spec = model.spec
    linear = {*spec.lags, *spec.leads, *(label for term in spec.terms for label in term)}
    free = {label: candidates[label] for label in labels if label not in linear and frame[label].dtype.kind not in "mM"}
    roles = _choose_roles(model, free, sample, table)
    roles |= wave_roles(frame, model, numbers, {label: choices.shapes[label] for label in free})
    shapes = dict(choices.shapes)
    for label, candidate in candidates.items():
        if label not in roles and candidate.has_zeros and not candidate.shape.is_scale:
            shapes[label] = replace(shapes[label], zero_below=_zero_threshold(candidate, sample, table))
    return replace(choices, shapes=shapes, roles={**choices.roles, **roles})


def for_seasons(
    frame: pd.DataFrame, model: Model, numbers: Mapping[Hashable, Floats], choices: Choices
) -> dict[Hashable, str]:
    """A log scale for the columns whose seasons multiply their level, unless it would bend a straight relation."""
    spec = model.spec
    if choices.seasons is None or model.panel is None:
        return {}
    chosen = {label for label, role in choices.roles.items() if role == "sqrt"}
    fixed = {*spec.lags, *spec.leads, *(label for term in spec.terms for label in term)}
    fixed |= _fixed_columns(frame, model, choices) - chosen
    timeline = model.panel.timeline(frame, spec)
    roles = {
        label: "log"
        for label in choices.seasons.columns
        if label in choices.shapes
        and label not in fixed
        and frame[label].dtype.kind not in "mM"
        and choices.shapes[label].floor >= 0
        and not choices.shapes[label].is_scale
        and np.nanmin(numbers[label]) > 0
        and multiplies(numbers[label], timeline, choices.seasons, model.panel.typical)
    }
    if not roles:
        return {}
    sample = Sample.of(frame, model)
    lines = [column.label for column in model.columns if column.width and column.kind != "nominal"]
    table = np.array([sample.centred(numbers[label][sample.rows]) for label in lines])
    bent = table.copy()
    for label in roles:
        bent[lines.index(label)] = _linearised("log", numbers[label][sample.rows], sample)
    return {label: "log" for label in roles if _loss_of_fit(table, bent, lines.index(label)) <= _LINEARITY_ODDS}


def _choose_roles(
    model: Model, candidates: Mapping[Hashable, _Candidate], sample: Sample, table: Floats
) -> dict[Hashable, str]:
    # Categories add model columns, for which a short or very wide table has no room.
    added = sum(len(candidate.shape.levels) or 2 for candidate in candidates.values())
    has_room = model.spec.settings.calibrated and model.full_width + added <= _MOST_MODEL_COLUMNS
    fewest = max(_FEWEST_AMOUNTS, _ROWS_PER_COLUMN * model.p)
    roles = {}
    for label, candidate in candidates.items():
        others = np.delete(table, candidate.place, axis=0)
        if role := _best_role(candidate, sample, others, fewest, has_room):
            roles[label] = role
    return _keeping_lines_straight(roles, candidates, sample, table)


def _zero_threshold(candidate: _Candidate, sample: Sample, table: Floats) -> float:
    """The value below which the normal model puts as many draws as the column has zeros."""
    means, sds = sample.predictions(candidate.values, np.delete(table, candidate.place, axis=0))
    positive = candidate.values[candidate.values > 0]
    if not means.size or not positive.size:
        return 0.0
    trials = np.linspace(0, np.median(positive), 21)
    below = upper_tail((means - trials[:, None]) / sds).mean(axis=1)
    return float(np.interp(candidate.shape.at_floor, below, trials))


def _may_misfit(column: Column, shape: Shape) -> bool:
    """From the margin alone, whose spread is at least that of the draws."""
    assert column.amount is not None
    if shape.is_scale:
        return True
    if not 0 <= shape.floor < math.inf:
        return False
    room = min(column.amount.centre, 1 - column.amount.centre if shape.ceiling == 1 else math.inf)
    return shape.at_floor >= _NOTABLE_SPIKE or room < 2.2 * column.amount.scale


def _fixed_columns(frame: pd.DataFrame, model: Model, choices: Choices) -> set[Hashable]:
    """Those whose scale the user has declared, or has relied on in another option."""
    spec = model.spec
    fixed = {*spec.roles, *spec.errors, spec.weights, *(prior.column for prior in spec.priors)}
    fixed |= related_columns(frame, [text for text in conditions_of(spec, choices) if "==" in text]).keys()
    if model.panel:  # These have too few distinct values to judge a scale by.
        fixed |= {*model.panel.per_unit, *model.panel.per_period}
    return fixed


def _best_role(candidate: _Candidate, sample: Sample, others: Floats, fewest: int, has_room: bool) -> str:
    """Empty if the column's own scale will do."""
    shape = candidate.shape
    values = candidate.values
    observed = values[~np.isnan(values)]
    means, sds = sample.predictions(values, others)
    if means.size < _FEWEST_AMOUNTS:
        return ""
    if shape.is_scale:
        is_feasible = has_room and observed.size >= fewest and 2 < len(shape.levels) <= _MOST_ORDINAL_LEVELS
        return "ordinal" if is_feasible and _rounding_misfits(shape, observed, means, sds) else ""
    if observed.min() < 0 or shape.floor != 0:
        return ""
    is_share = shape.ceiling == 1 and float(observed.max()) <= 1
    edges = (0.0, 1.0) if is_share else (0.0,)
    is_inside = ~np.isin(observed, edges)
    at_edges = 1 - float(is_inside.mean())
    half = shape.step / 2
    beyond = upper_tail((means - half) / sds).mean() + is_share * upper_tail((1 - half - means) / sds).mean()
    overshoot = (sds * mean_excess((means + half) / sds)).mean() / observed.std()
    if shape.is_count and sample.by_unit:  # Each unit's own level and spread give about its share of zeros.
        return ""
    if abs(beyond - at_edges) < _NOTABLE_MASS and overshoot < _NOTABLE_SHIFT:
        return ""
    if is_inside.sum() < _FEWEST_AMOUNTS or np.unique(observed[is_inside]).size < 2:
        return ""
    roles = ["sqrt"] if at_edges < _NOTABLE_SPIKE else []
    if is_inside.sum() >= fewest and (has_room or not at_edges):
        roles += ["logit"] * is_share + ["log"] * (not shape.is_count) + ["root"] * (at_edges >= _NOTABLE_SPIKE)
    roles = [role for role in roles if _keeps_moments(role, observed[is_inside])]
    skews = {role: abs(skewness(sample.residuals(_on_scale(role, values), others))) for role in roles}
    if "log" in skews:
        skews["log"] += _LOG_HANDICAP
    if at_edges < _NOTABLE_SPIKE and not is_share:
        skews[""] = abs(skewness(sample.residuals(values, others)))
    return min(skews, key=skews.__getitem__, default="")


def _rounding_misfits(shape: Shape, observed: Floats, means: Floats, sds: Floats) -> bool:
    """Whether normal draws, rounded to the nearest level, would get the levels' shares clearly wrong."""
    levels = np.array(shape.levels)
    cuts = (levels[1:] + levels[:-1]) / 2
    above = upper_tail((cuts[:, None] - means) / sds).mean(axis=1)
    expected = -np.diff(above, prepend=1, append=0)
    shares = np.bincount(np.searchsorted(cuts, observed), minlength=levels.size) / observed.size
    by_chance = 0.6 * math.sqrt(levels.size / observed.size)
    return bool(np.abs(shares - expected).sum() / 2 > max(_NOTABLE_MISFIT, by_chance))


def _on_scale(role: str, values: Floats) -> Floats:
    """NaN on the edges that are modelled apart."""
    transform = TRANSFORMS[role]
    return transform.forward(np.where(np.isin(values, transform.edges), np.nan, values))


def _keeps_moments(role: str, amounts: Floats) -> bool:
    """Whether a lognormal has about the data's mean. A few tiny values can give it a far longer upper tail."""
    if role != "log":
        return True
    logs = np.log(amounts)
    excess = logs.mean() + logs.var() / 2 - math.log(amounts.mean())
    return bool(excess < 0.05 + math.sqrt(logs.var() ** 3 / 6 / logs.size) and logs.var() < 9)


def _keeping_lines_straight(
    roles: dict[Hashable, str], candidates: Mapping[Hashable, _Candidate], sample: Sample, table: Floats
) -> dict[Hashable, str]:
    """With a gentler transform, or none, in place of one that would bend a straight relation and bias its slope."""
    transformed = [label for label, role in roles.items() if role != "ordinal"]
    bent = table.copy()
    for label in transformed:
        bent[candidates[label].place] = _linearised(roles[label], candidates[label].values, sample)
    losses = {label: _loss_of_fit(table, bent, candidates[label].place) for label in transformed}
    roles = dict(roles)
    for label in transformed:
        candidate = candidates[label]
        # A complete column is drawn only in new rows, so its transform has to earn its place as a predictor.
        is_needed = candidate.column.missing or candidate.has_zeros
        # Units differ in level, so under any transform they would differ in slope.
        allowed = 0.0 if sample.by_unit else _LINEARITY_ODDS
        if losses[label] > (allowed if is_needed else -_LINEARITY_ODDS):
            keeps_own_scale = sample.by_unit or not candidate.column.missing
            roles[label] = "" if keeps_own_scale else _gentler(roles[label], candidate)
            bent[candidate.place] = _linearised(roles[label], candidate.values, sample)
    for label in transformed:
        place = candidates[label].place
        # Under a log, a predictor's outlier gives a draw that is many times any observed value.
        if roles[label] == "log" and overreach(bent[place], np.delete(bent, place, axis=0)) > _FARTHEST_FIT:
            roles[label] = _gentler("log", candidates[label])
    return {label: role for label, role in roles.items() if role}


def _loss_of_fit(table: Floats, bent: Floats, place: int) -> float:
    """The log-likelihood by which a column follows the others better on its own scale, whichever scales they have."""
    others = [np.delete(each, place, axis=0) for each in (table, bent)]
    own = min(unexplained(table[place], each) for each in others)
    transformed = min(unexplained(bent[place], each) for each in others)
    return np.count_nonzero(~np.isnan(table[place])) / 2 * math.log(transformed / own)


def _gentler(role: str, candidate: _Candidate) -> str:
    """A square root bends a line so little that it biases a slope no more than truncation does."""
    if role == "logit":
        return ""
    return "root" if candidate.has_zeros else "sqrt"


def _linearised(role: str, values: Floats, sample: Sample) -> Floats:
    """On the transform's scale and centred, with each edge just beyond the values next to it."""
    if not role:
        return sample.centred(values)
    inside = values[~np.isin(values, TRANSFORMS[role].edges) & ~np.isnan(values)]
    low = inside.min() / 2 if role in ("log", "logit") else 0.0
    high = (1 + inside.max()) / 2 if role == "logit" else math.inf
    return sample.centred(TRANSFORMS[role].forward(values.clip(low, high)))
