"""Every chart is a valid specification, and draws, whatever the names and dtypes."""

import json
import pickle
from html import unescape

import altair as alt
import numpy as np
import pandas as pd
import pytest
import vl_convert

import mi_analysis as mi
from mi_analysis.charts.offline import VEGA_LITE, bundle
from mi_analysis.diagnostics import distribution, overview, prior_effect
from tests.support import correlated, punch, quiet

NAMES = ["gdp.pc", "a[1]", "it's", "<b>x</b>", 'say "a\\b"']


def drawn_text(chart):
    chart.to_dict()  # It validates against the schema.
    svg = vl_convert.vegalite_to_svg(bundle(chart, picture=False)[0][VEGA_LITE], vl_version="5.20")
    assert "role-mark" in svg
    assert "NaN" not in svg
    return unescape(svg)


@pytest.fixture(scope="module")
def odd():
    data = punch(correlated(120, p=5).set_axis(NAMES, axis=1), 0.15)
    data = data.assign(unit=np.repeat(NAMES[:4], 30), time=np.tile(pd.period_range("2000", periods=30, freq="Q"), 4))
    return mi.impute(data.astype({"time": "period[Q]"}), 4, unit="unit", time="time", trend=None, seed=1)


@pytest.mark.parametrize("name", NAMES)
def test_a_column_appears_as_typed(odd, name):
    figures = [check(odd, name) for check in (mi.compare_density, mi.overimpute)]
    figures += [mi.tscs_plot(odd, name, "it's"), distribution(odd[0], name), prior_effect(odd, mi.Prior(name, 0, 1))]
    for figure in figures:
        assert name in drawn_text(figure.chart)


def test_charts_of_all_columns_name_each(odd):
    for chart in (overview(odd), mi.missingness_map(odd.original).chart, mi.missing_patterns(odd).chart):
        text = drawn_text(chart)
        assert [name for name in NAMES if name not in text] == []
    assert "Iteration" in drawn_text(mi.trace_plot(odd).chart)
    assert "Second principal" in drawn_text(mi.disperse(odd, dims=2).chart)


KINDS = {
    "date": lambda v: pd.Timestamp("2020-01-01", tz="UTC") + v * pd.Timedelta(days=100),
    "duration": lambda v: v * pd.Timedelta(days=100),
    "Int64": lambda v: (v * 50).round().astype("Int64"),
    "boolean": lambda v: (v > 0).astype("boolean").mask(v.isna()),
    "text": lambda v: pd.cut(v, [-9, -0.5, 0.5, 9], labels=NAMES[:3]).astype(object),
    "zeros": lambda v: np.exp(v).mask(v < -1, 0),
    "narrow": lambda v: 1e9 + v / 10,
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_column_draws(holes, kind):
    data = holes.assign(b=KINDS[kind](holes["b"]), t=range(200)).rename(columns={"b": 7}).set_axis([0, 1] * 100)
    with quiet():
        imp = mi.impute(data, 3, time="t", trend=None, log=[7] * (kind == "zeros"), seed=1)
    figures = [mi.compare_density(imp, 7), mi.overimpute(imp, 7), distribution(data, 7)]
    for figure in figures + ([] if kind == "text" else [mi.tscs_plot(imp, 7)]):
        assert "7" in drawn_text(figure.chart)


def test_complete_data_draw(holes):
    imp = mi.impute(holes.dropna(), 2, seed=1)
    for chart in (overview(imp), mi.missing_patterns(imp).chart, mi.disperse(imp).chart, mi.trace_plot(imp).chart):
        assert "<text" in drawn_text(chart)
    assert mi.diagnose(imp).problems == ()


def test_large_data_make_small_charts():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((30_000, 150)))
    data = data.mask(data > 1.5).assign(unit=np.arange(30_000) // 100, time=np.arange(30_000) % 100)
    for figure in (
        mi.missingness_map(data),
        mi.missingness_map(data, unit="unit", time="time"),
        mi.missing_patterns(data),
    ):
        assert len(json.dumps(bundle(figure.chart, picture=False)[0])) < 400_000


def test_a_chart_displays_offline_unless_the_user_chose_a_renderer(holes):
    chart = pickle.loads(pickle.dumps(mi.missingness_map(holes).chart.properties(width=200)))
    assert set(chart._repr_mimebundle_()[0]) == {VEGA_LITE, "image/png", "text/plain"}
    with alt.renderers.enable("html"):
        assert "text/html" in chart._repr_mimebundle_()
    assert alt.renderers.active == "default"
    assert "text/html" in alt.Chart(holes).mark_point()._repr_mimebundle_()
