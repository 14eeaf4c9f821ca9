"""The record of how one imputation was made."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..engines.parameters import PanelParameters, Parameters
from ..model.problem import Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """The run of EM, or of the panel sampler, behind one imputation.

    Attributes
    ----------
    seed, index : int
        The imputation depends on these two, the data and the options, and on nothing else.
    converged : bool
        False if the chain stopped at ``max_iter``.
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

    @property
    def n_iter(self) -> int:
        """The number of iterations."""
        return self._change.size

    @property
    def history(self) -> pd.DataFrame:
        """One row per iteration: ``loglik`` at its start, and the ``change`` that was compared with ``tol``.

        ``loglik`` is that of the chain's resample on the standardised scale, with the ridge and the priors included.
        For the panel sampler it is that of the completed rows, and ``change`` is the largest move of a column's log
        variance. Those chains share their first iterations, and do not use ``tol``.
        """
        index = pd.Index(np.arange(1, self.n_iter + 1), name="iteration")
        return pd.DataFrame({"loglik": self._loglik, "change": self._change}, index=index, copy=True)
