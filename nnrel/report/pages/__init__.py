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
from nnrel.report.page import Page


def page_of(command: str, result: Json, objects: Sequence[TechnicalObject]) -> Page:
    if command not in {module.name for module in pkgutil.iter_modules(__path__)}:
        raise InputError(f"unknown kind of result {command!r}", "Upgrade nnrel to the version that made it.")
    result = result | result.get("shown", {})
    module = importlib.import_module(f"{__name__}.{command}")
    page = module.page(result, objects)
    if hasattr(module, "words"):
        page = replace(page, words=module.words(result, objects))
    calls = (
        [f"The rule was called {count:,} time(s)."] if (count := result.get("rule_calls")) is not None else []
    )
    return replace(page, notes=[*page.notes, *result.get("assumptions", ()), *calls])


def page_for(result: Result) -> Page:
    data = {"settings": result.settings} | result.to_dict() | plain(result.shown)
    return page_of(result.command, data, result.subjects)
