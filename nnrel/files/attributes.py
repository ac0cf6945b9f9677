"""What a file says about each link or node: the columns of an edge list, or the attributes of a graph."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nnrel.core.errors import InputError, few, suggest

YES = frozenset(("1", "true", "t", "yes", "y", "on", "да", "истина", "ja", "wahr"))
NO = frozenset(("0", "false", "f", "no", "n", "off", "нет", "ложь", "nein", "falsch"))


def word(text: str) -> str:
    """A name or a value, less its case, spacing and any unit in brackets.

    >>> word("In-Service"), word("Capacity (MW)"), word("1.0"), word("-1")
    ('inservice', 'capacity', '1', '-1')
    """
    bare = re.split(r"[(\[]|, ?(?!\d)", text.casefold())[0].strip()
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)|[.,]0*$", "", bare)


def lower_keys(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in attributes.items()}


class Attributes:
    """Values by name, one for each link or node. A name that was never asked for is `unused`."""

    noun = "attribute"
    capacity_names: Sequence[str] = ("capacity",)

    def __init__(self, rows: Sequence[Mapping[str, Any]], no_matter: Iterable[str] = ()) -> None:
        self.rows = rows
        self.names = list(dict.fromkeys(name for row in rows for name in row))
        self.used = set(no_matter)

    def keep(self, places: Sequence[int]) -> None:
        self.rows = [self.rows[place] for place in places]

    def glance(self, name: str) -> list[Any]:
        """The values as given, with None for a blank. A fault in them is no error."""
        return [None if _is_blank(value := row.get(name)) else value for row in self.rows]

    def values(self, name: str) -> list[Any]:
        """The same, for use."""
        return self.glance(name)

    def amounts(self, name: str) -> list[Any]:
        """The values in a form that an object takes for numbers."""
        return self.values(name)

    def unit(self, name: str) -> str:
        """The unit that the file gives apart from the name, as a table may in its second row."""
        return ""

    def words(self, name: str) -> list[str]:
        texts = ["" if value is None else str(value) for value in self.glance(name)]
        known = {text: word(text) for text in set(texts)}
        return [known[text] for text in texts]

    def called(self, usual: Iterable[str]) -> list[str]:
        """The unused names that are among the `usual` ones, in the order of those."""
        free = [(word(name), name) for name in self.unused]
        return [name for wanted in map(word, usual) for key, name in free if key == wanted]

    def has(self, option: str) -> bool:
        return option.strip().lower() in self.names

    def named(self, option: str) -> str:
        if not self.has(option):
            remedy = suggest(option, self.names) if self.names else "Leave the option out: they have none."
            raise InputError(f"no link has the attribute {option!r}", remedy)
        return option.strip().lower()

    def chosen(self, option: str | None, usual: Iterable[str]) -> str | None:
        """The name that an option gives, else the first with a usual name. `none` takes none."""
        if option is None:
            return next(iter(self.called(usual)), None)
        return None if word(option) == "none" else self.named(option)

    def ids(self, option: str | None) -> tuple[str, list[str]] | None:
        """The name that gives the links' ids, and those. networkx repeats ids, which then name nothing."""
        if not (name := self.chosen(option, ("id",))):
            return None
        self.used.add(name)
        ids = [str(row.get(name, "")).strip() for row in self.rows]
        return (name, ids) if option or (all(ids) and len(set(ids)) == len(ids)) else None

    @property
    def unused(self) -> list[str]:
        return [name for name in self.names if name not in self.used]

    def unused_note(self, holder: str) -> list[str]:
        names = [name for name in self.unused if any(value is not None for value in self.glance(name))]
        return [f"{holder} {self.noun}s that were not used: {few(names, 60)}"] if names else []


def _is_blank(value: Any) -> bool:
    """pandas leaves NaN in an empty cell, and networkx writes that on."""
    if isinstance(value, str):
        return value.strip().lower() in ("", "nan")
    return value is None or (isinstance(value, float) and math.isnan(value))
