"""From any file, or the name of an example, to an object."""

import gc
import os
import re
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from nnrel.core.errors import InputError, collected_warnings, placed, require_known, suggest, warn
from nnrel.core.signatures import spelt_out
from nnrel.files.options import ObjectKeywords, ObjectOptions
from nnrel.files.origin import tell, tell_origin
from nnrel.files.text import decode, read_bytes
from nnrel.objects import TechnicalObject

if TYPE_CHECKING:
    from nnrel.files.graph import Graph

EXAMPLES = Path(__file__).parent.parent / "examples"


class Format(NamedTuple):
    """`sign` tells the format from a file's start. `reader` is imported only when a file needs it."""

    title: str
    endings: tuple[str, ...]
    sign: str
    reader: str


FORMATS = {
    "graphml": Format("GraphML", (".graphml",), r"<graphml", "graphml:read_graphml"),
    "open-psa": Format("Open-PSA", (".opsa",), r"<(opsa-mef|open-psa)", "open_psa:read_open_psa"),
    "json": Format("JSON", (".json",), r'\A\W*\{\s*"', "object_file:read_object"),
    "yaml": Format("YAML", (".yaml", ".yml"), r"(^\W{0,4}|[{,] ?)kind *:", "object_file:read_object"),
    "gml": Format("GML", (".gml",), r"^\W{0,4}graph\s*\[", "gml:read_gml"),
    "epanet": Format("EPANET", (".inp",), r"^\W{0,8}\[ *(JUNCTIONS|PIPES) *\]", "epanet:read_epanet"),
    "matpower": Format("MATPOWER", (".m",), r"mpc\.bus *=", "matpower:read_matpower"),
    "tntp": Format(
        "TNTP", (".tntp",), r"^\W{0,4}<(NUMBER OF (ZONES|LINKS)|END OF METADATA)>", "tntp:read_tntp"
    ),
    "table": Format("edge list", (".csv", ".tsv", ".xlsx", ".xlsm"), "", "edge_list:read_edge_list"),
}
_TRUSS_TABLES = Format("tables of a truss", (), "", "truss_tables:read_truss")
_OBJECT_FILES = ("yaml", "json")
_ATTRIBUTES = ("capacity", "id", "reactance", "failure_probability", "reliability", "service")
_ONLY_FOR = {
    **dict.fromkeys(("from_column", "to_column"), ("table",)),
    **dict.fromkeys(("separator", "sheet", "header_line"), ("table", "truss", "further table")),
    **dict.fromkeys(("nodes", "loads"), ("truss",)),
    "criterion": ("truss", *_OBJECT_FILES),
    **{f"{name}_column": ("table", "graphml", "gml", "tntp") for name in _ATTRIBUTES},
    **dict.fromkeys(
        ("source", "sink", "serve", "failing", "terminals_fail", "direction", "flow"),
        tuple(name for name in FORMATS if name != "open-psa"),
    ),
    **dict.fromkeys(("model_data", "top"), ("open-psa",)),
    "mission_time": ("open-psa", *_OBJECT_FILES),
    "generators_fail": ("matpower",),
    "no_tank_supply": ("epanet",),
}
"""The formats on which an option has an effect."""


def example_files() -> dict[str, Path]:
    """The examples by name, with grid-4 before grid-10."""
    files = sorted(
        EXAMPLES.glob("*.yaml"), key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(9), file.stem)
    )
    return {file.stem: file for file in files}


def locate(file: str | PathLike[str]) -> Path:
    """The file itself, or else the example of that name."""
    if not isinstance(file, str | PathLike) or not os.fspath(file):
        raise InputError(
            f"{reprlib.repr(file)} is not a file's name", "Give a path, or the name of an example."
        )
    path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    if path.is_file() or os.fspath(file) != path.name:
        return path
    examples = example_files()
    if path.name.lower() in examples:
        return examples[path.name.lower()]
    if path.exists() or (path.suffix and path.stem not in examples):
        return path
    nearby = [entry.name for entry in Path().iterdir() if entry.is_file() and entry.suffix]
    remedy = suggest(path.name, [*examples, *nearby])
    if not remedy.startswith("Did"):
        remedy = "Check the path. `nnrel examples` lists the examples."
    raise InputError("there is no such file or example", remedy, file=file)


def _format(path: Path, data: bytes) -> str:
    """The content decides, and the ending serves where that says nothing. Other formats are refused."""
    start = data[:100_000].replace(b"\0", b"").decode("ascii", "ignore")
    start = start.replace("\r\n", "\n").replace("\r", "\n")
    by_ending = next((name for name, form in FORMATS.items() if path.suffix.lower() in form.endings), None)
    if data.startswith(b"PK"):  # What follows the first name in an archive is packed, and shows no sign.
        start = start[:80]
    flags = re.MULTILINE | re.IGNORECASE
    signed = [name for name, form in FORMATS.items() if form.sign and re.search(form.sign, start, flags)]
    if by_ending == "table" and not re.search(r"^kind: *\w+ *$", start, flags):  # A cell may say so too.
        signed = [name for name in signed if name != "yaml"]
    if by_ending in signed or (by_ending in _OBJECT_FILES and {*signed} & {*_OBJECT_FILES}):
        return str(by_ending)
    if signed and signed[0] not in ("gml", "yaml"):  # Graphviz and others may show the signs of these two.
        return signed[0]

    from nnrel.files import foreign

    if by_ending not in _OBJECT_FILES:
        foreign.refuse_by_content(start)
    if signed:
        return signed[0]
    foreign.refuse_by_ending(path.suffix)
    return by_ending or "table"


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Reading makes no cycles, and looking for them would take a third of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _is_given(value: Any) -> bool:
    return not (value is None or value is False or (isinstance(value, tuple | list) and not value))


