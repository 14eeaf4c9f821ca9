"""A program of the last release that names no method now gets "auto", and can do all that it did with the result."""

import functools
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis.diagnostics import advice
from tests.compatibility import cases
from tests.support import assert_complete, assert_same, quiet, reference

RELEASED = reference("release/runs")

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mi_analysis.MIWarning")]


@pytest.fixture(params=cases.NAMING_NO_METHOD)
def name(request):
    return request.param


@pytest.fixture
def imp(name):
    return three_imputations(name)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def overimputations():
    return {}


@pytest.fixture
def overimputing_once(monkeypatch, name, overimputations):
    """The checks and the report ask for the same columns of the same run, and each costs five fits."""
    overimpute = mi.overimpute

    def once(imp, column):
        assert imp is three_imputations(name)
        if (name, column) not in overimputations:
            overimputations[name, column] = overimpute(imp, column)
        return overimputations[name, column]

    for module in (mi, advice):
        monkeypatch.setattr(module, "overimpute", once)


def run(name, m, seed=11, **controls):
    columns, options = cases.RUNS[name]
    return mi.impute(cases.survey()[columns], m=m, seed=seed, **options, **controls)


@functools.cache
def three_imputations(name):
    with quiet():
        return run(name, 3)


def test_the_cases_take_every_route():
    methods = {three_imputations(name).chains[0].method for name in cases.NAMING_NO_METHOD}
    assert methods == {"bootstrap EM", "Gibbs sampler", "flexible chained equations"}


def test_it_fills_the_same_cells(name, imp):
    assert "model-chosen" in [note.code for note in imp.notes]
    released = cases.run(name, 3)
    pd.testing.assert_frame_equal(imp.imputed, released.imputed)
    pd.testing.assert_series_equal(imp[0].dtypes, released[0].dtypes)
    exact = [label for label in imp.original if label not in cases.RUNS[name][1].get("measurement_error", {})]
    assert_complete([frame[exact] for frame in imp], imp.original[exact])


def test_no_warning_is_lost(name):
    with mi.collect_warnings() as now:
        run(name, 2)
    with mi.collect_warnings() as released:
        run(name, 2, method="emb")
    assert {note.code for note in released} <= {note.code for note in now}


def test_chains_and_their_history(name, imp):
    for i, (chain, released) in enumerate(zip(imp.chains, cases.run(name, 3).chains, strict=True)):
        assert (chain.seed, chain.index, chain.converged, chain.well_posed) == (11, i, True, True)
        assert chain.history.columns.equals(released.history.columns)
        assert len(chain.history) == chain.n_iter == chain.loglik.size == chain.change.size > 0
        assert np.isfinite(chain.history).all(axis=None)
        assert (chain.ridge > 0) == (released.ridge > 0)
        if released.change[-1] < 1e-4:
            assert chain.change[-1] < 1e-4


@pytest.mark.usefixtures("overimputing_once")
def test_checks_and_their_charts(name, imp):
    available = mi.diagnostics.available_checks(imp)
    assert available == mi.diagnostics.available_checks(cases.run(name, 3))
    assert mi.disperse(imp).modes == mi.disperse(cases.run(name, 3)).modes
    assert mi.overimpute(imp, "y").coverage > 0.75
    for check, choices in available.items():
        result = getattr(mi, check)(imp, *choices.get("column", [])[:1])
        assert len(result.data) or check == "diagnose"
        assert result.chart.to_dict() if isinstance(result, mi.Figure) else result._repr_html_()
    assert set(mi.trace_plot(imp, ["loglik", "change"]).data["quantity"]) == {"loglik", "change"}
    assert imp.plot().to_dict()
    assert len(mi.diagnostics.prior_effect(imp, mi.Prior("y", 0, 1)).data)


def test_more_and_concat(name, imp):
    assert_same(run(name, 2).more(1), imp)
    assert_same(mi.amelia(imp[:2], m=1), imp)
    with mi.collect_warnings() as notes:
        joined = mi.concat([imp[:2], run(name, 1, seed=12)])
    assert "models-differ" not in [note.code for note in notes]
    assert_same(joined.more(1)[3:], imp[2:])


def test_new_rows(name, imp):
    new = cases.new_rows(name, imp)
    if RELEASED[name]["new_rows"] is not None:
        assert new is not None
        assert list(cases.imputed_cells(new)) == list(RELEASED[name]["new_rows"])
        assert_complete(new, new.original)


@pytest.mark.parametrize("way", ["file", "pickle"])
def test_it_is_kept_and_continued(name, imp, way, tmp_path):
    if way == "file":
        imp[:2].save(tmp_path / "run.mi")
        kept = mi.load(tmp_path / "run.mi")
    else:
        kept = pickle.loads(pickle.dumps(imp[:2]))
    assert repr(kept) == repr(imp[:2])
    assert [note.code for note in kept.notes] == [note.code for note in imp[:2].notes]
    assert_same(kept.more(1), imp)
    assert_same(cases.new_rows(name, kept) or [], cases.new_rows(name, imp[:2]) or [])


def test_shifts_and_tipping_points(imp):
    moved = mi.shift(imp, "y", 0.5)
    np.testing.assert_allclose(moved[1]["y"] - imp[1]["y"], 0.5 * imp.original["y"].isna(), atol=1e-12)
    tipping = mi.tipping_point(imp, "y", "y ~ x", "x", deltas=[0, 1])
    assert tipping.data["estimate"].iloc[0] == pytest.approx(mi.mi_ols("y ~ x", imp).fit().params["x"])


@pytest.mark.usefixtures("overimputing_once")
def test_reports_and_exports(imp, tmp_path):
    mi.report(imp, mi.mi_ols("y ~ x", imp).fit(), path=tmp_path / "report.html", columns="y")
    assert "We made 3 imputations" in (tmp_path / "report.html").read_text("utf-8")
    imp.export(tmp_path / "stacked.csv")
    np.testing.assert_allclose(mi.MIData.from_long(tmp_path / "stacked.csv")[2]["y"], imp[2]["y"])
    doubled = imp.transform(lambda frame: frame.assign(z=2 * frame["y"]))
    doubled.save(tmp_path / "doubled.mi")
    assert repr(mi.load(tmp_path / "doubled.mi")) == repr(doubled)


def test_threads_and_processes_give_the_same_draws(name, imp, processes):
    assert_same(run(name, 3, n_jobs=2), imp)
    remote = run(name, 3, executor=processes)
    assert_same(remote, imp)
    assert remote.notes == imp.notes
