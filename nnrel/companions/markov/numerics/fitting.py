"""Rates of deterioration from repeated inspections."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Literal

import numpy as np

from nnrel.companions.figures import Figures, numbers, words
from nnrel.companions.markov.likelihood import Likelihood, Rate, exact_rates
from nnrel.companions.markov.misfit import GoodnessOfFit, goodness_of_fit
from nnrel.companions.records import LeftOut, state_labels, warn_of_twins
from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.errors import InputError, warn
from nnrel.core.result import Result
from nnrel.core.settings import require_choice

Rule = Literal["restart", "stop"]
Scale = str | Iterable[str | float]
"""States from the best to the worst, as a list or as text such as "good,fair,poor"."""

MOST_STATES = 20
FEWEST_CHANGES = 5
"""Fewer visits may all find a change by chance."""
RULES = {
    "restart": "the interval with the repair is left out, and the history starts again from the better state",
    "stop": "the history ends at the last visit before its first repair",
}


@dataclass(frozen=True)
class Repair:
    """An improvement, seen at the visit at `time`."""

    id: str
    time: float
    before: str
    after: str


@dataclass(frozen=True, eq=False)
class FittedRates(Result):
    """`rates[i]` leads from `states[i]` to the next, and has the 95 % interval `rate_intervals[i]`.

    A rate is NaN if no visit bears on it and infinite if its state is always skipped; in JSON both are
    null. `observed` and `expected` count the `intervals` between visits as `[from, to]`, and
    `goodness_of_fit` tells whether they agree.
    """

    command: ClassVar[str] = "markov_fit"
    rates: list[float]
    rate_intervals: list[tuple[float, float]]
    minus_2_log_likelihood: float
    states: list[str]
    elements: int
    visits: int
    intervals: int
    seen_once: int
    repeated_visits: int
    repair_rule: str
    repairs: list[Repair]
    observed: Ints
    expected: Floats
    left_out: list[LeftOut]
    goodness_of_fit: GoodnessOfFit | None = None
    exact_times: bool = False


def _scale(labels: Sequence[str], given: Any) -> list[str]:
    """The states from the best to the worst. A fault of one visit has its position as the `path`."""
    remedy = "List the states from the best to the worst, as in --states good,fair,poor."
    if given is not None:
        typed = given.split(",") if isinstance(given, str) and "," in given else words(given)
        scale = state_labels([str(state) for state in typed])
        if len(set(scale)) != len(scale) or not 2 <= len(scale) <= MOST_STATES:
            raise InputError(f"the scale needs from 2 to {MOST_STATES} different states", remedy)
    else:
        for label in dict.fromkeys(labels):
            if not label.isdecimal() or int(label) > MOST_STATES:
                cause = f"the state {label!r} is not a whole number up to {MOST_STATES}"
                raise InputError(cause, remedy, path=(labels.index(label),))
        seen = {int(label) for label in labels}
        scale = [str(state) for state in range(min(*seen, 1), max(*seen, 2) + 1)]
    known = {state.casefold() for state in scale}
    for label in dict.fromkeys(labels):
        if label.casefold() not in known:
            cause = f"the state {label!r} is not among {', '.join(scale)}"
            raise InputError(cause, "Add it to --states, or correct it.", path=(labels.index(label),))
    return scale


def _warn_of_extremes(rates: Sequence[Rate], scale: Sequence[str]) -> None:
    if unseen := [state for rate, state in zip(rates, scale, strict=False) if math.isnan(rate.value)]:
        warn(f"no interval between visits touches state(s) {', '.join(unseen)}, whose rates stay unknown")
    for rate, (state, later) in zip(rates, pairwise(scale), strict=True):
        about = f"the rate from {state} to {later}"
        if math.isinf(rate.value):
            warn(f"no element is seen to stay in state {state}, so {about} has only a lower bound")
        elif rate.value == 0:
            warn(f"no element is seen to leave state {state}, so {about} has only an upper bound")
        elif math.isinf(rate.high):
            warn(f"the visits do not determine {about}. Merge state {state} with a neighbour.")


def _warn_of_changes(before: Ints, after: Ints, is_last: Bools, size: int) -> None:
    """A log of changes has no visit that finds the state as it was, except the last, at which it ends."""
    moved, can_move = after > before, before < size - 1
    inner = can_move & ~is_last
    if moved[can_move].all():
        finding = "every visit is a change of state"
    elif inner.sum() >= FEWEST_CHANGES and moved[inner].all() and (after - before).max() == 1:
        finding = "every visit but an element's last is a change of state"
    else:
        return
    warn(
        f"{finding}. If the times are the moments at which the states changed, give --exact-times "
        "(exact_times=True): read as inspections, they give wrong rates."
    )


def _warn_of_misfit(goodness: GoodnessOfFit | None) -> None:
    if goodness and goodness.fits is False:
        seen = "; ".join(map(str, goodness.worst))
        warn(f"{goodness.verdict}: {seen}. The rates are rough averages, and their intervals too narrow.")


def fit(
    ids: Iterable[object],
    times: Figures,
    states: Iterable[object],
    *,
    scale: Scale | None = None,
    repairs: Rule = "restart",
    exact_times: bool = False,
) -> FittedRates:
    """Maximum-likelihood rates of a one-way chain, from the element, time and state of each visit.

    Visits may come in any order, and states may be skipped between them. `scale` lists the states from
    the best to the worst; the default is 1, 2, ... An improvement is a repair: see `RULES`.

    With `exact_times`, each time is the moment at which the element entered that state. A row that repeats
    the state says that it had not changed by then.

    >>> round(fit("aabb", [0, 1, 0, 1], [1, 1, 1, 2]).rates[0], 6)  # ln 2
    0.693147
    """
    require_choice("rule for repairs", repairs, tuple(RULES))
    names, labels = [str(id) for id in ids], state_labels([str(state) for state in states])
    moments = numbers(times, "a time", signed=True)
    if not len(names) == len(moments) == len(labels):
        cause = f"there are {len(names)} ids, {len(moments)} times and {len(labels)} states"
        raise InputError(cause, "Give one of each for every visit.")
    warn_of_twins(names)
    order = _scale(labels, scale)
    place = {state.casefold(): position for position, state in enumerate(order)}
    element = np.unique(names, return_inverse=True)[1]
    visit = np.lexsort((moments, element))
    element, moments = element[visit], moments[visit]
    state = np.array([place[label.casefold()] for label in labels])[visit]

    same, spans, change = np.diff(element) == 0, np.diff(moments), np.diff(state)
    for pair in np.flatnonzero(same & (spans == 0) & (change != 0)):
        cause = f"{names[visit[pair]]!r} is in both states {order[state[pair]]} and {order[state[pair + 1]]}"
        remedy = "Correct one, give finer times, or give each element its own id."
        raise InputError(f"{cause} at time {moments[pair]:.8g}", remedy, path=(int(visit[pair + 1]),))
    repeated, improved = same & (spans == 0), same & (change < 0)
    used = same & ~repeated & ~improved
    if repairs == "stop":
        so_far = np.append(0, np.cumsum(improved))
        used &= (so_far == so_far[np.searchsorted(element, element)])[1:]
    found = [
        Repair(names[visit[pair]], float(moments[pair + 1]), order[state[pair]], order[state[pair + 1]])
        for pair in np.flatnonzero(improved)
    ]
    if repeated.any():
        warn(f"{repeated.sum():,} visit(s) repeat another of the same element and time, and count once")
    if found:
        warn(f"{len(found):,} improvement(s) between visits are taken as repairs: {RULES[repairs]}")
    reverse = f"If the best state is {order[-1]}, give --states {','.join(reversed(order))}."
    if len(found) > (same & (change > 0)).sum():
        warn(f"states improve more often than they worsen. {reverse}")
    if not (used & (state[:-1] < len(order) - 1)).any():
        cause = "no element is seen at two times, in a state that can worsen and with no repair between"
        raise InputError(cause, "Check the ids and times. For single inspections use `nnrel markov life`.")

    before, after = state[:-1][used], state[1:][used]
    observed = np.zeros((len(order), len(order)), dtype=np.int64)
    np.add.at(observed, (before, after), 1)
    if exact_times:
        for pair in np.flatnonzero(used & (change > 1)):
            cause = f"{names[visit[pair]]!r} goes from state {order[state[pair]]} to {order[state[pair + 1]]}"
            remedy = "Give a row for each state that it entered, or leave out --exact-times."
            raise InputError(f"{cause} at once", remedy, path=(int(visit[pair + 1]),))
        rates, deviance = exact_rates(before, after, spans[used], len(order))
        # These rates expect just the moves that were seen, so the counts cannot test them.
        expected, goodness = observed.astype(float), None
    else:
        entered = np.maximum.accumulate(
            np.where(np.append(True, ~same | (change != 0)), np.arange(len(state)), 0)
        )
        stayed = (moments - moments[entered])[:-1][used]
        _warn_of_changes(before, after, np.append(~same[1:], True)[used], len(order))
        likelihood = Likelihood(before, after, spans[used], len(order))
        rates, deviance, expected = likelihood.maximise()
        goodness = goodness_of_fit(before, after, spans[used], stayed, likelihood.chances(rates), order)
    _warn_of_extremes(rates, order)
    _warn_of_misfit(goodness)
    return FittedRates(
        rates=[rate.value for rate in rates],
        rate_intervals=[(rate.low, rate.high) for rate in rates],
        minus_2_log_likelihood=deviance,
        states=order,
        elements=int(element[-1]) + 1,
        visits=len(names),
        intervals=int(used.sum()),
        seen_once=int((np.bincount(element[np.append(True, ~repeated)]) == 1).sum()),
        repeated_visits=int(repeated.sum()),
        repair_rule=repairs,
        repairs=found,
        observed=observed,
        expected=expected,
        left_out=[],
        goodness_of_fit=goodness,
        exact_times=bool(exact_times),
    )
