"""MATPOWER cases as transport models. The tables are read; the file's code is never run."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from nnrel.errors import InputError, suggest, warn
from nnrel.files.graph import Edge, Graph, Vertex
from nnrel.files.options import ObjectOptions

_COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9},
    "branch": {"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "TAP": 9, "BR_STATUS": 11},
}
"""The columns that matter here, by MATPOWER's names and numbers."""
_ISOLATED = 4
_CHANGE = re.compile(r"(bus|gen|branch) *(\([^=;\n]*\)|(?! *= *\[)) *=(?!=)([^;\n]*)")
"""An assignment to a table or to a part of it, other than the one that lists its rows."""


class _Record(NamedTuple):
    line: int
    values: dict[str, float]


def _code(text: str) -> str:
    """The text without comments. Every line keeps its number, and a continued one ends in a form feed."""
    lines, depth = [], 0
    for line in text.replace("\f", " ").expandtabs(1).split("\n"):
        depth += line.strip() == "%{"
        code, dots, _ = ("" if depth else line.partition("%")[0].partition("#")[0]).partition("...")
        lines.append(code + ("\f" if dots else "\n"))
        depth -= bool(depth) and line.strip() == "%}"
    return "".join(lines)


def _statements(pattern: str | re.Pattern[str], code: str) -> list[re.Match[str]]:
    """The matches that start at the start of a name."""
    return [m for m in re.finditer(pattern, code) if not re.fullmatch(r"\w", code[m.start() - 1 : m.start()])]


def _line(code: str, place: int) -> int:
    return code.count("\n", 0, place) + code.count("\f", 0, place) + 1


def _number(word: str) -> float:
    """A number, or a quotient of two. NaN if it is neither."""
    try:
        if "/" not in word:
            return float(word)
        top, _, bottom = word.partition("/")
        return float(top) / float(bottom)
    except (ValueError, ZeroDivisionError):
        return math.nan


def _constant(word: str, code: str) -> float:
    """A number, or the value of a variable that is set once, to a number. NaN otherwise."""
    if not word.isidentifier():
        return _number(word)
    settings = _statements(rf"{word} *=(?!=)([^;\n]*)", code)
    return _number(settings[0][1]) if len(settings) == 1 else math.nan


def _table(code: str, name: str) -> list[_Record]:
    openings = _statements(rf"{name} *= *\[", code)
    if not openings:
        raise InputError(f"there is no table mpc.{name}", "Give a whole MATPOWER case file.")
    start = openings[-1].end()
    line, end = _line(code, start), code.find("]", start)
    if len(openings) > 1:
        raise InputError(
            f"mpc.{name} is set twice", "Write the case out with MATPOWER's savecase.", line=line
        )
    if end < 0 or "[" in code[start:end]:
        raise InputError(f"the table mpc.{name} is never closed", "End it with ];", line=line)
    if rest := re.match(r" *[^\s;,][^;\n]*", code[end + 1 :]):
        warn(f"line {_line(code, end)}: `{rest[0].strip()}` after the table mpc.{name} was not applied")
    records: list[_Record] = []
    width = 0
    for content in code[start:end].split("\n"):
        for words in filter(None, map(str.split, content.replace(",", " ").split(";"))):
            width = width or max(len(words), *_COLUMNS[name].values())
            if len(words) != width:
                cause = f"this row of mpc.{name} has {len(words)} values where {width} are expected"
                raise InputError(cause, "Give every row all its columns, with decimal points.", line=line)
            values = {column: _number(words[place - 1]) for column, place in _COLUMNS[name].items()}
            for column, value in values.items():
                if math.isnan(value):
                    cause = f"{column} is {words[_COLUMNS[name][column] - 1]!r}, which is not a number"
                    raise InputError(cause, "Write a plain number.", line=line)
            records.append(_Record(line, values))
        line += 1 + content.count("\f")
    return records


