"""Exact curves by counting, where that is feasible."""

from nnrel.objects import TechnicalObject
from nnrel.objects.machine import Machine
from nnrel.physics.counting.base import Counter
from nnrel.physics.counting.enumeration import Enumeration
from nnrel.physics.flow import FlowRule
from nnrel.physics.logic import LogicRule
from nnrel.physics.rule import Rule

__all__ = ["Counter", "Enumeration", "counter_for"]

ALWAYS_ENUMERATE = 14


def counter_for(obj: TechnicalObject, rule: Rule) -> Counter:
    """The fastest method that applies. Raises `InputError` if none does."""
    size = len(obj.elements)
    if size <= ALWAYS_ENUMERATE:
        return Enumeration(rule, size)
    # These bring in SciPy and networkx, which takes longer than a small enumeration does.
    from nnrel.physics.counting.frontier import FrontierCounter
    from nnrel.physics.counting.schemes import SchemeCounter
    from nnrel.physics.counting.tree import TreeCounter

    if isinstance(obj, Machine):
        return SchemeCounter(obj)
    if isinstance(rule, LogicRule):
        return TreeCounter(rule.tree, size)
    if isinstance(rule, FlowRule) and rule.two_way_paths:
        return FrontierCounter(rule.graph)
    return Enumeration(rule, size)
