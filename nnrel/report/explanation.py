"""What lets a report be read without the manual: the object, the assumptions, the method and the terms."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.report.page import PageWords
from nnrel.report.words.objects import assumed, described, operable

WARNING = "warning: "
"""How a warning starts among the lines of an object's `origin`."""


class Section(NamedTuple):
    """A heading and its points. A point is a term, which may be empty, and a text.

    A section that `leads` stands above a report's tables, and the others under its figures.
    """

    heading: str
    points: list[tuple[str, str]]
    leads: bool = False


def _sentence(text: str) -> str:
    """A file's name or a key that starts the text keeps its case, since the user may have to type it."""
    if not re.match(r"(mttf|mttr)\b|\S+\.\w|.* gives traits to ", text):
        text = text[:1].upper() + text[1:]
    return text + "." * (not text.endswith("."))


def _read(obj: TechnicalObject) -> list[str]:
    """The first line starts with a file's name, and so keeps its case."""
    lines = [line for line in obj.origin if not line.startswith(WARNING)]
    return [*(f"Read from {line}." for line in lines[:1]), *map(_sentence, lines[1:])]


def _points(objects: Sequence[TechnicalObject], lines: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """What holds for all the objects is said once, and the rest under each object's name."""
    common = [line for line in lines[0] if all(line in own for own in lines)] if lines else []
    rest = [" ".join(line for line in own if line not in common) for own in lines]
    named = [(obj.title, text) for obj, text in zip(objects, rest, strict=True) if text]
    return [("", line) for line in common] + named


def about(obj: TechnicalObject) -> list[Section]:
    """For an object that is shown alone."""
    parts = {"What was read": _read(obj), "What is assumed": assumed(obj)}
    return [Section(heading, [("", line) for line in lines]) for heading, lines in parts.items() if lines]


def explanation(words: PageWords, record: Json, objects: Sequence[TechnicalObject]) -> list[Section]:
    """`record` is the result's JSON, with the study's `settings` where they are known."""
    taken = _points(objects, [assumed(obj) for obj in objects])
    taken += [("", line) for line in words.assumed]
    studied = _points(objects, [[described(obj), operable(obj, record)] for obj in objects])
    sections = [
        Section("The object" + "s" * (len(objects) > 1), studied, leads=len(objects) < 3),
        Section("What the figures say", list(words.terms.items()), leads=True),
        Section("What was read", _points(objects, [_read(obj) for obj in objects])),
        Section("What was assumed", taken),
        Section("How it was worked out", list(words.method)),
    ]
    return [section for section in sections if section.points]
