"""A user's module with neurons that can be killed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence

from nnrel.models.recognisers.samples import Inputs
from nnrel.models.recognisers.silence import Silence, mark_of, silenced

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
    """Runs a module, of which it takes possession, with the dead neurons of the named layers at 0.

    The module stays in evaluation mode, in retraining too: dropout is off, and a batch normalisation keeps
    its statistics.
    """

    def __init__(self, module: nn.Module, layers: Mapping[str, int], spread: bool) -> None:
        super().__init__()
        self.module, self.layers, self.spread = module.eval(), dict(layers), spread
        self._alive: dict[str, Tensor] = {}
        self._silence: Silence | None = None
        runner = runners(module)
        for name in layers:
            layer = runner[module.get_submodule(name)]
            if isinstance(layer, nn.RNNBase):
                layer.register_forward_pre_hook(partial(self._silence_state, name), with_kwargs=True)
            layer.register_forward_hook(partial(self._silence_output, name), prepend=True)
        for layer in module.modules():
            if _wakes(layer):
                layer.register_forward_hook(self._silence_again, prepend=True)
            if isinstance(layer, nn.RNNBase):  # cuDNN has no gradient in evaluation mode.
                layer.train().dropout = 0.0

    def forward(self, inputs: Inputs, alive: Tensor) -> Tensor:
        self._alive = dict(zip(self.layers, alive.split(list(self.layers.values())), strict=True))
        try:
            with Silence() as self._silence:
                return scores_in(caller(self.module, self.spread)(inputs))
        finally:
            self._alive, self._silence = {}, None

    def _silence_state(self, name: str, layer: nn.RNNBase, args: tuple, kwargs: dict) -> tuple[tuple, dict]:
        """Inside a recurrent layer's loop, and in the state that it starts from if the module gives one."""
        assert self._silence is not None
        self._silence.cells = self._alive[name].view(-1, layer.hidden_size)
        state = args[1] if len(args) > 1 else kwargs.get("hx")
        if state is None:
            return args, kwargs
        return args[:1], kwargs | {"hx": self._silenced_state(name, layer, state)}

    def _silenced_state(self, name: str, layer: nn.RNNBase, state: Any) -> Any:
        if not isinstance(state, Tensor):
            return tuple(self._silenced_state(name, layer, part) for part in state)
        return silenced(state, self._alive[name].view(-1, *[1] * (state.dim() - 2), layer.hidden_size))

    def _silence_output(self, name: str, layer: nn.Module, given: tuple, output: Any) -> Any:
        alive = self._alive[name]
        if isinstance(layer, nn.RNNBase):
            sequence, top = output[0], alive.view(layer.num_layers, -1)[-1]
            if isinstance(sequence, PackedSequence):
                sequence = sequence._replace(data=silenced(sequence.data, top))
            else:
                sequence = silenced(sequence, top)
            return sequence, self._silenced_state(name, layer, output[1])
        if isinstance(layer, nn.LSTMCell):
            return tuple(silenced(part, alive) for part in output)
        if isinstance(output, tuple):
            return silenced(output[0], alive), *output[1:]
        sides = len(layer.kernel_size) if isinstance(layer, CONVOLUTIONS) else 0
        return silenced(output, alive.view(-1, *[1] * sides))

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
