"""The docs' examples and the experiments run, and the docs' links lead somewhere."""

import importlib
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
EXPERIMENTS = [
    file.stem for file in sorted((ROOT / "experiments").glob("*.py")) if "def main(" in file.read_text()
]


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, cli, no_figures):
    """A block with a title is a file. Python blocks run, and so do the `nnrel` lines of shell blocks.

    An `output` block is part of what the last of those lines printed, however its lines are broken.
    """
    text, names, outcome = page.read_text(), {}, None
    for language, title, code in FENCE.findall(text):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "output":
            for part in code.split("\n...\n"):
                assert " ".join(part.split()) in " ".join(outcome.out.replace("─", "").split())
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith(("nnrel ", "scripts/nnrel ")):
                    outcome = cli(*shlex.split(line, comments=True)[1:])
                    assert outcome.status == 0, f"{line}\n{outcome.err}"
    for target in re.findall(r"\]\(([^)#:]+)[)#]", FENCE.sub("", text)):
        assert (page.parent / target).exists(), target


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment(name, tmp_path, monkeypatch, no_figures):
    monkeypatch.syspath_prepend(ROOT / "experiments")
    importlib.import_module(name).main(quick=True, out=tmp_path / "out")
    assert list(tmp_path.rglob("events.out.tfevents.*"))
    assert list(tmp_path.rglob("*.png"))
