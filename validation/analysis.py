"""Bias and coverage under ``analysis=``, with known truth and 30 to 40% of each holed column missing at random."""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import mi_analysis as mi

MISSING = 0.35


class Design(NamedTuple):
    """`columns` gives the analysis's predictors, and `truth` the coefficients that are scored."""

    sample: Callable[[np.random.Generator, int], pd.DataFrame]
    analysis: mi.Analysis
    columns: Callable[[pd.DataFrame], dict]
    truth: dict


def holed(values: np.ndarray, driver: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The log-odds of a hole rise by 0.8 with each sd of the driver's ranks."""
    chances = expit(logit(MISSING) - 0.08 + 0.8 * stats.zscore(stats.rankdata(driver)))
    return np.where(rng.random(values.size) < chances, np.nan, values)


def pair(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], n).T


def square(rng, n):
    x = rng.normal(size=n)
    y = x + x**2 + rng.normal(size=n)
    return pd.DataFrame({"y": y, "x": holed(x, y, rng)})


def interaction(rng, n):
    x, z = pair(rng, n)
    y = x + z + x * z + rng.normal(size=n)
    return pd.DataFrame({"y": y, "x": holed(x, y, rng), "z": holed(z, -y, rng)})


def logit_interaction(rng, n):
    x, z = pair(rng, n)
    y = (rng.random(n) < expit(-0.3 + 0.5 * x + 0.5 * z + x * z)).astype(int)
    return pd.DataFrame({"y": y, "x": holed(x, y, rng), "z": z})


def cox(rng, n):
    z = rng.integers(2, size=n)
    x = rng.lognormal(0.3 * z, 0.7)
    event = rng.weibull(1.5, n) * np.exp(-(0.5 * x + 0.5 * z) / 1.5)
    censoring = rng.exponential(1.2, n)
    time = np.minimum(event, censoring)
    died = (event < censoring).astype(int)
    return pd.DataFrame({"y": time, "died": died, "x": holed(x, died - time, rng), "z": z})


def probit(rng, n):
    x, z = pair(rng, n)
    y = (0.5 * x + 0.5 * z + 0.6 * x * z + rng.normal(size=n) > 0).astype(int)
    driver = z + rng.normal(size=n)
    return pd.DataFrame({"y": holed(y, -driver, rng), "x": holed(x, driver, rng), "z": z, "a": driver})


def poisson(rng, n):
    x, z = pair(rng, n)
    y = rng.poisson(np.exp(0.5 + 0.3 * x + 0.3 * z - 0.3 * x * z))
    return pd.DataFrame({"y": y, "x": holed(x, y, rng), "z": z})


def counts_missing(rng, n):
    x, z = pair(rng, n)
    y = rng.poisson(np.exp(0.5 + 0.3 * x + 0.3 * z - 0.3 * x * z))
    return pd.DataFrame({"y": holed(y, z, rng), "x": holed(x, -z, rng), "z": z})


def ordinal(rng, n):
    x, z = pair(rng, n)
    y = np.digitize(0.5 * x + 0.5 * z + 0.6 * x * z + rng.normal(size=n), [-0.8, 0.2, 1.2])
    return pd.DataFrame({"y": y, "x": holed(x, y, rng), "z": z})


def logged(rng, n):
    x = rng.lognormal(size=n)
    z = rng.integers(2, size=n)
    y = np.exp(0.5 * np.log(x) + 0.5 * z + 0.5 * z * np.log(x) + rng.normal(0, 0.7, n))
    return pd.DataFrame({"y": holed(y, -z, rng), "x": holed(x, z, rng), "z": z})


def auxiliaries(rng, n):
    """One column follows from x and one from y, and the holes depend on both."""
    x, z = pair(rng, n)
    y = x + z + x * z + rng.normal(size=n)
    of_x = x + rng.normal(size=n)
    of_y = y + rng.normal(size=n)
    return pd.DataFrame({"y": y, "x": holed(x, of_x + of_y, rng), "z": z, "of_x": of_x, "of_y": of_y})


def tight(rng, n):
    x = rng.normal(size=n)
    y = x + x**2 + rng.normal(0, 0.1, n)
    return pd.DataFrame({"y": y, "x": holed(x, y, rng)})


def skewed_errors(rng, n):
    x, z = pair(rng, n)
    y = x + z + x * z + 1.5 * (rng.exponential(size=n) - 1) * np.exp(0.3 * x)
    return pd.DataFrame({"y": y, "x": holed(x, y, rng), "z": z})


def _square(d):
    return {"x": d.x, "x**2": d.x**2}


def _product(d):
    return {"x": d.x, "z": d.z, "x:z": d.x * d.z}


def _logs(d):
    return {"x": np.log(d.x), "z": d.z, "x:z": np.log(d.x) * d.z}


