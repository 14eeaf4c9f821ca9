"""Draws informative samples from known populations, makes holes, and checks weighted estimates and their intervals.

Rows are drawn with replacement, with unequal chances, so the linearised variance of a weighted estimate is right.
"""

import argparse
import subprocess
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from io import StringIO

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import mi_analysis as mi

POPULATION = 200_000
METHODS = {
    "complete data": None,
    "released": {"method": "emb"},
    "default": {},
    "weights": {"weights": "w"},
    "emb, weights": {"method": "emb", "weights": "w"},
    "chained, weights": {"method": "chained", "weights": "w"},
}


@dataclass(frozen=True)
class Design:
    """A population with a weight "w", an outcome "y", a predictor "x", and a complete, binary domain "d"."""

    population: pd.DataFrame
    incomplete: tuple[str, ...]
    """With "b" among them, its share is estimated too."""
    driver: str = "z"
    """The complete column that, with the weight, decides the holes."""
    n: int = 1000
    """The sampled rows, or units."""
    options: dict = field(default_factory=dict)


def _predictors(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    z, noise = rng.standard_normal((2, POPULATION))
    return z, 0.4 * z + noise, (rng.random(POPULATION) < 0.4).astype(float)


def on_outcome(rng: np.random.Generator) -> Design:
    """Rows with a high y are likelier to be drawn."""
    z, x, d = _predictors(rng)
    y = 2 + x + 0.5 * z + 0.5 * d + rng.standard_normal(POPULATION)
    chance = 0.03 + expit(y - 3.5 + 0.7 * rng.standard_normal(POPULATION))
    return Design(pd.DataFrame({"w": 1 / chance, "z": z, "d": d, "x": x, "y": y}), ("y",))


def by_size(rng: np.random.Generator) -> Design:
    """The chance is in proportion to a size that the file lacks. The level and slope of y bend with that size."""
    z, x, d = _predictors(rng)
    size = np.exp(0.8 * rng.standard_normal(POPULATION)) + 0.1
    y = 2 * np.sqrt(size) + (1 + 0.6 * np.log(size)) * x + 0.5 * z + d * np.log(size) + rng.standard_normal(POPULATION)
    b = (rng.random(POPULATION) < expit(-0.5 + np.log(size) + 0.6 * z - d * np.log(size))).astype(float)
    return Design(pd.DataFrame({"w": 1 / size, "z": z, "d": d, "x": x, "y": y, "b": b}), ("y", "b"))


def strata(rng: np.random.Generator) -> Design:
    """Four strata that only the weights reveal, each with its own level and slopes. x has holes too."""
    z, x, d = _predictors(rng)
    stratum = rng.choice(4, POPULATION, p=[0.05, 0.15, 0.3, 0.5])
    level, on_x, on_z, w = np.array([[4, 1, 3, 2], [-0.5, 0.5, 2, 1], [1, 0, 0.8, -0.3], [1, 3, 6, 10]])[:, stratum]
    y = level + on_x * x + on_z * z + 0.5 * d + rng.standard_normal(POPULATION)
    return Design(pd.DataFrame({"w": w, "z": z, "d": d, "x": x, "y": y}), ("y", "x"))


def skewed(rng: np.random.Generator) -> Design:
    """As in a business survey: y is lognormal, and large firms are likelier to be drawn."""
    z, x, d = _predictors(rng)
    size = np.exp(0.7 * rng.standard_normal(POPULATION))
    y = size**0.8 * np.exp(0.3 * x + 0.2 * z + 0.3 * d + 0.4 * rng.standard_normal(POPULATION))
    return Design(pd.DataFrame({"w": 1 / (size + 0.1), "z": z, "d": d, "x": x, "y": y}), ("y",))


def schools(rng: np.random.Generator) -> Design:
    """California's schools, `apipop` in R's survey package. Large schools and low scores are likelier to be drawn."""
    script = "data(api, package='survey'); write.csv(apipop, row.names=FALSE)"
    table = pd.read_csv(StringIO(subprocess.check_output(["Rscript", "-e", script], text=True)))
    table = table.dropna(subset=["enroll"])
    chance = np.sqrt(table["enroll"]) * np.exp(-(table["api99"] - 630) / 200)
    columns = {"w": 1 / chance, "z": table["ell"], "d": (table["stype"] != "E") * 1.0, "x": table["meals"]}
    columns |= {"y": table["api00"], "b": (table["awards"] == "Yes") * 1.0}
    return Design(pd.DataFrame(columns).astype(float), ("y", "x", "b"))


def _in_units(rng: np.random.Generator, rows: int, drift: float, n: int, options: dict) -> Design:
    z, x, _ = _predictors(rng)
    unit, t = np.divmod(np.arange(POPULATION), rows)
    log_size, level, d = rng.standard_normal((3, POPULATION // rows))[:, unit]
    size = np.exp(0.7 * log_size)
    y = 2 * np.sqrt(size) + 0.6 * level + (1 + 0.4 * log_size) * x + 0.5 * z + drift * log_size * t / rows
    columns = {"unit": unit, "t": t, "w": 1 / size, "z": z, "d": (d > 0) * 1.0, "x": x}
    return Design(pd.DataFrame(columns | {"y": y + rng.standard_normal(POPULATION)}), ("y",), n=n, options=options)


def clusters(rng: np.random.Generator) -> Design:
    """Clusters of 5 rows, drawn by a size with which the slope changes."""
    return _in_units(rng, 5, 0.0, 200, {"unit": "unit"})


def panel(rng: np.random.Generator) -> Design:
    """The same in 4 waves, over which large units rise."""
    return _in_units(rng, 4, 1.0, 250, {"unit": "unit", "time": "t"})


DESIGNS: dict[str, Callable[[np.random.Generator], Design]] = {
    make.__name__: make for make in (on_outcome, by_size, strata, skewed, schools, clusters, panel)
}


@cache
def design_of(name: str) -> Design:
    return DESIGNS[name](np.random.default_rng(0))


def draw_sample(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    population = design.population
    rows_each = int((population["unit"] == 0).sum()) if "unit" in population else 1
    chances = 1 / population["w"].to_numpy()[::rows_each]
    firsts = rows_each * rng.choice(chances.size, design.n, p=chances / chances.sum())
    sample = population.iloc[(firsts[:, None] + np.arange(rows_each)).ravel()].reset_index(drop=True)
    return sample.assign(unit=sample.index // rows_each) if "unit" in sample else sample


def with_holes(sample: pd.DataFrame, design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """About 35% of each incomplete column, and more where the weight or the driver is high."""
    weight, driver = stats.zscore(np.log(sample["w"].to_numpy())), stats.zscore(sample[design.driver].to_numpy())
    chance = expit(-0.7 + 0.6 * weight + 0.5 * driver)
    return sample.assign(**{name: sample[name].mask(rng.random(len(sample)) < chance) for name in design.incomplete})


def estimates(frame: pd.DataFrame, w: np.ndarray) -> dict[str, tuple[float, float]]:
    """Each weighted estimate, with its linearised variance."""
    x, y, d = (frame[name].to_numpy() for name in "xyd")
    unit = frame["unit"].to_numpy() if "unit" in frame else np.arange(len(frame))

    def ratio(numerator: np.ndarray, denominator: np.ndarray) -> tuple[float, float]:
        estimate = (w @ numerator) / (w @ denominator)
        influence = np.bincount(unit, w * (numerator - estimate * denominator)) / (w @ denominator)
        return estimate, influence @ influence * influence.size / (influence.size - 1)

    ones = np.ones(len(frame))
    centred = x - np.average(x, weights=w)
    found = {"mean": ratio(y, ones), "domain mean": ratio(d * y, d)}
    found["slope"] = ratio(centred * (y - np.average(y, weights=w)), centred**2)
    if "b" in frame:
        found["share"] = ratio(frame["b"].to_numpy(), ones)
    return found


def study(name: str, method: str, samples: int, m: int = 10) -> pd.DataFrame:
    """For each estimate: its bias and that figure's error, in percent, its coverage, and its sd between samples."""
    design = design_of(name)
    truth = pd.DataFrame(estimates(design.population, np.ones(len(design.population)))).iloc[0]
    errors = []
    covered = []
    for seed in range(samples):
        rng = np.random.default_rng([1, seed])
        sample = draw_sample(design, rng)
        frames = [sample, sample]
        if (options := METHODS[method]) is not None:
            holed = with_holes(sample, design, rng)
            frames = list(mi.impute(holed, m, seed=seed, progress=False, n_jobs=1, **design.options, **options))
        found = np.array([list(estimates(frame, sample["w"].to_numpy()).values()) for frame in frames])
        between = (1 + 1 / len(frames)) * found[..., 0].var(axis=0, ddof=1) + 1e-300
        total = found[..., 1].mean(axis=0) + between
        df = 1 / ((between / total) ** 2 / (len(frames) - 1) + 1 / (design.n - 1))
        errors.append(found[..., 0].mean(axis=0) - truth.to_numpy())
        covered.append(np.abs(errors[-1]) < stats.t.ppf(0.975, df) * np.sqrt(total))
    relative = 100 * np.array(errors) / truth.to_numpy()
    columns = {"bias": relative.mean(axis=0), "its error": relative.std(axis=0) / np.sqrt(samples)}
    return pd.DataFrame(columns | {"coverage": np.mean(covered, axis=0), "sd": relative.std(axis=0)}, truth.index)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=DESIGNS)
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--m", type=int, default=10)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", mi.MIWarning)
    print("Bias and its error in percent, coverage, and sd in percent")
    for name in asked.designs:
        for method in asked.methods:
            start = time.process_time()
            table = study(name, method, asked.samples, asked.m)
            cells = [f"{what} {a:+5.1f} ({b:.1f}) {c:.3f} {d:4.1f}" for what, a, b, c, d in table.itertuples()]
            print(f"{name:10} {method:16}", " | ".join(cells), f"| {time.process_time() - start:.0f} s", flush=True)
