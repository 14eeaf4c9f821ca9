import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mi_analysis as mi
from mi_analysis.teaching import ampute, listwise_cost, little_test
from tests.support import correlated, punch


@pytest.mark.parametrize(("mechanism", "slopes"), [("MCAR", [0, 0]), ("MAR", [1.5, 0]), ("MNAR", [0, 1.5])])
@pytest.mark.parametrize("rate", [0.1, 0.6])
def test_cells_go_at_the_rate_and_by_the_mechanism(mechanism, slopes, rate):
    full = correlated(20_000, 2)
    holes = ampute(full, mechanism, rate, strength=1.5, seed=0)  # The data's own seed, whose numbers it must not reuse.
    gone = holes["b"].isna()
    assert gone.mean() == pytest.approx(rate, abs=0.01)
    predictors = sm.add_constant(full.assign(size=full["a"].abs()))
    np.testing.assert_allclose(sm.Logit(gone, predictors).fit(disp=0).params[1:], [*slopes, 0], atol=0.13)
    pd.testing.assert_frame_equal(holes.fillna(full), full)
    assert gone[ampute(full, mechanism, rate / 2, strength=1.5, seed=0)["b"].isna()].all()


def test_other_dtypes_and_bad_options():
    frame = correlated(200, 2).assign(flag=lambda d: d["a"] > 0, text=list("wxyz") * 50)
    holes = ampute(frame, "MAR", by="flag", seed=1)
    assert holes.isna().any().tolist() == [True, True, False, True]
    assert ampute(frame, seed=1)["flag"].dtype == "boolean"
    pd.testing.assert_frame_equal(ampute(frame, rate=0), frame)
    for options, message in [
        ({"mechanism": "MNAR"}, "'text', which is constant or has no order"),
        ({"by": "a"}, "'MCAR' has no use for it"),
        ({"mechanism": "MAR", "by": "a", "columns": "a"}, "in both"),
        ({"mechanism": "MAR", "columns": list(frame)}, "keeps its cells"),
        ({"rate": 30}, "rate must be a share"),
    ]:
        with pytest.raises(mi.MIError, match=message):
            ampute(frame, **options)


def test_littles_test_with_one_incomplete_column_is_an_analysis_of_variance():
    frame = ampute(correlated(300, 2), "MAR", strength=0.3, seed=1)
    result = little_test(frame.assign(name=range(300)), ids="name")
    assert result.statistic == pytest.approx(300 * frame["a"].corr(frame["b"].isna()) ** 2, rel=1e-5)
    assert (result.df, result.patterns) == (1, 2)
    with pytest.raises(mi.MIError, match="nothing to test"):
        little_test(correlated(50))


def test_littles_test_has_its_size_and_power():
    results = [little_test(punch(correlated(200, seed=s), 0.2, seed=1000 + s)) for s in range(150)]
    assert 0.01 < np.mean([result.pvalue < 0.05 for result in results]) < 0.1
    assert np.mean([result.statistic / result.df for result in results]) == pytest.approx(1, abs=0.06)
    assert little_test(ampute(correlated(200), "MAR", seed=1)).pvalue < 1e-6


def test_equation_1_predicts_simulated_errors():
    rng, frame = np.random.default_rng(0), correlated(400, 3, 0.3)
    frame["c"] = 0.5 * frame["a"] + 0.15 * frame["b"] + rng.standard_normal(400)
    cost = listwise_cost(frame, "c ~ a + b", "b", rate=0.5).loc["a"]
    x = sm.add_constant(frame[["a", "b"]]).to_numpy()
    fit, errors = sm.OLS(frame["c"].to_numpy(), x).fit(), []
    for _ in range(4000):
        y, kept = x @ fit.params + rng.normal(0, fit.scale**0.5, 400), rng.permutation(400)[:200]
        errors.append([np.linalg.lstsq(x[kept], y[kept])[0][1], np.linalg.lstsq(x[:, :2], y)[0][1]] - fit.params[1])
    np.testing.assert_allclose(cost[["mse_listwise", "mse_omitted"]], np.square(errors).mean(axis=0), rtol=0.06)
    assert cost["lost_rows"] == pytest.approx(fit.bse[1] ** 2)  # The paper's equation 2.
    assert cost["difference"] == pytest.approx(cost["mse_listwise"] - cost["mse_omitted"])

    holes = punch(frame, 0.4, ["b"])
    listwise = mi.mi_ols("c ~ a + b", holes.dropna()).fit().bse["a"]
    assert listwise_cost(holes, "c ~ a + b", "b").loc["a", "mse_listwise"] == pytest.approx(listwise**2)
    with pytest.raises(mi.MIError, match="controls must name predictors"):
        listwise_cost(holes, "c ~ a", "b")
