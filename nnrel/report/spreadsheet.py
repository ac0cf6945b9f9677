"""Tables as CSV files in which users' names stay text."""

import csv
import io

from nnrel.estimate import Estimate
from nnrel.report.page import Cell, Table


def _cell(value: Cell) -> Cell:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def as_csv(table: Table) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs wherever the text is not ASCII."""
    intervals = [any(isinstance(row[i], Estimate) for row in table.rows) for i in range(len(table.columns))]
    header: list[Cell] = []
    for name, interval in zip(table.columns, intervals, strict=True):
        header += [name, f"{name} low", f"{name} high"] if interval else [name]
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, header))
    for row in table.rows:
        cells: list[Cell] = []
        for cell, interval in zip(row, intervals, strict=True):
            if isinstance(cell, Estimate):
                cells += [cell.value, cell.low, cell.high]
            else:
                cells += [cell, None, None] if interval else [cell]
        writer.writerow(map(_cell, cells))
    content = buffer.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")
