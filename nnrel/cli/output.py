"""What every command does with its result."""

import json
import shlex
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

from nnrel.core.errors import collected_warnings
from nnrel.core.result import Result
from nnrel.report.pages import page_for
from nnrel.report.terminal import printable, show

if TYPE_CHECKING:
    from nnrel.storage.folder import RunFolder

ARGUMENTS: ContextVar[list[str]] = ContextVar("arguments")


def flags(group: str) -> Parameter:
    """Spreads a dataclass into a group of flags. It decorates the class, or annotates one argument."""
    return Parameter(name="*", group=group)


@flags("Output")
@dataclass(frozen=True, kw_only=True)
class Output:
    """Where a result goes.

    Parameters
    ----------
    json
        Print one JSON document and nothing else.
    out
        A new folder for the result, tables, figures, TensorBoard events and HTML report.
    """

    json: bool = False
    out: Path | None = None


def run_folder(path: Path) -> "RunFolder":
    """A folder that records the command as typed, less the flags that name this very folder."""
    from nnrel.storage.folder import RunFolder

    words, typed = ["nnrel"], iter(ARGUMENTS.get())
    for word in typed:
        if word == "--out":
            next(typed, None)
        elif word != "--resume" and not word.startswith("--out="):
            words.append(word)
    return RunFolder(path, shlex.join(words))


def print_result(result: Result, as_json: bool, folder: Path | None) -> None:
    if as_json:
        with collected_warnings() as warnings:
            data = result.to_dict() | {"warnings": warnings, "folder": folder and str(folder)}
        print(json.dumps(data, allow_nan=False))
        return
    show(page_for(result))
    if folder:
        print(printable(f"\nReport: {folder / 'report.html'}"))


def finish(result: Result, output: Output) -> None:
    """Store the result if `--out` asks for that, and print it."""
    if output.out:
        folder = run_folder(output.out)
        folder.require_unused()
        with collected_warnings() as warnings:
            folder.store(result, warnings=warnings)
    print_result(result, output.json, output.out)
