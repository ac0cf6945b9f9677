"""A digest of a user's function, by which a resumed run knows it again."""

import dis
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType
from typing import Any

_ASSIGNMENTS = ("STORE_ATTR", "STORE_DEREF", "STORE_GLOBAL")


def _constant(value: Any) -> str | None:
    """Text that is the same in every process, for a value that cannot change."""
    if isinstance(value, CodeType):
        return f"{value.co_code.hex()} {value.co_names} {_constant(value.co_consts)}"
    if isinstance(value, tuple | frozenset):
        parts = [_constant(part) or "" for part in value]
        return str(sorted(parts) if isinstance(value, frozenset) else parts)
    return repr(value) if value is None or isinstance(value, Number | str | bytes | range) else None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _parts(function: Any) -> Iterator[tuple[str, Any]]:
    """What a callable is made of, each with its name if it has one."""
    if isinstance(function, partial):
        yield from (("", part) for part in (function.func, *function.args))
        yield from function.keywords.items()
    elif isinstance(function, MethodType):
        yield "", function.__func__
        yield from getattr(function.__self__, "__dict__", {}).items()
    elif isinstance(function, FunctionType):
        code = function.__code__
        yield "", (code, function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                yield name, cell.cell_contents
        for name in (step.argval for step in _instructions(code) if step.opname == "LOAD_GLOBAL"):
            value = function.__globals__.get(name)
            if not callable(value) or getattr(value, "__module__", None) == function.__module__:
                yield name, value
    elif hasattr(function, "__wrapped__"):
        yield "", function.__wrapped__
    elif isinstance(call := type(function).__call__, FunctionType):
        yield "", MethodType(call, function)


def fingerprint(function: Any) -> str:
    """It covers the code, the functions of the same module that it calls, and the constants that they use.

    It leaves out what the function may change as it runs: lists, models, files, and names that it assigns.
    """
    waiting, seen, assigned, constants = [function], {id(function)}, set(), []
    for each in waiting:
        if isinstance(each, FunctionType):
            assigned |= {step.argval for step in _instructions(each.__code__) if step.opname in _ASSIGNMENTS}
        for name, part in _parts(each):
            if callable(part) and id(part) not in seen:
                seen.add(id(part))
                waiting.append(part)
            elif (text := _constant(part)) is not None:
                constants.append((name, text))
    kept = [constant for constant in constants if constant[0] not in assigned]
    return hashlib.sha256(repr(kept).encode()).hexdigest()[:16]
