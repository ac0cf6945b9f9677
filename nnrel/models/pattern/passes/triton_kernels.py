"""The passes of `plain` as one Triton kernel: a test, a gradient or a whole round of training per launch.

One program serves one copy. It takes a tile of up to TILE units of one layer at a time, with the patterns as
its lanes, and a barrier follows each tile. Every sum is gathered, never scattered, so its order is fixed.

`by_unit` has the rows owner, quorum, noise_row, firsts and first_outgoing of `Tables`, each of `units + 1`.
`by_synapse` has pre, post, feedback and outgoing. A row of `tiles` is a tile's first unit, its end, and the
most synapses that lead into and out of one of its units.

Triton's interpreter, which the tests use, wants a constant on the right of a tensor, never on its left.
"""

# ruff: noqa: ANN001, ANN201, ANN202  (Triton gives annotations a meaning of its own)
# mypy: allow-untyped-defs

import math

import triton
import triton.language as tl

from nnrel.models.pattern.passes import base

OUTPUTS, GRADIENTS, TRAIN = tl.constexpr(0), tl.constexpr(1), tl.constexpr(2)
NOT_YET, BLOCK = tl.constexpr(1 << 30), tl.constexpr(512)
RMS, SILENCE, WEAKEST = map(tl.constexpr, (base.RMS, base.SILENCE, base.WEAKEST))
NOISES, NOISE_STRIDE, ECHO = map(tl.constexpr, (base.NOISES, base.NOISE_STRIDE, base.ECHO))
NUDGE, PENALTY, LARGEST_READOUT = map(tl.constexpr, (base.NUDGE, base.PENALTY, base.LARGEST_READOUT))
RATE, EPSILON, LARGEST_GRADIENT = map(tl.constexpr, (base.RATE, base.EPSILON, base.LARGEST_GRADIENT))
MEAN_DECAY, SQUARE_DECAY = map(tl.constexpr, (base.MEAN_DECAY, base.SQUARE_DECAY))
LOG_MEAN_DECAY, LOG_SQUARE_DECAY = (tl.constexpr(math.log(d)) for d in (base.MEAN_DECAY, base.SQUARE_DECAY))

SIZES = ["tile_count", "units", "synapses", "elements", "sinks", "warm_up", "sweeps", "slots", "steps"]


@triton.jit
def _rows(array, row, wanted, PATTERNS: tl.constexpr, LANES: tl.constexpr):
    lane = tl.arange(0, LANES)[None, :]
    return tl.load(array + row[:, None] * PATTERNS + lane, wanted[:, None] & (lane < PATTERNS), 0.0)


@triton.jit
def _put_rows(array, row, wanted, rows, PATTERNS: tl.constexpr, LANES: tl.constexpr):
    lane = tl.arange(0, LANES)[None, :]
    tl.store(array + row[:, None] * PATTERNS + lane, rows, wanted[:, None] & (lane < PATTERNS))


@triton.jit
def _source(by_synapse, fired, synapse, wanted, sweep, slots, units, synapses, RECURRENT: tl.constexpr):
    """The row of `state` that each synapse reads in this sweep, and whether it has a signal to bring."""
    pre = tl.load(by_synapse + synapse, wanted, 0)
    feedback = tl.load(by_synapse + 2 * synapses + synapse, wanted, 0)
    if RECURRENT:
        row = (sweep + 1 - feedback) % slots * units + pre
        brings = wanted & (sweep >= feedback)
    else:
        row = pre
        brings = wanted & (tl.load(fired + pre, wanted, 0) + feedback <= sweep)
    return row, brings


@triton.jit
def _hear(
    by_unit, by_synapse, weight, state, fired, unit, wanted, most, sweep, slots, units, synapses,
    RECURRENT: tl.constexpr, PATTERNS: tl.constexpr, LANES: tl.constexpr, TILE: tl.constexpr,
):  # fmt: skip
    """The weighted sums of a tile, and how many synapses bring each unit a signal."""
    synapse = tl.load(by_unit + 3 * (units + 1) + unit, wanted, 0)
    end = tl.load(by_unit + 3 * (units + 1) + unit + 1, wanted, 0)
    z = tl.zeros((TILE, LANES), tl.float32)
    heard = tl.zeros((TILE,), tl.int32)
    while most > 0:
        row, brings = _source(
            by_synapse, fired, synapse, synapse < end, sweep, slots, units, synapses, RECURRENT
        )
        z += tl.load(weight + synapse, brings, 0.0)[:, None] * _rows(state, row, brings, PATTERNS, LANES)
        heard += brings.to(tl.int32)
        synapse += 1
        most -= 1
    return z, heard


