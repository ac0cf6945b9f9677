"""Tables as CSV files in which users' names stay text."""

import csv
import io

from nnrel.report.page import Cell, Table, spread


def _cell(value: Cell) -> Cell:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def as_csv(table: Table) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs wherever the text is not ASCII."""
    header, rows = spread(table)
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    content = buffer.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")
