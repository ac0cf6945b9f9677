"""Fingerprints by which a run folder knows a user's module, data and code again."""

import hashlib
from collections.abc import Iterable
from typing import Any

from torch import Tensor, nn

from nnrel.models.recognisers.samples import Inputs, leaves, raw_bytes
from nnrel.objects.faults import Fault


def _fingerprint(tensors: Iterable[Tensor], *words: object) -> str:
    digest = hashlib.sha256(repr(words).encode())
    for tensor in tensors:
        digest.update(f"{tuple(tensor.shape)}{tensor.dtype}".encode())
        digest.update(raw_bytes(tensor).data)
    return f"sha256:{digest.hexdigest()[:16]}"


def of_data(inputs: Inputs, labels: Tensor | None) -> str:
    keys = list(inputs) if isinstance(inputs, dict) else []
    return _fingerprint([*leaves(inputs), *([] if labels is None else [labels])], *keys)


def of_module(module: nn.Module) -> str:
    kinds = [(name, type(part).__name__) for name, part in module.named_modules()]
    frozen = [name for name, weight in module.named_parameters() if not weight.requires_grad]
    return _fingerprint([*module.parameters(), *module.buffers()], kinds, frozen)


def of_function(function: Any) -> str | None:
    """A function's name, with a fingerprint of its code: all lambdas have the same name."""
    if function is None:
        return None
    name = getattr(function, "__name__", type(function).__name__)
    if isinstance(function, nn.Module):
        facts = sorted((key, v) for key, v in vars(function).items() if isinstance(v, int | float | str))
        return f"{name}, {_fingerprint(function.buffers(), facts)}"
    if code := getattr(function, "__code__", None):
        constants = [value for value in code.co_consts if isinstance(value, int | float)]
        return f"{name}, {_fingerprint([], code.co_code, code.co_names, constants)}"
    return str(name)


def of_fault(fault: Fault) -> str:
    """Its class's name, with a fingerprint of its method and of its plain attributes."""
    method = next(
        getattr(fault, name) for name in ("output", "value", "word") if callable(getattr(fault, name, 0))
    )
    facts = sorted((key, v) for key, v in vars(fault).items() if isinstance(v, int | float | str))
    return f"{type(fault).__name__}, {_fingerprint([], of_function(method), facts)}"
