"""`Trend("waves")` against nlme, closed forms and known truth."""

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from tests.support import REFERENCE, assert_same, quiet
from validation.waves import Trial, last_effect

KEYS = {"unit": "person", "time": "week", "seed": 1, "progress": False}


def simulate(seed=0, **design):
    trial = Trial(**design)
    rng = np.random.default_rng(seed)
    complete = trial.complete(rng)
    return complete, trial.with_dropout(complete, rng)


def note(imp, code):
    return next(each for each in imp.notes if each.code == code)


def mean_effect(imp):
    return np.mean([last_effect(frame)[0] for frame in imp])


def draws(imp, column, rows):
    return np.array([frame[column][rows] for frame in imp], dtype=float)


@pytest.fixture(scope="module")
def trial():
    return simulate(per_arm=30, others=1, traits=1, holes=0.05)[1]


def test_effects_and_their_errors_are_those_of_the_mixed_model_for_repeated_measures():
    frame = pd.read_csv(REFERENCE / "waves_data.csv")
    expected = pd.read_csv(REFERENCE / "waves.csv")
    y = draws(mi.impute(frame, 200, **KEYS), "y", slice(None)).reshape(200, -1, 2, 4)
    effects = (y[:, :, 0] - y[:, :, 1]).mean(axis=1)
    errors = np.sqrt((y.var(axis=1, ddof=1).sum(axis=1) / 60).mean(axis=0) + effects.var(axis=0))
    assert (np.abs(effects.mean(axis=0) - expected["effect"]) < 0.15 * expected["std_error"]).all()
    np.testing.assert_allclose(errors, expected["std_error"], rtol=0.08)


def test_a_dropout_gets_the_regressions_prediction_interval():
    frame = simulate(per_arm=15, waves=2)[1].drop(columns="age")
    before, after = frame["y"].to_numpy().reshape(-1, 2).T
    x = np.column_stack([np.ones(30), before, frame["arm"][::2]])
    seen = ~np.isnan(after)
    slopes, squares = np.linalg.lstsq(x[seen], after[seen])[:2]
    leverage = np.einsum("ij,jk,ik->i", x[~seen], np.linalg.inv(x[seen].T @ x[seen]), x[~seen])
    sds = np.sqrt(squares / (seen.sum() - 5) * (1 + leverage))  # Of a t with 3 degrees of freedom fewer than rows.
    z = (draws(mi.impute(frame, 500, **KEYS), "y", frame["y"].isna()) - x[~seen] @ slopes) / sds
    assert np.abs(z.mean(axis=0)).max() < 0.15
    assert z.std() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    "design",
    [
        {"arms": 3},
        {"outcome": "binary", "holes": 0.05},
        {"outcome": "ordinal"},
        {"outcome": "skewed"},
        {"others": 1, "traits": 1, "holes": 0.05},
        {"jitter": 0.08},
        {"jitter": 0.25, "entry": 10},
    ],
    ids=str,
)
def test_the_last_waves_effect_survives_dropout(design):
    complete, frame = simulate(per_arm=1500, waves=3, **design)
    keys = KEYS | {"time": "day", "ids": "week"} if "day" in frame else KEYS
    imp = mi.impute(frame, 3, **keys)
    assert mean_effect(imp) == pytest.approx(last_effect(complete)[0], rel=0.1)


def test_shrinkage_spares_the_arms_effect():
    complete, _ = simulate(per_arm=20, others=8, traits=6, effect=8.0)
    frame = complete.assign(y=complete["y"].mask((complete["week"] == 3) & (complete["person"] % 5 < 2)))
    imp = mi.impute(frame, 10, trend="waves", **KEYS)
    assert note(imp, "waves-shrunk").columns == ("y",)
    assert mean_effect(imp) == pytest.approx(last_effect(complete)[0], rel=0.04)


def test_holes_in_traits_levels_and_factors_are_informed_by_later_waves():
    rng = np.random.default_rng(0)
    person, week = np.indices((400, 3)).reshape(2, -1)
    full = pd.DataFrame({"person": person, "week": week, "x": rng.normal(size=1200)})
    full["smoker"] = rng.integers(2, size=400)[person].astype(float)
    full["y"] = 3 * full["smoker"] * week + full["x"] * (1 + 2 * full["smoker"]) + rng.normal(0, 0.3, 1200)
    frame = full.assign(smoker=full["smoker"].mask(person % 5 == 0), x=full["x"].mask(rng.random(1200) < 0.15))
    imp = mi.impute(frame, 3, terms="x:smoker", **KEYS)
    assert (imp[0].groupby("person")["smoker"].nunique() == 1).all()
    assert (imp[0]["smoker"] == full["smoker"])[person % 5 == 0].mean() > 0.9
    errors = (
        draws(imp, "x", frame["x"].isna() & (frame["smoker"] == 1))
        - full["x"][frame["x"].isna() & (frame["smoker"] == 1)].to_numpy()
    )
    assert errors.std() < 0.2


def test_a_wave_without_the_column_is_interpolated_with_a_warning():
    complete, _ = simulate(per_arm=150, others=1)
    hidden = complete["week"] == 2
    with pytest.warns(mi.MIWarning, match="'y' has no value at 'week' 2"):
        imp = mi.impute(complete.assign(y=complete["y"].mask(hidden)), 20, **KEYS)
    drawn = draws(imp, "y", hidden)
    assert drawn.std(axis=1).mean() == pytest.approx(complete["y"][hidden].std(), rel=0.15)
    expected = complete[hidden].corr().loc["x1", "y"]
    assert np.corrcoef(drawn[0], complete["x1"][hidden])[0, 1] == pytest.approx(expected, abs=0.12)
    assert drawn.mean(axis=1).std() > 0.15


