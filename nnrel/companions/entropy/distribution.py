"""Entropy of condition, from probabilities, counts, states or wear percentages."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from nnrel.companions.entropy.scales import band_ends, bits, partial_bits, wear_band
from nnrel.companions.figures import Figures, numbers, words
from nnrel.companions.records import LeftOut, state_labels
from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.numerals import numerals, per_cent
from nnrel.core.result import Result
from nnrel.core.settings import require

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


def of_probabilities(
    probabilities: Figures, *, names: Sequence[str] | None = None, signals: int = 1
) -> Entropy:
    """H = −Σ P log₂ P, for probabilities that sum to 1.

    >>> round(of_probabilities([0.2, 0.3, 0.3, 0.2]).entropy, 6)
    1.970951
    """
    p = numbers(probabilities, "a probability")
    if abs(sum(p.tolist()) - 1) > 1e-6:
        remedy = "Correct them (1/3 and 25% are understood), or give --counts to scale counts or weights."
        raise InputError(f"the probabilities sum to {sum(p.tolist()):.8g}, not to 1", remedy)
    return _entropy(p, names, signals, counted=False)


def of_counts(counts: Figures, *, names: Sequence[str] | None = None, signals: int = 1) -> Entropy:
    """H from the number, or the weight, of objects in each state."""
    weights = numbers(counts, "a count")
    if weights.max() > 1e100:
        raise InputError(f"a count cannot be {weights.max():g}", "Give the number of objects in each state.")
    return _entropy(weights, names, signals, counted=True)


def _weights(counts: Figures | None, size: int) -> Floats:
    weights = np.ones(size) if counts is None else numbers(counts, "a count")
    if len(weights) != size or not size:
        raise InputError(
            f"there are {size} values and {len(weights)} counts", "Give some, with a count for each."
        )
    return weights


def of_states(states: Iterable[Any], *, counts: Figures | None = None, signals: int = 1) -> Entropy:
    """H from the state of each object. With `counts`, each entry stands for so many.

    >>> of_states(["good", "poor", "Good", "poor"]).entropy
    1.0
    """
    labels = state_labels([str(state) for state in states])
    tally: dict[str, float] = defaultdict(float)
    for label, weight in zip(labels, _weights(counts, len(labels)).tolist(), strict=True):
        tally[label] += weight
    plain = {label: numerals(label).get(".") for label in tally if "," not in label and "_" not in label}
    numeric = {label: float(numeral) for label, numeral in plain.items() if numeral}
    names = sorted(tally, key=lambda label: numeric.get(label, math.inf))
    if numeric and (others := [repr(label) for label in names if label not in numeric]):
        warn(f"among numbers, {', '.join(others[:5])} count as states. To leave any out, give --missing.")
    if len(names) > _MOST_USUAL_STATES:
        warn(f"{len(names):,} different values each count as a state. For wear percentages give --wear.")
    return of_counts([tally[name] for name in names], names=names, signals=signals)


def of_wear(
    wear: Figures, bands: Bands = "industrial", *, counts: Figures | None = None, signals: int = 1
) -> Entropy:
    """H from each object's wear in per cent. `bands` is industrial, residential, or their upper ends."""
    typed = [per_cent(item, "a wear percentage") for item in words(wear)]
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
