"""The pattern model's forward and backward passes, compiled for the CPU.

`propagation.propagate_in_torch` defines what they compute. Unit u hears the synapses
`firsts[u]:firsts[u + 1]`, and `state[s + 1]` holds the signals after sweep s.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nnrel.arrays import Bools, Ints

Singles = NDArray[np.float32]

RMS = 0.25
"""The level of every neuron that hears anything. The clip at 1 then leaves mixtures of features alone."""

SILENCE = 1e-12
"""The mean square under which a neuron hears nothing."""

_RMS, _ONE, _ZERO = np.float32(RMS), np.float32(1), np.float32(0)
_compiled: Any = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@_compiled
def _sweeps(
    weight: Singles,
    alive: Bools,
    firsts: Ints,
    pre: Ints,
    feedback: Bools,
    inputs: Singles,
    noise: Singles,
    state: Singles,
    gain: Singles,
) -> None:
    """Fill `state` and `gain` for one copy. A unit of gain 0 is silent, whatever its state holds."""
    sweeps, features, patterns = inputs.shape
    z = np.empty(patterns, np.float32)
    gain[:] = 0
    for sweep in range(sweeps):
        now = sweep + 1
        for unit in range(features):
            gain[now, unit] = 1
            for p in range(patterns):
                state[now, unit, p] = _RMS * inputs[sweep, unit, p]
        for unit in range(features, len(alive)):
            if not alive[unit]:
                continue
            for p in range(patterns):
                z[p] = 0
            for synapse in range(firsts[unit], firsts[unit + 1]):
                then, source, strength = now - feedback[synapse], pre[synapse], weight[synapse]
                if gain[then, source] > 0:
                    for p in range(patterns):
                        z[p] += strength * state[then, source, p]
            power = _ZERO
            for p in range(patterns):
                power += z[p] * z[p]
            if power > SILENCE * patterns:
                scale = gain[now, unit] = _RMS * np.sqrt(np.float32(patterns) / power)
                for p in range(patterns):
                    z[p] = min(max(scale * z[p] + _RMS * noise[sweep, unit, p], -_ONE), _ONE)
                for p in range(patterns):
                    state[now, unit, p] = z[p]


@_compiled
def outputs(
    weight: Singles,
    alive: Bools,
    firsts: Ints,
    pre: Ints,
    feedback: Bools,
    inputs: Singles,
    noise: Singles,
    first_output: int,
) -> Singles:
    sweeps, units, patterns = noise.shape
    state, gain = (
        np.empty((sweeps + 1, units, patterns), np.float32),
        np.empty((sweeps + 1, units), np.float32),
    )
    signals = np.zeros((len(weight), units - first_output, patterns), np.float32)
    for copy in range(len(weight)):
        _sweeps(weight[copy], alive[copy], firsts, pre, feedback, inputs, noise, state, gain)
        for unit in range(first_output, units):
            if gain[sweeps, unit] > 0:
                for p in range(patterns):
                    signals[copy, unit - first_output, p] = state[sweeps, unit, p]
    return signals


@_compiled
def gradients(
    weight: Singles,
    alive: Bools,
    firsts: Ints,
    pre: Ints,
    feedback: Bools,
    inputs: Singles,
    noise: Singles,
    warm_up: int,
    by_output: Singles,
) -> Singles:
    """The gradient by the weights. The forward pass is repeated, which is cheaper than keeping it."""
    sweeps, units, patterns = noise.shape
    state, gain = (
        np.empty((sweeps + 1, units, patterns), np.float32),
        np.empty((sweeps + 1, units), np.float32),
    )
    by_state, by_weight = np.empty_like(state), np.zeros_like(weight)
    by_z, signal = np.empty(patterns, np.float32), np.empty(patterns, np.float32)
    first_output = units - by_output.shape[1]
    for copy in range(len(weight)):
        _sweeps(weight[copy], alive[copy], firsts, pre, feedback, inputs, noise, state, gain)
        by_state[warm_up:] = 0
        for unit in range(first_output, units):
            for p in range(patterns):
                by_state[sweeps, unit, p] = by_output[copy, unit - first_output, p]
        for now in range(sweeps, warm_up, -1):
            for unit in range(units - 1, inputs.shape[1] - 1, -1):
                scale, along = gain[now, unit], _ZERO
                if scale == 0:
                    continue
                for p in range(patterns):
                    by_z[p] = by_state[now, unit, p] * np.float32(abs(state[now, unit, p]) < _ONE)
                    signal[p] = 0
                for synapse in range(firsts[unit], firsts[unit + 1]):  # before the noise and the clip
                    then, source, strength = now - feedback[synapse], pre[synapse], weight[copy, synapse]
                    if gain[then, source] > 0:
                        for p in range(patterns):
                            signal[p] += scale * strength * state[then, source, p]
                for p in range(patterns):
                    along += by_z[p] * signal[p]
                along /= np.float32(patterns * RMS**2)
                for p in range(patterns):
                    by_z[p] = scale * (by_z[p] - along * signal[p])
                for synapse in range(firsts[unit], firsts[unit + 1]):
                    then, source, strength = now - feedback[synapse], pre[synapse], weight[copy, synapse]
                    if gain[then, source] > 0:
                        total = _ZERO
                        for p in range(patterns):
                            total += by_z[p] * state[then, source, p]
                        for p in range(patterns):
                            by_state[then, source, p] += strength * by_z[p]
                        by_weight[copy, synapse] += total
    return by_weight
