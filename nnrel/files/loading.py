"""From any file, or the name of an example, to an object."""

import gc
import logging
import os
import re
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from nnrel.errors import InputError, require_known, suggest, warn
from nnrel.files.graph import Graph
from nnrel.files.object_file import read_object
from nnrel.files.options import ObjectOptions
from nnrel.files.text import decode, read_bytes
from nnrel.objects import Network, TechnicalObject

log = logging.getLogger(__name__)

EXAMPLES = Path(__file__).parent.parent / "examples"


class Format(NamedTuple):
    """`sign` tells the format from a file's start. `reader` gives a `Graph` from text and options."""

    title: str
    endings: tuple[str, ...]
    sign: str
    reader: str = ""


FORMATS = {
    "graphml": Format("GraphML", (".graphml",), r"<graphml", "graphml:read_graphml"),
    "open-psa": Format("Open-PSA", (".opsa",), r"<opsa-mef"),
    "json": Format("JSON", (".json",), r'\A\W*\{\s*"'),
    "yaml": Format("YAML", (".yaml", ".yml"), r"(^\W{0,4}|[{,] ?)kind *:"),
    "gml": Format("GML", (".gml",), r"^\W{0,4}graph\s*\[", "gml:read_gml"),
    "epanet": Format("EPANET", (".inp",), r"\[(JUNCTIONS|PIPES)\]", "epanet:read_epanet"),
    "matpower": Format("MATPOWER", (".m",), r"mpc\.bus *=", "matpower:read_matpower"),
    "table": Format("edge list", (".csv", ".tsv", ".xlsx", ".xlsm"), ""),
}
_OTHER_FORMATS = {
    "a Pajek file": r"^\*vertices",
    "a Graphviz file": r"^(strict )?(di)?graph\b[^\n{]*\s?\{",
    "XML other than GraphML or Open-PSA": r"\A\s*<(\?xml|gexf|html|!doctype)",
    "a Matrix Market file": r"\A%%MatrixMarket",
}
"""Signs of formats that could pass for an edge list."""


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
    start = data[:100_000].replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    by_ending = (name for name, form in FORMATS.items() if path.suffix.lower() in form.endings)
    flags = re.MULTILINE | re.IGNORECASE
    by_sign = (name for name, form in FORMATS.items() if re.search(form.sign, start, flags))
    if name := next(by_ending, None):
        return name
    name = next(by_sign)
    for title, sign in _OTHER_FORMATS.items():
        if name == "table" and not data.startswith(b"PK") and re.search(sign, start, flags):
            remedy = "Export the network as GraphML, GML or an edge list."
            raise InputError(f"this is {title}, which nnrel does not read", remedy)
    return name


@contextmanager
def _about(file: str | PathLike[str]) -> Iterator[None]:
    """Errors name the file. Reading makes no cycles, and looking for them would take a third of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
    finally:
        if collecting:
            gc.enable()


def _read(path: Path, options: ObjectOptions) -> tuple[TechnicalObject | Graph, str, list[str]]:
    """What the file holds, a few words on its form, and notes on it."""
    data = read_bytes(path)
    name = options.file_format or _format(path, data)
    form = FORMATS[name]
    if name == "table":
        from nnrel.files.edge_list import read_edge_list

        graph = read_edge_list(data, path, options)
        return graph, form.title, graph.notes
    unused = ["from_column", "to_column", "separator", "sheet", "header_line"]
    for option in unused + ([] if name in ("graphml", "gml") else ["capacity_column", "id_column"]):
        if getattr(options, option) is not None:
            warn(f"--{option.replace('_', '-')} has no effect on {path}, which is {form.title}")
    if name == "open-psa":
        tree, notes = resolve_name("nnrel.files.open_psa:read_open_psa")(data, path, options)
        return tree, form.title, notes
    text, encoding = decode(data, path, options.encoding)
    if form.reader:
        graph = resolve_name(f"nnrel.files.{form.reader}")(text, options)
        return graph, f"{form.title}, {encoding}", graph.notes
    return read_object(text, path.stem, options, is_json=name == "json"), f"{form.title}, {encoding}", []


def _few(terminals: Mapping[str, Any], word: str) -> str:
    if len(terminals) > 4:
        return f"{len(terminals):,} {word}s"
    return f"{word}{'s' * (len(terminals) > 1)} {', '.join(terminals)}"


def _summary(obj: TechnicalObject) -> str:
    if not isinstance(obj, Network):
        return f"{obj.kind}, {len(obj.elements):,} element(s)"
    links = f"{len(obj.links):,} {'one-way' if obj.directed else 'two-way'} link(s)"
    load = f"load {obj.nominal_load:g}" + (f", serve {obj.serving}" if len(obj.sinks) > 1 else "")
    failing = "" if obj.failing == "links" else f"; failing: {obj.failing}"
    linked = {name for link in obj.links for name in (link.start, link.end)} if obj.nodes else obj.node_names
    alone = f" ({count:,} with no link)" if (count := len(obj.node_names) - len(linked)) else ""
    terminals = f"{_few(obj.sources, 'source')}; {_few(obj.sinks, 'sink')}"
    return f"{len(obj.node_names):,} nodes{alone}, {links}; {terminals}; {load}{failing}"


def _options(keywords: Mapping[str, Any]) -> ObjectOptions:
    require_known("option", keywords, ObjectOptions)
    return ObjectOptions(**keywords)


def _report(path: Path, form: str, summary: str, notes: list[str]) -> None:
    source = f"example {path.stem}" if path.parent == EXAMPLES else f"{path} ({form})"
    for line in (f"{source}: {summary}", *(f"  {note}" for note in notes)):
        log.info(line)


def load(file: str | PathLike[str], **options: Any) -> TechnicalObject:
    """The object in a file, or the example of that name.

    The file is an object file (YAML, JSON), GraphML, GML, an edge list (CSV, TSV, XLSX), EPANET or MATPOWER.
    `options` are those of the command line, such as `source`, `sink`, `capacity_column` and `encoding`.

    >>> len(load("bridge").elements)
    5
    """
    path, chosen = locate(file), _options(options)
    with _about(path):
        read, form, notes = _read(path, chosen)
        obj = read.network(read.fields(path.stem, chosen)) if isinstance(read, Graph) else read
    _report(path, form, _summary(obj), notes)
    return obj


def load_to_edit(file: str | PathLike[str], options: ObjectOptions) -> Mapping[str, Any]:
    """The keys of an object file for any input. A graph's terminals stay empty if nothing gives them."""
    path = locate(file)
    with _about(path):
        read, form, notes = _read(path, options)
        if not isinstance(read, Graph):
            _report(path, form, _summary(read), notes)
            return read.to_dict()
        keys = read.fields(path.stem, options)
        lacking = [key for key in ("sources", "sinks") if not keys[key]]
        spare = (name for name in read.names.values() if name not in (*keys["sources"], *keys["sinks"]))
        network = read.network(keys | {key: list(islice(spare, 1)) for key in lacking})  # Checks the rest.
    counts = f"{len(network.node_names):,} nodes, {len(network.links):,} link(s)"
    _report(path, form, counts if lacking else _summary(network), read.notes)
    if lacking:
        warn(f"{path} has no {' or '.join(lacking)}: list them in the new file, or give --source and --sink")
    return {**network.to_dict(), **{key: [] for key in lacking}}
