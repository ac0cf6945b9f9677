"""Limits on users' files, well above real use. Past them a file is refused quickly."""

from nnrel.core.errors import InputError

MOST_BYTES = 256 * 2**20
"""Of a file, and of a workbook once unpacked."""

MOST_DEPTH = 200
"""Levels of nesting in YAML, JSON, GML and XML. A gate of a block diagram takes two."""

MOST_VALUES = 10_000_000
"""Values in an object file, cells in a table, elements in XML, or lines in any text."""

MOST_COLUMNS = 16_384
"""Of a table: as many as a spreadsheet has."""

MOST_ALIASED = 1_000_000
"""Values that the aliases of one YAML file may stand for. Long text counts once for each 64 characters."""


def too_many(line: int | None = None) -> InputError:
    cause = f"the file is over the limit of {MOST_VALUES:,} values"
    return InputError(cause, "Keep only the part that you need.", line=line)


def too_deep(line: int | None = None) -> InputError:
    remedy = "Flatten it: a series inside a series, for example, is one series."
    return InputError(f"the nesting is over the limit of {MOST_DEPTH} levels", remedy, line=line)
