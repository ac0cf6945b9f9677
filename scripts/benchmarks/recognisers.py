"""Retrained trials of a user's module against the plain loop, which trains one copy at a time."""

import copy
import time
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

import nnrel
from nnrel.damage.orders import random_orders
from scripts.benchmarks.timing import Row

STEPS, PATTERNS, RATE, THRESHOLD = 50, 64, 0.01, 0.5
Pair = tuple[Tensor, Tensor]


def digits() -> tuple[Pair, Pair]:
    from sklearn.datasets import load_digits

    data, order = load_digits(), torch.randperm(1797, generator=torch.Generator().manual_seed(0))
    x, y = torch.tensor(data.images[:, None] / 16).float()[order], torch.tensor(data.target)[order]
    return (x[:1300], y[:1300]), (x[1300:], y[1300:])


def networks() -> dict[str, tuple[nn.Module, float]]:
    """Each with the least ratio aimed at."""
    torch.manual_seed(0)
    dense = [nn.Flatten(), nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 16), nn.ReLU(), nn.Linear(16, 10)]
    first = [nn.Conv2d(1, 8, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2)]
    second = [nn.Conv2d(8, 16, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2)]
    return {
        "a perceptron 32, 16": (nn.Sequential(*dense), 5),
        "a convolutional network 8, 16": (nn.Sequential(*first, *second, nn.Flatten(), nn.Linear(64, 10)), 3),
    }


def fit(module: nn.Module, train: Pair, steps: int) -> None:
    optimiser = torch.optim.Adam(module.parameters(), RATE, fused=True)
    for rows in torch.randint(len(train[1]), (steps, PATTERNS)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(module(train[0][rows]), train[1][rows]).backward()
        optimiser.step()


def plain_trial(intact: nn.Module, sizes: dict[str, int], order: list[int], train: Pair, test: Pair) -> int:
    """The failure step."""
    module, alive = copy.deepcopy(intact), torch.ones(len(order))
    for name, mask in zip(sizes, alive.split(list(sizes.values())), strict=True):
        module.get_submodule(name).register_forward_hook(
            lambda _, given, output, mask=mask: output * mask.view(-1, *[1] * (output.dim() - 2))
        )
    for failures, neuron in enumerate(order, 1):
        alive[neuron] = 0
        fit(module, train, STEPS)
        with torch.no_grad():
            if (module(test[0]).argmax(1) == test[1]).float().mean() <= THRESHOLD:
                return failures
    return len(order) + 1


def rows(quick: bool) -> Iterator[Row]:
    (train, test), trials, plain_trials = digits(), *((4, 1) if quick else (256, 32))
    for title, (module, target) in networks().items():
        fit(module, train, 100 if quick else 600)
        start = time.process_time()
        obj = nnrel.from_torch(module, train, test)
        steps = nnrel.run(obj, trials=trials).failure_steps
        seconds, size = (time.process_time() - start) / trials, len(obj.elements)
        assert steps is not None
        orders, start = random_orders(size, 0, np.arange(plain_trials)), time.process_time()
        plain = np.array([plain_trial(module, obj.layers, order, train, test) for order in orders.tolist()])
        plain_seconds = (time.process_time() - start) / plain_trials
        ours, theirs = ((found.mean() - 0.5) / size for found in (steps[:plain_trials], plain))
        note = (
            f"power index on the same {plain_trials} orders: {ours:.3f}, and {theirs:.3f} by the plain loop"
        )
        yield Row(f"One retrained trial of {title}", seconds, "the plain loop", plain_seconds, target, note)
