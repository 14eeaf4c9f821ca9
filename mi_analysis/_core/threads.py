"""Runs imputations on threads: stoppable, and with results that do not depend on the number of threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

from .progress import Checkpoint

T = TypeVar("T")

_libraries = ThreadpoolController().select(user_api="blas").lib_controllers
_lock = threading.Lock()
_users = 0
_usual: list[int] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, since its sums round differently with more. The last run to end lifts the limit."""
    global _users
    with _lock:
        if _users == 0:
            _usual[:] = [library.num_threads for library in _libraries]
            _set_threads([1] * len(_libraries))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _set_threads(_usual)


def _set_threads(numbers: Sequence[int]) -> None:
    """threadpoolctl 3.8 obeys only the first thread that asked, unless its inner setter is called."""
    for library, number in zip(_libraries, numbers, strict=True):
        getattr(library, "_real_set_num_threads", library.set_num_threads)(number)


class _Stopped(Exception):
    """Ends a worker after the caller was interrupted or another worker failed."""


def run_all(
    task: Callable[[int, Checkpoint], T], indices: Sequence[int], n_jobs: int, report: Callable[[int], None]
) -> list[T]:
    """Run the task for each index. `report` hears the number done, often, on the calling thread."""
    if n_jobs == 1:
        results: list[T] = []
        for index in indices:
            results.append(task(index, lambda: report(len(results))))
            report(len(results))
        return results

    stop = threading.Event()

    def checkpoint() -> None:
        if stop.is_set():
            raise _Stopped

    pool = ThreadPoolExecutor(n_jobs, thread_name_prefix="mi_analysis")
    try:
        futures = [pool.submit(task, index, checkpoint) for index in indices]
        done = 0
        while done < len(futures):
            wait([futures[done]], timeout=0.1)  # A wait with no timeout would hold up Ctrl-C on Windows.
            while done < len(futures) and futures[done].done():
                futures[done].result()
                done += 1
            report(done)
        return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
