"""Runs the notebooks, and stores their outputs: ``python tutorials/refresh.py [notebook ...]``."""

import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    """It runs in an empty folder, so the files that it writes are thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        notebook = nbformat.read(path, 4)
        return nbclient.execute(notebook, cwd=folder, record_timing=False, store_widget_state=False, timeout=900)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        notebook = executed(path)
        for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)  # It ends with its kernel.
        nbformat.write(notebook, path)
