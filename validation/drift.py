"""Long panels whose units drift apart and drop out. The last period's gap, by the default and by the released one."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mi_analysis as mi
from validation.panels import as_panel, process

UNITS = 80
# name: the periods, the noise's autocorrelation, and the true last gap
DESIGNS = {
    "arms, steadily": (20, 0.5, 4.0),
    "arms, from mid-way": (30, 0.5, 3.0),
    "arms, random walks": (15, 1.0, 5.0),
    "a baseline, curving": (20, 0.0, 2.0),
    "unnamed groups": (20, 0.5, 6.0),
    "own slopes": (25, 0.5, 3.0),
    "no drift": (20, 0.5, 0.0),
}


def simulate(name: str, seed: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The panel with holes, each unit's trait, and its last y. About 40% have dropped out by the end.

    A unit is likelier to leave if its last y was high, from the middle period on.
    """
    periods, rho, gap = DESIGNS[name]
    rng = np.random.default_rng(seed)
    trait = rng.standard_normal(UNITS) if name in ("a baseline, curving", "own slopes") else np.arange(UNITS) % 2.0
    t = np.linspace(0, 1, periods)
    path = {"arms, from mid-way": t > 0.7, "a baseline, curving": t**3}.get(name, t)
    y = gap * np.outer(trait, path) + t + rng.standard_normal((UNITS, 1)) + process(rho, (UNITS, periods), rng)
    gone = np.zeros(y.shape, bool)
    for now in range(periods // 2, periods):
        last = (y[:, now - 1] - y[:, now - 1].mean()) / y[:, now - 1].std()
        gone[:, now] = gone[:, now - 1] | (rng.random(UNITS) < np.exp(0.5 * last) / periods)
    frame = as_panel(y=np.where(gone, np.nan, y), trait=np.repeat(trait[:, None], periods, axis=1))
    return (frame.drop(columns="trait") if name in ("unnamed groups", "own slopes") else frame), trait, y[:, -1]


def last_gap(name: str, seed: int, method: str, m: int) -> dict[str, float]:
    """The pooled slope of the last y on the trait: its error, and whether its 95% interval holds the truth.

    Also the error in the last y's mean, and its sd as a share of the true one.
    """
    frame, trait, last = simulate(name, seed)
    imp = mi.impute(frame, m, method=method, time="year", unit="unit", seed=seed, progress=False)
    design = sm.add_constant(trait)
    lasts = np.array([each["y"].to_numpy().reshape(UNITS, -1)[:, -1] for each in imp])
    pooled = mi.pool([sm.OLS(values, design).fit() for values in lasts])
    low, high = np.asarray(pooled.conf_int())[1]
    estimate = np.asarray(pooled.params)[1]
    truth = DESIGNS[name][2]
    # Against the same sample without holes, which leaves less simulation error in the bias.
    bias = estimate - np.polyfit(trait, last, 1)[0]
    return {
        "bias": bias,
        "coverage": low < truth < high,
        "width": high - low,
        "mean": lasts.mean() - last.mean(),
        "sd": lasts.std(axis=1).mean() / last.std(),
    }


def study(name: str, method: str, sets: int, m: int = 5) -> pd.Series:
    table = pd.DataFrame([last_gap(name, seed, method, m) for seed in range(sets)])
    return pd.concat([table.mean(), pd.Series({"error of bias": table["bias"].sem()})])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--method", default="auto", choices=["auto", "emb"])
    asked = parser.parse_args()
    warnings.simplefilter("ignore", mi.MIWarning)
    for name in DESIGNS:
        print(name, DESIGNS[name][2], study(name, asked.method, asked.sets).round(3).to_dict(), flush=True)
    print(f"{time.process_time():.0f} s")
