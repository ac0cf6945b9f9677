"""Which cells of a sheet or a text are its table, and which are notes beside it, within it and below it."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Set
from itertools import groupby, pairwise
from pathlib import Path
from statistics import mode, multimode

from nnrel.core.errors import few, warn
from nnrel.files.cells import ERRORS, Uncomputed, is_amount
from nnrel.files.rows import Row, Sheet

log = logging.getLogger(__name__)

SAMPLE = 200
"""Rows that the guesses of separator and header look at."""

HIDDEN = "hidden"
NO_DATA = ("totals", "units", "the header again", "a note", HIDDEN)
"""Reasons to leave out a row that was never meant as one of the table's."""

_TOTAL = re.compile(r"((grand )?totals?|sum|итого|всего):?", re.IGNORECASE)
_UNIT = re.compile(r"\[.*\]|\(.*\)|[-–]?")
_REMARK = re.compile(
    r"[*†]+ ?\w.*|(notes?|nb|sources?|legend|key|remarks?|comments?|примечани[ея]|источник) ?\d?:.*"
    r"|(prepared|checked|approved|compiled|updated|revised) (by|on)\b.*|last updated.*",
    re.IGNORECASE,
)

HeaderScore = Callable[[Sequence[str]], int]
"""How many of the names that the caller needs are in a row."""


def _letters(column: int) -> str:
    """A column, from 0, as a spreadsheet calls it."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def captions(rows: list[Row]) -> set[int]:
    """The first lines that read as `Project: Mains` does, or are set off and far wider than all below."""
    filled = [[cell for cell in row.cells if cell] for row in rows[:SAMPLE]]
    return {
        rows[place].line
        for place, cells in enumerate(filled[:-1])
        if [cell.endswith(":") for cell in cells[:2]] == [True, False]
        or (
            rows[place + 1].line > rows[place].line + 1
            and len(cells) > max(map(len, filled[place + 1 :])) + 1
        )
    }


def _fill_across(rows: list[Row], sheet: Sheet) -> None:
    """A merged cell counts under each name that it spans. Alone in its row, it is a heading or a note."""
    header, body = rows[0].cells, {row.line: row.cells for row in rows[1:]}
    for top, bottom, left, right in sheet.merges:
        for cells in (body[line] for line in range(top, bottom + 1) if right > left and line in body):
            if any(cells[:left]) or any(cells[right + 1 :]):
                cells[left + 1 : right + 1] = [
                    cells[left] if name else "" for name in header[left + 1 : right + 1]
                ]


def _shown_columns(rows: list[Row], sheet: Sheet, recognise: HeaderScore, file: Path) -> list[int]:
    """A hidden column is read only if it has a name that the caller needs, and no visible one has it."""
    header = rows[0].cells
    shown = [place for place in range(len(header)) if place not in sheet.hidden_columns]
    hidden = [
        p for p in sorted(sheet.hidden_columns) if p < len(header) and any(row.cells[p] for row in rows)
    ]
    if not hidden:
        return shown
    names = few([f"{_letters(place)} ({header[place]})".removesuffix(" ()") for place in hidden])
    if recognise(header) > recognise([header[place] for place in shown]) or not any(header[p] for p in shown):
        warn(f"{file}: the column(s) {names} are hidden, but were read, since the others do not suffice")
        return list(range(len(header)))
    warn(f"{file}: left out the hidden column(s) {names}. Show them to have them read.")
    return shown


def _main_columns(
    rows: list[Row], shown: list[int], main: list[int], lines: dict[int, set[int]], shifts: bool
) -> tuple[list[int], set[int]]:
    """The columns that the `main` block gives the table, and the lines that it spans."""
    header = rows[0].cells
    if any(is_amount(header[place]) for place in main):
        # With no names it may be a matrix, where a blank is 0 and an empty column divides nothing.
        extent = _lines_of(lines, main)
        ends = [place for place in main if header[place] or 2 * len(lines[place]) > len(extent)]
        ends += [place for place in shown if _has_amounts(rows, place)]
        return [place for place in shown if min(ends) <= place <= max(ends)], extent
    extent = _lines_of(lines, (place for place in main if header[place]))

    def is_data(place: int) -> bool:
        """In text, a number past the last name may have been pushed there by a split cell."""
        is_full = 2 * len(lines[place] & extent) > len(extent)
        return bool(header[place]) or is_full or (shifts and _has_amounts(rows, place))

    return list(filter(is_data, main)), extent


def _table_columns(
    rows: list[Row], shown: list[int], recognise: HeaderScore, shifts: bool
) -> tuple[list[int], set[int]]:
    """The columns of the table whose first row is `rows[0]`, and the lines that it has cells on.

    Empty columns divide a sheet into blocks. A block is part of the table unless it has no names, repeats
    one, or goes on where the table does not.
    """
    header = rows[0].cells
    lines = {place: {row.line for row in rows if row.cells[place]} for place in shown}
    blocks = [list(run) for filled, run in groupby(shown, lambda place: bool(lines[place])) if filled]

    def hits(places: list[int]) -> int:
        return recognise([header[place] for place in sorted(places)])

    main = max(blocks, key=lambda block: (hits(block), sum(len(lines[p]) for p in block if header[p])))
    kept, extent = _main_columns(rows, shown, main, lines, shifts)
    for block in blocks:
        if block is main or block[0] in kept:
            continue
        named = [place for place in block if header[place]]
        if hits(kept + named) > hits(kept) or _continues(
            header, kept, named, _lines_of(lines, named), extent
        ):
            kept += named
    return sorted(kept), _lines_of(lines, kept)


def _has_amounts(rows: list[Row], place: int) -> bool:
    return any(is_amount(row.cells[place]) for row in rows)


def _lines_of(lines: dict[int, set[int]], places: Iterable[int]) -> set[int]:
    return set().union(*(lines[place] for place in places))


def _continues(header: list[str], kept: list[int], named: list[int], own: set[int], extent: set[int]) -> bool:
    """Whether the `named` columns, which fill their `own` lines, add new ones to the table's rows."""
    repeats = {header[place].casefold() for place in named} & {header[place].casefold() for place in kept}
    return len(own) > 1 and own <= extent and not repeats


