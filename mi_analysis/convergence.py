"""`rhat`, and the names and units of what the Markov chains trace."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .data.midata import MIData, need_imputations
from .data.mixing import Mixing
from .engines.parameters import Record
from .errors import MIError
from .model.model import Model
from .model.problem import Problem


def rhat(imp: MIData) -> pd.Series:
    """Gelman and Rubin's R-hat for each quantity in `Chain.history`, for the methods "ip" and "chained".

    It is ``sqrt((n - 1) / n + B / W)``, where B is the variance of the chains' means and W their mean variance, over
    the n iterations of their second halves. Halves of 8 iterations or more are split in two, which shows drift as
    well. It nears 1 as the chains converge, and is NaN for a quantity that never changes, or that an exact linear
    relation holds in place.
    """
    need_imputations(imp, "rhat")
    if not imp.chains or any(chain._record is None or chain._record.traces is None for chain in imp.chains):
        raise MIError("R-hat compares Markov chains, so it needs imputations from method='ip' or method='chained'.")
    mixing = Mixing.of(imp.chains)
    if mixing is None:
        raise MIError(
            "R-hat needs chains of one model and one length: two or more of 3 iterations, or one of 16. "
            "Run more or longer chains."
        )
    return mixing.rhat


def with_names(record: Record, model: Model, problem: Problem) -> Record:
    """Keep what IP traced of the incomplete columns, and put it in their own units."""
    if record.traces is None:
        return record
    kept = np.flatnonzero(np.diff(problem.offsets)[: model.n_plain])
    centre, scale = (part[kept] for part in model.scaling())
    means, sds = centre + scale * record.traces[:, kept], scale * record.traces[:, problem.p + kept]
    labels = model.names()
    names = [f"{statistic}({labels[j]})" for j in kept for statistic in ("mean", "sd")]
    traces = np.column_stack([np.stack([means, sds], axis=2).reshape(len(means), -1), record.traces[:, -1]])
    return replace(record, traces=traces, names=(*names, "slowest"))