ONES = {"x": 1, "x:z": 1}
DESIGNS = {
    "square": Design(square, mi.Analysis("y ~ x + I(x**2)"), _square, {"x": 1, "x**2": 1}),
    "interaction": Design(interaction, mi.Analysis("y ~ x * z"), _product, ONES),
    "logit": Design(logit_interaction, mi.Analysis("y ~ x * z", "logit"), _product, {"x": 0.5, "x:z": 1}),
    "cox": Design(cox, mi.Analysis("y ~ x + z", "cox", status="died"), lambda d: d[["x", "z"]], {"x": 0.5, "z": 0.5}),
    "probit": Design(probit, mi.Analysis("y ~ x * z", "probit"), _product, {"x": 0.5, "x:z": 0.6}),
    "poisson": Design(poisson, mi.Analysis("y ~ x * z", "poisson"), _product, {"x": 0.3, "x:z": -0.3}),
    "counts-missing": Design(counts_missing, mi.Analysis("y ~ x * z", "poisson"), _product, {"x": 0.3, "x:z": -0.3}),
    "ordinal": Design(ordinal, mi.Analysis("y ~ x * z", "ordinal"), _product, {"x": 0.5, "x:z": 0.6}),
    "logs": Design(logged, mi.Analysis("np.log(y) ~ np.log(x) * z"), _logs, {"x": 0.5, "x:z": 0.5}),
    "auxiliaries": Design(auxiliaries, mi.Analysis("y ~ x * z"), _product, ONES),
    "tight": Design(tight, mi.Analysis("y ~ x + I(x**2)"), _square, {"x": 1, "x**2": 1}),
    "skewed-errors": Design(skewed_errors, mi.Analysis("y ~ x * z"), _product, ONES),
}
METHODS = {
    "analysis": lambda design: {"analysis": design.analysis},
    "default": lambda design: {},
    "emb": lambda design: {"method": "emb"},
}


def fit_cox(frame: pd.DataFrame, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on the partial likelihood of times without ties. The tests compare it with statsmodels'."""
    order = np.argsort(-frame["y"].to_numpy())
    x = x[order]
    died = frame["died"].to_numpy()[order] == 1
    beta = np.zeros(x.shape[1])
    for _ in range(50):
        risk = np.exp(x @ beta)
        means = np.cumsum(risk[:, None] * x, axis=0) / np.cumsum(risk)[:, None]
        squares = np.cumsum(np.einsum("i,ij,ik->ijk", risk, x, x), axis=0) / np.cumsum(risk)[:, None, None]
        covariance = np.linalg.inv(squares[died].sum(axis=0) - means[died].T @ means[died])
        step = covariance @ (x - means)[died].sum(axis=0)
        beta += step.clip(-0.2, 0.2)
        if np.abs(step).max() < 1e-8:
            break
    return beta, covariance.diagonal()


def fit(design: Design, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The scored coefficients and their variances. Rows where a log has no value are dropped."""
    predictors = pd.DataFrame(design.columns(frame))
    y = np.log(frame["y"]) if design.analysis.formula.startswith("np.log") else frame["y"]
    rows = np.isfinite(predictors).all(axis=1) & np.isfinite(y)
    x = predictors[rows].to_numpy(float)
    y = y[rows].to_numpy(float)
    places = predictors.columns.get_indexer(list(design.truth))
    family = design.analysis.family
    if family == "cox":
        estimates, variances = fit_cox(frame, x)
        return estimates[places], variances[places]
    with_constant = sm.add_constant(x, prepend=False)
    if family == "ordinal":
        result = OrderedModel(y, x).fit(method="bfgs", disp=False)
    elif family == "ols":
        result = sm.OLS(y, with_constant).fit(cov_type="HC1" if design.sample is skewed_errors else "nonrobust")
    else:
        model = {"logit": sm.Logit, "probit": sm.Probit, "poisson": sm.Poisson}[family]
        result = model(y.clip(0), with_constant).fit(disp=False)
    return result.params[places], result.bse[places] ** 2


def study(name: str, method: str, sets: int, n: int = 1000, m: int = 5, first: int = 0) -> pd.DataFrame:
    """For each coefficient: the bias and its simulation error as shares of the truth, and the coverage."""
    design = DESIGNS[name]
    truth = np.array(list(design.truth.values()))
    errors = []
    covered = []
    for seed in range(first, first + sets):
        frame = design.sample(np.random.default_rng(seed), n)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            imp = mi.impute(frame, m, seed=seed, progress=False, **METHODS[method](design))
            estimates, variances = np.array([fit(design, each) for each in imp]).transpose(1, 0, 2)
        between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
        total = variances.mean(axis=0) + between
        errors.append(estimates.mean(axis=0) - truth)
        covered.append(np.abs(errors[-1]) < stats.t.ppf(0.975, (m - 1) * (total / between) ** 2) * np.sqrt(total))
    shares = np.array(errors) / truth
    table = {"bias": shares.mean(axis=0), "error": stats.sem(shares), "coverage": np.mean(covered, axis=0)}
    return pd.DataFrame(table, index=list(design.truth))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"of {', '.join(DESIGNS)}; by default all")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--sets", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first sample")
    parser.add_argument("--rows", type=int, default=1000)
    args = parser.parse_args()
    for name in args.designs or DESIGNS:
        for method in args.methods:
            table = study(name, method, args.sets, args.rows, first=args.first).round(3)
            print(f"{name:15}{method:9}", *(f"{term}: {row.tolist()}" for term, row in table.iterrows()), flush=True)
