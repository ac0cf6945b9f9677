"""Many copies of one module, each with its own weights and damage, run together by `vmap`."""

import copy
import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap

from nnrel.core.hardware import is_out_of_memory
from nnrel.models.devices import CPU, MEGABYTE, memory_budget
from nnrel.models.recognisers.foreign import placed
from nnrel.models.recognisers.network import Weights
from nnrel.models.recognisers.samples import Inputs, leaves, mapped

Module = TypeVar("Module", bound=nn.Module)

CPU_GROUP_BYTES = 12 * MEGABYTE
"""Copies run in groups of about this size. A larger group falls out of the cache, and is slower."""
CHUNK_BYTES = 512 * MEGABYTE
MOST_IN_CHUNK = 512
ROW = 64
"""A copy's weights are padded to a multiple of this, so that its place in a batch changes no rounding."""

running = threading.RLock()
"""A call swaps a module's weights for the time that it runs, so threads must take turns."""


def clone(module: Module, share_weights: bool = False) -> Module:
    """A deep copy, also of a module that keeps computed tensors, as pruning and `weight_norm` do."""
    memo: dict[int, Any] = {id(weight): weight for weight in module.parameters()} if share_weights else {}
    for part in module.modules():
        values = (*vars(part).values(), *vars(part).get("_flat_weights", ()))  # of a recurrent layer
        kept = (value for value in values if isinstance(value, Tensor) and not value.is_leaf)
        memo |= {id(value): value.detach().clone() for value in kept}
    with torch.no_grad():
        return copy.deepcopy(module, memo)


def _work_per_pattern(network: nn.Module, inputs: Inputs, neurons: int) -> tuple[int, int]:
    """Roughly the bytes of all that a network computes from one pattern, and its multiplications."""
    products = [0]
    sizes = [4 * 4 * neurons * len(leaves(inputs)[0]), *(leaf.nbytes for leaf in leaves(inputs))]

    def note(module: nn.Module, given: Any, output: Any) -> None:
        parts = output if isinstance(output, tuple) else (output,)
        sizes.extend(part.nbytes for part in parts if isinstance(part, Tensor) and not part.is_nested)
        weight = getattr(module, "weight", None)
        if isinstance(output, Tensor) and isinstance(weight, Tensor) and weight.dim() > 1:
            products.append(output.numel() * weight[0].numel())

    network = clone(network, share_weights=True)
    for part in network.modules():
        if isinstance(part, nn.MultiheadAttention) or next(part.children(), None) is None:
            part.register_forward_hook(note)
    with torch.no_grad():
        network(mapped(torch.clone, inputs), torch.ones(neurons, dtype=torch.float32))
    count = len(leaves(inputs)[0])
    return sum(sizes) // count, sum(products) // count


