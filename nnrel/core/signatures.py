"""Keywords that `help()` and a notebook show, as a type checker sees them."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, get_args, get_type_hints

Function = TypeVar("Function", bound=Callable[..., Any])

HEADING = "\n\nParameters\n----------\n"


def owner_of(options: type, name: str) -> type:
    """The class that declares a field."""
    return next(base for base in options.__mro__ if name in inspect.get_annotations(base))


def keywords_of(options: type) -> list[inspect.Parameter]:
    """The fields of a dataclass as keywords, its own before those of its bases."""
    keywords = inspect.signature(options).parameters.values()
    return sorted(keywords, key=lambda keyword: options.__mro__.index(owner_of(options, keyword.name)))


def described(options: type, text: str | None = None) -> str:
    """A docstring, by default a dataclass's own, with the "Parameters" of that class and of its bases."""
    prose, _, own = inspect.cleandoc(text or "").partition(HEADING)
    parts = [inspect.cleandoc(base.__doc__ or "").partition(HEADING) for base in options.__mro__[:-1]]
    return (prose or parts[0][0]) + HEADING + "\n".join(filter(None, [own, *(part[2] for part in parts)]))


def spelt_out(options: type | None = None) -> Callable[[Function], Function]:
    """Show a function's `**keywords: Unpack[SomeTypedDict]` one by one.

    The defaults come from the dataclass `options`, and so do the descriptions under its "Parameters".
    Without one, they show as None. For `**keywords: Any`, the types come from `options` too.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        defaults = {field.name: field.default for field in fields(options)} if options else {}
        types = (
            get_type_hints(options)
            if rest.annotation is Any
            else get_args(rest.annotation)[0].__annotations__
        )
        spelt = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=defaults.get(name), annotation=types[name])
            for name in types
        ]
        function.__signature__ = signature.replace(parameters=[*named, *spelt])  # type: ignore[attr-defined]
        if options:
            function.__doc__ = described(options, function.__doc__)
        return function

    return decorate
