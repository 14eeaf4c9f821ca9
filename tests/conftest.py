import pytest

import mi_analysis as mi
from tests.support import correlated, punch


@pytest.fixture
def freetrade():
    return mi.load_dataset("freetrade")


@pytest.fixture
def holes():
    """200 rows of four correlated normal columns, a to d. Only a is complete."""
    return punch(correlated(200), 0.2, ["b", "c", "d"])
