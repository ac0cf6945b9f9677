"""How likely each element is to be down, and with that any damage."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.core.errors import InputError, few, warn
from nnrel.objects import TechnicalObject
from nnrel.objects.life import Life

Cut = tuple[int, ...]
"""The positions of a set of elements, in rising order."""

TINY = 1e-300
SEVERITY_SCORES = (-12.0, 20.0)
"""The range of a severity, in standard normal scores. A rare failure comes from far up its tail."""


def log(probability: Floats) -> Floats:
    """A logarithm that stays finite at 0, so that it can be multiplied by 0."""
    return np.log(np.maximum(probability, TINY))


def log_sum(logs: Floats) -> Floats:
    """The logarithm of the sum over the last axis."""
    top = logs.max(axis=-1, initial=-1e300)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


def shares_of(logs: Floats) -> Floats:
    """The numbers with these logarithms, scaled to add up to 1 over the last axis."""
    return np.exp(logs - log_sum(logs)[..., None])


@dataclass(frozen=True, eq=False)
class Chances:
    """Within each of a few conditions, elements fail independently. Without a severity there is just one.

    `q[condition, element]` is the chance of failing, `p` that of working with its own digits, and
    `weights[condition]` that of the condition.
    """

    q: Floats
    p: Floats
    weights: Floats

    @classmethod
    def independent(cls, q: Floats, p: Floats | None = None) -> Self:
        q = np.asarray(q, float)
        return cls(q[None], (1 - q if p is None else np.asarray(p, float))[None], np.ones(1))

    @property
    def size(self) -> int:
        return self.q.shape[1]

    @property
    def dependent(self) -> bool:
        return len(self.weights) > 1

    @cached_property
    def mean(self) -> Floats:
        """Each element's chance of failing."""
        return np.minimum(self.weights @ self.q, 1.0)

    @cached_property
    def _logs(self) -> tuple[Floats, Floats]:
        return log(self.q), log(self.p)

    def with_failed(self, *elements: int) -> Self:
        q, p = self.q.copy(), self.p.copy()
        q[:, list(elements)], p[:, list(elements)] = 1, 0
        return type(self)(q, p, self.weights)

    def log_joint(self, states: Bools) -> Floats:
        """`[state, condition]`: the log of the chance of that condition, with just these elements down."""
        log_q, log_p = self._logs
        return states @ (log_q - log_p).T + log_p.sum(axis=1) + log(self.weights)

    def of_cuts(self, cuts: Sequence[Cut]) -> Floats:
        """The chance that all of each set are down."""
        return np.array([self.weights @ self.q[:, list(cut)].prod(axis=1) for cut in cuts])

    def of_more_than(self, count: int) -> float:
        """The chance that more than `count` elements are down."""
        if count < 0:
            return 1.0
        exactly, more = np.zeros((count + 1, len(self.weights))), np.zeros(len(self.weights))
        exactly[0] = 1
        for q, p in zip(self.q.T, self.p.T, strict=True):
            more += exactly[-1] * q
            exactly[1:], exactly[0] = exactly[1:] * p + exactly[:-1] * q, exactly[0] * p
        return float(self.weights @ more)


def _by_law(
    obj: TechnicalObject, time: float | None, failed: Collection[int]
) -> tuple[Floats, Floats, dict[Life, list[int]]]:
    """The fixed probabilities, and the elements that take theirs from each life law."""
    q, p = np.zeros((2, len(obj.elements)))
    laws, missing, both = defaultdict(list), [], []
    for position, element in enumerate(obj.elements):
        if position in failed:
            p[position] = 1
        elif time is not None and element.life is not None:
            laws[element.life].append(position)
            both += [element.id] * (element.failure_probability is not None)
        elif element.failure_probability is None:
            missing.append(element)
        else:
            q[position], p[position] = element.failure_probability, element.reliability
    if missing:
        remedy = (
            "Give `failure_probability` or `reliability` to each, to its type or to the object, or set all "
            "with --failure-probability"
        )
        remedy += ", or take them from life laws with --time." if time is None else ", or give each a `life`."
        if time is None and all(element.life for element in missing):
            remedy = "They have life laws, so give the time with --time."
        lacking = "no probability of failure" if time is None else "neither a life law nor a probability"
        named = few([repr(element.id) for element in missing])
        raise InputError(f"{len(missing):,} element(s) of {obj.title!r} have {lacking}: {named}", remedy)
    if both:
        warn(f"at a given time, the life law takes the place of the fixed probability of: {few(both)}")
    if time is not None and not laws and time != obj.mission_time:
        warn(f"no element of {obj.title!r} has a life law, so the time changes nothing")
    return q, p, laws


def _panels(integrand: Callable[[float], float]) -> Floats:
    """The edges of the spans that adaptive quadrature needs for ten digits."""
    from scipy.integrate import quad

    breaks = (-6, -3, -1, 1, 3, 6, 10)
    found = quad(integrand, *SEVERITY_SCORES, points=breaks, epsabs=0, epsrel=1e-10, limit=80, full_output=1)
    info = found[2]
    return np.append(np.sort(info["alist"][: info["last"]]), SEVERITY_SCORES[1])


def chances_of(
    obj: TechnicalObject,
    time: float | None,
    failure: Callable[[Chances], float] | None = None,
    failed: Collection[int] = (),
) -> Chances:
    """The elements' own probabilities. With a `time`, those that have a life law take theirs from it.

    A machine's severity becomes the nodes of a quadrature, which is fitted to `failure` if that is given.
    Elements that have `failed` already need no probability, and get 0: they cannot fail again.
    """
    fixed_q, fixed_p, laws = _by_law(obj, time, failed)
    distributions = [(law.distribution(), positions) for law, positions in laws.items()]

    def aged(times: Floats, weights: Floats) -> Chances:
        q, p = np.tile(fixed_q, (len(times), 1)), np.tile(fixed_p, (len(times), 1))
        for distribution, positions in distributions:
            with np.errstate(over="ignore", divide="ignore"):
                q[:, positions] = distribution.cdf(times)[:, None]
                p[:, positions] = distribution.sf(times)[:, None]
        return Chances(q, p, weights)

    if (severity := obj.common_severity) is None or not laws or not time:
        return aged(np.array([time or 0.0]), np.ones(1))

    from scipy.special import ndtr

    law = severity.distribution()

    def at(scores: Floats, spans: Floats) -> Chances:
        harsh = np.where(scores < 0, law.ppf(ndtr(scores)), law.isf(ndtr(-scores)))
        return aged(time * harsh, spans * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi))

    if failure is None:
        edges, order = np.arange(-8, 12.1, 0.25), 4
    else:
        edges, order = _panels(lambda score: failure(at(np.array([score]), np.ones(1)))), 21
    nodes, spans = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return at((edges[:-1, None] + half * (nodes + 1)).ravel(), (half * spans).ravel())
