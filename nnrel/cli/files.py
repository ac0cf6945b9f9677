"""`nnrel convert` and `nnrel examples`."""

import sys
from json import dumps
from pathlib import Path
from typing import Annotated, Any

from nnrel.cli.output import flags
from nnrel.core.atomic import write_atomically
from nnrel.core.errors import InputError, collected_warnings, suggest
from nnrel.files.loading import example_files, load_to_edit
from nnrel.files.object_file import read_object
from nnrel.files.options import ObjectOptions
from nnrel.files.writing import object_text, require_free, write_fields
from nnrel.report.terminal import printable


def convert(
    file: str,
    /,
    out: Path | None = None,
    *,
    overwrite: bool = False,
    json: bool = False,
    reading: Annotated[ObjectOptions, flags("Reading")] = ObjectOptions(),
) -> None:
    """Write any input as an object file to edit.

    Parameters
    ----------
    file
        An object file, GraphML, GML, an edge list, EPANET, MATPOWER, TNTP, Open-PSA, or an example's name.
    out
        The file to write, ending in .yaml or .json. Default: print the object.
    overwrite
        Replace that file if it exists.
    json
        Print one JSON document and nothing else: the object, or the name of the file written.
    """
    with collected_warnings() as warnings:
        keys = load_to_edit(file, reading)
    if out is None:
        # In any other encoding, escapes keep the names whole.
        in_utf8 = (sys.stdout.encoding or "utf-8").lower().startswith("utf")
        print(object_text(keys, is_json=json, unicode=in_utf8), end="")
        return
    write_fields(keys, out, overwrite)
    print(dumps({"file": str(out), "warnings": warnings}) if json else printable(f"Wrote {out}"))


def examples(*names: str, out: Path | None = None, overwrite: bool = False, json: bool = False) -> None:
    """List the example objects, or copy them out. Every command takes an example's name for an object.

    Parameters
    ----------
    names
        The examples to copy, into the current folder unless --out names another.
    out
        The folder to copy them to. With no names, all are copied.
    overwrite
        Replace files that exist.
    json
        Print one JSON document and nothing else.
    """
    files = example_files()
    wanted = [name.lower().removesuffix(".yaml") for name in names]
    for name in wanted:
        if name not in files:
            raise InputError(f"there is no example {name!r}", suggest(name, files))
    if not wanted and out is None:
        _list(files, json)
        return
    folder = out or Path()
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, and the examples need a folder", "Choose another.", file=folder)
    copies = {folder / files[name].name: files[name] for name in wanted or files}
    for copy in copies:
        require_free(copy, overwrite)
    for copy, original in copies.items():
        write_atomically(copy, original.read_bytes())
    written = [str(copy) for copy in copies]
    print(dumps({"files": written}) if json else printable("\n".join(f"Wrote {w}" for w in written)))


def _list(files: dict[str, Path], as_json: bool) -> None:
    rows: list[dict[str, Any]] = []
    for name, file in files.items():
        obj = read_object(file.read_text("utf-8"), name, ObjectOptions(), is_json=False, folder=file.parent)
        rows.append({"name": name, "kind": obj.kind, "elements": len(obj.elements), "title": obj.title})
    if as_json:
        print(dumps({"examples": rows}))
        return
    width = max(map(len, files))
    for row in ({key: key for key in rows[0]}, *rows):
        print(f"{row['name']:{width}}  {row['kind']:10}{row['elements']:>8}  {row['title']}")
    print("\nRun one with `nnrel run NAME`, or copy it here with `nnrel examples NAME`.")
    print("abilene and geant are adapted from the Internet Topology Zoo (CC BY 4.0).")
