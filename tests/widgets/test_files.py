"""The panels' ways in and out."""

import datetime

import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis import widgets
from tests.support import assert_same
from tests.widgets.test_workbench import errors, rerun


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(panel, name, text):
    content = memoryview(text.encode())
    panel.upload.value = (
        {"name": name, "type": "", "size": len(content), "content": content, "last_modified": datetime.datetime.now()},
    )


def test_an_upload_is_kept_for_the_code_and_replaces_nothing(holes, tmp_path):
    bench = widgets.Workbench(m=2)
    upload(bench.panels["Data"], "../../my data.csv", holes.to_csv(index=False))
    upload(bench.panels["Data"], "my data.csv", holes[:150].to_csv(sep=";", decimal=",", index=False))
    assert sorted(path.name for path in tmp_path.glob("uploads/*")) == ["2-my data.csv", "my data.csv"]
    pd.testing.assert_frame_equal(bench.panels["Data"].data, holes[:150])
    assert_same(bench.run(), rerun(bench)["imp"])


def test_an_ambiguous_file_is_settled_by_the_option_that_the_error_names(tmp_path):
    (tmp_path / "days.csv").write_text("day,x\n01/02/2024,1\n03/04/2024,-9\n05/06/2024,3\n")
    panel = widgets.DataPanel()
    panel.path.value = "days.csv"
    panel.load_path.click()
    assert "dayfirst=" in panel.message.text
    panel.read_options.value = "dayfirst=print('run')"
    panel.load_path.click()
    assert "cannot be read" in panel.message.text
    panel.read_options.value = "dayfirst=True, missing=[-9]"
    panel.load_path.click()
    assert (errors(panel), panel.data["day"].dt.month.tolist(), panel.data["x"].count()) == ([], [2, 4, 6], 2)
    assert 'mi.read_data("days.csv", dayfirst=True, missing=[-9])' in panel.code


@pytest.mark.parametrize(("name", "read"), [("out.dta", mi.MIData.from_long), ("out.mi", mi.load)])
def test_an_export_reads_back_and_replaces_a_file_only_if_ticked(holes, name, read):
    panel = widgets.RunPanel(holes, m=2)
    panel.start()
    result, panel.path.value = panel.wait(), name
    panel.export_button.click()
    assert_same(read(name), result)
    panel.export_button.click()
    assert "exists already" in panel.export_message.text
    panel.overwrite.value = True
    panel.export_button.click()
    assert errors(panel) == []


def test_every_method_runs_and_can_be_checked(holes):
    bench = widgets.Workbench(holes.assign(d=holes["d"].round().clip(-1, 1)), m=4, ordinal="d")
    for index in range(len(bench.panels["Run"].method.options)):
        bench.show("Run").method.index = index
        assert_same(bench.run(), rerun(bench, data=bench.panels["Data"].data)["imp"])
        explorer = bench.show("Diagnostics")
        for check in ("overimpute", "trace_plot"):
            explorer.check.value = check
            assert (errors(bench), bool(explorer.view.spec)) == ([], True)
    assert index == 4
