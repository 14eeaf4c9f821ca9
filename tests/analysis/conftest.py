import pandas as pd
import pytest
import statsmodels.formula

import mi_analysis as mi
from tests.support import REFERENCE


@pytest.fixture(autouse=True, params=["patsy", "formulaic"])
def formula_engine(request, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    return request.param


@pytest.fixture(scope="session")
def survey():
    """The frames that R's mice completed and pooled."""
    long = pd.read_csv(REFERENCE / "completed.csv")
    original, *frames = (block.iloc[:, 2:].reset_index(drop=True) for _, block in long.groupby(".imp"))
    return mi.MIData.from_frames(frames, original)
