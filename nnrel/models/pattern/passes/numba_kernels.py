"""The passes of `plain`, compiled for the CPU. Copies go one at a time, so each stays in the cache.

Rows of patterns are padded with zeros to a `width` that is a multiple of `LANES`. numba keeps the machine
code until this file changes, so touch it after a change to `lanes` or to the constants in `base`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nnrel.core.compiled import compiled
from nnrel.models.pattern.passes import base
from nnrel.models.pattern.passes.base import NOISE_STRIDE, NOISES, SILENCE
from nnrel.models.pattern.passes.lanes import LANES, clipped, load, store, total, unless_clipped, zeros

Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]

NOT_YET = 1 << 30
_RMS, _ONE, _ZERO = np.float32(base.RMS), np.float32(1), np.float32(0)
_kernel = compiled(error_model="numpy")


class Net(NamedTuple):
    """`Tables` and `Pass`, and room for the signals of one copy.

    Sweep s writes to slot (s + 1) % slots of `state` and `gain`. Unless `recurrent`, there is one slot.
    """

    owner: NDArray[np.int32]
    quorum: Indices
    noise_row: Indices
    firsts: Indices
    pre: Indices
    post: Indices
    feedback: Indices
    first_outgoing: Indices
    outgoing: Indices
    inputs: Singles  # [2, features, width]
    noise: Singles  # [NOISES, width]
    patterns: int
    warm_up: int
    sweeps: int
    recurrent: bool
    state: Singles  # [slots, units, width]
    gain: Singles  # [slots, units]: what the weighted sum was scaled by, or 0 for silence
    by_state: Singles  # the gradient by `state`
    fired: NDArray[np.int32]  # [units]: the sweep in which a neuron that fires once did
    roused: NDArray[np.bool_]  # [2, units]: whether it hears something new in the next even, or odd, sweep


@_kernel
def _forward(net: Net, weight: Singles, failed: NDArray[np.bool_]) -> int:
    """Fill the signals of one copy, and give the number of sweeps made."""
    owner, quorum, firsts, pre, feedback = net.owner, net.quorum, net.firsts, net.pre, net.feedback
    first_outgoing, outgoing, post = net.first_outgoing, net.outgoing, net.post
    inputs, noise, noise_row = net.inputs, net.noise, net.noise_row
    state, gain, fired, roused, once = net.state, net.gain, net.fired, net.roused, not net.recurrent
    (slots, units, width), features = state.shape, inputs.shape[1]
    patterns, low, high = np.float32(net.patterns), 0, features
    for unit in range(units):
        fired[unit], roused[0, unit], roused[1, unit] = NOT_YET, unit < features, False
    if not once:
        high = units
        for at in range(0, units * width, LANES):
            store(state, at, zeros())
    for sweep in range(net.sweeps):
        now, before, unit = (sweep + 1) % slots, sweep % slots, low - 1
        next_low, next_high = units, 0
        while unit + 1 < high:
            unit += 1
            if once:
                if not roused[sweep & 1, unit]:
                    continue
                roused[sweep & 1, unit] = False
                if fired[unit] < sweep:
                    continue
            here, scale = (now * units + unit) * width, _ZERO
            if unit < features:
                scale, given = _ONE, ((sweep >= net.warm_up) * features + unit) * width
                for lane in range(0, width, LANES):
                    store(state, here + lane, _RMS * load(inputs, given + lane))
            elif owner[unit] < 0 or not failed[owner[unit]]:
                squares, heard, lane = zeros(), 0, 0
                while lane < width:
                    z, heard = zeros(), 0
                    for synapse in range(firsts[unit], firsts[unit + 1]):
                        if once and fired[pre[synapse]] + feedback[synapse] > sweep:
                            continue
                        source = (before if feedback[synapse] else now) * units + pre[synapse]
                        z += weight[synapse] * load(state, source * width + lane)
                        heard += 1
                    store(state, here + lane, z)
                    squares += z * z
                    lane += LANES
                power = total(squares) / patterns
                if power > SILENCE and heard >= quorum[unit]:
                    scale = _RMS / np.sqrt(power)
                    row, lane = ((noise_row[unit] + sweep * NOISE_STRIDE) & (NOISES - 1)) * width, 0
                    while lane < width:
                        signal = scale * load(state, here + lane) + _RMS * load(noise, row + lane)
                        store(state, here + lane, clipped(signal))
                        lane += LANES
            gain[now, unit] = scale
            if scale == 0:
                for lane in range(0, width, LANES):
                    store(state, here + lane, zeros())
            elif once:
                fired[unit] = sweep
                for place in range(first_outgoing[unit], first_outgoing[unit + 1]):
                    listener, late = int(np.intp(post[outgoing[place]])), feedback[outgoing[place]]
                    if fired[listener] == NOT_YET:
                        roused[(sweep + late) & 1, listener] = True
                        if late:
                            next_low, next_high = min(next_low, listener), max(next_high, listener + 1)
                        else:
                            high = max(high, listener + 1)
        if once:
            if not next_high:
                return sweep + 1
            low, high = next_low, next_high
    return net.sweeps


@_kernel
def _read(net: Net, sweeps: int, signals: Singles) -> None:
    """The last units' signals `[outputs, width]` after `_forward`."""
    slots, units, width = net.state.shape
    for output in range(len(signals)):
        unit = units - len(signals) + output
        speaks = net.recurrent or net.fired[unit] < NOT_YET
        for lane in range(0, width, LANES):
            signal = load(net.state, (sweeps % slots * units + unit) * width + lane)
            store(signals, output * width + lane, signal if speaks else zeros())


