"""XML as a tree of elements with their lines, within the limits on users' files."""

from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from nnrel.core.errors import InputError
from nnrel.files.limits import MOST_DEPTH, MOST_VALUES, too_deep, too_many


class _Tree(TreeBuilder):
    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[Element, int] = {}
        self.depth = 0
        self.reader = DefusedXMLParser(target=self)

    @property
    def line(self) -> int:
        return self.reader.parser.CurrentLineNumber

    def start(self, tag: Any, attrs: Any, /) -> Element:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise too_deep(self.line)
        element = super().start(tag.rpartition("}")[2], attrs)
        self.lines[element] = self.line
        return element

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(text: str) -> tuple[Element, dict[Element, int]]:
    """The root, and the line of each element. Tags lose their namespace."""
    if text.count("<") - text.count("</") > MOST_VALUES:
        raise too_many()
    stripped = text.lstrip()
    if stripped.startswith("<?xml"):  # Nothing may come before the declaration.
        text = stripped.replace("?>", "?>" + text[: len(text) - len(stripped)], 1)
    tree = _Tree()
    try:
        tree.reader.feed(text)
        return tree.reader.close(), tree.lines
    except DefusedXmlException:
        cause = "the file declares XML entities, which could expand without bound"
        raise InputError(cause, "Remove them and write their text in place.", line=tree.line) from None
    except ParseError as error:
        remedy = "Check that the file is whole, and write & as &amp; and < as &lt; in text."
        cause = f"this is not well-formed XML: {ErrorString(error.code)}"
        raise InputError(cause, remedy, line=error.position[0]) from None
