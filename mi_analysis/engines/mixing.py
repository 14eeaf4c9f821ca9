"""Whether the Markov chains behind some imputations agree with each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats
from .._core.notes import Note, Remedy
from .._core.wording import listing
from .parameters import ChainReport

_USUAL_LIMIT = 1.1
_FALSE_ALARMS = 0.01
_AUTOCORRELATION_TIME = 3  # What a short chain may have, and still be good.
_SPLIT_FROM = 8


@dataclass(frozen=True)
class Mixing:
    """R-hat for each traced quantity, from `pieces` stretches of `length` iterations."""

    names: tuple[str, ...]
    rhat: Floats
    pieces: int
    length: int

    @classmethod
    def of(cls, chains: Sequence[ChainReport]) -> Mixing | None:
        """None unless the chains trace the same quantities, and are long or many enough to compare."""
        records = [chain.record for chain in chains if chain.record]
        if any(record.groups for record in records):
            return cls._of_groups(chains)
        tables = [record.traces for record in records if record.traces is not None]
        if not tables or len(tables) < len(chains):
            return None
        if len({record.names for record in records}) > 1 or len({table.shape for table in tables}) > 1:
            return None
        kept = np.array(tables)[:, len(tables[0]) // 2 :]
        if kept.shape[1] >= _SPLIT_FROM:
            half = kept.shape[1] // 2
            kept = np.concatenate([kept[:, :half], kept[:, -half:]])
        pieces, length, _ = kept.shape
        if pieces < 2 or length < 2:
            return None
        kept = kept - kept[0, 0]  # A constant trace becomes exactly 0.
        within = kept.var(axis=1, ddof=1).mean(axis=0)
        between = kept.mean(axis=1).var(axis=0, ddof=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            rhat = np.sqrt((length - 1) / length + between / within)
        rhat[[k for record in records for k in record.pinned]] = np.nan
        return cls(records[0].names, rhat, pieces, length)

    @classmethod
    def _of_groups(cls, chains: Sequence[ChainReport]) -> Mixing | None:
        """Each group's chains have a length of their own."""
        parts = [chain.record.groups if chain.record else () for chain in chains]
        if len({tuple(each.name for each in part) for part in parts}) > 1:
            return None
        found = [(own[0], cls.of(own)) for own in zip(*parts, strict=True)]
        mixings = [(first, mixing) for first, mixing in found if mixing]
        if not mixings:
            return None
        names = tuple(first.trace_name(name) for first, mixing in mixings for name in mixing.names)
        shortest = min((mixing for _, mixing in mixings), key=lambda mixing: mixing.length)
        return cls(names, np.concatenate([mixing.rhat for _, mixing in mixings]), shortest.pieces, shortest.length)

    @property
    def largest(self) -> float | None:
        """The largest R-hat, if any is defined."""
        defined = self.rhat[~np.isnan(self.rhat)]
        return float(defined.max()) if defined.size else None

    @property
    def limit(self) -> float:
        """The usual 1.1 or, if the chains are short, the largest R-hat that chance can explain."""
        from scipy.special import fdtri

        tail = _FALSE_ALARMS / max(1, self.rhat.size)
        ratio = _AUTOCORRELATION_TIME * fdtri(self.pieces - 1, self.pieces * (self.length - 1), 1 - tail)
        return max(_USUAL_LIMIT, float(np.sqrt((self.length - 1 + ratio) / self.length)))


def about_mixing(chains: Sequence[ChainReport], option: str, longer: Remedy) -> Iterator[Note]:
    """`option` sets the chains' length, and `longer` uses it."""
    mixing = Mixing.of(chains)
    if mixing is None or mixing.largest is None or mixing.largest <= _USUAL_LIMIT:
        return
    limit = mixing.limit
    high = [mixing.names[k] for k in np.argsort(-mixing.rhat, kind="stable") if mixing.rhat[k] > limit]
    if high:
        text = (
            f"The chains disagree: R-hat is up to {mixing.largest:.2f}, for {listing(high, 3)}. Look at their traces, "
            f"and lengthen them with {option}."
        )
        yield Note("chains-disagree", text, "warning", remedy=longer)
    else:
        text = (
            f"Chains this short can have an R-hat of {limit:.2f} by chance. For a sharper check, lengthen them "
            f"with {option}."
        )
        yield Note("chains-short", text, remedy=longer)
