"""The command `outages`: how much is left after each single loss, each pair, or each given state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.core.errors import InputError, warn
from nnrel.core.losses import NO_LOSS, Loss, as_mask, as_positions
from nnrel.core.result import StudyResult
from nnrel.core.settings import Names, require
from nnrel.decisions.performance.evaluation import PerformanceCheck, check_of, measuring_evaluator
from nnrel.decisions.performance.states import (
    States,
    by_depth,
    each_state,
    measured,
    part_of_group,
    require_few,
)
from nnrel.driver.command import Study, StudyOptions, study_of_one
from nnrel.driver.driver import Driver
from nnrel.driver.outcomes import Fared, mean_of
from nnrel.evaluators import Evaluator
from nnrel.files.scenarios import read_scenarios
from nnrel.indices.sampling import INDEPENDENT
from nnrel.objects import TechnicalObject
from nnrel.rules.rule import Weakness

LISTED = 1000
MOST_IDS = 10_000
"""A row that stands for more elements of a recogniser lists its name in their place."""

DRAWS = 32


@dataclass(frozen=True, kw_only=True)
class OutagesOptions(StudyOptions):
    """How much is left after the loss of each element, the worst first, and what gives way.

    The default evaluator is the object's own rule, where it has one. Of a recogniser with too many elements,
    `trials` of them are measured, which its gradient picks.

    >>> import nnrel
    >>> found = nnrel.outages("bridge", depth=2)
    >>> found.tried, found.failing
    (15, 2)

    Parameters
    ----------
    depth
        Try every set of up to this many elements: 1 for N-1, and 2 for N-2 as well. Default: 1.
    failed
        Try the one state in which the elements with these ids have failed.
    scenarios
        Try one state for each row of this table, which lists the ids of its failed elements.
    by
        `type` tries each type or layer as a whole, and `bit` each bit position of a network's weights.
    rate
        With --by, let each element of a group fail with this probability, and give the mean over the trials.
    """

    heading = "Outages"

    depth: int | None = None
    failed: Names | None = None
    scenarios: str | PathLike[str] | None = None
    by: str | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require("depth", self.depth, 1, 64, whole=True)
        require("rate", self.rate, 0, 1)
        given = [name for name in ("failed", "scenarios", "by") if getattr(self, name) is not None]
        if len(given := ["depth"] * ((self.depth or 1) > 1) + given) > 1:
            raise InputError(f"{' and '.join(given)} each say which states to try", "Give one of them.")
        if self.rate is not None and self.by is None:
            raise InputError(
                "--rate is for the groups of --by", "Add --by type, or use `performance --rates`."
            )
        if self.scenarios is not None:
            if not isinstance(self.scenarios, str | PathLike):
                remedy = (
                    "Give the path of a table with a row of ids for each state, or one state as `failed`."
                )
                raise InputError(f"scenarios cannot be a {type(self.scenarios).__name__}", remedy)
            object.__setattr__(self, "scenarios", str(Path(self.scenarios)))


@dataclass(frozen=True)
class Outage:
    """One state. `name` is that of its scenario or group, and `limit` says what gives way in it.

    `shed` is a network's load that goes unserved. `redundancy` is a truss's L / (L - L damaged), for its
    limit load L, or None where the loss costs nothing. `sampled_performance` is by the object's own rule, in
    a neural study. Under a rate, `performance` is a mean within `low` and `high`, and `operable` says that
    every trial was.
    """

    elements: list[str]
    operable: bool
    performance: float
    shed: float | None
    limit: str | None
    name: str | None = None
    redundancy: float | None = None
    changed: float | None = None
    sampled_performance: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, eq=False)
class Outages(StudyResult):
    """The worst 1,000 of the states `tried`, of which `failing` are not operable. `to_frame` gives them all.

    `intact` is the performance with nothing failed, and `intact_operable` the verdict. The table is not
    `complete` where a gradient chose the elements to try. `giving_way` are those that limit the worst state.
    """

    command = "outages"

    name: str
    elements: int
    load: float | None
    evaluator: str
    trials: int | None
    seed: int
    intact: float
    intact_operable: bool
    outages: list[Outage]
    tried: int
    failing: int
    complete: bool
    check: PerformanceCheck | None
    giving_way: list[str]


def _given_states(obj: TechnicalObject, options: OutagesOptions) -> States | None:
    if options.failed is not None:
        return States([np.array(obj.positions_in(options.failed), np.int64)])
    if options.scenarios is not None:
        rows = read_scenarios(options.scenarios, obj)
        return States([np.array(sorted(set(row)), np.int64) for _, row in rows], [name for name, _ in rows])
    if options.by is not None:
        groups = obj.groups("type" if options.by == "layer" else options.by)
        return States(list(groups.values()), list(groups))
    return None


def _at_rate(driver: Driver, evaluator: Evaluator, states: States, rate: float) -> tuple[Fared, Floats]:
    """The mean of each group's trials, and its limits."""
    trials = range(driver.settings.trials or DRAWS)
    each = [
        driver.map(str(name), partial(part_of_group, group, rate), evaluator, trials)
        for name, group in zip(states.names or (), states.losses, strict=True)
    ]
    drawn = Fared.side_by_side(each)
    means = {key: values.mean(axis=0) for key, values in drawn.arrays().items()}
    limits = np.array(mean_of(drawn, INDEPENDENT, np.zeros(len(each), bool))[1:])
    return Fared.of_arrays(means | {"operable": drawn.operable.all(axis=0)}), limits


