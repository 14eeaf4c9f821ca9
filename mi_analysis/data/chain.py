"""The record of how one imputation was made."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..engines.parameters import PanelParameters, Parameters, Record
from ..model.problem import Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """The run of EM, or the Markov chain, behind one imputation.

    Attributes
    ----------
    seed, index : int
        The imputation depends on these two, the data and the options, and on nothing else.
    converged : bool
        False if the chain stopped at ``max_iter`` or, for "ip" and "chained", is too short to forget its start.
    ridge : float
        The prior observations that it used.
    """

    seed: int
    index: int
    converged: bool
    ridge: float
    _sound: bool = field(repr=False)
    _loglik: Floats = field(repr=False)
    _change: Floats = field(repr=False)
    _parameters: Parameters | PanelParameters = field(repr=False)
    _record: Record | None = field(default=None, repr=False)

    @property
    def n_iter(self) -> int:
        """The number of iterations."""
        traces = self._record.traces if self._record else None
        return self._change.size if traces is None else len(traces)

    @property
    def effective_sample_size(self) -> float | None:
        """For "emis", the number of equally weighted candidates that the weighted ones are worth. Otherwise None."""
        return self._record.effective_size if self._record else None

    @property
    def history(self) -> pd.DataFrame:
        """One row per iteration: ``loglik`` at its start, and the ``change`` that was compared with ``tol``.

        ``loglik`` is that of the chain's resample on the standardised scale, with the ridge and the priors included.
        For the panel sampler it is that of the completed rows, and ``change`` is the largest move of a column's log
        variance. Those chains share their first iterations, and do not use ``tol``. For "ems" and "emis" it is the
        full data's EM, which all imputations share.

        For "ip" the columns are instead the drawn ``mean(x)`` and ``sd(x)`` of each incomplete model column, and
        ``slowest``, the combination of all parameters that converges last. For "chained" they are the ``mean(x)`` and
        ``sd(x)`` of each column's imputed cells or, for categories, each ``share(x[level])``.
        """
        index = pd.Index(np.arange(1, self.n_iter + 1), name="iteration")
        if self._record and self._record.traces is not None:
            return pd.DataFrame(self._record.traces, index=index, columns=list(self._record.names), copy=True)
        return pd.DataFrame({"loglik": self._loglik, "change": self._change}, index=index, copy=True)
