"""A user's module with neurons that can fail."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence
from torch.utils.hooks import RemovableHandle

from nnrel.models.recognisers.network import largest_outputs, passed_on
from nnrel.models.recognisers.samples import Inputs
from nnrel.models.recognisers.silence import Silence, mark_of, silenced
from nnrel.objects.faults import DeadNeuron, NeuronFault

CONVOLUTIONS = (nn.Conv1d, nn.Conv2d, nn.Conv3d, nn.ConvTranspose1d, nn.ConvTranspose2d, nn.ConvTranspose3d)


def is_dense(layer: nn.Module) -> bool:
    """Whether it is a `Linear` or a convolution. GPT-2 calls its linear layer `Conv1D`."""
    return isinstance(layer, (nn.Linear, *CONVOLUTIONS)) or (
        type(layer).__name__ == "Conv1D" and hasattr(layer, "nf")
    )


def neurons_of(layer: nn.Module) -> int | None:
    """How many neurons a layer has, or None if they cannot be killed."""
    if isinstance(layer, nn.RNNBase):
        return None if layer.proj_size else layer.hidden_size * layer.num_layers * (1 + layer.bidirectional)
    if is_dense(layer) or isinstance(layer, nn.Bilinear | nn.Embedding | nn.EmbeddingBag | nn.RNNCellBase):
        sizes = ("out_features", "out_channels", "nf", "embedding_dim", "hidden_size")
        return next(int(getattr(layer, size)) for size in sizes if hasattr(layer, size))
    return layer.embed_dim if isinstance(layer, nn.MultiheadAttention) else None


def runners(module: nn.Module) -> dict[nn.Module, nn.Module]:
    """For each layer, the module whose output is the layer's. Attention never calls its own `out_proj`."""
    found = {layer: layer for layer in module.modules()}
    return found | {part.out_proj: part for part in found if isinstance(part, nn.MultiheadAttention)}


def caller(module: Callable[..., Any], spread: bool) -> Callable[[Inputs], Any]:
    """With `spread`, a tuple or a dict gives the module's arguments, and is not its one argument."""
    if not spread:
        return module
    return lambda inputs: module(**inputs) if isinstance(inputs, dict) else module(*inputs)


def scores_in(output: Any) -> Any:
    """The `logits` of an output that has them, and else its first tensor."""
    if isinstance(getattr(output, "logits", None), Tensor):
        return output.logits
    if isinstance(output, Mapping):
        output = output["logits"] if "logits" in output else list(output.values())
    if isinstance(output, tuple | list):
        return next((part for part in output if isinstance(part, Tensor)), None)
    return output


def _wakes(layer: nn.Module) -> bool:
    """Whether it is a normalisation or a sigmoid of the user's own, whose arithmetic no mark can follow."""
    name, is_leaf = type(layer).__name__.lower(), next(layer.children(), None) is None
    is_torch = type(layer).__module__.startswith("torch.nn.")
    return ("norm" in name or "sigmoid" in name) and is_leaf and not is_torch and neurons_of(layer) is None


