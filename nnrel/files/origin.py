"""Saying what was read: on standard error at once, and on the object for its reports."""

import logging
from collections.abc import Sequence
from typing import TypeVar

from nnrel.objects import TechnicalObject

log = logging.getLogger(__name__)

Object = TypeVar("Object", bound=TechnicalObject)


def tell(headline: str, notes: Sequence[str]) -> None:
    for line in (headline, *(f"  {note}" for note in notes)):
        log.info(line)


def tell_origin(obj: Object, source: str, notes: Sequence[str], warnings: Sequence[str]) -> Object:
    """The object, with its summary, the reader's notes and the warnings of reading as its `origin`."""
    headline = f"{source}: {obj.summary()}"
    tell(headline, notes)
    return obj.with_origin([headline, *notes, *(f"warning: {warning}" for warning in warnings)])
