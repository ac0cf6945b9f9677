"""`python -m scripts.gallery [NAME ...]`: draw the pictures of the manual, or those named.

A page is its own script. Each picture is the value of the last line of the `py` block above it, or the
file of the same name that the experiment in the `sh` block above it writes.
"""

import io
import re
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from PIL import Image

import nnrel

DOCS = Path(__file__).resolve().parents[1] / "docs"
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
_PICTURE = r"\n```\n\n!\[[^\n]*\]\(([\w./-]+\.png)\)"
ENTRY = re.compile(r"^```py\n(.*?)" + _PICTURE, re.MULTILINE | re.DOTALL)
EXPERIMENT = re.compile(r"^```sh\npython (experiments/\w+\.py)" + _PICTURE, re.MULTILINE)
PAGES = [page for page in sorted(DOCS.rglob("*.md")) if re.search(_PICTURE, page.read_text("utf-8"))]
DPI, COLOURS = 100, 256


def entries(page: Path) -> dict[Path, str]:
    """Each picture's file and code."""
    return {(page.parent / file).resolve(): code for code, file in ENTRY.findall(page.read_text("utf-8"))}


def experiments(page: Path) -> dict[Path, Path]:
    """Each picture that an experiment makes, and that experiment's script."""
    found = EXPERIMENT.findall(page.read_text("utf-8"))
    return {(page.parent / file).resolve(): DOCS.parent / script for script, file in found}


def prepare(page: Path) -> None:
    """Make the page's files in the current folder: a block with a title is one, and Python may write more.

    What stands after the page's last `py` block is of no use to a picture, and is not run.
    """
    names: dict[str, Any] = {}
    for language, title, code in BLOCK.findall(page.read_text("utf-8").rpartition("```py\n")[0]):
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)


def figure_from(code: str) -> Any:
    names: dict[str, Any] = {"nnrel": nnrel}
    before, _, last = code.rpartition("\n")
    exec(before, names)
    return eval(last, names)


def store(file: Path, picture: Path | io.BytesIO) -> None:
    """With few colours, so that the repository stays small."""
    Image.open(picture).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)
    print(f"{file.name}: {file.stat().st_size / 1000:.0f} kB", flush=True)


def _draw(file: Path, code: str) -> None:
    drawn = io.BytesIO()
    figure_from(code).savefig(drawn, format="png", dpi=DPI)
    store(file, drawn)


def _run(file: Path, script: Path) -> None:
    subprocess.run([sys.executable, script, "--out", script.stem], check=True)
    store(file, Path(script.stem, file.name))


def main(wanted: list[str]) -> None:
    warnings.simplefilter("ignore", nnrel.NnrelWarning)
    for page in PAGES:
        with TemporaryDirectory() as folder, chdir(folder):
            prepare(page)
            for file, code in entries(page).items():
                if not wanted or file.stem in wanted:
                    _draw(file, code)
            for file, script in experiments(page).items():
                if not wanted or file.stem in wanted:
                    _run(file, script)


if __name__ == "__main__":
    main(sys.argv[1:])
