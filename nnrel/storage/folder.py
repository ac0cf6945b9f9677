"""The run folder: what a study stores, and reading it back."""

import json
import platform
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast, overload

from nnrel import __version__
from nnrel.core.atomic import write_atomically
from nnrel.core.errors import InputError
from nnrel.core.result import Json, Result, plain
from nnrel.files import load, save_object
from nnrel.objects import TechnicalObject
from nnrel.report.page import Page
from nnrel.report.pages import page_of
from nnrel.report.publish import publish
from nnrel.storage.older import origins
from nnrel.storage.opening import infinities, result_of

if TYPE_CHECKING:
    from nnrel.report.tensorboard import TensorBoard

FORMAT = 1
LIBRARIES = ("torch", "numpy", "scipy", "numba", "networkx")

Kind = TypeVar("Kind", bound=Result)


def _version(library: str) -> str:
    """The name of a library's record tells its version, which is much quicker than reading the record."""
    for folder in sys.path:
        if len(records := list(Path(folder).glob(f"{library}-*.dist-info"))) == 1:
            return records[0].stem.partition("-")[2]
        if records:
            break
    from importlib.metadata import version

    return version(library)


def object_files(count: int) -> list[str]:
    return ["object.json"] if count == 1 else [f"object-{number}.json" for number in range(1, count + 1)]


def write_record(file: Path, record: Json) -> None:
    """One line per key keeps long arrays compact and the file readable."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items())
    write_atomically(file, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_record(file: Path) -> Json:
    try:
        record = json.loads(file.read_bytes())
        found = int(record["format"])
    except (ValueError, KeyError, TypeError):
        cause = "this is not a file that nnrel wrote, or it is damaged"
        raise InputError(cause, "Repeat the run into a new folder.", file=file) from None
    if found > FORMAT:
        cause = f"the run has format {found}, and this version reads formats up to {FORMAT}"
        raise InputError(cause, "Upgrade nnrel.", file=file)
    return record


class RunFolder:
    """A place for one study. Nothing is written until there is something to store."""

    def __init__(self, path: str | PathLike[str], command_line: str | None = None) -> None:
        self.path = Path(path)
        self.command_line = command_line

    def __fspath__(self) -> str:
        return str(self.path)

    def require_unused(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError("this is a file, and a run needs a folder", "Choose another.", file=self.path)
        if self.path.exists() and any(not entry.name.startswith(".") for entry in self.path.iterdir()):
            unfinished = (self.path / "study.json").exists() and not (self.path / "result.json").exists()
            remedy = "Choose another folder" + (", or go on with --resume." if unfinished else ".")
            raise InputError("the folder is not empty, and nothing is overwritten", remedy, file=self.path)

    @cached_property
    def board(self) -> "TensorBoard":
        from nnrel.report.tensorboard import TensorBoard

        return TensorBoard(self.path)

    def store_objects(self, objects: Sequence[TechnicalObject]) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        for obj, name in zip(objects, object_files(len(objects)), strict=True):
            if not (self.path / name).exists():
                save_object(obj, self.path / name)

    def _store_subjects(self, result: Any) -> Json:
        """Gives the keys that name the files. A design is an object file, with any files that it needs.

        Of a user's own module there is only a record, beside its weights.
        """
        if result.command != "design":
            self.store_objects(result.subjects)
            return {"object_files": object_files(len(result.subjects))}
        self.store_objects(result.subjects[:1])
        for name, content in result.files.items():
            write_atomically(self.path / name, content)
        file = "design-record.json" if result.object.declaration.holds_code else "design.yaml"
        save_object(result.object, self.path / file, overwrite=True)
        names = [*object_files(1), file][: len(result.subjects)]
        return {"object_files": names, "design_files": list(result.files)}

    def store(self, result: Result, warnings: Sequence[str] = ()) -> None:
        """Write the result first, so that a fault in drawing cannot lose it."""
        stored = self._store_subjects(result)
        record: Json = {
            "format": FORMAT,
            "command": result.command,
            "command_line": self.command_line,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": {"python": platform.python_version(), "nnrel": __version__}
            | {name: _version(name) for name in LIBRARIES},
            "settings": result.settings,
            **stored,
            "warnings": list(warnings or result.warnings),
            "origins": [list(obj.origin) for obj in result.subjects],
            "shown": plain(result.shown),
            "infinite": list(infinities(result)),
        } | result.to_dict()
        write_record(self.path / "result.json", record)
        page = page_of(result.command, record, result.subjects)
        try:
            for name, png in publish(self.path, page, record, result.subjects).items():
                self.board.image(f"figures/{name}", png)
            for tag, values in page.series.items():
                for step, value in enumerate(values):
                    if value is not None:
                        self.board.scalar(tag, value, step)
            self._store_runs(page.runs)
            names = {"command": result.command, "object": ", ".join(o.title for o in result.subjects)}
            metrics = {tag: value for tag, value in page.metrics.items() if value is not None}
            self.board.hparams(names | record["settings"], metrics)
        finally:
            self.close()

    def _store_runs(self, runs: Mapping[str, Mapping[str, Mapping[int, float | None]]]) -> None:
        """TensorBoard names a run after its folder."""
        from nnrel.report.tensorboard import TensorBoard

        taken: Counter[str] = Counter()
        for label, series in runs.items():
            name = re.sub(r"[^\w.,()+= -]+", "_", label).strip(". ")[-80:] or "object"
            taken[name.lower()] += 1
            again = f" ({taken[name.lower()]})" * (taken[name.lower()] > 1)
            board = TensorBoard(self.path / "curves" / (name + again))
            for tag, points in series.items():
                for step, value in points.items():
                    if value is not None:
                        board.scalar(tag, value, step)
            board.finish()

    def close(self) -> None:
        if "board" in vars(self):
            vars(self).pop("board").finish()


def save(result: Result, out: str | PathLike[str]) -> Path:
    """Store a result in a new run folder, with its tables, figures, TensorBoard events and HTML page."""
    folder = RunFolder(out)
    folder.require_unused()
    folder.store(result)
    return folder.path


def load_run(folder: str | PathLike[str]) -> Json:
    """The stored result of a run folder, as plain data."""
    file = Path(folder) / "result.json"
    if not file.is_file():
        unfinished = (Path(folder) / "study.json").exists()
        remedy = "Finish the run with --resume." if unfinished else "Give a folder that nnrel wrote."
        raise InputError("there is no result.json here", remedy, file=folder)
    return read_record(file)


@contextmanager
def _whole(folder: Path) -> Iterator[None]:
    """What goes wrong in taking a record apart is the record's fault."""
    remedy = "Restore the file, or repeat the run."
    try:
        yield
    except InputError:
        raise
    except KeyError as key:
        raise InputError(f"the key {key} is missing", remedy, file=folder / "result.json") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"a value is damaged ({error})", remedy, file=folder / "result.json") from error


