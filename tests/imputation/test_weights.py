"""``weights=``: sampling weights in the imputation model."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis.model.weights import WeightBasis
from tests.support import assert_complete, assert_same, drawn, quiet

FLEXIBLE = mi.Auto(flexible=True)
METHODS = {"flexible": FLEXIBLE, "normal": mi.Auto(flexible=False), "emb": "emb", "chained": mi.Chained(sweeps=3)}


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def survey(n=300, rows_each=1):
    """The complete sample, and the one with holes. The level of y and its slope fall with the log of the weight."""
    rng = np.random.default_rng(0)
    unit, wave = np.divmod(np.arange(n), rows_each)
    log_weight = 0.7 * rng.standard_normal(n)[unit]
    x, z, noise = rng.standard_normal((3, n))
    y = 3 - 2 * log_weight + (1 - log_weight) * x + 0.5 * z + 0.5 * noise
    complete = pd.DataFrame({"w": np.exp(log_weight), "x": x, "z": z, "y": y})
    if rows_each > 1:
        complete = complete.assign(unit=unit, wave=wave)
    is_lost = rng.random(n) < 1 / (1 + np.exp(0.7 - log_weight))
    return complete, complete.assign(y=complete["y"].mask(is_lost))


def mean_and_slope(frames):
    each = [(np.average(f["y"], weights=f["w"]), np.polyfit(f["x"], f["y"], 1, w=f["w"] ** 0.5)[0]) for f in frames]
    return np.mean(each, axis=0)


def note(imp):
    return next(each for each in imp.notes if each.code == "sampling-weights")


def test_weighted_estimates_are_those_of_the_complete_sample(method):
    complete, data = survey(2000)
    imp = mi.impute(data, 3, method=method, weights="w", seed=1)
    np.testing.assert_allclose(mean_and_slope(imp), mean_and_slope([complete]), atol=0.06)


def test_without_the_option_they_are_not():
    complete, data = survey(2000)
    imp = mi.impute(data, 3, method="emb", seed=1)
    assert (np.abs(mean_and_slope(imp) - mean_and_slope([complete])) > 0.12).any()


@pytest.mark.parametrize(
    "options",
    [
        {"unit": "unit"},
        {"unit": "unit", "method": mi.Chained(sweeps=3)},
        {"unit": "unit", "time": "wave", "trend": mi.Trend("waves")},
        {"unit": "unit", "time": "wave", "trend": mi.Trend("smooth")},
        {"ids": "unit", "by": "wave"},
        {"ids": "unit", "analysis": "y ~ x * z"},
        {"ids": "unit", "method": mi.IP(iterations=20)},
    ],
    ids=["clusters", "chained clusters", "waves", "panel", "by", "analysis", "ip"],
)
def test_with_other_designs(options):
    complete, data = survey(2400, rows_each=3)
    with quiet():
        imp = mi.impute(data, 2, weights="w", seed=1, **options)
    np.testing.assert_allclose(mean_and_slope(imp), mean_and_slope([complete]), atol=0.1)


def test_strata_get_their_own_slopes_on_an_incomplete_category():
    rng = np.random.default_rng(0)
    w = rng.choice([1.0, 4.0, 9.0], 1500)
    b = rng.random(1500) < 0.5
    y = np.where(w == 4, -1.0, 1.0) * b + 0.5 * rng.standard_normal(1500)
    data = pd.DataFrame({"w": w, "b": np.where(rng.random(1500) < 0.3, np.nan, b), "y": y})
    data.loc[data["b"].notna() & (rng.random(1500) < 0.4), "y"] = np.nan
    imp = mi.impute(data, 3, method="emb", weights="w", seed=1)
    assert "with 3 levels, and their interactions with 'b' and 'y'" in note(imp)
    means = imp.long().groupby(["w", "b"])["y"].mean().unstack()
    np.testing.assert_allclose(means[1] - means[0], [1, -1, 1], atol=0.15)


def test_few_weights_span_their_dummies():
    weights = np.repeat([0.0, 1, 2, 5, 30], 20)
    coded = WeightBasis.of(weights, is_multiplied=False).coded(weights)
    np.testing.assert_allclose(coded @ coded.T / 100, np.eye(4), atol=1e-9)
    np.testing.assert_allclose(coded.mean(axis=1), 0, atol=1e-9)


def test_the_scale_of_the_weights_does_not_matter(method):
    data = survey()[1]
    runs = [mi.impute(data.assign(w=k * data["w"]), 2, method=method, weights="w", seed=1) for k in (1, 1e6)]
    np.testing.assert_allclose(drawn(runs[0], "y"), drawn(runs[1], "y"), atol=1e-6)


def test_zero_and_extreme_weights_give_sensible_values(method):
    complete, data = survey()
    holes = data.index[data["y"].isna()]
    data.loc[[*holes[:15], *range(15)], "w"] = 0.0
    data.loc[holes[-1], "w"] = 1e9
    imp = mi.impute(data, 3, method=method, weights="w", seed=1)
    assert_complete(imp, data)
    assert np.abs(drawn(imp, "y") - 3).max() < 2 * np.abs(complete["y"] - 3).max()


def test_equal_weights_change_nothing(method):
    data = survey()[1].assign(w=2.5)
    imp = mi.impute(data, 2, method=method, weights="w", seed=1)
    assert "all equal" in note(imp)
    assert_same(imp, mi.impute(data, 2, method=method, ids="w", seed=1))
    mi.pool_mean(imp, "y", weights="w")


def test_weights_that_follow_from_a_column_need_no_ridge(method):
    data = survey()[1]
    data["stratum"] = np.resize(["a", "b", "c"], len(data))
    data["w"] = data["stratum"].map({"a": 1, "b": 3, "c": 8})
    imp = mi.impute(data, 2, method=method, weights="w", seed=1)
    assert [chain.ridge for chain in imp.chains] == [0, 0]
    assert_complete(mi.impute(data, 2, method=method, weights="w", by="stratum", seed=1), data)
    assert_complete(
        mi.impute(data.drop(columns="stratum"), 2, method=method, weights="w", by="w", seed=1), data.iloc[:, :4]
    )


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, r"'w', which has 1 missing value \(row 4\).*weight 0"),
        (-1.0, r"'w', which has 1 value below 0 \(row 4\)"),
        (np.inf, "'w'.*infinite"),
        ("heavy", "'w', which does not hold numbers"),
    ],
)
def test_a_bad_weight_is_refused(value, message):
    data = survey()[1]
    data["w"] = [value if row == 4 else weight for row, weight in enumerate(data["w"])]
    with pytest.raises(mi.MIError, match=message):
        mi.impute(data, weights="w")


def test_weights_that_are_all_0_are_refused():
    with pytest.raises(mi.MIError, match="'w', which is 0 in every row"):
        mi.impute(survey()[1].assign(w=0), weights="w")


@pytest.mark.parametrize(
    "option", [{"priors": mi.Prior("w", 1, 1)}, {"measurement_error": {"w": 0.1}}, {"log": "w"}, {"unit": "w"}]
)
def test_options_that_would_model_the_weights_are_refused(option):
    with pytest.raises(mi.MIError, match=f"both weights= and {next(iter(option))}="):
        mi.impute(survey()[1], weights="w", **option)


def test_weights_come_before_ids():
    data = survey()[1]
    imp = mi.impute(data, 2, ids="w", weights="w", seed=1)
    assert "also in ids=" in note(imp)
    assert_same(imp, mi.impute(data, 2, weights="w", seed=1))


def test_weights_that_look_like_row_numbers_stay_in():
    data = survey()[1].assign(w=np.arange(1, 301))
    assert "their log" in note(mi.impute(data, 2, weights="w", seed=1))


def test_with_terms_priors_bounds_and_constraints(method):
    data = survey()[1]
    data["total"] = data["w"] + data["y"]
    data.loc[0, "w"] = 500
    data.loc[0, ["y", "total"]] = np.nan
    row = data.index[data["y"].isna()][1]
    options = {"priors": mi.Prior("y", 4, 0.01, rows=[row]), "bounds": {"y": (0, None)}}
    with quiet():
        imp = mi.impute(data, 2, method=method, weights="w", constraints="total == w + y", seed=1)
        known = mi.impute(data.iloc[1:, :4], 2, method=method, weights="w", terms="w:x", seed=1, **options)
    np.testing.assert_allclose(imp[0]["total"], imp[0]["w"] + imp[0]["y"])
    assert known[0].loc[row, "y"] == pytest.approx(4, abs=0.1)
    assert drawn(known, "y").min() >= 0


def test_added_rows_take_their_units_weight():
    data = survey(300, rows_each=3)[1].drop(index=[1, 5, 30])
    with quiet():
        imp = mi.impute(data, 2, unit="unit", time="wave", complete=True, weights="w", seed=1)
    assert len(imp[0]) == 300
    assert imp[0].notna().all(axis=None)
    assert imp[0].groupby("unit")["w"].nunique().max() == 1


def test_new_rows_with_and_without_weights(method):
    imp = mi.impute(survey()[1], 2, method=method, weights="w", seed=1)
    new = pd.DataFrame({"w": np.repeat([0.4, 2.5, np.nan], 30), "x": 0.0, "z": 0.0, "y": np.nan})
    filled = imp.impute_new(new)
    light, heavy, unknown = drawn(filled, "y").reshape(2, 3, 30).mean(axis=(0, 2))
    np.testing.assert_allclose([light, heavy], 3 - 2 * np.log([0.4, 2.5]), atol=0.6)
    assert heavy < unknown < light
    assert filled[0]["w"].equals(new["w"])
    without = imp.impute_new(new.drop(columns="w"))
    assert_complete(without, new.drop(columns="w"))
    assert heavy < drawn(without, "y").mean() < light
    with pytest.raises(mi.MIError, match="below 0"):
        imp.impute_new(new.assign(w=-1.0))


def test_a_run_is_kept_and_continued(method, tmp_path):
    data = survey()[1]
    with ThreadPoolExecutor(2) as pool:
        imp = mi.impute(data, 3, method=method, weights="w", seed=1, executor=pool)
    imp[:2].save(tmp_path / "run.mi")
    assert_same(mi.load(tmp_path / "run.mi").more(1), imp)
    assert_same(pickle.loads(pickle.dumps(imp[:2])).more(1), imp)
    imp.transform(lambda frame: frame).save(tmp_path / "changed.mi")
    assert mi.load(tmp_path / "changed.mi").contents.model.by_label["w"].basis is not None


@pytest.mark.parametrize("method", [FLEXIBLE, "emb"])
def test_it_is_described_and_checked(method, tmp_path):
    imp = mi.impute(survey()[1], 2, method=method, weights="w", seed=1)
    assert "continuous, sampling weights" in " ".join(str(imp.summary()).replace(";", ",").split())
    report = mi.report(imp, path=tmp_path / "report.html", columns=[]).read_text("utf-8")
    assert "the sampling weights w and a curve in their log as predictors" in report
    assert 0.8 < mi.overimpute(imp, "y").coverage < 0.98
    assert mi.disperse(imp).problems == ()
    assert mi.diagnostics.design_options(imp)["weights"] == "w"


@pytest.mark.parametrize(
    "analyse",
    [
        lambda imp: mi.pool_mean(imp, "y", weights="w"),
        lambda imp: mi.pool_proportion(imp.transform(lambda f: f.assign(high=f["y"] > 3)), "high", weights="w"),
        lambda imp: mi.mi_wls("y ~ x", imp, weights="w").fit(),
    ],
)
def test_an_analysis_warns_of_weights_that_the_imputation_lacked(analyse):
    options = {"method": "emb", "ids": "w", "seed": 1}
    data = survey()[1]
    imp = mi.impute(data, 2, **options)
    with mi.collect_warnings() as notes:
        analyse(imp)
    assert [each.code for each in notes] == ["weights-not-in-model"]
    analyse(mi.impute(data, 2, **options, **notes[0].remedy.options))
    mi.pool_mean(imp, "x", weights="w")
