"""The designer of trusses."""

from typing import cast

import numpy as np
import torch

from nnrel.core.errors import InputError
from nnrel.damage import damage_for
from nnrel.damage.worst import WorstDamage
from nnrel.decisions.collapse.problem import element_chances
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.proposal import Change, Proposal
from nnrel.decisions.design.sizing.areas import Allowance, resized
from nnrel.decisions.design.sizing.chance import for_chance
from nnrel.decisions.design.sizing.index import for_index
from nnrel.decisions.design.sizing.search import Design, Search
from nnrel.decisions.design.sizing.worst import for_worst_loss, for_worst_order
from nnrel.driver.driver import Driver
from nnrel.objects.truss import Truss
from nnrel.rules.truss.collapse import CollapseRule
from nnrel.rules.truss.system import TrussSystem

UNCHANGED = 1e-9
"""A size this close to 1 is the given one."""


def _require_plastic(truss: Truss) -> None:
    if truss.criterion != "plastic":
        why = "areas play no part" if truss.criterion == "rigid" else "it does not fail by plastic mechanisms"
        raise InputError(
            f"{truss.title!r} has the criterion {truss.criterion}, which cannot be sized, since {why}",
            f"Size it with `criterion: plastic`, and then judge that design as {truss.criterion}.",
        )


def _searched(search: Search, options: DesignOptions) -> Design:
    truss = search.truss
    if options.goal == "worst-loss":
        return for_worst_loss(search)
    if options.goal == "index":
        damage = damage_for(truss, search.seed, options.strategy)
        return for_worst_order(search) if isinstance(damage, WorstDamage) else for_index(search, damage)
    time = options.time_for(truss)
    chances = element_chances(truss, options.common and options.common[0], time)
    if not (truss.values.names or options.any_for(truss)):
        raise InputError(
            f"{truss.title!r} has no probabilities and no random values, so it has no chance of failure",
            "Give --failure-probability, or write a strength or a load factor as a law.",
        )
    return for_chance(search, chances, time or 0.0)


def size_truss(driver: Driver, obj: Truss, options: DesignOptions) -> Proposal:
    """New areas for the members of a plastic truss, within the volume and the least areas."""
    options.require_only(obj, "volume", "least_area")
    _require_plastic(obj)
    allowance = Allowance.of(obj, options.volume, options.least_area)
    if allowance.is_fixed:
        only = "The groups and the limits leave only one way to use the volume."
        found = Design(allowance.start(), not obj.values.unit_weights.any(), (only,))
    else:
        with torch.inference_mode(False):
            found = _searched(Search(driver, obj, allowance, options.search_seed), options)
    shares = np.where(np.abs(found.sizes - 1) < UNCHANGED, 1.0, found.sizes)[allowance.group]
    design = resized(obj, shares) if (shares != 1).any() else obj
    system = TrussSystem(design)
    if system.has_permanent and not CollapseRule(system).carries_permanent_loads():
        cause = f"no sizes were found at which {obj.title!r} carries its permanent loads"
        raise InputError(f"{cause} with a volume of {allowance.volume:g}", "Raise --volume.")
    before, after = (cast(list[float], truss.values.areas()[0].tolist()) for truss in (obj, design))
    areas = zip(obj.member_ids, before, after, strict=True)
    return Proposal(
        design,
        [Change(id, "resized", old, new) for id, old, new in areas if old != new],
        volume=design.volume,
        exhaustive=found.exhaustive,
        notes=found.notes,
        breach=allowance.breach,
    )
