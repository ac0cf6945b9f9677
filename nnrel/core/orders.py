"""Damage orders as arrays, and the search for the failure that ends each."""

from collections.abc import Callable

import numpy as np

from nnrel.core.arrays import Bools, Ints


def ranks(orders: Ints, dtype: type = np.int64) -> Ints:
    """Each element's place in its trial's order. After n failures, `ranks(orders) < n` is the damage."""
    rank: Ints = np.empty(orders.shape, dtype)
    np.put_along_axis(rank, orders, np.arange(orders.shape[1], dtype=dtype), axis=1)
    return rank


def midway(low: Ints, high: Ints) -> Ints:
    return (low + high) // 2


def midway_from_pass(low: Ints, high: Ints) -> Ints:
    """The middle between the last count that a trial passed and the first that it failed."""
    return (low - 1 + high) // 2


def bisect(
    holds: Callable[[Ints, Ints], Bools], low: Ints, high: Ints, probe: Callable[[Ints, Ints], Ints] = midway
) -> Ints:
    """For each trial, the least n from `low` to `high` at which it fails. It is taken to fail at `high`.

    `holds(rows, n)` says whether the trials in `rows` survive their first `n` failures. `probe` chooses the
    next n to test from each trial's bounds.

    >>> bisect(lambda rows, n: n < np.array([3, 0])[rows], np.array([0, 0]), np.array([9, 9])).tolist()
    [3, 0]
    """
    low, high = low.copy(), high.copy()
    while (rows := np.flatnonzero(low < high)).size:
        n = probe(low[rows], high[rows])
        passed = holds(rows, n)
        low[rows[passed]], high[rows[~passed]] = n[passed] + 1, n[~passed]
    return high
