"""`rhat`: whether the Markov chains behind some imputations agree."""

from __future__ import annotations

import pandas as pd

from .._core.errors import MIError
from ..data.midata import MIData, need_imputations
from ..engines import engine_for
from ..engines.mixing import Mixing


def rhat(imp: MIData) -> pd.Series:
    """Compare the Markov chains of the methods "ip" and "chained" by Gelman and Rubin's R-hat.

    It is ``sqrt((n - 1) / n + B / W)``, where B is the variance of the chains' means and W their mean variance, over
    the n iterations of their second halves. Halves of 8 iterations or more are split in two, which shows drift as
    well. It nears 1 as the chains converge.

    Parameters
    ----------
    imp : MIData
        Imputations from two or more chains of 3 iterations, or one of 16.

    Returns
    -------
    Series
        R-hat for each quantity in `Chain.traces`. It is NaN for one that never changes, or that an exact linear
        relation holds in place.

    Raises
    ------
    MIError
        For other methods, the default among them. Its flexible chains each keep to their own bootstrap sample, so they
        are meant to differ.

    References
    ----------
    Gelman, A. and Rubin, D. B. (1992). Inference from iterative simulation using multiple sequences. Statistical
    Science 7(4), 457-472.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("africa"), m=5, method="ip", ids="country", seed=1)
    >>> bool(mi.rhat(imp)["mean(trade)"] < 1.1)
    True
    """
    need_imputations(imp, "rhat")
    if not imp.chains or any(chain.record is None or chain.record.traces is None for chain in imp.chains):
        raise MIError("R-hat compares Markov chains, so it needs imputations from method='ip' or method='chained'.")
    mixing = Mixing.of(imp.chains)
    if (mixing is None or mixing.largest is None) and _has_flexible_models(imp):
        raise MIError(
            "R-hat does not apply to flexible column models: each chain keeps to its own bootstrap sample, so the "
            "chains are meant to differ. Look for drift with trace_plot(), or see whether more sweeps, as in "
            "Auto(sweeps=30), change the results."
        )
    if mixing is None:
        raise MIError(
            "R-hat needs chains of one model and one length: two or more of 3 iterations, or one of 16. "
            "Run more or longer chains."
        )
    return pd.Series(mixing.rhat, pd.Index(mixing.names, name="quantity", dtype=object), name="rhat")


def _has_flexible_models(imp: MIData) -> bool:
    model = imp.contents.model
    if model is None:
        return False
    engine = engine_for(model)
    return any(
        "flexible" in engine.column_model(model, column.label).split() for column in model.columns if column.missing
    )
