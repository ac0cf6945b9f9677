"""What a run of the pattern model would ask of a CUDA device, counted without one.

The run takes the GPU's path on the CPU. Where the Triton kernel would be launched, its arguments are made
and one launch is counted, and the CPU's kernel supplies the values. Both counts err on the high side: views,
and work on tensors that would stay on the host, count too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

import nnrel
from nnrel.models.pattern.passes import cpu, fused
from nnrel.models.pattern.passes.base import Pass

CUDA_BATCH = 4096
READS = {"cpu", "item", "tolist", "nonzero", "equal", "__bool__", "__float__", "__int__", "__index__"}


@dataclass
class Count:
    launches: int = 0
    waits: int = 0
    paused: bool = False

    def add(self, launches: int, waits: int = 0) -> None:
        if not self.paused:
            self.launches, self.waits = self.launches + launches, self.waits + waits


def count_run(obj: str | nnrel.TechnicalObject, **settings: Any) -> Count:
    count = Count()

    class Operations(TorchDispatchMode):
        def __torch_dispatch__(self, call: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
            count.add(1)
            return call(*args, **kwargs or {})

    class Transfers(TorchFunctionMode):
        """On a CPU these do nothing, so they never reach the dispatcher."""

        def __torch_function__(self, call: Callable, types: Any, args: Any = (), kwargs: Any = None) -> Any:
            if call.__name__ in READS:
                count.add(1, 1)
            elif call.__name__ == "to" and any(isinstance(given, torch.device) for given in args):
                count.add(1, "non_blocking" not in (kwargs or {}))
            return call(*args, **kwargs or {})

    def kernel(task: str, weight: Tensor, *others: Any) -> Tensor:
        net = next(given for given in others if isinstance(given, Pass))
        fused.arguments(task, weight, net, others[-1] if task == "train" else 0)
        count.add(1)
        count.paused = True
        found = getattr(cpu, task)(weight, *others)
        count.paused = False
        return found

    passes = SimpleNamespace(**{task: partial(kernel, task) for task in fused.TASKS})
    with patch("nnrel.models.pattern.passes.passes_for", lambda weight: passes), Operations(), Transfers():
        nnrel.run(obj, device="cpu", batch=CUDA_BATCH, **settings)
    return count