@triton.jit
def _forward(
    by_unit, by_synapse, tiles, weight, failed, inputs, noise, state, fired, signals,
    tile_count, units, synapses, outputs, warm_up, sweeps, slots, FEATURES: tl.constexpr, SIDE: tl.constexpr,
    RECURRENT: tl.constexpr, PATTERNS: tl.constexpr, LANES: tl.constexpr, TILE: tl.constexpr,
):  # fmt: skip
    """Fill `state` and the outputs' `signals`, and give the number of sweeps made."""
    if not RECURRENT:
        for first in range(0, units, BLOCK):
            each = first + tl.arange(0, BLOCK)
            tl.store(fired + each, tl.where(each < FEATURES, 0, NOT_YET), each < units)
    feature, sweep, last = tl.arange(0, SIDE), sweeps * 0, sweeps
    while sweep < last:
        now, woken = (sweep + 1) % slots * units, tl.zeros((TILE,), tl.int32)
        given = _rows(
            inputs, tl.where(sweep < warm_up, 0, FEATURES) + feature, feature < FEATURES, PATTERNS, LANES
        )
        _put_rows(state, now + feature, feature < FEATURES, given * RMS, PATTERNS, LANES)
        tl.debug_barrier()
        for tile in range(tile_count):
            unit = tl.load(tiles + 4 * tile) + tl.arange(0, TILE)
            due = unit < tl.load(tiles + 4 * tile + 1)
            if not RECURRENT:
                due = due & (tl.load(fired + unit, due, 0) >= sweep)
            owner = tl.load(by_unit + unit, due, -1)
            alive = due & (tl.load(failed + owner, owner >= 0, 0) == 0)
            z, heard = _hear(
                by_unit, by_synapse, weight, state, fired, unit, alive, tl.load(tiles + 4 * tile + 2),
                sweep, slots, units, synapses, RECURRENT, PATTERNS, LANES, TILE,
            )  # fmt: skip
            power = tl.sum(z * z, 1) / PATTERNS
            fires = (power > SILENCE) & (heard >= tl.load(by_unit + units + 1 + unit, due, 1))
            noise_row = (tl.load(by_unit + 2 * (units + 1) + unit, due, 0) + sweep * NOISE_STRIDE) % NOISES
            signal = z / tl.sqrt(tl.maximum(power, SILENCE))[:, None] + _rows(
                noise, noise_row, fires, PATTERNS, LANES
            )
            signal = tl.where(fires[:, None], tl.minimum(tl.maximum(signal * RMS, -1.0), 1.0), 0.0)
            _put_rows(state, now + unit, due, signal, PATTERNS, LANES)
            _put_rows(
                signals, unit - (units - outputs), due & (unit >= units - outputs), signal, PATTERNS, LANES
            )
            if not RECURRENT:
                tl.store(fired + unit, sweep + tl.zeros((TILE,), tl.int32), fires)
                woken += fires.to(tl.int32)
            tl.debug_barrier()
        sweep += 1
        if not RECURRENT:
            last = tl.where(tl.sum(woken, 0) > 0, last, sweep)
    return sweep


