"""A tower's P(n) by the logic model, beside that of the real truss."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, ClassVar, ParamSpec, Protocol, cast

import numpy as np

from nnrel.core.errors import InputError, require_known
from nnrel.core.estimate import Estimate
from nnrel.core.observer import SILENT, Observer
from nnrel.core.result import Result
from nnrel.core.settings import Settings
from nnrel.core.signatures import spelt_out
from nnrel.driver.check import Check
from nnrel.driver.driver import Driver
from nnrel.driver.run import run_object
from nnrel.indices.curve import Curve
from nnrel.indices.estimates import Indices
from nnrel.objects import TechnicalObject
from nnrel.objects.truss import Truss
from nnrel.rules import at_load, rule_for


@dataclass(frozen=True, eq=False)
class TowerModel:
    """One view of the tower: `logic`, or a criterion of the truss.

    `critical_members` bring it down when lost alone. `power_ratio` is its power index over that of `logic`.
    """

    model: str
    evaluator: str
    trials: int | None
    indices: Indices
    power_ratio: Estimate
    curve: Curve
    critical_members: list[str]
    check: Check | None


@dataclass(frozen=True, eq=False)
class TowerComparison(Result):
    """`models` holds the logic model, the truss's rigidity, and last the truss by its own criterion."""

    command: ClassVar[str] = "tower_truss"
    name: str
    elements: int
    load: float | None
    seed: int
    models: list[TowerModel]


def _critical(obj: TechnicalObject) -> list[str]:
    size = len(obj.elements)
    holds = rule_for(obj).operable(np.eye(size + 1, size, dtype=bool))  # the last row is intact
    return [obj.ids[position] for position in np.flatnonzero(holds[-1] & ~holds[:-1])]


Keywords = ParamSpec("Keywords")


class _Comparing(Protocol[Keywords]):
    def __call__(
        self,
        tower: TechnicalObject,
        truss: Truss,
        observer: Observer = SILENT,
        *_: Keywords.args,
        **settings: Keywords.kwargs,
    ) -> TowerComparison: ...


def _with_keywords_of(settings: Callable[Keywords, Settings]) -> Callable[[Any], _Comparing[Keywords]]:
    return spelt_out(cast(type, settings))


@_with_keywords_of(Settings)
def compare_with_logic(
    tower: TechnicalObject, truss: Truss, *, observer: Observer = SILENT, **settings: Any
) -> TowerComparison:
    """P(n) of a tower and of the truss that `tower_truss` made of it.

    The logic model is counted exactly. `settings` are those of `nnrel.run`, and apply to the truss; the
    evaluator defaults to `sampled`. The `observer` is told of progress.

    >>> from nnrel import Tower
    >>> from nnrel.companions.trusses import tower_truss
    >>> tower = Tower(faces=3, lattice="rigid-cross", sections=1)
    >>> result = compare_with_logic(tower, tower_truss(tower, criterion="rigid"), evaluator="exact")
    >>> {model.model: float(model.curve.p[1]) for model in result.models}
    {'logic': 0.5, 'rigid': 1.0}
    """
    if not isinstance(truss, Truss) or tower.kind != "tower" or tower.ids != truss.ids:
        cause = f"{truss.title!r} is not the truss of the tower {tower.title!r}"
        raise InputError(cause, "Pass a tower, and the truss that tower_truss made of it.")
    require_known("setting", settings, Settings)
    if settings.get("evaluator", "auto") == "auto":
        settings["evaluator"] = "sampled"
    chosen = Settings(**settings)
    loaded = at_load(truss, chosen.load)
    rigid = truss.replace(criterion="rigid", name=f"{truss.title}, rigidity alone")
    views, runs = {"logic": tower, "rigid": rigid, truss.criterion: loaded}, {}
    for name, obj in reversed(views.items()):  # so that a refusal of the criterion comes at once
        own = replace(chosen, evaluator="exact") if obj is tower else chosen
        with closing(Driver(own, observer)) as driver:
            runs[name] = run_object(driver, obj)

    models, base = [], float(runs["logic"].indices.power)
    for name, obj in views.items():
        found, power = runs[name], runs[name].indices.power
        value, low, high = (part and part / base for part in (power.value, power.low, power.high))
        ratio = Estimate(value, low, high)
        view = name, found.evaluator, found.trials, found.indices, ratio, found.curve
        models.append(TowerModel(*view, _critical(obj), found.check))
    return TowerComparison(
        tower.title, len(tower.elements), loaded.nominal_load, chosen.seed, models, subjects=(tower, loaded)
    )
