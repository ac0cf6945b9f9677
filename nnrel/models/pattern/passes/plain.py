"""The passes in plain torch, for any device. They define what the kernels compute."""

import torch
from torch import Tensor

from nnrel.models.pattern.passes import base
from nnrel.models.pattern.passes.base import NOISE_STRIDE, NOISES, RMS, SILENCE, Pass


def _sums(terms: Tensor, post: Tensor, units: int) -> Tensor:
    """`terms[synapses, ...]` added up for each unit, with the call that keeps a fixed order on the device."""
    sums = terms.new_zeros(units, *terms.shape[1:])
    return sums.index_add(0, post, terms) if terms.is_cpu else sums.index_put((post,), terms, accumulate=True)


def outputs(weight: Tensor, net: Pass) -> Tensor:
    wiring, tables = net.layout.wiring, net.layout.tables
    waiting = ~torch.nn.functional.pad(net.failed, (0, 1)).T[tables.owner, :, None]  # [units, copies, 1]
    state = weight.new_zeros(len(waiting), len(weight), net.noise.shape[1])  # [units, copies, patterns]
    layers = [
        (units, synapses, tables.pre[synapses], tables.post[synapses] - units.start)
        for units, synapses in wiring.layers
    ]
    for sweep in range(net.sweeps):
        strength = (weight if sweep >= net.warm_up else weight.detach()).T[..., None]
        noise = net.noise[(tables.noise_row + sweep * NOISE_STRIDE) % NOISES, None]
        state[: wiring.features] = RMS * net.inputs[int(sweep >= net.warm_up), :, None]
        waited = waiting.clone()
        for units, synapses, pre, post in layers:
            heard, count = (
                state.index_select(0, pre) if state.is_cpu else state[pre],
                units.stop - units.start,
            )
            z = _sums(strength[synapses] * heard, post, count)
            power = z.square().mean(2, keepdim=True)
            fires = (power > SILENCE) & waiting[units]
            if wiring.quorum[units].max() > 1:
                voices = _sums((heard != 0).any(2, keepdim=True).float(), post, count)
                fires &= voices >= tables.quorum[units, None, None]
            signal = (RMS * (z * power.clamp_min(SILENCE).rsqrt() + noise[units])).clamp(-1, 1)
            if wiring.recurrent:
                state[units] = signal * fires
            else:
                state[units] += signal * fires
                waiting[units] &= ~fires
        if not wiring.recurrent and sweep + 1 < net.sweeps and torch.equal(waiting, waited):
            break
    return state[-wiring.outputs :].transpose(0, 1)


@torch.enable_grad()
def gradients(weight: Tensor, net: Pass, by_output: Tensor) -> Tensor:
    weight = weight.detach().requires_grad_()
    return torch.autograd.grad(outputs(weight, net), weight, by_output)[0]


def _solve(weight: Tensor, readout: Tensor, net: Pass) -> tuple[Tensor, Tensor]:
    """Solve for the read-out. Gives each copy's loss, and what has the gradient of its objective.

    A sink's signals are T X + N, for the F features X and a residue N. The loss is the logarithm of the
    squared error after the read-out T⁻¹. The objective is F log(mean N²) - 2 log |det T|, summed over the
    sinks. Unlike the loss, it never gives up a clear feature for a faint one.
    """
    (others, features), (_, size, patterns) = net.inputs, net.inputs.shape
    signals = outputs(weight, net).unflatten(1, (-1, size)) / RMS
    transfer = signals @ features.T / patterns
    residue = signals - transfer @ features
    if net.warm_up:
        residue = residue + (base.ECHO - 1) / patterns * (residue @ others.T) @ others
    with torch.no_grad():
        nudged = transfer + base.NUDGE * torch.eye(size, device=weight.device)
        solved = torch.linalg.inv_ex(nudged).inverse.nan_to_num(1 / base.NUDGE)
        readout.copy_(solved := solved.clamp(-base.LARGEST_READOUT, base.LARGEST_READOUT))
        error = (solved @ residue).square().mean(3) + base.PENALTY * solved.square().sum(3)
    spread = residue.square().mean((2, 3)) + base.PENALTY
    return error.sum((1, 2)).log(), size * spread.log().sum() - 2 * (solved.mT * transfer).sum()


def _step(weight: Tensor, gradient: Tensor, adam: Tensor, net: Pass) -> None:
    """One step of Adam. The weights are then made positive, and of unit length for each neuron."""
    mean, square, clock = adam.split([weight.shape[1], weight.shape[1], 1], 1)
    gradient = torch.where(gradient.abs() < base.LARGEST_GRADIENT, gradient, 0)
    mean.lerp_(gradient, 1 - base.MEAN_DECAY)
    square.lerp_(gradient.square(), 1 - base.SQUARE_DECAY)
    clock += 1
    scale = (square / (1 - base.SQUARE_DECAY**clock)).sqrt_().add_(base.EPSILON) * (
        1 - base.MEAN_DECAY**clock
    )
    moved = weight.addcdiv(mean, scale, value=-base.RATE).clamp_min(base.WEAKEST).T
    post = net.layout.tables.post
    weight.copy_((moved * _sums(moved.square(), post, len(net.layout.wiring.owner))[post].rsqrt()).T)


def train(weight: Tensor, readout: Tensor, adam: Tensor, net: Pass, steps: int) -> Tensor:
    weight, losses = weight.detach(), []
    for step in range(steps + 1):
        with torch.set_grad_enabled(step < steps):
            loss, objective = _solve(leaf := weight.detach().requires_grad_(), readout, net)
            if step < steps:
                _step(weight, torch.autograd.grad(objective, leaf)[0], adam, net)
        losses.append(loss)
    return torch.stack(losses).nan_to_num(torch.inf, torch.inf).amin(0)
