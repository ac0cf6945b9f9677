"""The tables of a MATPOWER case. Each statement is applied, known not to matter, or warned of."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, few, warn
from nnrel.files.matlab import Statement, places, statements, value

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_REQUIRED = ("bus", "gen", "branch")
_PLACE = {key: {name: place for place, name in enumerate(names.split())} for key, names in _COLUMNS.items()}
_CONSTANTS = {name: place + 1.0 for key in _REQUIRED for name, place in _PLACE[key].items()}
_CONSTANTS |= {"Inf": math.inf, "inf": math.inf}
_NEEDED = {
    "bus": ("BUS_I", "BUS_TYPE", "PD"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX"),
    "branch": ("F_BUS", "T_BUS", "RATE_A", "BR_STATUS"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX"),
}
"""The columns in which every row must have a number."""
_USED = {
    "bus": _NEEDED["bus"],
    "gen": (*_NEEDED["gen"], "PMIN"),
    "branch": (*_NEEDED["branch"], "BR_X", "TAP", "SHIFT"),
    "dcline": _NEEDED["dcline"],
}
_NO_MATTER = ("version", "baseMVA", "gencost", "dclinecost", "areas", "bus_name", "gentype", "genfuel")
_MAY_MATTER = re.compile(r"dc|switch|storage|branch|load|shunt|^(if|reserves|softlims|A)$")
"""Fields that hold further equipment, or limits on the dispatch."""
_HARMLESS = re.compile(r"(define_constants|clc|format|disp|warning|fprintf|break|continue)\b")
_KEYWORD = re.compile(
    r"(?:(?P<opens>if|for|parfor|while|switch|try)|(?P<closes>end(?:if|for|while|switch|function|_try_catch)?)"
    r"|else|elseif|case|otherwise|catch|(?P<leaves>return|function))\b"
)
_EQUALS = re.compile(r"(?<![=<>~!])=(?!=)")
_TARGET = re.compile(r"(?P<name>(?:(?P<owner>\w+)\.)?(?P<key>\w+))\s*(?P<part>[({.].*)?", re.DOTALL)


@dataclass
class Table:
    """`key` says which table it is, `name` is its variable as typed, and `lines` has the line of each row."""

    key: str
    name: str
    values: Floats
    lines: list[int]

    def column(self, name: str) -> list[float]:
        """Zeros for a column that the table stops short of, and NaN for a cell that is no number."""
        place = _PLACE[self.key][name]
        return self.values[:, place].tolist() if place < self.values.shape[1] else [0.0] * len(self.lines)

    def rows(self, *names: str) -> Iterator[tuple[Any, ...]]:
        """Each row's line, then its values in these columns."""
        return zip(self.lines, *map(self.column, names), strict=True)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        found = value(word, {})
        return found.item() if found is not None and found.size == 1 else math.nan


def _table(key: str, name: str, statement: Statement) -> Table:
    text = statement.text
    start, end = text.index("[") + 1, text.find("]")
    if end < 0 or "[" in text[start:end]:
        raise InputError(f"the table mpc.{key} is never closed", "End it with ];", line=statement.line)
    if rest := " ".join(text[end + 1 :].split()):
        warn(f"line {statement.line_at(end)}: `{rest[:80]}` after the table mpc.{key} was not applied")
    rows: list[list[float]] = []
    lines, line = [], statement.line_at(start)
    least = 1 + max(_PLACE[key][column] for column in _NEEDED[key])
    for content in text[start:end].split("\n"):
        for words in filter(None, map(str.split, content.replace(",", " ").split(";"))):
            if len(words) != (width := len(rows[0]) if rows else max(len(words), least)):
                cause = f"this row of mpc.{key} has {len(words)} values where {width} are expected"
                raise InputError(cause, "Give every row all its columns, with decimal points.", line=line)
            rows.append(list(map(_number, words)))
            lines.append(line)
            for column in _NEEDED[key]:
                if math.isnan(rows[-1][_PLACE[key][column]]):
                    cause = f"{column} is {words[_PLACE[key][column]]!r}, which is not a number"
                    raise InputError(cause, "Write a plain number.", line=line)
        line += 1 + content.count("\f")
    return Table(key, name, np.array(rows) if rows else np.empty((0, least)), lines)


def _not_applied(statement: Statement) -> None:
    warn(
        f"line {statement.line}: `{statement}` was not applied, so the tables stand as written. "
        "MATPOWER's savecase writes a case with its code applied."
    )


