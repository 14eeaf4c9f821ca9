"""Draws for observed cells, as if they had been missing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from ..data.midata import MIData
from ..engines import runner
from ..engines.dispatch import NewImputer
from ..engines.panel.engine import PanelEngine
from ..engines.parameters import Parameters
from ..engines.shared import Sharing
from ..errors import collecting
from ..model.encoding import Encoding
from ..model.frames import is_missing
from ..model.model import Model
from ..model.problem import Draw, Floats, Ints
from ..run import Run
from .subsets import choose_rows, never, subset
from .variables import Variable

_CELLS, _REFITTED_CELLS = 2000, 500
_CHAINS, _FOLDS = 20, 5
_REFITTED_VALUES = 15_000  # rows x columns


def redraw(imp: MIData, variable: Variable, fewest: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Some rows in which the column is observed, and at least `fewest` draws of it in each: draws x rows."""
    run = imp._source
    assert isinstance(run, Run)
    with runner.one_blas_thread(), collecting():
        independent = not (run.model.panel and run.model.panel.links_rows)
        found = _from_fitted(imp, run, variable, max(fewest, 100), rng) if independent else None
        rows, draws = found or _from_refits(run.frame, run.model, variable, fewest, rng)
    if variable.label in run.model.spec.errors:  # The draws are of true values, and are compared with measured ones.
        draws = draws + run.model.spec.errors[variable.label][rows] * rng.standard_normal(draws.shape)
    return rows, draws


def _from_fitted(
    imp: MIData, run: Run, variable: Variable, wanted: int, rng: np.random.Generator
) -> tuple[Ints, Floats] | None:
    """With the imputations' own parameters. None if they hold no model of this column."""
    parameters = [chain._parameters for chain in imp.chains[:_CHAINS]]
    observed = np.flatnonzero(~is_missing(variable.series))
    cells = _CELLS // (1 + run.model.p // 60)
    rows = np.sort(rng.choice(observed, min(observed.size, cells), replace=False))
    copies = np.tile(rows, math.ceil(wanted / len(parameters)))
    piece, model = subset(run.frame, run.model, copies, (variable.label, np.ones(copies.size, bool)))
    encoding = Encoding(model, piece, model.spec, run.products)
    imputer = NewImputer(encoding.problem, encoding.problem, model.spec.settings)
    if isinstance(parameters[0], Parameters) and not imputer.links <= parameters[0].links.keys():
        return None
    draws = _decode(encoding, (imputer.impute(own, rng, never) for own in parameters), variable, np.arange(len(piece)))
    return rows, draws.reshape(-1, rows.size)


def _from_refits(
    frame: pd.DataFrame, model: Model, variable: Variable, fewest: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Hide every fifth value, so that its neighbours in time stay, and fit the model again. Then the next fifth."""
    rows = choose_rows(frame, model, max(_REFITTED_VALUES // model.p, 8 * model.p, 500), rng)
    observed = ~is_missing(variable.series)[rows]
    groups = _groups(frame.iloc[rows], model, variable, observed)
    folds = np.where(observed, (groups + rng.integers(_FOLDS)) % _FOLDS, -1)
    checked: list[Ints] = []
    draws = []
    for fold in np.unique(folds[observed]):
        hidden = np.flatnonzero(folds == fold)
        hidden = hidden[np.unique(groups[hidden], return_index=True)[1]]
        piece, own = subset(frame, model, rows, (variable.label, folds == fold))
        draws.append(_impute(piece, own, variable, hidden, fewest, rng))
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


def _impute(
    piece: pd.DataFrame, model: Model, variable: Variable, hidden: Ints, fewest: int, rng: np.random.Generator
) -> Floats:
    panel, settings = model.panel, model.spec.settings
    if not (panel and panel.sampled):
        imp = Run(piece, model).draw(int(rng.integers(2**32)), range(fewest), None, False)
        return np.array([variable.numbers(f[variable.label].iloc[hidden]) for f in imp._only([variable.label])])
    encoding = Encoding(model, piece, model.spec)
    sharing = Sharing(panel.extend(encoding.problem, panel.timeline(piece, model.spec), model.spec), settings)
    exact = variable.column.levels is not None or any(variable.label in term for term in model.terms)
    stream = PanelEngine(sharing.problem, settings, rng, never).stream(exact, rng, never)
    return _decode(encoding, (sharing.finish(draw, rng, never) for draw in islice(stream, fewest)), variable, hidden)


def _decode(encoding: Encoding, draws: Iterable[Draw], variable: Variable, rows: Ints) -> Floats:
    encoding.targets = [target for target in encoding.targets if target.column is variable.column]
    places = np.searchsorted(encoding.targets[0].rows, rows)
    return np.array([variable.numbers(encoding.decode(draw)[0])[places] for draw in draws])
