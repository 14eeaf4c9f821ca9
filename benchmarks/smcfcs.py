"""Times ``analysis=`` beside R's smcfcs on the square and the Cox design of validation/analysis.py.

    python benchmarks/smcfcs.py [--no-r] [--rows 1000]

Each side has m = 5, its own defaults and one thread, in a process of its own, on the same data. The clock runs from a
frame in memory to all m completed frames, after a warm-up. Each time is the median of five runs.
"""

import argparse
import shutil
import sys
import tempfile

import numpy as np
from speed import HERE, M, measure, report_median


def time_ourselves(name: str, rows: int, path: str) -> None:
    sys.path.insert(0, str(HERE.parent))
    import mi_analysis as mi
    from validation.analysis import DESIGNS

    design = DESIGNS[name]
    frame = design.sample(np.random.default_rng(1), rows)
    frame.to_csv(path, index=False)
    mi.impute(frame, 1, analysis=design.analysis, progress=False)
    report_median(frame, analysis=design.analysis)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--no-r", action="store_true", help="time mi_analysis alone")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        return time_ourselves(args.child[0], args.rows, args.child[1])
    if not args.no_r and not shutil.which("Rscript"):
        parser.error("Rscript was not found. Install r-cran-smcfcs and libopenblas0-pthread, or pass --no-r")
    for name in ("square", "cox"):
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/data.csv"
            ours = measure([sys.executable, __file__, "--rows", str(args.rows), "--child", name, path])["seconds"]
            line = f"{name:<8}{ours:>8.3f} s"
            if not args.no_r:
                theirs = measure(["Rscript", str(HERE / "smcfcs.R"), path, name, str(M)])["seconds"]
                line += f"   smcfcs{theirs:>8.2f} s{theirs / ours:>7.1f}x"
        print(line, flush=True)


if __name__ == "__main__":
    main()
