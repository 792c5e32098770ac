import nbformat
from nbclient import NotebookClient

from support import ROOT


def test_every_notebook_runs_and_draws_or_prints(tmp_path):
    """In one kernel, which is emptied between them, so that the libraries load once."""
    notebooks = [nbformat.read(path, as_version=4) for path in sorted((ROOT / "notebooks").glob("*.ipynb"))]
    assert len(notebooks) == 8
    assert all(cell.outputs for own in notebooks for cell in own.cells if cell.cell_type == "code")
    reset = nbformat.v4.new_code_cell("%reset -f")
    cells = [cell for notebook in notebooks for cell in (reset, *notebook.cells)]
    whole = nbformat.v4.new_notebook(
        cells=[nbformat.from_dict({**cell, "id": f"cell-{place}"}) for place, cell in enumerate(cells)]
    )
    NotebookClient(whole, timeout=300, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    for cell in whole.cells:
        if cell.cell_type == "code" and cell.source != reset.source:
            assert cell.outputs, cell.source
            assert not cell.source.endswith(".plot()") or "image/png" in cell.outputs[-1].data
