"""Injecting faults, against MRFI, against a plain loop, and against the bare passes of the network."""

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import nn

import nnrel
from nnrel.damage.orders import random_orders
from scripts.benchmarks.recognisers import THRESHOLD, Pair, digits, fit
from scripts.benchmarks.timing import Row, equal_times

RATES = [1e-6, 1e-5, 3e-5, 1e-4, 1e-3]


def perceptron() -> nn.Module:
    hidden = [nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 32), nn.ReLU()]
    return nn.Sequential(nn.Flatten(), *hidden, nn.Linear(32, 10))


def convolutional(depth: int, width: int) -> nn.Module:
    layers = [nn.Conv2d(1, width, 3, padding=1), nn.ReLU()]
    for _ in range(depth - 1):
        layers += [nn.Conv2d(width, width, 3, padding=1), nn.ReLU()]
    for layer in layers[::2]:
        nn.init.kaiming_normal_(layer.get_parameter("weight"))
    return nn.Sequential(*layers, nn.MaxPool2d(2), nn.Flatten(), nn.Linear(16 * width, 10))


@torch.no_grad()
def passes(module: Callable, test: Pair, count: int) -> list[float]:
    return [float((module(test[0]).argmax(1) == test[1]).float().mean()) for _ in range(count)]


def by_mrfi(module: nn.Module, test: Pair, trials: int) -> None:
    """MRFI's rate is that of a weight, in which it flips one bit."""
    from mrfi import MRFI, EasyConfig

    for rate in RATES:
        injector = {
            "type": "weight",
            "name": ["weight", "bias"],
            "selector": {"method": "RandomPositionByRate", "rate": 32 * rate},
            "error_mode": {"method": "FloatRandomBitFlip"},
            "module_type": ["Linear"],
        }
        passes(MRFI(copy.deepcopy(module), EasyConfig({"faultinject": [injector]})), test, trials)


def sweep(module: nn.Module, test: Pair, trials: int) -> None:
    obj = nnrel.from_torch(module, test=test, fault="bit-flip")
    nnrel.performance(obj, rates=RATES, retrain="never", trials=trials)


def plain_run(intact: nn.Module, sizes: dict[str, int], test: Pair, trials: int) -> list[int]:
    """The failure steps, with a pass after each dead neuron."""
    module, alive, steps = copy.deepcopy(intact), torch.ones(sum(sizes.values())), []
    for name, mask in zip(sizes, alive.split(list(sizes.values())), strict=True):
        module.get_submodule(name).register_forward_hook(lambda _, given, output, mask=mask: output * mask)
    for order in random_orders(len(alive), 0, np.arange(trials)).tolist():
        alive[:], failures = 1, 0
        while passes(module, test, 1)[0] > THRESHOLD:
            alive[order[failures]], failures = 0, failures + 1
        steps.append(failures)
    return steps


def rows(quick: bool) -> Iterator[Row]:
    (train, test), (trials, repeats) = digits(), (4, 1) if quick else (512, 3)
    timed, _ = partial(equal_times, repeats=repeats), torch.manual_seed(0)
    small, shallow, deep = perceptron(), convolutional(2, 24), convolutional(3 if quick else 10, 24)
    for module in (small, shallow):
        fit(module, train, 100 if quick else 300)

    ours, theirs = timed(partial(sweep, small, test, trials), partial(by_mrfi, small, test, trials))
    work = f"{len(RATES) * trials:,} trials of bit flips in a perceptron 64, 32"
    yield Row(work, ours, "MRFI", theirs, 2)

    count = max(trials // 8, 2)
    ours, theirs = timed(
        partial(sweep, shallow, test, count), partial(passes, shallow, test, len(RATES) * count)
    )
    work = f"{len(RATES) * count:,} trials of bit flips in a convolutional network 24, 24"
    yield Row(work, ours, "its bare passes", theirs, round(1 / 1.15, 2))

    centred = test[0][: 64 if quick else None] - test[0].mean(0)  # The untrained network's own answers serve.
    some = centred, deep(centred).argmax(1)
    obj = nnrel.from_torch(deep, test=some)
    single = partial(nnrel.outages, obj, retrain="never")
    ours, theirs = timed(single, partial(passes, deep, some, len(obj.ids)))
    yield Row(
        f"Each of {len(obj.ids)} channels dead, in a deep network", ours, "its bare passes", theirs, 1.5
    )

    obj, count = nnrel.from_torch(small, test=test), trials // 2
    run = partial(nnrel.run, obj, retrain="never", trials=count)
    plain = partial(plain_run, small, obj.layers, test, count)
    same = np.mean(run().failure_steps == np.array(plain()))
    ours, theirs = timed(run, plain)
    work, note = (
        f"{count} trials of dead neurons, never retrained",
        f"{same:.0%} of the failure steps are the same",
    )
    yield Row(work, ours, "the plain loop", theirs, 3, note)
