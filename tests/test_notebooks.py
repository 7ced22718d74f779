from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
SMALL = "REPLICATIONS, PATHS, WEEKS, MOST_LAGS = 20, 20, 2, 1"


def test_there_are_notebooks_and_they_hold_no_outputs():
    cells = [cell for path in NOTEBOOKS for cell in nbformat.read(path, 4).cells]
    assert len(NOTEBOOKS) == 4
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_at_a_small_size(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # or the plots would not be inline
    notebook = nbformat.read(path, 4)
    [sizes] = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    sizes.source = SMALL
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    plots = sum(
        cell.source.count("ns.plots.") + cell.source.count(".plot(") for cell in notebook.cells
    )
    assert sum("image/png" in output.get("data", ()) for output in outputs) == plots
    assert not list(tmp_path.iterdir())
