"""Faults in stored weights. Time and memory follow the faults and the weights, never the number of bits."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Ints
from nnrel.core.losses import CHUNK, NO_LOSS, Loss, Spans, as_positions, chunks
from nnrel.models.recognisers.formats import decoded, encoded, rounded
from nnrel.models.recognisers.network import Weights
from nnrel.objects.faults import BitFault, WeightFault
from nnrel.objects.neural import NeuralObject


class Hits(NamedTuple):
    """The faulty weights of one copy, by their number among the sites' weights, in rising order."""

    weights: Ints
    bits: Ints  # with a 1 in each faulty bit


class Memory:
    """How a network's weights are stored, and what faults make of them.

    `sizes` lists the tensors in a row of weights, and `stored` those that are kept in the number format.
    `names` gives the tensor that each name of `obj.sites` stands for. It is empty where neurons fail.

    Sound weights are never changed: faults are laid over them. A fault's level and the scale of int8 come
    from `largest`, the largest magnitude in each tensor of the intact network before it was rounded.
    """

    def __init__(
        self, obj: NeuralObject, sizes: Mapping[str, int], stored: Sequence[str], names: Sequence[str]
    ) -> None:
        self.number_format, self.fault, self.sites = obj.number_format, obj.fault_model, obj.sites
        self.names = list(names)
        self.number = {name: number for number, name in enumerate(sizes)}
        ends = pairwise([0, *accumulate(sizes.values())])
        self._columns = {name: slice(*pair) for name, pair in zip(sizes, ends, strict=True)}
        self._stored = list(stored)
        self._starts = np.array(self.sites.starts)
        self._tensor = np.array([self.number[name] for name in names], int)
        self._shift = (
            np.array([self._columns[name].start for name in names], int) - self._starts[: len(names)]
        )
        self._bit = np.left_shift(1, np.array(self.sites.bits or [0], np.int64))

    def largest(self, rows: Tensor) -> Tensor:
        """[copies, tensors]"""
        return torch.stack([rows[:, columns].abs().amax(1) for columns in self._columns.values()], 1)

    def rounded(self, rows: Tensor, largest: Tensor) -> Tensor:
        """Rows of weights as they come back from storage."""
        if self.number_format in (None, str(rows.dtype).removeprefix("torch.")):
            return rows
        rows = rows.clone()
        for name in self._stored:
            part = rows[:, self._columns[name]]
            part.copy_(rounded(part, self.number_format, largest[:, self.number[name], None]))
        return rows

    def _merged(self, positions: Ints) -> Hits:
        weights, bits = np.divmod(np.sort(positions).astype(np.int64), self.sites.width)
        first = np.flatnonzero(np.diff(weights, prepend=-1))
        return Hits(weights[first], np.add.reduceat(self._bit[bits], first))

    def hits(self, loss: Loss) -> Hits:
        if len(loss) <= CHUNK:
            return self._merged(as_positions(loss))
        width, bits = self.sites.width, np.zeros(self._starts[-1], np.int64)
        for span in loss.ranges if isinstance(loss, Spans) else ():
            period = width // math.gcd(width, span.step)
            for same_bit in filter(None, (span[first::period] for first in range(period))):
                weights = slice(same_bit[0] // width, same_bit[-1] // width + 1, same_bit.step // width)
                bits[weights] |= self._bit[same_bit[0] % width]
        for part in () if isinstance(loss, Spans) else chunks(loss):
            np.add.at(bits, part // width, self._bit[part % width])
        return Hits(faulty := np.flatnonzero(bits), bits[faulty])

    def faulty(self, values: Tensor, bits: Tensor, largest: Tensor) -> Tensor:
        """What the fault makes of these sound values."""
        if isinstance(self.fault, BitFault):
            stored = self.number_format or "float32"
            words = encoded(values, stored, largest)
            words = self.fault.word(words, bits.to(words.dtype)).to(words.dtype)
            return decoded(words, stored, largest).to(values.dtype)
        assert isinstance(self.fault, WeightFault)
        level = rounded(largest, self.number_format, largest).to(values.dtype)
        return torch.as_tensor(self.fault.value(values, level)).to(values).expand_as(values)

    def struck(self, weights: Mapping[str, Tensor], loss: Loss, largest: Tensor) -> Weights:
        """New tensors in place of those `weights` that have a fault."""
        hits = self.hits(loss)
        found, ends = {}, np.searchsorted(hits.weights, self._starts)
        for number in np.flatnonzero(np.diff(ends)).tolist():
            name, its = self.names[number], slice(ends[number], ends[number + 1])
            tensor = found[name] = weights[name].detach().clone(memory_format=torch.contiguous_format)
            index = torch.from_numpy(hits.weights[its] - self._starts[number]).to(tensor.device)
            bits, flat = torch.from_numpy(hits.bits[its]).to(tensor.device), tensor.view(-1)
            flat[index] = self.faulty(flat[index], bits, largest[self.number[name]])
        return found

    def strike(self, rows: Tensor, losses: Sequence[Loss], largest: Tensor) -> tuple[Tensor, set[str]]:
        """Lay each copy's faults over its row, in place. Returns their flat places, and the tensors hit."""
        size, total = len(self.sites), self._starts[-1]
        if sum(map(len, losses)) <= CHUNK:
            parts = [part + copy * size for copy, loss in enumerate(losses) for part in chunks(loss)]
            weights, bits = self._merged(np.concatenate([NO_LOSS, *parts]))
        else:
            each = [self.hits(loss) for loss in losses]
            weights = np.concatenate([hits.weights + copy * total for copy, hits in enumerate(each)])
            bits = np.concatenate([hits.bits for hits in each])
        copies, weights = np.divmod(weights, total)
        site = np.searchsorted(self._starts, weights, "right") - 1
        places = copies * rows.shape[1] + weights + self._shift[site]
        tensors = copies * largest.shape[1] + self._tensor[site]
        place, faulty, tensor = torch.from_numpy(np.stack([places, bits, tensors])).to(rows.device)
        flat = rows.view(-1)
        flat[place] = self.faulty(flat[place], faulty, largest.flatten()[tensor])
        return place, {self.names[number] for number in np.flatnonzero(np.bincount(site))}


class Limits(NamedTuple):
    """What training cannot undo in some copies: the number format, and the `frozen` weights."""

    memory: Memory
    frozen: Tensor  # [copies, weights]
    largest: Tensor  # [copies, tensors]

    def of(self, copies: Tensor | slice) -> Self:
        return type(self)(self.memory, self.frozen[copies], self.largest[copies])
