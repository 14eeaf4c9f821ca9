"""Reads how the columns move over time: their seasons, and whether the units drift apart."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._core.arrays import Bools, Floats
from ..._core.errors import MIError
from ..._core.wording import show
from ..columns import Column
from ..drift import Drift
from ..harmonics import FEWEST_STEPS, cosines, harmonics
from ..limits import MAX_UNIT_COEFFICIENTS
from ..seasons import Seasons, calendar
from ..smoothers import Basis
from ..spec import Spec
from ..timeline import Timeline
from ..transforms import TRANSFORMS

if TYPE_CHECKING:
    from ..panel import PanelModel
    from .cycles import Grid

_LEVEL = 0.01  # The chance that a table without seasons gets some.
_LEVEL_FOR_PEAKS = 0.0005
_USUAL_STEPS = (4.0, 7.0, 12.0, 24.0, 365.2425 / 7, 365.2425)
_FEWEST_CYCLES = 1.9
_FEWEST_ASKED_CYCLES = 1.5
_FEWEST_PLAIN_CYCLES = 2.9  # where the times are plain numbers
_FEWEST_PLAIN_STEPS = 16
_LONGEST_PEAK = 400
_LONGEST_MERGED = 24
_MOST_LEVELS = 12
_MOST_HARMONICS = 26
_ROWS_PER_HARMONIC = 60
_LOG_ODDS = 4.0  # The log-likelihood by which a log scale must fit a seasonal column better.


def with_movement(
    panel: PanelModel, frame: pd.DataFrame, spec: Spec, columns: Mapping[Hashable, Column], timeline: Timeline
) -> PanelModel:
    """The model with its seasons and its drift: under "auto" those that were chosen, and otherwise those asked for."""
    seasons = spec.choices.seasons if spec.choices else None
    drift = spec.choices.drift if spec.choices else None
    if not spec.settings.method.chooses:
        seasons = find_seasons(panel, frame, spec, columns, chooses=False)
    if seasons is None and drift is None:
        return panel
    degree = 1 if drift and drift.slopes else panel.basis.degree
    basis = Basis.of(timeline.time, degree, seasons.waves if seasons else ())
    return replace(panel, seasons=seasons, drift=drift, basis=basis)


def _on_model_scale(frame: pd.DataFrame, column: Column) -> list[Floats]:
    """An amount as it is transformed, an indicator for each of a few unordered levels, or else the level's number."""
    values = column.numbers(frame[column.label])
    if column.amount is not None:
        transform = TRANSFORMS[column.amount.transform]
        return [transform.forward(np.where(np.isin(values, transform.edges), np.nan, values))]
    if column.kind == "nominal":
        return [np.where(np.isnan(values), np.nan, values == code) for code in range(min(column.width, _MOST_LEVELS))]
    return [values]


def find_drift(panel: PanelModel, frame: pd.DataFrame, spec: Spec, columns: Mapping[Hashable, Column]) -> Drift | None:
    """None unless each unit has a smooth path."""
    if panel.trend is None or not (panel.smooth and panel.trend.by_unit and panel.varying):
        return None
    width = sum(map(len, panel.places.values()))
    traits = {label: columns[label].numbers(frame[label]) for label in panel.per_unit}
    amounts = [columns[label] for label in panel.varying if columns[label].amount]
    drawn = [column for column in amounts if column.missing] or amounts
    lines = [_on_model_scale(frame, column)[0] for column in drawn if 2 * width <= MAX_UNIT_COEFFICIENTS]
    return Drift.of(panel.timeline(frame, spec), traits, lines, width)