@triton.jit
def _backward(
    by_unit, by_synapse, tiles, weight, state, fired, by_output, by_z, by_weight,
    tile_count, units, synapses, outputs, warm_up, sweeps, slots,
    RECURRENT: tl.constexpr, PATTERNS: tl.constexpr, LANES: tl.constexpr, TILE: tl.constexpr,
):  # fmt: skip
    """Fill `by_weight` after `_forward`. A recurrent network keeps `by_z` of an even and an odd sweep."""
    for first in range(0, synapses, BLOCK):
        each = first + tl.arange(0, BLOCK)
        tl.store(by_weight + each, tl.zeros((BLOCK,), tl.float32), each < synapses)
    tl.debug_barrier()
    for back in range((sweeps - warm_up) * tile_count):
        sweep, tile = sweeps - 1 - back // tile_count, tiles + 4 * (tile_count - 1 - back % tile_count)
        unit = tl.load(tile) + tl.arange(0, TILE)
        due = unit < tl.load(tile + 1)
        if RECURRENT:
            read, row_of_z = due & (tl.zeros_like(unit) + sweep == sweeps - 1), sweep % 2 * units + unit
        else:
            due = due & (tl.load(fired + unit, due, 0) == sweep)
            read, row_of_z = due, unit
        by_signal = _rows(
            by_output, unit - (units - outputs), read & (unit >= units - outputs), PATTERNS, LANES
        )
        first_place = tl.load(by_unit + 4 * (units + 1) + unit, due, 0)
        end = tl.load(by_unit + 4 * (units + 1) + unit + 1, due, 0)
        for k in range(tl.load(tile + 3)):
            spoken = first_place + k < end
            synapse = tl.load(by_synapse + 3 * synapses + first_place + k, spoken, 0)
            listener = tl.load(by_synapse + synapses + synapse, spoken, 0)
            arrival = sweep + tl.load(by_synapse + 2 * synapses + synapse, spoken, 0)
            if RECURRENT:
                spoken, listener = spoken & (arrival < sweeps), arrival % 2 * units + listener
            else:
                answer = tl.load(fired + listener, spoken, 0)
                spoken = spoken & (arrival <= answer) & (answer < NOT_YET)
            by_signal += tl.load(weight + synapse, spoken, 0.0)[:, None] * _rows(
                by_z, listener, spoken, PATTERNS, LANES
            )

        signal = _rows(state, (sweep + 1) % slots * units + unit, due, PATTERNS, LANES)
        speaks = tl.max(tl.abs(signal), 1) > 0
        by_signal = tl.where(speaks[:, None] & (tl.abs(signal) < 1), by_signal, 0.0)
        z, _ = _hear(
            by_unit, by_synapse, weight, state, fired, unit, speaks, tl.load(tile + 2),
            sweep, slots, units, synapses, RECURRENT, PATTERNS, LANES, TILE,
        )  # fmt: skip
        power = tl.maximum(tl.sum(z * z, 1) / PATTERNS, SILENCE)
        along = tl.sum(by_signal * z, 1) / (power * PATTERNS)
        by_sum = (tl.rsqrt(power) * RMS)[:, None] * (by_signal - along[:, None] * z)
        _put_rows(by_z, row_of_z, due, by_sum, PATTERNS, LANES)
        first_place = tl.load(by_unit + 3 * (units + 1) + unit, speaks, 0)
        end = tl.load(by_unit + 3 * (units + 1) + unit + 1, speaks, 0)
        for k in range(tl.load(tile + 2)):
            incoming = first_place + k
            row, brings = _source(
                by_synapse, fired, incoming, incoming < end, sweep, slots, units, synapses, RECURRENT
            )
            share = tl.sum(by_sum * _rows(state, row, brings, PATTERNS, LANES), 1)
            tl.store(by_weight + incoming, tl.load(by_weight + incoming, brings, 0.0) + share, brings)
        tl.debug_barrier()


