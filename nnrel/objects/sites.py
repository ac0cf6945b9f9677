"""The places in a neural network that can fail, numbered by arithmetic: there may be billions."""

import operator
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any, TypeVar

from nnrel.core.errors import InputError, few, suggest
from nnrel.core.losses import Spans

Item = TypeVar("Item")


def layer_of(tensor: str) -> str:
    """`fc1` for `fc1.weight`. A tensor of the network's own is a layer by itself."""
    return tensor.rpartition(".")[0] or tensor


class Sites:
    """The neurons of named layers, the weights of named tensors, or some `bits` of each of those weights.

    >>> sites = Sites("bit", {"fc1.weight": 6, "fc1.bias": 2}, bits=(0, 30))
    >>> len(sites), sites.id(13), sites.position("fc1.bias:0:30")
    (16, 'fc1.bias:0:30', 13)
    """

    def __init__(self, unit: str, sizes: Mapping[str, int], bits: Sequence[int] = ()) -> None:
        self.unit, self.sizes, self.bits = unit, dict(sizes), tuple(bits)
        self.names = list(sizes)
        self.width = len(self.bits) or 1
        """The sites in one neuron or weight."""
        self.starts = [0, *accumulate(sizes.values())]
        """The neurons or weights before each name, and at the end their number."""
        self._start = dict(zip(self.names, self.starts, strict=False))

    def __len__(self) -> int:
        return self.starts[-1] * self.width

    def _place(self, position: int) -> tuple[str, int, int]:
        index, bit = divmod(position, self.width)
        number = bisect_right(self.starts, index) - 1
        return self.names[number], index - self.starts[number], bit

    def id(self, position: int) -> str:
        name, index, bit = self._place(position)
        return f"{name}:{index}:{self.bits[bit]}" if self.bits else f"{name}:{index}"

    def _layer(self, name: str) -> str:
        return layer_of(name) if self.unit in ("weight", "bit") else name

    def layer(self, position: int) -> str:
        return self._layer(self._place(position)[0])

    def position(self, id: str) -> int:
        name, *numbers = id.rsplit(":", 2 if self.bits else 1)
        unknown = f"there is no {self.unit} {id!r}"
        if len(numbers) != 1 + bool(self.bits) or not all(part.isdecimal() for part in numbers):
            raise InputError(unknown, f"Write an id as in {self.id(len(self) - 1)}.")
        if name not in self.sizes:
            raise InputError(f"{unknown}: nothing in {name!r} can fail", suggest(name, self.names))
        if (index := int(numbers[0])) >= self.sizes[name]:
            raise InputError(unknown, f"The indices of {name} run from 0 to {self.sizes[name] - 1}.")
        if self.bits and int(numbers[1]) not in self.bits:
            raise InputError(unknown, f"The bits that can fail are {few(list(map(str, self.bits)), 64)}.")
        return (self._start[name] + index) * self.width + (
            self.bits.index(int(numbers[1])) if self.bits else 0
        )

    def by_layer(self) -> dict[str, Spans]:
        spans = defaultdict(list)
        for name, first in self._start.items():
            spans[self._layer(name)].append(
                range(first * self.width, (first + self.sizes[name]) * self.width)
            )
        return {layer: Spans(tuple(ranges)) for layer, ranges in spans.items()}

    def by_bit(self) -> dict[str, Spans]:
        return {
            f"bit {bit}": Spans((range(place, len(self), self.width),)) for place, bit in enumerate(self.bits)
        }


class Lazy(Sequence[Item]):
    """A sequence whose items are made when they are asked for. `find` gives an item's position."""

    def __init__(self, size: int, item: Callable[[int], Item], find: Callable[[Any], int]) -> None:
        self._positions, self._item, self._find = range(size), item, find

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return tuple(map(self._item, self._positions[key]))
        return self._item(self._positions[operator.index(key)])

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        try:
            position = self._find(value)
        except (InputError, AttributeError):
            position = -1
        if position not in self._positions[start:stop] or self._item(position) != value:
            raise ValueError(f"{value!r} is not in the sequence")
        return position

    def __contains__(self, value: object) -> bool:
        try:
            self.index(value)
        except ValueError:
            return False
        return True

    def __repr__(self) -> str:
        return f"({self[0]!r}, ..., {self[-1]!r}: {len(self):,} in all)"
