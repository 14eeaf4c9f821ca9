"""Imputations that do not depend on our engines, for the tests of exports and for the scripts that make references."""

import numpy as np
import pandas as pd

import mi_analysis as mi
from tests.support import REFERENCE

FORMULA = "y ~ Q('gdp per head') + z + g + grade + b"
R_FORMULA = "y ~ gdp_per_head + z + g + grade + b"
LEVELS = {"a": "=1+1", "b": 'say "é"\\', "c": "c); stop('x"}
GRADES = {1: "poor", 2: "fair", 3: "good", 4: "very good"}
NOTES = ["@home", "'-1", "plain; text, too", None]


def stacked():
    """What R's mice imputed, under awkward names and values."""
    long = pd.read_csv(REFERENCE / "completed.csv").drop(columns=["cluster", "w", "count", "time", "event"])
    long = long.rename(columns={"x": "gdp per head"}).query("`.id` <= 60 and `.imp` <= 3").reset_index(drop=True)
    long = long.assign(
        g=long["g"].map(LEVELS),
        grade=pd.Categorical(long["grade"], list(GRADES), ordered=True),
        b=long["b"].astype("boolean"),
        day=pd.Timestamp("1959-12-01") + pd.to_timedelta(long[".id"], "D"),
        note=[note and f"{note} {row}" for row in long[".id"] for note in [NOTES[row % 4 if row < 5 else 2]]],
    )
    long[".id"] -= 1
    long.attrs = {"variable_labels": {"y": "Outcome (€)"}, "value_labels": {"grade": GRADES}}
    return long


def imputations():
    long = stacked()
    blocks = [block.iloc[:, 2:].reset_index(drop=True) for _, block in long.groupby(".imp")]
    assert np.all([block.attrs == long.attrs for block in blocks])
    return mi.MIData.from_frames(blocks[1:], blocks[0])