class Lesioned(nn.Module):
    """Runs a module, of which it takes possession, with faults in the neurons of the named layers.

    With `projections`, the layers are attention layers, each with the name of the layer that takes its
    heads' outputs, and it is the heads that die.

    The module stays in evaluation mode, in retraining too: dropout is off, and a batch normalisation keeps
    its statistics.
    """

    def __init__(
        self,
        module: nn.Module,
        layers: Mapping[str, int],
        spread: bool,
        fault: NeuronFault | None = None,
        projections: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self.module, self.layers, self.spread = module.eval(), dict(layers), spread
        self.fault = None if type(fault) is DeadNeuron else fault
        self.levels = dict.fromkeys(layers, 0.0)
        """The largest output of each intact layer, where the fault asks for it."""
        self._alive: dict[str, Tensor] = {}
        self._spared: Collection[str] = ()
        self._silence: Silence | None = None
        runner, names = runners(module), {layer: name for name, layer in module.named_modules()}
        self._runners = dict(
            projections or {name: names[runner[module.get_submodule(name)]] for name in layers}
        )
        self._hooks: list[RemovableHandle] = []
        hold = self._hooks.append
        for name, layer in zip(layers, map(module.get_submodule, self._runners.values()), strict=True):
            if projections:
                hold(layer.register_forward_pre_hook(partial(self._silence_heads, name)))
                continue
            if isinstance(layer, nn.RNNBase):
                hold(layer.register_forward_pre_hook(partial(self._silence_state, name), with_kwargs=True))
            hold(layer.register_forward_hook(partial(self._fail_output, name), prepend=True))
        self.has_heads = bool(projections)
        self._has_attention = any(isinstance(layer, nn.MultiheadAttention) for layer in names)
        for layer in names:
            if layers and _wakes(layer):
                hold(layer.register_forward_hook(self._silence_again, prepend=True))

    def released(self) -> nn.Module:
        """The module, without the hooks that make its neurons fail."""
        for hook in self._hooks:
            hook.remove()
        return self.module

    def runner(self, layer: str) -> str:
        """The submodule in whose call the layer's faults take effect."""
        return f"module.{self._runners[layer]}"

    def strikes_only_output(self, layer: str) -> bool:
        """Whether the `runner` itself computes what it did when it was intact."""
        return not self.has_heads and not isinstance(self.module.get_submodule(layer), nn.RNNBase)

    @contextmanager
    def sparing(self, layers: Collection[str]) -> Iterator[None]:
        """Within it, these layers are known to be intact, and cost no work."""
        self._spared = layers
        try:
            yield
        finally:
            self._spared = ()

    @contextmanager
    def measuring_levels(self) -> Iterator[None]:
        """The passes within it, which must be intact, set the `levels`."""
        names = () if self.fault is None else self.layers
        with largest_outputs({name: self.get_submodule(self.runner(name)) for name in names}) as found:
            yield
        self.levels |= found

    @contextmanager
    def lesions(self, alive: Tensor) -> Iterator[None]:
        """Within it, the module has a fault wherever `alive` is 0."""
        parts = alive.split(list(self.layers.values())) if self.layers else ()
        self._alive = {n: part for n, part in zip(self.layers, parts, strict=True) if n not in self._spared}
        try:
            with Silence() if self._alive or self._has_attention else nullcontext() as self._silence:
                yield
        finally:
            self._alive, self._silence = {}, None

    def forward(self, inputs: Inputs, alive: Tensor) -> Tensor:
        with self.lesions(alive):
            return scores_in(caller(self.module, self.spread)(inputs))

    def _silence_heads(self, name: str, layer: nn.Module, args: tuple) -> tuple | None:
        if (alive := self._alive.get(name)) is None or self._silence is None:
            return None
        width = layer.embed_dim if isinstance(layer, nn.MultiheadAttention) else args[0].shape[-1]
        mask = alive[:, None].expand(-1, width // len(alive)).flatten()
        if isinstance(layer, nn.MultiheadAttention):
            self._silence.heads = mask
            return None
        return args[0] * mask.to(args[0].dtype), *args[1:]

    def _silence_state(self, name: str, layer: nn.RNNBase, args: tuple, kwargs: dict) -> tuple[tuple, dict]:
        """Inside a recurrent layer's loop, and in the state that it starts from if the module gives one."""
        if name not in self._alive or self._silence is None:
            return args, kwargs
        self._silence.cells = self._alive[name].view(-1, layer.hidden_size)
        state = args[1] if len(args) > 1 else kwargs.get("hx")
        if state is None:
            return args, kwargs
        return args[:1], kwargs | {"hx": self._silenced_state(name, layer, state)}

    def _silenced_state(self, name: str, layer: nn.RNNBase, state: Any) -> Any:
        if not isinstance(state, Tensor):
            return tuple(self._silenced_state(name, layer, part) for part in state)
        return silenced(state, self._alive[name].view(-1, *[1] * (state.dim() - 2), layer.hidden_size))

    def _failed(self, name: str, output: Tensor, alive: Tensor) -> Tensor:
        if self.fault is None:
            return silenced(output, alive)
        level = torch.full((), self.levels[name], dtype=output.dtype, device=output.device)
        return passed_on(self.fault, output, alive, level)

    def _fail_output(self, name: str, layer: nn.Module, given: tuple, output: Any) -> Any:
        if (alive := self._alive.get(name)) is None:
            return None
        if isinstance(layer, nn.RNNBase):
            sequence, top = output[0], alive.view(layer.num_layers, -1)[-1]
            if isinstance(sequence, PackedSequence):
                sequence = sequence._replace(data=silenced(sequence.data, top))
            else:
                sequence = silenced(sequence, top)
            return sequence, self._silenced_state(name, layer, output[1])
        if isinstance(layer, nn.LSTMCell) and self.fault is None:
            return tuple(silenced(part, alive) for part in output)
        if isinstance(output, tuple):
            return self._failed(name, output[0], alive), *output[1:]
        sides = len(layer.kernel_size) if isinstance(layer, CONVOLUTIONS) else 0
        return self._failed(name, output, alive.view(-1, *[1] * sides))

    @staticmethod
    def _silence_again(layer: nn.Module, given: tuple, output: Any) -> Any:
        mark = mark_of(given[0]) if given else None
        if mark is None or not isinstance(output, Tensor) or output.shape != given[0].shape:
            return output
        return silenced(output, mark())


class Repeatable(Lesioned):
    """For a module that draws random numbers even in evaluation mode: it gets the same ones at each call."""

    def forward(self, inputs: Inputs, alive: Tensor) -> Tensor:
        with torch.random.fork_rng(devices=[alive.device] if alive.is_cuda else []):
            torch.default_generator.manual_seed(0)
            if alive.is_cuda:
                torch.cuda.manual_seed(0)
            return super().forward(inputs, alive)
