"""Panels and time series, through `impute`."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mi_analysis as mi
from tests.support import assert_complete, assert_same, correlated, drawn, punch, quiet
from validation.panels import as_panel, between_seeds, empty_periods, process, simulate

KEYS = {"time": "year", "unit": "unit", "seed": 1, "progress": False}
TRENDS = [
    "auto",
    None,
    mi.Trend("poly", 0, by_unit=True),
    mi.Trend("poly", 3),
    mi.Trend("poly", 2, by_unit=True),
    mi.Trend("spline", 5),
    mi.Trend("spline", 4, by_unit=True),
    mi.Trend("loess"),
    mi.Trend("loess", by_unit=False),
    mi.Trend("smooth", by_unit=False),
]


@pytest.fixture
def panel():
    return punch(simulate("AR(1)", 0, units=12, years=15), 0.15, ["y", "x"])


def impute(data, m=3, **options):
    imp = mi.impute(data, m, **KEYS | options)
    assert_complete(imp, data)
    return imp


def error(imp, truth, column="y"):
    errors = drawn(imp, column).mean(axis=0) - truth[column][imp.missing[column]].to_numpy()
    return np.sqrt(np.mean(errors**2))


@pytest.mark.slow
@pytest.mark.parametrize("trend", TRENDS, ids=str)
def test_every_trend_works_with_every_option(panel, trend):
    data = panel.assign(
        y=np.exp(panel["y"] / 3),
        grade=pd.qcut(panel["z"], 3, ["low", "mid", "high"]),
        party=np.random.default_rng(0).choice(list("uvw"), len(panel)),
    ).drop(columns="z")
    data = punch(data, 0.1, ["grade", "party"], seed=5).sample(frac=1, random_state=0).iloc[:-20]
    cell = data[data["y"].isna()].iloc[0]
    prior = mi.Prior("y", 1.5, 1e-3, unit=cell["unit"], time=cell["year"])
    options = {"log": "y", "lags": "x", "leads": "y", "priors": prior, "bounds": {"x": (-1, 2)}, "trend": trend}
    imp = impute(data, 2, n_jobs=1, **options)
    assert imp[1].loc[cell.name, "y"] == pytest.approx(1.5, abs=0.01)
    assert drawn(imp, "y").min() > 0
    assert -1 < drawn(imp, "x").min() < drawn(imp, "x").max() < 2
    assert imp[0].dtypes.equals(data.dtypes)
    assert_same(impute(data, 3, n_jobs=2, **options), imp.more(1))
    new = data[:6].assign(year=[2010, 2011, 2012, 1990, 1990, 1991], unit=[0, 0, 0, 0, 99, 99], x=np.nan, party=None)
    assert_complete(imp.impute_new(new), new)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trend", "sd_between_units", "most"),
    [
        (mi.Trend("poly", 3), 0, 0.13),
        (mi.Trend("spline", 6), 0, 0.13),
        (mi.Trend("loess", by_unit=False), 0, 0.2),
        (mi.Trend("smooth", by_unit=False), 0, 0.13),
        (mi.Trend("poly", 3, by_unit=True), 1, 0.16),
        (mi.Trend("spline", 5, by_unit=True), 1, 0.18),
        (mi.Trend("loess"), 1, 0.4),
        ("auto", 1, 0.2),
    ],
    ids=str,
)
def test_a_cubic_in_calendar_years_is_recovered(trend, sd_between_units, most):
    """The noise has sd 0.1, and the curves about 1.3."""
    rng = np.random.default_rng(0)
    powers = np.linspace(-1, 1, 25) ** np.arange(4)[:, None]
    curves = ([0, 1, -2, 1] + sd_between_units * rng.standard_normal((20, 4))) @ powers
    truth = as_panel(y=curves + 0.1 * rng.standard_normal(curves.shape))
    with quiet():
        assert error(impute(punch(truth, 0.15, ["y"]), 20, trend=trend), truth) < most


@pytest.mark.slow
def test_a_gap_in_a_random_walk_is_a_brownian_bridge():
    truth = as_panel(y=process(1.0, (60, 30), np.random.default_rng(0)))
    data = truth.assign(y=truth["y"].mask((truth["unit"] < 30) & truth["year"].isin([*range(2000, 2007), 2018, 2019])))
    draws = drawn(impute(data, 40), "y").reshape(40, 30, 9)
    errors = (draws - draws.mean(axis=0)).reshape(-1, 9) * (40 / 39) ** 0.5
    steps = np.arange(1, 8)
    bridge = np.minimum.outer(steps, steps) - np.outer(steps, steps) / 8
    np.testing.assert_allclose(np.cov(errors.T)[:7, :7], bridge, atol=0.3)
    np.testing.assert_allclose(np.cov(errors.T)[7:, 7:], [[1, 1], [1, 2]], atol=0.25)


@pytest.mark.slow
def test_a_year_that_no_unit_has_is_uncertain_for_all_at_once():
    rng = np.random.default_rng(0)
    data = as_panel(y=rng.standard_normal((1, 30)) + 0.2 * rng.standard_normal((60, 30)))
    data.loc[data["year"] == 2000, "y"] = np.nan
    draws = drawn(impute(data, 40), "y")
    assert draws.mean(axis=1).std() == pytest.approx(data.groupby("year")["y"].mean().std(), rel=0.35)
    assert draws.std(axis=1).mean() == pytest.approx(0.2, rel=0.15)


@pytest.mark.slow
def test_one_run_spans_the_uncertainty_of_a_year_that_no_unit_has():
    assert (between_seeds(6, m=6) < 2).all()


@pytest.mark.slow
def test_a_prior_on_a_column_common_to_all_units_counts_once():
    data = as_panel(y=np.random.default_rng(0).standard_normal((25, 30)))
    data["common"] = np.random.default_rng(1).normal(0, 10, 30)[data["year"] - 1990]
    data.loc[data["year"] == 2000, "common"] = np.nan
    prior = mi.Prior("common", mean=5, sd=2, unit=3, time=2000)
    draws = drawn(impute(data, 60, priors=prior), "common")[:, 0]
    assert (draws.mean(), draws.std()) == pytest.approx((5, 2), abs=0.7)


@pytest.mark.slow
def test_each_unit_has_its_own_variance():
    scales = np.geomspace(0.1, 10, 10)[:, None]
    data = punch(as_panel(y=scales * np.random.default_rng(0).standard_normal((10, 80))), 0.2, ["y"])
    long = impute(data, 10).long()
    spread = long[np.tile(data["y"].isna(), 10)].groupby("unit")["y"].std()
    np.testing.assert_allclose(spread, data.groupby("unit")["y"].std(), rtol=0.3)


@pytest.mark.slow
def test_units_that_never_change_do_not_narrow_the_others():
    truth = as_panel(y=np.random.default_rng(0).standard_normal((20, 40)) * (np.arange(20) % 2)[:, None])
    data = punch(truth, 0.2, ["y"])
    draws = drawn(impute(data, 10), "y")
    moving = data["unit"][data["y"].isna()].to_numpy() % 2 == 1
    assert draws[:, moving].std() == pytest.approx(1, abs=0.12)
    assert draws[:, ~moving].std() < 0.05


@pytest.mark.parametrize("trend", ["auto", None], ids=str)
def test_a_lagged_effect_survives_when_it_is_declared(trend):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 21))
    data = punch(as_panel(x=x[:, 1:], y=x[:, :-1] + 0.5 * rng.standard_normal((60, 20))), 0.3, ["y"])
    imp = impute(data, 5, lags="x", trend=trend).transform(lambda d: d.assign(lag=x[:, :-1].ravel()))
    assert mi.mi_ols("y ~ lag", imp, subset=data["year"] > 1990).fit().params["lag"] == pytest.approx(1, abs=0.05)


def test_a_lag_does_not_reach_over_a_gap_or_into_another_unit():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 6))
    data = as_panel(x=x, y=np.roll(x, 1, axis=1) + 0.05 * rng.standard_normal(x.shape))
    data = data[(data["unit"] > 0) | data["year"].isin([1990, 1991, 1995])].copy()
    data.loc[[1, 5, 6], "y"] = np.nan
    spread = drawn(impute(data, 30, lags="x", trend=None), "y").std(axis=0)
    assert spread[0] < 0.1
    assert (spread[1:] > 0.6).all()


def test_a_unit_alone_gives_partially_pooled_levels():
    rng = np.random.default_rng(0)
    data = as_panel(y=rng.standard_normal((300, 1)) + rng.standard_normal((300, 4))).drop(columns="year")
    data.loc[(data["unit"] < 100) & (data.index % 4 > 0), "y"] = np.nan
    imp = impute(data, 20, time=None)
    means = drawn(imp, "y").mean(axis=0).reshape(100, 3).mean(axis=1)
    assert np.polyfit(data["y"][:400:4], means, 1)[0] == pytest.approx(0.5, abs=0.08)
    assert "partially pooled level" in imp.notes[0]


def test_one_long_series():
    truth = as_panel(y=process(0.9, (1, 3000), np.random.default_rng(0))).drop(columns="unit")
    data = truth.assign(y=truth["y"].mask(truth.index % 10 == 5))
    assert drawn(impute(data, 10, unit=None), "y").var(axis=0, ddof=1).mean() == pytest.approx(1 / 1.81, rel=0.1)


def test_repeated_cross_sections_share_period_effects():
    rng = np.random.default_rng(0)
    truth = as_panel(y=3 * rng.standard_normal((1, 8)) + rng.standard_normal((100, 8))).drop(columns="unit")
    imp = impute(punch(truth, 0.2, ["y"]), 10, unit=None)
    assert error(imp, truth) < 1.2
    assert "period effects" in imp.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [
        lambda k: pd.to_datetime([f"{2000 + i}-12-31" for i in k]),
        lambda k: pd.date_range("2020-01-31", periods=15, freq="ME")[k],
        lambda k: pd.date_range("2020-03-20", periods=15, tz="Europe/Paris")[k],
        lambda k: pd.period_range("2001Q1", periods=15, freq="Q")[k],
        lambda k: [datetime.date(2020, 1, 1) + datetime.timedelta(7 * int(i)) for i in k],
        lambda k: pd.Categorical.from_codes(k, [f"wave {i}" for i in range(15)], ordered=True),
        lambda k: 1950 + 5 * k,
    ],
)
def test_times_in_any_form_give_the_same_draws(panel, convert):
    other = impute(panel.assign(year=convert(panel["year"].to_numpy() - 1990)), 1, lags="x")
    np.testing.assert_allclose(drawn(other, "y"), drawn(impute(panel, 1, lags="x"), "y"), atol=1e-6)


@pytest.mark.slow
def test_irregular_times():
    rng = np.random.default_rng(0)
    gaps = rng.exponential(size=(20, 60))
    truth = as_panel(y=(np.sqrt(gaps) * rng.standard_normal(gaps.shape)).cumsum(axis=1), year=gaps.cumsum(axis=1))
    imp = impute(punch(truth, 0.1, ["y"]), 20)
    draws = drawn(imp, "y")
    scores = (draws.mean(axis=0) - truth["y"][imp.missing["y"]]) / draws.std(axis=0, ddof=1)
    assert scores.std() == pytest.approx(1.1, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("trend", TRENDS, ids=str)
def test_a_unit_with_one_row_and_one_that_never_has_a_column(panel, trend):
    data = panel[(panel["unit"] > 0) | (panel["year"] == 1995)].copy()
    data.loc[data["unit"] < 2, "y"] = np.nan
    means = [frame["y"][data["unit"] == 1].mean() for frame in impute(data, 10, trend=trend)]
    assert 0.25 < np.std(means) < 6


@pytest.mark.parametrize("trend", ["auto", None, mi.Trend("poly", 1, by_unit=True)], ids=str)
def test_a_column_that_is_constant_within_units(trend):
    data = simulate("AR(1)", 0, units=60, years=6)
    level = data.groupby("unit")["y"].transform("mean")
    truth = data.assign(
        area=np.exp(level / 3 + 0.1 * np.sin(data["unit"])), region=np.where(level > 0, "north", "south")
    )
    data = punch(truth, 0.2, ["x", "area", "region"])
    data.loc[data["unit"] < 12, ["area", "region"]] = np.nan
    imp = impute(data, 5, log="area", trend=trend)
    for frame in imp:
        assert (frame.groupby("unit")[["area", "region"]].nunique() == 1).all(axis=None)
        assert frame["area"][72:].equals(truth["area"][72:])
    assert np.corrcoef(np.log(imp[0]["area"][:72]), level[:72])[0, 1] > 0.9
    assert np.mean([frame["region"][:72] == truth["region"][:72] for frame in imp]) > 0.7
    assert any("one value for each 'unit'" in note for note in imp.notes)
    with pytest.raises(mi.MIError, match="lack column 'unit'"):
        imp.impute_new(data.drop(columns="unit"))


@pytest.mark.slow
@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "emb"])
def test_a_floor_under_a_units_one_value_does_not_disturb_the_other_columns(method):
    data = punch(simulate("AR(1)", 0, units=12, years=6), 0.15, ["y", "x"])
    data["area"] = np.repeat([0.1, 0.2, np.nan, 4.7, 0.3, 5.9, 0.8, np.nan, 0.6, np.nan, 0.4, 0.5], 6)
    imp = mi.impute(data, 60, method=method, unit="unit", bounds={"area": (0, None)}, seed=1)
    assert drawn(imp, "area").min() >= 0
    assert np.abs(drawn(imp, "y")).max() < 3 * data["y"].abs().max()
    assert 0.75 < mi.overimpute(imp, "y").coverage <= 1


def test_a_column_that_is_constant_within_periods(freetrade):
    draws = [frame.groupby("year")["fiveop"] for frame in impute(freetrade, 8, unit="country")]
    assert all((by_year.nunique() == 1).all() for by_year in draws)
    assert np.std([by_year.first()[1999] for by_year in draws]) > 0.03


def exact_posterior_of_common(frame):
    """The mean and sd of `common` in the years that lack it, under the parameters that made the data.

    All that y, x and z tell of it is in the yearly mean of y less its regression on the other two. That is `common`,
    plus a random walk with steps of sd 1/2, plus the mean of ten AR(1) series with innovations of variance 2/3, plus a
    constant.
    """
    by_year = frame.groupby("year").mean()
    common = by_year["common"].to_numpy()
    signal = (by_year["y"] - (by_year["x"] + by_year["z"]) / 3).to_numpy()
    t = np.arange(1, common.size + 1)
    walk = np.minimum.outer(t, t)
    autoregression = 0.7 ** np.abs(t[:, None] - t) / (1 - 0.7**2)
    noise = walk / 4 + autoregression * (2 / 3) / 10 + 100
    precision = np.linalg.inv(np.block([[walk, walk], [walk, walk + noise]]))
    values = np.concatenate([common, signal])
    unknown = np.isnan(values)
    cov = np.linalg.inv(precision[np.ix_(unknown, unknown)])
    return -cov @ precision[np.ix_(unknown, ~unknown)] @ values[~unknown], np.sqrt(cov.diagonal())


def coverage_of_common(seed):
    """The exact chance that the 90% intervals hold the truth, in single years and in the last two."""
    frame = simulate("AR(1)", seed, units=10, years=80)
    common, shocks = process(1.0, (2, 80), np.random.default_rng([1, seed]))[:, frame["year"] - 1990]
    frame["y"] += common + shocks / 2
    empty_years = [*range(1993, 2066, 5), 2068, 2069]
    frame["common"] = np.where(frame["year"].isin(empty_years), np.nan, common)
    draws = drawn(impute(frame, 19, seed=seed), "common")[:, : len(empty_years)]
    # The range of 19 draws holds a twentieth with a chance of 90%.
    posterior = stats.norm(*exact_posterior_of_common(frame))
    return np.mean(posterior.cdf(draws.max(axis=0)) - posterior.cdf(draws.min(axis=0)))


@pytest.mark.slow
def test_intervals_cover_a_common_series_in_the_years_that_lack_it():
    """The chance varies between panels with an sd of 0.05, so the tolerance is three standard errors."""
    assert np.mean([coverage_of_common(seed) for seed in range(9)]) == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_the_study_of_empty_periods_hides_three_years_of_each_unit():
    assert empty_periods("common", 1)["cells"] == 30


@pytest.mark.slow
def test_a_persistent_binary_keeps_its_spells_and_a_rare_one_its_share():
    rng = np.random.default_rng(0)
    x = process(0.5, (150, 25), rng)
    spell = process(0.97, x.shape, rng) > 1
    rare = rng.logistic(size=x.shape) + 1.5 * x > 4
    truth = as_panel(x=x, spell=spell.astype(float), rare=rare.astype(float))
    imp = impute(punch(truth, 0.3, ["x", "spell", "rare"]), 5)

    def figures(frame):
        switches = frame.groupby("unit")["spell"].diff().abs().mean()
        return switches, frame["rare"].mean(), mi.mi_logit("rare ~ x", frame).fit().params["x"]

    np.testing.assert_allclose(np.mean([figures(frame) for frame in imp], axis=0), figures(truth), rtol=0.15)


@pytest.mark.slow
def test_an_interaction_in_a_panel():
    rng = np.random.default_rng(0)
    x = process(0.6, (80, 20), rng)
    z = process(0.6, (80, 20), rng)
    truth = as_panel(x=x, z=z, y=x + 0.5 * x * z + rng.standard_normal((80, 1)) + process(0.3, x.shape, rng))
    imp = impute(punch(truth, 0.25, ["x", "y"]), 5, terms="x:z")
    assert mi.mi_ols("y ~ x * z + C(unit)", imp).fit().params["x:z"] == pytest.approx(0.5, abs=0.04)


@pytest.mark.slow
def test_measurement_error_in_a_panel():
    truth = simulate("AR(1)", 0, units=60)
    noisy = truth.assign(x=truth["x"] + 0.7 * np.random.default_rng(1).standard_normal(len(truth)))
    imp = mi.impute(noisy, 5, measurement_error={"x": 0.7}, **KEYS)
    slopes = [mi.mi_ols("y ~ x + C(unit)", data).fit().params["x"] for data in (truth, imp, noisy)]
    assert abs(slopes[1] - slopes[0]) < 0.4 * abs(slopes[2] - slopes[0])


def test_an_exact_relation_in_a_panel(panel):
    data = punch(panel.assign(w=2 * panel["z"] + 3), 0.15, ["z", "w"])
    with pytest.warns(mi.MIWarning, match="'z', 'w' are linearly related"):
        normal = impute(data, method="emb")
    default = impute(data)
    assert "relations-kept" in [note.code for note in default.notes]
    for long in (normal.long(), default.long()):
        np.testing.assert_allclose(long["w"], 2 * long["z"] + 3, atol=0.01)


@pytest.mark.parametrize("trend", ["auto", None], ids=str)
def test_twelve_short_series_all_lagged(trend):
    data = punch(correlated(20, 12).cumsum(), 0.1)
    with pytest.warns(mi.MIWarning, match="ridge prior"):
        impute(data.assign(year=range(20)), unit=None, lags=list(data), trend=trend)


@pytest.mark.slow
def test_new_rows_continue_their_units_path():
    truth = as_panel(y=process(1.0, (80, 21), np.random.default_rng(0)))
    old = truth[truth["year"] < 2010]
    new = truth[truth["year"] == 2010]
    draws = drawn(impute(old, 10).impute_new(new.assign(y=np.nan)), "y")
    assert np.std(draws - old["y"][old["year"] == 2009].to_numpy()) == pytest.approx(1, abs=0.12)


def test_a_sampler_at_its_cap_says_so(panel):
    with pytest.warns(mi.MIWarning, match="max_iter=5 without converging"):
        impute(panel, max_iter=5)


@pytest.mark.parametrize(
    ("options", "name"), [({"tol": 1e-6}, "tol="), ({"method": mi.EMB(start="identity")}, "EMB(start='identity')")]
)
def test_the_sampler_refuses_options_of_em_by_name(panel, options, name):
    with pytest.raises(mi.MIError, match=f"The panel sampler.* cannot honour {re.escape(name)}"):
        mi.impute(panel, **KEYS | options)
    impute(panel, trend=None, **options)


def test_priors_from_neighbours(freetrade):
    keys = {"unit": "country", "time": "year"}
    others = ["Malaysia", "Philippines"]
    priors = mi.neighbour_priors(freetrade, "tariff", {"Thailand": others}, **keys)
    table = freetrade.pivot(index="year", columns="country", values="tariff")
    centre = table[others].mean(axis=1)
    assert {p.time: p.mean for p in priors} == pytest.approx(centre[table["Thailand"].isna()].dropna().to_dict())
    assert priors[0].sd == pytest.approx(((table["Thailand"] - centre) ** 2).mean() ** 0.5)
    precise = mi.neighbour_priors(freetrade, "tariff", {"Thailand": others}, sd=0.01, **keys)
    off_grid = impute(freetrade, 1, priors=precise, continuous="tariff", **keys)  # Some means have two decimals.
    filled = off_grid[0].set_index(["country", "year"])["tariff"]
    assert [filled["Thailand", p.time] for p in precise] == pytest.approx([p.mean for p in precise], abs=0.05)
    with pytest.raises(mi.MIError, match="Did you mean 'Malaysia'"):
        mi.neighbour_priors(freetrade, "tariff", {"Thailand": "Malasia"}, **keys)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"polytime": 2}, {"trend": mi.Trend("poly", 2)}),
        ({"splinetime": 4, "intercs": True}, {"trend": mi.Trend("spline", 4, by_unit=True)}),
        ({"intercs": True}, {"trend": mi.Trend("poly", 0, by_unit=True)}),
        ({"lags": 3, "leads": ["x"]}, {"trend": None, "lags": "y", "leads": "x"}),
    ],
)
def test_amelias_names(panel, theirs, ours):
    assert_same(mi.amelia(panel, 3, ts="year", cs="unit", seed=1, **theirs), impute(panel, method="emb", **ours))
