import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mi_analysis as mi
from mi_analysis.teaching import SIMPLE_METHODS, ampute, compare, fill, study
from tests.support import assert_complete, correlated, punch

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def assert_matches(frame, method, fit, formula="b ~ a + c"):
    expected = np.column_stack([fit.params, fit.bse, fit.conf_int()])
    found = compare(frame, formula, method).data[NUMBERS]
    np.testing.assert_allclose(found, expected[: len(found)], rtol=1e-4)


def test_simple_methods_match_statsmodels(holes):
    holes += 5
    assert_matches(holes, "listwise", smf.ols("b ~ a + c", holes).fit())
    assert_matches(holes, "listwise", smf.ols("b ~ 1", holes).fit(), "b ~ 1")
    assert_matches(holes, "mean", smf.ols("b ~ a + c", holes.fillna(holes.mean())).fit())
    assert_matches(holes, "locf", smf.ols("b ~ a + c", holes.ffill()).fit())
    marked = holes.assign(gone=holes["c"].isna().astype(float), c=holes["c"].fillna(holes["c"].mean()))
    assert_matches(holes, "indicator", smf.ols("b ~ a + c + gone", marked).fit())
    kept = holes[["b", "c"]].notna().all(axis=1)
    chance = smf.logit("kept ~ a", holes.assign(kept=kept.astype(float))).fit(disp=0).predict()
    weighted = smf.wls("b ~ a + c", holes[kept], weights=1 / chance[kept]).fit(cov_type="HC1", use_t=True)
    assert_matches(holes, "weighting", weighted)
    cov = holes.cov()
    slopes = compare(holes, "b ~ a + `c`", "available-case").data["estimate"][1:]
    np.testing.assert_allclose(slopes, np.linalg.solve(cov.loc[["a", "c"], ["a", "c"]], cov.loc[["a", "c"], "b"]))


def test_with_no_missing_cell_all_methods_give_the_ordinary_fit():
    full = correlated(50)
    table = compare(full, "b ~ a", [*SIMPLE_METHODS, "emb", mi.IP(iterations=20)], complete=full, seed=1).data
    np.testing.assert_allclose(table["estimate"], np.tile(smf.ols("b ~ a", full).fit().params, 13))
    assert set(table.loc[table["kind"] == "simple", "method"]) == set(SIMPLE_METHODS)


def test_regression_fills_lie_on_or_around_the_line():
    frame = punch(correlated(4000, 2).assign(group=list("xyzw") * 1000), 0.4, ["b"])
    frame["b"] += frame["group"] == "x"
    fit, gone = smf.ols("b ~ a + group", frame).fit(), frame["b"].isna()
    np.testing.assert_allclose(fill(frame, "regression")["b"][gone], fit.predict(frame[gone]))
    noisy = fill(frame, "random-regression", seed=1)
    assert (noisy["b"] - fit.predict(frame))[gone].var() == pytest.approx(fit.scale, rel=0.1)
    assert_complete([noisy], frame)


def test_values_are_drawn_or_carried_within_units():
    frame = pd.DataFrame({"unit": list("ababab"), "t": [3, 1, 1, 2, 2, 3], "x": [None, None, "p", "q", None, None]})
    frame.index = [0] * 6
    assert fill(frame, "locf", unit="unit", time="t")["x"].fillna("-").tolist() == list("p-pqpq")
    assert set(fill(frame, "random-draw", seed=1)["x"]) == {"p", "q"}
    with pytest.raises(mi.MIError, match="'x' is not numeric"):
        fill(frame, "mean")


def test_a_comparison_has_filled_frames_a_chart_and_its_failures(holes):
    result = compare(holes, "b ~ a", seed=1)
    assert_complete([frame for name, frame in result.filled.items() if name != "locf"], holes)
    assert len(result.filled) == 7
    pd.testing.assert_frame_equal(result.filled["emb"], compare(holes, "b ~ a", "emb", seed=1).filled["emb"])
    assert len(result.chart.to_dict()["concat"]) == 2
    holes.loc[holes["c"].notna(), "d"] = np.nan
    with pytest.warns(mi.MIWarning, match="'regression' gave no estimate.*complete rows"):
        assert compare(holes, "b ~ a", ["regression", "mean"]).data["estimate"].isna().tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("b ~ a:c", {}, "only a sum of columns"),
        ("b ~ a - 1", {}, "only a sum of columns"),
        ("b ~ aa", {}, "Did you mean 'a'"),
        ("b", {}, "must read like"),
        ("b ~ a", {"methods": ["listwize"]}, "Did you mean 'listwise'"),
        ("b ~ a", {"methods": ["emb", mi.EMB()]}, "each once"),
        ("b ~ a", {"method": "emb"}, "method= is not an option"),
        ("b ~ a", {"log": "e"}, "not a column"),
    ],
)
def test_bad_options(holes, formula, options, message):
    with pytest.raises(mi.MIError, match=message):
        compare(holes, formula, **options)


def test_a_study_finds_what_theory_says():
    methods = ["listwise", "mean", "emb"]
    result = study(correlated(5000, 2), "b ~ 1", methods, n=200, rate=0.5, sets=120, m=5, seed=1, progress=False)
    table = result.data.set_index(["mechanism", "method"])
    assert table.loc[("MCAR", "listwise"), "rmse"] == pytest.approx(100**-0.5, rel=0.15)
    assert table.loc[("MCAR", "listwise"), "width"] == pytest.approx(2 * 1.984 * 100**-0.5, rel=0.04)
    # Mean imputation halves the standard error, so it covers as a 0.98-sigma interval does.
    assert table.loc[("MCAR", "mean"), "coverage"] == pytest.approx(0.673, abs=0.1)
    assert table.loc[("MAR", "listwise"), "bias"] < -0.25
    assert abs(table.loc[("MAR", "emb"), "bias"]) < 3 * table.loc[("MAR", "emb"), "bias_se"]
    assert table.loc[("MAR", "emb"), "coverage"] > 0.88 > 0.2 > table.loc[("MNAR", "emb"), "coverage"]
    assert len(result.chart.to_dict()["hconcat"]) == 4


def test_a_study_of_functions_counts_failures():
    def sample(rng):
        return correlated(8, 2, seed=rng)

    def delete(frame, rng):
        return ampute(frame, rate=0.6, seed=rng)

    with pytest.warns(mi.MIWarning, match=r"'listwise' gave no estimate \d+ times"):
        result = study(sample, "b ~ a", "listwise", truth={"a": 0.5}, mechanisms={"mine": delete}, sets=30, seed=1)
    assert result.data["sets"].tolist() == [30, result.estimates["estimate"].notna().sum() - 30]
    with pytest.raises(mi.MIError, match="give its coefficients"):
        study(sample, "b ~ a")