def _apply_changes(code: str, tables: dict[str, list[_Record]], notes: list[str]) -> None:
    """Apply code that scales whole columns by a number, as from kW to MW, and warn of any other change."""
    conditional = re.search(r"\n *(if|for|while|switch)\b", code)
    for change in _statements(_CHANGE, code):
        name, index, value = change.groups()
        line, statement = _line(code, change.start()), "mpc." + " ".join(change[0].split())
        selected = re.fullmatch(r"\(([^,]*), *\[?([A-Z_\d, ]+)\]? *\)", index)
        words = selected[2].replace(",", " ").split() if selected else []
        columns = [
            column for column, place in _COLUMNS[name].items() if column in words or str(place) in words
        ]
        if selected and not columns:
            continue
        itself = re.escape(name + re.sub(r"\s", "", index))
        scaling = re.fullmatch(
            rf"(?:\w+\.)?{itself}\.?([*/])([\w.]+(?:(?<=\d[eE])[+-]\d+)?)", re.sub(r"\s", "", value)
        )
        plain = (
            selected
            and selected[1].strip() == ":"
            and not (conditional and conditional.start() < change.start())
        )
        factor = _constant(scaling[2], code) if scaling else math.nan
        if not (plain and scaling and 0 < factor < math.inf):
            warn(
                f"line {line}: `{statement}` was not applied, so the tables stand as written. "
                "MATPOWER's savecase writes a case with its code applied."
            )
            continue
        for _, values in tables[name]:
            for column in columns:
                values[column] = values[column] * factor if scaling[1] == "*" else values[column] / factor
        notes.append(f"applied line {line}: {statement}")
    for call in _statements(r"mpc *= *(?!struct)\w+ *\([^;\n]*", code):
        if not code[: call.start()].rstrip().endswith("function"):
            warn(f"line {_line(code, call.start())}: `{call[0].strip()}` was not applied")


def read_matpower(text: str, options: ObjectOptions) -> Graph:
    code, graph = _code(text), Graph()
    tables = {name: _table(code, name) for name in _COLUMNS}
    _apply_changes(code, tables, graph.notes)
    isolated = {f"{bus['BUS_I']:.15g}" for _, bus in tables["bus"] if bus["BUS_TYPE"] == _ISOLATED}
    supplies = defaultdict(list)
    for line, bus in tables["bus"]:
        if (id := f"{bus['BUS_I']:.15g}") not in isolated:
            graph.add_node(id, Vertex(f"bus {id}"), line)
            if bus["PD"] > 0:
                graph.sinks[id] = bus["PD"]
            elif bus["PD"] < 0:
                supplies[id].append(-bus["PD"])
    negative, stopped = len(supplies), 0
    for number, (line, generator) in enumerate(tables["gen"], 1):
        id = f"{generator['GEN_BUS']:.15g}"
        if id not in graph.nodes and id not in isolated:
            raise InputError(f"a generator is at the unknown bus {id}", suggest(id, graph.nodes), line=line)
        if generator["GEN_STATUS"] > 0 and generator["PMAX"] > 0 and id not in isolated:
            supplies[id].append(generator["PMAX"])
            if options.generators_fail:
                keys = {"id": f"gen {number}", "type": "generator", "node": id, "supply": generator["PMAX"]}
                graph.generators.append(keys)
        else:
            stopped += 1
    graph.sources = {id: sum(parts) for id, parts in supplies.items()}
    for line, branch in tables["branch"]:
        start, end = f"{branch['F_BUS']:.15g}", f"{branch['T_BUS']:.15g}"
        if branch["BR_STATUS"] > 0 and isolated.isdisjoint((start, end)):
            reactance = branch["BR_X"] * (branch["TAP"] or 1)
            keys = {"capacity": branch["RATE_A"] or math.inf, "reactance": reactance}
            graph.edges.append(Edge(start, end, line, keys))

    graph.notes.append(
        "this is a transport model, with no power flow: generators supply up to PMAX, bus loads are the "
        "demands, and rating A is a branch's capacity"
    )
    counts = {
        "branch(es) with a rating of 0 have no limit": sum(
            e.keys["capacity"] == math.inf for e in graph.edges
        ),
        "branch(es) out of service were left out": len(tables["branch"]) - len(graph.edges),
        "generator(s) out of service or with no real power were left out": stopped,
        "isolated bus(es) were left out": len(isolated),
        "negative load(s) are supplies": negative,
    }
    graph.notes += [f"{count:,} {what}" for what, count in counts.items() if count]
    if re.search(r"\.dcline *= *\[\s*\d", code):
        warn("the DC lines in mpc.dcline were left out. `nnrel convert` writes a file to add them to.")
    return graph
