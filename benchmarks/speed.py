"""Times mi_analysis beside R's Amelia, and prints the ratios and peak memory.

    python benchmarks/speed.py [workload ...] [--method auto|emb] [--mice] [--no-r] [--threads N]

Each side runs in a process of its own, one after the other, on the same data, with the same m and accuracy and one
BLAS thread. The clock runs from a frame in memory to all m completed frames, after a warm-up. R needs the packages
Amelia and jsonlite, and mice for --mice. Peak memory is read from the operating system, so this needs Linux or macOS.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from workloads import WORKLOADS

HERE = Path(__file__).parent
M = 5
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")

FIRST_CALL = """
import json, sys, time
began = time.perf_counter()
import mi_analysis as mi
imported = time.perf_counter()
trade = mi.load_dataset("freetrade")
list(mi.impute(trade, m=5, method=sys.argv[1], time="year", unit="country", seed=1, progress=False))
print(json.dumps({"import": imported - began, "call": time.perf_counter() - imported}))
"""


def measure(command: list[str], **environment: str) -> dict[str, float]:
    """Run a process whose last line is JSON, and add its peak resident memory."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | ONE_THREAD | environment) as run:
        output = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"{' '.join(command[:3])} failed.")
    return json.loads(output.splitlines()[-1]) | {
        "MB": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    }


def report_median(frame, **options) -> None:
    """Print the median seconds of five runs on one thread, as `measure` reads them."""
    import mi_analysis as mi

    seconds = []
    for seed in range(5):
        began = time.perf_counter()
        list(mi.impute(frame, M, seed=seed, n_jobs=1, progress=False, **options))
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": statistics.median(seconds)}))


def time_ourselves(name: str, folder: Path, threads: int, method: str) -> None:
    import pandas as pd

    import mi_analysis as mi

    frame = pd.read_pickle(folder / "data.pickle")
    options = WORKLOADS[name].options | {"method": method}
    seconds = []
    tol = WORKLOADS[name].tol
    mi.impute(frame[:1000], 1, progress=False, **options)
    while len(seconds) < 5 and sum(seconds) < 30:
        began = time.perf_counter()
        frames = list(mi.impute(frame, M, tol=tol, seed=len(seconds), n_jobs=threads, progress=False, **options))
        seconds.append(time.perf_counter() - began)
        del frames
    print(json.dumps({"seconds": statistics.median(seconds)}))


def write_data(name: str, folder: Path) -> None:
    frame = WORKLOADS[name].frame()
    frame.to_pickle(folder / "data.pickle")
    frame.to_csv(folder / "data.csv", index=False)
    (folder / "options.json").write_text(json.dumps(WORKLOADS[name].amelia_options(frame)))
    print("{}")


def compare(name: str, peers: list[str], threads: int, method: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        child = [sys.executable, __file__, name, "--threads", str(threads), "--method", method, "--folder", folder]
        measure([*child, "--write"])  # A child's peak memory starts from its parent's, so the parent stays small.
        ours = measure(child)
        line = f"{name:<14}{ours['seconds']:>9.3f} s{ours['MB']:>7.0f} MB"
        for peer in peers:
            repeats = "5" if name == "small" else "1"
            files = [f"{folder}/data.csv", str(M), repeats, f"{folder}/options.json"]
            theirs = measure(["Rscript", str(HERE / "peer.R"), peer, *files])
            ratio = theirs["seconds"] / ours["seconds"]
            line += f"   {peer}{theirs['seconds']:>8.2f} s{theirs['MB']:>7.0f} MB{ratio:>7.1f}x"
        print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}; all by default")
    parser.add_argument("--method", choices=["auto", "emb"], default="auto", help="that of mi_analysis")
    parser.add_argument("--mice", action="store_true", help="time R's mice too, on the workload with discrete columns")
    parser.add_argument("--no-r", action="store_true", help="time mi_analysis alone")
    parser.add_argument("--threads", type=int, default=1, help="n_jobs for mi_analysis")
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--write", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.workloads) - set(WORKLOADS):
        parser.error(f"no workload is named {', '.join(unknown)}")
    if args.write:
        return write_data(args.workloads[0], args.folder)
    if args.folder:
        return time_ourselves(args.workloads[0], args.folder, args.threads, args.method)
    if not args.no_r and not shutil.which("Rscript"):
        parser.error(
            "Rscript was not found. Install r-cran-amelia, r-cran-jsonlite and libopenblas0-pthread, or pass --no-r"
        )

    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", FIRST_CALL, args.method]
        cold, warm = (measure(command, NUMBA_CACHE_DIR=cache) for _ in range(2))
    print(
        f"import {warm['import']:.2f} s; first call ever {cold['call']:.1f} s; first call of a process "
        f"{warm['call']:.1f} s"
    )
    print(
        f"method = {args.method}, m = {M}, n_jobs = {args.threads}: time and peak memory for us, then for each peer "
        "with the ratio of the times"
    )
    for name in args.workloads or WORKLOADS:
        peers = []
        if WORKLOADS[name].peers and not args.no_r:
            peers = ["amelia", "mice"] if args.mice and WORKLOADS[name].discrete else ["amelia"]
        compare(name, peers, args.threads, args.method)


if __name__ == "__main__":
    main()
