"""A page as text on a terminal."""

import re
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nnrel.report.page import Page

MOST_ROWS = 30


def printable(content: str) -> str:
    """Control characters in a user's name would drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", content)


def show(page: "Page") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    from nnrel.report.page import text

    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200)
    console.print(Text(printable(page.title), style="bold"), soft_wrap=True)
    console.print(printable(page.answer), soft_wrap=True)
    for table in page.tables:
        if not (table.terminal and table.rows):
            continue
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in table.columns:
            grid.add_column(Text(printable(column)), overflow="fold")
        for row in table.rows[:MOST_ROWS]:
            grid.add_row(*(Text(printable(text(cell))) for cell in row))
        console.print(Text(f"\n{printable(table.title)}", style="bold"), soft_wrap=True)
        console.print(grid)
        if len(table.rows) > MOST_ROWS:
            console.print(f"... and {len(table.rows) - MOST_ROWS} more rows; --json and --out give all.")
    if page.notes:
        console.print()
    for note in page.notes:
        console.print(printable(note), soft_wrap=True)
