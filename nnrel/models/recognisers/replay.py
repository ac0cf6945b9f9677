"""Starting a fault at the layer that it strikes.

A module's `forward` is any code, so it cannot be entered halfway. But every submodule that finishes before
the fault is first met gives what it gave in the intact network. Those outputs are kept, and handed back
in place of the work. Each such short cut is first tried on the intact network, and dropped if it differs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map_only

from nnrel.core.hardware import is_out_of_memory
from nnrel.models.devices import MEGABYTE

MOST_BYTES = 1024 * MEGABYTE
WORTH = 1.0
"""The passes that a later start must save, before outputs are kept for it."""
AFTER = " output"
"""Added to a module's name, it says that only its output is struck, by a hook."""
VECTOR = 8
"""The channels that fill a vector of the processor."""
_FACTS = ("__get__", "size", "dim", "numel", "is_floating_point", "__len__")


def _tensors(value: Any) -> list[Tensor]:
    return [leaf for leaf in tree_leaves(value) if isinstance(leaf, Tensor)]


def _versions(tensors: Iterable[Tensor]) -> list[int]:
    """They count the changes in place."""
    return [tensor._version for tensor in tensors]


def _digest(outputs: Tensor) -> float:
    return float(outputs.cpu().double().nan_to_num(0, 0, 0).sum())


def _pooled(forward: Callable[[Tensor], Tensor], input: Tensor) -> Tensor:
    """A CPU finds the same maxima many times as fast where the channels lie side by side in memory."""
    if not input.is_cpu or input.dim() != 4 or input.shape[1] < VECTOR or not input.is_contiguous():
        return forward(input)
    return forward(input.contiguous(memory_format=torch.channels_last)).contiguous()


@dataclass
class _Call:
    """One call of a submodule. Time is the number of calls that have begun."""

    name: str
    end: int = 0
    place: int = 0  # among the calls, in the order in which they end
    is_pure: bool = False  # It changes no input, and returns plain data.
    is_overwritten: bool = False  # Later code changes its output in place.


@dataclass
class _Timeline:
    """What the intact network does with one chunk of patterns."""

    calls: list[_Call] = field(default_factory=list)
    met: dict[str, int] = field(default_factory=dict)  # the calls that have ended when a name is first met
    digest: float = 0.0
    proven: set[int] = field(default_factory=set)


class Uses(TorchFunctionMode):
    """Tells of each weight that an operation takes, whichever module it belongs to."""

    def __init__(self, network: nn.Module, meet: Callable[[str], None]) -> None:
        super().__init__()
        self.names, self.meet = {id(weight): name for name, weight in network.named_parameters()}, meet

    def __torch_function__(self, function: Any, types: Any, args: tuple = (), kwargs: Any = None) -> Any:
        result = function(*args, **kwargs or {})
        if isinstance(result, Tensor) or getattr(function, "__name__", "") not in _FACTS:
            for tensor in _tensors((args, kwargs)):
                if id(tensor) in self.names:
                    self.meet(self.names[id(tensor)])
        return result


