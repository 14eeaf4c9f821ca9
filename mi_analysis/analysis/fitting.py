"""Fits each imputation's model, here or on an executor, and collects what statsmodels warned of."""

from __future__ import annotations

import copy
import pickle
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

from .._core.arrays import Floats
from .._core.errors import MIError
from .._core.executors import check_executor, in_this_process, run_on
from .._core.notes import Note
from .._core.threads import one_blas_thread
from .families import FAMILIES, Family
from .packing import pack, unpack

# The warning filters belong to the process, so two fits at once would take or silence each other's warnings.
_one_at_a_time = threading.RLock()


class Job(NamedTuple):
    """A statsmodels model, the options of its ``fit``, and what messages call its data."""

    model: Any
    options: dict[str, Any]
    where: str


class Attempt(NamedTuple):
    """A statsmodels fit, and its warnings. Their text is left open, for the imputations' numbers."""

    fit: Any
    complaints: list[Note]


def fit_all(family: Family, jobs: Sequence[Job], executor: Any) -> list[Attempt]:
    """Each job's fit, in order."""
    check_executor(executor)
    if executor is None:
        return [_fit(family, job) for job in jobs]
    if in_this_process(executor):
        return run_on(executor, lambda: partial(_fit, family), jobs, lambda done: None)
    return _fit_on_workers(family, jobs, executor)


def _fit_on_workers(family: Family, jobs: Sequence[Job], executor: Any) -> list[Attempt]:
    name = next(name for name, each in FAMILIES.items() if each is family)
    shared = jobs[0].model.exog
    # A learned formula cannot be pickled, and a fit needs neither it nor the frame.
    kept = [(shared, job.model.data.model_spec, job.model.data.frame) for job in jobs]
    try:
        messages = list(map(pack, jobs, kept))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise MIError(
            f"The model's options cannot be sent to a worker ({error}). Define their functions and classes in a "
            "module that the workers can import, or leave out executor=."
        ) from error
    replies = run_on(executor, partial(_worker_task, name, shared), messages, lambda done: None)
    return list(map(unpack, replies, kept))


def _worker_task(name: str, shared: Floats) -> Callable[[bytes], bytes]:
    kept = (shared, object(), object())  # With stand-ins for the formula and the frame.

    def task(message: bytes) -> bytes:
        with _one_at_a_time, one_blas_thread():
            attempt = _fit(FAMILIES[name], unpack(message, kept))
            return pack(attempt, kept)

    return task


def _fit(family: Family, job: Job) -> Attempt:
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = family.fit(_detached(job.model), job.options)
        except Exception as error:  # statsmodels raises many kinds; the imputation's number must not be lost.
            raise MIError(
                f"The fit to {job.where} failed ({type(error).__name__}: {error}). "
                "Check the options of fit(), and look for separation or collinear terms."
            ) from error
    complaints = filter(None, (_complaint(warning, fit) for warning in caught))
    return Attempt(fit, list(dict.fromkeys(complaints)))


def _detached(model: Any) -> Any:
    """Fitting leaves state in a model, which a second fit must not change under the first's results."""
    detached = copy.copy(model)
    if hasattr(model, "cov_struct"):
        detached.cov_struct = copy.copy(model.cov_struct)
        detached.cov_struct.model = detached
    return detached


def _complaint(caught: warnings.WarningMessage, fit: Any) -> Note | None:
    """What to pass on. A fit that records its own convergence is reported from that, and overflow is harmless."""
    if issubclass(caught.category, PerfectSeparationWarning):
        text = "The predictors separate the outcome, so the estimates are not finite. Remove or merge the terms that do"
        return Note("separation", text, "warning")
    records_convergence = hasattr(fit, "mle_retvals") or hasattr(fit, "converged")
    if issubclass(caught.category, ConvergenceWarning) and not records_convergence:
        text = "The fit did not converge, so these results are not reliable. No fit was left out"
        return Note("fit-not-converged", text, "warning")
    if issubclass(caught.category, ConvergenceWarning | RuntimeWarning | DeprecationWarning | FutureWarning):
        return None
    return Note("statsmodels-warning", f"statsmodels warned: {str(caught.message).strip().rstrip('.')}", "warning")
