"""Faults in copies of a user's module that are not retrained, and so share the intact weights.

Small networks run many copies at once. Large ones run one at a time, each from the layer that it strikes.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import compress
from typing import cast

import numpy as np
import torch
from torch import Tensor

from nnrel.core.arrays import Bools
from nnrel.core.hardware import is_out_of_memory
from nnrel.core.losses import Loss
from nnrel.models.devices import MEGABYTE
from nnrel.models.recognisers.chain import Chain, Start
from nnrel.models.recognisers.ensemble import running
from nnrel.models.recognisers.lesions import Lesioned
from nnrel.models.recognisers.network import Weights
from nnrel.models.recognisers.replay import AFTER
from nnrel.models.recognisers.samples import Inputs
from nnrel.models.recognisers.task import Task

HEAVY = 12_000_000
"""Multiplications in a pass over the test patterns, from which a CPU gains nothing by batching copies."""
CHAIN_BYTES = 4 * MEGABYTE
FEW = 4096
"""So many faults are quickly laid over the weights again for each chunk of patterns."""


class Injection:
    """Each copy has a row of `alive`, and where weights fail, one of the `losses`."""

    def __init__(self, task: Task, alive: Tensor, losses: Sequence[Loss] | None) -> None:
        self.task, self.ensemble, self.alive, self.losses = task, task.ensemble, alive, losses
        self.network = cast(Lesioned, task.ensemble.working(alive.device))
        self.weights = {name: weight.detach() for name, weight in self.network.named_parameters()}
        self.largest = task.largest.to(alive.device)

    def kept(self, intact: Tensor, scattered: bool) -> Iterator[Tensor]:
        """`Scorer.kept` for the test patterns, for one group of copies after another.

        `intact` is that of a copy with no fault.
        `scattered` says that copies have dead neurons in most layers, so that no late start is to be had.
        """
        is_heavy = self.ensemble.products * len(self.task.test) > HEAVY and self.alive.is_cpu
        alone = is_heavy and not (scattered and self.losses is None)
        if self.task.chain is not None and not alone:
            return self._chained(self.task.chain)
        return self._batched(scattered) if self.task.runs_batched and not alone else self._alone(intact)

    def _own(self, some: slice, every: bool = False) -> Weights:
        """The tensors in which any of these copies has a fault, with the copies on the first axis."""
        if self.losses is None or self.task.memory is None:
            return {}
        losses = self.losses[some]
        rows = self.ensemble.own_row(self.alive.device).repeat(len(losses), 1)
        _, hit = self.task.memory.strike(rows, losses, self.largest.expand(len(losses), -1))
        return {name: part for name, part in self.ensemble.split(rows).items() if every or name in hit}

    def _groups(self, size: int) -> Iterator[slice]:
        return (slice(first, first + size) for first in range(0, len(self.alive), size))

    @cached_property
    def _is_whole(self) -> Bools:
        """[copies, layers]"""
        starts = np.cumsum([0, *self.network.layers.values()])[:-1]
        return np.logical_and.reduceat(self.alive.cpu().numpy() > 0, starts, axis=1)

    def _spared(self, some: slice) -> set[str]:
        """The layers in which none of these copies has a faulty neuron."""
        return set(compress(self.network.layers, np.atleast_1d(self._is_whole[some].all(0))))

    def _chain_size(self, chain: Chain) -> int:
        """The copies that take the chain in one call."""
        patterns = len(self.task.test)
        if not self.alive.is_cpu:
            return self.ensemble.group(patterns, self.alive.device)
        outputs = len(self.weights[chain.links[-1].weight])
        return max(CHAIN_BYTES // (4 * patterns * outputs + self.ensemble.weight_bytes), 1)

    @torch.no_grad()
    def _chained(self, chain: Chain) -> Iterator[Tensor]:
        x = self.task.test.inputs.reshape(len(self.task.test), -1).T.contiguous()
        start = cache(partial(chain.start, self.weights, x))
        if chain.layers and self.alive.is_cpu and len(self.alive):
            yield self._each_state_once(chain, start(()))
            return
        for some in self._groups(self._chain_size(chain)):
            own = self._own(some)
            outputs = chain.outputs(self.weights | own, self.alive[some], start(tuple(own)))
            yield self.task.scorer.kept(outputs)

    def _each_state_once(self, chain: Chain, start: Start) -> Tensor:
        """A state that the last test met, or that another copy is in, is not computed again."""
        states, size, last = chain.states(self.alive, start), self._chain_size(chain), self.task.last_test
        known = {state: last[state] for state in states if state in last}
        copies = {state: copy for copy, state in enumerate(states) if state not in known}
        new = sorted(copies)
        for some in (new[first : first + size] for first in range(0, len(new), size)):
            alive = self.alive[np.array([copies[state] for state in some])]
            kept = self.task.scorer.kept(chain.outputs(self.weights, alive, start))
            known.update(zip(some, kept.numpy(), strict=True))
        kept = torch.from_numpy(np.stack([known[state] for state in states]))
        self.task.last_test = dict(zip(states, kept.numpy().copy(), strict=True))  # A metric may change it.
        return kept

    def _together(self, some: slice, sparing: bool) -> Tensor:
        """Layers without a fault stay off the copies' axis, so that the first are computed only once."""
        with running, self.network.sparing(self._spared(some) if sparing else set()):
            return self.task.kept(self._own(some, every=not sparing), self.alive[some], self.task.test)

    @torch.no_grad()
    def _batched(self, scattered: bool) -> Iterator[Tensor]:
        sparing = not scattered
        for some in self._groups(self.task.group(self.task.test)):
            try:
                kept = self._together(some, sparing)
            except RuntimeError as error:  # vmap cannot add a copy's own values to shared ones in place.
                if not sparing or is_out_of_memory(error):
                    raise
                kept = self._together(some, sparing := False)
            yield kept

    def struck(self, copy: int) -> Weights:
        """The tensors in which this copy has a fault."""
        memory = self.task.memory
        if self.losses is None or memory is None:
            return {}
        return memory.struck(self.weights, self.losses[copy], self.largest)

    def _pass(self, copy: int, weights: Weights, chunk: int, inputs: Inputs, replays: bool) -> Tensor:
        replay, alive = self.task.replay(self.alive.device), self.alive[copy]
        network, every = cast(Lesioned, replay.network), set(self.network.layers)
        spared = self._spared(slice(copy, copy + 1)) if every else every

        def run(weights: Weights, spared: set[str]) -> Tensor:
            with network.sparing(spared):
                return self.ensemble.outputs(weights, alive, inputs, network)

        layers = (network.runner(name) + AFTER * network.strikes_only_output(name) for name in every - spared)
        faulty, struck = partial(run, weights, spared), [*weights, *layers]
        with running:
            if replays:
                outputs = replay.outputs(
                    chunk, struck, partial(run, {}, every), faulty, len(self.alive) - copy - 1
                )
            else:
                outputs = faulty()
        return self.task.scorer.kept(outputs[None])

    @torch.no_grad()
    def _alone(self, intact: Tensor) -> Iterator[Tensor]:
        """Outputs are kept for one chunk at a time, so copies with few faults all take a chunk in turn."""
        chunks = list(enumerate(chunk.inputs for chunk in self.task.test.chunks(self.ensemble.chunk)))
        copies = range(len(self.alive))
        if len(chunks) > 1 and max(map(len, self.losses or []), default=0) <= FEW:
            parts = [
                [self._pass(copy, self.struck(copy), *chunk, True) for copy in copies] for chunk in chunks
            ]
            yield torch.cat([torch.cat(part) for part in parts], 1)
            return
        for copy in copies:
            if self.losses is not None and not len(self.losses[copy]):
                yield intact.to(self.alive.device)
                continue
            weights = self.struck(copy)
            yield torch.cat([self._pass(copy, weights, *chunk, len(chunks) == 1) for chunk in chunks], 1)
