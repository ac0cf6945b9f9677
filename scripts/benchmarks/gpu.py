"""Whole runs on this machine's GPU against the same runs on its CPU: their times, and their agreement."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

import nnrel
from nnrel.models.devices import device_for
from scripts.benchmarks.neural import grid
from scripts.benchmarks.timing import Row


def _timed(obj: str | nnrel.TechnicalObject, trials: int, device: Any) -> tuple[float, Any]:
    """A short run comes first, so that compiling is left out."""
    nnrel.run(obj, trials=2, device=device)
    began = time.perf_counter()
    result = nnrel.run(obj, trials=trials, device=device)
    return time.perf_counter() - began, result


def compared(name: str, obj: str | nnrel.TechnicalObject, trials: int, device: str) -> Row:
    """Devices round differently, so where no rule fixes the failure step, trials may part ways."""
    (seconds, ours), (on_cpu, theirs) = (_timed(obj, trials=trials, device=each) for each in (device, "cpu"))
    same = np.mean(ours.failure_steps == theirs.failure_steps)
    note = (
        f"{same:.1%} of the trials fail at the same step on both; "
        f"power index {ours.indices.power}, and on the CPU {theirs.indices.power}"
    )
    if ours.check:
        note += (
            f"; {ours.check.agreement:.1%} agree with the rule, and on the CPU {theirs.check.agreement:.1%}"
        )
    work = f"{trials:,} trials of {name} ({ours.model['name']} model) on {device}"
    return Row(work, seconds, "the CPU", on_cpu, note=note)


def rows(quick: bool) -> Iterator[Row]:
    device = device_for("auto")
    if device.type == "cpu":
        found = f"torch {torch.__version__} finds no CUDA or MPS device"
        remedy = "If this machine has one, install a build of torch for it."
        print(f"No GPU was measured: {found}. {remedy}", file=sys.stderr)
        return
    print(f"GPU: {torch.cuda.get_device_name() if device.type == 'cuda' else 'MPS'}", file=sys.stderr)
    cases: list[tuple[str, str | nnrel.TechnicalObject, int]] = [
        ("`geant`", "geant", 16_384),
        ("a 20 by 20 grid", grid(20), 4096),
        ("`mesh-load-3`", "mesh-load-3", 1024),
        ("`bar-72`", "bar-72", 4096),
        ("`recogniser-perceptron`", "recogniser-perceptron", 256),
    ]
    for name, obj, trials in cases:
        yield compared(name, obj, 8 if quick else trials, device.type)
