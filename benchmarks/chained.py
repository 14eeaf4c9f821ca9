"""Times chained equations beside R's mice: m = 5, five sweeps, predictive mean matching, one thread.

    python benchmarks/chained.py [small|survey|tall ...] [--no-r]

Each side runs in a process of its own, one after the other, on the same data. The clock runs from a frame in memory to
all m completed frames, after a warm-up. Our time is the median of five runs.
"""

import argparse
import shutil
import sys
import tempfile

from speed import HERE, M, measure, report_median
from workloads import WORKLOADS

SWEEPS = 5
NAMES = ("small", "survey", "tall")


def time_ourselves(name: str, path: str) -> None:
    import mi_analysis as mi

    frame = WORKLOADS[name].frame()
    method = mi.Chained(models="pmm", sweeps=SWEEPS)
    frame.to_csv(path, index=False)
    mi.impute(frame[:1000], 1, method=method, progress=False)
    report_median(frame, method=method)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", help="survey by default")
    parser.add_argument("--no-r", action="store_true", help="time mi_analysis alone")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.workloads) - set(NAMES):
        parser.error(f"{', '.join(unknown)} is not one of {', '.join(NAMES)}")
    if args.child:
        return time_ourselves(args.workloads[0], args.child)
    if not args.no_r and not shutil.which("Rscript"):
        parser.error("Rscript was not found. Install r-cran-mice and libopenblas0-pthread, or pass --no-r")
    for name in args.workloads or ["survey"]:
        with tempfile.TemporaryDirectory() as folder:
            ours = measure([sys.executable, __file__, name, "--child", f"{folder}/data.csv"])["seconds"]
            line = f"{name:<8}{ours:>8.2f} s"
            if not args.no_r:
                theirs = measure(["Rscript", str(HERE / "chained.R"), f"{folder}/data.csv", str(M), str(SWEEPS)])
                line += f"   mice{theirs['seconds']:>8.1f} s{theirs['seconds'] / ours:>7.1f}x"
        print(line, flush=True)


if __name__ == "__main__":
    main()
