"""Imputations and fits on executors equal those made here."""

import multiprocessing
import os
import pickle
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from statsmodels.genmod.families import Binomial

import mi_analysis as mi
from mi_analysis._core import executors
from tests.support import assert_same, correlated, punch, quiet
from tests.support.workers import leave_a_trace


class Remote(Executor):
    """An executor of another library: all that it runs is pickled on the way, and weighed."""

    def __init__(self):
        self.sent = []

    def submit(self, function, /, *arguments):
        message = pickle.dumps((function, arguments))
        future = Future()
        self.sent.append(len(message))
        function, arguments = pickle.loads(message)
        try:
            future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        except Exception as error:
            future.set_exception(error)
        return future


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("dask")),
        silence_logs=50,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.fixture
def remote():
    return Remote()


@pytest.fixture(params=["threads", "remote", "processes", "dask"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def mixed():
    frame = correlated(300)
    return punch(frame.assign(c=np.where(frame["c"] > 0, "yes", "no")), 0.2, ["b", "c", "d"])


@pytest.mark.slow
def test_imputations_equal_a_local_run(executor, mixed):
    options = {"seed": 3, "bounds": {"b": (-2, None)}}
    seen = []
    local = mi.impute(mixed, m=7, **options)
    spread = mi.impute(mixed, m=5, executor=executor, progress=lambda done, m: seen.append(done), **options)
    assert_same(spread.more(2, executor=executor), local)
    assert_same(spread.impute_new(mixed.head(20)), local[:5].impute_new(mixed.head(20)))
    assert seen == sorted(seen)
    assert seen[-1] == 5


@pytest.mark.slow
def test_a_panel_and_its_notes_equal_a_local_run(remote, freetrade):
    options = {"m": 3, "time": "year", "unit": "country", "seed": 1}
    local = mi.impute(freetrade, **options)
    spread = mi.impute(freetrade, executor=remote, **options)
    assert_same(spread, local)
    assert spread.notes == local.notes


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ip", "ems", "emis", "chained"])
def test_every_method_equals_a_local_run(remote, mixed, method):
    with quiet():
        local, spread = (mi.impute(mixed, m=2, seed=1, method=method, executor=each) for each in (None, remote))
    assert_same(spread, local)
    assert repr(spread) == repr(local)


def test_what_a_worker_finds_is_warned_of_here(remote, holes):
    with pytest.warns(mi.MIWarning, match="'b'.*'e'|'e'.*'b'"):
        mi.impute(holes.assign(e=2 * holes["b"] + 3), m=2, method="emb", seed=1, executor=remote)


def test_what_a_worker_finds_under_the_default_is_warned_of_here(remote, holes):
    with pytest.warns(mi.MIWarning, match="'b'.*'e'|'e'.*'b'"):
        mi.impute(holes.assign(e=2 * holes["b"] + 3), m=2, constraints=None, seed=1, executor=remote)


def test_an_unknown_executor_gets_one_copy_for_each_worker(remote):
    frame = punch(correlated(2000), 0.1)
    mi.impute(frame, m=12, seed=1, executor=remote, n_jobs=3)
    assert len(remote.sent) == 3
    assert max(remote.sent) < 1.5 * frame.to_numpy().nbytes


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_each_worker_opens_the_data_once(kind, request, tmp_path):
    prepare = partial(leave_a_trace, tmp_path)
    results = executors.run_on(request.getfixturevalue(kind), prepare, range(30), lambda done: None)
    assert [item for item, _ in results] == list(range(30))
    assert 1 <= len({name for _, name in results}) == len(os.listdir(tmp_path)) <= 2


@pytest.mark.slow
def test_a_dask_run_survives_the_loss_of_a_worker(dask):
    frame = punch(correlated(3000, 12), 0.2)
    killed = []
    pids = dask.run(os.getpid)

    def kill_a_busy_worker(done, m):
        busy = [worker for worker, keys in dask.processing().items() if keys]
        if done and busy and not killed:
            killed.append(busy[0])
            os.kill(pids[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

    spread = mi.impute(frame, m=60, seed=5, executor=dask, progress=kill_a_busy_worker)
    assert killed[0] not in dask.nthreads()
    assert_same(spread, mi.impute(frame, m=60, seed=5))


def test_a_progress_function_can_stop_the_run_and_the_pool_goes_on(holes):
    def stop(done, m):
        if done:
            raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            mi.impute(holes, m=500, executor=pool, progress=stop)
        assert mi.impute(holes, m=2, executor=pool).m == 2


def test_a_worker_of_another_release_is_refused(holes, monkeypatch):
    class Upgraded(Remote):
        def submit(self, function, /, *arguments):
            sealed = pickle.loads(pickle.dumps(arguments))
            monkeypatch.setattr(mi, "__version__", "99")
            return super().submit(function, *sealed)

    with pytest.raises(mi.MIError, match="A worker has mi_analysis 99"):
        mi.impute(holes, m=2, executor=Upgraded())


def test_executors_that_cannot_work_are_explained(holes):
    for wrong in (4, "dask", ProcessPoolExecutor):
        with pytest.raises(mi.MIError, match="executor must be"):
            mi.impute(holes, executor=wrong)
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    with pytest.raises(mi.MIError, match="takes no work"):
        mi.impute(holes, executor=closed)
    dying = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=os._exit, initargs=(1,))
    with dying, pytest.raises(mi.MIError, match="lost its workers|takes no work"):
        mi.impute(holes, m=2, executor=dying)


@pytest.fixture(scope="module")
def imp():
    rng = np.random.default_rng(2)
    frame = correlated(240)
    frame = frame.assign(
        won=1.0 * (frame["a"] + rng.normal(size=240) > 0),
        count=rng.negative_binomial(2, 0.4, 240),
        grade=pd.qcut(frame["a"] + rng.normal(size=240), 3, labels=False),
        group=np.arange(240) % 20,
        wait=rng.exponential(size=240),
    )
    frame["a"] += rng.normal(size=20)[frame["group"]]
    return mi.impute(punch(frame, 0.1, ["b", "c"]), m=3, seed=1)


def assert_same_results(one, other):
    pd.testing.assert_frame_equal(one.tidy(), other.tidy(), rtol=1e-9)
    rows = pd.DataFrame({"b": [0.0, 1.0], "c": [1.0, -1.0]})
    pd.testing.assert_frame_equal(one.predict(rows), other.predict(rows), rtol=1e-9)


@pytest.mark.slow
def test_fits_equal_local_ones(executor, imp):
    def halved(x):  # It cannot be pickled, and need not be.
        return x / 2

    model = mi.mi_ols("a ~ halved(b) + center(c)", imp)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "group"}}
    local = model.fit(**options)
    spread = model.fit(executor=executor, **options)
    assert_same_results(spread, local)
    pd.testing.assert_series_equal(spread.fits[2].predict(imp[0]), local.fits[2].predict(imp[0]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "outcome", "options"),
    [
        ("wls", "a", {"weights": "wait"}),
        ("quantreg", "a", {}),
        ("logit", "won", {}),
        ("probit", "won", {}),
        ("poisson", "count", {}),
        ("negativebinomial", "count", {}),
        ("glm", "a", {}),
        ("mnlogit", "grade", {}),
        ("ordinal", "grade", {}),
        ("mixedlm", "a", {"groups": "group"}),
        ("gee", "a", {"groups": "group"}),
        ("phreg", "wait", {"status": "won"}),
    ],
)
def test_every_model_can_travel(remote, imp, name, outcome, options):
    with mi.collect_warnings() as notes:
        model = getattr(mi, f"mi_{name}")(f"{outcome} ~ b + c", imp, **options)
    assert [note.code for note in notes] == ["hazard-not-in-model"] * (name == "phreg")
    assert_same_results(model.fit(executor=remote), model.fit())


@pytest.mark.slow
def test_fits_share_one_copy_of_the_design(remote):
    frame = punch(correlated(2000, 20), 0.02, ["b"])
    remote.num_workers = 2
    mi.mi_ols("a ~ " + " + ".join(frame.columns[1:]), mi.impute(frame, m=10, seed=1)).fit(executor=remote)
    assert len(remote.sent) == 2
    assert max(remote.sent) < 2.5 * frame.to_numpy().nbytes  # A worker's five designs would be 5 times.


@pytest.mark.slow
def test_a_fits_warnings_and_errors_name_the_imputation(executor, imp):
    separated = imp.transform(lambda frame: frame.assign(won=1.0 * (frame["b"] > 0)))
    with pytest.warns(mi.MIWarning) as caught:
        mi.mi_glm("won ~ b", separated, family=Binomial()).fit(executor=executor)
    assert any("separate the outcome" in str(each.message) and "0, 1, 2" in str(each.message) for each in caught)
    with pytest.raises(mi.MIError, match=r"The fit to imputation \d failed"):
        mi.mi_ols("a ~ b", imp).fit(executor=executor, cov_type="unheard of")


@pytest.mark.slow
def test_options_that_cannot_travel_are_explained(remote, imp):
    with pytest.raises(mi.MIError, match="cannot be sent to a worker"):
        mi.mi_logit("won ~ b", imp).fit(executor=remote, callback=lambda params: None)