def test_an_arm_without_the_column_at_a_wave_is_warned_of(trial):
    frame = trial.assign(y=trial["y"].mask((trial["week"] == 2) & (trial["arm"] == 0)))
    with pytest.warns(mi.MIWarning, match="At 'week' 2, a whole group of 'arm' has no value of 'y'"):
        mi.impute(frame, 1, **KEYS)


def test_what_is_fixed_in_a_wave_or_follows_from_another_stays_so(trial):
    frame = trial.assign(dose=trial["week"] * 2.5, now=trial["age"] + trial["week"])
    with quiet():
        imp = mi.impute(frame.assign(**frame[["dose", "now"]].where(trial["y"].notna())), 1, constraints=None, **KEYS)
    np.testing.assert_allclose(imp[0][["dose", "now"]], frame[["dose", "now"]], atol=1e-3)


def test_priors_bounds_and_constraints_hold(trial):
    missing = trial["y"].isna()
    prior = mi.Prior("x1", 4, 0.01, time=3)
    imp = mi.impute(trial, 2, priors=prior, bounds={"y": (-1, 1)}, **KEYS)
    assert np.abs(draws(imp, "y", missing)).max() <= 1
    np.testing.assert_allclose(draws(imp, "x1", trial["x1"].isna() & (trial["week"] == 3)), 4, atol=0.05)
    frame = trial.assign(top=trial["y"] + trial["x1"].abs())
    assert mi.impute(frame, 1, constraints="top >= y", **KEYS)[0].eval("top >= y").all()


def test_a_run_is_saved_continued_and_used_on_new_rows(trial, tmp_path):
    imp = mi.impute(trial, 3, **KEYS)
    imp[:2].save(tmp_path / "run.mi")
    assert_same(mi.load(tmp_path / "run.mi").more(1), imp)
    assert_same(mi.impute(trial, 3, n_jobs=2, **KEYS), imp)
    new = pd.DataFrame({"person": -1, "week": [0, 1], "arm": 0, "age": 0.0, "trait1": 0.0, "x1": 0.0, "y": [9, np.nan]})
    assert draws(imp.impute_new(new), "y", [1]).mean() > 2


def test_a_run_that_began_with_the_smooth_trend_keeps_it(trial, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("mi_analysis.imputation.choice.with_trend", lambda frame, model, choices: (model, choices))
        imp = mi.impute(trial, 2, **KEYS)
    imp[:1].save(tmp_path / "run.mi")
    assert_same(mi.load(tmp_path / "run.mi").more(1), imp)


def populations():
    rng = np.random.default_rng(0)
    size = np.exp(rng.normal(15, 2, (60, 1)) + rng.normal(0.02, 0.02, (60, 6)).cumsum(axis=1)).ravel()
    person, week = np.indices((60, 6)).reshape(2, -1)
    return pd.DataFrame({"person": person, "week": week, "size": np.where(rng.random(360) < 0.1, np.nan, size)})


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: simulate(per_arm=20)[1], r"chosen over Trend\('smooth'\) because there are 40 units and 4 waves"),
        (lambda: simulate(per_arm=4)[1], "with 8 units and 4 waves, the units are too few"),
        (lambda: simulate(per_arm=10, jitter=0.4)[1].drop(columns="arm").eval("week = day"), "not seen at the same"),
        (populations, "'size' moves slowly, and on a very different scale in each unit"),
    ],
)
def test_the_note_says_which_trend_was_chosen_and_why(make, reason):
    with quiet():
        text = note(mi.impute(make(), 1, **KEYS), "trend")
    assert pd.Series([str(text)]).str.contains(reason).item()


def test_an_effect_by_wave_is_in_the_model_and_a_product_of_traits_is_not(trial):
    imp = mi.impute(trial, 2, **KEYS)
    mi.mi_ols("y ~ (arm + x1) * C(week)", imp).fit()
    with pytest.warns(mi.MIWarning, match="The formula has 'arm:age', which"):
        mi.mi_ols("y ~ arm * age * C(week)", imp).fit()


def test_emb_keeps_the_smooth_trend_and_offers_the_waves(trial):
    with mi.collect_warnings() as notes:
        imp = mi.impute(trial, 1, method="emb", **KEYS)
    assert "a smooth path" in note(imp, "trend")
    assert "waves in 'week'" in note(mi.impute(trial, 1, method="emb", **notes[0].remedy.apply(KEYS)), "trend")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": None}, "needs unit="),
        ({"time": None}, "needs time="),
        ({"method": "chained"}, r"cannot honour trend=Trend\('waves'"),
        ({"method": "ip"}, r"cannot honour trend=Trend\('waves'"),
        ({"method": mi.EMB(bootstrap=False)}, r"cannot honour EMB\(bootstrap=False\)"),
    ],
)
def test_what_the_waves_cannot_do_is_refused(trial, options, message):
    with pytest.raises(mi.MIError, match=message):
        mi.impute(trial, trend="waves", **KEYS | options)


def test_new_rows_at_a_wave_without_values_get_a_warning():
    rng = np.random.default_rng(0)
    person, week = np.indices((60, 3)).reshape(2, -1)
    frame = pd.DataFrame({"person": person, "week": week, "y": rng.normal(size=60)[person] + rng.normal(size=180)})
    frame.loc[::7, "y"] = np.nan
    imp = mi.impute(frame, 1, unit="person", time="week", seed=1)
    with pytest.warns(mi.MIWarning, match="'y' has no value at 'week' 3"):
        imp.impute_new(pd.DataFrame({"person": range(60), "week": 3, "y": np.nan}))
