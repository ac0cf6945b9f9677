"""Loops compiled by numba. Importing this takes a third of a second, so kernels have modules of their own."""

import logging
from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core import event


class _FirstCompilation(event.Listener):
    """Explains the wait, once. numba sends no event for machine code that it finds on disk."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and str(started.data["dispatcher"].py_func.__module__).startswith("nnrel."):
            self.said = True
            logging.getLogger(__name__).info("Compiling for first use, which can take a minute.")

    def on_end(self, ended: event.Event) -> None:
        pass


_notice = _FirstCompilation()
event.register("numba:compile", _notice)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with the machine code kept on disk wherever there is a place for it."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # neither the install folder nor the home folder can be written to
            return njit(nogil=True, **options)(function)

    return decorate
