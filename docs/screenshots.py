"""Takes a picture of each panel: ``python -m docs.screenshots FOLDER``. It needs the test extra and Chromium."""

import sys
import tempfile
from pathlib import Path

from tests.browser import driver
from tests.browser.test_notebooks import tour


def main(target: Path) -> None:
    with tempfile.TemporaryDirectory() as name, driver.jupyter(Path(name)) as server, driver.browser() as chromium:
        for kind in ("Workbench", "TeachingLab"):
            driver.write_notebook(Path(name) / f"{kind}.ipynb", f"from mi_analysis.widgets import {kind}\n{kind}()")
            notebook = driver.Notebook(chromium, server, f"{kind}.ipynb")
            panel = notebook.run(0).locator(".mi-panel").first

            def look(sight: str, notebook=notebook, panel=panel) -> None:
                notebook.page.mouse.move(0, 0)
                notebook.page.wait_for_timeout(700)
                panel.screenshot(path=target / f"{sight}.png")

            if kind == "Workbench":
                tour(notebook, look)
            else:
                notebook.chart("The sample", "symbol")
                look("lab")
            print(*notebook.errors, sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
