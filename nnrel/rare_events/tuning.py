"""Cross-entropy tuning: the mixture is fitted to weighted draws that failed, whichever cut sets they hold."""

import numpy as np

from nnrel.core.arrays import Bools, Floats
from nnrel.counting.chances import log_sum, shares_of
from nnrel.rare_events.cuts import CELLS
from nnrel.rare_events.mixture import families
from nnrel.rare_events.tally import Failures, Tally

MOST_STATES = 4000
FLATTENING = 0.5
FAILURES_PER_PRODUCT, MOST_PRODUCTS = 60, 12


class Tuning:
    """The failures of all pilots. A pilot counts for as much as the effective failures that it had."""

    def __init__(self, size: int) -> None:
        self._failures = Failures(size)
        self._effective = 0.0
        self._unexplained, self._seen = np.zeros(size), 0.0

    def add_unexplained(self, states: Bools, logs: Floats) -> None:
        """Failures with no known cut set. A few are far heavier than the rest, so weights are flattened."""
        if len(states):
            flat = Tally(logs := FLATTENING * logs, len(logs))
            self._unexplained += flat.effective * shares_of(logs) @ states
            self._seen += flat.effective

    def add(self, states: Bools, pilot: Tally) -> None:
        if len(states):
            # One very heavy draw would be all that the fit sees, so weights are cut off.
            logs = np.minimum(pilot.logs - log_sum(pilot.logs), -np.log(len(states)) / 2)
            self._failures.add(states, logs - log_sum(logs) + np.log(pilot.effective))
            self._effective += pilot.effective

    @property
    def suffices(self) -> bool:
        return self._effective >= 5

    def _states(self) -> Bools:
        """States of equal weight, in an order that mixes the pilots."""
        failures = self._failures
        count = min(MOST_STATES, 2 * len(failures), max(CELLS // failures.size, 1))
        places = (np.arange(1, count + 1) * (5**0.5 - 1) / 2) % 1
        return failures.states(np.searchsorted(np.cumsum(failures.shares)[:-1], places))

    def products(self, q: Floats) -> tuple[Floats, Floats]:
        """Rows of probabilities that draw states like the failures, and their shares."""
        states = self._states()
        count = min(int(self._effective / max(FAILURES_PER_PRODUCT, len(q) / 2)), MOST_PRODUCTS)
        raised, shares = families(states, 0 * q, max(count, 1))
        if self._seen:  # Several parts would each learn one of those by heart, so they share one.
            raised, shares = np.vstack([raised, self._unexplained / self._seen]), np.append(shares / 2, 0.5)
        return np.clip(raised, q, np.maximum(q, 0.999)), shares
