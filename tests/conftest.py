import gc

import pytest

import mi_analysis as mi
from mi_analysis.engines.base import ENGINES
from mi_analysis.engines.chained.column_model import column_models
from tests.support import correlated, punch

# The libraries leave a million objects, and walking them at Python's usual pace takes a tenth of the suite's time.
gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def freetrade():
    return mi.load_dataset("freetrade")


@pytest.fixture
def holes():
    """200 rows of four correlated normal columns, a to d. Only a is complete."""
    return punch(correlated(200), 0.2, ["b", "c", "d"])


@pytest.fixture
def own_registries(monkeypatch):
    """What the test registers is forgotten afterwards."""
    for registry in (ENGINES, column_models()):
        monkeypatch.setattr(registry, "_items", dict(registry))
