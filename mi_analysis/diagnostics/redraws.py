"""Draws for observed cells, as if they had been missing."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import collect_warnings
from .._core.threads import one_blas_thread
from ..data.chain import Chain
from ..data.midata import MIData
from ..engines.parameters import NO_PARAMETERS
from ..imputation.run import Run
from ..model.encoding import Encoding
from ..model.frames import is_missing
from ..model.model import Dataset, Model
from ..model.problem import Draw
from ..model.rules import Dependencies, censoring
from .groups import redraw_groups
from .subsets import choose_rows, subset
from .variables import Variable

# With the imputations' own parameters.
_MOST_CELLS = 2000
_MOST_CHAINS = 20
_FEWEST_DRAWS = 100
# With the model fitted again.
_FOLDS = 5
_ENOUGH_REFITTED_CELLS = 400
_REFITTED_VALUES = 15_000  # rows x columns
_RERUN_CHAINS = 10


def redraw(imp: MIData, variable: Variable, fewest: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Some rows in which the column is observed, and at least `fewest` draws of it in each: draws x rows."""
    run = imp.contents.source
    assert isinstance(run, Run)
    with one_blas_thread(), collect_warnings():
        from_one_model = partial(_from_model, fewest=fewest, rng=rng)
        if run.model.groups:
            observed = checkable(run.frame, run.model, variable.label)
            rows, draws = redraw_groups(run, imp.chains, variable, observed, from_one_model, rng)
        else:
            rows, draws = from_one_model(run, imp.chains, variable)
    mostly_drawn = (~np.isnan(draws)).mean(axis=0) > 0.5  # A gate may close a hidden cell.
    rows = rows[mostly_drawn]
    draws = draws[:, mostly_drawn]
    error_sds = run.model.spec.errors.get(variable.label)
    if error_sds is not None:  # The draws are of true values, and are compared with measured ones.
        draws = draws + error_sds[rows] * rng.standard_normal(draws.shape)
    return rows, draws


def checkable(frame: pd.DataFrame, model: Model, label: Hashable) -> Bools:
    """The cells that were observed exactly, and would be drawn from a model if they were missing."""
    rules = model.spec.rules
    if label in rules.derived:
        return np.zeros(len(frame), bool)
    observed = ~is_missing(frame[label])
    if label in rules.gates:
        gate = Dependencies.of(frame, rules).gates[label].on(frame)
        observed &= np.nan_to_num(gate, nan=1) != 0
    if label in rules.censored:
        observed &= np.isnan(censoring(frame, label, rules)).all(axis=0)
    return observed