class Ensemble:
    """Runs `network(inputs, alive)` for copies whose trainable weights are the rows of one matrix.

    The network itself never runs and never changes: each device has a working copy of it.
    A row holds the frozen weights too if they can fail. `home` is where the user's module lived.
    """

    def __init__(
        self, network: nn.Module, example: Inputs, neurons: int, home: torch.device = CPU, whole: bool = False
    ) -> None:
        self.network, self.neurons, self.home = network, neurons, home
        self.pattern_bytes, self.products = _work_per_pattern(network, example, neurons)
        self.pattern_seconds = 1e-9 * self.pattern_bytes + 4e-11 * self.products  # on one core
        self.chunk = min(max(CHUNK_BYTES // self.pattern_bytes, 1), MOST_IN_CHUNK)
        held = {
            name: weight
            for name, weight in network.named_parameters()
            if (weight.requires_grad or whole) and weight.is_floating_point() and weight.numel()
        }
        self._frozen = [name for name, weight in held.items() if not weight.requires_grad]
        first_name = {id(weight): name for name, weight in held.items()}
        self._forms = {name: (weight.shape, weight.dtype) for name, weight in held.items()}
        self._places = {  # A tied weight stands in several.
            place: first_name[id(weight)]
            for prefix, part in network.named_modules()
            for place, weight in part.named_parameters(prefix, recurse=False, remove_duplicate=False)
            if id(weight) in first_name
        }
        self.sizes = {name: weight.numel() for name, weight in held.items()}
        self._sizes = [*self.sizes.values(), -sum(self.sizes.values()) % ROW]
        self.trainable = sum(weight.numel() for weight in held.values() if weight.requires_grad)
        is_double = any(weight.dtype == torch.float64 for weight in held.values())
        self.dtype = torch.float64 if is_double else torch.float32
        self.weight_bytes = sum(self._sizes) * self.dtype.itemsize
        self._working: dict[torch.device, nn.Module] = {}
        self._rows: dict[torch.device, Tensor] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_working": {}, "_rows": {}}

    def working(self, device: torch.device) -> nn.Module:
        if device not in self._working:
            # Once glibc has freed a block this large, it reuses smaller ones and does not map them anew.
            torch.empty(30 * MEGABYTE, dtype=torch.uint8)
            self._working[device] = clone(self.network, share_weights=device.type == "cpu").to(device)
            for layer in self._working[device].modules():
                if isinstance(layer, nn.RNNBase):  # cuDNN has no gradient in evaluation mode.
                    layer.train().dropout = 0.0
        return self._working[device]

    def forget_copies(self) -> None:
        """After this, the working copies are made anew."""
        self._working.clear()

    def row_of(self, network: nn.Module) -> Tensor:
        """The trainable weights of a network like this one."""
        parts = [network.get_parameter(name).detach().flatten().to(self.dtype) for name in self._forms]
        return torch.cat([*parts, torch.zeros(self._sizes[-1], dtype=self.dtype)])

    def own_row(self, device: torch.device) -> Tensor:
        """The weights of a small network itself, which are kept."""
        if device not in self._rows:
            self._rows[device] = self.row_of(self.network).to(device)
        return self._rows[device]

    def split(self, rows: Tensor) -> Weights:
        """Views by name of one row of weights, or of several, with the copies on the first axis."""
        parts = zip(self._forms.items(), rows.split(self._sizes, -1), strict=False)
        return {name: part.view(rows.shape[:-1] + shape) for (name, (shape, _)), part in parts}

    def is_frozen(self, rows: Tensor) -> Tensor:
        """A mask over rows like these, of the weights that the module does not let training change."""
        mask = torch.zeros_like(rows, dtype=torch.bool)
        for name in self._frozen:
            self.split(mask)[name].fill_(True)
        return mask

    def group(self, patterns: int, device: torch.device, weights: int = 1) -> int:
        """How many copies to run at once, if each holds so many patterns and sets of weights."""
        room = CPU_GROUP_BYTES if device.type == "cpu" else memory_budget(device) // 8
        return max(room // (patterns * self.pattern_bytes + weights * self.weight_bytes), 1)

    def outputs(
        self, weights: Weights, alive: Tensor, inputs: Inputs, network: nn.Module | None = None
    ) -> Tensor:
        """Of one copy, which has the network's own weights but for those that it is given."""
        network = self.working(alive.device) if network is None else network
        inputs = mapped(torch.clone, inputs)  # It may work in place.
        own = {
            place: weights[name].to(self._forms[name][1])
            for place, name in (self._places.items() if weights else ())
            if name in weights
        }
        with placed(alive.device, self.home):
            found = (
                functional_call(network, own, (inputs, alive), tie_weights=False)
                if own
                else network(inputs, alive)
            )
        return found.to(alive.device)

    def each(
        self,
        function: Callable[..., Any],
        rows: Tensor | Weights | None,
        alive: Tensor,
        *own: Tensor,
        batched: bool,
    ) -> Any:
        """`function(weights, alive, *own)` for each copy. The copies are the first axis of all."""
        weights = self.split(rows) if isinstance(rows, Tensor) else rows or {}
        tensors = (*weights.values(), alive, *own)

        def one(*tensors: Tensor) -> Any:
            return function(dict(zip(weights, tensors, strict=False)), *tensors[len(weights) :])

        self.working(alive.device)
        with running, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "There is a performance drop")  # vmap loops over some steps
            if batched:
                return vmap(one)(*tensors)
            return torch.stack([one(*parts) for parts in zip(*tensors, strict=True)])

    def can_batch(self, attempt: Callable[[bool], Tensor]) -> bool:
        """Whether `attempt(batched=True)` runs, and gives what it gives one copy at a time."""
        alone = attempt(False)
        try:
            together = attempt(True)
        except Exception as error:  # vmap refuses in many ways: recurrent layers, branches on values, ...
            if is_out_of_memory(error):
                raise
            self.forget_copies()
            return False
        return bool((together - alone).abs().max() <= 1e-2 * alone.abs().max())
