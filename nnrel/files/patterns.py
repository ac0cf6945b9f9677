"""Pattern files: numpy's `.npz`, or a table with a row for each pattern."""

import hashlib
import io
import logging
import math
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from nnrel.core.errors import InputError, few, warn
from nnrel.files import cells
from nnrel.files.options import TableOptions
from nnrel.files.rows import Row
from nnrel.files.tables import TextTable, column_key, parse_table
from nnrel.files.text import read_bytes
from nnrel.objects.recogniser import GLYPHS, Patterns

log = logging.getLogger(__name__)

LABEL = "label"
MOST_UNPACKED = 2**30
"""Bytes in the arrays of one `.npz`."""
_SPLITS = ((("x", "y"),), (("x_train", "y_train"), ("x_test", "y_test")))
_ROW_NAMES = ("id", "index", "no", "#", "row", "unnamed: 0", "column 1")


def beside(name: Any, folder: Path) -> Any:
    """The pattern file that an object file in `folder` names. One that has moved with it is found too."""
    if not isinstance(name, str) or name.strip().lower() in (GLYPHS, "", "~", "null"):
        return name
    path = folder / Path(name.strip()).expanduser()
    moved = folder / name.strip().replace("\\", "/").rpartition("/")[2]
    if not path.exists() and moved.is_file():
        warn(f"there is no {path}, so the patterns come from {moved}")
        return str(moved)
    return str(path)


def read_patterns(file: Path) -> Patterns:
    """The patterns and their classes. Classes are numbered in the order of their labels."""
    try:
        if not file.suffix and not file.exists():
            raise InputError("there is no such file", f"Write {GLYPHS}, or the name of a pattern file.")
        data = read_bytes(file)
        if data.startswith(b"\x80") or b"/data.pkl" in data[:200]:
            raise _pickled("the file")
        if data.startswith(b"\x93NUMPY"):
            raise InputError("this is a single array", "Save both with numpy.savez(file, x=x, y=y).")
        is_archive = file.suffix.lower() == ".npz" or (data.startswith(b"PK") and b".npy" in data[:200])
        x, labels, is_test = _archive(data) if is_archive else _table(data, file)
        return _patterns(x, labels, is_test)
    except InputError as error:
        error.file = error.file or file
        if "--" in error.remedy:  # No flag reaches a pattern file.
            error.remedy = (
                "Save it as a UTF-8 CSV file with a header, decimal points and no marks for thousands."
            )
        raise


def _pickled(what: str) -> InputError:
    return InputError(
        f"{what} holds pickled objects, which nnrel never loads because they can run code",
        "Save arrays of numbers or text: numpy.savez(file, x=x.astype('float32'), y=y.astype(str)).",
    )


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(member) as stream:
        first = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(stream)
    if dtype.hasobject:
        raise _pickled(f"the array {member.filename.removesuffix('.npy')!r}")
    if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
        raise EOFError
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def _archive(data: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {item.filename.removesuffix(".npy").lower(): item for item in archive.infolist()}
            split = next((s for s in _SPLITS[::-1] if all(k in members for pair in s for k in pair)), None)
            if split is None:
                cause = f"the arrays are called {few(list(members)) or 'nothing'}"
                raise InputError(cause, "Call them x and y, or x_train, y_train, x_test and y_test.")
            used = [key for pair in split for key in pair]
            if sum(members[key].file_size for key in used) > MOST_UNPACKED:
                cause = f"the arrays are over the limit of {MOST_UNPACKED >> 20} MiB"
                raise InputError(cause, "Keep a sample of the patterns.")
            arrays = {key: _array(archive, members[key]) for key in used}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, SyntaxError, TokenError):
        raise InputError(
            "this is not an .npz file, or it is damaged", "Save it again with numpy.savez."
        ) from None
    if unused := [key for key in members if key not in arrays]:
        warn(f"the pattern file's {few(unused)} was not used: the patterns are {few(used)}")
    parts = [_pair(x, arrays[x], y, arrays[y]) for x, y in split]
    if len(parts) == 1:
        return *parts[0], None
    (x, y), (x_test, y_test) = parts
    if x.shape[1:] != x_test.shape[1:]:
        cause = f"a pattern has the shape {x.shape[1:]} in x_train, and {x_test.shape[1:]} in x_test"
        raise InputError(cause, "Give both the same shape.")
    return np.concatenate([x, x_test]), np.concatenate([y, y_test]), np.arange(len(x) + len(x_test)) >= len(x)


