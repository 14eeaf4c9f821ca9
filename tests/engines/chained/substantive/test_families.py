"""The outcome's likelihoods beside statsmodels' and SciPy's."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

from mi_analysis.engines.chained.flexible.errors import Errors
from mi_analysis.engines.chained.substantive.families import LOGIT, PROBIT, Count, Cox, Cumulative
from mi_analysis.engines.chained.substantive.mode import Mode, Point

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 2))
LINEAR = X @ [0.8, -0.5]
LEVELS = np.digitize(LINEAR + RNG.normal(size=400), [-1, 0, 1]).astype(float)
BINARY = (LEVELS > 1).astype(float)
COUNTS = RNG.negative_binomial(2, 2 / (2 + np.exp(LINEAR))).astype(float)
TIMES = RNG.exponential(np.exp(-LINEAR)).round(1)
EVENTS = (RNG.random(400) < 0.7).astype(float)
WITH_CONSTANT = sm.add_constant(X, prepend=False)

PAIRS = {
    "logit": (Cumulative(BINARY, LOGIT), lambda: sm.Logit(BINARY, WITH_CONSTANT).fit(disp=False)),
    "probit": (Cumulative(BINARY, PROBIT), lambda: sm.Probit(BINARY, WITH_CONSTANT).fit(disp=False)),
    "ordinal": (Cumulative(LEVELS, PROBIT), lambda: OrderedModel(LEVELS, X).fit(method="newton", disp=False)),
    "poisson": (Count(COUNTS), lambda: sm.Poisson(COUNTS, WITH_CONSTANT).fit(disp=False)),
    "negative binomial": (
        Count(COUNTS, 0.5),
        lambda: sm.GLM(COUNTS, WITH_CONSTANT, sm.families.NegativeBinomial(alpha=0.5)).fit(),
    ),
    "cox": (Cox(TIMES, EVENTS), lambda: sm.PHReg(TIMES, X, EVENTS).fit()),
}


@pytest.mark.parametrize("name", PAIRS)
def test_the_mode_and_its_errors_are_those_of_statsmodels(name):
    family, fit = PAIRS[name]
    mode = Mode(family, X.T, np.zeros(2), Point(np.append(family.start(), [0.0, 0.0]), np.empty(0)))
    for _ in range(4):
        covariance = mode.climb()[1].covariance
    expected = fit()
    np.testing.assert_allclose(mode.point.fixed[-2:], expected.params[:2], rtol=1e-4)
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()[-2:]), expected.bse[:2], rtol=1e-3)


@pytest.mark.parametrize("name", ["logit", "ordinal", "poisson", "cox"])
def test_random_intercepts_are_dummies_under_a_ridge(name):
    family = PAIRS[name][0]
    cluster = np.arange(400) % 40
    start = np.append(family.start(), [0.0, 0.0])
    sparse = Mode(family, X.T, np.zeros(2), Point(start, np.zeros(40)), cluster, 0.5)
    dummies = np.vstack([X.T, np.eye(40)[:, cluster]])
    dense = Mode(family, dummies, np.append([0, 0], np.full(40, 2.0)), Point(np.pad(start, (0, 40)), np.empty(0)))
    for _ in range(12):
        found, expected = (mode.climb()[1].covariance.diagonal()[: start.size] for mode in (sparse, dense))
    # Under Cox's model, the intercepts' common level is lost in the baseline hazard.
    centred = sparse.point.intercepts - sparse.point.intercepts.mean()
    np.testing.assert_allclose(np.append(sparse.point.fixed, centred), dense.point.fixed, atol=2e-3)
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_the_dispersion_is_found_where_there_is_one():
    rng = np.random.default_rng(1)
    linear = rng.normal(0.5, 0.5, 20_000)
    spread = rng.negative_binomial(2, 2 / (2 + np.exp(linear)))
    assert Count(spread).excess(np.zeros(1), linear) == pytest.approx(0.5, abs=0.04)
    assert Count(rng.poisson(np.exp(linear))).excess(np.zeros(1), linear) < 0.02


def test_the_drawn_baseline_hazard_centres_on_the_true_one():
    rng = np.random.default_rng(2)
    linear = rng.normal(size=20_000)
    density = Cox(rng.exponential(np.exp(-linear) / 2), np.ones(20_000)).density(np.empty(0), linear, rng)
    survival = density(np.zeros(2), np.array([0.2, 1.0]), np.zeros(2))
    np.testing.assert_allclose(survival, [-0.4, -2.0], rtol=0.04)


def errors_of(residuals, x):
    return Errors.of(np.array([np.ones(x.size), x]), x, residuals, 1.0, np.random.default_rng(0))


def test_normal_errors_nearly_always_get_the_normal_density():
    rng = np.random.default_rng(3)
    found = [errors_of(rng.normal(size=500), rng.normal(size=500)) for _ in range(100)]
    assert sum(each.spread is None and each.log_densities is None for each in found) > 85


def test_skewed_errors_of_changing_spread_get_their_own_density():
    rng = np.random.default_rng(4)
    x = rng.normal(size=20_000)
    shape = stats.gamma(5, loc=-5)
    errors = errors_of(shape.rvs(x.size, random_state=rng) * np.exp(0.4 * x), x)
    at = np.array([-1.0, -1.0, 0.0, 1.0, 1.0])
    residuals = np.array([-1.5, 2.0, 0.0, -3.0, 6.0])
    found = errors.log_density(np.array([np.ones(5), at]), at, at + residuals)
    expected = shape.logpdf(residuals * np.exp(-0.4 * at)) - 0.4 * at
    assert np.ptp(found - expected) < 0.25
