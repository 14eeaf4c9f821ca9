"""Times imputation for a mixed model with a random slope beside R's jomo.lmer: m = 5, one thread.

    python benchmarks/clusters.py [--schools 100] [--no-r]

The model is y ~ x * w with a random intercept and slope, in schools of 20 pupils, and 35% of x is missing. Each side
runs in a process of its own, one after the other, on the same data. The clock runs from a frame in memory to all m
completed frames, after a warm-up. Our time is the median of five runs.
"""

import argparse
import shutil
import sys
import tempfile

from speed import HERE, M, measure, report_median


def time_ourselves(schools: int, path: str) -> None:
    sys.path.insert(0, str(HERE.parent))
    import numpy as np

    import mi_analysis as mi
    from validation.clusters import holes, pupils

    rng = np.random.default_rng(1)
    frame = pupils(rng, schools)
    frame["x"] = frame["x"].mask(holes(frame["y"].to_numpy(), rng))
    frame.to_csv(path, index=False)
    analysis = mi.Analysis("y ~ x * w", groups="school", re_formula="~x")
    mi.impute(frame, 1, analysis=analysis, progress=False)
    report_median(frame, analysis=analysis)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--schools", type=int, default=100)
    parser.add_argument("--no-r", action="store_true", help="time mi_analysis alone")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        return time_ourselves(args.schools, args.child)
    if not args.no_r and not shutil.which("Rscript"):
        parser.error("Rscript was not found. Install r-cran-jomo and libopenblas0-pthread, or pass --no-r")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/data.csv"
        ours = measure([sys.executable, __file__, "--schools", str(args.schools), "--child", path])["seconds"]
        line = f"{args.schools} schools{ours:>8.2f} s"
        if not args.no_r:
            theirs = measure(["Rscript", str(HERE / "clusters.R"), path, str(M)])["seconds"]
            line += f"   jomo{theirs:>8.1f} s{theirs / ours:>7.1f}x"
    print(line, flush=True)


if __name__ == "__main__":
    main()
