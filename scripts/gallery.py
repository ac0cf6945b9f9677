"""`python -m scripts.gallery [NAME ...]`: draw the pictures of the manual, or those named.

A page is its own script. Each picture is the value of the last line of the `py` block above it.
"""

import io
import re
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
ENTRY = re.compile(r"^```py\n(.*?)\n```\n\n!\[[^\n]*\]\(([\w./-]+\.png)\)", re.MULTILINE | re.DOTALL)
PAGES = [page for page in sorted(DOCS.rglob("*.md")) if ENTRY.search(page.read_text("utf-8"))]
DPI, COLOURS = 100, 128


def entries(page: Path) -> dict[Path, str]:
    """Each picture's file and code."""
    return {(page.parent / file).resolve(): code for code, file in ENTRY.findall(page.read_text("utf-8"))}


def prepare(page: Path) -> None:
    """Make the page's files in the current folder: a block with a title is one, and Python may write more."""
    names: dict[str, Any] = {}
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)


def figure_from(code: str) -> Any:
    names: dict[str, Any] = {"nnrel": nnrel}
    before, _, last = code.rpartition("\n")
    exec(before, names)
    return eval(last, names)


def _draw(file: Path, code: str) -> None:
    drawn = io.BytesIO()
    figure_from(code).savefig(drawn, format="png", dpi=DPI)
    Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)
    print(f"{file.name}: {file.stat().st_size / 1000:.0f} kB", flush=True)


def main(wanted: list[str]) -> None:
    warnings.simplefilter("ignore", nnrel.NnrelWarning)
    for page in PAGES:
        with TemporaryDirectory() as folder, chdir(folder):
            prepare(page)
            for file, code in entries(page).items():
                if not wanted or file.stem in wanted:
                    _draw(file, code)


if __name__ == "__main__":
    main(sys.argv[1:])
