"""Makes waves of visits that are on no shared schedule."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model import tables
from ...model.problem import Problem
from ...model.waves import MOST_GROUPS


def by_visit(problem: Problem) -> Problem:
    """The problem with each row's rank in its unit as its time. Its unknown cells keep their numbers.

    The real time becomes a predictor, and so does the time since the unit's first row, in each group of units.
    """
    panel = problem.panel
    assert panel is not None
    order = np.lexsort((panel.time, panel.unit))
    firsts = np.searchsorted(panel.unit[order], panel.unit)
    visit = np.argsort(order) - firsts
    elapsed = panel.time - panel.time[order[firsts]]
    lines = [panel.time]
    shared = tuple(each for each in problem.shared if each.by_unit)
    groups = []
    for trait in (problem.values[j] for each in shared for j in each.columns):
        if not np.isnan(trait).any() and np.unique(trait).size <= MOST_GROUPS:
            groups += [trait == value for value in np.unique(trait)[1:]]
    groups.sort(key=lambda is_member: abs(is_member.mean() - 0.5))  # Arms are large, and so is the rest.
    lines += [elapsed * is_member for is_member in groups[:MOST_GROUPS]]
    extra = np.array([(line - line.mean()) / (line.std() or 1.0) for line in lines])
    return replace(tables.with_columns(problem, extra), shared=shared, panel=replace(panel, time=visit.astype(float)))
