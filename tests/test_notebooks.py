import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

# Every cell runs, but with fewer trials, draws and days of beats, which would only repeat the same code.
SHORTER = {
    "two_methods": {"n_trials=8": "n_trials=2", "range(3)": "range(1)", "n_repeats=3": "n_repeats=2"},
    "papers_comparisons": {'*_rr_secs.txt"))': '*_rr_secs.txt"))[:2]', "size=(200, n)": "size=(20, n)"},
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_says_what_data_it_used(path, tmp_path, monkeypatch):
    folder = Path(os.environ.get("STRESSML_DATA") or tmp_path / "none").resolve()
    monkeypatch.setenv("STRESSML_DATA", str(folder))
    notebook = nbformat.read(path, 4)
    for long, short in SHORTER.get(path.stem, {}).items():
        (cell,) = (cell for cell in notebook.cells if cell.cell_type == "code" and long in cell.source)
        cell.source = cell.source.replace(long, short)
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    printed = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", []))
    assert ("Real data" in printed, "SIMULATED" in printed) == (folder.is_dir(), not folder.is_dir())