@_kernel
def _backward(net: Net, weight: Singles, sweeps: int, by_output: Singles, by_weight: Singles) -> None:
    """Fill `by_weight` for the copy that `_forward` has just passed."""
    firsts, pre, feedback, once = net.firsts, net.pre, net.feedback, not net.recurrent
    state, gain, by_state, fired = net.state, net.gain, net.by_state, net.fired
    (slots, units, width), features = state.shape, net.inputs.shape[1]
    level = np.float32(net.patterns) * _RMS * _RMS
    for synapse in range(len(by_weight)):
        by_weight[synapse] = 0
    for at in range(0, by_state.size, LANES):
        store(by_state, at, zeros())
    for at in range(0, by_output.size, LANES):
        store(by_state, (sweeps % slots + 1) * units * width - by_output.size + at, load(by_output, at))
    for sweep in range(sweeps - 1, net.warm_up - 1, -1):
        now, before = (sweep + 1) % slots, sweep % slots
        for unit in range(units - 1, features - 1, -1):
            scale = gain[now, unit]
            if (once and fired[unit] != sweep) or scale == 0:
                continue
            here, products, lane = (now * units + unit) * width, zeros(), 0
            while lane < width:  # The unit's state is not needed again, so z takes its place.
                z = zeros()
                for synapse in range(firsts[unit], firsts[unit + 1]):
                    if not (once and fired[pre[synapse]] + feedback[synapse] > sweep):
                        source = (before if feedback[synapse] else now) * units + pre[synapse]
                        z += weight[synapse] * load(state, source * width + lane)
                by_signal = unless_clipped(load(by_state, here + lane), load(state, here + lane))
                store(by_state, here + lane, by_signal)
                store(state, here + lane, z)
                products += by_signal * z
                lane += LANES
            along, lane = total(products) * scale * scale / level, 0
            while lane < width:
                by_z = scale * (load(by_state, here + lane) - along * load(state, here + lane))
                for synapse in range(firsts[unit], firsts[unit + 1]):
                    if not (once and fired[pre[synapse]] + feedback[synapse] > sweep):
                        at = ((before if feedback[synapse] else now) * units + pre[synapse]) * width + lane
                        by_weight[synapse] += total(by_z * load(state, at))
                        store(by_state, at, load(by_state, at) + weight[synapse] * by_z)
                lane += LANES


@_kernel
def _product(left: Singles, i: int, right: Singles, j: int) -> float:
    """The sum of the products of `left[i]` and `right[j]`."""
    width, products = left.shape[1], zeros()
    for lane in range(0, width, LANES):
        products += load(left, i * width + lane) * load(right, j * width + lane)
    return total(products)


@_kernel
def _add(into: Singles, i: int, factor: float, rows: Singles, j: int) -> None:
    """`into[i] += factor * rows[j]`"""
    width = rows.shape[1]
    for lane in range(0, width, LANES):
        store(into, i * width + lane, load(into, i * width + lane) + factor * load(rows, j * width + lane))


@_kernel
def _invert(matrix: Singles, inverse: Singles) -> None:
    """Gauss-Jordan elimination of `matrix` + NUDGE * I, in place. A pivot of 0 counts as NUDGE."""
    size = len(matrix)
    for i in range(size):
        matrix[i, i] += base.NUDGE
        for j in range(size):
            inverse[i, j] = i == j
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivot = matrix[best, k] or np.float32(base.NUDGE)
        for j in range(size):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] / pivot
            inverse[best, j], inverse[k, j] = inverse[k, j], inverse[best, j] / pivot
        for i in range(size):
            factor = _ZERO if i == k else matrix[i, k]
            for j in range(size):
                matrix[i, j] -= factor * matrix[k, j]
                inverse[i, j] -= factor * inverse[k, j]
    for i in range(size):
        for j in range(size):
            inverse[i, j] = min(max(inverse[i, j], -base.LARGEST_READOUT), base.LARGEST_READOUT)


