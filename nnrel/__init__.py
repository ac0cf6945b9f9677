"""Structural reliability from neural models, checked against the object's own physics.

    import nnrel

    result = nnrel.run("bridge")  # an example's name, a file or an object
    print(result.indices.power)

The names here and in the modules of `nnrel.companions` are the public API. `__init__.pyi` lists them, for
type checkers and for this module, which imports each on first use. A study is listed by its declaration, and
becomes a function here.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    alias.name: statement.module
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nnrel' has no attribute {name!r}")
    found = getattr(import_module(_HOMES[name]), name)
    if not callable(found):  # All else in the API is a class or a function.
        found = globals()[name] = import_module("nnrel.studies").function_of(found)
    return found


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
