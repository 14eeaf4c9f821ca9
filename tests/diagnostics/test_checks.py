"""Dispersion, densities, missingness, series, priors and advice, as numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mi_analysis as mi
from mi_analysis.diagnostics import describe_columns, distribution, prior_effect
from tests.support import correlated, drawn, punch, quiet


def flat(data, m=2, **options):
    with quiet():
        return mi.impute(data, m, time="year", unit="country", trend=None, seed=1, **options)


@pytest.mark.parametrize("seed", range(3))
def test_disperse_tells_one_mode_from_the_manuals_unidentified_model(freetrade, seed):
    good = mi.disperse(flat(freetrade), seed=seed)
    assert (good.modes, good.problems) == (1, ())
    assert good.data.groupby("chain")["pc1"].last().abs().max() < 0.01
    doubled = freetrade.assign(tariff2=2 * freetrade["tariff"] + 3)
    bad = mi.disperse(flat(doubled), seed=seed)
    assert bad.modes > 1
    assert "'tariff', 'tariff2' can be predicted exactly" in bad.problems[0]
    assert mi.disperse(flat(doubled, ridge=2), seed=seed).problems == ()


def test_disperse_finds_murrays_two_peaks():
    """In Murray's (1977) twelve rows, the correlation has maxima at -1/2 and 1/2."""
    x, y = [1, 1, -1, -1, 2, 2, -2, -2, *[np.nan] * 4], [1, -1, 1, -1, *[np.nan] * 4, 2, 2, -2, -2]
    data = pd.DataFrame({"x": x * 10, "y": y * 10}, dtype=float)
    assert mi.disperse(mi.impute(data, 2, continuous=["x", "y"], seed=1), chains=12).modes == 2


def test_disperse_names_columns_that_are_never_seen_together():
    data = correlated(400)
    data.loc[:199, "c"] = data.loc[200:, "d"] = np.nan
    with quiet():
        assert "covariance of 'c', 'd'" in mi.disperse(mi.impute(data, 2, seed=1)).problems[0]


def curve(figure, **which):
    data = figure.data
    for name, value in which.items():
        data = data[data[name].isna() if value is None else data[name] == value]
    return data["value"].to_numpy(), data["density"].to_numpy()


def test_densities_match_the_truth_on_the_log_scale_and_stop_at_bounds():
    data = punch(correlated(20_000).assign(b=lambda d: np.exp(d["b"])), 0.3, ["b", "c"])
    imp = mi.impute(data, 3, log="b", bounds={"c": (0, None)}, seed=1)
    for source in ("observed", "imputed"):
        x, height = curve(mi.compare_density(imp, "b"), source=source, imputation=None)
        assert height == pytest.approx(stats.norm.pdf(np.log(x)), abs=0.025)
    x, height = curve(mi.compare_density(imp, "c"), source="imputed", imputation=None)
    assert x.min() > 0
    assert np.trapezoid(height, x) == pytest.approx(1, abs=0.02)


def test_categories_are_compared_by_share_under_their_labels(holes):
    data = holes.assign(b=np.sign(holes["b"]))
    data.attrs["value_labels"] = {"b": {-1: "no", 1: "yes"}}
    imp = mi.impute(data, 4, seed=1)
    for source in (imp, mi.MIData.from_frames(imp, data)):
        table = mi.compare_density(source, "b").data.query("imputation.isna() and value == 'yes'")
        assert table["share"].tolist() == pytest.approx(
            [(data["b"].dropna() == 1).mean(), (drawn(imp, "b") == 1).mean()]
        )


def test_the_map_counts_every_missing_cell(freetrade):
    data = punch(correlated(10_007, p=26), 0.1)
    tiles = mi.missingness_map(data).data
    counted = (tiles["missing"] * (tiles["last"] - tiles["first"] + 1)).groupby(tiles["column"]).sum()
    assert counted.tolist() == pytest.approx(data.isna().sum().tolist())
    tiles = mi.missingness_map(flat(freetrade.sample(frac=1, random_state=0))).data.query("column == 'polity'")
    expected = freetrade[freetrade["polity"].isna()]
    assert set(tiles.query("missing == 1")[["unit", "time"]].itertuples(False, None)) == set(
        zip(expected["country"], expected["year"].astype(str), strict=True)
    )