def without_margins(
    rows: list[Row], start: int, sheet: Sheet, recognise: HeaderScore, file: Path, *, shifts: bool
) -> tuple[list[Row], set[int]]:
    """The rows less what is hidden or stands beside the table at `rows[start]`, and the lines so emptied.

    Where cells may have `shifts`, as in text, only a spreadsheet's export has margins: its rows are equally
    long, and some column has no name.
    """
    table, header = rows[start:], rows[start].cells
    if shifts and (all(header) or any(len(row.cells) != len(header) for row in table)):
        return rows, set()
    _fill_across(table, sheet)
    shown = _shown_columns(table, sheet, recognise, file)
    kept, lines = _table_columns(table, shown, recognise, shifts)
    margin = sorted(set(shown) - set(kept))
    if notes := [
        (row.line, place, row.cells[place]) for row in table for place in margin if row.cells[place]
    ]:
        where = few([f"{_letters(place)}{line} ({text[:30]})" for line, place, text in notes], 3)
        may_be_data = any(is_amount(text) for *_, text in notes) or recognise([header[p] for p in margin])
        (warn if may_be_data else log.info)(f"{file}: cells beside the table are taken as notes: {where}")
    cut = [Row(line, [cells[place] for place in kept if place < len(cells)]) for line, cells in rows]
    return [row for row in cut if any(row.cells)], {row.line for row in table} - lines


def _extent(row: list[str]) -> int:
    return next(size for size in range(len(row), 0, -1) if row[size - 1])


def _is_total(row: list[str], above: list[Row]) -> bool:
    """A node or a structure may be called Total too, but then the word most likely stands above as well."""
    word = next(filter(None, row))
    return bool(_TOTAL.fullmatch(word)) and not any(word in other.cells for other in above)


def _holds_values(first: str, cells: list[str]) -> bool:
    """Whether a row that starts with the text `first` has amounts, totals or the results of formulas."""
    is_formula = first in ERRORS or isinstance(first, Uncomputed)
    return is_formula or bool(_TOTAL.fullmatch(first)) or any(map(is_amount, cells))


def _is_remark(text: str) -> bool:
    return bool(_REMARK.fullmatch(text)) or text.endswith(":")


