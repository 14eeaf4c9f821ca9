"""Under ``by=``, a check that fits the model again does so for each group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import numpy as np

from .._core.arrays import Bools, Floats, Ints
from .._core.errors import MIError
from .._core.wording import show
from ..data.chain import Chain
from ..engines.groups.chains import chain_of, not_run
from ..engines.parameters import ChainReport
from ..imputation.run import Run
from ..model.groups.group import naming
from .variables import Variable

_ENOUGH_GROUPS = 8
_ENOUGH_CELLS = 400
_FEWEST_CELLS = 5

Redraw = Callable[[Run, Sequence[Chain], Variable], tuple[Ints, Floats]]


def runs_to_check(run: Run) -> dict[int, Run]:
    """By place, the runs of the groups that were imputed or, if none was, of all that could be."""
    runs = run.group_runs()
    return {place: each for place, each in runs.items() if run.model.groups[place].is_drawn} or runs


def redraw_groups(
    run: Run, chains: Sequence[Chain], variable: Variable, observed: Bools, redraw: Redraw, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """As `redraw` does for one model. Of many groups, a random few are checked. `observed` marks the usable cells."""
    label = variable.label
    groups = run.model.groups
    runs = {
        place: each
        for place, each in run.group_runs().items()
        if each.model.by_label[label].width and observed[groups[place].rows].sum() >= _FEWEST_CELLS
    }
    places = [place for place in runs if groups[place].is_drawn] or list(runs)
    if not places:
        raise MIError(f"Column {show(label)} does not vary within any group that has a model. Choose another.")
    checked: list[Ints] = []
    draws = []
    for place in rng.permutation(places).tolist():
        own = _with_products(runs[place])
        own_variable = Variable.of(own.frame, own.model.by_label[label], own.model)
        with naming(groups[place].name):
            rows, values = redraw(own, [_group_chain(chain, place) for chain in chains], own_variable)
        rows = groups[place].rows[rows]
        checked.append(rows[observed[rows]])
        draws.append(_as_in_table(values[:, observed[rows]], own_variable, variable))
        if len(checked) >= _ENOUGH_GROUPS and sum(map(len, checked)) >= _ENOUGH_CELLS:
            break
    rows = np.concatenate(checked)
    order = np.argsort(rows)
    fewest = min(map(len, draws))
    return rows[order], np.hstack([each[:fewest] for each in draws])[:, order]


def _with_products(run: Run) -> Run:
    return replace(run, products=run.engine.encode(run.dataset).products) if run.model.products else run


def _group_chain(chain: Chain, place: int) -> Chain:
    own = chain_of(chain, place) or not_run(chain)
    return Chain(**{each.name: getattr(own, each.name) for each in fields(ChainReport)})


def _as_in_table(draws: Floats, own: Variable, variable: Variable) -> Floats:
    """From the places of a group's levels to the whole table's numbers."""
    if own.column.amount or own.column.levels is None:
        return draws
    numbers = np.append(variable.numbers(own.column.levels.values), np.nan)
    return numbers[np.nan_to_num(draws, nan=-1).astype(np.intp)]
