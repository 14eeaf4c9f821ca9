"""``analysis=``: the formulas that it takes, those that it refuses, and how it meets the other options."""

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api

import mi_analysis as mi

KNOT = 0.5


def hinge(values):
    return np.maximum(values - KNOT, 0)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    n = 300
    x, z = rng.normal(size=(2, n))
    frame = pd.DataFrame({"x": x, "z": z, "pay": rng.lognormal(size=n), "kind": rng.choice(list("abc"), n)})
    frame["my score"] = rng.integers(1, 6, n).astype(float)
    frame["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 999, n), "D")
    frame["y"] = x + x * z + rng.normal(size=n)
    frame["yes"] = np.where(frame["y"] > 0.5 * rng.normal(size=n), "yes", "no")
    frame["died"] = rng.integers(0, 2, n)
    holed = ["x", "pay", "kind", "my score", "day"]
    frame[holed] = frame[holed].mask(rng.random((n, 5)) < 0.2)
    return frame


def quick(frame, analysis, m=1, **options):
    options.setdefault("method", mi.Auto(sweeps=2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mi.MIWarning)
        return mi.impute(frame, m, analysis=analysis, seed=1, **options)


def terms_of(imp, frame):
    """The analysis's columns, as the engine would code a completed frame."""
    run = imp.contents.source
    system = run.engine.encode(run.dataset).problem
    numbers = {label: run.model.by_label[label].numbers(frame[label]) for label in system.variables}
    x = np.ones((len(frame), len(system.owners) + 1))
    system.substantive.code(x, numbers.__getitem__, np.arange(len(frame)), None)
    return x[:, [*system.substantive.columns, -1]]


@pytest.mark.parametrize(
    "right",
    [
        "x * z + I(x**2)",
        "np.log(pay) * kind",
        "C(kind, Treatment('b')):x + center(x)",
        "C(Q('my score')) + Q('my score'):z",
        "I(x * z / pay) + I((kind == 'a') * x)",
        "bs(x, knots=[0], lower_bound=-9, upper_bound=9):z",
        "hinge(x) + I(x > KNOT)",
        "pd.cut(x, [-9, 0, 1, 9]) + kind.isin(['a'])",
        "day.dt.year * x",
        "0 + kind / x",
    ],
)
def test_the_engine_has_the_columns_that_statsmodels_builds(table, right):
    imp = quick(table.drop(columns=["yes", "died"]), f"y ~ {right}")
    expected = statsmodels.formula.api.ols(f"y ~ {right}", imp[0]).exog
    found = terms_of(imp, imp[0])
    assert found.shape[1] == np.linalg.matrix_rank(expected)
    np.testing.assert_allclose(found @ np.linalg.lstsq(found, expected)[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    "formula", ["y ~ I(x - x.mean()) * z", "y ~ cr(x, df=4)", "I(y - pay) ~ x * z", "I(y > 0) ~ x * z", "y ~ 1"]
)
def test_other_formulas_fill_every_cell(table, formula):
    assert quick(table[["y", "x", "z", "pay"]], formula)[0].notna().all(axis=None)


@pytest.mark.parametrize("dtype", ["boolean", "Int64", "string", pd.CategoricalDtype([False, "unused", True])])
def test_nullable_and_categorical_columns_serve_on_either_side(table, dtype):
    flags = pd.DataFrame({"high": table["y"] > 0, "low": table["z"] < 0}).astype(dtype)
    frame = flags.mask(np.random.default_rng(0).random(flags.shape) < 0.1).assign(x=table["x"])
    completed = quick(frame, "high ~ x * low")[0]
    assert completed.notna().all(axis=None)
    assert completed.dtypes.equals(frame.dtypes)


def test_formulaic_reads_the_formula_if_statsmodels_is_set_to_it(table, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    imp = quick(table[["y", "x", "z"]], "y ~ poly(x, 2) + z:x")
    assert terms_of(imp, imp[0]).shape[1] == 4


@pytest.mark.parametrize(("formula", "family"), [("y ~ x", "ols"), ("yes ~ x", "logit"), ("I(y > 0) ~ x", "logit")])
def test_a_formula_alone_gets_the_family_of_its_outcome(table, formula, family):
    imp = quick(table[["y", "yes", "x"]], formula)
    assert imp.contents.model.spec.analysis.family == family
    assert any(note.code == "analysis" and "'x'" in note for note in imp.notes)


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ("y ~ x + kindd", "Did you mean 'kind'"),
        ("y ~ x +", "cannot be evaluated"),
        ("y ~ my score", r"Q\('my score'\)"),
        ("x * z", "formula with an outcome"),
        ("y ~ x + y", "on both sides"),
        ("y ~ np.log(x)", r"'np.log\(x\)' has no finite value in rows"),
        ("np.log(y) ~ x", "no finite value in rows"),
        ("kind ~ x", "gives 3 columns"),
        ("y ~ I(x - (x + pay).mean())", "depend on other rows"),
        (["y ~ x", "y ~ z"], "one formula"),
        (mi.Analysis("y ~ x", "logit"), "must be 0 or 1"),
        (mi.Analysis("y ~ x", "poisson"), "must be 0 or more"),
        (mi.Analysis("y ~ x", "ordinal"), "takes up to 50"),
        (mi.Analysis("kind ~ x", "ordinal"), "have no order"),
        (mi.Analysis("pay ~ x", "cox", status="dead"), "Did you mean 'died'"),
        (mi.Analysis("pay ~ x", "cox", status="yes"), "must be 1 for the event"),
    ],
)
def test_an_analysis_that_cannot_be_fitted_is_an_error_before_any_draw(table, analysis, message):
    calls = []
    with pytest.raises(mi.MIError, match=message):
        mi.impute(table, 2, analysis=analysis, progress=lambda done, m: calls.append(done))
    assert not calls


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "logistic"}, "logit"),
        ({"status": "died"}, "belongs to family='cox'"),
        ({"family": "logit", "groups": "kind"}, "unit='kind'"),
        ({"re_formula": "~x"}, "needs groups="),
        ({"family": "cox", "status": np.ones(3)}, "name of a column"),
    ],
)
def test_options_of_the_analysis_are_checked(options, message):
    with pytest.raises(mi.MIError, match=message):
        mi.Analysis("y ~ x", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "emb"}, "cannot honour this analysis=.*method='auto'"),
        ({"method": "chained"}, "Only the model 'flexible'"),
        ({"method": mi.Auto(predictors={"x": ["z"]})}, "each must predict the other"),
        ({"ids": "x"}, "'x', which is outside the model"),
        ({"ids": "y"}, "'y', which is outside the model"),
    ],
)
def test_what_cannot_agree_with_the_analysis_is_refused_by_name(table, options, message):
    with pytest.raises(mi.MIError, match=message):
        mi.impute(table[["y", "x", "z"]], 2, analysis="y ~ x * z", **options)