def _ids(obj: TechnicalObject, loss: Loss, name: str | None) -> list[str]:
    if name is not None and obj.is_recogniser and len(loss) > MOST_IDS:
        return [name]
    return [obj.ids[element] for element in as_positions(loss).tolist()]


def _columns(obj: TechnicalObject, found: Fared, intact: float, limits: Floats | None) -> dict[str, Any]:
    """The figures of every state, under the names of the fields of `Outage`."""
    cost = intact - found.performance
    columns = {
        "operable": found.operable,
        "performance": found.performance,
        "shed": obj.shed(found.performance),
        "changed": found.changed,
        "sampled_performance": found.physical,
    }
    if obj.declaration.has_reserve:
        costly = cost > (1e-4 if found.physical is not None else 1e-7) * intact
        columns["redundancy"] = np.where(costly, intact / np.where(costly, cost, 1), np.array(None))
    if limits is not None:
        columns["low"], columns["high"] = limits
    return {key: values for key, values in columns.items() if values is not None}


def _weaknesses(evaluator: Evaluator, losses: Sequence[Loss]) -> list[Weakness]:
    """They come from the object's rule, whatever the evaluator."""
    if evaluator.rule is None:
        return [Weakness()] * len(losses)
    return evaluator.rule.weaknesses(as_mask(losses, evaluator.size))


def list_outages(driver: Driver, obj: TechnicalObject, options: OutagesOptions) -> Outages:
    states, depth, limits = _given_states(obj, options), options.depth or 1, None
    if states is None and not obj.is_recogniser:
        require_few(obj, len(obj.elements), depth)
    evaluator = measuring_evaluator(driver, obj, models=1, trials=1)
    states = states or by_depth(evaluator, depth, options.trials)
    whole = measured(evaluator, [NO_LOSS])
    intact, method = float(whole.performance[0]), evaluator.name
    if options.rate is None:
        work = partial(each_state, states.losses)
        found = driver.map(obj.title, work, evaluator, range(len(states.losses)))
    else:
        found, limits = _at_rate(driver, evaluator, states, options.rate)
        if method == "exact":
            method = "sampled"
            warn("outages under --rate are not counted exactly, so their trials are sampled")
    order = np.lexsort((found.operable, found.performance.round(9))).tolist()
    names = [states.names[row] if states.names else None for row in order]
    every: dict[str, Any] = {
        "elements": [_ids(obj, states.losses[row], name) for row, name in zip(order, names, strict=True)]
    }
    every |= {key: values[order].tolist() for key, values in _columns(obj, found, intact, limits).items()}
    every |= {"name": names} if states.names else {}
    listed = [states.losses[row] for row in order[:LISTED]]
    weak = _weaknesses(evaluator, listed) if options.rate is None else [Weakness()] * len(listed)
    fields = [{key: column[row] for key, column in every.items()} for row in range(len(weak))]
    rows = [
        Outage(shed=row.pop("shed", None), limit=each.words or None, **row)
        for row, each in zip(fields, weak, strict=True)
    ]
    further = {key: column[LISTED:] for key, column in every.items()}
    return Outages(
        name=obj.title,
        elements=evaluator.size,
        load=obj.nominal_load,
        evaluator=method,
        trials=None if options.rate is None else options.trials or DRAWS,
        seed=options.seed,
        intact=intact,
        intact_operable=bool(whole.operable[0]),
        outages=rows,
        tried=len(order),
        failing=int((~found.operable).sum()),
        complete=states.complete,
        check=check_of(evaluator, found),
        giving_way=[obj.ids[element] for element in weak[0].elements],
        assumptions=_assumptions(obj),
        shown={"further": further} if len(order) > LISTED else {},
    )


def _assumptions(obj: TechnicalObject) -> list[str]:
    if obj.scatter is not None:
        return ["Every random value is at its mean, and nothing has corroded."]
    note = "The table holds for one trained network. Another seed trains another, and ranks it otherwise."
    return [note] if obj.is_recogniser and not obj.declaration.holds_code else []


def _with_states(study: Study) -> Study:
    options = study.options
    if isinstance(options, OutagesOptions) and options.scenarios is not None:
        states = [row for _, row in read_scenarios(options.scenarios, study.objects[0])]
        return study.with_fingerprint("scenarios", repr(states).encode())
    return study


outages = study_of_one(OutagesOptions, list_outages, prepare=_with_states, serves_sparse=True)