def find_seasons(
    panel: PanelModel, frame: pd.DataFrame, spec: Spec, columns: Mapping[Hashable, Column], chooses: bool
) -> Seasons | None:
    """Those that the trend asks for, or that the data show. Unless the method `chooses`, only the former are used."""
    if panel.trend is None or panel.clock is None or not panel.trend.needs_time or panel.waves:
        return None
    asked = panel.trend.seasons
    if asked is False:
        return None
    timeline = panel.timeline(frame, spec)
    step = _step(timeline, panel.typical)
    span = float(np.ptp(timeline.time)) + step
    named = calendar(frame[spec.time], panel.clock, timeline.time, step)
    if asked is True or asked == "auto":
        candidates = _candidates(named, step, span)
        forced = {}
    else:
        listed = asked if isinstance(asked, tuple) else (asked,)
        candidates = forced = dict(_asked_cycle(each, named, step, spec.time) for each in listed)
        if max(forced.values()) > span / _FEWEST_ASKED_CYCLES:
            raise MIError(
                f"seasons={asked!r} asks for a cycle that {show(spec.time)} covers {span / max(forced.values()):.2g} "
                f"times, and it takes {_FEWEST_ASKED_CYCLES} to tell one from a trend. Leave seasons= out."
            )
    labels = [label for label in panel.places if label not in panel.per_unit]
    lines = [(label, line) for label in labels for line in _on_model_scale(frame, columns[label])] if candidates else []
    found: dict[str, float] = {}
    shown = np.zeros(len(lines), bool)
    highest: dict[str, int] = {}
    if lines:
        from .cycles import Grid

        grid = Grid.of([line for _, line in lines], timeline, step)
        levels = dict.fromkeys(candidates, _LEVEL / len(candidates))
        if named is None and not forced and grid.values.size:
            longest = min(int(span / grid.step / 4), _LONGEST_PEAK)
            steps = grid.peak(max(longest, 2))
            levels.setdefault(str(steps), _LEVEL_FOR_PEAKS / max(longest, 2))
            candidates = {str(steps): steps * grid.step} | candidates
        found, shown, highest = _select(grid, candidates, levels)
    cycles = forced or ((candidates if named else found) if asked is True else found)
    if asked is True and not cycles:
        raise MIError(
            f"seasons=True finds no cycle that {show(spec.time)} covers twice. Give the cycle's length in steps, "
            "such as seasons=12 for months, or leave seasons= out."
        )
    if not cycles:
        return None
    names = tuple(sorted(cycles, key=cycles.__getitem__))
    lengths = tuple(cycles[name] for name in names)
    seasonal = tuple(dict.fromkeys(label for (label, _), shows in zip(lines, shown, strict=True) if shows))
    used = chooses or asked != "auto"
    orders = [highest.get(name, 0) for name in names]
    waves = _predictors(timeline.time, lengths, orders, step) if used and not panel.sampled else ()
    return Seasons(lengths, names, seasonal, used, waves)


def _step(timeline: Timeline, typical: float) -> float:
    """The usual time between rows, free of the rounding in decimal years."""
    gaps = timeline.steps[2]
    usual = gaps[np.abs(gaps - typical) < typical / 4]
    return float(usual.mean()) if usual.size else typical


def _asked_cycle(asked: float | str, named: dict[str, float] | None, step: float, time: Hashable) -> tuple[str, float]:
    """Its name and its length. A number of steps that is nearly a cycle of the calendar stands for that."""
    if isinstance(asked, str):
        if asked not in (named or {}):
            raise MIError(
                f"seasons={asked!r} needs dates or periods with two or more rows in a {asked}, which {show(time)} does "
                "not hold. Give the cycle's length in steps, such as seasons=12."
            )
        return asked, (named or {})[asked]
    for name, length in (named or {}).items():
        if math.isclose(asked * step, length, rel_tol=0.01):
            return name, length
    return f"{asked:g}", asked * step


def _candidates(named: dict[str, float] | None, step: float, span: float) -> dict[str, float]:
    if named is not None:
        return {name: length for name, length in named.items() if span >= _FEWEST_CYCLES * length}
    if span < _FEWEST_PLAIN_STEPS * step:
        return {}
    return {f"{steps:.4g}": steps * step for steps in _USUAL_STEPS if span >= _FEWEST_PLAIN_CYCLES * steps * step}


