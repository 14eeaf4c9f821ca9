"""The notes' remedies as buttons. After each, the code in view gives the same imputations."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mi_analysis as mi
from mi_analysis import widgets
from tests.support import assert_same, correlated, punch
from tests.widgets.support import errors, rerun


def codes(imp):
    return [note.code for note in imp.notes]


def press(bench, code):
    """The button of each such note on the last run."""
    for note in bench.result.notes:
        if note.code == code:
            button = bench.panels["Run"].remedies.buttons[note.remedy.label]
            assert not button.disabled
            button.click()
            assert button.disabled
    assert errors(bench) == []


def survey():
    frame = correlated(300, 3).assign(sex=["df's", "f", "f"] * 100, age=np.random.default_rng(2).integers(0, 90, 300))
    frame = punch(frame, 0.05, ["b", "c"])
    return frame.assign(b=frame["b"].mask(frame["sex"] != "f"), c=frame["c"].mask(frame["age"] < 18))


CASES = {
    "identifier-left-out": (lambda holes: holes.assign(row=np.arange(200)), {}, 'continuous=["row"]'),
    "relations-kept": (lambda holes: holes.assign(e=holes["a"] + holes["b"]), {}, "constraints=None"),
    "scale-chosen": (
        lambda holes: holes.assign(b=np.exp(holes["b"]), unit=np.arange(200) // 10),
        {"unit": "unit", "trend": mi.Trend("poly", 0, by_unit=True)},
        'continuous=["b"]',
    ),
    "few-sweeps": (lambda holes: punch(holes, 0.7, seed=2), {"method": mi.Auto(sweeps=1)}, "method=mi.Auto(sweeps=4)"),
    "blank-for-group": (
        lambda holes: survey(),
        {},
        """skip={"b": data["sex"] == "df's", "c": data["age"] < 18}""",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("code", CASES)
def test_a_button_makes_its_remedy_and_writes_it(code, holes):
    make, options, written = CASES[code]
    data = make(holes)
    bench = widgets.Workbench(data, m=2, **options)
    assert code in codes(bench.run())
    press(bench, code)
    assert written in bench.code
    assert "settings have changed" in bench.code
    assert code not in codes(bench.run()) or code == "few-sweeps"
    assert_same(rerun(bench, data=data)["imp"], bench.result)


@pytest.mark.slow
def test_skipped_cells_join_earlier_ones_and_can_be_imputed_again():
    data = pl.from_pandas(survey())
    earlier = [True] * 30 + [False] * 270
    bench = widgets.Workbench(data, m=2, skip={"b": earlier})
    bench.run()
    press(bench, "blank-for-group")
    frame = bench.run()[0]
    assert frame["b"].isna().equals(survey()["b"].isna() & (pd.Series(earlier) | (frame["sex"] != "f")))
    assert_same(rerun(bench, data=data)["imp"], bench.result)
    assert bench.panels["Priors"].baseline.get() is None

    variables = bench.show("Variables")
    variables.column.value = "b"
    variables.unskip_button.click()
    assert list(bench.options["skip"]) == ["c"]
    assert '"b"' not in bench.code
    bench.panels["Priors"].baseline.thread.join()
    bench.session.load(survey())
    assert bench.options == {}


def test_a_button_does_not_undo_a_later_change(holes):
    bench = widgets.Workbench(holes.assign(e=holes["a"] + holes["b"]), m=2)
    bench.run()
    bench.panels["Variables"].relations.stated.value = "c < 9"
    assert bench.panels["Run"].remedies.buttons["Keep no relations"].disabled


@pytest.mark.slow
def test_the_advice_has_buttons_too_unless_there_are_no_settings(holes):
    bench = widgets.Workbench(holes, m=2)
    imp = bench.run()
    panel = bench.show("Diagnostics")
    panel.check.value = "diagnose"
    panel.remedies.buttons["Make 50 imputations"].click()
    assert (bench.panels["Run"].m.value, "m=50" in bench.code, errors(bench)) == (50, True, [])
    alone = widgets.DiagnosticsPanel(imp)
    alone.check.value = "diagnose"
    assert alone.remedies.buttons == {}
