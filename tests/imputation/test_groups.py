"""``by=``: a model for each group of rows."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis.reporting.paragraph import methods_paragraph

pytestmark = pytest.mark.filterwarnings("ignore::mi_analysis.MIWarning")


def trial(n=240, seed=0):
    """The slope of y on x is 2 in arm a and -1 in arm b, whose errors are three times as wide."""
    rng = np.random.default_rng(seed)
    arm = rng.choice(["a", "b"], n)
    x = rng.normal(size=n)
    y = np.where(arm == "a", 2 * x, -x) + np.where(arm == "a", 0.5, 1.5) * rng.normal(size=n)
    frame = pd.DataFrame({"arm": arm, "x": x, "y": y, "z": rng.normal(size=n)})
    frame.loc[rng.random(n) < 0.3, "y"] = np.nan
    return frame


def panel(n_units=24, n_times=12, seed=0):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(n_units), n_times)
    frame = pd.DataFrame({"id": unit, "t": np.tile(np.arange(n_times), n_units), "arm": np.where(unit % 2, "a", "b")})
    frame["age"] = rng.normal(40, 9, n_units)[unit]
    frame["y"] = rng.normal(size=n_units)[unit] + rng.normal(size=unit.size)
    frame.loc[rng.random(unit.size) < 0.2, "y"] = np.nan
    return frame


def impute(frame, m=2, **options):
    return mi.impute(frame, m, **{"by": "arm", "seed": 1} | options)


def notes(imp, code):
    return [note for note in imp.notes if note.code == code]


@pytest.mark.parametrize("method", list(mi.methods()))
def test_each_group_keeps_its_own_slope_and_variance(method):
    frame = trial(1200)
    frame.index = np.arange(len(frame)) // 7
    completed = impute(frame, 1, method=method)[0]
    assert completed.where(frame.notna()).equals(frame)
    for arm, slope, sd in (("a", 2, 0.5), ("b", -1, 1.5)):
        drawn = completed[(frame["arm"] == arm) & frame["y"].isna()]
        assert np.polyfit(drawn["x"], drawn["y"], 1)[0] == pytest.approx(slope, abs=0.35 * sd)
        assert (drawn["y"] - slope * drawn["x"]).std() == pytest.approx(sd, rel=0.2)


def test_groups_draw_from_streams_of_their_own():
    half = trial().query("arm == 'a'")
    twins = pd.concat([half, half.assign(arm="b")])
    draws = np.array([frame["y"][twins["y"].isna()] for frame in impute(twins, 30)])
    one, other = np.hsplit(draws - draws.mean(axis=0), 2)
    assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.15
    # One group's draws do not depend on whether another has anything to impute.
    filled = twins.assign(y=twins["y"].mask((twins["arm"] == "a") & twins["y"].isna(), 0.1))
    runs = [impute(frame, method="emb")[1].query("arm == 'b'") for frame in (twins, filled)]
    assert runs[0].equals(runs[1])


def mixed_table():
    frame = trial(300)
    rng = np.random.default_rng(1)
    n = len(frame)
    in_a = (frame["arm"] == "a").to_numpy()
    holes = pd.DataFrame(
        {
            "dose": np.where(in_a, 0.0, rng.gamma(4, size=n)),
            "visits": pd.array(np.where(in_a, rng.integers(2, size=n), rng.poisson(4, n)), "Int64"),
            "score": np.where(in_a, rng.integers(50, size=n), rng.normal(25, 9, n)).astype("float32"),
            "town": np.where(in_a, rng.choice(["p", "q"], n), rng.choice(["q", "r", "s"], n)),
            "grade": pd.Categorical.from_codes(rng.integers(3, size=n) + ~in_a, list("dcba"), ordered=True),
            "smokes": pd.array(~in_a & (rng.random(n) < 0.5), "boolean"),
            "seen": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=n), "D"),
        }
    )
    return frame.join(holes.mask(rng.random(holes.shape) < 0.1))


@pytest.mark.parametrize("method", ["auto", "emb", "chained"])
def test_a_column_has_one_dtype_whatever_each_group_makes_of_it(method, tmp_path):
    frame = mixed_table()
    imp = impute(frame, method=method, bounds={"grade": ("c", "a"), "dose": (0, 9)})
    completed = imp[0]
    assert completed.notna().all(axis=None)
    expected = frame.dtypes.to_dict() | ({"visits": pd.Float64Dtype()} if method == "emb" else {})
    assert completed.dtypes.to_dict() == expected
    in_a = completed[frame["arm"] == "a"]
    assert set(in_a["town"]) == {"p", "q"}
    assert "'town' never has levels 'r', 's'" in notes(imp, "levels-not-in-group")[0]
    assert not in_a["dose"].any()
    assert "d" not in set(completed["grade"][frame["grade"].isna()])
    assert all(note.startswith("In the group arm='a': Column") for note in notes(imp, "constant-filled"))
    assert imp.impute_new(frame.head(40))[0].dtypes.to_dict() == expected
    imp.save(tmp_path / "run.mi")
    assert mi.load(tmp_path / "run.mi")[:1].more(1)[1].equals(imp[1])


def test_identifiers_limits_and_relations_are_read_from_the_whole_table():
    frame = trial(400).assign(patient_id=np.arange(400))
    frame["y"] = frame["y"].where(frame["arm"] == "b", frame["y"].abs())
    frame["total"] = frame["y"] + frame["z"]
    imp = impute(frame, 5, method=mi.Auto(flexible=False))
    assert len(notes(imp, "identifier-left-out")) == 1
    assert notes(imp, "relations-kept")[0].startswith("In each group: ")
    assert np.allclose(imp[0]["total"], imp[0]["y"] + imp[0]["z"])
    assert imp.long().query("arm == 'a'")["y"].min() < 0  # Only that group shows a floor.


@pytest.mark.parametrize("method", ["auto", "chained"])
def test_options_on_particular_rows_reach_them(method):
    frame = trial()
    frame.index = frame.index[::-1] + 1000
    holes = frame[frame["y"].isna()].groupby("arm").head(2).sort_values("arm").index
    priors = [mi.Prior("y", 1.25, 0.001, rows=list(holes[[0, 2]])), mi.Prior("y", -1, 0.001)]
    noisy = np.arange(len(frame)) % 9 == 0
    options = {"skip": {"y": frame.index == holes[3]}, "measurement_error": {"x": 0.3 * noisy}}
    completed = impute(frame, method=method, priors=priors, **options)[0]
    assert completed["y"][holes].tolist() == pytest.approx([1.25, -1, 1.25, np.nan], abs=0.1, nan_ok=True)
    assert ((completed["x"] != frame["x"]) == noisy).all()


def test_gates_constraints_and_terms_may_name_the_group():
    frame = trial()
    frame["extra"] = frame["z"].where((frame["arm"] == "b") & (frame.index % 4 > 0)) ** 2
    gates = {"extra": "arm == 'b'"}
    options = {"constraints": ["arm == 'b' or y < 1"], "terms": ["arm:x", "arm:x:z"]}
    imp = impute(frame, method=mi.Auto(gates=gates), **options)
    assert (imp[0]["extra"].isna() == (frame["arm"] == "a")).all()
    assert imp[0]["y"][frame["y"].isna() & (frame["arm"] == "a")].max() < 1
    assert "x:z" in notes(imp, "product-terms")[0]
    imp = impute(frame, method=mi.Chained(gates=gates, otherwise={"extra": -1}))
    for completed in (imp[0], imp.impute_new(frame)[0]):
        assert ((completed["extra"] == -1) == (frame["arm"] == "a")).all()


def test_censored_values_are_drawn_in_a_group_with_no_missing_cell():
    frame = trial().dropna()
    frame["y"] = frame["y"].clip(upper=1.5)
    completed = impute(frame, method=mi.Chained(censored={"y": (None, 1.5)}))[0]
    assert ((completed["y"] > 1.5) == (frame["y"] == 1.5)).all()


def test_a_column_that_a_group_lacks_is_an_error_unless_it_is_skipped():
    frame = trial()
    in_a = frame["arm"] == "a"
    frame["z"] = frame["z"].mask(in_a | (frame.index % 5 == 0))
    with pytest.raises(mi.MIError, match=r"'z' is never observed in the group arm='a' \(109 rows\).*skip="):
        impute(frame)
    imp = impute(frame, skip={"z": in_a}, bounds={"z": (0, None)}, terms="x:z", constraints=["z < 2"])
    assert (imp[0]["z"].isna() == in_a).all()
    assert imp[0]["z"][frame["z"].isna()].dropna().between(0, 2).all()
    assert notes(imp, "absent-from-group")[0].columns == ("z",)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"arm": lambda f: f["arm"].mask(f.index < 8, "c")}, {}, r"arm='c' is too small.* 8 rows \(rows 0, .*needs 10"),
        ({"arm": lambda f: f["arm"].mask(f.index == 3)}, {}, "by names 'arm', which is missing in row 3"),
        ({}, {"by": "x"}, "240 distinct values in 240 rows.*qcut"),
        ({}, {"by": "arms"}, "Did you mean 'arm'"),
        ({"y": lambda f: f["y"].mask((f["arm"] == "b") & (f.index > 2))}, {}, "'y' has only . observed.*arm='b'"),
        ({}, {"method": "chained", "tol": 0.1}, "^method='chained' cannot honour tol="),
        ({}, {"priors": mi.Prior("y", 0, 1, rows=[999])}, "^The prior on 'y' names row 999"),
        ({}, {"measurement_error": {"y": 1.9}}, "^In the group arm='b': The measurement error"),
    ],
)
def test_errors_name_the_cause_and_the_group(change, options, message):
    with pytest.raises(mi.MIError, match=message):
        impute(trial().assign(**change), **options)


def test_a_wide_group_needs_more_rows_or_a_ridge():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 12))).assign(arm=["a"] * 14 + ["b"] * 46)
    frame.loc[[0, 30], 0] = np.nan
    with pytest.raises(mi.MIError, match="14 rows.*needs 17 for 12 model columns.*ridge="):
        impute(frame)
    assert impute(frame, ridge=3)[0].notna().all(axis=None)


@pytest.mark.parametrize("method", ["emb", "chained"])
def test_new_rows_go_to_their_groups_model(method):
    frame = trial(900)
    frame = frame[(frame["arm"] == "b") | frame["y"].notna()]
    frame = pd.concat([frame, frame.dropna().head(2).assign(arm="few")])
    imp = impute(frame, 3, method=method, terms="x:z")
    assert "nothing to impute in the groups arm='a'; arm='few'" in notes(imp, "imputed-by-group")[0]
    new = pd.DataFrame({"y": np.nan, "x": 1.0, "z": 0.0, "arm": ["b", "a"] * 60}, index=[0] * 120)
    means = imp.impute_new(new).long().groupby("arm")["y"].mean()
    assert means.tolist() == pytest.approx([2, -1], abs=0.7)
    assert imp.impute_new(frame.tail(2))[0].equals(frame.tail(2))
    with pytest.raises(mi.MIError, match="not seen the group arm='c'"):
        imp.impute_new(new.assign(arm="c"))
    with pytest.raises(mi.MIError, match="arm='few' is too small"):
        imp.impute_new(new.assign(arm="few"))


def test_runs_continue_join_and_travel(tmp_path):
    frame = trial().assign(site=lambda f: f.index % 3)
    frame.loc[frame["site"] == 0, "y"] **= 2
    done = []
    imp = impute(frame, 4, by=["arm", "site"], progress=lambda k, m: done.append(k))
    assert done[-1] == 4
    with ThreadPoolExecutor(2) as pool:
        assert impute(frame, 4, by=["arm", "site"], executor=pool)[3].equals(imp[3])
    assert pickle.loads(pickle.dumps(imp[:3])).more(1, n_jobs=2)[3].equals(imp[3])
    joined = mi.concat([imp, impute(frame, 1, by=["arm", "site"], seed=2)])
    assert joined.contents.source is not None
    assert notes(mi.concat([imp, impute(frame, 1, seed=2)]), "models-differ")
    for each in (imp, imp.transform(lambda f: f.assign(twice=2 * f["y"]))):
        each.save(tmp_path / "run.mi")
        loaded = mi.load(tmp_path / "run.mi")
        assert loaded.notes == each.notes
        assert not mi.mi_ols("y ~ arm * C(site) * x", loaded).fit().notes


def test_many_groups_do_not_repeat_a_note():
    frame = trial(400).assign(site=lambda f: f.index % 10)
    frame["dose"] = frame["site"].mask(frame.index < 10)
    imp = impute(frame, by="site", method="emb")
    *quoted, rest = notes(imp, "constant-filled")
    assert len(quoted) == 3
    assert "site=3; site=4; site=5; site=6 and 3 more" in rest
    assert imp[0]["dose"].equals(frame["site"].astype(float))


def test_the_analysis_warns_only_of_what_the_groups_lack():
    frame = trial().assign(treated=lambda f: (f["arm"] == "a") * 1)
    imp = impute(frame, method="emb", ids="arm")
    for formula in ("y ~ arm * (x + z)", "y ~ treated * x"):
        assert not mi.mi_ols(formula, imp).fit().notes
    (note,) = mi.mi_ols("y ~ arm * x * z", imp).fit().notes
    assert note.remedy.options == {"terms": ["x:z"]}


@pytest.mark.parametrize("method", ["emb", "chained"])
def test_diagnostics_use_each_groups_model(method):
    frame = trial(400).join(mixed_table()["town"])
    frame["town"] = frame["town"].where(frame["arm"] == "b", frame["town"].replace({"p": "q"}))
    imp = impute(frame, 5, method=method)
    cells = mi.overimpute(imp, "y").data
    widths = (cells["conf_high"] - cells["conf_low"]).groupby(frame["arm"]).mean()
    assert widths.tolist() == pytest.approx([3.29 * 0.5, 3.29 * 1.5], rel=0.25)
    assert mi.trace_plot(imp).data["value"].notna().all()
    if method == "emb":
        assert mi.overimpute(imp, "town").coverage == pytest.approx(0.9, abs=0.07)
        assert mi.disperse(imp).modes == 1
    else:
        assert mi.rhat(imp)[["mean(y) in arm='a'", "mean(y) in arm='b'"]].notna().all()
    assert "separately for each value of arm (2 groups of" in methods_paragraph(imp, [])
    assert "defines the groups" in str(imp.summary())
    shifted = mi.shift(imp, "y", 1.0, where="arm == 'a'")
    assert np.allclose(shifted[0]["y"] - imp[0]["y"], frame["y"].isna() & (frame["arm"] == "a"))


def test_a_panel_has_a_model_for_each_group():
    frame = panel()
    unit, time = frame.loc[frame["y"].isna(), ["id", "t"]].iloc[-1]
    frame.loc[frame["id"] == 3, "age"] = np.nan
    imp = impute(frame, unit="id", time="t", lags="y", priors=mi.Prior("y", 2, 0.001, unit=unit, time=time))
    assert imp[0].query("id == @unit and t == @time")["y"].item() == pytest.approx(2, abs=0.01)
    assert imp[0].groupby("id")["age"].nunique().max() == 1
    assert notes(imp, "trend")[0].startswith("In each group: ")
    assert not notes(imp, "units-span-groups")


def test_a_crossover_is_imputed_with_a_warning():
    first = panel(n_times=6).assign(arm="a")
    frame = pd.concat([first, first.assign(arm="b", y=first["y"].to_numpy()[::-1])], ignore_index=True)
    frame.loc[((frame["id"] == 0) & (frame["arm"] == "b")) | (frame["id"] == 1), "age"] = np.nan
    imp = impute(frame, unit="id", time="t")
    assert imp[0].query("id == 0")["age"].nunique() == 1
    assert notes(imp, "units-span-groups")[0].level == "warning"
    assert "rows 6, 7" in notes(imp, "differs-between-groups")[0]


def test_the_analysis_may_name_the_group_and_a_level_that_it_lacks():
    full = trial(1000).dropna()
    frame = full.copy()
    frame["x"] = frame["x"].mask(np.random.default_rng(1).random(len(frame)) < np.where(frame["y"] > 0, 0.5, 0.1))
    formula = "y ~ C(arm, Treatment('b')) * x"
    for method in ("auto", "emb"):
        results = mi.mi_ols(formula, impute(frame, 3, method=method, analysis=formula)).fit()
        assert results.params.iloc[-1] == pytest.approx(mi.mi_ols(formula, full).fit().params.iloc[-1], abs=0.2)
        assert not results.notes


def test_a_group_whose_outcome_does_not_vary_is_imputed_without_the_analysis():
    frame = trial().assign(event=lambda f: ((f["arm"] == "b") & (f["z"] > 0)) * 1)
    (note,) = notes(impute(frame, 1, analysis="event ~ arm * y"), "analysis-not-in-group")
    assert note.startswith("In the group arm='a': ")


def test_absent_rows_join_their_units_group():
    frame = panel(n_times=4).assign(visits=lambda f: f.index % 7)
    imp = impute(frame.drop(index=[3, 6]), unit="id", time="t", complete=True)
    assert imp[0]["arm"].tolist() == frame["arm"].tolist()
    assert imp[0].dtypes.equals(frame.dtypes)
    crossed = frame.assign(arm=np.where(frame["t"] < 2, frame["arm"], "c")).drop(index=3)
    with pytest.raises(mi.MIError, match="complete=True adds rows whose 'arm' is not known"):
        impute(crossed, unit="id", time="t", complete=True)


def test_weights_may_be_equal_in_a_group():
    frame = trial().assign(w=lambda f: np.where(f["arm"] == "a", 1.0, np.exp(f["x"] / 2 + f["z"] / 3)))
    imp = impute(frame, method="emb", weights="w")
    assert ["all equal" in note for note in notes(imp, "sampling-weights")] == [True, False]
    assert not notes(imp, "absent-from-group")
    assert imp.impute_new(frame.drop(columns="w"))[0].notna().all(axis=None)
