"""Maximum likelihood for a one-way chain whose state is seen at visits, or watched all the time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import warn
from nnrel.core.estimate import Z95

_REACH = 20.0
"""The search covers e^±20 of a rate of one per typical interval."""

_TERMS = 18
_LONGEST_SERIES = 100
_BLOCK = 2**19


def _powers(rates: np.ndarray, fastest: float, count: int) -> np.ndarray:
    """The first powers of the step matrix I + E / Λ."""
    step = (np.diag(rates, 1) + np.diag(fastest - np.append(rates, 0))) / fastest
    return np.array(list(accumulate([step] * (count - 1), np.matmul, initial=np.eye(len(step)))))


def _poisson(means: Floats, count: int) -> Floats:
    return np.cumprod(np.column_stack([np.exp(-means), means[:, None] / np.arange(1, count)]), axis=1)


def transitions(rates: np.ndarray, spans: Floats) -> np.ndarray:
    """exp(E·span) as `[span, from, to]`, for real or complex rates.

    With Λ the highest rate, it is a Poisson mixture of the powers of I + E / Λ. That series and the squarings
    add positive terms only, so the smallest probability keeps its digits.
    """
    size, fastest = len(rates) + 1, rates.real.max() + 1e-300
    halvings = np.maximum(np.frexp(fastest * spans)[1], 0)
    weights = _poisson(np.ldexp(fastest * spans, -halvings), size + _TERMS)
    matrices = np.tensordot(weights, _powers(rates, fastest, size + _TERMS), 1)
    states = np.arange(size)
    for done in range(halvings.max() + 1):
        # The diagonal is known, and setting it anew keeps rounding from doubling with each squaring.
        live = halvings >= done
        squared = matrices[live] @ matrices[live] if done else matrices
        elapsed = np.ldexp(spans[live], done - halvings[live])
        squared[:, states, states] = np.exp(-np.outer(elapsed, np.append(rates, 0)))
        matrices[live] = squared
    return matrices


@dataclass(frozen=True)
class Rate:
    """A rate with its 95 % interval. NaN stands for one of which the visits say nothing."""

    value: float
    low: float
    high: float


def exact_rates(before: Ints, after: Ints, spans: Floats, size: int) -> tuple[list[Rate], float]:
    """The rates and −2 log L, where each change of state is recorded at its moment.

    A rate is then the number of exits from its state over the time spent there. Its interval is that of the
    logarithm, or with no exit that of the profile likelihood, as for visits.
    """
    exits = np.bincount(before[after > before], minlength=size)[:-1].tolist()
    exposures = np.bincount(before, spans, minlength=size)[:-1].tolist()
    rates, deviance = [], 0.0
    for count, exposure in zip(exits, exposures, strict=True):
        if count:
            rate, spread = count / exposure, math.exp(Z95 / math.sqrt(count))
            rates.append(Rate(rate, rate / spread, rate * spread))
            deviance += 2 * count * (1 - math.log(rate))
        else:
            rates.append(Rate(0.0, 0.0, Z95**2 / 2 / exposure) if exposure else Rate(*[math.nan] * 3))
    return rates, deviance


class Likelihood:
    """The pairs of successive visits: the states at each, from 0, and the time between."""

    def __init__(self, before: Ints, after: Ints, spans: Floats, size: int) -> None:
        self.size, self.unit = size, float(np.median(spans))
        # Differences of dates are equal but for rounding.
        lengths = np.exp(np.log(spans / self.unit).round(11))
        self.spans, which = np.unique(lengths, return_inverse=True)
        shape = (len(self.spans), size, size)
        codes = np.ravel_multi_index((which, before, after), shape)
        distinct, self.pair, self.counts = np.unique(codes, return_inverse=True, return_counts=True)
        pairs = np.array(np.unravel_index(distinct, shape))
        self.which, self.before, self.after = pairs
        self.groups = {
            (i, j): np.flatnonzero((self.before == i) & (self.after == j))
            for i, j in np.unique(pairs[1:].T, axis=0).tolist()
        }
        state = np.arange(size - 1)[:, None]
        self.exits = ((self.before <= state) & (state < self.after)) @ self.counts
        self.stays = (self.after == state) @ self.counts
        shares = self.spans[self.which] * self.counts / (self.after - self.before + 1)
        self.exposure = ((self.before <= state) & (state <= self.after)) @ shares

    def rows(self, rates: np.ndarray) -> np.ndarray:
        """For each distinct pair, the probabilities of all later states."""
        step, rows = max(_BLOCK // self.size**2, 1), []
        for start in range(0, len(self.spans), step):
            block = slice(*np.searchsorted(self.which, [start, start + step]))
            matrices = transitions(rates, self.spans[start : start + step])
            rows.append(matrices[self.which[block] - start, self.before[block]])
        return np.concatenate(rows)

    def chances(self, rates: Sequence[Rate]) -> Floats:
        """For each pair as it was given, the probabilities of all later states at the fitted rates."""
        scaled = np.nan_to_num([rate.value * self.unit for rate in rates], posinf=math.exp(_REACH))
        return self.rows(scaled)[self.pair]

    def _deviances(self, logs: np.ndarray) -> np.ndarray:
        """−2 log L for each row of logarithms of the rates. The rows differ in their imaginary parts only."""
        rates = np.exp(logs)
        fastest = rates.real.max() + 1e-300
        longest = fastest * self.spans[-1]
        if longest > _LONGEST_SERIES:
            pairs = np.arange(len(self.after)), self.after
            return -2 * np.log([self.rows(each)[pairs] + 1e-280 for each in rates]) @ self.counts
        # Without squarings, only the entry that each pair saw need be summed.
        count = self.size + _TERMS + int(longest + 8 * math.sqrt(longest))
        powers, total = np.array([_powers(each, fastest, count) for each in rates]), np.zeros(len(logs))
        for (before, after), pairs_of in self.groups.items():
            weights = _poisson(fastest * self.spans[self.which[pairs_of]], count)
            entries = powers[:, :, before, after].T
            seen = weights @ entries.real + 1j * (weights @ entries.imag)
            total = total + self.counts[pairs_of] @ np.log(seen + 1e-280)
        return -2 * total

    def deviance(self, logs: Floats) -> float:
        """−2 log L at these logarithms of the rates."""
        return float(self._deviances(logs[None])[0].real)

    def slope(self, logs: Floats, free: Bools) -> Floats:
        """The gradient, by complex steps, which lose no digits."""
        return self._deviances(logs + 1e-20j * np.eye(len(logs))[free]).imag * 1e20

    def minimum(self, logs: Floats, free: Bools) -> Floats:
        from scipy.optimize import minimize

        if not free.any():
            return logs
        # In these units the curvature is about 1 along every axis.
        scale, found = np.sqrt(2.0 * self.exits[free]), logs.copy()

        def objective(x: Floats) -> tuple[float, Floats]:
            found[free] = x / scale
            return self.deviance(found), self.slope(found, free) / scale

        bounds = np.outer(scale, [-_REACH, _REACH])
        options = {"ftol": 1e-14, "gtol": 1e-7, "maxiter": 300}
        best = minimize(
            objective, logs[free] * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        if best.status == 1:
            warn("the fit had not settled after 300 steps: the visits may not tell the rates apart")
        found[free] = best.x / scale
        return found

    def _profile_end(self, logs: Floats, free: Bools, place: int) -> float:
        """The other end of the interval of a rate that is 0 or infinite, from the profile likelihood."""
        from scipy.optimize import brentq

        allowed = self.deviance(logs) + Z95**2

        def excess(log: float) -> float:
            return (
                self.deviance(self.minimum(np.where(np.arange(len(logs)) == place, log, logs), free))
                - allowed
            )

        inner = float(np.clip(logs[place], -_REACH, _REACH))
        outward, start = -math.copysign(2, inner), 0.0
        while excess(start) < 0:
            inner, start = start, start + outward
            if abs(start) > _REACH:
                return math.inf if outward > 0 else 0.0
        return math.exp(brentq(excess, inner, start, xtol=1e-5)) if excess(inner) < 0 else math.exp(inner)

    def _errors(self, logs: Floats, free: Bools) -> Mapping[int, float]:
        """Standard errors of the free logarithms, from the observed information."""
        steps = 1e-4 * np.eye(len(logs))[free]
        hessian = (
            np.array([self.slope(logs + step, free) - self.slope(logs - step, free) for step in steps]) / 2e-4
        )
        values, vectors = np.linalg.eigh((hessian + hessian.T).reshape(len(steps), len(steps)) / 4)
        errors = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-12)))
        return dict(zip(np.flatnonzero(free).tolist(), errors.tolist(), strict=True))

    def maximise(self) -> tuple[list[Rate], float, Floats]:
        """The rates, −2 log L, and the expected numbers of pairs as `[from, to]`."""
        free = self.exits > 0
        crude = np.log(np.maximum(self.exits, 1) / np.maximum(self.exposure, 1e-300))
        logs = self.minimum(np.where(free, np.clip(crude, -_REACH, _REACH), -700.0), free)
        # A state in which no interval ends may be best fitted as passed through at once.
        for place in np.flatnonzero(free & (self.stays == 0)).tolist():
            others = free & (np.arange(len(free)) != place)
            instant = self.minimum(np.where(others | ~free, logs, _REACH), others)
            if self.deviance(instant) <= self.deviance(logs) + 1e-6:
                logs, free = instant, others
        errors, rates = self._errors(logs, free), []
        for place, log in enumerate(logs.tolist()):
            if free[place]:
                half = Z95 * errors[place]
                ends = (math.exp(log - half), math.exp(log + half)) if half < _REACH else (0.0, math.inf)
                figures = (math.exp(log), *ends)
            elif self.exits[place]:
                figures = (math.inf, self._profile_end(logs, free, place), math.inf)
            elif self.stays[place]:
                figures = (0.0, 0.0, self._profile_end(logs, free, place))
            else:
                figures = (math.nan,) * 3
            rates.append(Rate(*(figure / self.unit for figure in figures)))
        expected = np.zeros((self.size, self.size))
        np.add.at(expected, self.before, self.rows(np.exp(logs)) * self.counts[:, None])
        return rates, max(float(self.deviance(logs)), 0.0) + 0.0, expected
