"""`fit_em`: the normal model's estimate for incomplete data, with no bootstrap and no draws."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from . import findings
from .errors import MIError
from .model.encoding import Encoding
from .model.frames import as_frame
from .model.limits import check_memory
from .model.model import Model
from .model.spec import make_spec


@dataclass(frozen=True, eq=False)
class EMFit:
    """The result of `fit_em`.

    Attributes
    ----------
    mean : Series
    cov : DataFrame
        With divisor n. Both are in the data's units. A transformed column appears as ``log(x)``, and a nominal one as
        a dummy ``x[level]`` for all levels but one.
    loglik : float
        The log-likelihood of the observed cells at the estimate, constants included.
    n_iter : int
    converged : bool
    ridge : float
        Prior observations. With any, the estimate is a posterior mode.
    history : DataFrame
        ``loglik`` (with the ridge's penalty) and ``change`` for each iteration.
    notes : tuple of str
    """

    mean: pd.Series = field(repr=False)
    cov: pd.DataFrame = field(repr=False)
    loglik: float
    n_iter: int
    converged: bool
    ridge: float
    history: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)


def fit_em(data: Any, *, tol: float = 1e-4, max_iter: int = 1000, ridge: str | float = "auto", **options: Any) -> EMFit:
    """Maximum-likelihood mean and covariance of a multivariate normal, from incomplete data.

    `options` are those of `impute` that shape the model: ``ids``, ``time``, ``unit``, ``nominal``, ``ordinal``,
    ``continuous``, ``log``, ``sqrt``, ``logit``, ``priors`` and ``measurement_error``. Ids, time, unit and constant
    columns are left out of the result.
    """
    from .engines import runner
    from .engines.estimate import Estimator
    from .engines.layout import Layout

    allowed = "ids time unit nominal ordinal continuous log sqrt logit priors measurement_error"
    if unknown := [name for name in options if name not in allowed.split()]:
        raise MIError(f"fit_em() does not take {unknown[0]}=. Its options are tol max_iter ridge {allowed}.")
    frame = as_frame(data)
    spec = make_spec(frame, tol=tol, max_iter=max_iter, ridge=ridge, trend=None, discrete="amelia", **options)
    model = Model.of(frame, spec)
    if model.p == 0:
        raise MIError("Every column is constant or an id, so there is no covariance to estimate.")
    check_memory(len(frame), model.p, 0, 0, 3)
    problem = Encoding(model, frame, spec).problem
    with runner.one_blas_thread():
        estimator = Estimator(problem, Layout.of(problem), spec.settings, lambda: None, resampled=False)
        loglik = estimator.log_likelihood()
    fit = estimator.full

    found = [
        findings.Finding(column.warning, True) for column in model.columns if column.warning and column.kind == "id"
    ]
    found += [
        findings.Finding(f"Column {c.label!r} is constant, and is left out.", True)
        for c in model.columns
        if c.kind == "constant"
    ]
    found += findings.about_estimate(model, estimator.diagnosis)
    if not fit.converged:
        found.append(
            findings.Finding(
                f"EM stopped at max_iter={max_iter} without converging. Raise max_iter, or add a ridge.", True
            )
        )
    findings.announce(found)

    centre, scale = model.scaling()
    names = pd.Index(model.names(), tupleize_cols=False)
    jacobian = float((problem.n - np.diff(problem.offsets)) @ np.log(scale))
    history = pd.DataFrame({"loglik": fit.loglik - jacobian, "change": fit.change})
    return EMFit(
        mean=pd.Series(centre + scale * fit.normal.mean, index=names),
        cov=pd.DataFrame(fit.normal.cov * np.outer(scale, scale), index=names, columns=names),
        loglik=loglik - jacobian,
        n_iter=fit.change.size,
        converged=fit.converged,
        ridge=fit.ridge.rows if fit.ridge else 0.0,
        history=history.set_axis(pd.RangeIndex(1, len(history) + 1, name="iteration")),
        notes=tuple(finding.text for finding in found),
    )
