"""What a user can say about a file that the file does not say itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a text file or a table. Each option overrides a guess.

    Parameters
    ----------
    encoding
        The file's encoding, such as cp1251.
    """

    encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class ObjectOptions(TableOptions):
    """How to read an object. Each option overrides the file or a guess.

    Parameters
    ----------
    source
        A source node, by id or unique label. Repeatable.
    sink
        A sink node, by id or unique label. Repeatable.
    serve
        Whether the sinks receive the load together (total) or every one of them does (each).
    """

    source: Sequence[str] = ()
    sink: Sequence[str] = ()
    serve: Literal["total", "each"] | None = None
