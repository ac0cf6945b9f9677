"""Structural reliability from neural models, checked against the object's own physics.

The names below and the modules of `nnrel.companions` are the public API. Each is imported on first use.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "errors": ("InputError", "NnrelWarning"),
    "estimate": ("Estimate",),
    "objects": ("Blocks", "Network", "TechnicalObject"),
    "objects.life": ("Life",),
    "objects.machine": ("Machine",),
    "objects.tower": ("Tower",),
    "objects.truss": ("Truss",),
    "objects.recogniser": ("Recogniser",),
    "objects.function": ("from_rule",),
    "models.recognisers": ("from_torch",),
    "studies.chance": ("reliability",),
    "files": ("from_networkx", "load", "save_object"),
    "settings": ("ModelSettings",),
    "models.pattern": ("PatternModel",),
    "models.equilibrium": ("EquilibriumModel",),
    "models.storage": ("load_model", "save_model"),
    "studies": ("compare", "forecast", "importance", "repair", "run", "stabilise"),
    "report.folder": ("load_run", "rebuild_report", "save"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"nnrel.{home}"), name)
    raise AttributeError(f"module 'nnrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
