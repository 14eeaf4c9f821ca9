"""The choice between a kernel's vector build and its plain one."""

import logging
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from mi_analysis.engines.kernels import banded, bounded, buffers, filters, jit, moments, rows
from mi_analysis.engines.kernels.jit import Kernel, twin_of
from tests.engines.kernels.process import WORKLOADS
from tests.support import ROOT

MODULES = [banded, bounded, buffers, filters, moments, rows]
KERNELS = {item.name for module in MODULES for item in vars(module).values() if isinstance(item, Kernel)}
IMPUTATIONS = ["narrow", "wide", "priors_and_bounds", "panel", "seasons"]


@pytest.fixture
def in_process(tmp_path):
    """Runs `process`. The calls of one test share a cache folder, which starts empty."""

    def run(fault, *workloads, forced=False):
        output = tmp_path / "report.pickle"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), jit.FORCE_PLAIN: str(int(forced))}
        command = [sys.executable, "-m", "tests.engines.kernels.process", fault, output, *workloads]
        process = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        assert process.returncode == 0, process.stderr
        return pickle.loads(output.read_bytes()) | {"log": process.stderr}

    return run


@pytest.fixture
def fresh_choices(monkeypatch):
    monkeypatch.setattr(jit, "plain_kernels", {})
    monkeypatch.delenv(jit.FORCE_PLAIN, raising=False)


def assert_as_usual(report):
    for name, result in report["results"].items():
        np.testing.assert_allclose(result, WORKLOADS[name](), rtol=0, atol=1e-7, err_msg=name)


@pytest.mark.slow
def test_plain_kernels_give_the_same_imputations_and_are_cached(in_process):
    first = in_process("none", *IMPUTATIONS, forced=True)
    assert set(first["plain"]) == KERNELS
    assert first["log"] == ""
    assert_as_usual(first)
    second = in_process("none", *IMPUTATIONS, forced=True)
    assert first["compiled"]
    assert not second["compiled"]
    assert_as_usual(second)


@pytest.mark.skipif(os.environ.get(jit.FORCE_PLAIN) == "1", reason="plain kernels are asked for")
def test_no_kernel_falls_back_with_the_installed_numba():
    for name in IMPUTATIONS:
        WORKLOADS[name]()
    assert jit.plain_kernels == {}


@pytest.mark.slow
def test_an_intrinsic_that_fails_while_lowering_costs_only_its_own_kernels_and_only_once(in_process):
    first = in_process("lowering", "narrow")
    assert set(first["plain"]) == {"rows.expect", "rows.draw_cells"}
    assert first["log"].count("simulated: the builder has changed") == 1
    assert_as_usual(first)
    second = in_process("lowering", "narrow")
    assert not second["compiled"]
    assert second["plain"].keys() == first["plain"].keys()
    assert ".failed to try again" in second["log"]
    assert_as_usual(second)


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "reason"), [("nrt", "_nrt_simulated"), ("import", "llvmlite has moved")])
def test_a_later_numba_is_survived_on_several_threads(in_process, fault, reason):
    report = in_process(fault, "threads")
    assert set(report["plain"]) == {"buffers.lay_out", "moments.add_products"}
    assert report["log"].count(reason) == 1
    assert_as_usual(report)


def _emit_one(_):
    return numba.int64(), lambda context, builder, signature, arguments: context.get_constant(numba.int64, 1)


def _emit_nothing(_):
    raise NotImplementedError("simulated")


@twin_of(_emit_one)
def build_number():
    """1 in the vector build, and 2 in the plain one."""
    return 2


@twin_of(_emit_nothing)
def plain_only():
    return 2


def which_build():
    return build_number()


def count_call(calls):
    calls[0] += 1
    return plain_only()


def count_and_raise(calls):
    calls[0] += build_number()
    raise ValueError("a real error")


def count_and_raise_plain(calls):
    calls[0] += plain_only()
    raise ValueError("a real error")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("order", [[False, True], [True, False]])
def test_neither_build_is_loaded_in_the_others_place(cache, order):
    for cache_hits in (0, 1):
        for plain in order:
            build = Kernel(which_build).build(plain)
            assert build() == (2 if plain else 1)
            assert sum(build.stats.cache_hits.values()) == cache_hits


@pytest.mark.usefixtures("fresh_choices")
def test_a_fallback_runs_the_call_once_and_is_logged_once(caplog):
    kernel = Kernel(count_call, cache=False)
    calls = np.zeros(1)
    with caplog.at_level(logging.INFO, "mi_analysis"):
        assert [kernel(calls), kernel(calls)] == [2, 2]
    assert calls[0] == 2
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert "simulated" in jit.plain_kernels["test_jit.count_call"]


@pytest.mark.usefixtures("fresh_choices")
@pytest.mark.parametrize(("function", "build"), [(count_and_raise, 1), (count_and_raise_plain, 2)])
def test_an_error_in_a_running_kernel_surfaces_and_the_call_is_not_repeated(function, build):
    kernel = Kernel(function, cache=False)
    calls = np.zeros(1)
    for done in (1, 2):
        with pytest.raises(ValueError, match="a real error"):
            kernel(calls)
        assert calls[0] == done * build


@pytest.mark.usefixtures("fresh_choices")
def test_arguments_that_neither_build_takes_surface_and_change_nothing(cache):
    with pytest.raises(numba.TypingError):
        Kernel(count_and_raise)(1.5)
    assert jit.plain_kernels == {}
    assert not list(cache.rglob("*.failed"))


@pytest.mark.usefixtures("fresh_choices")
def test_a_recorded_failure_lapses_with_another_numba(cache, monkeypatch):
    def reason():
        jit.plain_kernels.clear()
        Kernel(count_call)(np.zeros(1))
        return jit.plain_kernels["test_jit.count_call"]

    assert "to try again" not in reason()
    assert "to try again" in reason()
    monkeypatch.setattr(numba, "__version__", "99")
    assert "to try again" not in reason()


@pytest.mark.usefixtures("fresh_choices")
def test_an_option_that_is_rejected_at_once_is_survived(monkeypatch):
    njit = numba.njit

    def later_njit(**options):
        if "_nrt" in options:
            raise TypeError("unexpected keyword argument '_nrt'")
        return njit(**options)

    monkeypatch.setattr(numba, "njit", later_njit)
    assert Kernel(which_build, cache=False)() == 2
