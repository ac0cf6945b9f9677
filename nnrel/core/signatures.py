"""Keywords that `help()` and a notebook show, as a type checker sees them."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args

Function = TypeVar("Function", bound=Callable[..., Any])


def spelt_out(options: type | None = None) -> Callable[[Function], Function]:
    """Show a function's `**keywords: Unpack[SomeTypedDict]` one by one.

    The defaults come from the dataclass `options`, and so do the descriptions under its "Parameters".
    Without one, they show as None.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        defaults = {field.name: field.default for field in fields(options)} if options else {}
        types = get_args(rest.annotation)[0].__annotations__
        spelt = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=defaults.get(name), annotation=types[name])
            for name in types
        ]
        function.__signature__ = signature.replace(parameters=[*named, *spelt])  # type: ignore[attr-defined]
        return described(options)(function) if options else function

    return decorate


def described(options: type) -> Callable[[Function], Function]:
    """Add the "Parameters" of a dataclass and of its bases to a function's docstring."""

    def decorate(function: Function) -> Function:
        heading, text = "\n\nParameters\n----------\n", inspect.cleandoc(function.__doc__ or "")
        for owner in options.__mro__[:-1]:
            if own := inspect.cleandoc(owner.__doc__ or "").partition(heading)[2]:
                text += ("\n" if heading in text else heading) + own
        function.__doc__ = text
        return function

    return decorate
