"""Names that a module offers, and imports from their own modules only when they are asked for."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def forwarded(
    namespace: dict[str, Any], **homes: tuple[str, ...]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the module with this namespace. `homes` are modules of its package."""
    modules = {name: f"{namespace['__package__']}.{home}" for home, names in homes.items() for name in names}

    def attribute(name: str) -> Any:
        if name in homes and "__path__" in namespace:
            return import_module(f"{namespace['__name__']}.{name}")
        if name not in modules:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        return getattr(import_module(modules[name]), name)

    return attribute, lambda: sorted({*namespace, *modules})
