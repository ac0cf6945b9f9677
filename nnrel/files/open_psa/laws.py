"""The format's laws of failure and means of random deviates, on plain numbers.

Each raises `ValueError` with the cause where an argument is out of range.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np


def _positive(**values: float) -> None:
    for name, value in values.items():
        if value <= 0:
            raise ValueError(f"its {name.replace('_', ' ')} is {value:g}, and must be positive")


def _not_negative(**values: float) -> None:
    for name, value in values.items():
        if value < 0:
            raise ValueError(f"its {name.replace('_', ' ')} is {value:g}, and must not be negative")


def _probability(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value <= 1:
            raise ValueError(f"its {name.replace('_', ' ')} is {value:g}, outside 0 to 1")


def exponential(rate: float, time: float) -> float:
    _not_negative(failure_rate=rate, time=time)
    return -math.expm1(-rate * time)


def repairable(on_demand: float, rate: float, repair: float, time: float) -> float:
    """The format's GLM: from the chance of failure on demand towards rate / (rate + repair)."""
    _probability(chance_of_failure_on_demand=on_demand)
    _not_negative(failure_rate=rate, repair_rate=repair, time=time)
    both = rate + repair
    return on_demand * math.exp(-both * time) + (rate and rate / both * exponential(both, time))


def weibull(scale: float, shape: float, shift: float, time: float) -> float:
    _positive(scale=scale, shape=shape)
    _not_negative(time_shift=shift, time=time)
    if time <= shift:
        return 0.0
    return -math.expm1(-math.exp(min(shape * math.log((time - shift) / scale), 700)))


def tested(rate: float, interval: float, first: float, time: float) -> float:
    """Tested periodically and repaired at once. At the moment of a test, the chance just before it."""
    _positive(test_interval=interval)
    _not_negative(time_of_the_first_test=first)
    return exponential(rate, time if time <= first else (time - first) % interval or interval)


def tested_and_repaired(rate: float, repair: float, interval: float, first: float, time: float) -> float:
    return tested_fully(rate, 0, repair, interval, first, 0, 0, 1, 1, 0, time)


def tested_fully(
    rate: float,
    rate_in_test: float,
    repair: float,
    interval: float,
    first: float,
    harm: float,
    duration: float,
    available: float,
    coverage: float,
    bad_restart: float,
    time: float,
) -> float:
    """A Markov chain over five states: working, failed unseen, in repair, and working or failed in a test."""
    from scipy.linalg import expm

    _positive(test_interval=interval)
    _not_negative(failure_rate=rate, failure_rate_in_a_test=rate_in_test, repair_rate=repair)
    _not_negative(
        time_of_the_first_test=first, test_duration=duration, time_between_tests=interval - duration
    )
    _probability(chance_that_a_test_harms=harm, test_coverage=coverage, chance_of_a_bad_restart=bad_restart)
    if time <= first:
        return exponential(rate, time)
    working, failed, repairing, passing, failing = states = np.eye(5)
    restarted = (1 - bad_restart) * working + bad_restart * failed
    rates = np.array([rate * failed, 0 * failed, repair * restarted, rate_in_test * failing, 0 * failed])
    rates -= states * rates.sum(axis=1)
    begin = np.array([(1 - harm) * passing + harm * failing, failing, repairing, passing, failing])
    end = np.array([working, failed, repairing, working, coverage * repairing + (1 - coverage) * failed])

    def cycle(span: float) -> np.ndarray:
        test = begin @ expm(rates * min(span, duration))
        return test if span <= duration else test @ end @ expm(rates * (span - duration))

    cycles, rest = divmod(time - first, interval)
    state = (
        working
        @ expm(rates * first)
        @ np.linalg.matrix_power(cycle(interval) @ end, int(cycles))
        @ cycle(rest)
    )
    return float(np.clip(state @ (failed + repairing + failing + (not available) * passing), 0, 1))


def uniform_mean(low: float, high: float) -> float:
    _not_negative(width=high - low)
    return (low + high) / 2


def normal_mean(mean: float, deviation: float) -> float:
    _not_negative(standard_deviation=deviation)
    return mean


def lognormal_mean(mean: float, error_factor: float, level: float) -> float:
    _positive(mean=mean, error_factor=error_factor)
    _probability(confidence_level=level)
    return mean


def lognormal_mean_from_logs(mu: float, sigma: float) -> float:
    _not_negative(sigma=sigma)
    return math.exp(mu + sigma**2 / 2)


def gamma_mean(shape: float, scale: float) -> float:
    _positive(shape=shape, scale=scale)
    return shape * scale


def beta_mean(alpha: float, beta: float) -> float:
    _positive(alpha=alpha, beta=beta)
    return alpha / (alpha + beta)


def histogram_mean(start: float, *bins: float) -> float:
    """`bins` alternate between an upper bound and a weight."""
    spans, weights = list(pairwise((start, *bins[::2]))), bins[1::2]
    _positive(narrowest_bin=min(high - low for low, high in spans), total_weight=sum(weights))
    _not_negative(least_weight=min(weights))
    return sum(weight * sum(span) / 2 for span, weight in zip(spans, weights, strict=True)) / sum(weights)


ByCount = dict[int, Callable[..., float]]
"""A function for each number of arguments that is allowed. -1 stands for any from one up."""

LAWS: dict[str, ByCount] = {
    "exponential": {2: exponential, 4: repairable},
    "GLM": {4: repairable},
    "Weibull": {4: weibull},
    "periodic-test": {4: tested, 5: tested_and_repaired, 11: tested_fully},
}
DEVIATES: dict[str, ByCount] = {
    "uniform-deviate": {2: uniform_mean},
    "normal-deviate": {2: normal_mean},
    "lognormal-deviate": {2: lognormal_mean_from_logs, 3: lognormal_mean},
    "gamma-deviate": {2: gamma_mean},
    "beta-deviate": {2: beta_mean},
    "histogram": {-1: histogram_mean},
}
