"""The panels, driven through their controls with no browser."""

import datetime
import threading
from html import unescape

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest
from mi_analysis.widgets import script
from mi_analysis.widgets.parts import Message

import mi_analysis as mi
from mi_analysis import widgets
from tests.support import assert_same, correlated, punch, quiet


def walk(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from walk(child)


def errors(panel):
    return [each.text for each in walk(panel) if isinstance(each, Message) and each.kind == "error"]


def rerun(panel, **names):
    with quiet():
        exec(panel.code, names)
    return names


def test_the_code_gives_the_same_frames_and_names_stay_text():
    names = ["gdp.pc", "a[1]", "it's", "<b>x</b>", '"); raise SystemExit #\n']
    survey = punch(correlated(150, p=5).set_axis(names, axis=1) + 9, 0.15)
    bench = widgets.Workbench(survey, m=3)
    variables = bench.show("Variables")
    for name, role in zip(names, ["log", "sqrt", "continuous", "log", "log"], strict=True):
        variables.column.value = name
        variables.role.value = role
    priors = bench.show("Priors")
    priors.column.value, priors.form.index, priors.row.index = "it's", 1, 1
    priors.add_button.click()
    priors.automatic.value, priors.ridge_size.value = False, 2
    bounds = bench.show("Bounds")
    bounds.column.value = "<b>x</b>"
    bounds.upper.value = 9.5
    result = bench.run()
    analysis = bench.show("Analysis")
    analysis.outcome.value = "<b>x</b>"
    analysis.predictors.value = ("gdp.pc", "a[1]", "it's")
    analysis.fit_button.click()
    assert errors(bench) == []
    scope = rerun(bench, survey=survey)
    assert_same(result, scope["imp"])
    assert scope["table"].to_html() == analysis.table.value
    assert (scope["simulation"].fd == analysis.scenario.simulation.fd).all()
    assert result[0]["<b>x</b>"][survey["<b>x</b>"].isna()].max() < 9.5
    assert '"<b>x</b>": (None, 9.5)' in unescape(bench.listing.value)
    assert not any("<b>" in each.value for each in walk(bench) if isinstance(each, w.HTML))


@pytest.mark.parametrize(
    "value",
    [
        "a\"b'c\\", (1,), {("a", 1): [None, 1e-300, float("inf")]}, np.float32(0.5), pd.Period("2001Q3"),
        pd.Period("2020-01-08", "W"), pd.Timestamp("2020-01-01 03:00", tz="Asia/Tokyo"), datetime.date(2020, 1, 2),
        pd.Timedelta("1D 3ns"), mi.Trend("poly", 2, by_unit=True), mi.Trend("smooth", by_unit=False),
        mi.EMB(min_iter=3), mi.Prior.from_range("x", 1, 2, 0.87, rows=[3]), mi.Prior.from_range("x", 1, 2, 1 / 3),
    ],
    ids=repr,
)  # fmt: skip
def test_values_are_written_so_that_they_come_back(value):
    assert eval(script.literal(value), {"mi": mi, "pd": pd}) == value


def test_every_offered_kind_and_trend_is_valid(freetrade):
    data = freetrade.assign(share=np.linspace(0, 1, 171), flag=freetrade["polity"] > 0, day=pd.Timestamp("2020"))
    panel = widgets.VariablesPanel(data, unit="country", time="year")
    panel.set_in_sight(False)
    for _, label in panel.column.options:
        panel.column.value = label
        for index in range(len(panel.role.options))[::-1] if not panel.role.disabled else ():
            panel.role.index = index
            assert (errors(panel), panel.session.role(label)) == ([], panel.role.value)
    for index in range(len(panel.trend.options)):
        panel.trend.index = index
        assert (errors(panel), panel.session.get("trend")) == ([], panel.trend.value)


@pytest.mark.parametrize("seed", range(4))
def test_after_random_clicks_the_model_is_sound_and_the_code_matches(freetrade, seed):
    trade, rng = freetrade[freetrade["year"] > 1990].drop(columns=["fiveop", "usheg"]), np.random.default_rng(seed)
    bench = widgets.Workbench(trade, m=2)
    bench.panels["Data"].set_in_sight(False)
    parts = [each for name in ("Variables", "Priors", "Bounds") for each in walk(bench.panels[name])]
    controls = [each for each in parts if isinstance(each, w.Dropdown | w.Checkbox | w.Button | w.FloatText)]
    for control in (controls[i] for i in rng.integers(len(controls), size=80)):
        if control.disabled or control.layout.display == "none":
            continue
        if isinstance(control, w.Button):
            control.click()
        elif isinstance(control, w.Dropdown):
            control.index = int(rng.integers(len(control.options))) if control.options else None
        else:
            control.value = not control.value if isinstance(control, w.Checkbox) else float(rng.normal(10, 20))
        assert not [text for text in errors(bench) if "Error: " in text]
        variables = bench.panels["Variables"]
        assert (variables.unit.value, variables.time.value) == (bench.options.get("unit"), bench.options.get("time"))
    assert_same(bench.run(), rerun(bench, trade=trade)["imp"])


def test_an_error_appears_beside_its_cause_and_loses_nothing(freetrade):
    bench = widgets.Workbench(freetrade, unit="country", time="year", trend=None)
    priors, variables = bench.panels["Priors"], bench.panels["Variables"]
    priors.add_button.click()
    priors.form.index, priors.low.value, priors.high.value = 1, 50, 40
    priors.add_button.click()
    assert "the lower first" in priors.message.text
    assert (priors.low.value, priors.high.value, len(priors.priors)) == (50, 40, 1)
    variables.role.value = "ids"
    assert "A prior names 'tariff'" in variables.column_message.text
    assert variables.role.value is None
    priors.remove_button.click()
    assert priors.priors == []


def test_data_that_cannot_be_imputed_yet_can_be_mended(holes):
    panel = widgets.VariablesPanel(holes.assign(empty=np.nan))
    assert "'empty' has no observed value" in panel.problem.text
    panel.column.value = "empty"
    panel.role.value = "ids"
    assert (errors(panel), panel.options) == ([], {"ids": ["empty"]})


def test_the_priors_panel_alone_draws_three_curves(freetrade):
    panel = widgets.PriorsPanel(freetrade, unit="country", time="year", trend=None)
    panel.baseline.thread.join()
    panel.unit.value = "Thailand"
    assert [time for _, time in panel.time.options[1:]] == freetrade.query("country == 'Thailand' and tariff.isna()")[
        "year"
    ].tolist()
    panel.time.value, panel.mean.value, panel.sd.value = 1986, 40, 3
    panel.add_button.click()
    assert panel.priors == [mi.Prior("tariff", 40, 3, unit="Thailand", time=1986)]
    assert {row["curve"] for rows in panel.view.spec["datasets"].values() for row in rows} == {
        "prior",
        "model",
        "posterior",
    }


def test_cancelling_keeps_the_last_result_and_a_change_marks_it_stale(holes):
    bench = widgets.Workbench(holes, m=2)
    first, panel, begun = bench.run(), bench.panels["Run"], threading.Event()
    panel.m.value = 1000
    assert "settings have changed" in bench.code
    panel.progress.observe(
        lambda _: (panel.cancel_button.click(), begun.set()) if panel.progress.value else None, "value"
    )
    panel.run_button.click()
    assert panel.wait() is first
    assert (begun.is_set(), panel.message.text, panel.run_button.disabled) == (True, "Cancelled.", False)
    panel.m.value = 2
    assert "settings have changed" not in bench.code


def test_the_explorer_offers_only_what_works(holes):
    imp = mi.impute(holes, 3, seed=1)
    for source, offered in ((imp, 7), (mi.MIData.from_frames(imp), 4)):
        panel = widgets.DiagnosticsPanel(source)
        assert len(panel.check.options) == offered
        for index in range(offered):
            panel.check.index = index
            assert errors(panel) == []
            assert panel.view.spec or "Checked" in panel.advice.value


def test_a_bad_formula_stays_and_clears_the_old_fit(holes):
    imp = mi.impute(
        holes.assign(yes=(holes["b"] > 0).mask(holes["b"].isna()).astype(float)).drop(columns="b"), 3, seed=1
    )
    panel = widgets.AnalysisPanel(imp)
    panel.outcome.value, panel.predictors.value = "yes", ("a",)
    panel.fit_button.click()
    assert panel.results.params.equals(mi.mi_logit("yes ~ a", imp).fit().params)
    panel.formula.value = "yes ~ nothing"
    panel.fit_button.click()
    assert "nothing" in panel.message.text
    assert (panel.formula.value, panel.results, panel.table.value) == ("yes ~ nothing", None, "")


def test_the_labs_code_gives_its_numbers_and_every_corner_works():
    lab = widgets.TeachingLab()
    lab.correlation.value, lab.mechanism.value = -0.45, "MNAR"
    lab.again.click()
    pd.testing.assert_frame_equal(rerun(lab)["comparison"].data, lab.comparison.data)
    for control in (lab.n, lab.rate, lab.correlation):
        for value in (control.max, control.min)[:: -1 if control is lab.rate else 1]:
            control.value = value
            assert errors(lab) == []
    for control in (lab.method, lab.quantity):
        for index in range(len(control.options)):
            control.index = index
            assert errors(lab) == []


def test_sliders_suit_predictors_of_any_size(holes):
    imp = mi.impute(holes * [1e6, 1, 1e-3, 1], 3, seed=1)
    panel = widgets.AnalysisPanel(imp)
    panel.formula.value = "b ~ a + c"
    panel.fit_button.click()
    assert errors(panel) == []
    assert (rerun(panel, imp=imp)["simulation"].fd == panel.scenario.simulation.fd).all()
