"""The files of a run folder that people read: CSV tables, figures and the HTML page."""

import base64
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from nnrel.core.atomic import write_atomically
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.explanation import WARNING, explanation
from nnrel.report.page import Page, text
from nnrel.report.spreadsheet import as_csv
from nnrel.report.style import render

LARGEST_INLINE_SVG = 600_000
MOST_ROWS = 1000


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, optimized=False)
    environment.globals["text"] = text
    return environment


def filled(template: str, **values: Any) -> str:
    """One of the HTML templates beside this file. Every value is escaped."""
    return _templates().get_template(template).render(**values)


def warnings_of(given: Sequence[str], objects: Sequence[TechnicalObject]) -> list[str]:
    """The warnings of reading the objects and those `given`, each once."""
    read = [line.removeprefix(WARNING) for obj in objects for line in obj.origin if line.startswith(WARNING)]
    return list(dict.fromkeys([*read, *given]))


def publish(
    folder: Path, page: Page, record: Json, objects: Sequence[TechnicalObject], pdf: bool = False
) -> dict[str, bytes]:
    """Write them all, and return each figure as PNG."""
    for table in page.tables:
        write_atomically(folder / f"{table.name}.csv", as_csv(table))
    formats = ("png", "svg", "pdf") if pdf else ("png", "svg")
    figures, pngs = [], {}
    for chart in page.charts:
        images = dict(zip(formats, render(chart, *formats), strict=True))
        for format, image in images.items():
            write_atomically(folder / f"{chart.name}.{format}", image)
        format, media = ("svg", "svg+xml") if len(images["svg"]) <= LARGEST_INLINE_SVG else ("png", "png")
        figures.append((chart, f"data:image/{media};base64,{base64.b64encode(images[format]).decode()}"))
        pngs[chart.name] = images["png"]
    html = filled(
        "report.html",
        page=page,
        record=record,
        figures=figures,
        warnings=warnings_of(record.get("warnings", ()), objects),
        sections=explanation(page.words, record, objects),
        most_rows=MOST_ROWS,
    )
    write_atomically(folder / "report.html", html.encode())
    return pngs