def test_a_normal_model_takes_an_analysis_that_it_contains(table):
    frame = table[["y", "x", "z", "died"]]
    imp = quick(frame, "y ~ x + z * died", method="emb")
    pd.testing.assert_frame_equal(imp[0], quick(frame, None, method="emb", terms="z:died")[0])


def test_a_panel_keeps_its_trend_if_that_can_hold_the_analysis(freetrade):
    keys = {"unit": "country", "time": "year", "method": "auto"}
    linear = quick(freetrade, "tariff ~ polity + pop + year", **keys)
    assert linear.contents.model.panel.smooth
    curved = quick(freetrade, "tariff ~ polity * intresmi + year", **keys)
    assert "trend-replaced" in [note.code for note in curved.notes]
    assert curved[0].notna().all(axis=None)
    with pytest.raises(mi.MIError, match="without trend=, lags= and leads="):
        quick(freetrade, "tariff ~ polity * intresmi", lags="polity", **keys)


def test_an_effect_that_changes_by_wave_is_kept_although_the_analysis_lacks_it():
    rng = np.random.default_rng(2)
    person, wave = np.indices((400, 3)).reshape(2, -1)
    frame = pd.DataFrame({"person": person, "week": 4 * wave, "arm": person % 2, "x": rng.normal(size=1200)})
    effect = frame["arm"] * np.array([0, 0.6, -0.6])[wave]
    frame["y"] = rng.normal(size=400)[person] + frame["x"] ** 2 + effect + rng.normal(0, 0.5, 1200)
    holes = rng.random((1200, 2)) < np.column_stack([0.4 * (wave == 2), np.full(1200, 0.2)])
    holed = frame.assign(**frame[["y", "x"]].mask(holes))
    imp = quick(holed, "y ~ I(x**2)", 3, unit="person", time="week", method="auto")
    assert "Product terms: week:arm." in imp.notes
    gaps = [each[wave == 2].groupby("arm")["y"].mean().diff().iloc[-1] for each in (frame, *imp)]
    assert np.mean(gaps[1:]) == pytest.approx(gaps[0], abs=0.12)


