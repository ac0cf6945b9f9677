"""Load stabilisation: after each failure, the highest load at which the power index still holds."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from nnrel.core.arrays import Ints
from nnrel.core.conditions import Conditions
from nnrel.core.errors import InputError, LoadTooLow, warn
from nnrel.core.estimate import Z95, Estimate
from nnrel.core.result import StudyResult
from nnrel.core.settings import listed, numbers, require
from nnrel.damage import RandomDamage
from nnrel.damage.ageing import Ageing, in_order_of
from nnrel.damage.orders import Stream, permutations
from nnrel.driver.check import Check, check_of
from nnrel.driver.command import StudyOptions, study_of_one
from nnrel.driver.driver import Driver
from nnrel.driver.precision import with_fine_stride
from nnrel.driver.run import damage_to
from nnrel.driver.trials import Trials
from nnrel.evaluators import Evaluator
from nnrel.indices.estimates import power_of_steps
from nnrel.indices.formulas import power
from nnrel.objects import TechnicalObject

MOST_RUNGS = 10_000
DEFAULT_RUNGS = 20

SCALED_DRAWS = "A trial keeps its drawn values down the ladder, which scales a random load in proportion."


@dataclass(frozen=True, kw_only=True)
class StabiliseOptions(StudyOptions):
    """After each failure, the highest load at which the power index holds.

    Parameters
    ----------
    step
        The distance between loads, counted down from the nominal one. Default: 1 for a small whole load on
        whole capacities, else a twentieth of the load.
    ladder
        The loads themselves, as in 6,4,3,1. It must hold the nominal load.
    damage
        The elements that fail, in order, as ID,ID. Default: a random order from the seed.
    ageing
        Let the elements fail in the order of their drawn lives.
    tolerance
        How far under the target an index may be. Default: one standard error of the target.
    """

    heading = "Stabilising"
    step: float | None = None
    ladder: str | Sequence[float] | None = None
    damage: str | Sequence[str] | None = None
    ageing: bool = False
    tolerance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require("tolerance", self.tolerance, 0, 1)
        if self.step is not None and not 0 < self.step < math.inf:
            raise InputError(f"the step cannot be {self.step}", "Give a positive number.")
        if self.step is not None and self.ladder is not None:
            raise InputError("step and ladder exclude each other", "Give one of them.")
        if self.damage is not None and self.ageing:
            raise InputError("damage and ageing exclude each other", "Give one of them.")


@dataclass(frozen=True)
class Step:
    """The state after one more failure. `load` and `index` are None where no load holds the target."""

    failed: str
    time: float | None
    load: float | None
    index: float | None
    index_low: float | None
    index_high: float | None
    index_at_nominal: float | None
    index_at_nominal_low: float | None
    index_at_nominal_high: float | None
    sampled_index: float | None


@dataclass(frozen=True, eq=False)
class Stabilisation(StudyResult):
    """`target` is K0, the intact object's power index at its nominal load. `stopped` says why it ends."""

    command = "stabilise"
    name: str
    evaluator: str
    trials: int | None
    seed: int
    nominal_load: float
    ladder: list[float]
    target: float
    target_low: float | None
    target_high: float | None
    tolerance: float
    steps: list[Step]
    stopped: str
    check: Check | None


def _ladder(obj: TechnicalObject, nominal: float, options: StabiliseOptions) -> list[float]:
    """The loads from the nominal one down."""
    least = obj.least_load
    if options.ladder is not None:
        loads = numbers("ladder", options.ladder)
        if not any(math.isclose(load, nominal) for load in loads):
            raise InputError(
                f"the ladder misses the nominal load of {nominal:g}", "Add it, or change --load."
            )
        if min(loads) <= 0:
            raise InputError(f"the ladder holds a load of {min(loads):g}", "Give positive loads.")
        if min(loads) < least:
            raise InputError(f"the ladder holds a load of {min(loads):g}", f"Give at least {least:g}.")
        return [nominal, *sorted({load for load in loads if load < nominal * (1 - 1e-9)}, reverse=True)]
    whole, count = obj.takes_whole_steps(DEFAULT_RUNGS), math.ceil(nominal / DEFAULT_RUNGS)
    step = options.step or (float(count) if whole else nominal / DEFAULT_RUNGS)
    if obj.whole_loads and step % 1:
        raise InputError(
            f"the load of {obj.title!r} is a count, so {step:g} is no step", "Give a whole number."
        )
    if step > nominal * (1 + 1e-9):
        cause = f"a ladder with a step of {step:g} misses the nominal load of {nominal:g}"
        raise InputError(cause, "Give a step that is no larger than the load.")
    if nominal / step > MOST_RUNGS:
        raise InputError(f"the ladder would have over {MOST_RUNGS:,} loads", "Give a larger step.")
    rungs = (float(f"{nominal - rung * step:.12g}") for rung in range(1, math.ceil(nominal / step - 1e-9)))
    return [nominal, *(load for load in rungs if load >= least)]


def _history(
    obj: TechnicalObject, seed: int, options: StabiliseOptions
) -> tuple[list[int], list[float] | None]:
    """The elements that fail, and with ageing the times when they do."""
    if options.ageing:
        lives = Ageing(obj, seed).lives(np.arange(1), Stream.HISTORY)
        return in_order_of(lives, seed, np.arange(1), Stream.HISTORY)[0].tolist(), sorted(lives[0].tolist())
    if options.damage is None:
        return permutations(seed, Stream.HISTORY, np.arange(1), len(obj.elements))[0].tolist(), None
    order = obj.positions(listed(options.damage, obj.ids))
    if not order:
        raise InputError("the damage names no element", "Give ids, as in a,b.")
    for place, element in enumerate(order):
        if element in order[:place]:
            raise InputError(f"the damage names {obj.ids[element]!r} twice", "An element fails only once.")
    return order, None


