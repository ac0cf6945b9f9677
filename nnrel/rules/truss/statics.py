"""The rule of rigidity, and the choice of a rule by the truss's criterion."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from nnrel.core.arrays import Bools, Floats
from nnrel.core.errors import InputError, warn
from nnrel.objects.truss import Truss
from nnrel.objects.truss_checks import lacking
from nnrel.rules.programme import Programme
from nnrel.rules.rule import Rule, Weakness
from nnrel.rules.truss.base import TrussRule
from nnrel.rules.truss.collapse import CollapseRule
from nnrel.rules.truss.elastic import ElasticRule, RisingRule
from nnrel.rules.truss.linearity import warn_of_nonlinearity
from nnrel.rules.truss.plastic import PlasticRule
from nnrel.rules.truss.system import LARGEST_DENSE, SINGULAR, TrussSystem, name_nodes, system_of


class RigidRule(Rule):
    """No movement leaves all bars at their length and all tension-only members unstretched."""

    def __init__(self, system: TrussSystem) -> None:
        self.system = system
        self.seconds_per_verdict = (1e-5 if system.cables.any() else 4e-7) * system.members

    @cached_property
    def _self_stresses(self) -> Floats:
        return linalg.null_space(self.system.matrix.toarray(), rcond=SINGULAR / 2)

    def _full_rank(self, failed: Bools) -> Bools:
        system, counts = self.system, failed.sum(axis=1)
        spare = system.members - system.freedoms
        holds = counts <= spare
        if system.members > LARGEST_DENSE:
            holds[holds] = [not system.moving_axes(~row).any() for row in failed[holds]]
            return holds
        if self._self_stresses.shape[1] != spare:
            return np.zeros(len(failed), dtype=bool)
        # Members can go together if self-stress can put any forces in them: their rows are independent.
        for count in np.unique(counts[holds & (counts > 0)]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, 1 + len(alike) * count * spare // 4_000_000):
                lost = np.nonzero(failed[rows])[1].reshape(len(rows), count)
                holds[rows] = np.linalg.svd(self._self_stresses[lost], compute_uv=False)[:, -1] > SINGULAR
        return holds

    @cached_property
    def _prestress(self) -> Programme:
        """Its unknowns are the forces of a self-stress, and by how much each cable's exceeds the factor."""
        system, cables = self.system, np.flatnonzero(self.system.cables)
        picked = sparse.eye_array(system.members, format="csr")[cables]
        matrix = sparse.block_array([[system.matrix, None], [picked, -sparse.eye_array(len(cables))]])
        return Programme(matrix, np.repeat([0.0, 1.0], [system.freedoms, len(cables)]), system.truss.title)

    def _taut(self, working: Bools) -> bool:
        """No cable goes slack if a self-stress tensions them all."""
        upper, cables = np.where(working, np.inf, 0.0), working[self.system.cables]
        lower = np.append(-upper, np.where(cables, 0.0, -np.inf))
        return self._prestress.warm_limit(lower, np.append(upper, np.full(len(cables), np.inf))) > 0.5

    def operable(self, failed: Bools) -> Bools:
        working = self.system.working(failed)
        holds = self._full_rank(~working)
        if self.system.cables.any():
            holds[holds] = [self._taut(row) for row in working[holds]]
        return holds

    def weaknesses(self, failed: Bools) -> list[Weakness]:
        states = zip(self.operable(failed), self.system.working(failed), strict=True)
        return [
            Weakness("" if holds else f"{name_nodes(self.system.free_nodes(working), 8)} can move")
            for holds, working in states
        ]

    def shortfall(self) -> str:
        said = f"It is not rigid: {self.system.mechanism()}."
        if self.system.loads.any():
            said += " `criterion: plastic` asks only whether it carries its own load cases."
        return said


def rule_of(system: TrussSystem) -> Rule:
    """The rule of the truss's criterion."""
    truss = system.truss
    if truss.criterion == "rigid":
        return RigidRule(system)
    if (unknown := np.isnan(system.tension + system.compression)).any():
        raise lacking(truss, int(unknown.argmax()), "strength")
    rule: TrussRule
    if truss.criterion == "plastic":
        rule = PlasticRule(system) if system.demands.any() else CollapseRule(system)
    elif truss.criterion == "elastic" and system.demands.any() and not truss.deflection_limits:
        rule = ElasticRule(system)
    else:
        rule = RisingRule(system)
    if system.has_permanent and not truss.is_drawn and not rule.carries_permanent_loads():
        (weakness,) = rule.weaknesses(np.zeros((1, len(truss.ids)), bool))
        means = " at the means" * (truss.scatter is not None)
        cause = f"the intact {truss.title!r} cannot carry its permanent loads{means}"
        remedy = "Strengthen it there, or check `permanent`, `unit_weight` and their units."
        raise InputError(f"{cause}: {weakness.words.partition(': ')[2]}", remedy)
    return rule


def truss_rule(truss: Truss) -> Rule:
    """The truss's rule, with warnings about its geometry. A load of 100 % is the load cases as written."""
    system = system_of(truss)
    if not truss.is_drawn:
        if moving := system.nodes_of(system.intact_moving):
            warn(f"the intact {truss.title!r} is a mechanism: {name_nodes(moving)} can move")
        warn_of_nonlinearity(system)
    return rule_of(system)
