"""Makes units drop out of real repeated measures, and compares the waves with the smooth trend. It needs R."""

import argparse
import io
import subprocess
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import mi_analysis as mi

# Each has R code for a table with the columns unit, time, y and perhaps arm.
TABLES = {
    "Orthodont": "with(nlme::Orthodont, data.frame(unit=Subject, time=age, arm=Sex, y=distance))",
    "BodyWeight": "with(nlme::BodyWeight, data.frame(unit=Rat, time=Time, arm=Diet, y=weight))",
    "Milk": "with(nlme::Milk, data.frame(unit=Cow, time=Time, arm=Diet, y=protein))",
    "sleepstudy": "with(lme4::sleepstudy, data.frame(unit=Subject, time=Days, y=Reaction))",
    "ChickWeight": "with(ChickWeight, data.frame(unit=Chick, time=Time, arm=paste('diet', Diet), y=weight))",
    "epil": "with(MASS::epil, data.frame(unit=subject, time=period, arm=trt, base, y))",
    "Blackmore": "with(carData::Blackmore, data.frame(unit=subject, time=age, arm=group, y=exercise))",
    "pbcseq": "with(survival::pbcseq, data.frame(unit=id, time=day, arm=trt, y=albumin))",
    "Fatalities": "{data(Fatalities, package='AER'); with(Fatalities, data.frame(unit=state, time=year, y=fatal))}",
    "Municipalities": (
        "{data(Municipalities, package='AER'); "
        "with(Municipalities, data.frame(unit=municipality, time=year, grants, y=expenditures))}"
    ),
}


def from_r(code: str) -> pd.DataFrame:
    script = f"write.csv({code}, row.names=FALSE)"
    return pd.read_csv(io.StringIO(subprocess.run(["Rscript", "-e", script], capture_output=True, text=True).stdout))


def dropout(frame: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """About a third of the units leave, more often after a low value. The rows are in order of time in each unit."""
    by_unit = frame.groupby("unit")
    visit = by_unit.cumcount()
    rank = frame.groupby(visit)["y"].rank(pct=True)
    hazard = 1 - 0.67 ** (1 / (by_unit.size().median() - 1))
    leaves = pd.Series(rng.random(len(frame)) < expit(np.log(hazard / (1 - hazard)) - 3 * (rank - 0.5)))
    return (leaves.groupby(frame["unit"]).cumsum() - leaves > 0).to_numpy()


def hidden_cells(frame: pd.DataFrame, runs: int, m: int = 19, **options) -> pd.Series:
    """The error of the imputations' mean in the hidden cells, in sds of the column, and their 90% intervals."""
    errors = []
    covered = []
    for seed in range(runs):
        hidden = dropout(frame, np.random.default_rng(seed))
        data = frame.assign(y=frame["y"].mask(hidden))
        imp = mi.impute(data, m, unit="unit", time="time", seed=seed, progress=False, **options)
        draws = np.array([each["y"][hidden] for each in imp])
        truth = frame["y"][hidden].to_numpy()
        low, high = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
        errors += list((draws.mean(axis=0) - truth) / frame["y"].std())
        covered += list((low <= truth) & (truth <= high))
    return pd.Series(
        {"bias": np.mean(errors), "RMSE": np.sqrt(np.mean(np.square(errors))), "coverage": np.mean(covered)}
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--runs", type=int, default=10)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", mi.MIWarning)
    for name in asked.tables:
        frame = from_r(TABLES[name])
        holed = frame.assign(y=frame["y"].mask(dropout(frame, np.random.default_rng(0))))
        notes = mi.impute(holed, 1, unit="unit", time="time", seed=1, progress=False).notes
        print(name, next(note for note in notes if note.code == "trend").split(". ")[-1])
        for trend in ("waves", "smooth"):
            try:
                print("   ", trend, hidden_cells(frame, asked.runs, trend=trend).round(3).to_dict(), flush=True)
            except mi.MIError as error:
                print("   ", trend, error)
