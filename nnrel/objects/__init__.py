"""Technical objects as data. They know nothing of torch, files or the terminal."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from nnrel.core.errors import InputError, suggest
from nnrel.objects.base import Element, TechnicalObject
from nnrel.objects.blocks import Blocks
from nnrel.objects.network import Network

__all__ = ["KINDS", "Blocks", "Element", "Network", "TechnicalObject", "from_dict"]

KINDS = {
    "network": "network:Network",
    "blocks": "blocks:Blocks",
    "machine": "machine:Machine",
    "tower": "tower:Tower",
    "truss": "truss:Truss",
    "recogniser": "recogniser:Recogniser",
}
"""The kinds that users write, each with its module and class."""

RECORDS = {"module": "module:TorchObject", "rule": "function:RuleObject"}
"""The kinds that hold a user's code. A run folder keeps a record of one, which can be shown but not run."""


def from_dict(data: Mapping[str, Any]) -> TechnicalObject:
    """The object that `data` describes, by its key `kind`."""
    fields = {str(key): value for key, value in data.items()}
    key = next((key for key in fields if key.strip().lower() == "kind"), None)
    if key is None:
        raise InputError("the key 'kind' is missing", f"Add `kind:` with one of: {', '.join(KINDS)}.")
    kind = str(fields.pop(key)).strip().lower()
    if not (home := (KINDS | RECORDS).get(kind)):
        raise InputError(f"unknown kind {kind!r}", suggest(kind, KINDS), path=(key,))
    return resolve_name(f"nnrel.objects.{home}")(**fields)
