"""Results and objects as a notebook shows them. All of it comes from the report's pages."""

import base64
import textwrap
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

from nnrel.core.errors import InputError, suggest
from nnrel.core.result import Result
from nnrel.objects import TechnicalObject
from nnrel.report.drawings import object_chart
from nnrel.report.explanation import about, explanation
from nnrel.report.page import Chart, Figure, Table, spread
from nnrel.report.pages import page_for
from nnrel.report.publish import filled, warnings_of
from nnrel.report.style import figure_of, render, shortened
from nnrel.report.words.objects import described, operable

if TYPE_CHECKING:
    from pandas import DataFrame

Named = TypeVar("Named", Table, Chart)

MOST_ROWS = 12
MOST_DRAWN = 2000
"""An object with more elements is drawn only on request, since that takes seconds."""


def _named(word: str, name: str | None, choices: Sequence[Named]) -> Named:
    for choice in choices:
        if name in (None, choice.name):
            return choice
    names = [choice.name for choice in choices]
    raise InputError(f"this result has no {word} {name!r}", suggest(str(name), names))


def summary(result: Result) -> str:
    page = page_for(result)
    lists = {
        "fields": [
            field.name
            for field in sorted(fields(result), key=lambda field: field.kw_only is True)
            if field.repr
        ],
        "plot": [chart.name for chart in page.charts],
        "to_frame": [table.name for table in page.main_first],
    }
    lines = [
        shortened(page.answer, 500),
        *(f"warning: {shortened(warning, 120)}" for warning in result.warnings[:2]),
        *(f"{word}: {shortened(', '.join(names), 260)}" for word, names in lists.items()),
    ]
    body = [textwrap.fill(line, 110, initial_indent="  ", subsequent_indent="    ") for line in lines]
    return "\n".join([f"<{type(result).__name__}: {shortened(page.title, 120)}", *body])[:1400] + ">"


def html(result: Result) -> str:
    page, record = page_for(result), result.to_dict() | {"settings": result.settings}
    return filled(
        "result.html",
        page=page,
        tables=[table for table in page.tables if table.terminal and table.rows] or page.main_first[:1],
        warnings=warnings_of(result.warnings, result.subjects),
        sections=explanation(page.words, record, result.subjects),
        most_rows=MOST_ROWS,
    )


def plot(result: Result, name: str | None) -> Figure:
    return figure_of(_named("chart", name, page_for(result).charts))


def frame(result: Result, name: str | None) -> "DataFrame":
    try:
        import pandas as pd
    except ImportError:
        raise ImportError(
            "to_frame() needs pandas. Install it with: pip install pandas (nnrel's extra `notebook`). "
            "to_dict() gives the same figures without it."
        ) from None
    columns, rows = spread(_named("table", name, page_for(result).main_first))
    return pd.DataFrame(rows, columns=columns)


def plot_object(obj: TechnicalObject) -> Figure:
    return figure_of(object_chart(obj))


def object_html(obj: TechnicalObject) -> str:
    png = render(object_chart(obj), "png", dpi=90)[0] if len(obj.ids) <= MOST_DRAWN else b""
    return filled(
        "object.html",
        title=obj.title,
        lines=[described(obj), operable(obj)],
        warnings=warnings_of((), [obj]),
        sections=about(obj),
        image=base64.b64encode(png).decode(),
    )
