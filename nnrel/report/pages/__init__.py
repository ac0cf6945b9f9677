"""One module per command. Its function `page` takes the result and the objects.

A page is made from the result's JSON, so that a stored run can be presented again. Page modules import
matplotlib only inside `draw` functions.
"""

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import replace

from nnrel.core.errors import InputError
from nnrel.core.result import Json, Result, plain
from nnrel.objects import TechnicalObject
from nnrel.report.page import Page, Table


def _left_out(result: Json) -> list[Table]:
    """The rows of the user's table that were not used, if there are any."""
    rows = []
    for entry in result.get("left_out", ()):
        lines = ", ".join(map(str, entry["lines"][:6])) + ", ..." * (entry["count"] > 6)
        rows.append([entry["reason"], entry["count"], lines])
    return [Table("left_out", "Rows left out", ["reason", "rows", "lines"], rows)] if rows else []


def page_of(command: str, result: Json, objects: Sequence[TechnicalObject]) -> Page:
    """The command's own page, with what any result may hold: assumptions, a check, rows left out."""
    if command not in {module.name for module in pkgutil.iter_modules(__path__)}:
        raise InputError(f"unknown kind of result {command!r}", "Upgrade nnrel to the version that made it.")
    result = result | result.get("shown", {})
    page = importlib.import_module(f"{__name__}.{command}").page(result, objects)
    notes, metrics = [*page.notes, *result.get("assumptions", ())], dict(page.metrics)
    if (calls := result.get("rule_calls")) is not None:
        notes.append(f"The rule was called {calls:,} time(s).")
    if check := result.get("check"):
        metrics["check/agreement"] = check["agreement"]
    return replace(page, tables=[*page.tables, *_left_out(result)], notes=notes, metrics=metrics)


def page_for(result: Result) -> Page:
    data = {"settings": result.settings} | result.to_dict() | plain(result.shown)
    return page_of(result.command, data, result.subjects)
