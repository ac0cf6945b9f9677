"""`python -m scripts.gallery [NAME ...]`: draw the pictures of docs/gallery.md again, or only those named.

The page is its own script. Each picture is the value of the line of code above it.
"""

import io
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from PIL import Image

import nnrel

PAGE = Path(__file__).resolve().parents[1] / "docs" / "gallery.md"
ENTRY = re.compile(r"^```py\n(.*?)\n```\n\n!\[[^\n]*\]\((images/[\w-]+\.png)\)", re.MULTILINE | re.DOTALL)
DPI, COLOURS = 100, 128


def entries() -> dict[Path, str]:
    """Each picture's file and code."""
    return {PAGE.parent / file: code for code, file in ENTRY.findall(PAGE.read_text("utf-8"))}


def figure_from(code: str) -> Any:
    names: dict[str, Any] = {"nnrel": nnrel}
    before, _, last = code.rpartition("\n")
    exec(before, names)
    return eval(last, names)


def main(wanted: list[str]) -> None:
    warnings.simplefilter("ignore", nnrel.NnrelWarning)
    for file, code in entries().items():
        if not wanted or file.stem in wanted:
            drawn = io.BytesIO()
            figure_from(code).savefig(drawn, format="png", dpi=DPI)
            picture = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
            picture.save(file, optimize=True)
            print(f"{file.name}: {file.stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
