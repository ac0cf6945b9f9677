"""Finding an object's elements by the ids that a user has typed into a table."""

import re
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from nnrel.core.errors import InputError, suggest
from nnrel.objects import TechnicalObject


class ElementNames:
    """The ids of one object, as a table in `file` may name them."""

    def __init__(self, obj: TechnicalObject, file: Path) -> None:
        self.obj, self.file = obj, file
        self._index = {} if obj.is_sparse else {id: position for position, id in enumerate(obj.ids)}

    def find(self, id: str) -> int | None:
        """The element's position, or None if no element has this id."""
        if not self.obj.is_sparse:
            return self._index.get(id)
        try:
            return self.obj.positions([id])[0]
        except InputError:
            return None

    def position(self, id: str, line: int) -> int:
        if (position := self.find(id)) is None:
            cause = f"{self.obj.title!r} has no element {id!r}"
            raise InputError(cause, self.remedy(id), file=self.file, line=line)
        return position

    @cached_property
    def _joining(self) -> dict[tuple[str, str], list[str]]:
        joining = defaultdict(list)
        for id, ends in self.obj.element_ends().items():
            joining[ends].append(id)
        return dict(joining)

    def between(self, start: str, end: str) -> list[str]:
        """The ids of the elements that run from `start` to `end`, or else of those that run back."""
        return self._joining.get((start, end)) or self._joining.get((end, start), [])

    def remedy(self, id: str, others: tuple[str, ...] = ()) -> str:
        """What to do about an id that names no element. The names in `others` would have served too."""
        obj = self.obj
        if obj.is_sparse:
            try:
                obj.positions([id])
            except InputError as error:
                return error.remedy
        if reason := obj.why_no_element(id):
            return reason
        for dash in re.finditer(r" *[-–—] *", id):
            if ids := self.between(id[: dash.start()], id[dash.end() :]):
                return f"Did you mean {ids[0]!r}?"
        if re.fullmatch(r"\d{4}-\d\d-\d\d|\d\d?[-.][^\W\d]{3}", id) and any("-" in id for id in obj.ids):
            return "A spreadsheet turns an id such as 1-2 into a date. Format the column as text."
        return suggest(id, (*obj.ids, *others))
