"""Loops compiled by numba. Importing this takes a third of a second, so kernels have modules of their own."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with the machine code kept on disk wherever there is a place for it."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # neither the install folder nor the home folder can be written to
            return njit(nogil=True, **options)(function)

    return decorate
