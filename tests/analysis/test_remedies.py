"""The warnings that call for ``analysis=``, and that their remedy ends them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mi_analysis as mi


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 300))
    frame = pd.DataFrame({"x": x, "z": z, "y": x * z + rng.normal(size=300), "time": rng.exponential(np.exp(-x))})
    frame["died"] = (rng.random(300) < 0.7).astype(int)
    frame["school"] = np.arange(300) // 10
    frame.loc[::3, "x"] = np.nan
    return frame


def codes(make, imp):
    with mi.collect_warnings() as notes:
        make(imp)
    return {note.code: note for note in notes}


MODELS = {
    "ols": (lambda imp: mi.mi_ols("y ~ x * z", imp), "term-not-in-model", "Analysis('y ~ x * z')"),
    "glm": (
        lambda imp: mi.mi_glm("died ~ I(x**2)", imp, family=sm.families.Binomial()),
        "term-not-in-model",
        "Analysis('died ~ I(x**2)', family='logit')",
    ),
    "cox": (
        lambda imp: mi.mi_phreg("time ~ x", imp, status="died"),
        "hazard-not-in-model",
        "Analysis('time ~ x', family='cox', status='died')",
    ),
    "mixed": (
        lambda imp: mi.mi_mixedlm("y ~ x", imp, groups="school", re_formula="~x"),
        "slopes-not-in-model",
        "Analysis('y ~ x', groups='school', re_formula='~x')",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_warning_gives_the_call_that_ends_it(table, name):
    make, code, call = MODELS[name]
    note = codes(make, mi.impute(table, 2, seed=1))[code]
    assert f"analysis=mi.{call}" in note
    assert not codes(make, mi.impute(table, 2, seed=1, **note.remedy.apply()))


def test_the_terms_of_another_outcome_still_warn(table):
    imp = mi.impute(table, 2, analysis="y ~ x * z", seed=1)
    assert "term-not-in-model" in codes(lambda imp: mi.mi_ols("time ~ x * z", imp), imp)
    assert "term-not-in-model" in codes(lambda imp: mi.mi_ols("y ~ x * z + I(x**2)", imp), imp)


def test_a_cox_fit_does_not_warn_if_the_hazard_was_a_column_or_no_covariate_was_imputed(table):
    ordered = table.sort_values("time")
    hazard = (ordered["died"] / np.arange(300, 0, -1)).cumsum()
    with_hazard = mi.impute(table.assign(hazard=hazard), 2, seed=1)
    assert not codes(MODELS["cox"][0], with_hazard)
    assert not codes(lambda imp: mi.mi_phreg("time ~ z", imp, status="died"), mi.impute(table, 2, seed=1))
