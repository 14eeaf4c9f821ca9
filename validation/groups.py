"""Whether ``by=`` keeps an arm-by-covariate interaction and each arm's own variance, with 35% missing at random."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats
from statsmodels.datasets import fair

import mi_analysis as mi

METHODS = {
    "released default": {"method": "emb"},
    "default": {},
    "by": {"by": "arm"},
    "by and analysis": {"by": "arm", "analysis": "y ~ arm * x"},
}
STUDIES = {
    "outcome": ["released default", "default", "by"],
    "covariate": ["released default", "by", "by and analysis"],
    "small": ["released default", "by"],
    "fair": ["released default", "by"],
}
QUANTITIES = ["interaction", "variance in 0", "variance in 1"]


def trial(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """The slopes are 1.5 and 0.5, and the errors' variances 1 and 4. z is an auxiliary column."""
    arm = np.arange(n) % 2
    x = rng.standard_normal(n)
    y = 0.5 * arm + (1.5 - arm) * x + (1 + arm) * rng.standard_normal(n)
    return pd.DataFrame({"arm": arm, "x": x, "y": y, "z": 0.5 * x + rng.standard_normal(n)})


def marriages() -> pd.DataFrame:
    """Fair's (1978) survey: years married by age, for couples without and with children."""
    data = fair.load_pandas().data
    columns = {"arm": (data["children"] > 0) * 1, "x": data["age"], "y": data["yrs_married"], "z": data["educ"]}
    return pd.DataFrame(columns)


def with_holes(frame: pd.DataFrame, column: str, cause: str, rng: np.random.Generator) -> pd.DataFrame:
    chance = special.expit(0.7 * stats.zscore(frame[cause]) - 0.7)
    return frame.assign(**{column: frame[column].mask(rng.random(len(frame)) < chance)})


def estimates(frame: pd.DataFrame) -> np.ndarray:
    """The interaction and the log of each arm's residual variance, over their sandwich variances."""
    arm, x, y = frame[["arm", "x", "y"]].to_numpy(dtype=float).T
    fits = []
    for rows in (arm == 0, arm == 1):
        n = np.count_nonzero(rows)
        centred = x[rows] - x[rows].mean()
        spread = centred @ centred
        slope = centred @ y[rows] / spread
        squares = (y[rows] - y[rows].mean() - slope * centred) ** 2
        leverage = 1 / n + centred**2 / spread
        of_slope = np.sum(centred**2 * squares / (1 - leverage)) / spread**2
        fits.append([slope, of_slope, np.log(squares.sum() / (n - 2)), squares.var() / squares.mean() ** 2 / (n - 2)])
    zero, one = fits
    return np.array([[one[0] - zero[0], zero[2], one[2]], [one[1] + zero[1], zero[3], one[3]]])


def intervals(frames: list[pd.DataFrame]) -> np.ndarray:
    """3 x quantities: the estimate, and its 95% limits by Rubin's rules."""
    values, variances = np.array([estimates(frame) for frame in frames]).transpose(1, 0, 2)
    m = len(frames)
    between = (1 + 1 / m) * values.var(axis=0, ddof=1) if m > 1 else 0.0
    total = variances.mean(axis=0) + between
    share = between / total
    complete_df = len(frames[0]) / 2 - 2
    observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
    half = stats.t.ppf(0.975, 1 / (share**2 / max(m - 1, 1) + 1 / observed_df)) * np.sqrt(total)
    return values.mean(axis=0) + np.outer([0, -1, 1], half)


def study(name: str, sets: int, m: int = 10, methods: list[str] | None = None) -> pd.DataFrame:
    """For each method and quantity, the bias as a share of the truth, its simulation error, and the coverage."""
    population = marriages() if name == "fair" else None
    truth = np.array([-1, 0, np.log(4)]) if population is None else estimates(population)[0]
    results: dict[str, list[np.ndarray]] = {}
    for seed in range(sets):
        rng = np.random.default_rng(seed)
        if population is None:
            full = trial(60 if name == "small" else 400, rng)
        else:
            full = population.sample(600, replace=True, random_state=rng, ignore_index=True)
        holed = with_holes(full, *(("x", "y") if name == "covariate" else ("y", "x")), rng)
        results.setdefault("no holes", []).append(intervals([full]))
        for method in methods or STUDIES[name]:
            imp = mi.impute(holed, m, seed=seed, progress=False, **METHODS[method])
            results.setdefault(method, []).append(intervals(list(imp)))
    return pd.concat({method: _summarise(np.array(each), truth) for method, each in results.items()})


def _summarise(results: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    values, low, high = results.transpose(1, 0, 2)
    errors = np.column_stack([values[:, 0] / truth[0], np.exp(values[:, 1:] - truth[1:])]) - 1
    table = {
        "bias": errors.mean(axis=0),
        "its error": errors.std(axis=0) / len(errors) ** 0.5,
        "coverage": ((low < truth) & (truth < high)).mean(axis=0),
    }
    return pd.DataFrame(table, QUANTITIES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--sets", type=int, default=500)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", mi.MIWarning)
    print(study(asked.study, asked.sets).round(3).to_string())