def test_patterns_equal_a_plain_count():
    data = pd.DataFrame(np.where(np.random.default_rng(0).random((3000, 70)) < 0.005, np.nan, 1))
    counts = data.isna().apply(lambda row: tuple(row.index[row]), axis=1).value_counts()
    table = mi.missing_patterns(data, top=60).data
    assert table["rows"].tolist() == counts.iloc[:60].tolist() == [counts.to_dict()[p] for p in table["missing"]]


def test_series_hold_the_observed_values_and_t_limits(freetrade):
    imp = flat(freetrade.iloc[::-1], 8, log="tariff")
    table, own = mi.tscs_plot(imp, "tariff", unit="Malaysia").data, freetrade.query("country == 'Malaysia'")
    assert table["estimate"].mask(table["imputed"]).tolist() == pytest.approx(own["tariff"].tolist(), nan_ok=True)
    logs = np.log([frame["tariff"][own.index[own["tariff"].isna()]] for frame in imp])
    upper = np.exp(logs.mean(0) + stats.t.ppf(0.95, 7) * logs.std(0, ddof=1) * np.sqrt(9 / 8))
    assert table["conf_high"].dropna().to_numpy() == pytest.approx(upper)
    assert mi.tscs_plot(flat(freetrade, 3, bounds={"tariff": (0, None)}), "tariff").data["conf_low"].min() == 0
    with pytest.raises(mi.MIError, match="Did you mean 'Malaysia'"):
        mi.tscs_plot(imp, "tariff", unit="Malasia")


def test_traces_are_the_chains_histories(holes):
    imp = mi.impute(holes, 3, seed=1)
    line = mi.trace_plot(imp).data.query("quantity == 'loglik' and imputation == 2")
    assert line["value"].tolist() == imp.chains[2].history["loglik"].tolist()


@pytest.mark.parametrize("options", [{}, {"log": "b"}, {"sqrt": "b"}, {"bounds": {"b": (None, 21)}}])
def test_the_preview_of_a_prior_matches_a_run_with_it(options):
    data = punch(correlated(1000), 0.1, ["b"]) * 2 + 20
    row = data.index[data["b"].isna()][0]
    prior = mi.Prior("b", 22, 1.5, rows=[row])
    plain = mi.impute(data, 300, seed=1, **{k: v for k, v in options.items() if k != "bounds"})
    x, height = curve(prior_effect(plain, prior, bounds=options.get("bounds", {}).get("b")), curve="posterior")
    draws = drawn(mi.impute(data, 300, priors=prior, seed=2, **options), "b")[:, 0]
    assert np.trapezoid(height, x) == pytest.approx(1, abs=0.01)
    mean = np.trapezoid(x * height, x)
    assert (mean, np.trapezoid((x - mean) ** 2 * height, x) ** 0.5) == pytest.approx(
        (draws.mean(), draws.std()), abs=0.25
    )


def test_columns_are_described_and_counted(freetrade):
    table = describe_columns(freetrade, log="pop", unit="country")
    assert table.loc[["pop", "signed", "country"], "treatment"].tolist() == ["continuous, log", "binary", "unit"]
    assert distribution(freetrade, "tariff").data["rows"].sum() == 113
    with pytest.raises(mi.MIError, match="'polity' has .* below 0"):
        describe_columns(freetrade, log="polity")


def test_diagnose_is_quiet_about_a_right_model_and_plain_about_a_wrong_one():
    data = punch(correlated(1000), 0.15)
    assert mi.diagnose(mi.impute(data, 20, seed=1)).problems == ()
    data = data.assign(**{"<b>": np.exp(data["b"])}).drop(columns="b")
    advice = mi.diagnose(mi.impute(data, 3, seed=1))
    for words in ("use log='<b>'", "skewed", "3 imputations vary with the seed"):
        assert words in " ".join(advice.problems)
    assert "<b>" not in advice._repr_html_()


@pytest.mark.parametrize("method", ["emb", "chained"])
def test_logged_zeros_and_cells_that_do_not_apply_raise_no_alarm(method):
    data = correlated(600).assign(b=lambda d: np.exp(d["b"]) * (d["d"] > -1), gate=lambda d: 1.0 * (d["d"] > 0))
    data = punch(data.assign(c=data["c"].where(data["gate"] == 1)).drop(columns="d"), 0.1, ["b", "c"])
    imp = mi.impute(data, 2, method=method, log="b", skip={"c": data["gate"] == 0}, seed=1)
    assert mi.disperse(imp).problems == () if method == "emb" else imp.chains[0].n_iter < 20