@triton.jit
def _inverse(matrix, FEATURES: tl.constexpr, SIDE: tl.constexpr):
    """Gauss-Jordan elimination of `matrix` + NUDGE * I. A pivot of 0 counts as NUDGE."""
    place = tl.arange(0, SIDE)
    row, column = place[:, None], place[None, :]
    inverse = tl.where((row == column) & (row < FEATURES), 1.0, 0.0)
    matrix += inverse * NUDGE
    for k in range(FEATURES):
        sizes = tl.sum(tl.where(column == k, tl.abs(matrix), 0.0), 1)
        best = tl.argmax(tl.where(place >= k, sizes, -1.0), 0)
        top, top_inverse = (
            tl.sum(tl.where(row == best, matrix, 0.0), 0),
            tl.sum(tl.where(row == best, inverse, 0.0), 0),
        )
        matrix = tl.where(row == best, tl.sum(tl.where(row == k, matrix, 0.0), 0)[None, :], matrix)
        inverse = tl.where(row == best, tl.sum(tl.where(row == k, inverse, 0.0), 0)[None, :], inverse)
        pivot = tl.sum(tl.where(place == k, top, 0.0), 0)
        pivot = tl.where(pivot == 0, NUDGE, pivot)
        top, top_inverse = top / pivot, top_inverse / pivot
        factor = tl.sum(tl.where(column == k, matrix, 0.0), 1)[:, None]
        matrix = tl.where(row == k, top[None, :], matrix - factor * top[None, :])
        inverse = tl.where(row == k, top_inverse[None, :], inverse - factor * top_inverse[None, :])
    return tl.minimum(tl.maximum(inverse, -LARGEST_READOUT), LARGEST_READOUT)


@triton.jit
def _solve(
    inputs, signals, readout, sinks, warm_up,
    FEATURES: tl.constexpr, SIDE: tl.constexpr, PATTERNS: tl.constexpr, LANES: tl.constexpr,
):  # fmt: skip
    """Solve for the read-out and give the loss. The objective's gradient by `signals` takes their place."""
    place, lane = tl.arange(0, SIDE), tl.arange(0, LANES)[None, :]
    row, column = place[:, None], place[None, :]
    stress, error = tl.where(warm_up > 0, ECHO - 1, 0.0), tl.zeros((), tl.float32)
    for sink in range(sinks):
        residue = _rows(signals, sink * FEATURES + place, place < FEATURES, PATTERNS, LANES) / RMS
        transfer, echo = tl.zeros((SIDE, SIDE), tl.float32), tl.zeros((SIDE, LANES), tl.float32)
        for j in range(FEATURES):
            feature = tl.load(inputs + (j + FEATURES) * PATTERNS + lane, lane < PATTERNS, 0.0)
            share = tl.sum(residue * feature, 1)[:, None] / PATTERNS
            transfer = tl.where(column == j, share, transfer)
            residue -= share * feature
        for j in range(FEATURES):
            other = tl.load(inputs + j * PATTERNS + lane, lane < PATTERNS, 0.0)
            echo += tl.sum(residue * other, 1)[:, None] / PATTERNS * other
        residue += stress * echo
        solved = _inverse(transfer, FEATURES, SIDE)
        tl.store(
            readout + (sink * FEATURES + row) * FEATURES + column,
            solved,
            (row < FEATURES) & (column < FEATURES),
        )
        spread = tl.sum(residue * residue) / (PATTERNS * FEATURES) + PENALTY
        gradient = (residue + stress * (stress + 1) * echo) / spread
        for j in range(FEATURES):
            weights = tl.sum(tl.where(row == j, solved, 0.0), 0)[:, None]
            wrong = tl.sum(weights * residue, 0)
            error += tl.sum(wrong * wrong, 0) / PATTERNS + tl.sum(weights * weights) * PENALTY
            gradient -= weights * tl.load(inputs + (j + FEATURES) * PATTERNS + lane, lane < PATTERNS, 0.0)
        tl.debug_barrier()
        _put_rows(
            signals, sink * FEATURES + place, place < FEATURES, gradient * 2 / RMS / PATTERNS, PATTERNS, LANES
        )
    tl.debug_barrier()
    return tl.log(error)