def _warn_of_idle(options: ObjectOptions, names: set[str], title: str, path: Path) -> None:
    """`names` are the formats of what is read."""
    for option, formats in _ONLY_FOR.items():
        if names.isdisjoint(formats) and _is_given(getattr(options, option)):
            warn(f"--{option.replace('_', '-')} has no effect on {path}, which is {title}")


def _is_truss(data: bytes, path: Path, options: ObjectOptions) -> bool:
    """Whether a table is that of a truss's members, by the options or by the sheets of its workbook."""
    if options.nodes or options.loads:
        return True
    if options.network_keys() or options.from_column or not data.startswith(b"PK"):
        return False
    from nnrel.files.workbook import truss_sheets

    return {"nodes", "members"} <= truss_sheets(data, path).keys()


class _Reading(NamedTuple):
    """What a file holds, a few words on its source, notes on it, and whether it is a table."""

    found: "TechnicalObject | Graph"
    source: str
    notes: list[str]
    is_table: bool = False


def _read(path: Path, options: ObjectOptions) -> _Reading:
    if path.is_dir() and (stored := sorted(path.glob("object*.json"))):
        raise InputError("this is the folder of a run, not an object", f"Give its object: {stored[0]}.")
    data = read_bytes(path)
    name: str = options.file_format or _format(path, data)
    form = FORMATS[name]
    if name == "table" and _is_truss(data, path, options):
        name, form = "truss", _TRUSS_TABLES
    names_table = options.traits or (name in _OBJECT_FILES and b"samples" in data)
    _warn_of_idle(options, {name, "further table"} if names_table else {name}, form.title, path)
    reader = resolve_name(f"nnrel.files.{form.reader}")
    if name in ("table", "truss", "open-psa"):  # These decode their own bytes.
        found = reader(data, path, options)
        found, notes = (found, found.notes) if name == "table" else found
        return _Reading(found, f"{path} ({form.title})", notes, is_table=name != "open-psa")
    text, encoding = decode(data, path, options.encoding)
    source = f"example {path.stem}" if path.parent == EXAMPLES else f"{path} ({form.title}, {encoding})"
    if name in _OBJECT_FILES:
        obj = reader(text, path.stem, options, is_json=name == "json", folder=path.parent)
        return _Reading(obj, source, [])
    graph = reader(text, options)
    return _Reading(graph, source, graph.notes)


def _with_traits(obj: TechnicalObject, reading: _Reading, options: ObjectOptions) -> TechnicalObject:
    """Options such as --sheet are for the table of traits, unless the object is a table itself."""
    if options.traits is None:
        return obj
    from nnrel.files.trait_table import with_traits

    file = Path(options.traits).expanduser()
    changed, notes = with_traits(obj, file, options.beside() if reading.is_table else options)
    reading.notes.extend(notes)
    return changed


@spelt_out(ObjectOptions)
def load(file: str | PathLike[str], **options: Unpack[ObjectKeywords]) -> TechnicalObject:
    """The object in a file, or the example of that name.

    The file is an object file (YAML, JSON), GraphML, GML, an edge list (CSV, TSV, XLSX), EPANET, MATPOWER,
    TNTP, Open-PSA, or the tables of a truss. The keywords are the command line's options for reading. The
    object's `origin` says what was read, and what was not used.

    >>> len(load("bridge").elements)
    5
    """
    path = locate(file)
    given: dict[str, Any] = dict(options)
    require_known("option", given, ObjectOptions)
    chosen = ObjectOptions(**given)
    with placed(path), _without_garbage_collection(), collected_warnings() as warnings:
        earlier = len(warnings)
        read, source, notes, _ = reading = _read(path, chosen)
        obj = read if isinstance(read, TechnicalObject) else read.network(read.fields(path.stem, chosen))
        obj = _with_traits(obj, reading, chosen)
    return tell_origin(obj, source, notes, warnings[earlier:])


def is_imported(obj: TechnicalObject) -> bool:
    """Whether the object was read from another program's file, and not from an object file."""
    titles = (form.title for name, form in FORMATS.items() if name not in _OBJECT_FILES)
    return any(f" ({title}" in headline for title in titles for headline in obj.origin[:1])


def load_to_edit(file: str | PathLike[str], options: ObjectOptions) -> Mapping[str, Any]:
    """The keys of an object file for any input. A graph's terminals stay empty if nothing gives them."""
    path = locate(file)
    with placed(path), _without_garbage_collection():
        read, source, notes, _ = reading = _read(path, options)
        if isinstance(read, TechnicalObject):
            return tell_origin(_with_traits(read, reading, options), source, notes, ()).to_dict()
        keys = read.fields(path.stem, options)
        lacking = [key for key in ("sources", "sinks") if not keys[key]]
        spare = (name for name in read.names.values() if name not in (*keys["sources"], *keys["sinks"]))
        network = read.network(keys | {key: list(islice(spare, 1)) for key in lacking})  # Checks the rest.
        obj = _with_traits(network, reading, options)
    if not lacking:
        return tell_origin(obj, source, notes, ()).to_dict()
    tell(f"{source}: {len(network.node_names):,} nodes, {len(network.links):,} link(s)", notes)
    warn(f"{path} has no {' or '.join(lacking)}: list them in the new file, or give --source and --sink")
    return {**obj.to_dict(), **{key: [] for key in lacking}}