def _select(
    grid: Grid, candidates: Mapping[str, float], levels: Mapping[str, float]
) -> tuple[dict[str, float], Bools, dict[str, int]]:
    """The cycles that are found, the clearest first; the lines that show one; and each one's highest harmonic."""
    left = {name: length for name, length in candidates.items() if length >= FEWEST_STEPS * grid.step}
    found: dict[str, float] = {}
    highest = {}
    shown = np.zeros(grid.n_columns, bool)
    while left:
        evidence = {name: grid.evidence(length, list(found.values())) for name, length in left.items()}
        chances = {name: evidence[name].chances * grid.n_columns / levels[name] for name in left}
        passed = [name for name in left if chances[name].min() < 1]
        if not passed:
            break
        clearest = min(passed, key=lambda name: chances[name].min())
        # A cycle has all the waves of those that divide it, so it must prove itself after them.
        best = min((name for name in passed if _divides(left[name], left[clearest])), key=left.__getitem__)
        shown |= chances[best] < 1
        length = left.pop(best)
        highest[best] = evidence[best].highest
        # A spike in every twelfth row has all the waves of a cycle of four.
        for name, shorter in list(found.items()):
            if length <= _LONGEST_MERGED * grid.step * 1.001 and _divides(shorter, length):
                highest[best] = max(highest[best], round(length / shorter) * highest[name])
                del found[name]
        found[best] = length
    return found, shown, highest


def _divides(shorter: float, length: float) -> bool:
    return math.isclose(length / shorter, round(length / shorter))


def _predictors(
    time: Floats, cycles: tuple[float, ...], highest: list[int], step: float
) -> tuple[tuple[float, float], ...]:
    """The harmonics that show, or that the rows can spare, less any that earlier ones determine on these times."""
    times = np.unique(time)
    spare = int(np.clip(time.size // _ROWS_PER_HARMONIC, 1, 6))
    waves: list[tuple[float, float]] = []
    spanned = np.linalg.qr(np.column_stack([np.ones(times.size), times - times[0]]))[0]
    for cycle, most, orders in zip(cycles, highest, harmonics(cycles, step, _MOST_HARMONICS), strict=True):
        for frequency in (orders[orders <= max(most, spare)] / cycle).tolist():
            for phase in (0.0, 0.25):
                wave = (frequency, (float(times[0]) * frequency + phase) % 1)
                values = cosines(times, [wave])[:, 0]
                values -= spanned @ (values @ spanned)
                if np.mean(values**2) > 0.05:
                    waves.append(wave)
                    spanned = np.column_stack([spanned, values / np.linalg.norm(values)])
    return tuple(waves)


def multiplies(values: Floats, timeline: Timeline, seasons: Seasons, typical: float) -> bool:
    """Whether a positive column's seasons and noise grow with its level, so that its logs fit clearly better."""
    from .cycles import Fit

    step = _step(timeline, typical)
    orders = harmonics(seasons.cycles, step, 6)
    frequencies = np.concatenate([each / cycle for each, cycle in zip(orders, seasons.cycles, strict=True)])
    time = timeline.time - timeline.time.min()
    if time.max() / step > 10 * time.size:
        return False
    place = np.round(time / step).astype(np.intp)
    times = np.zeros(place.max() + 1)
    times[place] = time
    table = np.full((min(timeline.n_units, 24), times.size), np.nan)
    rows = timeline.unit < len(table)
    table[timeline.unit[rows], place[rows]] = values[rows]
    table = table[(~np.isnan(table)).sum(axis=1) > 2 * frequencies.size + 8]
    if not table.size:
        return False
    gain = Fit.of(np.log(table), times, frequencies).loglik - Fit.of(table, times, frequencies).loglik
    return bool(gain.sum() - np.nansum(np.log(table)) > _LOG_ODDS)
