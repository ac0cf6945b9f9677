"""Polynomials that count sets of failures by their size.

Coefficients are held as logarithms, since C(N, n) overflows from N = 1,030.
"""

from collections.abc import Iterable
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.special import gammaln

from nnrel.core.arrays import Floats

ONE, ZERO = np.zeros(1), np.full(1, -np.inf)

Counts = tuple[Floats, Floats]
"""The sets under which a part holds, and those under which it does not."""


def all_sets(size: int) -> Floats:
    """The binomial coefficients."""
    n = np.arange(size + 1)
    return gammaln(size + 1) - gammaln(n + 1) - gammaln(size - n + 1)


def times(a: Floats, b: Floats) -> Floats:
    a, b = (a, b) if np.isfinite(a).sum() <= np.isfinite(b).sum() else (b, a)
    product = np.full(len(a) + len(b) - 1, -np.inf)
    for power in np.flatnonzero(a > -np.inf):
        span = product[power : power + len(b)]
        np.logaddexp(span, b + a[power], out=span)
    return product


def plus(a: Floats, b: Floats) -> Floats:
    a, b = (a, b) if len(a) <= len(b) else (b, a)
    return np.concatenate([np.logaddexp(a, b[: len(a)]), b[len(a) :]])


def by_failures(limits: Iterable[int], free: int, parts: Iterable[Counts]) -> list[Floats]:
    """The sets by how many of `free` elements and the `parts` fail: one entry for each span that the
    rising `limits` mark off, from below the first to the last and above."""
    edges, by_failed = [-np.inf, *limits, np.inf], [ONE]
    for good, bad in parts:
        stay, move = [times(p, good) for p in by_failed], [times(p, bad) for p in by_failed]
        by_failed = [plus(a, b) for a, b in zip([*stay, ZERO], [ZERO, *move], strict=True)]
        if len(by_failed) > max(edges[-2], 0) + 1:  # the last entry takes all that are past every limit
            by_failed[-2:] = [plus(*by_failed[-2:])]
    n, ways = np.arange(free + 1), all_sets(free)
    return [
        reduce(
            plus,
            (
                times(p, np.where((low <= n + k) & (n + k < high), ways, -np.inf))
                for k, p in enumerate(by_failed)
            ),
        )
        for low, high in pairwise(edges)
    ]


def log_odds(holds: Floats, fails: Floats) -> Floats:
    size = max(len(holds), len(fails))
    holds, fails = (plus(p, np.full(size, -np.inf)) for p in (holds, fails))
    return holds - fails