@_kernel
def _solve(net: Net, signals: Singles, readout: Singles, matrices: Singles, residue: Singles) -> float:
    """Solve for the read-out and give the loss. The objective's gradient by `signals` takes their place."""
    others, features, transfer, echo = net.inputs[0], net.inputs[1], matrices[0], matrices[1]
    size, patterns, error = len(features), net.patterns, 0.0
    stress = base.ECHO - 1 if net.warm_up else 0.0
    for sink in range(len(readout)):
        rows, solved = signals[sink * size : (sink + 1) * size], readout[sink]
        for at in range(0, rows.size, LANES):
            store(residue, at, (1 / base.RMS) * load(rows, at))
            store(rows, at, zeros())
        spread = base.PENALTY
        for i in range(size):
            for j in range(size):
                transfer[i, j] = _product(residue, i, features, j) / patterns
                _add(residue, i, -transfer[i, j], features, j)
            for j in range(size):
                echo[i, j] = _product(residue, i, others, j) / patterns
            for j in range(size):
                _add(residue, i, stress * echo[i, j], others, j)
            spread += _product(residue, i, residue, i) / (patterns * size)
        _invert(transfer, solved)
        for i in range(size):
            for j in range(size):
                _add(rows, i, solved[i, j], residue, j)
                error += base.PENALTY * solved[i, j] * solved[i, j]
            error += _product(rows, i, rows, i) / patterns
        scale = 2 / (base.RMS * patterns)
        for at in range(0, rows.size, LANES):
            store(rows, at, scale / spread * load(residue, at))
        for i in range(size):
            for j in range(size):
                _add(rows, i, scale / spread * stress * (stress + 1) * echo[i, j], others, j)
                _add(rows, i, -scale * solved[j, i], features, j)
    return np.log(error)


@_kernel
def _step(firsts: Indices, weight: Singles, by_weight: Singles, adam: Singles) -> None:
    """One step of Adam. The weights are then made positive, and of unit length for each neuron."""
    synapses, old_mean, old_square = len(weight), np.float32(base.MEAN_DECAY), np.float32(base.SQUARE_DECAY)
    means, squares = adam[:synapses], adam[synapses:]
    adam[-1] += 1
    rate, unbias = (
        np.float32(base.RATE) / (_ONE - old_mean ** adam[-1]),
        _ONE / (_ONE - old_square ** adam[-1]),
    )
    for synapse in range(synapses):
        gradient = (
            by_weight[synapse] if abs(by_weight[synapse]) < np.float32(base.LARGEST_GRADIENT) else _ZERO
        )
        mean = means[synapse] = old_mean * means[synapse] + (_ONE - old_mean) * gradient
        square = squares[synapse] = old_square * squares[synapse] + (_ONE - old_square) * gradient * gradient
        moved = weight[synapse] - rate * mean / (np.sqrt(unbias * square) + np.float32(base.EPSILON))
        weight[synapse] = max(moved, np.float32(base.WEAKEST))
    for unit in range(len(firsts) - 1):
        length = _ZERO
        for synapse in range(firsts[unit], firsts[unit + 1]):
            length += weight[synapse] * weight[synapse]
        shrink = _ONE / np.sqrt(length)
        for synapse in range(firsts[unit], firsts[unit + 1]):
            weight[synapse] *= shrink


@_kernel
def outputs(net: Net, weight: Singles, failed: NDArray[np.bool_], signals: Singles) -> None:
    for copy in range(len(weight)):
        _read(net, _forward(net, weight[copy], failed[copy]), signals[copy])


@_kernel
def gradients(
    net: Net, weight: Singles, failed: NDArray[np.bool_], by_output: Singles, by_weight: Singles
) -> None:
    for copy in range(len(weight)):
        _backward(
            net, weight[copy], _forward(net, weight[copy], failed[copy]), by_output[copy], by_weight[copy]
        )


@_kernel
def train(
    net: Net, weight: Singles, failed: NDArray[np.bool_], readout: Singles, adam: Singles, steps: int
) -> Singles:
    (copies, sinks, features, _), width = readout.shape, net.state.shape[2]
    signals, residue = (
        np.empty((sinks * features, width), np.float32),
        np.empty((features, width), np.float32),
    )
    matrices, by_weight = np.empty((2, features, features), np.float32), np.empty(weight.shape[1], np.float32)
    lowest = np.empty(copies, np.float32)
    for copy in range(copies):
        lowest[copy] = np.inf
        for step in range(steps + 1):
            sweeps = _forward(net, weight[copy], failed[copy])
            _read(net, sweeps, signals)
            loss = _solve(net, signals, readout[copy], matrices, residue)
            if loss < lowest[copy]:
                lowest[copy] = loss
            if step < steps:
                _backward(net, weight[copy], sweeps, signals, by_weight)
                _step(net.firsts, weight[copy], by_weight, adam[copy])
    return lowest
