"""The docs that are made by running something: the notebook, the pictures and the reference."""

from pathlib import Path

import pytest

from scripts import gallery, reference

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOK = ROOT / "docs" / "notebook.ipynb"


def test_the_reference_is_up_to_date():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "Run: python -m scripts.reference"


@pytest.mark.parametrize("page", gallery.PAGES, ids=lambda page: page.name)
def test_a_page_s_pictures_are_there_and_their_code_runs(page, tmp_path, monkeypatch):
    """Neural runs are left to the script, since they take seconds each."""
    monkeypatch.chdir(tmp_path)
    gallery.prepare(page)
    entries, experiments = gallery.entries(page), gallery.experiments(page)
    assert len(entries) + len(experiments) == page.read_text("utf-8").count("\n![")
    assert sum(file.stat().st_size for file in [*entries, *experiments]) < 2e6
    for file, script in experiments.items():
        assert f'"{file.name}"' in script.read_text("utf-8")
    for code in entries.values():
        compile(code, "gallery", "exec")
        if "nnrel.run(" not in code and "sampled" not in code:
            assert gallery.figure_from(code).axes


def test_the_notebook_runs_and_shows_what_it_stores(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

    def shown(notebook):
        """The kinds of output of each cell. A progress bar that has ended is empty."""
        outputs = [cell.get("outputs", ()) for cell in notebook.cells]
        return [
            [kind for one in own for kind, data in sorted(one.get("data", {}).items()) if data]
            for own in outputs
        ]

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    stored, notebook = (nbformat.read(NOTEBOOK, as_version=4) for _ in range(2))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert shown(notebook) == shown(stored)
    assert sum("image/png" in kinds for kinds in shown(notebook)) == 2
    assert (tmp_path / "mains.pdf").read_bytes().startswith(b"%PDF")
    assert NOTEBOOK.stat().st_size < 200_000
