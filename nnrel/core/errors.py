"""The one error and the one warning that nnrel raises for its users."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields
from os import PathLike

KeyPath = tuple[str | int, ...]


class InputError(ValueError):
    """Bad input. The message gives the file, the place, the cause and the remedy.

    `path` leads to the offending value inside an object, as in `("links", 2, "capacity")`.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        path: KeyPath = (),
    ) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy
        self.file = file
        self.line = line
        self.path = path

    def __str__(self) -> str:
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)
        places = [str(self.file or ""), f"line {self.line}" if self.line else "", keys.removeprefix(".")]
        place = ", ".join(part for part in places if part)
        message = f"{self.cause.rstrip('.')}. {self.remedy}".strip()
        return f"{place}: {message}" if place else message


class LoadTooLow(InputError):
    """A load so low that no verdict at it would mean anything. A ladder of loads ends above it."""


class NnrelWarning(UserWarning):
    """The result stands, but its reader should know something about it."""


@contextmanager
def placed(file: str | PathLike[str] | None = None, line: int | None = None) -> Iterator[None]:
    """An `InputError` from this block is in this file and on this line, unless it names a file itself."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.file, error.line = file, line or error.line
        raise


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The messages of `warn` inside this block. Nested blocks share the outermost list."""
    outer = _collected.get()
    messages = [] if outer is None else outer
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Warn the user. The command line prints the message and keeps it in the run folder."""
    if (messages := _collected.get()) is not None:
        if message in messages:
            return
        messages.append(message)
    warnings.warn(message, NnrelWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else a list of them."""
    names = list(dict.fromkeys(choices))
    folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold(), list(folded), n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    more = f" and {len(names) - 16} more" if len(names) > 16 else ""
    return f"Use one of: {', '.join(names[:16])}{more}."


def require_known(word: str, keywords: Iterable[str], options: type) -> None:
    """Refuse a keyword that is no field of the dataclass `options`."""
    known = [field.name for field in fields(options)]
    for keyword in set(keywords) - set(known):
        raise InputError(f"unknown {word} {keyword!r}", suggest(keyword, known))


def few(names: Sequence[str], most: int = 12) -> str:
    """The first names of a list, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