@dataclass
class _Case:
    """Follows the statements in order. A value that is not known for certain has no variable."""

    notes: list[str]
    tables: dict[str, Table] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=lambda: dict(_CONSTANTS))
    others: dict[str, None] = field(default_factory=dict)
    depth: int = 0
    may_have_left: bool = False

    @property
    def certain(self) -> bool:
        """Whether MATLAB would carry out the present statement, and just once."""
        return not (self.depth or self.may_have_left)

    def read(self, text: str) -> None:
        remaining = statements(text)
        for statement in remaining:
            keyword = _KEYWORD.match(statement.text)
            if not keyword:
                self._statement(statement)
            elif keyword["leaves"] and not self.depth and self.tables:
                if later := next((s for s in remaining if _EQUALS.search(s.text)), None):
                    self.notes.append(
                        f"the case ends on line {statement.line}, so `{later}` is no part of it"
                    )
                return
            else:
                self._control(keyword, statement)

    def _control(self, keyword: re.Match[str], statement: Statement) -> None:
        self.may_have_left |= keyword[0] == "return" and bool(self.tables)
        self.depth = max(self.depth + bool(keyword["opens"]) - bool(keyword["closes"]), 0)
        if keyword[0] == "function":
            return
        for name in re.findall(r"\b(\w+) *=(?!=)", statement.text):
            self.variables.pop(name, None)
        if re.search(r"\b(mpc|bus|gen|branch|dcline) *(\(.*\))? *=(?!=)", statement.text[:1000]):
            _not_applied(statement)  # It follows a condition on the same line.

    def _statement(self, statement: Statement) -> None:
        left, *right = map(str.strip, _EQUALS.split(statement.text, maxsplit=1))
        owners = {"mpc", *(table.name.partition(".")[0] for table in self.tables.values())}
        if not right:
            if not _HARMLESS.match(left) and (self.tables or not re.match(r"(clear|close)\b", left)):
                _not_applied(statement)
        elif not (target := _TARGET.fullmatch(left)):
            names = set(re.findall(r"\w+", left))
            for name in names - (_CONSTANTS.keys() if right[0].startswith("idx_") else set()):
                self.variables.pop(name, None)
            if names & owners:
                _not_applied(statement)
        elif target["key"] in _COLUMNS:
            self._set_table(target, right[0], statement)
        elif target["name"] in owners:
            known = r"toggle_dcline\(\w+, *'on'\)$" if self.tables else "struct"
            if not re.match(known, right[0]):
                _not_applied(statement)
        else:
            self._set_variable(target, right[0])
            if target["owner"] in owners and target["key"] not in _NO_MATTER and right[0].strip("[]{}; \n"):
                self.others[target["key"]] = None

    def _set_variable(self, target: re.Match[str], expression: str) -> None:
        found = value(expression, self.variables) if self.certain and not target["part"] else None
        self.variables.pop(target["name"], None)
        if found is not None:
            self.variables[target["name"]] = found

    def _set_table(self, target: re.Match[str], expression: str, statement: Statement) -> None:
        key, table = target["key"], self.tables.get(target["key"])
        if not target["part"] and re.match(r"\[(?!\s*(?!Inf|NaN)[A-Za-z])", expression):
            if table:
                remedy = "Write the case out with MATPOWER's savecase."
                raise InputError(f"mpc.{key} is set twice", remedy, line=statement.line)
            if not self.certain:
                warn(f"line {statement.line}: mpc.{key} is set under a condition, which was taken to hold")
            try:
                self.tables[key] = _table(key, target["name"], statement)
            except InputError as error:
                if key in _REQUIRED:
                    raise
                warn(f"line {statement.line}: the DC lines of mpc.dcline were left out, since {error.cause}")
                return
            self.variables[target["name"]] = self.tables[key].values
            return
        part = re.fullmatch(r"\((.*?),\s*(\[[^\[\]]*\]|\w+)\s*\)", target["part"] or "", re.DOTALL)
        chosen = value(part[2], self.variables) if part else None
        if not (table and part and table.name == target["name"]) or chosen is None or expression == "[]":
            _not_applied(statement)
            return
        columns, width = places(chosen), table.values.shape[1]
        matters = not columns or any(_PLACE[key][column] in columns for column in _USED[key])
        whole = self.certain and part[1].strip() == ":" and columns and max(columns) < width
        found = value(expression, self.variables) if whole else None
        if found is not None and (found.size == 1 or found.shape == (len(table.lines), len(columns))):
            table.values[:, columns] = found
            self.notes += [f"applied line {statement.line}: {statement}"] * matters
        elif matters:
            _not_applied(statement)
        else:
            table.values[:, [column for column in columns if column < width]] = math.nan


def read_tables(text: str, notes: list[str]) -> tuple[dict[str, Table], float | None]:
    """The tables by their keys, and baseMVA, after the statements that set whole columns by arithmetic."""
    case = _Case(notes)
    case.read(text)
    for key in _REQUIRED:
        if key not in case.tables:
            raise InputError(f"there is no table mpc.{key}", "Give a whole MATPOWER case file.")
    others = [f"mpc.{key}" for key in case.others]
    if lines := [name for name in others if _MAY_MATTER.search(name.removeprefix("mpc."))]:
        warn(
            f"the equipment or limits in {few(lines)} were left out, which could change the answer. "
            "`nnrel convert` writes a file to add equipment to."
        )
    if rest := [name for name in others if name not in lines]:
        notes.append(f"fields that were not used: {few(rest, 40)}")
    base = case.variables.get(case.tables["bus"].name.removesuffix("bus") + "baseMVA")
    return case.tables, base.item() if base is not None and base.size == 1 else None
