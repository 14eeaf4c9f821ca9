"""``complete=True``."""

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi
from mi_analysis.data.marks import mark
from tests.support import assert_same, quiet

KEYS = {"unit": "person", "time": "week", "ids": "name", "seed": 1}


@pytest.fixture(scope="module")
def full():
    rng = np.random.default_rng(0)
    person, wave = np.indices((40, 3)).reshape(2, -1)
    y = rng.normal(size=40)[person] + wave + rng.normal(size=120)
    columns = {"person": person, "week": 4 * wave, "name": [f"p{i}" for i in person], "arm": person % 2 == 0}
    columns |= {"site": pd.Categorical(np.array(list("abc"))[person % 3]), "price": np.array([3, 9, 4])[wave]}
    return pd.DataFrame(columns | {"y": y, "score": rng.integers(20, 60, 120), "ill": rng.random(120) < 0.5})


@pytest.fixture
def frame(full):
    return full[full.index % 7 != 3].copy()


def test_absent_rows_are_imputed_as_blank_ones_would_be(full, frame, tmp_path):
    imp = mi.impute(frame, 2, complete=True, **KEYS)
    result = imp[0]
    fixed = ["person", "week", "name", "arm", "site", "price"]
    pd.testing.assert_frame_equal(result[fixed].reset_index(drop=True), full[fixed])
    pd.testing.assert_frame_equal(result.loc[frame.index], frame)
    assert result.index.difference(frame.index).tolist() == list(range(120, 137))
    blank = full.astype({"score": "Int64", "ill": "boolean"})
    blank.loc[full.index % 7 == 3, ["y", "score", "ill"]] = None
    np.testing.assert_allclose(result["y"], mi.impute(blank, 1, **KEYS)[0]["y"])
    assert any(note.code == "rows-added" and "17 rows" in note for note in imp.notes)
    imp[:1].save(tmp_path / "run.mi")
    assert_same(mi.load(tmp_path / "run.mi").more(1), imp)


@pytest.mark.parametrize(
    "options", [{"method": "chained", "trend": None}, {"method": "emb", "trend": None}, {"by": "arm"}], ids=str
)
def test_other_methods_take_it(frame, options):
    with quiet():
        result = mi.impute(frame.drop(columns="site"), 1, complete=True, **KEYS, **options)[0]
    assert result.shape[0] == 120
    assert result.notna().all(axis=None)


@pytest.mark.parametrize("index", ["text", "repeated", "keys"])
def test_any_index_gets_new_labels(frame, index):
    frame = {
        "text": frame.set_axis([f"r{i}" for i in frame.index]),
        "repeated": frame.set_axis(frame.index % 5),
        "keys": frame.set_index(["person", "week"], drop=False),
    }[index]
    result = mi.impute(frame, 1, complete=True, **KEYS)[0]
    is_new = ~result.index.isin(frame.index)
    assert result.index[~is_new].equals(frame.index)
    assert result.index[is_new].nunique() == 17


def test_options_for_rows_still_line_up(frame):
    frame.loc[[20, 50], "y"] = np.nan
    frame["score"] = frame["score"].mask(frame["arm"])
    priors = [mi.Prior("y", 30, 0.01, rows=frame.index == 50), mi.Prior("y", -30, 0.01, unit=1, time=0)]
    options = {"skip": {"y": frame.index == 20, "score": frame["arm"]}, "priors": priors}
    errors = {"y": np.where(frame.index == 100, 0.5, 0)}
    result = mi.impute(frame, 1, complete=True, measurement_error=errors, **options, **KEYS)[0]
    assert result.index[result["y"].isna()].tolist() == [20]
    assert result["y"][[50, 120]].tolist() == pytest.approx([30, -30], abs=0.1)
    assert result["score"].isna().equals(result["arm"].rename("score"))
    assert frame.index[frame["y"].notna() & (result["y"][frame.index] != frame["y"])].tolist() == [100]


def test_marks_extend_to_the_added_rows(full):
    marked = full.assign(y=full["y"].mask(full["arm"]))
    mark(marked, {"y": full["arm"].to_numpy()})
    with quiet():
        result = mi.impute(marked[marked.index % 7 != 0], 1, complete=True, **KEYS)[0]
        again = mi.impute(result, 1, **KEYS)[0]
    assert result["y"].isna().tolist() == again["y"].isna().tolist() == full["arm"].tolist()


def test_visits_near_a_wave_count_as_that_wave(frame):
    days = frame.assign(week=7 * frame["week"] + np.random.default_rng(0).integers(-3, 4, len(frame)))
    assert len(mi.impute(days, 1, complete=True, **KEYS)[0]) == 120


def test_what_has_no_schedule_is_refused(frame):
    with pytest.raises(mi.MIError, match="needs unit= and time="):
        mi.impute(frame, complete=True, unit="person")
    with pytest.raises(mi.MIError, match="few units share each"):
        mi.impute(frame.assign(week=np.random.default_rng(0).random(len(frame))), complete=True, **KEYS)
