"""Exact curves by counting, where that is feasible."""

from nnrel.counting.base import Counter
from nnrel.counting.enumeration import Enumeration
from nnrel.objects import TechnicalObject
from nnrel.objects.machine import Machine
from nnrel.rules.logic import LogicRule
from nnrel.rules.network.flow import FlowRule
from nnrel.rules.rule import Rule

__all__ = ["Counter", "Enumeration", "counter_for"]

ALWAYS_ENUMERATE = 14


def counter_for(obj: TechnicalObject, rule: Rule) -> Counter:
    """The fastest method that applies. Raises `InputError` if none does."""
    size = len(obj.elements)
    if size <= ALWAYS_ENUMERATE:
        return Enumeration(rule, size)
    # These bring in SciPy and networkx, which takes longer than a small enumeration does.
    from nnrel.counting.frontier import FrontierCounter
    from nnrel.counting.schemes import SchemeCounter
    from nnrel.counting.tree import TreeCounter

    if isinstance(obj, Machine):
        return SchemeCounter(obj)
    if isinstance(rule, LogicRule):
        return TreeCounter(rule.tree, size)
    if isinstance(rule, FlowRule) and rule.two_way_paths:
        return FrontierCounter(rule.graph)
    return Enumeration(rule, size)
