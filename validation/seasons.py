"""Hides known values of seasonal series, and compares the imputations with statsmodels' `UnobservedComponents`."""

import argparse
import subprocess
import time
import warnings
from io import StringIO

import numpy as np
import pandas as pd
from statsmodels.datasets import co2, elnino
from statsmodels.tsa.statespace.structural import UnobservedComponents

import mi_analysis as mi
from validation.panels import process

# name: the years, the trend, the sd of each month's yearly change, the noise's autocorrelation, and the cycle's shape
MODELS = {
    "sinusoid, local level": (10, "level", 0.0, 0.0, "sinusoid"),
    "December spike, line": (10, "line", 0.0, 0.0, "spike"),
    "any shape, AR(1) noise": (5, "line", 0.0, 0.6, "any"),
    "changing, local level": (20, "level", 0.4, 0.0, "any"),
    "changing, local slope": (10, "slope", 0.4, 0.0, "sinusoid"),
}
IN_R = {"AirPassengers": 12, "nottem": 12, "co2": 12, "UKgas": 4, "USAccDeaths": 12}


def simulate(name: str, rng: np.random.Generator) -> np.ndarray:
    """A monthly series whose noise has innovations of sd 1."""
    years, trend, change, rho, shape = MODELS[name]
    n = 12 * years
    months = np.arange(12)
    cycle = {
        "sinusoid": 3 * np.sin(2 * np.pi * months / 12 + rng.uniform(0, 2 * np.pi)),
        "spike": 8.0 * (months == 11),
        "any": 2 * rng.standard_normal(12),
    }[shape]
    seasons = cycle + change * rng.standard_normal((years, 12)).cumsum(axis=0)
    seasons -= seasons.mean(axis=1, keepdims=True)
    level = {
        "level": 0.3 * rng.standard_normal(n).cumsum(),
        "line": 0.05 * np.arange(n),
        "slope": 0.02 * rng.standard_normal(n).cumsum().cumsum(),
    }[trend]
    return level + seasons.ravel() + process(rho, (1, n), rng)[0]


def real(name: str) -> tuple[np.ndarray, int]:
    """A series, and its rows in a year."""
    if name == "elnino":
        return elnino.load_pandas().data.iloc[-25:, 1:].to_numpy().ravel(), 12
    if name == "statsmodels' co2":
        return co2.load_pandas().data["co2"].resample("MS").mean().to_numpy()[:240], 12
    printed = subprocess.run(["Rscript", "-e", f"cat({name})"], capture_output=True, text=True, check=True).stdout
    return np.loadtxt(StringIO(printed)), IN_R[name]


def holes(n: int, pattern: str, period: int, rng: np.random.Generator) -> np.ndarray:
    """A fifth of the rows at random, or a block of half a year to a year and a half in each five years."""
    if pattern == "scattered":
        return rng.random(n) < 0.2
    hidden = np.zeros(n, bool)
    for stretch in np.array_split(np.arange(n), max(n // (5 * period), 1)):
        length = rng.integers(period // 2, 3 * period // 2 + 1)
        hidden[stretch[rng.integers(stretch.size - length + 1) :][:length]] = True
    return hidden


def imputed(values: np.ndarray, period: int, m: int, seed: int, method: str = "auto") -> np.ndarray:
    """3 x rows: the mean of the imputations, and the ends of their 90% interval."""
    dates = pd.date_range("1960-01-01", periods=values.size, freq=f"{12 // period}MS")
    imp = mi.impute(
        pd.DataFrame({"date": dates, "y": values}), m, method=method, time="date", seed=seed, progress=False
    )
    draws = np.array([each["y"] for each in imp])
    return np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")])


def smoothed(values: np.ndarray, period: int, level: str, autoregressive: int | None = None) -> np.ndarray:
    """As `imputed`, from the Kalman smoother of a model with a stochastic seasonal."""
    model = UnobservedComponents(values, level, seasonal=period, autoregressive=autoregressive)
    fit = model.fit(disp=False, maxiter=200)
    design = model["design"][0]
    mean = design @ fit.smoothed_state
    sd = np.sqrt(np.einsum("a,abt,b->t", design, fit.smoothed_state_cov, design) + model["obs_cov"][0, 0])
    return np.array([mean, mean - 1.645 * sd, mean + 1.645 * sd])


def compare(truth: np.ndarray, hidden: np.ndarray, period: int, m: int, seed: int) -> pd.DataFrame:
    """For each method and hidden cell, the squared error and whether the interval holds the truth."""
    values = np.where(hidden, np.nan, truth)
    hidden = hidden & ~np.isnan(truth)
    fits = {
        "default": imputed(values, period, m, seed),
        "released": imputed(values, period, min(m, 19), seed, "emb"),
        "UC level": smoothed(values, period, "local level"),
        "UC trend": smoothed(values, period, "local linear trend"),
    }
    cells = []
    for method, (mean, low, high) in fits.items():
        scores = {"method": method, "square": (mean - truth) ** 2, "covered": (low <= truth) & (truth <= high)}
        cells.append(pd.DataFrame(scores)[hidden])
    return pd.concat(cells)


def study(name: str, pattern: str, runs: int, m: int) -> str:
    """Each method's RMSE and, in brackets, its coverage."""
    fixed, period = (None, 12) if name in MODELS else real(name)
    cells = []
    for seed in range(runs):
        rng = np.random.default_rng([seed, pattern == "blocks"])
        truth = simulate(name, rng) if fixed is None else fixed
        cells.append(compare(truth, holes(truth.size, pattern, period, rng), period, m, seed))
    means = pd.concat(cells).groupby("method", sort=False).mean()
    return " | ".join(f"{method} {row.square**0.5:.3f} ({row.covered:.2f})" for method, row in means.iterrows())


def false_alarms(kind: str, rows: int, dated: bool, runs: int) -> float:
    """The share of series without a cycle, and with a fifth of their values missing, that get one."""
    found = 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        values = process({"noise": 0.0, "AR(1)": 0.7}.get(kind, 1.0), (1, rows), rng)[0]
        if kind == "smooth":
            values = values.cumsum()
        if kind == "level and noise":
            values += 3 * rng.standard_normal(rows)
        times = pd.date_range("2000-01-01", periods=rows, freq="MS") if dated else np.arange(rows)
        frame = pd.DataFrame({"time": times, "y": np.where(rng.random(rows) < 0.2, np.nan, values)})
        imp = mi.impute(frame, 1, time="time", trend=mi.Trend("poly", 1), seed=seed, progress=False)
        found += any(note.code == "seasons" for note in imp.notes)
    return found / runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["simulated", "real", "none"])
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("-m", type=int, default=49)
    parser.add_argument("--only", default="", help="the series whose names contain this")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    if asked.study == "none":
        for kind in ("noise", "AR(1)", "random walk", "level and noise", "smooth"):
            cases = [(rows, dated) for rows in (48, 180) for dated in (True, False)]
            print(kind, {case: false_alarms(kind, *case, asked.runs) for case in cases}, flush=True)
    else:
        names = list(MODELS) if asked.study == "simulated" else [*IN_R, "statsmodels' co2", "elnino"]
        for name in [name for name in names if asked.only in name]:
            for pattern in ("scattered", "blocks"):
                print(name, pattern, study(name, pattern, asked.runs, asked.m), sep=" | ", flush=True)
    print(f"{time.process_time():.0f} s")
