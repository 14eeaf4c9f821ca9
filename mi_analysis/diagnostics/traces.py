"""The chains behind the imputations, iteration by iteration."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import MIError
from .._core.figure import Figure
from .._core.wording import count, show, suggest
from ..data.midata import MIData, need_imputations

_MOST_CHAINS = 20
_DEFAULT_QUANTITIES = 6
_POINTS = 4000


def trace_plot(imp: MIData, quantities: Any = None) -> Figure:
    """Draw each chain's `Chain.history` and `Chain.traces`, for the first 20 imputations.

    For EM, the log-likelihood should level off and the change fall to ``tol``. For a sampler, the lines should wander
    around one level, with no drift.

    Parameters
    ----------
    imp : MIData
        The imputations.
    quantities : str or list of str, optional
        Columns of those. By default, the first six.

    Returns
    -------
    Figure
        ``.data`` has ``quantity``, ``imputation``, ``iteration`` and ``value``. Long chains are thinned.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, ids="country", seed=1)
    >>> changes = mi.trace_plot(imp, "change").data
    >>> (changes.groupby("imputation")["value"].last() < 1e-4).tolist()
    [True, True]
    """
    chains = need_imputations(imp, "trace_plot").chains[:_MOST_CHAINS]
    if not chains or not chains[0].n_iter:
        raise MIError("These imputations have no chains to trace: they were made elsewhere, or needed no model.")
    histories = [dict(chain.history.items()) | dict(chain.traces.items()) for chain in chains]
    names = _choose_quantities(histories, quantities)
    points = max(_POINTS // len(names) // len(chains), 10)
    parts = []
    for name in names:
        for i, history in enumerate(histories):
            trace = _thinned(history[name].dropna(), points)
            columns = {"quantity": name, "imputation": i, "iteration": trace.index, "value": trace.array}
            parts.append(pd.DataFrame(columns))
    data = pd.concat(parts, ignore_index=True)
    stopped = sum(not chain.converged for chain in imp.chains)
    caption = f"{stopped} of {count(imp.m, 'chain')} did not converge." if stopped else f"{count(imp.m, 'chain')}."

    def draw() -> Any:
        from ..charts.chains import trace_chart

        return trace_chart(data, caption)

    return Figure(data, draw)


def _choose_quantities(histories: list[dict[str, pd.Series]], wanted: Any) -> list[str]:
    known = [name for name in histories[0] if all(name in history for history in histories)]
    if wanted is None:
        names = known[:_DEFAULT_QUANTITIES]
    elif isinstance(wanted, str):
        names = [wanted]
    else:
        names = list(wanted)
    for name in names:
        if name not in known:
            raise MIError(f"The chains have no trace of {show(name)}. {suggest(name, known)}")
    if not names:
        raise MIError("There is no quantity to trace. Name at least one of the columns of imp.chains[0].history.")
    return names


def _thinned(trace: pd.Series, points: int) -> pd.Series:
    kept = np.linspace(0, len(trace) - 1, points).round().astype(int)
    return trace.iloc[np.unique(kept)]