class Replay:
    """Takes possession of a network. It keeps outputs for one chunk of patterns at a time."""

    def __init__(self, network: nn.Module) -> None:
        self.network, self.works = network, True
        self._timelines: dict[int, _Timeline] = {}
        self._chunk, self._line = -1, _Timeline()
        self._kept: dict[int, Any] = {}
        self._reach = 0  # the start for which outputs are kept
        self._missed = 0.0  # the passes that a later start would have saved
        self._clock = self._start = 0
        self._keeping: dict[int, Any] | None = None
        self._handler: Callable[..., Any] | None = None
        for name, part in network.named_modules():
            if type(part) is nn.MaxPool2d and not part.return_indices:
                part.forward = partial(_pooled, part.forward)  # type: ignore[method-assign]
            if name:
                part.forward = partial(self._call, name, part.forward)

    def _call(self, name: str, forward: Any, /, *args: Any, **kwargs: Any) -> Any:
        if self._handler is None:
            return forward(*args, **kwargs)
        return self._handler(name, forward, args, kwargs)

    def _trace(self, intact: Callable[[], Tensor]) -> _Timeline:
        line, seen, ended = _Timeline(), [], [0]

        def meet(name: str) -> None:
            line.met.setdefault(name, ended[0])

        def watch(name: str, forward: Any, args: tuple, kwargs: dict) -> Any:
            meet(name)
            call, inputs = _Call(name), _tensors((args, kwargs))
            line.calls.append(call)
            before, output = _versions(inputs), forward(*args, **kwargs)
            ended[0] += 1
            meet(name + AFTER)
            call.end, call.place = len(line.calls), ended[0]
            is_data = all(isinstance(leaf, Tensor | int | float | None) for leaf in tree_leaves(output))
            call.is_pure = is_data and before == _versions(inputs)
            seen.append((call, _tensors(output), _versions(_tensors(output))))
            return output

        with Uses(self.network, meet):
            line.digest = _digest(self._handled(watch, intact))
        for call, tensors, versions in seen:
            call.is_overwritten = versions != _versions(tensors)
        return line

    def _handled(self, handler: Callable[..., Any], run: Callable[[], Tensor]) -> Tensor:
        self._handler, self._clock = handler, 0
        try:
            return run()
        finally:
            self._handler = self._keeping = None

    def _skip(self, name: str, forward: Any, args: tuple, kwargs: dict) -> Any:
        number, line, keeping = self._clock, self._line, self._keeping
        self._clock += 1
        call = line.calls[number] if number < len(line.calls) else None
        if call is None or call.name != name or not call.is_pure or call.place > self._start:
            return forward(*args, **kwargs)
        if number in self._kept:
            output, self._clock = self._kept[number], call.end
        elif keeping is None:
            return forward(*args, **kwargs)
        else:
            self._keeping = None  # Its parts need not be kept too.
            output, self._keeping = forward(*args, **kwargs), keeping
        if keeping is not None:
            keeping[number] = output
        if isinstance(output, Tensor):
            return output.clone() if call.is_overwritten else output
        return tree_map_only(Tensor, torch.clone if call.is_overwritten else lambda same: same, output)

    def _advance(self, intact: Callable[[], Tensor], run: Callable[[], Tensor]) -> Tensor:
        """The pass itself shows the outputs to keep, since it is intact up to its start."""
        kept: dict[int, Any] = {}
        self._keeping = kept
        outputs = self._handled(self._skip, run)
        sizes = [tensor.nbytes for tensor in _tensors(list(kept.values()))]
        if sum(sizes) > MOST_BYTES:
            self._missed = -float("inf")
            return outputs
        self._kept, self._reach, self._missed = kept, self._start, 0.0
        if self._start not in self._line.proven:
            if _digest(self._handled(self._skip, intact)) != self._line.digest:
                raise RuntimeError("the module does not give the same without its earlier layers")
            self._line.proven.add(self._start)
        return outputs

    def _begin(self, chunk: int, struck: Iterable[str], left: int) -> bool:
        """Find where this pass starts, and say whether it pays to keep the outputs up to there."""
        line = self._line = self._timelines[chunk]
        whole = max(len(line.calls) - 1, 1)
        start = self._start = min((line.met.get(name, whole) for name in struck), default=self._reach)
        if chunk != self._chunk or start < self._reach:
            self._chunk, self._kept, self._reach, self._missed = chunk, {}, 0, 0.0
        gain = (start - self._reach) / whole
        self._missed += gain
        return gain > 0 and self._missed + gain * left >= WORTH * (1 - start / whole) + gain

    def outputs(
        self,
        chunk: int,
        struck: Iterable[str],
        intact: Callable[[], Tensor],
        run: Callable[[], Tensor],
        left: int,
    ) -> Tensor:
        """What `run` gives, which differs from `intact` only in the `struck` modules and weights.

        Both run the network on the patterns of this `chunk`. So many passes are `left` after this one.
        """
        if self.works:
            try:
                if chunk not in self._timelines:
                    self._timelines[chunk] = self._trace(intact)
                pays = self._begin(chunk, struck, left)
                return self._advance(intact, run) if pays else self._handled(self._skip, run)
            except Exception as error:  # The user's code may lean on any side effect of what was skipped.
                if is_out_of_memory(error):
                    raise
                self.works, self._kept = False, {}
        return run()
