"""Tables that would pass for edge lists, and give a network that nobody meant."""

import re
from collections.abc import Sequence

from nnrel.core.errors import InputError, warn
from nnrel.files.cells import is_number
from nnrel.files.tables import TextTable

_NOTHING = re.compile(r"[+-]?0([.,]0*)?(e[+-]?0+)?|[-–—x]?|inf|nan?|false", re.IGNORECASE)
_MARK = re.compile(r"[+-]?1([.,]0*)?(e[+-]?0+)?|x|true", re.IGNORECASE)
_ARROW = re.compile(r"<?[-=]+>|<[-=]+|--+|[→←↔.]")

Cells = Sequence[Sequence[str]]


def _holds_marks(cells: Cells, or_numbers: bool = False) -> bool:
    distinct = {cell for row in cells for cell in row}
    return all((or_numbers and is_number(c)) or _NOTHING.fullmatch(c) or _MARK.fullmatch(c) for c in distinct)


def _is_adjacency(cells: Cells) -> bool:
    """Three weighted links can be symmetric by chance, but hardly have an empty diagonal."""
    size = len(cells)
    if size < 2 or size != len(cells[0]) or not _holds_marks(cells, or_numbers=True):
        return False
    if all(_NOTHING.fullmatch(row[place]) for place, row in enumerate(cells)):
        return True
    symmetric = all(
        row[other] == cells[other][place] for place, row in enumerate(cells) for other in range(place)
    )
    has_loop = any(row[0] == row[1] for row in cells)  # Else these may be parallel links from 0 to 1.
    return (size > 2 and has_loop and _holds_marks(cells)) or (size > 3 and symmetric)


def refuse_matrix(table: TextTable, *, has_named_ends: bool) -> None:
    """A matrix would read as links between the nodes 0 and 1. Its rows, columns or both may have labels."""
    rows = table.rows if table.header_line == 0 else [table.header, *table.rows]
    width = len(rows[0])
    if len(rows) <= width + 1:
        inner = [row[1:] for row in rows[1:]]
        labelled = width > 2 and sorted(rows[0][1:]) == sorted(row[0] for row in rows[1:])
        blocks = [rows, rows[1:]] if width > 2 else [rows]
        blocks += [[row[1:] for row in rows], inner] if width > 3 else []
        if (
            labelled and (width > 3 or (_holds_marks(inner, or_numbers=True) and not is_number(rows[0][0])))
        ) or (not has_named_ends and any(map(_is_adjacency, blocks))):
            raise _matrix("an adjacency")
    if not has_named_ends and width > 3 and len(rows) > 3 and _holds_marks([row[1:] for row in rows[1:]]):
        raise _matrix("an incidence")


def _matrix(kind: str) -> InputError:
    remedy = "Give a row for each link. If it has that, give --from-column and --to-column."
    return InputError(f"this looks like {kind} matrix, not an edge list", remedy)


def refuse_split_names(table: TextTable) -> None:
    """Where spaces separate and no header counts the columns, a name with a space reads as two nodes."""
    if table.separator != " " or table.header_line:
        return
    remedy = "Separate the columns with tabs or commas, or quote the names."
    for line, _ in (left for left in table.left_out if "cell(s)" in left[1]):
        cause = "the rows have different numbers of words, as in an adjacency list or where names hold spaces"
        raise InputError(cause, f"Give a row for each link. {remedy}", line=line)
    nodes = {cell for row in table.rows for cell in row[:2]}
    worded = [(line, row) for line, row in zip(table.lines, table.rows, strict=True) if _has_words(row[2:])]
    for line, row in worded:
        if any(cell in nodes and not is_number(cell) for cell in row[2:]):
            cause = f"{' '.join(row)!r} cannot be split into two nodes: the names seem to hold spaces"
            raise InputError(
                cause, f"{remedy} If they hold none, give --from-column 1 --to-column 2.", line=line
            )
    if worded:
        line, row = worded[0]
        warn(f"line {line} was read as a link from {row[0]!r} to {row[1]!r}. Do names hold spaces? {remedy}")


def refuse_false_nodes(table: TextTable, start: int, end: int) -> None:
    """The column taken for the links' ends may hold the arrows between them, or lists of neighbours."""
    if table.header_line:
        return
    starts = {row[start] for row in table.rows}
    for line, row in zip(table.lines, table.rows, strict=True):
        if _ARROW.fullmatch(row[end]) and len(row) > end + 1:
            remedy = (
                f"Give --from-column {start + 1} --to-column {end + 2}, and --direction one-way "
                "if the links are."
            )
            raise InputError(f"{row[end]!r} stands between two nodes, and is not one", remedy, line=line)
        names = row[end].split()
        if len(names) > 1 and row[end] not in starts and starts.issuperset(names) and table.separator == ":":
            cause = f"{row[end]!r} names several nodes, as in an adjacency list"
            raise InputError(cause, "Give a row for each link.", line=line)


def warn_of_lost_directions(start: bytes) -> None:
    """The collections SNAP and KONECT say only in their first comment that the links are one-way."""
    if re.match(rb"\s*(# *Directed graph|% *asym\b)", start, re.IGNORECASE):
        warn(
            "the first comment says that the graph is directed, but its links were read as two-way. "
            "Give --direction one-way, or --direction two-way to confirm the reading."
        )


def _has_words(cells: Sequence[str]) -> bool:
    return any(cell.lower() != "inf" and not is_number(cell) for cell in cells)
