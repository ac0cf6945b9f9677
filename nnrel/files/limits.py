"""Limits on users' files, well above real use. Past them a file is refused quickly."""

from nnrel.errors import InputError

MOST_BYTES = 256 * 2**20
"""Of a file, and of a workbook once unpacked."""

MOST_DEPTH = 200
"""Levels of nesting in YAML, JSON, GML and XML. A gate of a block diagram takes two."""

MOST_VALUES = 10_000_000
"""Values in an object file, or cells in a sheet."""

MOST_ALIASED = 1_000_000
"""Values that the aliases of one YAML file may stand for."""


def too_deep(line: int | None = None) -> InputError:
    remedy = "Flatten it: a series inside a series, for example, is one series."
    return InputError(f"the nesting is over the limit of {MOST_DEPTH} levels", remedy, line=line)
