"""Standard output and error that cannot end a run: not by a closed pipe, and not by their code page."""

import codecs
import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_PLAIN = {
    "λ": "lambda", "β": "beta", "Σ": "sum ", "−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "·": "*",
    "≥": ">=", "≤": "<=", "≈": "~", "→": "->", "…": "...", "∞": "inf", "’": "'", "─": "-", "━": "-",
} | {chr(0x2080 + digit): str(digit) for digit in range(10)}  # fmt: skip


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """Our own symbols in plain letters, and a user's as escapes, so that names stay apart."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_PLAIN.get(char) or ascii(char)[1:-1] for char in missing), error.end


codecs.register_error("nnrel", _spelt_out)


class _Tolerant:
    """What is written after the reader has gone is dropped. Another fault, such as a full disk, is raised."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            # The stream now leads nowhere, which keeps later writes and the flush at exit quiet.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is how Windows says it
                raise

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        self._attempt(lambda: self._stream.write(text.encode(encoding, "nnrel").decode(encoding)))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)


@contextmanager
def tolerant_streams() -> Iterator[None]:
    before = sys.stdout, sys.stderr
    with open(os.devnull, "w", encoding="utf-8") as nowhere:  # noqa: PTH123
        sys.stdout, sys.stderr = (_Tolerant(stream or nowhere) for stream in before)
        try:
            yield
        finally:
            sys.stdout, sys.stderr = before
