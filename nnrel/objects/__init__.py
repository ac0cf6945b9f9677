"""Technical objects as data. They know nothing of torch, files or the terminal."""

from collections.abc import Mapping
from typing import Any

from nnrel.core.errors import InputError, suggest
from nnrel.objects.base import Element, TechnicalObject
from nnrel.objects.blocks import Blocks
from nnrel.objects.kind import Kind, resolved
from nnrel.objects.network import Network

__all__ = ["KINDS", "Blocks", "Element", "Kind", "Network", "TechnicalObject", "from_dict"]

KINDS: dict[str, type[TechnicalObject] | str] = {
    "network": "nnrel.objects.network:Network",
    "blocks": "nnrel.objects.blocks:Blocks",
    "machine": "nnrel.objects.machine:Machine",
    "tower": "nnrel.objects.tower:Tower",
    "truss": "nnrel.objects.truss:Truss",
    "recogniser": "nnrel.objects.recogniser:Recogniser",
}
"""The kinds that users write in files, each with its class or the name of its class."""

_RECORDS = {"module": "nnrel.objects.module:TorchObject", "rule": "nnrel.objects.function:RuleObject"}
"""The kinds that only a run folder holds, as the record of a user's code."""


def from_dict(data: Mapping[str, Any]) -> TechnicalObject:
    """The object that `data` describes, by its key `kind`."""
    fields = {str(key): value for key, value in data.items()}
    key = next((key for key in fields if key.strip().lower() == "kind"), None)
    if key is None:
        raise InputError("the key 'kind' is missing", f"Add `kind:` with one of: {', '.join(KINDS)}.")
    kind = str(fields.pop(key)).strip().lower()
    if not (home := KINDS.get(kind) or _RECORDS.get(kind)):
        raise InputError(f"unknown kind {kind!r}", suggest(kind, KINDS), path=(key,))
    return resolved(home)(**fields)
