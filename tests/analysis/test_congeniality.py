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


@pytest.mark.slow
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
        model = mi.mi_ols(f"c ~ {right}", mi.impute(data, 2, method="emb", seed=1).transform(derive))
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


def notes_of(formula, imp):
    with mi.collect_warnings() as notes:
        mi.mi_ols(formula, imp)
    return notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "right", "code", "columns", "change"),
    [
        ({"terms": "a:c", "method": "emb"}, "a * b", "term-not-in-model", ("a", "b"), {"terms": ["a:b"]}),
        ({"terms": "a:c"}, "a * b", "term-not-in-model", ("a", "b"), {"analysis": mi.Analysis("c ~ a * b")}),
        ({"ids": ["a", "unit"]}, "a", "column-not-in-model", ("a",), {"ids": ("unit",)}),
        ({"ids": ["a", "unit"]}, "a + unit", "column-not-in-model", ("a",), {"ids": None}),
        ({"time": "year", "unit": "unit", "trend": None}, "year", "column-not-in-model", ("year",), {"trend": "auto"}),
    ],
)
def test_the_remedy_ends_the_warning(data, options, right, code, columns, change):
    note = notes_of(f"c ~ {right}", mi.impute(data, 2, seed=1, **options))[0]
    assert note.code == code
    assert note.level == "warning"
    assert note.columns == columns
    assert note.remedy.function == "impute"
    assert note.remedy.options == change
    assert not notes_of(f"c ~ {right}", mi.impute(data, 2, seed=1, **note.remedy.apply(options)))


def test_the_remedy_leaves_out_terms_that_need_a_copy_of_a_column(data):
    imp = mi.impute(data, 2, time="year", unit="unit", trend="smooth", seed=1)
    [note] = notes_of("c ~ b * year + a:b", imp)
    assert set(note.columns) == {"a", "b", "year"}
    assert note.remedy.options == {"terms": ["a:b"]}
    assert notes_of("c ~ b * year", imp)[0].remedy is None


def test_the_remedy_names_columns_whose_labels_are_numbers(data, formula_engine):
    if formula_engine == "formulaic":
        pytest.skip("formulaic reads only labels that are text.")
    numbered = data.rename(columns={"a": 7})
    [note] = notes_of("c ~ Q(7):b", mi.impute(numbered, 2, seed=1))
    assert not notes_of("c ~ Q(7):b", mi.impute(numbered, 2, seed=1, **note.remedy.options))


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("emb", "which the imputation model lacked"),
        (mi.Auto(flexible=False), "which the imputation model lacked"),
        (mi.Auto(models={"c": "linear"}), "which the imputation model lacked"),
        (mi.Auto(flexible=True), "shrink weak ones"),
        (mi.Chained(models="cart", sweeps=2), "shrink weak ones"),
    ],
    ids=["emb", "normal", "partly linear", "flexible", "cart"],
)
def test_the_warning_on_terms_says_what_the_models_can_find(holes, method, words):
    with mi.collect_warnings() as notes:
        mi.mi_ols("c ~ a * b", mi.impute(holes, 2, method=method, seed=1))
    (note,) = [note for note in notes if note.code == "term-not-in-model"]
    assert words in note
    takes_analysis = method == mi.Auto(flexible=True)
    assert note.remedy.options == ({"analysis": mi.Analysis("c ~ a * b")} if takes_analysis else {"terms": ["a:b"]})
    assert "analysis=mi.Analysis('c ~ a * b')" in note
