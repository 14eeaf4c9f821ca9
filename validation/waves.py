"""Simulates trials with drop-out, and checks the last wave's treatment effect. Also hides cells of short panels."""

import argparse
import time
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import mi_analysis as mi

METHODS = {"default": {}, "released": {"method": "emb"}}


@dataclass(frozen=True)
class Trial:
    """Outcomes have an sd of about 1. The effect grows from wave to wave, and `effect` is that at the last."""

    per_arm: int = 100
    waves: int = 4
    arms: int = 2
    effect: float = 1.0
    outcome: str = "amount"
    others: int = 0
    """Further incomplete columns that vary over time. Drop-out depends on the first."""
    traits: int = 0
    """Further traits, which have holes."""
    holes: float = 0.0
    """The share of cells that are missing by chance, beside those after a drop-out."""
    absent: bool = False
    """Whether a missed visit has no row."""
    jitter: float = 0.0
    """The sd of a visit's time, in waves."""
    entry: float = 0.0
    """The length of the time over which people enter, in waves."""

    def complete(self, rng: np.random.Generator) -> pd.DataFrame:
        n = self.per_arm * self.arms
        arm = np.arange(n) % self.arms
        progress = np.linspace(0, 1, self.waves)
        lag = np.abs(np.subtract.outer(*[np.arange(self.waves)] * 2))
        spread = 0.8 + 0.3 * progress
        root = np.linalg.cholesky((0.35 + 0.65 * 0.6**lag) * np.outer(spread, spread))
        noise = rng.standard_normal((1 + self.others, n, self.waves)) @ root.T
        traits = rng.standard_normal((1 + self.traits, n, 1))
        # With three arms, the one numbered 1 does best.
        gain = self.effect * np.array([0, 1, 0.3])[arm, None] * progress**2
        y = noise[0] + gain + np.sin(3 * progress) / 2 + 0.4 * traits[0] * progress + 0.2 * traits[1:3].sum(axis=0)
        person, week = np.indices(y.shape).reshape(2, -1)
        columns = {"person": person, "week": week, "arm": arm[person], "age": traits[0, person, 0]}
        columns |= {f"trait{k}": traits[k, person, 0] for k in range(1, 1 + self.traits)}
        columns |= {f"x{k}": (0.5 * y + noise[k]).ravel() for k in range(1, 1 + self.others)}
        return pd.DataFrame(columns | {"y": self._outcome(y.ravel(), rng)})

    def _outcome(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.outcome == "binary":
            return (y > 0.5).astype(float)
        if self.outcome == "ordinal":
            return np.digitize(y, [-0.6, 0.2, 0.9, 1.7]) + 1.0
        if self.outcome == "count":
            return rng.poisson(np.exp(0.6 * y)).astype(float)
        return np.exp(0.6 * y) if self.outcome == "skewed" else y

    def with_dropout(self, frame: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """About 35% have left by the last wave: controls after low values above all, and the treated after high."""
        shape = -1, self.waves
        varying = ["y", *(f"x{k}" for k in range(1, 1 + self.others))]
        is_hole = {name: (rng.random(len(frame)) < self.holes) & (frame["week"] > 0) for name in varying}
        cause = sum(stats.zscore(frame[name]) * ~is_hole[name] for name in varying[:2]) / len(varying[:2]) ** 0.5
        cause = np.asarray(cause * np.where(frame["arm"] == 0, -1.0, 0.5)).reshape(shape)
        hazard = 1 - (0.65 / (1 - self.holes)) ** (1 / (self.waves - 1))
        leaves = rng.random(cause.shape) < expit(np.log(hazard / (1 - hazard)) - 0.2 + cause)
        has_left = (np.cumsum(leaves, axis=1) - leaves > 0).ravel()
        frame = frame.assign(**{name: frame[name].mask(has_left | is_hole[name]) for name in varying})
        for k in range(1, 1 + self.traits):
            frame[f"trait{k}"] = frame[f"trait{k}"].mask((rng.random(len(cause)) < 0.15)[frame["person"]])
        if self.jitter:
            start = rng.uniform(0, self.entry, len(cause))[frame["person"]]
            frame["day"] = 28 * (start + frame["week"] + self.jitter * rng.standard_normal(len(frame)))
        return frame[frame["y"].notna()].sample(frac=1, random_state=rng) if self.absent else frame

    def truth(self) -> float:
        """Known for an amount, and otherwise taken from a million people."""
        if self.outcome == "amount":
            return self.effect
        large = Trial(500_000, self.waves, effect=self.effect, outcome=self.outcome, traits=self.traits)
        return last_effect(large.complete(np.random.default_rng(0)))[0]


TRIALS = {
    "100 an arm, 4 waves": Trial(),
    "2 waves": Trial(waves=2),
    "20 an arm": Trial(per_arm=20),
    "30 an arm, 12 waves": Trial(per_arm=30, waves=12, holes=0.05),
    "three arms": Trial(per_arm=40, arms=3),
    "absent rows, shuffled": Trial(per_arm=60, waves=5, holes=0.1, absent=True),
    "slightly irregular days": Trial(jitter=0.08),
    "irregular days, staggered entry": Trial(jitter=0.25, entry=10),
    "30 an arm, 7 columns, 5 traits": Trial(per_arm=30, others=6, traits=4, holes=0.05),
    "binary": Trial(outcome="binary"),
    "binary, 30 an arm, holes": Trial(per_arm=30, outcome="binary", holes=0.08),
    "ordinal": Trial(outcome="ordinal"),
    "count": Trial(outcome="count"),
    "skewed": Trial(outcome="skewed"),
}


def last_effect(frame: pd.DataFrame) -> tuple[float, float, int]:
    """Arm 1's mean at the last wave less arm 0's, its variance, and the degrees of freedom."""
    week = frame["week"].to_numpy()
    y = frame["y"].to_numpy(dtype=float)
    control, treated = (y[(week == week.max()) & (frame["arm"].to_numpy() == arm)] for arm in (0, 1))
    variance = control.var(ddof=1) / control.size + treated.var(ddof=1) / treated.size
    return treated.mean() - control.mean(), variance, control.size + treated.size - 2


def pooled_effect(imp: mi.MIData) -> tuple[float, float]:
    """By Rubin's rules, with Barnard and Rubin's degrees of freedom: the estimate, and half its 95% interval."""
    estimates, variances, dfs = np.transpose([last_effect(frame) for frame in imp])
    between = (1 + 1 / len(imp)) * estimates.var(ddof=1)
    total = variances.mean() + between
    share = between / total
    df = 1 / (share**2 / (len(imp) - 1) + (dfs[0] + 3) / ((dfs[0] + 1) * dfs[0] * (1 - share)))
    return estimates.mean(), stats.t.ppf(0.975, df) * total**0.5


def study(trial: Trial, samples: int, m: int = 10, **options) -> pd.Series:
    """Bias is measured against each sample's own complete data, whose estimate is unbiased, which is more precise."""
    truth = trial.truth()
    rows = []
    start = time.process_time()
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        complete = trial.complete(rng)
        frame = trial.with_dropout(complete, rng)
        keys = {"time": "day", "ids": "week"} if trial.jitter else {"time": "week"}
        imp = mi.impute(frame, m, unit="person", **keys, complete=trial.absent, seed=seed, progress=False, **options)
        estimate, half = pooled_effect(imp)
        seen = frame["y"][frame["week"] == trial.waves - 1].count() / (trial.per_arm * trial.arms)
        rows.append([(estimate - last_effect(complete)[0]) / truth, abs(estimate - truth) < half, 2 * half, 1 - seen])
    bias, coverage, width, missing = np.mean(rows, axis=0)
    error = np.std(rows, axis=0)[0] / samples**0.5
    seconds = (time.process_time() - start) / samples
    return pd.Series(
        [missing, bias, error, coverage, width, seconds],
        ["missing", "bias", "its error", "coverage", "width", "seconds"],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", help="the starts of their names; all by default")
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--m", type=int, default=10)
    parser.add_argument("--method", default="default", choices=list(METHODS))
    asked = parser.parse_args()
    warnings.simplefilter("ignore", mi.MIWarning)
    for name, trial in TRIALS.items():
        if name.startswith(tuple(asked.trials) or ""):
            print(name, study(trial, asked.samples, asked.m, **METHODS[asked.method]).round(3).to_dict(), flush=True)