def _from_model(
    run: Run, chains: Sequence[Chain], variable: Variable, fewest: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    redrawn = None
    was_run = chains[0].parameters is not NO_PARAMETERS  # A group with nothing to impute has no parameters.
    if run.engine.keeps_parameters and was_run and not run.model.links_rows:
        redrawn = _from_fitted(run, chains[:_MOST_CHAINS], variable, fewest, rng)
    return redrawn or _from_refits(run, chains[0], variable, fewest, rng)


def _from_fitted(
    run: Run, chains: Sequence[Chain], variable: Variable, fewest: int, rng: np.random.Generator
) -> tuple[Ints, Floats] | None:
    """With the imputations' own parameters. None if they hold no model of this column."""
    observed = np.flatnonzero(~is_missing(variable.series))
    cells = min(observed.size, _MOST_CELLS // (1 + run.model.p // 60))
    rows = np.sort(rng.choice(observed, cells, replace=False))
    copies = np.tile(rows, math.ceil(max(fewest, _FEWEST_DRAWS) / len(chains)))
    piece, model = subset(run.frame, run.model, copies, hide=(variable.label, np.ones(copies.size, bool)))
    new_rows = run.engine.new_rows(run.dataset, Dataset(piece, model, run.products))
    if new_rows.refitter(chains[0]) is not None:
        return None
    imputations = (new_rows.impute(chain, rng) for chain in chains)
    draws = _decode(new_rows.encoding, imputations, variable, np.arange(len(piece)))
    return rows, draws.reshape(-1, rows.size)


def _from_refits(
    run: Run, chain: Chain, variable: Variable, fewest: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Hide every fifth value, so that its neighbours in time stay, and fit the model again. Then the next fifth."""
    frame = run.frame
    model = run.model
    rows = choose_rows(frame, model, max(_REFITTED_VALUES // model.p, 8 * model.p, 500), rng)
    observed = checkable(frame, model, variable.label)[rows]
    numbers = _number_values(frame.iloc[rows], model, variable.label, observed)
    folds = np.where(observed, (numbers + rng.integers(_FOLDS)) % _FOLDS, -1)
    rules = model.spec.rules
    derived = set(rules.derived) & set(Dependencies.of(frame, rules).dependents(variable.label))
    checked: list[Ints] = []
    draws = []
    for fold in np.unique(folds[observed]):
        hidden = folds == fold
        piece, piece_model = subset(frame, model, rows, hide=(variable.label, hidden))
        for label in derived:  # What is derived from a hidden cell would give it away.
            piece[label] = piece[label].mask(hidden)
        _, first_copies = np.unique(numbers[hidden], return_index=True)
        cells = np.flatnonzero(hidden)[first_copies]
        draws.append(_impute(replace(run, frame=piece, model=piece_model), chain, variable, cells, fewest, rng))
        checked.append(rows[cells])
        if sum(map(len, checked)) >= _ENOUGH_REFITTED_CELLS:
            break
    checked_rows = np.concatenate(checked)
    order = np.argsort(checked_rows)
    return checked_rows[order], np.hstack(draws)[:, order]


def _number_values(piece: pd.DataFrame, model: Model, label: Hashable, observed: Bools) -> Ints:
    """Number the observed cells in time order. Copies of a unit's or a period's one value share a number."""
    panel = model.panel
    if not panel:
        return np.cumsum(observed)
    timeline = panel.timeline(piece, model.spec)
    if (groups := panel.groups(label, timeline)) is not None:
        return np.searchsorted(np.unique(groups[observed]), groups)
    in_time_order = np.cumsum(observed[timeline.order], dtype=np.intp)
    cells_per_unit = np.count_nonzero(observed) // timeline.n_units
    if cells_per_unit % _FOLDS == 0:  # A step for each unit keeps a balanced panel from losing a whole period at once.
        in_time_order += timeline.unit[timeline.order]
    numbers = np.empty_like(in_time_order)
    numbers[timeline.order] = in_time_order
    return numbers


def _impute(run: Run, chain: Chain, variable: Variable, cells: Ints, fewest: int, rng: np.random.Generator) -> Floats:
    """Draws of some of the hidden cells, in the cheapest way that the engine has."""
    seed = int(rng.integers(2**32))
    has_beliefs = run.model.spec.priors or run.model.spec.errors  # Copies are new rows, which those do not reach.
    if not run.engine.keeps_parameters and not run.model.links_rows and not has_beliefs:
        return _impute_copies(run, replace(chain, seed=seed), variable, cells, fewest)
    encoding = run.engine.encode(run.dataset)
    stream = run.engine.stream(encoding, variable.column, rng)
    if stream is not None:
        return _decode(encoding, islice(stream, fewest), variable, cells)
    imp = run.draw(seed, range(fewest), n_jobs=None, progress=False)
    frames = imp.contents.frames([variable.label])
    return np.array([variable.numbers(frame[variable.label].iloc[cells]) for frame in frames])


def _impute_copies(run: Run, chain: Chain, variable: Variable, cells: Ints, fewest: int) -> Floats:
    """Where each draw costs a whole chain, a chain draws several copies of a row."""
    copies = np.tile(cells, math.ceil(fewest / _RERUN_CHAINS))
    skip = {label: mask[copies] for label, mask in run.model.spec.skip.items()}
    chains = [replace(chain, index=i) for i in range(_RERUN_CHAINS)]
    imp = run.draw_new(run.frame.iloc[copies].reset_index(drop=True), chains, skip, None)
    frames = imp.contents.frames([variable.label])
    draws = np.array([variable.numbers(frame[variable.label]) for frame in frames])
    return draws.reshape(-1, cells.size)


def _decode(encoding: Encoding, draws: Iterable[Draw], variable: Variable, rows: Ints) -> Floats:
    """From an engine's draws to the column's numbers in those rows."""
    target = next(target for target in encoding.targets if target.column is variable.column)
    places = np.searchsorted(target.rows, rows)
    decoded = []
    for draw in draws:
        values = target.values(encoding.numbers(target, draw))
        decoded.append(variable.numbers(values)[places])
    return np.array(decoded)
