"""One chain's record from those of its groups, and the reverse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.arrays import Floats
from ...model.encoding.grouped import GroupDraws
from ..parameters import NO_PARAMETERS, ChainReport, GroupChain, Outcome, Record


def group_chain(place: int, name: str, outcome: Outcome, shared_ridge: bool) -> GroupChain:
    """The seed and the index are those of the chain that holds it."""
    return GroupChain(
        0,
        0,
        converged=outcome.converged,
        ridge=outcome.ridge,
        well_posed=outcome.well_posed,
        loglik=outcome.loglik,
        change=outcome.change,
        parameters=outcome.parameters,
        record=outcome.record,
        place=place,
        name=name,
        shared_ridge=shared_ridge,
    )


def chain_of(chain: ChainReport, place: int) -> GroupChain | None:
    """That group's part of the chain. None if it was not run."""
    for each in chain.record.groups if chain.record else ():
        if each.place == place:
            return replace(each, seed=chain.seed, index=chain.index)
    return None


def not_run(chain: ChainReport) -> ChainReport:
    """What stands for the chain of a group that had nothing to impute."""
    return ChainReport(chain.seed, chain.index, True, 0.0, True, np.empty(0), np.empty(0), NO_PARAMETERS)


def joint_outcome(draws: GroupDraws, parts: Sequence[GroupChain]) -> Outcome:
    """The groups are independent, so their log-likelihoods add up. One that has ended keeps its last value."""
    sizes = [size for part in parts if (size := part.effective_sample_size)]
    methods = " and ".join(dict.fromkeys(part.method for part in parts))
    record = Record(
        f"{methods}, by group" if parts else "none needed",
        effective_size=min(sizes, default=None),
        reports_em=any(part.record is None or part.record.traces is None or part.record.reports_em for part in parts),
        groups=tuple(parts),
    )
    return Outcome(
        draws,
        converged=all(part.converged for part in parts),
        ridge=max((part.ridge for part in parts), default=0.0),
        well_posed=all(part.well_posed for part in parts),
        loglik=_extended([part.loglik for part in parts]).sum(axis=0),
        change=_extended([part.change for part in parts]).max(axis=0, initial=0.0),
        record=record,
    )


def _extended(histories: Sequence[Floats]) -> Floats:
    """groups x iterations."""
    length = max((history.size for history in histories), default=0)
    lines = [np.pad(history, (0, length - history.size), "edge") for history in histories if history.size]
    return np.array(lines).reshape(len(lines), length)


def with_traces(record: Record) -> Record:
    """With its groups' named traces side by side, like beside like. Those of a shorter chain end in NaN."""
    traced = []
    for chain in record.groups:
        if chain.record and chain.record.traces is not None:
            traced += [
                (k, chain.trace_name(name), chain.record.traces[:, k]) for k, name in enumerate(chain.record.names)
            ]
    if not traced:
        return record
    traced.sort(key=lambda item: item[0])
    table = np.full((max(trace.size for _, _, trace in traced), len(traced)), np.nan)
    for column, (_, _, trace) in zip(table.T, traced, strict=True):
        column[: trace.size] = trace
    return replace(record, traces=table, names=tuple(name for _, name, _ in traced))
