"""An engine is one file, and the rest of the package takes it as it takes the built-in ones."""

import ast
import re
from dataclasses import dataclass

import numpy as np
import pytest

import mi_analysis as mi
from mi_analysis.engines.base import ENGINES, Description, Engine, Imputer, NewRows, register_engine
from mi_analysis.engines.parameters import Outcome, Record
from mi_analysis.imputation.impute import DEFAULTS
from mi_analysis.model.encoding import JointEncoding
from mi_analysis.model.method import Method
from mi_analysis.model.problem import Draw
from tests.support import ROOT, assert_same, drawn


@dataclass(frozen=True)
class Marginal(Method):
    name = "marginal"
    title = "marginal draws"
    label = "Marginal draws"

    spread: float = 1.0


class MarginalImputer(Imputer):
    diagnosis = None

    def __init__(self, problem, spread):
        self.cells = problem.offsets[-1]
        self.spread = spread

    def impute(self, rng, checkpoint):
        return Outcome(Draw(self.spread * rng.standard_normal(self.cells)), record=Record(Marginal.title))


class MarginalRows(NewRows):
    def __init__(self, encoding):
        self.encoding = encoding
        self.values = encoding.problem.values

    def impute(self, chain, rng):
        imputer = MarginalImputer(self.encoding.problem, self.encoding.spec.settings.method.spread)
        return imputer.impute(rng, None).draw


class MarginalEngine(Engine):
    name = "marginal"
    method = Marginal
    honours = frozenset(["ids"])

    def encode(self, dataset):
        return JointEncoding(dataset)

    def prepare(self, problem, settings, rng, checkpoint):
        return MarginalImputer(problem, settings.method.spread)

    def new_rows(self, fitted, new):
        return MarginalRows(JointEncoding(new))

    def describe(self, model, chains):
        return Description("each column's own normal distribution")


@pytest.fixture
def marginal(own_registries):
    register_engine(MarginalEngine)


@pytest.mark.slow
@pytest.mark.usefixtures("marginal")
def test_a_new_engine_draws_and_is_saved_continued_and_described(holes, tmp_path):
    imp = mi.impute(holes, 30, method=Marginal(spread=2.0), seed=1)
    assert drawn(imp, "b").std() == pytest.approx(2 * holes["b"].std(), rel=0.06)
    imp[:29].save(tmp_path / "run.mi")
    assert_same(mi.load(tmp_path / "run.mi").more(1), imp)
    assert imp.impute_new(holes.head(9))[0].notna().all(axis=None)
    assert dict(imp.summary().facts)["Method"] == "marginal draws"
    assert mi.methods()["marginal"] == "Marginal draws"
    assert "own normal distribution" in mi.report(imp[:2], path=tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("marginal")
def test_an_option_that_an_engine_does_not_list_is_refused(holes):
    with pytest.raises(mi.MIError, match=r"method='marginal' cannot honour ridge=\. Use method='emb', or leave it out"):
        mi.impute(holes, method="marginal", ridge=2)


VALUES = {
    "discrete": "amelia",
    "lags": "b",
    "leads": "b",
    "priors": mi.Prior("b", 0, 1),
    "measurement_error": {"a": 0.1},
    "tol": 1e-6,
    "max_iter": 50,
}
PANEL = {"unit": "unit", "time": "year"}
SELECTING = {
    "panel": PANEL | {"method": "emb"},
    "chained": PANEL | {"method": "chained", "trend": None},
    "waves": PANEL | {"method": "emb", "trend": "waves"},
    "auto-panel": PANEL | {"trend": "smooth"},
    "auto-waves": PANEL | {"trend": "waves"},
    "auto-flexible": PANEL | {"method": mi.Auto(flexible=True), "trend": None},
}
BEFORE_THE_ENGINE = {"method", "analysis", "by", "complete"}
REFUSED = [
    (name, option) for name in ENGINES for option in DEFAULTS if option not in BEFORE_THE_ENGINE | ENGINES[name].honours
]


@pytest.fixture
def panel(holes):
    return holes.assign(unit=np.arange(200) // 10, year=np.arange(200) % 10)


@pytest.mark.parametrize(("engine", "option"), REFUSED)
def test_each_option_that_a_built_in_engine_lacks_is_refused(panel, engine, option):
    with pytest.raises(mi.MIError, match=f"cannot honour {option}="):
        mi.impute(panel, **SELECTING[engine], **{option: VALUES[option]})


def test_engines_list_only_real_options():
    assert all(engine.honours <= DEFAULTS.keys() for engine in ENGINES.values())


def test_a_default_or_an_empty_value_is_not_refused(holes):
    spelt_out = {"priors": [[]], "lags": iter([]), "measurement_error": {}, "tol": np.float64(1e-4), "leads": None}
    assert_same(
        mi.impute(holes, 2, method="chained", seed=1, **spelt_out), mi.impute(holes, 2, method="chained", seed=1)
    )


def test_amelia_drops_what_the_panel_sampler_has_no_use_for_and_says_so(panel):
    options = {"m": 2, "ts": "year", "cs": "unit", "polytime": 1, "intercs": True, "seed": 1}
    with mi.collect_warnings() as notes:
        imp = mi.amelia(panel, tolerance=1e-3, startvals=1, **options)
    assert [note.code for note in notes] == ["option-dropped"] * 2
    assert_same(imp, mi.amelia(panel, **options))


@pytest.mark.slow
def test_nothing_outside_the_engines_names_one():
    """The root exports the options classes, and `impute` and `amelia` document them."""
    classes = {type(engine).__name__ for engine in ENGINES.values()} | {"Chained", "IP", "EMis", "EMs"}
    sources = {*ROOT.glob("mi_analysis/*/**/*.py"), *ROOT.glob("widgets/*.py")} - {
        *ROOT.glob("mi_analysis/engines/**/*.py")
    }
    for path in sources:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Name | ast.Attribute):
                assert re.split(r"\W", ast.unparse(node))[-1] not in classes, path
            if isinstance(node, ast.Compare):
                compared = {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
                if "method" not in ast.unparse(node):  # The ridge and the trend may be "auto" too.
                    compared.discard("auto")
                assert not compared & set(mi.methods()), path
