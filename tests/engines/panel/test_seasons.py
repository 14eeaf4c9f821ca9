"""Seasons, against series whose cycle and noise are known."""

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from tests.support import quiet

STEPS = np.arange(96)
MONTHS = pd.date_range("2010-01-01", periods=96, freq="MS")
SINE = 4 * np.sin(STEPS * np.pi / 6)
GAP = (STEPS >= 40) & (STEPS < 58)


def series(signal, times=MONTHS, hidden=GAP, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(signal))
    return pd.DataFrame({"t": times, "y": np.where(hidden, np.nan, signal + noise)})


def impute(frame, m=4, **options):
    return mi.impute(frame, m, time="t", seed=1, progress=False, **options)


def draws(imp, rows):
    return np.array([each["y"][rows] for each in imp], float)


def distance(imp, signal, rows=GAP):
    """Of the draws from the signal. The noise alone makes it 1."""
    return np.sqrt(np.mean((draws(imp, rows) - signal[rows]) ** 2))


def note(imp, code="seasons"):
    return next((each for each in imp.notes if each.code == code), None)


@pytest.fixture(scope="module")
def monthly():
    return impute(series(SINE), 6)


def test_a_long_gap_follows_the_cycle(monthly):
    assert 0.8 < distance(monthly, SINE) < 1.4
    assert "Column 'y' shows a yearly cycle in 't'" in note(monthly)
    assert "a seasonal term with a yearly cycle" in note(monthly, "trend")


def test_a_spike_keeps_its_height():
    spike = 9.0 * (STEPS % 12 == 11)
    decembers = np.isin(STEPS, [23, 47, 95])
    assert distance(impute(series(spike, hidden=decembers)), spike, decembers) < 1.8


@pytest.mark.parametrize(
    ("times", "length", "text"),
    [
        (MONTHS.to_period("M"), 12, "a yearly cycle"),
        (np.round(2010 + STEPS / 12, 3), 12, "a yearly cycle"),
        (pd.period_range("1990", periods=96, freq="Q"), 4, "a yearly cycle"),
        (pd.date_range("2010", periods=96), 7, "a weekly cycle"),
        (pd.date_range("2010", periods=96, freq="h"), 24, "a daily cycle"),
        (STEPS + 1, 12, "a cycle of 12 steps"),
        (STEPS + 1, 9, "a cycle of 9 steps"),
    ],
)
def test_the_cycle_is_found_on_any_clock(times, length, text):
    signal = 4 * np.cos(2 * np.pi * STEPS / length)
    imp = impute(series(signal, times), trend=mi.Trend("poly", 1))
    assert f"shows {text} in" in note(imp)
    assert distance(imp, signal) < 1.4


def test_series_without_a_cycle_seldom_get_one_and_keep_their_draws():
    walks = np.random.default_rng(3).standard_normal((25, 96)).cumsum(axis=1)
    runs = [impute(series(walk, seed=seed), 1, trend=mi.Trend("poly", 1)) for seed, walk in enumerate(walks)]
    assert sum(note(imp) is not None for imp in runs) <= 2
    frame = series(walks[0])
    forbidden = impute(frame, 1, trend=mi.Trend("smooth", seasons=False))
    assert np.array_equal(draws(impute(frame, 1), GAP), draws(forbidden, GAP))


def test_seasons_that_multiply_the_level_get_a_log_scale():
    logs = 4 + STEPS / 40 + SINE / 15
    frame = series(logs * 30)
    imp = impute(frame.assign(y=np.exp(frame["y"] / 30)))
    assert "log scale" in note(imp, "scale-chosen")
    assert np.std(np.log(draws(imp, GAP)) - logs[GAP]) < 1.5 / 30


def test_a_cycle_may_turn_over():
    signal = SINE * np.linspace(1.5, -0.5, 96)
    last = STEPS >= 86
    filled = draws(impute(series(signal, hidden=last)), last).mean(axis=0)
    assert np.polyfit(SINE[last], filled, 1)[0] < 0  # The truth is -0.4, where a fixed cycle would give 0.6.


def test_a_month_that_is_never_seen_is_more_uncertain_than_the_noise():
    signal = np.tile(3 * np.random.default_rng(1).standard_normal(12), 8)
    june = STEPS % 12 == 5
    means = draws(impute(series(signal, hidden=june), 12), june).mean(axis=1)
    assert means.std() > 1.2  # The noise alone would give 0.35.


def test_units_keep_their_own_phases():
    unit, step = np.indices((6, 48)).reshape(2, -1)
    signal = 4 * np.sin(step * np.pi / 6 + unit) + 3 * unit
    hidden = (unit < 3) & (step >= 38)
    imp = impute(series(signal, MONTHS[step], hidden).assign(u=unit), unit="u")
    assert distance(imp, signal, hidden) < 1.45


def test_repeated_cross_sections_fill_an_empty_month():
    step = np.arange(48).repeat(5)
    signal = SINE[step]
    hidden = step >= 42
    assert distance(impute(series(signal, MONTHS[step], hidden)), signal, hidden) < 1.4


def test_a_column_without_a_cycle_is_not_given_that_of_another():
    imp = impute(series(0 * SINE).assign(x=series(SINE, hidden=False, seed=5)["y"]))
    assert note(imp).columns == ("x",)
    assert distance(imp, 0 * SINE) < 1.35


def test_new_months_continue_the_cycle(monthly):
    new = pd.DataFrame({"t": pd.date_range("2018-01-01", periods=12, freq="MS"), "y": np.nan})
    assert distance(monthly.impute_new(new), SINE[:12], np.ones(12, bool)) < 1.5


def test_a_saved_run_continues_with_its_seasons(monthly, tmp_path):
    impute(series(SINE), 1).save(tmp_path / "run.mi")
    longer = mi.load(tmp_path / "run.mi").more(1)
    assert np.allclose(draws(longer, GAP), draws(monthly, GAP)[:2])
    assert note(longer) == note(monthly)


@pytest.mark.slow
def test_overimputation_has_the_cycle(monthly):
    data = mi.overimpute(monthly, "y").data
    assert np.std(data["estimate"] - data["observed"]) < 1.25


@pytest.mark.parametrize("method", ["emb", "chained"])
def test_other_methods_tell_of_the_cycle_and_add_it_on_request(method):
    options = {"method": method, "trend": mi.Trend("poly", 1)}
    with pytest.warns(mi.MIWarning, match=r"Trend\('poly', 1, seasons='year'\)"):
        plain = impute(series(SINE), **options)
    assert distance(plain, SINE) > 3
    with quiet():
        mended = impute(series(SINE), **note(plain, "seasons-ignored").remedy.apply(options))
    assert distance(mended, SINE) < 1.7


def test_seasons_can_be_forced():
    imp = impute(series(0 * SINE), 1, trend=mi.Trend("poly", 1, seasons=12))
    assert "No column clearly shows a yearly cycle" in note(imp)


def test_bad_seasons_are_refused():
    with pytest.raises(mi.MIError, match="2 or more steps"):
        mi.Trend("smooth", seasons=1)
    with pytest.raises(mi.MIError, match="degree 0"):
        mi.Trend("poly", 0, seasons=12)
    with pytest.raises(mi.MIError, match="two or more rows in a week"):
        impute(series(SINE), trend=mi.Trend("smooth", seasons="week"))
    with pytest.raises(mi.MIError, match="covers 1 times"):
        impute(series(SINE), trend=mi.Trend("smooth", seasons=96))
    with pytest.raises(mi.MIError, match="finds no cycle"):
        impute(series(SINE, 1900 + STEPS), trend=mi.Trend("smooth", seasons=True))
