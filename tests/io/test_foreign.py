"""Files that R and haven wrote. tests/reference/foreign.R has the values that are expected here."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mi_analysis as mi
from mi_analysis.io import readstat
from tests.support import REFERENCE, correlated, punch, quiet

FOLDER = REFERENCE / "foreign"
LABELLED = ["tagged.dta", "tagged.rds", "declared.sav", "declared.zsav", "declared.rds"]


def values(series):
    return [None if pd.isna(value) else value for value in series.astype(object)]


@pytest.mark.parametrize("name", [*LABELLED, "tagged.sas7bdat", "tagged.xpt"])
def test_values_and_variable_labels(name):
    frame = mi.read_data(FOLDER / name)
    assert values(frame["wage"]) == [10.5, None, 12.25, None, 30, None, 8, None]
    assert values(frame["region"]) == [1, 2, 3, 1, None, 2, 3, 1]
    assert values(frame["female"]) == [0, 1, 1, 0, 1, None, 0, 1]
    assert values(frame["town"])[:4] == ["Köln", "Oslo", None, "Oslo"]
    assert values(frame["born"])[:3] == [pd.Timestamp("1984-03-25"), pd.Timestamp("1959-12-31"), None]
    assert values(frame["seen"].dt.tz_localize(None))[6:] == [pd.Timestamp("2024-05-06 13:08:09"), None]
    assert frame["wage"].dtype == frame["age"].dtype == float
    assert frame.attrs["variable_labels"] == {"region": "Région", "age": "Age in years", "wage": "Hourly wage"}


@pytest.mark.parametrize("name", LABELLED)
def test_only_wholly_labelled_columns_become_categories(name):
    frame = mi.read_data(FOLDER / name)
    labels = frame.attrs["value_labels"]
    assert labels["region"] == {1: "North", 2: "South", 3: "Île-de-France"}
    assert (labels["female"], labels["age"], "wage" in labels) == ({0: "No", 1: "Yes"}, {90: "90 or older"}, False)
    assert frame["region"].dtype == pd.CategoricalDtype([1, 2, 3])
    assert mi.read_data(FOLDER / name, categorical=False)["region"].dtype == float
    assert any("(Not employed) in 2 cells" in note for note in frame.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "code"),
    [
        *((name, "Not employed") for name in [*LABELLED, "old.dta"]), ("tagged.dta", ".a"), ("tagged.rds", [".a"]),
        ("tagged.sas7bdat", {"wage": ".A"}), ("declared.sav", -8), ("declared.rds", {"wage": [-8.0]}),
    ],
)  # fmt: skip
def test_cells_that_do_not_apply_stay_missing(name, code):
    frame = mi.read_data(FOLDER / name, not_applicable=code)
    with quiet():
        imp = mi.impute(frame[["id", "wage"]].sort_values("id", ascending=False), m=2, seed=1)
    assert imp[1].query("wage.isna()")["id"].tolist() == [6, 2]


def test_spss_text_codes_and_levels():
    frame = mi.read_data(FOLDER / "declared.sav")
    assert values(frame["party"])[:3] == ["L", "R", None]
    assert frame["grade"].dtype == pd.CategoricalDtype([1, 2, 3], ordered=True)
    assert mi.read_data(FOLDER / "declared.rds")["grade"].dtype == pd.CategoricalDtype(["low", "mid", "high"], True)


def test_a_declared_code_in_a_date_column(tmp_path):
    frame = pd.DataFrame({"day": [86400.0 * 150_000, 99, np.nan]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_format={"day": "DATE11"}, missing_ranges={"day": [99]})
    assert values(mi.read_data(tmp_path / "a.sav")["day"]) == [pd.Timestamp("1993-06-21"), None, None]


def test_a_portable_file_with_a_declared_code(tmp_path):
    """The library cannot write the declaration, so its record is put in: tag 8, and 99 in base 30."""
    pyreadstat.write_por(pd.DataFrame({"A": [1.5, 99, np.nan]}), path := tmp_path / "a.por", column_labels=[""])
    text = "".join(path.read_text().splitlines()).replace("5/8/2/5/8/2/", "5/8/2/5/8/2/839/")
    path.write_bytes("".join(text[k : k + 80].ljust(80, "Z") + "\r\n" for k in range(0, len(text), 80)).encode())
    assert values(mi.read_data(path)["A"]) == [1.5, None, None]


def test_a_sas_catalog_beside_the_data_gives_labels(tmp_path, monkeypatch):
    """No free program writes a catalog, so the library's reading of one is stood in for."""
    path = shutil.copy(FOLDER / "tagged.sas7bdat", tmp_path)
    (tmp_path / "formats.sas7bcat").write_text("damaged")
    with pytest.warns(mi.MIWarning, match="'formats.sas7bcat' cannot be read"):
        mi.read_data(path)
    raw, meta = pyreadstat.read_sas7bdat(path)
    meta.variable_to_label["female"], catalog = "YESNO", SimpleNamespace(value_labels={"YESNO": {0.0: "No"}})
    monkeypatch.setitem(readstat._READERS, "SAS", lambda name, **options: (raw, meta))
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda name: (None, catalog))
    assert mi.read_data(path).attrs["value_labels"] == {"female": {0: "No"}}


