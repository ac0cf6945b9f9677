"""Exact curves by counting, where that is feasible."""

from nnrel.objects import TechnicalObject
from nnrel.objects.machine import Machine
from nnrel.physics.counting.base import Counter, too_large
from nnrel.physics.counting.enumeration import MOST_ELEMENTS, Enumeration
from nnrel.physics.counting.frontier import FrontierCounter
from nnrel.physics.counting.schemes import SchemeCounter
from nnrel.physics.counting.tree import TreeCounter, visits
from nnrel.physics.flow import FlowRule
from nnrel.physics.logic import LogicRule
from nnrel.physics.rule import Rule

__all__ = ["Counter", "Enumeration", "counter_for"]

ALWAYS_ENUMERATE = 14
MOST_GATE_VISITS = 100_000


def counter_for(obj: TechnicalObject, rule: Rule) -> Counter:
    """The fastest method that applies. Raises `InputError` at once if none does."""
    size = len(obj.elements)
    if size <= ALWAYS_ENUMERATE:
        return Enumeration(rule, size)
    if isinstance(obj, Machine):
        return SchemeCounter(obj)
    if isinstance(rule, LogicRule):
        leaves = list(rule.tree.leaves())
        if len(leaves) == len(set(leaves)) or visits(rule.tree) <= MOST_GATE_VISITS:
            return TreeCounter(rule.tree, size)
        if size > MOST_ELEMENTS:
            raise too_large("too many elements stand in more than one place of the tree")
    if isinstance(rule, FlowRule) and rule.two_way_paths:
        return FrontierCounter(rule.graph)
    return Enumeration(rule, size)
