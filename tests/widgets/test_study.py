"""The analysis and the study's design, set on the Run tab or brought along."""

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis import widgets
from tests.support import assert_same, quiet
from tests.widgets.support import errors, rerun

pytestmark = pytest.mark.filterwarnings("ignore::mi_analysis.MIWarning")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    room = np.repeat(np.arange(24), 6)
    frame = pd.DataFrame({"school": room // 3, "room": room, "wave": np.tile(np.arange(6), 24)})
    frame["the 'arm'"] = np.where(room < 12, "a", "b")
    frame["w"] = rng.uniform(1, 3, room.size)
    frame["x"] = rng.normal(size=room.size)
    frame["y"] = np.exp(0.3 * frame["x"] + 0.3 * rng.normal(size=room.size))
    frame["died"] = rng.integers(2, size=room.size)
    return frame.assign(x=frame["x"].mask(rng.random(room.size) < 0.2))


def assert_code_repeats(bench, data):
    assert errors(bench) == []
    assert_same(bench.run(), rerun(bench, data=data)["imp"])


def test_the_analysis_groups_and_weights_reach_the_call_and_a_saved_run(data, tmp_path):
    bench = widgets.Workbench(data, m=2, ids=["school", "room"])
    panel = bench.show("Run")
    panel.analysis.formula.value = "y ~ x + I(x**2)"
    assert bench.options["analysis"] == "y ~ x + I(x**2)"
    panel.analysis.family.value = "cox"
    panel.analysis.status.value = "died"
    panel.design.by.value = ["the 'arm'"]
    panel.design.weights.value = "w"
    assert 'analysis=mi.Analysis("y ~ x + I(x**2)", family="cox", status="died")' in bench.code
    assert_code_repeats(bench, data)

    panel.path.value = str(tmp_path / "run.mi")
    panel.export()
    later = widgets.Workbench(mi.load(tmp_path / "run.mi"))
    shown = later.show("Run")
    assert (shown.analysis.status.value, shown.design.by.value) == ("died", ("the 'arm'",))
    assert shown.design.by.disabled
    later.show("Data").load(data)
    assert later.options == {name: bench.options[name] for name in ("analysis", "by", "weights")}
    panel.design.ungroup_button.click()
    assert "by" not in bench.options


def test_a_second_unit_and_a_mixed_analysis(data):
    bench = widgets.Workbench(data, m=2, ids="school")
    panel = bench.show("Run")
    assert panel.design.outer.disabled
    bench.show("Variables").unit.value = "room"
    panel.design.outer.value = "school"
    assert bench.options == {"unit": ["school", "room"]}
    for title in bench.panels:
        bench.show(title)
    panel.analysis.formula.value = "y ~ x"
    panel.analysis.groups.value = "room"
    panel.analysis.re_formula.value = "~x"
    assert 'mi.Analysis("y ~ x", groups="room", re_formula="~x")' in bench.code
    assert_code_repeats(bench, data)


def test_absent_rows_are_added_while_there_are_units_and_times(data):
    data = data.drop(index=[5, 40])
    bench = widgets.Workbench(data, m=2, unit="room", time="wave")
    bench.show("Run").design.complete.value = True
    assert_code_repeats(bench, data)
    assert len(bench.result[0]) == len(data) + 2
    assert widgets.RunPanel(bench.result).design.complete.value
    bench.show("Variables").time.value = None
    assert bench.options == {"unit": "room"}


def test_a_refused_entry_stays_and_changes_nothing(data):
    panel = widgets.RunPanel(data, m=2)
    panel.analysis.formula.value = "y ~ nothing"
    panel.design.by.value = ["room"]
    assert "nothing" in panel.analysis.message.text
    assert "room" in panel.design.message.text
    assert (panel.analysis.formula.value, panel.design.by.value, panel.options) == ("y ~ nothing", (), {})


def test_the_callers_variables_and_odd_text_are_written_into_the_code(data):
    power = 2  # noqa: F841  (The formula reads it.)
    bench = widgets.Workbench(data, m=2, analysis="""y ~ I(x**power) + Q("the 'arm'")""")
    assert 'eval_env={"power": 2}' in bench.code
    assert_code_repeats(bench, data)
    assert bench.show("Analysis").formula.value == bench.options["analysis"].formula


def test_a_remedy_brings_them(data):
    panel = widgets.RunPanel(data, m=2, unit="room")
    options = {"analysis": mi.Analysis("died ~ x", "probit"), "by": ["the 'arm'"], "unit": ("school", "room")}
    with quiet():
        panel.session.apply(mi.Remedy("All", options))
    assert (panel.analysis.family.value, panel.design.outer.value) == ("probit", "school")
    assert 'unit=["school", "room"]' in panel.code
