"""What chained equations share with the other methods, and what they refuse."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from tests.support import assert_complete, assert_same, correlated, drawn, punch, quiet
from validation import chained as validation

QUICK = mi.Chained(sweeps=3)


@pytest.mark.slow
def test_an_imputation_depends_on_the_seed_and_its_number_alone():
    frame = punch(validation.mixed_sample(np.random.default_rng(0), 200), 0.15)
    imp = mi.impute(frame, 4, method=QUICK, seed=1)
    assert_complete(imp, frame)
    assert_same(imp, pickle.loads(pickle.dumps(mi.impute(frame, 2, method=QUICK, seed=1, n_jobs=2))).more(2))
    with ThreadPoolExecutor(2) as executor:
        assert_same(imp, mi.impute(frame, 4, method=QUICK, seed=1, executor=executor))
    assert mi.concat([imp, mi.impute(frame, 1, method=mi.Chained(sweeps=3), seed=2)]).more(1).m == 6


def test_traces_describe_the_imputed_cells(holes):
    holes["d"] = holes["d"].gt(0).map({True: "high", False: "low"}).where(holes["d"].notna())
    imp = mi.impute(holes, 3, method="chained", seed=1)
    last = imp.chains[2].history.iloc[-1]
    b = drawn(imp, "b")[2]
    assert list(last.index) == ["mean(b)", "sd(b)", "mean(c)", "sd(c)", "share(d[low])"] == list(mi.rhat(imp).index)
    assert last.iloc[[0, 1, 4]].tolist() == pytest.approx([b.mean(), b.std(), np.mean(drawn(imp, "d")[2] == "low")])
    assert imp.chains[0].n_iter == 10
    assert f"{mi.rhat(imp).max():.3f}" in repr(imp)


def test_new_rows_do_not_change_the_models():
    frame = correlated(500, 3, 0.8)
    imp = mi.impute(punch(frame, 0.2, ["c"]), 3, method=mi.Chained(models="linear", sweeps=3), seed=1)
    new = punch(correlated(4000, 2, 0.8, seed=5).assign(b=lambda d: -d["b"]), 0.5, ["b"]).assign(c=np.nan)
    result = imp.impute_new(new)
    gone = new["b"].isna()
    assert_complete(result, new)
    assert result[0]["a"][gone].corr(result[0]["b"][gone]) == pytest.approx(0.8, abs=0.06)
    with pytest.raises(mi.MIError, match="lack column 'c'"):
        imp.impute_new(new[["a", "b"]])


def test_an_exact_relation_is_kept():
    frame = punch(correlated(200, 2).assign(y=lambda d: 2 * d["a"] + 3), 0.25)
    with pytest.warns(mi.MIWarning, match="'a', 'y' are linearly related.*got the model 'linear'"):
        each = mi.impute(frame, 2, method="chained", seed=1)[0]
    np.testing.assert_allclose(each["y"], 2 * each["a"] + 3, atol=1e-3)


def test_a_near_relation_that_the_wanted_rows_break_is_not_extrapolated():
    frame = correlated(100, 3)
    frame.loc[:79, "b"] = frame["a"] + 1e-3 * frame["b"]
    frame.loc[80:, "c"] = np.nan
    with pytest.warns(mi.MIWarning, match="left out: '[ab]' for 'c'"):
        assert np.abs(drawn(mi.impute(frame, 5, method=mi.Chained(models="linear"), seed=1), "c")).max() < 5


def test_too_few_rows_get_a_ridge():
    frame = punch(correlated(16, 20), 0.1)
    with pytest.warns(mi.MIWarning, match="ridge prior of up to"):
        imp = mi.impute(frame, 2, method=mi.Chained(models="linear", sweeps=5), seed=1)
    assert imp[0].abs().max().max() < 10
    with pytest.raises(mi.MIError, match="ridge=0 allows no remedy"):
        mi.impute(frame, 2, method=QUICK, ridge=0)


def test_a_ridge_shrinks_by_its_number_of_rows():
    frame = punch(correlated(4000, 2, 0.8), 0.5, ["b"])
    imp = mi.impute(frame, 3, method=mi.Chained(models="linear", sweeps=1), ridge=2000, seed=1)
    assert np.polyfit(frame["a"][frame["b"].isna()], drawn(imp, "b").mean(axis=0), 1)[0] == pytest.approx(0.4, abs=0.04)


def test_what_the_data_cannot_tell_is_reported():
    frame = correlated(90, 3).assign(g=list("xyz") * 30)
    for holes, note in [
        (frame.assign(b=frame["b"][:45], c=frame["c"][45:]), "'b' and 'c' are never observed together"),
        (frame.assign(b=frame["b"].mask(frame["g"] == "z")), "left out: 'g' for 'b'"),
    ]:
        with quiet():
            imp = mi.impute(holes, 2, method=QUICK, seed=1)
        assert_complete(imp, holes)
        assert any(note in text for text in imp.notes)


def test_dtypes_labels_skips_and_constants():
    base = correlated(120, 5)
    frame = pd.DataFrame(
        {
            0: base["a"].astype("float32"),
            "it's": (base["b"] > 0).astype("boolean"),
            "k": 7.0,
            "name": map(str, range(120)),
            "when": pd.Timestamp("2020-01-01") + (100 * base["c"]).round() * pd.Timedelta(days=1),
            "big": 1e9 + base["d"],
            "text": pd.array(np.where(base["e"] > 0, "yes", "no"), "string[pyarrow]"),
            "tiny": 1e-6 * base["e"],
        }
    )
    frame = punch(frame, 0.15, frame.columns.drop("name")).set_axis([1, 2] * 60)
    frame.iloc[0, frame.columns != "name"] = None
    skip = {"big": np.arange(120) < 60}
    with quiet():
        imp = mi.impute(frame, 2, method=QUICK, skip=skip, seed=1)
    assert_complete(imp, frame, except_for=["big"])
    assert imp[0].dtypes.equals(frame.dtypes)
    assert imp[0]["big"].isna().equals(frame["big"].isna() & skip["big"])
    assert_same(mi.impute(base, 2, method="chained"), [base] * 2)


def test_terms_and_common_trends_are_predictors():
    full = correlated(2000, 3, 0.2).assign(t=np.arange(2000) % 20)
    full["c"] = full["a"] * full["b"] + (full["t"] - 10) ** 2 / 30 + 0.3 * full["c"]
    frame = punch(full, 0.4, ["c"])
    options = {"terms": "a:b", "time": "t", "trend": mi.Trend("poly", 2)}
    assert mi.impute(frame, 2, method=QUICK, seed=1, **options)[0]["c"].corr(full["c"]) > 0.95
    with pytest.warns(mi.MIWarning, match="impute column 'a' without regard to the product terms"):
        mi.impute(punch(frame, 0.1, ["a"]), 2, method=QUICK, seed=1, **options)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"time": "year", "unit": "country", "trend": None, "lags": "tariff"}, "lags="),
        ({"time": "year", "unit": "country"}, "trend='auto'"),
        ({"time": "year", "unit": "country", "trend": mi.Trend("poly", 1, True)}, "trend=Trend"),
        ({"discrete": "amelia"}, "discrete='amelia'"),
        ({"tol": 0.1}, "tol="),
        ({"max_iter": 5}, "max_iter="),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(options, name, freetrade):
    with pytest.raises(mi.MIError, match=f"method='chained' cannot honour {name}"):
        mi.impute(freetrade, 2, method="chained", **options)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"models": {"tarif": "pmm"}}, "Did you mean 'tariff'"),
        ({"models": {"tariff": "norm"}}, "is not known"),
        ({"models": {"signed": "linear"}}, "'signed' is binary"),
        ({"models": {"polity": "two-stage"}}, "below 0"),
        ({"models": {"country": "pmm"}}, "it is the id column"),
        ({"predictors": {"tariff": ["z"]}, "derived": {"z": "2 * tariff"}}, "it depends on 'tariff'"),
        ({"derived": {"u": "v", "v": "u"}}, "in a circle"),
        ({"derived": {"z": len}}, "wrong kind of value for 'z'"),
        ({"derived": {"z": "1 / (year - 1981)"}}, "infinite in rows"),
        ({"gates": {"tariff": "year > 3000", "polity": "tariff > 0 and polity > 0"}}, "in a circle"),
        ({"gates": ["tariff"]}, "takes a dict by column"),
        ({"otherwise": {"tariff": 0}}, "has no gate"),
        ({"topcode": {"tariff": 1}}, "at or below all its values"),
        ({"censored": {"tariff": 50}}, "wrong kind of value"),
        ({"censored": {"tariff": (50, 10)}}, "not below the upper"),
        ({"censored": {"tariff": (None, 50)}, "models": {"tariff": "pmm"}}, "only the model 'linear'"),
        ({"sweeps": 0}, "sweeps must be"),
    ],
)
def test_bad_options(chosen, message, freetrade):
    with pytest.raises(mi.MIError, match=message):
        mi.impute(freetrade, 2, method=mi.Chained(**chosen), ids="country")


def test_new_rows_under_a_trend_are_refused(freetrade):
    with quiet():
        imp = mi.impute(freetrade, 1, method=QUICK, ids="country", time="year", trend=mi.Trend("poly", 1), seed=1)
    with pytest.raises(mi.MIError, match=r"impute_new\(\) is not available"):
        imp.impute_new(freetrade)