@triton.jit
def _step(by_unit, weight, by_weight, adam, clock, units, synapses):
    """One step of Adam. The weights are then made positive, and of unit length for each neuron."""
    rate, unbias = 1 / (1 - tl.exp(clock * LOG_MEAN_DECAY)) * RATE, 1 / (1 - tl.exp(clock * LOG_SQUARE_DECAY))
    for first in range(0, synapses, BLOCK):
        synapse = first + tl.arange(0, BLOCK)
        real = synapse < synapses
        gradient = tl.load(by_weight + synapse, real, 0.0)
        gradient = tl.where(tl.abs(gradient) < LARGEST_GRADIENT, gradient, 0.0)
        mean = tl.load(adam + synapse, real, 0.0) * MEAN_DECAY + gradient * (1 - MEAN_DECAY)
        square = tl.load(adam + synapses + synapse, real, 0.0) * SQUARE_DECAY
        square += gradient * gradient * (1 - SQUARE_DECAY)
        tl.store(adam + synapse, mean, real)
        tl.store(adam + synapses + synapse, square, real)
        moved = tl.load(weight + synapse, real, 0.0) - rate * mean / (tl.sqrt(unbias * square) + EPSILON)
        tl.store(by_weight + synapse, tl.maximum(moved, WEAKEST), real)
    tl.debug_barrier()
    for first in range(0, units, BLOCK):
        unit = first + tl.arange(0, BLOCK)
        start = tl.load(by_unit + 3 * (units + 1) + unit, unit < units, 0)
        count = tl.load(by_unit + 3 * (units + 1) + unit + 1, unit < units, 0) - start
        length, most = tl.zeros((BLOCK,), tl.float32), tl.max(count, 0)
        for k in range(most):
            part = tl.load(by_weight + start + k, k < count, 0.0)
            length += part * part
        shrink = 1 / tl.sqrt(tl.maximum(length, WEAKEST * WEAKEST))
        for k in range(most):
            tl.store(weight + start + k, shrink * tl.load(by_weight + start + k, k < count, 0.0), k < count)
    tl.debug_barrier()


@triton.jit(do_not_specialize=SIZES)
def passes(
    by_unit, by_synapse, tiles, inputs, noise, weight, failed, state, fired, signals,
    by_output, by_z, by_weight, readout, adam, lowest,
    tile_count, units, synapses, elements, sinks, warm_up, sweeps, slots, steps,
    TASK: tl.constexpr, FEATURES: tl.constexpr, SIDE: tl.constexpr, RECURRENT: tl.constexpr,
    PATTERNS: tl.constexpr, LANES: tl.constexpr, TILE: tl.constexpr,
):  # fmt: skip
    """The arrays from `weight` on have the copies on their first axis. A task ignores those it does not need.

    SIDE and LANES are FEATURES and PATTERNS, raised to powers of 2.
    """
    copy, outputs = tl.program_id(0).to(tl.int64), sinks * FEATURES
    weight += copy * synapses
    failed += copy * elements
    state += copy * slots * units * PATTERNS
    fired += copy * units
    signals += copy * outputs * PATTERNS
    by_output += copy * outputs * PATTERNS
    by_z += copy * tl.minimum(slots, 2) * units * PATTERNS
    by_weight += copy * synapses
    readout += copy * outputs * FEATURES
    adam += copy * (2 * synapses + 1)
    if TASK == TRAIN:
        clock, least = tl.load(adam + 2 * synapses), tl.full((), float("inf"), tl.float32)
    for step in range(steps + 1):
        made = _forward(
            by_unit, by_synapse, tiles, weight, failed, inputs, noise, state, fired, signals,
            tile_count, units, synapses, outputs, warm_up, sweeps, slots,
            FEATURES, SIDE, RECURRENT, PATTERNS, LANES, TILE,
        )  # fmt: skip
        if TASK == TRAIN:
            loss = _solve(inputs, signals, readout, sinks, warm_up, FEATURES, SIDE, PATTERNS, LANES)
            least = tl.where(loss < least, loss, least)
        if TASK != OUTPUTS:  # noqa: SIM102  (decided when compiling, and the next when running)
            if step < steps + (1 if TASK == GRADIENTS else 0):
                _backward(
                    by_unit, by_synapse, tiles, weight, state, fired, by_output, by_z, by_weight, tile_count,
                    units, synapses, outputs, warm_up, made, slots, RECURRENT, PATTERNS, LANES, TILE,
                )  # fmt: skip
                if TASK == TRAIN:
                    _step(by_unit, weight, by_weight, adam, clock + step + 1, units, synapses)
    if TASK == TRAIN:
        tl.store(adam + 2 * synapses, clock + steps)
        tl.store(lowest + copy, least)
