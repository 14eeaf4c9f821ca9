"""How far each side's EM stops from the maximum on the slow-em workload, at the tolerances that speed.py gives them."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from workloads import WORKLOADS

import mi_analysis as mi

if __name__ == "__main__":
    frame = WORKLOADS["slow-em"].frame()
    frame.iloc[:2] = frame.iloc[:2].fillna(0)  # With no bootstrap, Amelia 1.8.1 crashes unless two rows are complete.
    frame = frame[frame.isna().sum().sort_values(kind="stable").index]  # The order of Amelia's output.
    scale = np.outer(frame.std(), frame.std())
    exact, ours = (mi.fit_em(frame, tol=tol, max_iter=10_000) for tol in (1e-10, WORKLOADS["slow-em"].tol))
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(f"{folder}/data.csv", index=False)
        Path(folder, "options.json").write_text("{}")
        command = ["Rscript", Path(__file__).with_name("peer.R"), "amelia-estimate", f"{folder}/data.csv", "1", "1"]
        output = subprocess.run([*command, f"{folder}/options.json"], check=True, capture_output=True, text=True).stdout
    estimates = {"Amelia": np.array(json.loads(output.splitlines()[-1])["cov"]), "mi_analysis": ours.cov / scale}
    correlations = np.abs(frame.corr().to_numpy()[np.triu_indices(frame.shape[1], 1)])
    print(f"Correlations: median {np.median(correlations):.2f}, largest {correlations.max():.2f}")
    for name, estimate in estimates.items():
        print(
            f"{name}: the largest error of a standardised covariance is "
            f"{np.abs(estimate - exact.cov / scale).max(axis=None):.1e}"
        )
