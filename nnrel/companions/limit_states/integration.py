"""The exact distribution of an assembly's life, where its parts are independent.

A pair is the probabilities (sound, spent) at some times. Each is a sum of positive terms, so both tails
keep their digits.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from nnrel.companions.limit_states.structure import bottom_up
from nnrel.core.arrays import Floats
from nnrel.objects.laws import LAWS, quantile, tails
from nnrel.objects.life import Life
from nnrel.objects.machine import Assembly

Pair = tuple[Floats, Floats]

TOLERANCE = 1e-11
_MOST_STATES = 500
_MOST_WORK = 50_000
_MOST_STEPS = 100
_MOST_PANELS = 20_000
_LAST_TIME = 1e150


class IntractableError(Exception):
    """Integration would take too long. The message says why."""


def _counts(parts: Sequence[Pair], most: int) -> Floats:
    """The probabilities `[count, time]` that 0, 1, ... parts are spent, the last for `most` or more."""
    counts = np.zeros((most + 1, len(parts[0][0])))
    counts[0] = 1
    for sound, spent in parts:
        moved = counts[:-1] * spent
        counts[:-1] *= sound
        counts[1:] += moved
    return counts


def _pair(part: Assembly, elements: Sequence[Pair], done: dict[int, Pair]) -> Pair:
    """Goes through the types, keeping the probability of each set of schemes that may yet be reached.

    `done` has the pairs of the inner assemblies, by their `id`.
    """
    needs = [{type: count for type, count in scheme.counts.items() if count} for scheme in part.schemes]
    pending = [set(need) for need in needs]
    spent = np.zeros_like(elements[0][0])
    states = {frozenset(range(len(needs))): spent + 1}
    for type, group in part.groups.items():
        levels = sorted({0, *(need.get(type, 0) for need in needs)})
        if len(levels) == 1:
            continue
        counts = _counts([elements[p] if isinstance(p, int) else done.pop(id(p)) for p in group], levels[-1])
        pending = [types - {type} for types in pending]
        before, states = states, {}
        for level, beyond in pairwise([*levels, levels[-1] + 1]):
            share = counts[level:beyond].sum(axis=0)
            for schemes, weight in before.items():
                left = frozenset(s for s in schemes if needs[s].get(type, 0) <= level)
                if all(pending[s] for s in left):
                    states[left] = states.get(left, 0.0) + weight * share
                else:
                    spent += weight * share
        if len(states) > _MOST_STATES:
            raise IntractableError(f"the schemes of {part.id!r} overlap in too many ways")
    return sum(states.values(), np.zeros_like(spent)), spent


def _work(top: Assembly) -> int:
    """The steps that counting spent parts takes for one time."""
    return sum(
        len(group) * max(scheme.counts.get(type, 0) for scheme in assembly.schemes)
        for assembly in bottom_up(top)
        for type, group in assembly.groups.items()
    )


def _evaluated(law: Life, survivals: Sequence[float]) -> tuple[Callable[[Floats], Pair], Sequence[float]]:
    """A law's pair as a function of time, and its times at these survivals."""
    if law.family in LAWS:
        return tails(law.family, law.figures), [quantile(law.family, law.figures, s) for s in survivals]
    distribution = law.distribution()
    with np.errstate(all="ignore"):
        marks = distribution.isf(survivals)
    if not hasattr(distribution, "pdf") and not np.ptp(marks) < _MOST_STEPS:
        raise IntractableError(f"the law {law} has too many steps")
    return lambda times: (distribution.sf(times), distribution.cdf(times)), marks