def test_r_types():
    with pytest.warns(mi.MIWarning, match="'nested' is a list"):
        frame = mi.read_data(FOLDER / "one.RData")
    assert frame.index.tolist() == ["first", "second", "third"]
    noon = pd.Timestamp("2024-07-01 12:00", tz="Europe/Paris")
    assert {name: values(series) for name, series in frame.items()} == {
        "n": [1, None, 3], "x": [0.5, None, None], "ok": [True, None, False], "word": ["é", None, None],
        "kind": ["b", None, "a"], "at": [noon, noon + pd.Timedelta(seconds=1.5), None], "scaled": [-1, 0, 1],
    }  # fmt: skip
    assert frame["kind"].cat.categories.tolist() == ["b", "a", "unused"]


def test_a_workspace_with_several_frames_or_none():
    with pytest.raises(mi.MIError, match="'people', 'other'.*table="):
        mi.read_data(FOLDER / "two.RData")
    assert mi.read_data(FOLDER / "two.RData", table="other")["z"].tolist() == [1, 2]
    with pytest.raises(mi.MIError, match="no data frame"):
        mi.read_data(FOLDER / "vector.rds")


@pytest.mark.parametrize("name", ["tagged.dta", "declared.sav", "tagged.sas7bdat", "tagged.rds", "one.RData"])
def test_a_file_that_is_cut_short(tmp_path, name):
    content = (FOLDER / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 3 // 4])
    with pytest.raises(mi.MIError, match="cannot be read"):
        mi.read_data(tmp_path / name)


def test_parquet_keeps_labels_and_marks(tmp_path):
    frame = mi.read_data(FOLDER / "tagged.dta", not_applicable=".a")
    frame.to_parquet(tmp_path / "a.parquet")
    again = mi.read_data(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(again, frame)
    assert again.attrs | {"notes": []} == frame.attrs | {"notes": []}


@pytest.fixture
def survey(tmp_path):
    def read(column, **options):
        pd.DataFrame({"id": np.arange(len(column)), "x": column}).to_csv(tmp_path / "a.csv", index=False)
        return mi.read_data(tmp_path / "a.csv", **options)

    return read


RNG = np.random.default_rng(0)
SCALE, AGES, INCOMES = RNG.integers(1, 6, 400), RNG.integers(18, 91, 2000), RNG.lognormal(7, 1, 400).round()


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        (SCALE, [9]), (SCALE, [7, 7, 8, 9]), (SCALE, [-9]), (SCALE, [98, 99]), (SCALE, [-1, -1]), (AGES, [999]),
        (AGES, [-99]), (AGES, [-9] * 3), (INCOMES, [9999] * 30), (RNG.normal(size=300), [-999]),
        (np.tile(SCALE, 40), [99]),
    ],
)  # fmt: skip
def test_likely_codes_are_warned_of_and_kept(survey, column, codes):
    coded, distinct = np.append(column, codes), sorted(set(codes))
    with pytest.warns(mi.MIWarning, match=f"{', '.join(map(str, distinct))} in 'x'.*missing="):
        assert survey(coded)["x"].tolist() == coded.tolist()
    assert survey(coded, missing={"x": distinct})["x"].isna().tolist() == np.isin(coded, codes).tolist()


@pytest.mark.parametrize(
    "column",
    [
        np.arange(100), np.arange(1000), RNG.integers(0, 10, 400), RNG.integers(-9, 10, 400), RNG.integers(-1, 2, 400),
        RNG.integers(18, 100, 3000), RNG.poisson(3, 2000), INCOMES, RNG.integers(-10, 11, 400), RNG.normal(size=400),
    ],
)  # fmt: skip
def test_ordinary_values_are_not_taken_for_codes(survey, column):
    assert survey(column).attrs["notes"] == []


def test_codes_beside_numbers_too_large_to_count_from(survey):
    with pytest.warns(mi.MIWarning, match="-9 in"):
        survey([-9, 1.5, 1e20])


def test_a_labelled_refusal_is_warned_of(tmp_path):
    labels = {"x": {1: "Yes", 2: "No", 3: "Don't know"}}
    pyreadstat.write_sav(pd.DataFrame({"x": [1.0, 2, 3]}), tmp_path / "a.sav", variable_value_labels=labels)
    with pytest.warns(mi.MIWarning, match="3 in 'x'"):
        mi.read_data(tmp_path / "a.sav")
    frame = mi.read_data(tmp_path / "a.sav", missing="Don't know")
    assert (values(frame["x"]), frame.attrs["value_labels"]) == ([1, 2, None], {"x": {1: "Yes", 2: "No"}})


def test_words_and_numbers_that_do_not_apply_in_a_text_file(survey):
    column = punch(correlated(60), 0.2)["a"].astype(object)
    column[[3, 4, 5]] = "N/A", -8, "skipped"
    imp = mi.impute(survey(column, not_applicable=["N/A", -8], missing="skipped"), m=2, seed=1)
    assert np.flatnonzero(imp[0]["x"].isna()).tolist() == [3, 4]
    with pytest.warns(mi.MIWarning, match="No cell has 'skiped'"):
        survey([1.5, 2.5], not_applicable="skiped")
