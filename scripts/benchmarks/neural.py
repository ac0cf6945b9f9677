"""Neural trials against the plain way: one dense masked module per trial, retrained after every failure."""

import copy
import time
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

import nnrel
from scripts.benchmarks.timing import Row, best_time

STEPS, PATTERNS, DEPTH = 100, 32, 24


class Plain(nn.Module):
    """One neuron for each direction of each link, unrolled over `DEPTH` time steps."""

    def __init__(self, network: nnrel.Network) -> None:
        super().__init__()
        arcs = [arc for link in network.links for arc in ((link.start, link.end), (link.end, link.start))]
        self.mask = torch.tensor([[float(a[1] == b[0] and a[0] != b[1]) for b in arcs] for a in arcs])
        self.first = torch.tensor([float(arc[0] in network.sources) for arc in arcs])
        self.last = torch.tensor([float(arc[1] in network.sinks) for arc in arcs])
        self.alive = torch.ones(len(arcs))
        self.weight = nn.Parameter(self.mask / self.mask.sum(0).clamp_min(1))
        self.readout = nn.Parameter(self.last.clone())

    def forward(self, x: Tensor) -> Tensor:
        weight, state = self.weight * self.mask, torch.zeros(len(x), len(self.alive))
        for _ in range(DEPTH):
            z = state @ weight + x[:, None] * self.first
            z = 0.4 * z * (z.square().mean(0) + 1e-6).rsqrt()
            state = (z + 0.008 * torch.randn_like(z)).clamp(-1, 1) * self.alive
        return state @ (self.readout * self.last)

    def fit(self, steps: int) -> None:
        optimiser = torch.optim.Adam(self.parameters(), 0.05, (0.8, 0.95))
        for _ in range(steps):
            x = (torch.randint(4, (PATTERNS,)) - 1.5) / 1.5
            optimiser.zero_grad()
            (self(x) - x).square().mean().backward()
            optimiser.step()


def _plain_seconds_per_failure(network: nnrel.Network, failures: int, steps: int) -> float:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)  # tiny gradients would otherwise slow the baseline unfairly
    intact = Plain(network)
    intact.fit(steps)
    start, model = time.perf_counter(), copy.deepcopy(intact)
    for link in torch.randperm(len(network.links))[:failures].tolist():
        model.alive[2 * link : 2 * link + 2] = 0
        model.fit(steps)
    torch.set_flush_denormal(False)
    return (time.perf_counter() - start) / failures


def rows(quick: bool) -> Iterator[Row]:
    network, trials = nnrel.load("grid-6"), 16 if quick else 1024
    assert isinstance(network, nnrel.Network)
    result = nnrel.run(network, trials=trials)
    assert result.check and result.failure_steps is not None
    seconds = best_time(lambda: nnrel.run(network, trials=trials), 2) / trials
    failures = float(np.mean(result.failure_steps))
    plain = failures * _plain_seconds_per_failure(
        network, 1 if quick else round(failures), 2 if quick else STEPS
    )
    note = f"{result.check.agreement:.1%} of {trials:,} trials agree with sampled"
    yield Row("One neural trial of `grid-6`", seconds, "a dense module per trial", plain, 300, note)
    loaded = 4 if quick else 256
    yield Row(
        "One neural trial of `mesh-load-3`",
        best_time(lambda: nnrel.run("mesh-load-3", trials=loaded), 1) / loaded,
    )
