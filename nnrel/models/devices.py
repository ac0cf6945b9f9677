"""Where models run."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from operator import attrgetter

import torch

from nnrel.core.errors import InputError
from nnrel.core.hardware import WORKERS_PER_GPU

MEGABYTE = 1 << 20
CPU = torch.device("cpu")

PRECISION_SWITCHES = (
    *("backends", "backends.cudnn", "backends.cuda.matmul", "backends.cudnn.conv", "backends.cudnn.rnn"),
    *("backends.mkldnn.matmul", "backends.mkldnn.conv", "backends.mkldnn.rnn"),
)
"""What has an `fp32_precision` since torch 2.9. Each comes before those that inherit from it."""


def gpus() -> dict[str, torch.device]:
    """The kinds of GPU that torch finds, the best first."""
    found = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    return {name: torch.device(name) for name, present in found.items() if present}


def device_for(name: str) -> torch.device:
    """The device `cpu`, `cuda` or `mps`. For `auto` it is the best that there is, whatever the model."""
    available = {} if name == "cpu" else gpus()
    if name in ("auto", "cpu"):
        return next(iter(available.values()), CPU)
    if name not in available:
        raise InputError(
            f"the device {name!r} is not available: torch {torch.__version__} finds no such GPU",
            "Use --device cpu or --device auto, or install a build of torch for your GPU.",
        )
    return available[name]


def obstacle(device: torch.device) -> str | None:
    """Why the device cannot compute, if so. Torch also finds cards for which its build has no kernels."""
    if device.type == "cpu":
        return None
    try:
        ones = torch.ones(2, 2, dtype=torch.float32, device=device)
        return None if float((ones @ ones).relu().sum()) == 8 else "it gives a wrong product"
    except Exception as error:  # torch's own, or a driver's
        return next(iter(str(error).strip().splitlines()), type(error).__name__)[:200]


def memory_budget(device: torch.device) -> int:
    """Bytes for one batch. The figure ignores what is free just now, so that batches repeat."""
    budget = 600 * MEGABYTE
    if device.type == "cuda":
        budget = torch.cuda.get_device_properties(device).total_memory // 3
    return budget if device.type == "cpu" else budget // int(os.environ.get(WORKERS_PER_GPU) or 1)


def visible_gpus() -> list[str]:
    """The CUDA devices that this process may use, as `CUDA_VISIBLE_DEVICES` names them."""
    count, named = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return named.split(",")[:count] if named else [str(number) for number in range(count)]


def _raise_precision(undo: ExitStack) -> None:
    """Torch has an older and a newer set of switches, and will not read the older where the two disagree.

    So both are set, and only where they ask for less. An older switch also sets some of the newer.
    """
    switches = []
    for name in PRECISION_SWITCHES:
        with suppress(AttributeError):
            switch = attrgetter(name)(torch)
            switches.append((switch, switch.fp32_precision))

    def restore_newer() -> None:
        for switch, before in switches:
            for value in ("none", before):  # "none" inherits
                if switch.fp32_precision != before:
                    switch.fp32_precision = value

    undo.callback(restore_newer)
    cudnn = torch.backends.cudnn
    older: list[tuple[Callable, Callable, object]] = [
        (torch.get_float32_matmul_precision, torch.set_float32_matmul_precision, "highest"),
        (partial(getattr, cudnn, "allow_tf32"), partial(setattr, cudnn, "allow_tf32"), False),
    ]
    for read, write, full in older:
        with suppress(RuntimeError):
            if (before := read()) != full:
                write(full)
                undo.callback(write, before)
    for switch, _ in switches:
        if switch.fp32_precision not in ("ieee", "none"):
            switch.fp32_precision = "ieee"


_lock, _undo = threading.Lock(), ExitStack()
_holders: list[int] = []


@contextmanager
def full_precision() -> Iterator[None]:
    """Compute float32 in all its bits, never as TF32 or bfloat16, and then restore the caller's settings.

    It also serves as a decorator. The settings belong to the process, so the last to leave restores them.
    """
    with _lock:
        if not _holders:
            _raise_precision(_undo)
        _holders.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _holders.remove(threading.get_ident())
            if not _holders:
                _undo.close()
