"""Entropy of condition, from probabilities, counts, states or wear percentages."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from nnrel.arrays import Floats
from nnrel.companions.columns import Columns, File, LeftOut, state_labels
from nnrel.companions.entropy.scales import band_ends, bits, partial_bits, wear_band
from nnrel.companions.figures import numbers, words
from nnrel.errors import InputError, warn
from nnrel.files import TableOptions, cells
from nnrel.result import Result
from nnrel.settings import require

log = logging.getLogger(__name__)

Bands = str | Sequence[float]
_MOST_USUAL_STATES = 20


@dataclass(frozen=True)
class Term:
    """A state and its partial uncertainty −P log₂ P."""

    state: str
    count: float | None
    probability: float
    entropy: float


@dataclass(frozen=True, eq=False)
class Entropy(Result):
    """H in bits, and the `information` I = n·H of n independent `signals`.

    Where H comes from a sample, `count` is its size and `entropy_interval` is for the stock behind it.
    """

    command: ClassVar[str] = "entropy"
    entropy: float
    entropy_interval: tuple[float, float] | None
    maximum: float
    signals: int
    information: float
    count: float | None
    terms: list[Term]
    left_out: list[LeftOut]


def sample_interval(counts: Floats) -> tuple[float, float] | None:
    """A 95 % interval of the entropy behind whole counts, by a bootstrap with a fixed seed.

    A sample's entropy is biased low, and its resamples as much again, so they are moved up by twice that.
    Half an object is added to each state, or a state that was not seen could never appear.
    """
    total = counts.sum()
    if (counts % 1).any() or total > 1e15:
        return None
    value, shares = float(bits(counts / total)), (counts + 0.5) / (total + 0.5 * len(counts))
    draws = int(np.clip(2e6 // len(counts), 100, 4000))
    resampled = bits(np.random.default_rng(0).multinomial(int(total), shares, draws) / total)
    low, high = np.quantile(resampled, [0.025, 0.975]) + value + bits(shares) - 2 * resampled.mean()
    return float(np.clip(low, 0, value)), float(max(min(high, math.log2(len(counts))), value))


def _entropy(weights: Floats, names: Sequence[str] | None, signals: int, *, counted: bool) -> Entropy:
    require("signals", signals, 1, 1e15, whole=True)
    if names is not None and len(names) != len(weights):
        raise InputError(f"there are {len(names)} names for {len(weights)} states", "Give one each.")
    total = math.fsum(weights)
    if not total:
        raise InputError("all counts are 0", "Give at least one object.")
    shares = weights / total
    terms = [
        Term(str(names[k] if names else k + 1), float(weights[k]) if counted else None, float(p), float(h))
        for k, (p, h) in enumerate(zip(shares, partial_bits(shares), strict=True))
    ]
    value = float(bits(shares))
    return Entropy(
        entropy=value,
        entropy_interval=sample_interval(weights) if counted else None,
        maximum=math.log2(len(weights)),
        signals=signals,
        information=signals * value,
        count=total if counted else None,
        terms=terms,
        left_out=[],
    )


def of_probabilities(probabilities: Any, *, names: Sequence[str] | None = None, signals: int = 1) -> Entropy:
    """H = −Σ P log₂ P, for probabilities that sum to 1.

    >>> round(of_probabilities([0.2, 0.3, 0.3, 0.2]).entropy, 6)
    1.970951
    """
    p = numbers(probabilities, "a probability")
    if abs(sum(p.tolist()) - 1) > 1e-6:
        remedy = "Correct them (1/3 and 25% are understood), or give --counts to scale counts or weights."
        raise InputError(f"the probabilities sum to {sum(p.tolist()):.8g}, not to 1", remedy)
    return _entropy(p, names, signals, counted=False)


def of_counts(counts: Any, *, names: Sequence[str] | None = None, signals: int = 1) -> Entropy:
    """H from the number, or the weight, of objects in each state."""
    weights = numbers(counts, "a count")
    if weights.max() > 1e100:
        raise InputError(f"a count cannot be {weights.max():g}", "Give the number of objects in each state.")
    return _entropy(weights, names, signals, counted=True)


def _weights(counts: Any, size: int) -> Floats:
    weights = np.ones(size) if counts is None else numbers(counts, "a count")
    if len(weights) != size or not size:
        raise InputError(
            f"there are {size} values and {len(weights)} counts", "Give some, with a count for each."
        )
    return weights


def of_states(states: Iterable[Any], *, counts: Any = None, signals: int = 1) -> Entropy:
    """H from the state of each object. With `counts`, each entry stands for so many.

    >>> of_states(["good", "poor", "Good", "poor"]).entropy
    1.0
    """
    labels = state_labels([str(state) for state in states])
    tally: dict[str, float] = defaultdict(float)
    for label, weight in zip(labels, _weights(counts, len(labels)).tolist(), strict=True):
        tally[label] += weight
    numeric = {label: cells.numbers([label], ".")[0] for label in tally if _is_plain_number(label)}
    names = sorted(tally, key=lambda label: numeric.get(label, math.inf))
    if numeric and (others := [repr(label) for label in names if label not in numeric]):
        warn(f"among numbers, {', '.join(others[:5])} count as states. To leave any out, give --missing.")
    if len(names) > _MOST_USUAL_STATES:
        warn(f"{len(names):,} different values each count as a state. For wear percentages give --wear.")
    return of_counts([tally[name] for name in names], names=names, signals=signals)


def _is_plain_number(label: str) -> bool:
    return cells.is_number(label) and "," not in label and label.count(".") < 2


def of_wear(wear: Any, bands: Bands = "industrial", *, counts: Any = None, signals: int = 1) -> Entropy:
    """H from each object's wear in per cent. `bands` is industrial, residential, or their upper ends."""
    typed = [item.strip().removesuffix("%") if isinstance(item, str) else item for item in words(wear)]
    percentages, ends = numbers(typed, "a wear percentage"), band_ends(bands)
    if percentages.max() > 100:
        raise InputError(f"wear cannot be {percentages.max():g} %", "Give percentages from 0 to 100.")
    if 0 < percentages.max() <= 1 <= ends[0]:
        warn("no wear is above 1 %. If the values are shares, multiply them by 100.")
    tally = np.bincount(wear_band(percentages, ends), _weights(counts, len(percentages)), len(ends))
    names = [
        f"{'over ' * bool(k)}{low:g} to {high:g} %" for k, (low, high) in enumerate(pairwise((0, *ends)))
    ]
    return of_counts(tally, names=names, signals=signals)


def of_table(
    file: File,
    column: str,
    *,
    bands: Bands | None = None,
    count_column: str | None = None,
    missing: Iterable[str] | None = None,
    signals: int = 1,
    options: TableOptions | None = None,
) -> Entropy:
    """H from a table's column of states or, with `bands`, of wear percentages.

    Blank cells are left out and reported, and so are marks such as NA, or N among numbers. `missing`
    replaces those marks. `count_column` tells how many objects each row stands for.
    """
    columns = Columns(file, options, (column, count_column))
    typed = columns.text(column, missing)
    if bands is None and any(cell.endswith("%") and cells.is_number(cell[:-1].strip()) for cell in typed):
        log.info(f"{file}: {column!r} holds percentages, read as wear in the industrial bands")
        bands = "industrial"
    values = np.array(typed, dtype=object) if bands is None else columns.numbers(column, 100, missing=missing)
    weights = columns.numbers(count_column) if count_column else None
    left_out, kept = columns.left_out(), columns.kept
    keys: dict[str, Any] = {"counts": None if weights is None else weights[kept], "signals": signals}
    result = of_states(values[kept], **keys) if bands is None else of_wear(values[kept], bands, **keys)
    return replace(result, left_out=left_out)
