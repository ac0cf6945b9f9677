"""Exact curves by counting, where that is feasible."""

from nnrel.counting.base import Counter
from nnrel.counting.enumeration import MOST_ELEMENTS, Enumeration
from nnrel.objects import TechnicalObject
from nnrel.objects.kind import resolved
from nnrel.rules.rule import Rule

__all__ = ["Counter", "Enumeration", "counter_for", "require_countable"]

ALWAYS_ENUMERATE = 14


def counter_for(obj: TechnicalObject, rule: Rule) -> Counter:
    """The fastest method that applies. Raises `InputError` if none does."""
    size = len(obj.elements)
    if size <= ALWAYS_ENUMERATE:
        return Enumeration(rule, size)
    if obj.declaration.counter:
        return resolved(obj.declaration.counter)(obj)
    # These bring in SciPy and networkx, which takes longer than a small enumeration does.
    from nnrel.counting.frontier import FrontierCounter
    from nnrel.counting.tree import TreeCounter

    if rule.tree:
        return TreeCounter(rule.tree, size)
    if rule.graph and rule.two_way_paths:
        return FrontierCounter(rule.graph)
    return Enumeration(rule, size)


def require_countable(obj: TechnicalObject, rule: Rule, settled: int = 0) -> None:
    """Refuse with no verdict where only enumeration serves, and too many elements are not `settled`."""
    size = len(obj.elements) - settled
    if not (obj.declaration.counter or rule.tree or rule.graph) and size > MOST_ELEMENTS:
        Enumeration(rule, size)
