"""Technical objects as data. They know nothing of torch, files or the terminal."""

from collections.abc import Mapping
from typing import Any

from nnrel.errors import InputError, suggest
from nnrel.objects.base import Element, TechnicalObject
from nnrel.objects.blocks import Blocks
from nnrel.objects.machine import Machine
from nnrel.objects.network import Network
from nnrel.objects.tower import Tower
from nnrel.objects.truss import Truss

__all__ = ["KINDS", "Blocks", "Element", "Network", "TechnicalObject", "from_dict"]

KINDS: dict[str, type[TechnicalObject]] = {cls.kind: cls for cls in (Network, Blocks, Machine, Tower, Truss)}


def from_dict(data: Mapping[str, Any]) -> TechnicalObject:
    """The object that `data` describes, by its key `kind`."""
    fields = {str(key): value for key, value in data.items()}
    key = next((key for key in fields if key.strip().lower() == "kind"), None)
    if key is None:
        raise InputError("the key 'kind' is missing", f"Add `kind:` with one of: {', '.join(KINDS)}.")
    kind = str(fields.pop(key)).strip().lower()
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}", suggest(kind, KINDS), path=(key,))
    return KINDS[kind](**fields)