def _pair(x_name: str, x: np.ndarray, y_name: str, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if x.dtype.kind not in "biuf" or not x.ndim or not x.size:
        raise InputError(
            f"{x_name} holds no patterns", "Give an array of numbers, with a row for each pattern."
        )
    if not y.ndim or len(x) != len(y):
        cause = f"{x_name} has {len(x):,} patterns, but {y_name} has {len(y) if y.ndim else 1:,} labels"
        raise InputError(cause, "Give one label for each pattern.")
    with np.errstate(over="ignore"):
        x = x.astype(np.float32).reshape(len(x), *(x.shape[1:] or (1,)))
    if (broken := np.flatnonzero(~np.isfinite(x.reshape(len(x), -1)).all(axis=1))).size:
        cause = (
            f"{x_name} holds NaN or infinity in {broken.size:,} pattern(s), first in {x_name}[{broken[0]}]"
        )
        raise InputError(cause, "Fill in those values, or leave the patterns out.")
    has_columns = y.ndim == 2 and y.shape[1] > 1 and y.dtype.kind in "biuf"
    if has_columns and np.isin(y, (0, 1)).all() and (y.sum(axis=1) == 1).all():
        y = y.argmax(axis=1)
    if y.size != len(x) or y.dtype.kind not in "biufUS":
        cause = f"{y_name} is not a list of labels: it has the shape {y.shape} and the type {y.dtype}"
        raise InputError(cause, "Give one number or name for each pattern.")
    return x, np.char.decode(y, "utf-8", "replace").ravel() if y.dtype.kind == "S" else y.ravel()


def _has_no_header(rows: Sequence[Row]) -> bool:
    """pandas calls unnamed columns 0, 1, 2, ..., and that is a header."""
    names = [cell for cell in rows[0].cells[:-1] if cell]
    counts = len(names) > 2 and any(names == [str(n + first) for n in range(len(names))] for first in (0, 1))
    return all(map(cells.is_number, names)) and not counts and column_key(rows[0].cells[-1]) != LABEL


def _counts_rows(table: TextTable, name: str) -> bool:
    column = table.column(name)
    return column_key(name) in _ROW_NAMES and len(set(column)) == len(column)


def _table(data: bytes, file: Path) -> tuple[np.ndarray, np.ndarray, None]:
    table = parse_table(data, file, TableOptions(), lambda row: LABEL in map(column_key, row), _has_no_header)
    label = next((name for name in table.header if column_key(name) == LABEL), table.header[-1])
    place = table.position(label)
    features = [name for number, name in enumerate(table.header) if number != place]
    for name in list(features):
        if len(features) > 1 and _counts_rows(table, name):
            warn(f"{file}: the column {name!r} names the rows, so it is no part of the patterns")
            features.remove(name)
    if words := [name for name in features if not any(map(cells.is_number, table.column(name)))]:
        warn(f"{file}: the column(s) {few(words)} hold no numbers, so they are no part of the patterns")
        features = [name for name in features if name not in words]
    if not features:
        raise InputError(
            "the table has no numbers beside its classes",
            f"Give the patterns' values, and a column {LABEL!r}.",
        )
    log.info(f"{file}: the classes are in the column {label!r}")
    with np.errstate(over="ignore"):
        x = np.column_stack([table.numbers(name) for name in features]).astype(np.float32)
    for row, column in np.argwhere(~np.isfinite(x))[:1]:
        cause = f"the column {features[column]!r} is blank, NaN or infinite"
        raise InputError(cause, "Fill in the value, or delete the row.", line=table.lines[row])
    labels = table.column(label)
    if "" in labels:
        remedy = "Fill in the class, or delete the row."
        raise InputError(f"the column {label!r} is blank", remedy, line=table.lines[labels.index("")])
    if all(map(cells.is_number, set(labels))):
        return x, table.numbers(label), None
    plain = {
        name: unicodedata.normalize("NFKC", name).casefold().rstrip(".,;") for name in sorted(set(labels))
    }
    spellings = Counter(plain.values())
    if alike := [repr(name) for name in plain if spellings[plain[name]] > 1]:
        warn(f"{file}: these labels look alike, but count as different classes: {few(alike)}")
    return x, np.array(labels), None


def _patterns(x: np.ndarray, labels: np.ndarray, is_test: np.ndarray | None) -> Patterns:
    if labels.dtype.kind == "f":
        if (odd := labels[~np.isfinite(labels) | (labels != labels.round())]).size:
            remedy = f"Give whole numbers or names. In a table, call their column {LABEL!r}."
            raise InputError(f"the label {odd[0]:g} is not a class", remedy)
        labels = labels.astype(np.int64)
    found, y = np.unique(labels, return_inverse=True)
    names = tuple(map(str, found.tolist()))
    if len(names) < 2:
        raise InputError(f"all patterns are of the class {names[0]!r}", "Give at least two classes.")
    digest = hashlib.sha256(repr((x.shape, names, None if is_test is None else int(is_test.sum()))).encode())
    digest.update(np.ascontiguousarray(x, "<f4").data)
    digest.update(np.ascontiguousarray(y, "<i8").data)
    return Patterns(x, y.astype(np.int64), names, is_test, f"sha256:{digest.hexdigest()[:16]}")
