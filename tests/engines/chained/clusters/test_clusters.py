"""Random slopes and nested units, as `impute` offers them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mi_analysis as mi
from validation import clusters

NESTED = ["school", "class"]
MIXED = mi.Analysis("y ~ x * w", groups="school", re_formula="~x")


def impute(frame, m=1, **options):
    return mi.impute(frame, m, seed=1, progress=False, **options)


def codes(imp):
    return {note.code for note in imp.notes}


@pytest.fixture(scope="module")
def classes():
    """With a column of the schools and one of the classes, each missing for some of them and in some other rows."""
    rng = np.random.default_rng(1)
    frame = clusters.in_classes(rng, 16, 4)[1]
    room = np.arange(len(frame)) // 4
    return frame.assign(
        funds=np.where((room // 4 % 5 == 0) | (room % 3 == 0), np.nan, rng.standard_normal(16)[room // 4]),
        teacher=np.where(room % 7 == 0, np.nan, rng.standard_normal(64)[room]),
    )


@pytest.fixture(scope="module")
def pupils():
    return clusters.with_covariate_missing(np.random.default_rng(1))[1]


def test_the_studys_fit_is_that_of_statsmodels():
    frame = clusters.pupils(np.random.default_rng(0), 20, 10)
    theirs = smf.mixedlm("y ~ x * w", frame, groups="school", re_formula="~x").fit()
    ours = clusters.fit_slopes([frame])
    names = ["x", "w", "x:w", "Intercept"]
    assert ours.slopes[0] == pytest.approx(theirs.params[names].to_numpy(), abs=1e-3)
    assert ours.variances[0] ** 0.5 == pytest.approx(theirs.bse[names].to_numpy(), rel=0.03)
    assert ours.components[0] == pytest.approx([*theirs.cov_re.to_numpy().flat[[0, 3, 1]], theirs.scale], abs=2e-3)


def test_the_studys_nested_fit_is_that_of_statsmodels():
    frame = clusters.in_classes(np.random.default_rng(0), 12, 4)[0].rename(columns={"class": "room"})
    theirs = smf.mixedlm("y ~ x + w", frame, groups="school", re_formula="1", vc_formula={"room": "0 + room"}).fit()
    ours = clusters.fit_nested([frame.rename(columns={"room": "class"})])
    assert ours.components[0] == pytest.approx([theirs.cov_re.iloc[0, 0], theirs.vcomp[0], theirs.scale], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "options", "sets"),
    [
        (clusters.with_covariate_missing, {"analysis": MIXED}, 5),
        (clusters.with_covariate_missing, {"unit": "school"}, 5),
        (clusters.with_school_trait_missing, {"analysis": MIXED}, 5),
        (
            clusters.with_drop_out,
            {"analysis": MIXED, "unit": "school", "time": "x"},
            16,
        ),  # One set's ratio has an sd of 0.2.
    ],
)
def test_the_interaction_and_the_slopes_variance_are_kept(sample, options, sets):
    ratios = []
    for seed in range(sets):
        full, holed = sample(np.random.default_rng(seed))
        before, after = (clusters.fit_slopes(frames) for frames in ([full], list(impute(holed, 2, **options))))
        ratios.append(
            [after.slopes[:, 2].mean(), after.components[:, 1].mean()]
            / np.array([before.slopes[0, 2], before.components[0, 1]])
        )
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_a_slope_between_clusters_that_the_analysis_lacks_is_kept():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"school": np.arange(6000) // 5, "x": rng.standard_normal(6000)})
    intercepts = 0.5 * rng.standard_normal(1200)[frame["school"]]
    frame["y"] = 0.5 * frame["x"] + frame.groupby("school")["x"].transform("mean") + intercepts + rng.normal(size=6000)

    def between(frame):
        means = frame.groupby("school").mean()
        return means["x"].cov(means["y"]) / means["x"].var()

    imp = impute(
        frame.assign(x=frame["x"].mask(rng.random(6000) < 0.4)), 3, analysis=mi.Analysis("y ~ x", groups="school")
    )
    assert np.mean([between(each) for each in imp]) == pytest.approx(between(frame), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", mi.Chained(models="linear", sweeps=6)])
def test_both_levels_keep_their_variances(method):
    full, holed = clusters.in_classes(np.random.default_rng(2), 150)
    after = clusters.fit_nested(list(impute(holed, 2, unit=NESTED, method=method)))
    assert after.components.mean(axis=0) == pytest.approx(clusters.fit_nested([full]).components[0], abs=0.08)


@pytest.mark.parametrize("method", ["auto", mi.Chained(sweeps=3)])
def test_a_school_and_a_class_each_get_one_value(classes, method):
    imp = impute(classes, unit=NESTED, method=method)
    assert imp[0].notna().all(axis=None)
    assert (imp[0].groupby("school")["funds"].nunique() == 1).all()
    assert (imp[0].groupby(NESTED)["teacher"].nunique() == 1).all()
    assert (imp[0].groupby("school")["teacher"].nunique() > 1).all()


def test_slopes_that_differ_are_reported_saved_and_continued(pupils, tmp_path):
    imp = impute(pupils, unit=["school"])
    assert [note.columns for note in imp.notes if note.code == "random-slopes"] == [("y", "x")]
    imp.save(tmp_path / "run.mi")
    assert mi.load(tmp_path / "run.mi").more(1, progress=False)[1].equals(impute(pupils, 2, unit="school")[1])


def test_slopes_that_are_alike_leave_the_panel_model():
    frame = clusters.in_classes(np.random.default_rng(0))[1].drop(columns="class")
    assert codes(impute(frame, unit="school")).isdisjoint({"random-slopes", "random-intercepts"})


def test_new_rows_join_their_clusters(pupils):
    old = pupils[pupils["school"] < 20]
    new = pd.DataFrame({"school": [3, 3, 99], "w": np.nan, "x": [0.0, np.nan, 1.0], "y": [np.nan, 1.0, np.nan]})
    filled = impute(old, analysis=MIXED).impute_new(new)[0]
    assert filled.notna().all(axis=None)
    assert (filled["w"][:2] == old["w"][60]).all()


@pytest.mark.parametrize("re_formula", ["0 + C(x)", "~ x + I(x**2)", "1"])
def test_other_random_effects(re_formula):
    frame = clusters.with_drop_out(np.random.default_rng(0), 60, 3)[1]
    imp = impute(frame, analysis=mi.Analysis("y ~ w * x", groups="school", re_formula=re_formula))
    assert imp[0]["y"].between(-10, 12).all()


def test_crossed_or_reversed_labels_are_warned_of(classes):
    frame = classes[["school", "class", "y"]].assign(funds=classes["school"] % 5 + 0.5)
    with pytest.warns(mi.MIWarning, match=r"same label are alike in .*'funds'.*unit=\['school', 'class'\]"):
        impute(frame, unit=NESTED[::-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": ["room", "school"]}, r"outer clusters first.*unit=\['school', 'room'\]"),
        ({"unit": ["school", "copy"]}, "group the rows alike"),
        ({"unit": ["school", "row"]}, "no two rows share both"),
        ({"unit": [*NESTED, "row"]}, "at most two levels"),
        ({"unit": ["funds", "class"]}, "'funds' is missing in rows"),
        ({"unit": NESTED, "time": "row"}, "cannot be combined with time="),
        ({"unit": NESTED, "method": "emb"}, "cannot honour two columns in unit="),
        ({"unit": "class", "analysis": MIXED}, "groups='school', but unit names 'class'"),
        ({"analysis": MIXED, "trend": None}, "cannot honour trend="),
        ({"analysis": mi.Analysis("y ~ x", groups="school", re_formula="y ~ x")}, "no left side"),
        ({"analysis": mi.Analysis("y ~ x", groups="school", re_formula="~C(room)")}, "63 slopes"),
    ],
)
def test_refusals(classes, options, message):
    frame = classes.assign(room=classes.index // 4, copy=classes["school"] + 1, row=classes.index)
    with pytest.raises(mi.MIError, match=message):
        impute(frame, **options)