class _AtShareOfLoad(RandomDamage):
    """A random load keeps its draws down the ladder, in proportion. A truss's load scales its own anyway."""

    def __init__(self, obj: TechnicalObject, seed: int, share: float) -> None:
        super().__init__(obj, seed)
        self.share = share

    def conditions(self, trials: Ints) -> Conditions | None:
        drawn = super().conditions(trials)
        if drawn is None or "load" not in drawn.values:
            return drawn
        return Conditions({**drawn.values, "load": self.share * drawn.values["load"]})


def _at_load(driver: Driver, first: Evaluator, load: float) -> Evaluator:
    """The lower load is a plain number, but its model must take the trials' drawn ones, as the first does."""
    model = first.description().get("name") if first.obj.scatter else None
    lower = driver.evaluator(first.obj.replace(load=load), None, model=model or driver.settings.model)
    return lower.with_stride(first.sampling.stride)


def _first_holding(holds: Callable[[int], bool], rung: int, rungs: int, monotone: bool) -> int | None:
    """Where the index does not fall with the load, stride down the ladder and then bisect."""
    if not monotone:
        return next(filter(holds, range(rung, rungs)), None)
    fails, stride = rung - 1, 1
    while not holds(rung):
        if rung == rungs - 1:
            return None
        fails, rung, stride = rung, min(rung + stride, rungs - 1), 2 * stride
    return rung - bisect_left(range(rung - 1, fails, -1), True, key=lambda higher: not holds(higher))


def stabilise_load(driver: Driver, obj: TechnicalObject, options: StabiliseOptions) -> Stabilisation:
    if (nominal := obj.nominal_load) is None:
        raise obj.no_load()
    ladder, (order, times) = _ladder(obj, nominal, options), _history(obj, driver.settings.seed, options)
    runs: list[Trials] = []

    at_random = damage_to(driver, obj, "random")
    usual = driver.evaluator(obj)
    first = with_fine_stride(driver, usual, at_random, "intact")
    refined = "" if first is usual else f"-stride-{first.sampling.stride}"  # Such trials are stored apart.

    @cache
    def evaluator(rung: int) -> Evaluator:
        return _at_load(driver, first, ladder[rung]) if rung else first

    monotone = first.monotone

    @cache
    def index(failures: int, rung: int) -> tuple[Estimate, float | None]:
        label = f"{failures} failed, load {ladder[rung]:g}"
        task = f"failed-{failures}-rung-{rung}{refined}" if failures or refined else None
        damage = _AtShareOfLoad(obj, driver.settings.seed, ladder[rung] / nominal).after(order[:failures])
        if counter := evaluator(rung).counter(damage):
            return Estimate.exact(power(counter.curve(damage.failed))), None
        runs.append(run := driver.trials(label, evaluator(rung).after(damage.failed), damage, task=task))
        by_rule = None if run.physical is None else float(power_of_steps(run.physical, run.left))
        return power_of_steps(run.steps, run.left, evaluator(rung).sampling, run.physical), by_rule

    target = index(0, 0)[0]
    if not float(target):
        raise InputError(
            f"{obj.title!r} cannot carry {nominal:g} when intact, so there is no index to hold",
            "Lower --load.",
        )
    noise = target.half_width - first.sampling.doubt / len(obj.elements)
    tolerance = max(noise, 0) / Z95 if options.tolerance is None else options.tolerance

    def holds(failures: int, rung: int) -> bool:
        try:
            value = float(index(failures, rung)[0]) if rung < len(ladder) else 0.0
        except LoadTooLow as error:
            warn(f"the ladder ends above the load {ladder[rung]:g}: {error.cause}")
            del ladder[rung:]
            return False
        return value >= max(float(target) - tolerance - 1e-9, 1e-12)

    # Each failure takes some two indices, and the loop seldom lasts past twice a trial's length.
    length = min(len(order), math.ceil(2 * float(target) * len(obj.elements)))
    driver.announce(2 * length * driver.settings.trial_count, again=True)
    steps, rung = [], 0
    stopped = "every element has failed" if options.damage is None else "the given damage is used up"
    for failures, element in enumerate(order, 1):
        chosen = _first_holding(partial(holds, failures), rung, len(ladder), monotone)
        at_nominal = index(failures, 0)[0]
        held, sampled = (Estimate.undefined(""), None) if chosen is None else index(failures, chosen)
        load, time = None if chosen is None else ladder[chosen], times[failures - 1] if times else None
        values = (held.value, held.low, held.high, at_nominal.value, at_nominal.low, at_nominal.high)
        steps.append(Step(obj.ids[element], time, load, *values, sampled))
        if chosen is None:
            lowest = float(index(failures, len(ladder) - 1)[0])
            stopped = f"no load holds the target: at the lowest, {ladder[-1]:g}, the index is {lowest:.4g}"
            break
        rung = chosen
    driver.stride = first.sampling.stride
    return Stabilisation(
        name=obj.title,
        evaluator=first.name,
        trials=driver.settings.trial_count if runs else None,
        seed=driver.settings.seed,
        nominal_load=nominal,
        ladder=ladder,
        target=float(target),
        target_low=target.low,
        target_high=target.high,
        tolerance=tolerance,
        steps=steps,
        stopped=stopped,
        check=check_of(first, runs),
        assumptions=[] if obj.scatter is None else [SCALED_DRAWS],
    )


stabilise = study_of_one(
    StabiliseOptions,
    stabilise_load,
    not_monotone="Each index starts from the damage so far, and every load from the current one down is "
    "tried in turn. The load is never raised again, although a further failure may allow that.",
)
