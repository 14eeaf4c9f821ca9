"""A user's process, for `test_jit`: ``python -m tests.engines.kernels.process FAULT OUTPUT WORKLOAD...``.

It breaks numba in the way that FAULT names, runs the workloads, and pickles what happened.
"""

import builtins
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from numba.core import event

import mi_analysis as mi
from tests.support import punch


def incomplete(n, p, share):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((n, 1)) + rng.standard_normal((n, p))
    return punch(pd.DataFrame(values).add_prefix("x"), share)


def imputed(frame, **options):
    return mi.impute(frame, 4, seed=1, n_jobs=2, progress=False, **options).long().to_numpy(float)


def narrow():
    return imputed(incomplete(600, 4, 0.2))


def wide():
    """Some rows have over 16 unknown cells."""
    return imputed(incomplete(1500, 40, 0.3))


def priors_and_bounds():
    """The corner is far enough out that some rows need Gibbs steps."""
    bounds = {"x0": (2, None), "x1": (None, -2), "x2": (2, 3)}
    return imputed(incomplete(200, 5, 0.4), priors=mi.Prior("x3", 1, 0.5), bounds=bounds)


def panel():
    unit, year = np.divmod(np.arange(150), 15)
    frame = incomplete(150, 3, 0.15).assign(unit=unit, year=year)
    return imputed(frame, unit="unit", time="year", lags="x0", bounds={"x1": (-1, 2)})


def seasons():
    """Each unit has a cycle of its own."""
    unit, quarter = np.divmod(np.arange(96), 16)
    frame = incomplete(96, 1, 0.15).assign(unit=unit, quarter=quarter)
    frame["x0"] += 3 * np.cos(np.pi * quarter / 2 + unit)
    return imputed(frame, unit="unit", time="quarter", trend=mi.Trend("smooth", seasons=4))


def threads():
    """Threads meet the first compilation together. Both kernels add to their arguments, so no call may run twice."""
    from mi_analysis.engines.normal.em import Sample
    from mi_analysis.engines.normal.layout import Layout
    from mi_analysis.model.problem import Problem

    def cross_product(_):
        layout = Layout.of(Problem(incomplete(50, 4, 0.2).to_numpy().T.copy()))
        product = Sample(layout, np.ones(50), lambda: None).observed_product
        return np.append(np.tril(product[:, :5]), layout.cell)

    with ThreadPoolExecutor(4) as executor:
        return np.array(list(executor.map(cross_product, range(4))))


WORKLOADS = {function.__name__: function for function in (narrow, wide, priors_and_bounds, panel, seasons, threads)}


def break_lowering():
    """`sum_of` and `add_to` are typed as ever, and raise when they emit their code."""
    from mi_analysis.engines.kernels import simd

    def raise_error(*arguments):
        raise AttributeError("simulated: the builder has changed")

    simd._loop = raise_error


def reject_nrt():
    """As numba treats any option that it does not know: it takes it, and raises at the first call."""
    njit = numba.njit

    def later_njit(*arguments, **options):
        if "_nrt" in options:
            options["_nrt_simulated"] = options.pop("_nrt")
        return njit(*arguments, **options)

    numba.njit = later_njit


def break_imports():
    real_import = builtins.__import__

    def later_import(name, namespace=None, *arguments, **options):
        importer = (namespace or {}).get("__name__", "")
        if importer.startswith("mi_analysis") and name.startswith(("llvmlite", "numba.core")):
            raise ImportError(f"simulated: {name} has moved")
        return real_import(name, namespace, *arguments, **options)

    builtins.__import__ = later_import


FAULTS = {"none": lambda: None, "lowering": break_lowering, "nrt": reject_nrt, "import": break_imports}


def main(fault, output, *workloads):
    warnings.simplefilter("error", mi.MIWarning)
    FAULTS[fault]()
    with event.install_recorder("numba:compile") as recorder:
        results = {name: WORKLOADS[name]() for name in workloads}
    from mi_analysis.engines.kernels import jit

    report = {"results": results, "plain": jit.plain_kernels, "compiled": bool(recorder.buffer)}
    Path(output).write_bytes(pickle.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
