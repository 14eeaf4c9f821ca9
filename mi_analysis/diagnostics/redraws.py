"""Draws for observed cells, as if they had been missing."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from ..data.chain import Chain
from ..data.midata import MIData
from ..engines import runner
from ..engines.dispatch import Imputer, NewImputer
from ..engines.parameters import Parameters
from ..errors import collecting
from ..model.chained.rules import Dependencies, censoring
from ..model.encoding import Encoding
from ..model.frames import is_missing
from ..model.model import Model
from ..model.problem import Bools, Draw, Floats, Ints
from ..run import Run, never
from .subsets import choose_rows, subset
from .variables import Variable

_CELLS, _REFITTED_CELLS = 2000, 500
_CHAINS, _CHAINED, _FOLDS = 20, 10, 5
_REFITTED_VALUES = 15_000  # rows x columns


def redraw(imp: MIData, variable: Variable, fewest: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Some rows in which the column is observed, and at least `fewest` draws of it in each: draws x rows."""
    run = imp._source
    assert isinstance(run, Run)
    with runner.one_blas_thread(), collecting():
        found = None if _linked(run.model) or run.chained else _from_fitted(imp, run, variable, fewest, rng)
        rows, draws = found or _from_refits(run, imp.chains[0], variable, fewest, rng)
    drawn = (~np.isnan(draws)).mean(axis=0) > 0.5  # A gate may close a hidden cell.
    rows, draws = rows[drawn], draws[:, drawn]
    if variable.label in run.model.spec.errors:  # The draws are of true values, and are compared with measured ones.
        draws = draws + run.model.spec.errors[variable.label][rows] * rng.standard_normal(draws.shape)
    return rows, draws


def _linked(model: Model) -> bool:
    return bool(model.panel and model.panel.links_rows)


def checkable(frame: pd.DataFrame, model: Model, label: Hashable) -> Bools:
    """The cells that were observed exactly, and would be drawn from a model if they were missing."""
    observed = ~is_missing(frame[label])
    if options := model.spec.settings.chained:
        gate = Dependencies.of(frame, options).gates.get(label)
        observed &= (label not in options.derived) & (
            True if gate is None else np.nan_to_num(gate.on(frame), nan=1) != 0
        )
        if label in options.censored:
            observed &= np.isnan(censoring(frame, label, options)).all(axis=0)
    return observed


def _from_fitted(
    imp: MIData, run: Run, variable: Variable, wanted: int, rng: np.random.Generator
) -> tuple[Ints, Floats] | None:
    """With the imputations' own parameters. None if they hold no model of this column."""
    parameters = [chain._parameters for chain in imp.chains[:_CHAINS]]
    observed = np.flatnonzero(~is_missing(variable.series))
    cells = _CELLS // (1 + run.model.p // 60)
    rows = np.sort(rng.choice(observed, min(observed.size, cells), replace=False))
    copies = np.tile(rows, math.ceil(max(wanted, 100) / len(parameters)))
    piece, model = subset(run.frame, run.model, copies, (variable.label, np.ones(copies.size, bool)))
    encoding = Encoding(model, piece, model.spec, run.products)
    imputer = NewImputer(encoding.problem, encoding.problem, model.spec.settings)
    if isinstance(parameters[0], Parameters) and not imputer.links <= parameters[0].links.keys():
        return None
    draws = _decode(encoding, (imputer.impute(own, rng, never) for own in parameters), variable, np.arange(len(piece)))
    return rows, draws.reshape(-1, rows.size)


def _from_refits(
    run: Run, chain: Chain, variable: Variable, fewest: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Hide every fifth value, so that its neighbours in time stay, and fit the model again. Then the next fifth."""
    frame, model = run.frame, run.model
    rows = choose_rows(frame, model, max(_REFITTED_VALUES // model.p, 8 * model.p, 500), rng)
    observed = checkable(frame, model, variable.label)[rows]
    groups = _groups(frame.iloc[rows], model, variable, observed)
    folds = np.where(observed, (groups + rng.integers(_FOLDS)) % _FOLDS, -1)
    giveaways: set[Hashable] = set()
    if options := model.spec.settings.chained:
        giveaways = set(options.derived) & set(Dependencies.of(frame, options).dependents(variable.label))
    checked: list[Ints] = []
    draws = []
    for fold in np.unique(folds[observed]):
        hidden = np.flatnonzero(folds == fold)
        hidden = hidden[np.unique(groups[hidden], return_index=True)[1]]
        piece, own = subset(frame, model, rows, (variable.label, folds == fold))
        for label in giveaways:  # What is derived from a hidden cell would give it away.
            piece[label] = piece[label].mask(folds == fold)
        draws.append(_impute(replace(run, frame=piece, model=own), chain, variable, hidden, fewest, rng))
        checked.append(rows[hidden])
        if sum(map(len, checked)) >= 0.8 * _REFITTED_CELLS:
            break
    order = np.argsort(np.concatenate(checked))
    return np.concatenate(checked)[order], np.hstack(draws)[:, order]


def _groups(piece: pd.DataFrame, model: Model, variable: Variable, observed: np.ndarray) -> Ints:
    """Numbers the observed cells in time order. Copies of a unit's or a period's one value share a number."""
    groups = np.cumsum(observed)
    if panel := model.panel:
        timeline = panel.timeline(piece, model.spec)
        if variable.label in panel.per_unit + panel.per_period:
            shared = timeline.unit if variable.label in panel.per_unit else timeline.period
            return np.searchsorted(np.unique(shared[observed]), shared)
        # A step for each unit keeps a balanced panel from losing a whole period at once.
        steps = np.cumsum(observed[timeline.order])
        balanced = np.count_nonzero(observed) // timeline.n_units % _FOLDS == 0
        groups[timeline.order] = steps + balanced * timeline.unit[timeline.order]
    return groups


def _impute(run: Run, chain: Chain, variable: Variable, hidden: Ints, fewest: int, rng: np.random.Generator) -> Floats:
    piece, model, label, seed = run.frame, run.model, variable.label, int(rng.integers(2**32))
    panel, settings = model.panel, model.spec.settings
    if run.chained and not _linked(model):  # A chain is slow, so each one draws several copies of a row.
        copies = np.tile(hidden, math.ceil(fewest / _CHAINED))
        skip = {name: mask[copies] for name, mask in model.spec.skip.items()}
        chains = [replace(chain, seed=seed, index=i) for i in range(_CHAINED)]
        imp = run.draw_new(piece.iloc[copies].reset_index(drop=True), chains, skip, None)
        return np.array([variable.numbers(f[label]) for f in imp._only([label])]).reshape(-1, hidden.size)
    if run.chained or not (panel and panel.sampled):
        imp = run.draw(seed, range(fewest), None, False)
        return np.array([variable.numbers(f[label].iloc[hidden]) for f in imp._only([label])])
    encoding, problem, _ = run.encode()
    imputer = Imputer(problem, settings, rng, never, frozenset())
    exact = variable.column.levels is not None or any(variable.label in term for term in model.terms)
    return _decode(encoding, islice(imputer.stream(exact, rng, never), fewest), variable, hidden)


def _decode(encoding: Encoding, draws: Iterable[Draw], variable: Variable, rows: Ints) -> Floats:
    encoding.targets = [target for target in encoding.targets if target.column is variable.column]
    places = np.searchsorted(encoding.targets[0].rows, rows)
    return np.array([variable.numbers(encoding.decode(draw)[0])[places] for draw in draws])
