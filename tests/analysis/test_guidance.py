import ast
import re

import numpy as np
import pytest

import mi_analysis as mi
from tests.support import correlated, punch


@pytest.fixture(scope="module")
def data():
    frame = punch(correlated(200), 0.2, ["b", "c", "d"]).rename(columns={"d": "gdp.pc"})
    return frame.assign(flag=[0, 1] * 100, unit=np.arange(200) // 10, year=np.arange(200) % 10)


def derive(frame):
    return frame.assign(derived=frame["a"] * frame["b"])[5:]


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a * b", ["a:b"]),
        ("b + I(b**2)", ["I(b**2)"]),
        ("I(a * Q('gdp.pc')) + np.power(a, 2)", ["a:Q('gdp.pc')", "I(a**2)"]),
        ("C(flag):b", ["b:flag"]),
        ("bs(b, df=4)", ["I(b**2)"]),
        ("a + b + derived", ["a:b"]),
    ],
)
def test_the_advice_on_terms_ends_the_warning(data, right, terms):
    with pytest.warns(mi.MIWarning, match="the imputation model lacked") as caught:
        model = mi.mi_ols(f"c ~ {right}", mi.impute(data, 2, seed=1).transform(derive))
    advice = ast.literal_eval(re.search(r"terms=(\[.*\])", str(caught[0].message))[1])
    assert sorted(advice) == sorted(terms)
    assert str(caught[0].message) in model.fit().notes
    assert not mi.mi_ols(f"c ~ {right}", mi.impute(data, 2, terms=advice, seed=1).transform(derive)).fit().notes


@pytest.mark.parametrize(
    ("options", "right", "message"),
    [
        ({"ids": "a"}, "a", "'a' taken out of ids="),
        ({"time": "year", "unit": "unit", "trend": None}, "year", "'year'.*trend='auto'"),
        ({"time": "year", "unit": "unit", "trend": mi.Trend("poly", 1)}, "year + C(unit)", "'unit'.*by_unit=True"),
    ],
)
def test_a_column_that_the_model_lacked(data, options, right, message):
    with pytest.warns(mi.MIWarning, match=message):
        mi.mi_ols(f"c ~ {right}", mi.impute(data, 2, seed=1, **options))


def test_no_warning_where_nothing_is_lacking_or_imputed(data):
    imp = mi.impute(data, 2, time="year", unit="unit", seed=1)
    for formula in ("c ~ np.exp(b) + year + C(unit)", "a ~ flag * year"):
        assert not mi.mi_ols(formula, imp).fit().notes


def test_monte_carlo_error_is_the_spread_between_runs(holes):
    imp = mi.impute(holes, 200, seed=1, progress=False)
    results = [mi.mi_ols("b ~ c", imp[first : first + 5]).fit() for first in range(0, 200, 5)]
    spread = np.std([result.params["c"] for result in results], ddof=1)
    assert np.sqrt(np.mean([result.mc_error["c"] ** 2 for result in results])) == pytest.approx(spread, rel=0.25)


def test_von_hippels_rule(survey):
    result = mi.mi_ols("y ~ z", survey).fit()
    odds = result.fmi["z"] / (1 - result.fmi["z"]) * np.exp(1.959964 * (2 / 5) ** 0.5)
    assert result.m_needed(cv=0.1)["z"] == np.ceil(1 + (odds / (1 + odds) / 0.1) ** 2 / 2)
    assert f"m = {result.m_needed().max()} is enough" in " ".join(repr(result).split())


def test_coded_outcomes_from_a_survey_file(holes):
    coded = holes.assign(b=np.sign(holes["b"]) / 2 + 1.5, c=holes["c"].round().clip(-1, 1).astype("category"))
    imp = mi.impute(coded, 2, ordinal="c", seed=1)
    with pytest.raises(mi.MIError, match=r"coded 1 and 2. Write C\(b\)"):
        mi.mi_logit("b ~ a", imp).fit()
    assert mi.mi_logit("C(b) ~ a", imp).fit().params["a"] > 0
    numbers = imp.transform(lambda d: d.astype({"c": float}))
    assert mi.mi_ordinal("c ~ a", imp).fit().params["a"] == pytest.approx(
        mi.mi_ordinal("c ~ a", numbers).fit().params["a"]
    )
