"""The passes on a GPU: one launch of the Triton kernel each, or plain torch where that cannot be had."""

import os
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from nnrel.core.errors import warn
from nnrel.core.hardware import is_out_of_memory
from nnrel.models.pattern.passes import plain
from nnrel.models.pattern.passes.base import Layout, Pass

MOST_PATTERNS = 1024
TILE_SIGNALS = 512
"""The signals that a program holds at once: four for each of its threads."""

TASKS = "outputs", "gradients", "train"
OPTIONS = {"num_warps": 4, "enable_fp_fusion": True}

_tables: WeakKeyDictionary[Layout, dict[int, tuple[Tensor, ...]]] = WeakKeyDictionary()
_failures: list[str] = []
"""Why Triton has failed in this process. It is not tried again."""


def _power_of_2(least: int) -> int:
    return max(1 << (least - 1).bit_length(), 2)


def _packed(layout: Layout, tile: int) -> tuple[Tensor, ...]:
    """The kernel's `by_unit`, `by_synapse` and `tiles`."""
    if tile not in (known := _tables.setdefault(layout, {})):
        wiring, tables, units = layout.wiring, layout.tables, len(layout.wiring.owner)
        by_unit = [
            torch.nn.functional.pad(row, (0, 1)) for row in (tables.owner, tables.quorum, tables.noise_row)
        ]
        starts = np.concatenate(
            [np.arange(members.start, members.stop, tile) for members, _ in wiring.layers]
        )
        most = [
            np.maximum.reduceat(np.bincount(end, minlength=units), starts)
            for end in (wiring.post, wiring.pre)
        ]
        known[tile] = (
            torch.stack([*by_unit, tables.firsts, tables.first_outgoing]),
            torch.stack([tables.pre, tables.post, tables.feedback, tables.outgoing]),
            layout.put(np.column_stack([starts, np.append(starts[1:], units), *most])),
        )
    return known[tile]


def arguments(task: str, weight: Tensor, net: Pass, steps: int = 0, **given: Tensor) -> dict[str, Any]:
    """All that the kernel takes, with room for its results. Names in capitals are compiled in."""
    wiring, (copies, synapses), patterns = net.layout.wiring, weight.shape, net.noise.shape[1]
    units, lanes, backward = len(wiring.owner), _power_of_2(patterns), task == "gradients" or steps > 0
    slots = 1 if not wiring.recurrent else net.sweeps - net.warm_up + 1 if backward else 2
    by_unit, by_synapse, tiles = _packed(net.layout, tile := max(TILE_SIGNALS // lanes, 2))
    signals = weight.new_empty(copies, wiring.outputs, patterns)
    arrays = {
        **{"by_unit": by_unit, "by_synapse": by_synapse, "tiles": tiles, "weight": weight.detach()},
        **{"inputs": net.inputs.contiguous(), "noise": net.noise.contiguous()},
        **dict.fromkeys(("signals", "by_output", "readout", "adam"), signals),
        "failed": net.failed.contiguous().view(torch.uint8),
        "state": weight.new_empty(copies, slots, units, patterns),
        "fired": by_unit.new_empty(copies, units),
        "by_z": weight.new_empty(copies, min(slots, 2), units, patterns) if backward else signals,
        "by_weight": torch.empty_like(weight) if backward else signals,
        "lowest": weight.new_empty(copies),
    }
    sizes = {
        **{"tile_count": len(tiles), "units": units, "synapses": synapses, "elements": net.failed.shape[1]},
        **{"sinks": wiring.outputs // wiring.features, "warm_up": net.warm_up, "sweeps": net.sweeps},
        **{"slots": slots, "steps": steps, "TASK": TASKS.index(task), "RECURRENT": wiring.recurrent},
        **{"FEATURES": wiring.features, "SIDE": _power_of_2(wiring.features)},
        **{"PATTERNS": patterns, "LANES": lanes, "TILE": tile},
    }
    return arrays | given | sizes


def launch(arguments: dict[str, Any]) -> None:
    from nnrel.models.pattern.passes.triton_kernels import passes

    with torch.cuda.device_of(arguments["weight"]):
        passes[(len(arguments["weight"]),)](**arguments, **OPTIONS)


def _obstacle(weight: Tensor, net: Pass) -> str | None:
    patterns, wiring = net.noise.shape[1], net.layout.wiring
    if not weight.is_cuda and not os.environ.get("TRITON_INTERPRET"):
        return f"Triton does not serve the device {weight.device.type!r}"
    if patterns > MOST_PATTERNS:
        return f"its kernel takes at most {MOST_PATTERNS:,} patterns"
    if (net.sweeps if wiring.recurrent else 1) * len(wiring.owner) * patterns >= 1 << 31:
        return "its signals are too many for the kernel"
    return next(iter(_failures), None)


def _cause(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and (error.name or "").split(".")[0] == "triton":
        return "Triton is not installed"
    lines = str(error).strip().splitlines() or [""]
    return f"Triton failed ({type(error).__name__}: {lines[-1][:200]})"


def _attempt(task: str, weight: Tensor, net: Pass, steps: int = 0, **given: Tensor) -> dict[str, Any] | str:
    """The kernel's arguments after it has run, or why it cannot run."""
    if cause := _obstacle(weight, net):
        return cause
    filled = arguments(task, weight, net, steps, **given)
    try:
        launch(filled)
    except Exception as error:  # Triton's own, or those of a C compiler, a driver or a cache folder
        if is_out_of_memory(error):
            raise
        _failures.append(_cause(error))
        return _failures[-1]
    return filled


def obstacle(weight: Tensor, net: Pass) -> str | None:
    """Why the kernel cannot run on these weights, if a trial shows that it cannot."""
    return done if isinstance(done := _attempt("outputs", weight, net), str) else None


def _run(task: str, weight: Tensor, net: Pass, steps: int = 0, **given: Tensor) -> dict[str, Any] | None:
    """The kernel's arguments after it has run, or None, with a note, if it cannot run."""
    if not isinstance(done := _attempt(task, weight, net, steps, **given), str):
        return done
    warn(f"the pattern model runs in plain torch, since {done}. --device cpu is likely to be quicker.")
    return None


def outputs(weight: Tensor, net: Pass) -> Tensor:
    done = _run("outputs", weight, net)
    return done["signals"] if done else plain.outputs(weight, net)


def gradients(weight: Tensor, net: Pass, by_output: Tensor) -> Tensor:
    done = _run("gradients", weight, net, by_output=by_output.contiguous())
    return done["by_weight"] if done else plain.gradients(weight, net, by_output)


def train(weight: Tensor, readout: Tensor, adam: Tensor, net: Pass, steps: int) -> Tensor:
    done = _run("train", weight, net, steps, readout=readout.detach(), adam=adam)
    return done["lowest"] if done else plain.train(weight, readout, adam, net, steps)