def _page(folder: Path, record: Json) -> tuple[Page, list[TechnicalObject]]:
    """The page of a stored run, and its objects. Making the page finds what is missing."""
    with _whole(folder):
        named = zip(record["object_files"], origins(record), strict=True)
        objects = [load(folder / Path(name).name).with_origin(said) for name, said in named]
        return page_of(record["command"], record, objects), objects


@overload
def open_run(folder: str | PathLike[str]) -> Result: ...
@overload
def open_run(folder: str | PathLike[str], kind: type[Kind]) -> Kind: ...
def open_run(folder: str | PathLike[str], kind: type[Result] = Result) -> Result:
    """The result in a run folder, as the object that the study returned.

    With a `kind`, such as `nnrel.RunResult`, any other result is an error, and a type checker knows the
    fields. A field that an older version did not store has its default, or None.
    """
    path, record = Path(folder), load_run(folder)
    _, objects = _page(path, record)
    with _whole(path):
        result = result_of(record, objects)
        if names := record.get("design_files"):
            files = {Path(name).name: (path / Path(name).name).read_bytes() for name in names}
            result = replace(cast(Any, result), files=files)
    if not isinstance(result, kind):
        cause = f"this run holds a result of type {type(result).__name__}, not {kind.__name__}"
        raise InputError(cause, "Give another folder, or leave `kind` out.", file=path)
    return result


def rebuild_report(folder: str | PathLike[str], *, pdf: bool = False) -> Path:
    """Make the tables, figures and HTML page of a stored run again, and return the page's path.

    With `pdf`, each figure is written as PDF too.
    """
    path, record = Path(folder), load_run(folder)
    page, objects = _page(path, record)
    publish(path, page, record, objects, pdf)
    return path / "report.html"
