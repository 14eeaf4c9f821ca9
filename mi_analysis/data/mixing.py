"""Whether the Markov chains behind some imputations agree with each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .chain import Chain

USUAL_LIMIT = 1.1
_FALSE_ALARMS = 0.01
_MEMORY = 3  # The autocorrelation time that a sound, short chain may have.
_SPLIT_FROM = 8


@dataclass(frozen=True)
class Mixing:
    """R-hat for each traced quantity, from `pieces` stretches of `length` iterations."""

    rhat: pd.Series
    pieces: int
    length: int

    @classmethod
    def of(cls, chains: Sequence[Chain]) -> Mixing | None:
        """None unless the chains trace the same quantities, and are long or many enough to compare."""
        records = [chain._record for chain in chains]
        tables = [record.traces for record in records if record and record.traces is not None]
        shapes = {(record.names, np.shape(record.traces)) for record in records if record}  # type: ignore[arg-type]
        if len(tables) < len(chains) or len(shapes) != 1:
            return None
        kept = np.array(tables)[:, len(tables[0]) // 2 :]
        if kept.shape[1] >= _SPLIT_FROM:
            half = kept.shape[1] // 2
            kept = np.concatenate([kept[:, :half], kept[:, -half:]])
        pieces, length, _ = kept.shape
        if pieces < 2 or length < 2:
            return None
        kept = kept - kept[0, 0]  # A constant trace becomes exactly 0.
        within, between = kept.var(axis=1, ddof=1).mean(axis=0), kept.mean(axis=1).var(axis=0, ddof=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.sqrt((length - 1) / length + between / within)
        values[[k for record in records if record for k in record.pinned]] = np.nan
        names = pd.Index(shapes.pop()[0], name="quantity", dtype=object)
        return cls(pd.Series(values, names, name="rhat"), pieces, length)

    @property
    def limit(self) -> float:
        """The usual 1.1 or, if the chains are short, the largest R-hat that chance can explain."""
        from scipy.special import fdtri

        tail = _FALSE_ALARMS / max(1, self.rhat.size)
        ratio = _MEMORY * fdtri(self.pieces - 1, self.pieces * (self.length - 1), 1 - tail)
        return max(USUAL_LIMIT, float(np.sqrt((self.length - 1 + ratio) / self.length)))
