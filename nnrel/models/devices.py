"""Where models run."""

import os

import torch

from nnrel.core.errors import InputError

MEGABYTE = 1 << 20


def device_for(name: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda` or `mps`."""
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, present in available.items() if present)
    if not available[name]:
        raise InputError(
            f"the device {name!r} is not available: torch {torch.__version__} finds no such GPU",
            "Use --device cpu or --device auto, or install a build of torch for your GPU.",
        )
    return torch.device(name)


def memory_budget(device: torch.device) -> int:
    """Bytes for one batch. The figure ignores what is free just now, so that batches repeat."""
    if device.type == "cuda":
        return torch.cuda.get_device_properties(device).total_memory // 3
    return 600 * MEGABYTE


def visible_gpus() -> list[str]:
    """The CUDA devices that this process may use, as `CUDA_VISIBLE_DEVICES` names them."""
    count, named = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return named.split(",")[:count] if named else [str(number) for number in range(count)]
