"""Laws of measured values, such as a year of hourly loads, that an object file keeps in a table beside it."""

import math
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError, KeyPath, few
from nnrel.files.cells import is_amount
from nnrel.files.options import TableOptions
from nnrel.files.rows import Row
from nnrel.files.tables import column_key, parse_table, warn_left_out
from nnrel.files.text import read_bytes


def read_samples(
    file: str | PathLike[str], column: str | None = None, options: TableOptions | None = None
) -> list[float]:
    """The numbers in a table's column, which needs no name if it is the only one."""
    path, wanted = Path(file).expanduser(), column_key(column or "")

    def recognise(row: Sequence[str]) -> int:
        if wanted:
            return not wanted.isdigit() and wanted in map(column_key, row)
        return not any(map(is_amount, row))

    def is_data(rows: Sequence[Row]) -> bool:
        first = rows[0].cells
        return all(map(is_amount, first)) and (
            wanted not in first or wanted in map(str, range(len(first) + 1))
        )

    table = parse_table(read_bytes(path), path, options or TableOptions(), recognise, is_data)
    if column is None and len(table.header) > 1:
        remedy = f"Add `column` to the law, with one of: {few(table.header)}."
        raise InputError("the table of samples has several columns", remedy, file=path)
    name = table.header[0] if column is None else str(column)
    values = table.numbers(name).tolist()
    blank = [line for line, value in zip(table.lines, values, strict=True) if math.isnan(value)]
    if len(blank) == len(values):
        raise InputError(f"the column {name!r} is empty", "Name the column of the samples.", file=path)
    warn_left_out(path, [(line, f"{name} is blank") for line in blank])
    return [value for value in values if not math.isnan(value)]


def _laws(data: Any, path: KeyPath = ()) -> Iterator[tuple[dict[str, Any], KeyPath]]:
    """Each law of samples in a document, and the keys that lead to it."""
    if isinstance(data, dict):
        if any(key.lower() == "law" and str(law).strip().lower() == "samples" for key, law in data.items()):
            yield data, path
            return
        for key, value in data.items():
            yield from _laws(value, (*path, key))
    elif isinstance(data, list):
        for place, value in enumerate(data):
            yield from _laws(value, (*path, place))


def fill_samples(data: dict[str, Any], folder: Path, options: TableOptions) -> None:
    """Replace `file` and `column` by `values` in each law of samples, so that the object stands alone."""
    for law, path in _laws(data):
        typed = {key.lower(): key for key in law}
        if "file" not in typed:
            continue
        if "values" in typed:
            raise InputError("the samples have both `values` and a `file`", "Keep one.", path=path)
        file, column = law.pop(typed["file"]), law.pop(typed.get("column", ""), None)
        if not isinstance(file, str) or not isinstance(column, str | None):
            remedy = "Write them as in `file: loads.csv, column: load`."
            raise InputError("`file` and `column` must each be one name", remedy, path=path)
        law["values"] = read_samples(folder / Path(file.strip()).expanduser(), column, options)
