"""A kind of object in one file: a cable that holds while enough of its strands do."""

from nnrel import objects
from nnrel.objects.base import Traits
from nnrel.rules import Rule


class CableRule(Rule):
    def __init__(self, cable):
        self.spare = cable.strands - cable.needed

    def operable(self, failed):  # failed[trial, element]
        return failed.sum(axis=1) <= self.spare


class Cable(objects.TechnicalObject):
    kind = "cable"
    declaration = objects.Kind(rule=CableRule)

    strands: int
    needed: int

    def _members(self):
        return [(f"strand {number}", Traits()) for number in range(1, self.strands + 1)]


objects.KINDS["cable"] = Cable