class ExactLife:
    """The life of an assembly whose elements follow `laws`."""

    def __init__(self, top: Assembly, laws: Sequence[Life]) -> None:
        if _work(top) > _MOST_WORK:
            raise IntractableError("its schemes count too many parts")
        # The tail of an arbitrary distribution may be mere rounding of 1 − cdf.
        self.floor = 1e-100 if all(law.family in LAWS for law in laws) else 1e-14
        levels = [1 - 1e-12, 0.999, 0.5, self.floor]
        places = {law: place for place, law in enumerate(dict.fromkeys(laws))}
        self.assemblies = bottom_up(top)
        self.top, self.places = top, [places[law] for law in laws]
        self.tails, times = zip(*(_evaluated(law, levels) for law in places), strict=True)
        marks, self.ends = np.array(times)[:, :-1], np.fmin(np.array(times)[:, -1], _LAST_TIME)
        last = max(self.ends.max(), 1 / _LAST_TIME) * (1 + 1e-9)
        first = max(np.min(marks[marks > 0], initial=last), 1 / _LAST_TIME)
        self.grid = np.append(0, np.geomspace(first, last, 2 + int(np.log2(last / first))))

    def __call__(self, times: Iterable[float]) -> Pair:
        t, pairs = np.asarray(times, dtype=float), []
        with np.errstate(all="ignore"):
            for both, end in zip(self.tails, self.ends, strict=True):
                sound, spent = both(np.minimum(t, end))
                pairs.append((np.where(t > end, 0.0, sound), np.where(t > end, 1.0, spent)))
        elements = [pairs[place] for place in self.places]
        done: dict[int, Pair] = {}
        for assembly in self.assemblies:
            done[id(assembly)] = _pair(assembly, elements, done)
        return done[id(self.top)]

    def at_survival(self, survival: float) -> float:
        """The first time at which no more than this share survives."""
        times = self.grid
        for _ in range(7):
            sound, spent = self(times)
            passed = sound <= survival if survival < 0.5 else spent >= 1 - survival
            if passed[0] or not passed.any():
                return float(times[0] if passed[0] else times[-1])
            low, high = times[passed.argmax() - 1], times[passed.argmax()]
            times = np.linspace(low, high, 129)
        return float(high)

    def moments(self) -> tuple[float, float]:
        """The mean and the variance, either of which may be infinite.

        With m the median and g = −F before it and R after it, E[T − m] = ∫ g dt and
        E[(T − m)²] = 2 ∫ (t − m) g dt. Taken about the median, a small variance keeps its digits.
        """
        median = self.at_survival(0.5)
        edges = np.union1d(self.grid, [median])
        low, high = edges[:-1], edges[1:]
        total = np.zeros(2)
        for _ in range(60):
            value, error = self._panels(low, high, median)
            scale = np.abs(total + value.sum(axis=1)) + np.array([median, 0])
            rough = (error > TOLERANCE * scale[:, None]).any(axis=0) & (high - low > 1e-13 * high)
            total += value[:, ~rough].sum(axis=1)
            if not rough.any():
                break
            if rough.sum() > _MOST_PANELS / 4:
                raise IntractableError("the survival curve has too many steps")
            cuts = np.linspace(low[rough], high[rough], 5)
            low, high = cuts[:-1].ravel(), cuts[1:].ravel()
        mean, square = median + total[0], total[1]
        sound = self(self.grid)[0]
        # A moment exists only if the tail, where it is cut off, would add next to nothing to it.
        far = (sound < 1e3 * self.floor) | (self.grid > _LAST_TIME / 10)
        beyond = self.grid[far] * sound[far]
        if beyond.max() > 1e-3 * mean:
            return np.inf, np.inf
        heavy = (beyond * (self.grid[far] - median)).max() > 1e-3 * square
        return float(mean), np.inf if heavy else float(max(square - total[0] ** 2, 0))

    def _panels(self, low: Floats, high: Floats, median: float) -> tuple[Floats, Floats]:
        """Both integrals `[2, panel]` by Romberg's rule on 17 points, and their errors.

        The rule includes the ends of a panel, so it cannot miss a sharp fall of a monotone curve.
        """
        from scipy.integrate import romb

        times = np.linspace(low, high, 17)
        sound, spent = (side.reshape(times.shape) for side in self(times.ravel()))
        g = np.where(low >= median, sound, -spent)
        integrands = np.array([g, 2 * (times - median) * g]) * (high - low)
        fine, coarse = romb(integrands, 1 / 16, axis=1), romb(integrands[:, ::2], 1 / 8, axis=1)
        return fine, np.abs(fine - coarse)
