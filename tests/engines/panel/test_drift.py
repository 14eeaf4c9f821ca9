"""Units that drift apart, against the last period's values before they were deleted."""

import numpy as np
import pandas as pd
import pytest

import mi_analysis as mi

UNITS = 48
PERIODS = 18
UNIT, TIME = np.indices((UNITS, PERIODS)).reshape(2, -1)
LATE = (UNIT < UNITS // 2) & (TIME >= 10)
LAST = LATE & (TIME == PERIODS - 1)


def impute(signal, hidden=LATE, **columns):
    rng = np.random.default_rng(0)
    signal = signal + rng.standard_normal(UNITS)[UNIT]
    y = np.where(hidden, np.nan, signal + rng.standard_normal(UNIT.size) / 2)
    frame = pd.DataFrame({"unit": UNIT, "time": TIME, "y": y, **columns})
    return mi.impute(frame, 3, unit="unit", time="time", seed=1, progress=False), signal


def error(imp, signal, rows=LAST):
    """The root mean square distance of the draws from the signal. The noise alone makes it 0.5."""
    return np.sqrt(np.mean([(each["y"][rows] - signal[rows]) ** 2 for each in imp]))


def test_an_effect_that_starts_after_the_drop_out_is_kept():
    arm = np.array(["a", "b", "c"])[UNIT % 3]
    imp, signal = impute(5.0 * (arm == "b") * (TIME >= 13), arm=arm)
    assert error(imp, signal) < 0.8
    assert "paths that go with the units' 'arm'" in imp.notes[0]

    new = pd.DataFrame({"unit": [0, 1], "time": PERIODS, "y": np.nan, "arm": ["a", "b"]})
    gaps = [each["y"].diff().iloc[1] for each in imp.impute_new(new)]
    assert np.mean(gaps) == pytest.approx(np.diff(signal[LAST][:2])[0], abs=1.5)


def test_a_number_may_name_groups_that_it_does_not_order():
    start = np.array([11.0, 14.0, 20.0])[UNIT % 3]
    imp, signal = impute(4.0 * (start == 14) * (TIME >= 14), start=start)
    assert error(imp, signal) < 0.8


def test_a_group_that_leaves_whole_follows_its_line():
    arm = UNIT % 2
    hidden = (arm == 1) & (TIME >= 14)
    imp, signal = impute(arm * TIME / 2, hidden, arm=arm)
    assert error(imp, signal, hidden & (TIME == PERIODS - 1)) < 0.95


def test_units_with_slopes_of_their_own_keep_them(tmp_path):
    imp, signal = impute(np.random.default_rng(1).standard_normal(UNITS)[UNIT] * TIME / 3)
    assert "a slope for each unit" in imp.notes[0]
    assert error(imp, signal) < 1.5
    imp.save(tmp_path / "run.mi")
    assert mi.load(tmp_path / "run.mi").more(1)[3].equals(imp.more(1)[3])


def test_a_trait_without_a_drift_costs_nothing():
    imp, signal = impute(0.0 * TIME, arm=UNIT % 2)
    assert "a slope" not in imp.notes[0]
    assert error(imp, signal, LATE) < 0.62
