"""Bias and coverage of mixed models after imputation, with about 35% of a column missing at random.

    python -m validation.clusters [study ...] [--sets 500] [--m 5] [--methods analysis default released]

"released" is method="emb" with unit=, which has random intercepts only. "complete" fits the table before its holes.
The study "schools" needs R with nlme, for its table MathAchieve.
"""

import argparse
import functools
import io
import subprocess
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import mi_analysis as mi
from validation import mixed_fit

METHODS = ("complete", "analysis", "default", "released")
EFFECTS = np.array([[0.5, 0.1], [0.1, 0.25]])  # The covariance of intercepts and slopes.
CLASSES = 4


def holes(driver: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """About 35% of the cells, and more where the driver is high."""
    return rng.random(driver.size) < expit(-0.75 + (driver - driver.mean()) / driver.std())


def pupils(rng: np.random.Generator, schools: int = 50, size: int = 20) -> pd.DataFrame:
    """The slope of y on x differs between schools, in part with their w."""
    school = np.repeat(np.arange(schools), size)
    w = rng.standard_normal(schools)[school]
    x = 0.3 * w + 0.5 * rng.standard_normal(schools)[school] + rng.standard_normal(school.size)
    effects = rng.multivariate_normal([0, 0], EFFECTS, schools)[school]
    y = 0.5 * x + 0.5 * w + 0.5 * x * w + effects[:, 0] + effects[:, 1] * x + rng.standard_normal(school.size)
    return pd.DataFrame({"school": school, "w": w, "x": x, "y": y})


def with_covariate_missing(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    full = pupils(rng)
    return full, full.assign(x=full["x"].mask(holes(full["y"].to_numpy(), rng)))


def with_school_trait_missing(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    full = pupils(rng, 100, 10)
    missing = holes(full.groupby("school")["y"].mean().to_numpy(), rng)
    return full, full.assign(w=full["w"].mask(missing[full["school"]]))


def with_outcome_missing(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    full = pupils(rng)
    return full, full.assign(y=full["y"].mask(holes(full["x"].to_numpy(), rng)))


def with_drop_out(rng: np.random.Generator, people: int = 200, weeks: int = 5) -> tuple[pd.DataFrame, pd.DataFrame]:
    """People leave for good after a high value, some after their first. x is the week, and w the arm."""
    week = np.arange(float(weeks))
    arm = (np.arange(people) % 2.0)[:, None]
    effects = rng.multivariate_normal([0, 0], EFFECTS, people)
    y = 0.5 * week + 0.5 * arm + 0.5 * week * arm + effects[:, :1] + effects[:, 1:] * week
    y += rng.standard_normal(y.shape)
    leaves = rng.random(y.shape) < expit(-1.6 + (y - y.mean(axis=0)) / y.std(axis=0))
    is_gone = leaves.cumsum(axis=1) - leaves > 0
    person, wave = np.indices(y.shape).reshape(2, -1)
    full = pd.DataFrame({"school": person, "w": arm[person, 0], "x": week[wave], "y": y.ravel()})
    return full, full.assign(y=full["y"].mask(is_gone.ravel()))


def in_classes(rng: np.random.Generator, schools: int = 40, size: int = 6) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each school has classes A to D. Both x and y have holes, by a complete column."""
    room = np.repeat(np.arange(schools * CLASSES), size)
    school = room // CLASSES

    def nested(outer: float, inner: float) -> np.ndarray:
        between = rng.normal(0, outer**0.5, schools)[school] + rng.normal(0, inner**0.5, room[-1] + 1)[room]
        return between + rng.standard_normal(room.size)

    w = rng.standard_normal(room.size)
    x = 0.3 * w + nested(0.2, 0.2)
    y = 0.5 * x + 0.5 * w + nested(0.5, 0.25)
    full = pd.DataFrame({"school": school, "class": np.array(list("ABCD"))[room % CLASSES], "w": w, "x": x, "y": y})
    return full, full.assign(x=full["x"].mask(holes(-w, rng)), y=full["y"].mask(holes(w, rng)))


@functools.cache
def math_achievement() -> pd.DataFrame:
    """High School and Beyond: 7,185 pupils in 160 schools. x is a pupil's status, and w is 1 in a Catholic school."""
    script = "write.csv(merge(nlme::MathAchieve, nlme::MathAchSchool[c('School', 'Sector')]), row.names = FALSE)"
    table = pd.read_csv(io.StringIO(subprocess.check_output(["Rscript", "-e", script], text=True)))
    table = table.rename(columns={"School": "school", "SES": "x", "MathAch": "y"}).sort_values("school", kind="stable")
    return table.assign(w=(table["Sector"] == "Catholic") * 1.0)[["school", "w", "x", "y", "Minority", "Sex"]]


def with_status_missing(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    full = math_achievement()
    return full, full.assign(x=full["x"].mask(holes(-full["y"].to_numpy(), rng)))


def fit_slopes(frames: list[pd.DataFrame]) -> mixed_fit.Fits:
    """y ~ x * w, with a random intercept and slope."""
    x, w, y = (np.array([frame[name] for frame in frames]) for name in "xwy")
    design = np.stack([x, w, x * w, np.ones(x.shape)], axis=2)
    return mixed_fit.fit(y, design, design[..., [3, 0]], frames[0]["school"].to_numpy(), mixed_fit.free_covariance(2))


def fit_nested(frames: list[pd.DataFrame]) -> mixed_fit.Fits:
    """y ~ x + w, with intercepts for schools and for classes."""
    x, w, y = (np.array([frame[name] for frame in frames]) for name in "xwy")
    rooms = np.broadcast_to(pd.get_dummies(frames[0]["class"]).to_numpy(float), (*x.shape, CLASSES))
    patterns = np.array([np.ones((CLASSES, CLASSES)), np.eye(CLASSES)])
    design = np.stack([x, w, np.ones(x.shape)], axis=2)
    return mixed_fit.fit(y, design, rooms, frames[0]["school"].to_numpy(), patterns)


@dataclass(frozen=True)
class Study:
    """The truths are in the order of the fit's slopes and components."""

    sample: Callable[[np.random.Generator], tuple[pd.DataFrame, pd.DataFrame]]
    """The table before and after its holes."""
    fit: Callable[[list[pd.DataFrame]], mixed_fit.Fits] = fit_slopes
    slopes: tuple[str, ...] = ("x", "w", "x:w")
    components: tuple[str, ...] = ("var(intercept)", "var(slope)")
    truth: tuple[float, ...] | None = (0.5, 0.5, 0.5, 0.5, 0.25)
    """None takes the complete table's estimates."""

    def options(self, method: str) -> dict:
        """For `impute`."""
        if self.fit is fit_nested:
            nested = {"unit": ["school", "class"]}
            released = {"method": "emb", "unit": "school", "ids": "class"}
            analysis = nested | {"analysis": mi.Analysis("y ~ x + w", groups="school")}
            return {"analysis": analysis, "default": nested, "released": released}[method]
        analysis = {"analysis": mi.Analysis("y ~ x * w", groups="school", re_formula="~x")}
        released = {"method": "emb", "unit": "school"}
        return {"analysis": analysis, "default": {"unit": "school"}, "released": released}[method]


STUDIES = {
    "covariate": Study(with_covariate_missing),
    "trait": Study(with_school_trait_missing),
    "outcome": Study(with_outcome_missing),
    "growth": Study(with_drop_out),
    "nested": Study(in_classes, fit_nested, ("x", "w"), ("var(school)", "var(class)"), (0.5, 0.5, 0.5, 0.25)),
    "schools": Study(with_status_missing, truth=None),
}


def estimates(study: Study, method: str, seed: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    """In one sample: the slopes and the components, and the half-widths of the slopes' intervals."""
    full, holed = study.sample(np.random.default_rng([16, seed]))
    frames = [full]
    if method != "complete":
        frames = list(mi.impute(holed, m, seed=seed, n_jobs=1, progress=False, **study.options(method)))
    fits = study.fit(frames)
    slopes, widths = mixed_fit.pooled(fits, full["school"].nunique() - 2)
    components = fits.components.mean(axis=0)[: len(study.components)]
    return np.append(slopes[: len(study.slopes)], components), widths[: len(study.slopes)]


def run(name: str, method: str, sets: int, m: int = 5) -> pd.DataFrame:
    """For each quantity: its bias as a share of the truth, that bias's standard error, and the coverage."""
    study = STUDIES[name]
    truth = np.array(study.truth or estimates(study, "complete", 0, m)[0])
    values, widths = map(np.array, zip(*(estimates(study, method, seed, m) for seed in range(sets)), strict=True))
    errors = values - truth
    coverage = (np.abs(errors[:, : widths.shape[1]]) <= widths).mean(axis=0)
    columns = {
        "truth": truth,
        "bias": errors.mean(axis=0) / truth,
        "its error": errors.std(axis=0) / np.abs(truth) / sets**0.5,
        "coverage": np.append(coverage, [np.nan] * len(study.components)),
    }
    return pd.DataFrame(columns, index=[*study.slopes, *study.components])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--sets", type=int, default=500)
    parser.add_argument("--m", type=int, default=5)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mi.MIWarning)
    for name in args.studies or STUDIES:
        share = np.mean(
            [STUDIES[name].sample(np.random.default_rng(seed))[1].isna().mean().max() for seed in range(20)]
        )
        table = pd.concat({method: run(name, method, args.sets, args.m) for method in args.methods})
        print(f"\n{name}: {share:.0%} missing\n{table.round(3).to_string(na_rep='')}", flush=True)


if __name__ == "__main__":
    main()
