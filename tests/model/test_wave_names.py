"""The order of waves that have names."""

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis import teaching
from mi_analysis.model.timeline import Clock
from tests.support import assert_same

VISITS = ["Baseline", "Week 2", "Week 12", "Month 6"]
TELLING = [
    VISITS,
    ["pre", "post"],
    ["Pre", "Mid", "Post", "Follow-up"],
    ["V1", "V2", "V10"],
    ["Screening", "Baseline", "Day 10", "2 weeks", "3 months", "1 year", "Follow-up"],
    ["Day -7", "Day 0", "Day 14"],
    ["Baseline", "Midline", "Endline"],
    ["BL", "W4", "W12", "M6", "EOT"],
    ["Cycle 1 Day 1", "Cycle 1 Day 15", "Cycle 2 Day 1"],
    ["first", "second", "third", "fourth"],
    ["Baseline", "FU1", "FU2"],
    ["Jan", "Feb", "Mar"],
    ["1", "2", "10"],
]
KEYS = {"unit": "person", "time": "visit", "seed": 1}


def panel(names, n=30):
    rng = np.random.default_rng(0)
    person, wave = np.indices((n, len(names))).reshape(2, -1)
    y = rng.normal(size=n)[person] + wave + rng.normal(size=wave.size)
    is_hole = (rng.random(wave.size) < 0.2) & (wave > 0)
    return pd.DataFrame({"person": person, "visit": np.array(names)[wave], "y": np.where(is_hole, np.nan, y)})


def order(frame):
    return list(Clock.of(frame["visit"], frame["person"]).names.names)


@pytest.mark.parametrize("names", TELLING, ids=" ".join)
def test_names_give_the_order_however_the_file_is_sorted(names):
    frame = panel(names)
    assert order(frame) == names
    assert order(frame.sort_values(["person", "visit"])) == names
    assert order(frame.sample(frac=1, random_state=0).astype({"visit": "category"})) == names


def test_the_file_gives_the_order_of_other_names_though_the_first_unit_lacks_one():
    names = ["intake", "taper", "review", "closing"]
    assert order(panel(names).drop(index=1)) == names
    shuffled = panel(names).sample(frac=1, random_state=0)
    assert order(shuffled.astype({"visit": pd.CategoricalDtype(names)})) == names


def test_an_order_that_nothing_gives_is_an_error_and_a_doubtful_one_a_warning():
    frame = panel(["intake", "taper", "review"])
    with pytest.raises(mi.MIError, match=r"comes before .* pd.Categorical\(df\['visit'\]"):
        mi.impute(frame.sample(frac=1, random_state=0), **KEYS)
    with pytest.warns(mi.MIWarning, match="also their alphabetical order"):
        mi.impute(frame.sort_values(["person", "visit"]), 1, **KEYS)
    with pytest.raises(mi.MIError, match="If they are one wave, give them one name"):
        mi.impute(panel(VISITS).assign(visit=lambda f: f["visit"].mask(f.index == 1, "week 2")), **KEYS)


@pytest.mark.parametrize("names", [["2020-01-15", "2020-02-15"], ["Q4 2020", "Q1 2021"], ["Dec 2020", "Jan 2021"]])
def test_dates_as_text_are_not_names(names):
    with pytest.raises(mi.MIError, match=r"pd\.to_datetime"):
        mi.impute(panel(names), **KEYS)


def test_all_that_reads_the_times_agrees(tmp_path):
    frame = panel(VISITS).sort_values(["person", "visit"])
    days = frame.assign(visit=frame["visit"].map(dict(zip(VISITS, [0, 14, 84, 182.625], strict=True))))
    imp = mi.impute(frame, 2, **KEYS)
    assert imp[1]["y"].equals(mi.impute(days, 2, **KEYS)[1]["y"])
    assert any("'Baseline', 'Week 2', 'Week 12', 'Month 6', as their names say" in note for note in imp.notes)
    assert mi.tscs_plot(imp, "y", unit=0).data["time"].tolist() == VISITS
    assert mi.missingness_map(imp).data["time"].cat.categories.tolist() == VISITS
    carried = [teaching.fill(each, "locf", unit="person", time="visit")["y"] for each in (frame, days)]
    assert carried[0].equals(carried[1])
    imp[:1].save(tmp_path / "run.mi")
    assert_same(mi.load(tmp_path / "run.mi").more(1), imp)
    assert imp.impute_new(frame.tail(2).assign(y=np.nan))[0]["y"].notna().all()
    with pytest.raises(mi.MIError, match="'Year 2', which is not among the waves"):
        imp.impute_new(frame.tail(1).assign(visit="Year 2"))
