"""The object's own failure steps on the damage of neural trials, found with less work than from nothing."""

from nnrel.arrays import Ints
from nnrel.objects import TechnicalObject
from nnrel.physics.rule import Rule


class Checker:
    """Gives what `rule.failure_steps` gives, whatever is claimed."""

    def __init__(self, obj: TechnicalObject, rule: Rule) -> None:
        self.obj, self.rule = obj, rule

    def failure_steps(self, orders: Ints, start: Ints, claimed: Ints, proof: object = None) -> Ints:
        return self.rule.confirm(orders, start, claimed)
