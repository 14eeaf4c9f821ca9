"""The notebooks run, and their stored outputs can be read with no kernel."""

import gc

import nbclient
import nbformat
import pytest

from tutorials.refresh import NOTEBOOKS


@pytest.fixture(scope="module")
def client():
    """One kernel serves all the notebooks, since loading the libraries takes as long as some of them do."""
    client = nbclient.NotebookClient(nbformat.v4.new_notebook(), timeout=900)
    with client.setup_kernel():
        yield client


def executed(path, client, folder):
    """It starts with no variables, in that folder."""
    start = f"import gc, os; gc.set_threshold{gc.get_threshold()}; os.chdir({str(folder)!r}); get_ipython().reset()"
    client.nb = nbformat.read(path, 4)
    client.nb.cells.insert(0, nbformat.v4.new_code_cell(start))
    client.reset_execution_trackers()
    for index, cell in enumerate(client.nb.cells):
        client.execute_cell(cell, index)
    return client.nb


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def charts(notebook):
    return [output for output in outputs(notebook) if "image/png" in output.get("data", {})]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_tutorial_runs_without_a_warning(path, client, tmp_path):
    stored = nbformat.read(path, 4)
    fresh = executed(path, client, tmp_path)
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert len(charts(fresh)) == len(charts(stored)) > 0
    assert [output.text for output in outputs(fresh) + outputs(stored) if output.get("name") == "stderr"] == []
