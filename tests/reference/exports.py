"""Exports the sample imputations, and has R read them. From the project's root: python -m tests.reference.exports"""

import subprocess

from tests.io.samples import R_FORMULA, imputations
from tests.support import REFERENCE, quiet

folder = REFERENCE / "exports"
folder.mkdir(exist_ok=True)
for suffix in ("dta", "sav", "rds", "csv", "tsv", "xlsx"):
    with quiet():
        code = imputations().export(folder / f"stacked.{suffix}", overwrite=True).code
    (folder / f"load_{suffix}.txt").write_text(code + "\n", "utf-8")
subprocess.run(["Rscript", "../exports.R", R_FORMULA], cwd=folder, check=True)
