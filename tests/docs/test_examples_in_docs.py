"""The docs' examples and the experiments run."""

import importlib
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
EXPERIMENTS = [
    file.stem for file in sorted((ROOT / "experiments").glob("*.py")) if "def main(" in file.read_text()
]


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page(page, cli, no_figures, capsys):
    """A block with a title is a file. Python blocks run, and so do the `nnrel` lines of shell blocks.

    An `output` block is part of what the last such line or block printed, however its lines are broken.
    """
    text, names, printed = page.read_text("utf-8"), {}, ""
    for language, title, code in FENCE.findall(text):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "output":
            for part in code.split("\n...\n"):
                assert " ".join(part.split()) in " ".join(printed.replace("─", "").split())
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith(("nnrel ", "scripts/nnrel ")):
                    outcome = cli(*shlex.split(line, comments=True)[1:])
                    assert outcome.status == 0, f"{line}\n{outcome.err}"
                    printed = outcome.out


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment(name, tmp_path, monkeypatch, no_figures):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    importlib.import_module(name).main(quick=True, out=tmp_path / "out")
    assert list(tmp_path.rglob("events.out.tfevents.*"))
    assert list(tmp_path.rglob("*.png"))
