"""What a user can say about a file that the file does not say itself."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike, fspath
from typing import Any, Literal, TypedDict, get_args, get_origin

from nnrel.core.errors import InputError
from nnrel.core.settings import require, require_choice
from nnrel.files.cells import is_number
from nnrel.files.text import tidy

_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMAL_NAMES = {"point": ".", "comma": ",", ".": ".", ",": ","}

ALL = "all"
"""As a sink, every node that is no source, unless a node has this name."""

FileFormat = Literal["yaml", "json", "graphml", "gml", "table", "epanet", "matpower", "open-psa", "tntp"]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a text file or a table. Each option overrides a guess.

    Parameters
    ----------
    encoding
        The file's encoding, such as cp1251.
    separator
        What separates a table's cells: comma, semicolon, tab, space, or any one character.
    decimal
        A table's decimal mark: point or comma.
    sheet
        The sheet of a workbook, by name or by number from 1.
    header_line
        The line of a table's column names. With 0 it has none, and its columns are called 1, 2, ...
    date_order
        The order of day, month and year in dates such as 01/02/2024.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            choices = next((get_args(t) for t in get_args(field.type) if get_origin(t) is Literal), None)
            if choices and getattr(self, field.name) is not None:
                require_choice(field.name, getattr(self, field.name), choices)
        require("header_line", self.header_line, 0, whole=True)
        if self.decimal is not None:
            require_choice("decimal", self.decimal, tuple(_DECIMAL_NAMES))
            object.__setattr__(self, "decimal", _DECIMAL_NAMES[self.decimal])
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            if len(separator) != 1 or separator in '"\r\n':
                remedy = "Give comma, semicolon, tab, space, or one character."
                raise InputError(f"{self.separator!r} cannot separate cells", remedy)
            object.__setattr__(self, "separator", separator)

    def beside(self) -> "TableOptions":
        """The options for a further table. Its layout is its own, but the same person wrote it."""
        return TableOptions(encoding=self.encoding, decimal=self.decimal, date_order=self.date_order)


@dataclass(frozen=True, kw_only=True)
class ObjectOptions(TableOptions):
    """How to read an object. Each option overrides the file or a guess.

    Parameters
    ----------
    source
        A source node, by id or unique label; NODE=SUPPLY limits it. Repeatable.
    sink
        A sink node, by id or unique label; NODE=DEMAND gives it a demand. Repeatable.
        With all, every other node is a sink, and each must be served.
    serve
        Whether the sinks receive the load together (total) or every one of them does (each).
    failing
        Which elements of a network can fail.
    terminals_fail
        Let sources and sinks fail with the other nodes.
    direction
        Whether links carry both ways, or only from their first node to their second.
    flow
        Whether the load takes any route (transport), or follows the links' reactances as DC power flow (dc).
    generators_fail
        Make each generator of a MATPOWER case an element too.
    no_tank_supply
        Let the tanks of an EPANET file pass water on, but supply none.
    from_column
        The column of an edge list that holds each link's first node.
    to_column
        The column of an edge list that holds each link's second node.
    capacity_column
        The column, or the edge attribute of a graph, that holds capacities; none gives each link 1.
    id_column
        The column, or the edge attribute of a graph, that names the links; none names them by their ends.
    reactance_column
        The column or edge attribute that holds reactances, for DC flow.
    failure_probability_column
        The column, or the edge or node attribute, that holds failure probabilities; none takes none.
    reliability_column
        The column, or the edge or node attribute, that holds reliabilities; none takes none.
    service_column
        The column, or the edge or node attribute, that says what is in service; none keeps everything.
    model_data
        Another Open-PSA file with events and parameters of the fault tree. Repeatable.
    top
        The top gate of a fault tree, where the file has several.
    mission_time
        The time at which a fault tree's laws give their probabilities.
    traits
        A table with a row for each element or type: its probability, life, cost, type, mttf or mttr.
    nodes
        A table of a truss's nodes (id, x, y, z, support). The object is then the table of its members.
    loads
        A table of that truss's loads (case, node, fx, fy, fz). A case called permanent always acts.
    criterion
        When a truss stands, in place of what its file says. For tables the default is plastic.
    file_format
        The format, where the file's ending does not tell it.
    """

    source: Sequence[str] = ()
    sink: Sequence[str] = ()
    serve: Literal["total", "each"] | None = None
    failing: Literal["links", "nodes", "both"] | None = None
    terminals_fail: bool | None = None
    direction: Literal["two-way", "one-way"] | None = None
    flow: Literal["transport", "dc"] | None = None
    generators_fail: bool = False
    no_tank_supply: bool = False
    from_column: str | None = None
    to_column: str | None = None
    capacity_column: str | None = None
    id_column: str | None = None
    reactance_column: str | None = None
    failure_probability_column: str | None = None
    reliability_column: str | None = None
    service_column: str | None = None
    model_data: Sequence[str] = ()
    top: str | None = None
    mission_time: float | None = None
    traits: str | None = None
    nodes: str | None = None
    loads: str | None = None
    criterion: Literal["plastic", "elastic", "brittle", "rigid"] | None = None
    file_format: FileFormat | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require("mission_time", self.mission_time, 0)
        for name in ("traits", "nodes", "loads"):
            if (file := getattr(self, name)) is not None:
                if not isinstance(file, str | PathLike) or not fspath(file):
                    raise InputError(
                        f"`{name}` is not a file's name", "Give the path of a CSV or XLSX table."
                    )
                object.__setattr__(self, name, fspath(file))
        files: Any = self.model_data or ()
        several = isinstance(files, Iterable) and not isinstance(files, str)
        object.__setattr__(self, "model_data", tuple(map(str, files if several else [files])))

    def network_keys(self, find: Callable[[str], str] = str, known: Container[str] = ()) -> dict[str, Any]:
        """The keys of a network that the options set. `find` turns a terminal as typed into a name."""

        def find_sink(typed: str) -> str:
            return ALL if typed == ALL and ALL not in known else find(typed)

        keys = {
            "sources": terminals(self.source, find, known) or None,
            "sinks": terminals(self.sink, find_sink, known) or None,
            "serve": self.serve,
            "flow": self.flow,
            "failing": self.failing,
            "terminals_fail": self.terminals_fail,
            "directed": self.direction and self.direction == "one-way",
        }
        return {key: value for key, value in keys.items() if value is not None}

    def all_sinks(
        self, sinks: Mapping[str, Any], sources: Container[str], nodes: Iterable[str]
    ) -> dict[str, Any]:
        """The keys of a network whose `sinks` hold `ALL`. A sink that is also named keeps its own demand."""
        others = {node: sinks[ALL] for node in nodes if node not in sources}
        named = {node: demand for node, demand in sinks.items() if node != ALL}
        return {"sinks": others | named, "serve": self.serve or "each"}


class ObjectKeywords(TypedDict, total=False):
    """`ObjectOptions` as the keywords of `load`. A terminal is a node, several, or a mapping to amounts."""

    source: Any
    sink: Any
    serve: Literal["total", "each"] | None
    failing: Literal["links", "nodes", "both"] | None
    terminals_fail: bool | None
    direction: Literal["two-way", "one-way"] | None
    flow: Literal["transport", "dc"] | None
    generators_fail: bool
    no_tank_supply: bool
    from_column: str | None
    to_column: str | None
    capacity_column: str | None
    id_column: str | None
    reactance_column: str | None
    failure_probability_column: str | None
    reliability_column: str | None
    service_column: str | None
    model_data: str | PathLike[str] | Sequence[str | PathLike[str]]
    top: str | None
    mission_time: float | None
    traits: str | PathLike[str] | None
    nodes: str | PathLike[str] | None
    loads: str | PathLike[str] | None
    criterion: Literal["plastic", "elastic", "brittle", "rigid"] | None
    file_format: FileFormat | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | int | None
    header_line: int | None
    date_order: Literal["dmy", "mdy", "ymd"] | None


def terminals(given: Any, find: Callable[[str], str], known: Container[str]) -> dict[str, Any]:
    """Names and amounts from one node, several, or a mapping. A `known` name is never split at `=`."""
    if isinstance(given, Mapping):
        return {find(tidy(str(node)).strip()): amount for node, amount in given.items()}
    found: dict[str, Any] = {}
    for node in [given] if isinstance(given, str) or not isinstance(given, Iterable) else given:
        typed = tidy(str(node)).strip()
        name, _, amount = typed.rpartition("=")
        if name and typed not in known and (is_number(amount.strip()) or amount == "inf"):
            found[find(name.strip())] = amount
        else:
            found[find(typed)] = None
    return found