def test_priors_bounds_and_constraints_hold_beside_it(table):
    frame = table[["y", "x", "z", "pay"]].assign(ceiling=table["pay"].fillna(1) + 1)
    row = frame.index[frame["x"].isna()][0]
    prior = mi.Prior("x", mean=0.7, sd=0.001, rows=[row])
    options = {"priors": prior, "bounds": {"x": (-1, 1)}, "constraints": "pay <= ceiling"}
    for completed in quick(frame, "y ~ x * z + np.log(pay)", 2, **options):
        assert completed["x"][frame["x"].isna()].between(-1, 1).all()
        assert completed["x"][row] == pytest.approx(0.7, abs=0.01)
        assert (completed["pay"] <= completed["ceiling"]).all()


def test_the_sources_of_a_derived_covariate_are_weighed():
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 3000))
    frame = pd.DataFrame({"y": (a + b) ** 2 + rng.normal(size=3000), "a": a, "b": b})
    frame.loc[:999, "a"] = np.nan
    imp = quick(frame, "y ~ I(total**2)", method=mi.Auto(derived={"total": "a + b"}))
    assert np.polyfit(imp[0]["total"] ** 2, imp[0]["y"], 1)[0] == pytest.approx(1, abs=0.03)


def test_new_rows_need_no_outcome(table):
    frame = table[["y", "x", "z"]]
    new = quick(frame, "y ~ x * z").impute_new(frame.iloc[:20].assign(y=np.nan))
    assert new[0].notna().all(axis=None)


def test_a_saved_run_continues(table, tmp_path):
    imp = quick(table[["y", "x", "kind"]], "y ~ np.abs(x - KNOT) * C(kind, Sum)", 2)
    imp[:1].save(tmp_path / "one.mi")
    for copy in (mi.load(tmp_path / "one.mi"), pickle.loads(pickle.dumps(imp[:1]))):
        pd.testing.assert_frame_equal(copy.more(1)[1], imp[1])


@pytest.mark.parametrize("term", ["hinge(x)", "I(x + len(open.__name__))", "I(x * np.ones(1))", "C(x > 0, dict)"])
def test_a_formula_from_a_file_runs_no_other_code(table, term):
    from mi_analysis.model.formulas.scope import Scope

    from_file = mi.Analysis(f"y ~ {term}", eval_env=Scope({}))
    with pytest.raises(mi.MIError, match="a formula from a file"):
        quick(table[["y", "x"]], from_file)


def test_a_file_opens_whole_although_its_function_is_not_saved(table, tmp_path):
    imp = quick(table[["y", "x"]], "y ~ hinge(x)")
    imp.save(tmp_path / "hinge.mi")
    loaded = mi.load(tmp_path / "hinge.mi")
    pd.testing.assert_frame_equal(loaded[0], imp[0])
    with pytest.raises(mi.MIError, match=r"'hinge\(x\)'.*Call impute\(\) again"):
        loaded.more(1)


@pytest.mark.slow
def test_other_processes_draw_the_same(table):
    frame = table[["y", "x", "kind"]]
    analysis = mi.Analysis("y ~ bs(x, df=4) + np.abs(x):kind")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(quick(frame, analysis, executor=pool)[0], quick(frame, analysis)[0])
        with pytest.raises(mi.MIError, match="'twice', which cannot be pickled"):
            quick(frame, mi.Analysis("y ~ twice(x)", eval_env={"twice": lambda x: 2 * x}), executor=pool)
