"""`read_data` against `pandas.read_csv` on clean CSV files of 100 MB. Run: python benchmarks/files.py [name ...]

Both read the same path with their defaults, in turns, warm. Each figure is the median of five runs.
"""

import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mi_analysis as mi

SIZE = 100_000_000
RUNS = 5


def decimals(rng, n):
    return pd.DataFrame(rng.standard_normal((n, 20))).add_prefix("x").mask(rng.random((n, 20)) < 0.1)


def answers(rng, n):
    """Small whole numbers, as in a survey."""
    return pd.DataFrame(rng.integers(0, 11, (n, 60))).add_prefix("q").astype("Int64").mask(rng.random((n, 60)) < 0.1)


def mixed(rng, n):
    frame = decimals(rng, n).iloc[:, :8].round(4).join(answers(rng, n).iloc[:, :6])
    return frame.assign(
        id=rng.permutation(n),
        income=rng.lognormal(10, 1, n).round(2),
        region=rng.choice(["North", "South", "East", "Far West", None], n),
        town=rng.choice(["Zürich", "Lyon", "Washington, DC", "Porto"], n),
        day=pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(0, 9000, n), "D"),
    )


def write(make, path):
    per_row = len(make(np.random.default_rng(0), 5000).to_csv(index=False).encode()) / 5000
    make(np.random.default_rng(1), round(SIZE / per_row)).to_csv(path, index=False)


def seconds(read, path):
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def main(names):
    warnings.simplefilter("error", mi.MIWarning)
    print(f"pandas {pd.__version__}\n\n| File | MB | Rows x columns | pandas.read_csv | read_data | Ratio |")
    print("|---|---|---|---|---|---|")
    for make in (decimals, answers, mixed):
        if names and make.__name__ not in names:
            continue
        with tempfile.TemporaryDirectory() as folder:
            write(make, path := Path(folder) / "clean.csv")
            ours, theirs = mi.read_data(path), pd.read_csv(path)
            pd.testing.assert_frame_equal(ours.select_dtypes("number"), theirs.select_dtypes("number"))
            shape = f"{len(ours):,} x {ours.shape[1]}"
            del ours, theirs
            times = [(seconds(pd.read_csv, path), seconds(mi.read_data, path)) for _ in range(RUNS)]
            pandas, own = map(statistics.median, zip(*times, strict=True))
            size = path.stat().st_size / 1e6
        print(f"| {make.__name__} | {size:.0f} | {shape} | {pandas:.2f} s | {own:.2f} s | {own / pandas:.2f} |")


if __name__ == "__main__":
    main(sys.argv[1:])
