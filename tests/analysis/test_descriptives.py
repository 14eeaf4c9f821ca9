import numpy as np
import pytest
from scipy import stats

import mi_analysis as mi

COLUMNS = ["estimate", "std_error", "df", "conf_low", "conf_high", "fmi"]


def test_a_mean_is_a_regression_on_a_constant(survey):
    expected = mi.mi_ols("y ~ 1", survey).fit().tidy()[COLUMNS]
    np.testing.assert_allclose(mi.pool_mean(survey).loc[["y"], COLUMNS], expected)
    weighted = mi.mi_wls("y ~ 1", survey, weights="w").fit(cov_type="HC1").tidy()[COLUMNS]
    np.testing.assert_allclose(mi.pool_mean(survey, "y", weights="w")[COLUMNS], weighted)


def test_means_by_an_imputed_group(survey):
    table = mi.pool_mean(survey, ["y", "z"], by="g")
    expected = mi.mi_ols("z ~ 1", survey, subset=lambda d: d["g"] == "b").fit()
    assert table.loc[("z", "b"), COLUMNS].tolist() == pytest.approx(expected.tidy().iloc[0][COLUMNS].tolist())


def test_proportions(survey):
    table = mi.pool_proportion(survey, "g")
    shares = np.array([(frame["g"] == "c").mean() for frame in survey])
    expected = mi.pool_scalar(shares, shares * (1 - shares) / 149, 149)
    assert table.loc["c", COLUMNS[:3]].tolist() == pytest.approx([expected.estimate, expected.std_error, expected.df])
    by_group = mi.pool_proportion(survey, "grade", by="g")
    assert by_group.index.names == ["g", "grade"]
    np.testing.assert_allclose(by_group.groupby("g")["estimate"].sum(), 1)
    assert by_group["conf_low"].min() > 0


def test_correlations(survey):
    plain = stats.pearsonr(survey[0]["x"], survey[0]["y"])
    row = mi.pool_correlation(survey[0], ["x", "z", "y"]).loc[("x", "y")]
    assert row[["estimate", "conf_low", "conf_high"]].tolist() == pytest.approx(
        [plain[0], *plain.confidence_interval()]
    )
    z = mi.pool_scalar([np.arctanh(d["z"].corr(d["y"])) for d in survey], [1 / 147] * 5)
    assert mi.pool_correlation(survey, ["z", "y"])["conf_high"].item() == pytest.approx(np.tanh(z.conf_int()[1]))


def test_missing_cells_are_left_out_aloud(survey):
    with pytest.warns(mi.MIWarning, match="'y' leaves out"):
        assert mi.pool_mean(survey.original, "y").loc["y", "estimate"] == pytest.approx(survey.original["y"].mean())
