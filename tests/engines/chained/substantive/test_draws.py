"""Imputations under ``analysis=`` beside the truth, in single large samples. validation/analysis.py has the study."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import mi_analysis as mi
from validation.analysis import DESIGNS, fit, fit_cox, holed


@pytest.mark.parametrize("name", DESIGNS)
def test_coefficients_keep_their_size(name):
    design = DESIGNS[name]
    imp = mi.impute(design.sample(np.random.default_rng(1), 8000), 2, analysis=design.analysis, seed=1)
    estimates, variances = np.mean([fit(design, frame) for frame in imp], axis=0)
    truth = np.array(list(design.truth.values()))
    assert (np.abs(estimates - truth) < 0.02 * np.abs(truth) + 3 * np.sqrt(variances)).all()


def test_the_study_fits_a_cox_model_as_statsmodels_does():
    frame = DESIGNS["cox"].sample(np.random.default_rng(0), 300).dropna()
    expected = sm.PHReg(frame["y"], frame[["x", "z"]], frame["died"]).fit()
    estimates, variances = fit_cox(frame, frame[["x", "z"]].to_numpy())
    np.testing.assert_allclose([estimates, np.sqrt(variances)], [expected.params, expected.bse], rtol=1e-5)


def test_draws_follow_the_exact_conditional_distribution():
    """Given y = x**2 + e, with x standard normal, x has two modes. Its cdf is found by quadrature."""
    rng = np.random.default_rng(2)
    x = rng.normal(size=6000)
    y = x**2 + rng.normal(0, 0.5, 6000)
    frame = pd.DataFrame({"y": y, "x": holed(x, y, rng)})
    rows = frame["x"].isna().to_numpy()
    drawn = mi.impute(frame, 1, analysis="y ~ I(x**2)", seed=1)[0]["x"].to_numpy()[rows]
    grid = np.linspace(-5, 5, 1001)
    density = np.exp(-0.5 * grid**2 - 2 * (y[rows, None] - grid**2) ** 2)
    ranks = (density * (grid < drawn[:, None])).sum(axis=1) / density.sum(axis=1)
    assert stats.kstest(ranks, "uniform").statistic < 0.04


WRONG = {
    "a bend": lambda x, rng: (np.log(x) ** 2 + rng.normal(0, 0.7, x.size), "ols"),
    "skewed errors": lambda x, rng: (x * rng.lognormal(0, 0.8, x.size), "ols"),
    "zeros": lambda x, rng: ((rng.random(x.size) < 0.6) * rng.poisson(1 + 2 * x), "poisson"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_analysis_leaves_the_columns_own_distributions(fault):
    rng = np.random.default_rng(3)
    x = rng.lognormal(0, 0.7, 6000)
    y, family = WRONG[fault](x, rng)
    lacks_y = rng.random(6000) < 0.2
    frame = pd.DataFrame({"y": np.where(lacks_y, np.nan, y), "x": np.where(lacks_y, x, holed(x, y, rng))})
    completed = mi.impute(frame, 1, analysis=mi.Analysis("y ~ x", family), seed=1)[0]
    for label, true in {"x": x, "y": y}.items():
        assert stats.ks_2samp(completed[label], true).statistic < 0.025
        assert completed[label].mean() == pytest.approx(true.mean(), rel=0.04)
        assert completed[label].min() >= min(true.min(), 0) - 1


def test_an_auxiliary_column_informs_the_draws():
    rng = np.random.default_rng(4)
    x, z = rng.normal(size=(2, 1000))
    frame = pd.DataFrame({"y": x * z + rng.normal(size=1000), "x": x, "z": z, "proxy": x + rng.normal(0, 0.2, 1000)})
    frame.loc[:299, "x"] = np.nan
    drawn = mi.impute(frame, 1, analysis="y ~ x * z", seed=1)[0]["x"]
    assert np.std(drawn[:300] - x[:300]) == pytest.approx(0.2 * np.sqrt(2), rel=0.15)


def test_a_spline_keeps_its_curve():
    rng = np.random.default_rng(5)
    x = rng.uniform(-3, 3, 4000)
    y = np.sin(2 * x) + rng.normal(0, 0.4, 4000)
    formula = "y ~ bs(x, df=8)"
    imp = mi.impute(pd.DataFrame({"y": y, "x": holed(x, y, rng)}), 2, analysis=formula, seed=1)
    at = np.linspace(-2.5, 2.5, 11)
    curve = sm.OLS.from_formula(formula, imp[0]).fit().predict(pd.DataFrame({"x": at}))
    whole = sm.OLS.from_formula(formula, pd.DataFrame({"y": y, "x": x})).fit().predict(pd.DataFrame({"x": at}))
    np.testing.assert_allclose(curve, whole, atol=0.08)


def test_a_logit_under_clusters_keeps_its_interaction():
    rng = np.random.default_rng(6)
    school = np.repeat(np.arange(100), 60)
    x = rng.normal(size=6000) + rng.normal(0, 0.5, 100)[school]
    z = rng.normal(size=6000)
    y = (x + x * z + rng.normal(size=100)[school] + rng.logistic(size=6000) > 0).astype(int)
    whole = pd.DataFrame({"y": y, "x": x, "z": z, "school": school})
    imp = mi.impute(whole.assign(x=holed(x, y, rng)), 2, analysis="y ~ x * z", unit="school", seed=1)
    found, expected = (sm.Logit.from_formula("y ~ x * z", frame).fit(disp=False).params for frame in (imp[0], whole))
    np.testing.assert_allclose(found, expected, atol=0.1)


def test_a_clusters_own_covariate_moves_freely_under_a_logit():
    """With large clusters, the log-odds u + w of each is known. Given that, w has half its variance left."""
    rng = np.random.default_rng(7)
    school = np.repeat(np.arange(120), 50)
    w, u = rng.normal(size=(2, 120))
    y = ((w + u)[school] + rng.logistic(size=6000) > 0).astype(int)
    frame = pd.DataFrame({"y": y, "w": np.where(school < 40, np.nan, w[school]), "school": school})
    imp = mi.impute(frame, 4, analysis="y ~ w", unit="school", seed=1)
    drawn = np.array([completed["w"][:2000:50] for completed in imp])
    assert drawn.var(axis=0, ddof=1).mean() == pytest.approx(0.53, abs=0.2)
    assert np.polyfit((w + u)[:40], drawn.mean(axis=0), 1)[0] == pytest.approx(0.47, abs=0.2)
