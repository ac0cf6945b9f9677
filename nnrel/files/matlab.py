"""MATLAB text as a list of statements, and the value of plain arithmetic. No code is ever run."""

import ast
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import warn

_TEXT_OR_REST = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*""")
_MOST_CHARACTERS = 400
"""Of an expression that is evaluated."""
_OPERATORS = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
}  # fmt: skip
_FUNCTIONS = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos,
}  # fmt: skip


class Statement(NamedTuple):
    """`text` has no comments. In it, a line that was continued with `...` ends in a form feed."""

    line: int
    text: str

    def line_at(self, place: int) -> int:
        return self.line + self.text.count("\n", 0, place) + self.text.count("\f", 0, place)

    def __str__(self) -> str:
        words = " ".join(self.text[:400].split())
        return words if len(words) <= 100 else f"{words[:97]}..."


def _plain(match: re.Match[str]) -> str:
    if match[0][0] in "%#.":
        return "\f" * (match[0][0] == ".")
    return re.sub(r"[\[\](){};,=]", " ", match[0])


def _code(text: str) -> str:
    """The text without comments, and without punctuation inside quotes. Every line keeps its number."""
    lines, depth = [], 0
    for line in text.replace("\f", " ").replace("\t", " ").split("\n"):
        depth += line.strip() in ("%{", "#{")
        code = "" if depth else _TEXT_OR_REST.sub(_plain, line)
        lines.append(code if code.endswith("\f") else f"{code}\n")
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "".join(lines) + "\n"


def statements(text: str) -> Iterator[Statement]:
    """A statement ends at a comma, a semicolon or a line's end that stands outside all brackets."""
    code, depth, start, line = _code(text), 0, 0, 1
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth = max(depth - 1, 0)
        if mark.end() == len(code) or (mark[0] in ";,\n" and not depth):
            whole = Statement(line, code[start : mark.end()])
            if content := whole.text[:-1].strip():
                first = whole.line_at(len(whole.text) - len(whole.text.lstrip()))
                if depth:
                    warn(f"line {first}: a bracket is never closed, so no statement after it was read")
                yield Statement(first, content)
            start, line = mark.end(), whole.line_at(len(whole.text))


def value(expression: str, variables: Mapping[str, Any]) -> Floats | None:
    """The value of arithmetic on numbers, `variables` and their rows or columns. None for all else.

    >>> float(value("(kV * 1e3)^2 / 4", {"kV": 2.0}))
    1000000.0
    >>> value("system('ls')", {}) is None
    True
    """
    if len(expression) > _MOST_CHARACTERS or re.search(r"\*\*|[^\w\s.,:+*/^()\[\]-]", expression):
        return None
    text = re.sub(r"\.([*/^])", r"\1", " ".join(expression.split())).replace("^", "**")
    text = re.sub(r"\[([\w ,]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", text)
    if re.search(r"[\d.][a-df-zA-DF-Z_]", re.sub(r"(?<![\w.])[^\W\d][\w.]*", "", text)):
        return None  # Python would read 0x1F and 1_0 as numbers.
    try:
        with np.errstate(all="ignore"):
            found = _evaluate(ast.parse(re.sub(r"\( ?: ?,", "(...,", text), mode="eval").body, variables)
    except (SyntaxError, ValueError, LookupError, TypeError, OverflowError, RecursionError, MemoryError):
        return None
    return None if np.isnan(found).any() else found


def places(numbers: Floats) -> list[int]:
    """MATLAB's indices, which count from 1, as Python's. None at all unless each is a whole number."""
    flat = numbers.ravel().tolist()
    return [int(number) - 1 for number in flat] if all(n >= 1 and n.is_integer() for n in flat) else []


def _evaluate(node: ast.expr, variables: Mapping[str, Any]) -> Floats:
    match node:
        case ast.Constant(int(number) | float(number)):
            return np.asarray(float(number))
        case ast.Name() | ast.Attribute():
            return np.array(variables[ast.unparse(node)], dtype=float)
        case ast.List(items) if not any(isinstance(item, ast.BinOp) for item in items):
            return np.array([_evaluate(item, variables).item() for item in items])
        case ast.UnaryOp(ast.USub(), operand):
            return np.asarray(-_evaluate(operand, variables))
        case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow())):
            pass  # The two languages group a chain of powers differently.
        case ast.BinOp(left, operator, right):
            a, b = _evaluate(left, variables), _evaluate(right, variables)
            if 1 in (a.size, b.size):
                return np.asarray(_OPERATORS[type(operator)](a, b))
        case ast.Call(ast.Name(name), [argument]) if name not in variables:
            return np.asarray(_FUNCTIONS[name](_evaluate(argument, variables)))
        case ast.Call(table, [row, column]):
            whole = isinstance(row, ast.Constant) and row.value is Ellipsis
            rows = slice(None) if whole else places(_evaluate(row, variables))
            return variables[ast.unparse(table)][rows][:, places(_evaluate(column, variables))]
    raise ValueError("not plain arithmetic")
