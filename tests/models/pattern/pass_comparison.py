"""Holds other passes of the pattern model to the CPU's. As a program, it runs the Triton kernel's."""

import warnings

import torch

import nnrel
from nnrel.models.pattern.passes import cpu, fused


def assert_near(ours, theirs, share):
    scale = float(theirs.abs().max())
    assert scale > 1e-3
    torch.testing.assert_close(ours, theirs, atol=share * scale, rtol=0)


def assert_passes_match(passes, model, patterns, **sweeps):
    """Values, gradients and a step of training, under so much noise that some signals clip."""
    model.noise = 2.0
    net = model.presenting(model.draw_patterns(patterns, 0)._replace(**sweeps))
    signals = cpu.outputs(model.weight, net)
    assert (signals.abs() == 1).any()
    assert_near(passes.outputs(model.weight, net), signals, 1e-4)
    direction = torch.randn(signals.shape, generator=torch.Generator().manual_seed(2))
    assert_near(*(each.gradients(model.weight, net, direction) for each in (passes, cpu)), 1e-3)

    found = []
    for each in passes, cpu:
        copy, adam = model.select(torch.arange(model.copies)), model.fresh_adam()
        adam[:, -1], adam[:, adam.shape[1] // 2 : -1] = 3, 0.01  # A fresh Adam magnifies rounding errors.
        loss = each.train(copy.weight, copy.readout, adam, net, 1)
        found.append(
            (loss, copy.weight.data - model.weight.data, copy.readout.data, *adam.split(len(model.pre), 1))
        )
    for ours, theirs in zip(*found, strict=True):
        assert_near(ours, theirs, 5e-3)


def damaged(obj, *failed):
    """A model with a copy for each of the given damages."""
    model = nnrel.PatternModel(obj, copies=len(failed))
    for copy, ids in enumerate(failed):
        model.failed[copy, obj.positions(ids)] = True
    return model


def ring(**keys):
    links = [tuple(ends) for ends in ("sa", "sb", "ab", "bc", "ca", "bt", "ct")]
    return nnrel.Network(links=links, sources=["s"], directed=True, **{"sinks": ["t"]} | keys)


def shared_gate():
    structure = {"at_least": 2, "of": ["power", {"series": ["power", "a"]}, "b"]}
    return nnrel.Blocks(named={"power": {"parallel": ["p", "q"]}}, structure=structure)


if __name__ == "__main__":
    warnings.simplefilter("error", nnrel.NnrelWarning)  # the note that plain torch has taken over
    fused.TILE_SIGNALS = 64  # so that a layer needs several tiles
    assert_passes_match(fused, damaged(ring(load=2), []), 30, warm_up=1, sweeps=3)
    assert_passes_match(fused, damaged(ring(sinks=["a", "t"], serve="each"), ["s-a"], ["b-t"]), 30)
    gates = damaged(shared_gate(), ["a", "b"], ["a", "p"])
    net = gates.presenting(gates.draw_patterns(30, 0))
    assert_near(signals := fused.outputs(gates.weight, net), cpu.outputs(gates.weight, net), 1e-4)
    print(signals.any(2).flatten().tolist())
