"""The examples in docstrings run, give what they show, and raise no warning."""

import doctest
import functools
import importlib

import pytest

import mi_analysis as mi
from tests.support import ROOT


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    name = ".".join(parts).removesuffix(".__init__")
    return name if parts[0] == "mi_analysis" else f"mi_analysis.{name}"


SOURCES = sorted([*ROOT.glob("mi_analysis/**/*.py"), *ROOT.glob("widgets/*.py")])
MODULES = [module_name(path) for path in SOURCES if ">>> " in path.read_text("utf-8")]


USUAL_OPTIONS = {"m": 5, "time": "year", "unit": "country", "seed": 1}


@pytest.fixture(scope="module")
def usual_run():
    """Dozens of examples start from these imputations, which cannot be changed. A warning here is an error."""
    trade = mi.load_dataset("freetrade")
    return trade, mi.impute(trade, **USUAL_OPTIONS)


@pytest.fixture
def sharing_the_usual_run(usual_run, monkeypatch):
    trade, imp = usual_run
    impute = mi.impute

    @functools.wraps(impute)
    def shared(data, *arguments, **options):
        is_usual = not arguments and options.keys() == USUAL_OPTIONS.keys() and options == USUAL_OPTIONS
        return imp if is_usual and trade.equals(data) else impute(data, *arguments, **options)

    monkeypatch.setattr(mi, "impute", shared)


@pytest.mark.slow
@pytest.mark.usefixtures("own_registries", "sharing_the_usual_run")
@pytest.mark.parametrize("module", MODULES)
def test_a_modules_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted > failed == 0
    assert not list(tmp_path.iterdir()), "An example left a file behind."