def _set_off(body: list[Row], unseen: Set[int], last_whole: int) -> list[bool]:
    """Whether a blank line sets each row off. Past the last whole row, it sets off all that follow too."""
    apart = [False]
    for place, (above, row) in enumerate(pairwise(body), 1):
        gap = not all(line in unseen for line in range(above.line + 1, row.line))
        apart.append(gap or (apart[-1] and place > last_whole))
    return apart


def _notes(body: list[Row], width: int, unseen: Set[int]) -> set[int]:
    """The lines of headings and remarks among the rows and below them.

    A note starts with words that the table has not had. It reads like a remark, or it is a phrase alone in
    its row, or it is a short row of text set off by a blank line, with no whole row after it.
    """
    sizes = [len(row.cells) - row.cells.count("") for row in body]
    usual = min(max(multimode(sizes[:SAMPLE])), width)
    if min(sizes) >= usual > 1 and body[-1].line - body[0].line < len(body):
        return set()
    last_whole = max((place for place, size in enumerate(sizes) if size >= usual), default=0)
    set_off = _set_off(body, unseen, last_whole if usual > 1 else -1)
    starts = Counter(next(filter(None, row.cells)) for row in body)
    notes: set[int] = set()
    seen: set[str] = set()
    longest, below = 0, False
    for place, (line, cells) in enumerate(body):
        first, size, apart = next(filter(None, cells)), sizes[place], set_off[place]
        words = first.count(" ") + 1
        short = size < usual or usual == 1
        if below and size < usual and not seen.issuperset(filter(None, cells)):
            is_note = True
        elif first in seen or not (short or apart or below) or _holds_values(first, cells):
            is_note = False
        else:
            phrase = size == 1 and words > max(longest, 1) and (usual > 1 or (apart and words > 2))
            footer = apart and place > last_whole and seen.isdisjoint(filter(None, cells))
            is_note = _is_remark(first) or ((phrase or footer) and starts[first] == 1)
        if is_note:
            notes.add(line)
            below = place > last_whole
        else:
            seen.update(cells)
            longest = max(longest, words)
    return notes


def _has_side_note(row: list[str], width: int) -> bool:
    """Whether words stand beside a full row, past an empty cell."""
    beside = row[width:]
    return bool(row[width - 1]) and not beside[0] and any(beside) and not any(map(is_amount, beside))


def whole_rows(
    header: Row, body: list[Row], unseen: Set[int]
) -> tuple[list[str], list[Row], list[tuple[int, str]]]:
    """Column names, the rows that fit them, and the rest: read by position, those would give false values.

    `unseen` are lines that are absent from `body` but not blank.
    """
    usual = mode(_extent(row.cells) for row in body[:SAMPLE]) if body else 0
    width = max(_extent(header.cells), min(usual, len(header.cells)))
    names = [name or f"column {number}" for number, name in enumerate(header.cells[:width], 1)]
    notes = _notes(body, width, unseen) if body else set()
    kept, left_out = _fitting_rows(header, [row for row in body if row.line not in notes], width)
    return names, kept, [(line, "a note") for line in notes] + left_out


def _fitting_rows(header: Row, body: list[Row], width: int) -> tuple[list[Row], list[tuple[int, str]]]:
    left_out = []
    lengths = {width, len(header.cells), mode(len(row.cells) for row in body) if body else 0}
    # Where the last column may be blank, a spare separator may come from a split cell.
    may_shift = any(len(row.cells) == width and not row.cells[-1] for row in body)
    kept: list[Row] = []
    for place, (line, row) in enumerate(body):
        if len(row) > width + 1 and _has_side_note(row, width):
            row = row[:width]
        if len(row) < width or any(row[width:]) or (may_shift and len(row) not in lengths):
            left_out.append((line, f"{len(row)} cell(s) where the table has {width}"))
        elif header.line and row == header.cells:
            left_out.append((line, "the header again"))
        elif place == 0 and all(map(_UNIT.fullmatch, row)):
            left_out.append((line, "units"))
        elif place == len(body) - 1 and _is_total(row, kept):
            left_out.append((line, "totals"))
        else:
            kept.append(body[place] if len(body[place].cells) == width else Row(line, row[:width]))
    return kept, left_out
