"""The files of a run folder that people read: CSV tables, figures and the HTML page."""

import base64
from importlib.resources import files
from pathlib import Path

from nnrel.atomic import write_atomically
from nnrel.report.page import Page, text
from nnrel.report.spreadsheet import as_csv
from nnrel.report.style import render
from nnrel.result import Json

LARGEST_INLINE_SVG = 600_000
MOST_ROWS = 1000


def publish(folder: Path, page: Page, record: Json, pdf: bool = False) -> dict[str, bytes]:
    """Write them all, and return each figure as PNG."""
    import jinja2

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
    source = files("nnrel.report").joinpath("report.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    html = template.render(page=page, record=record, figures=figures, text=text, most_rows=MOST_ROWS)
    write_atomically(folder / "report.html", html.encode())
    return pngs
