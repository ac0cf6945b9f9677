"""An object in words: what it is, when it is operable, and what its model takes for granted."""

from collections import Counter
from typing import Any

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.objects import TechnicalObject
from nnrel.objects.kind import resolved


def counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' * (count != 1)}"


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


class Words:
    """Plain words that suit any object. A kind declares a subclass to say more."""

    def __init__(self, obj: Any) -> None:
        self.obj = obj

    def what(self) -> str:
        """Sentences on what the object is, and what can fail in it."""
        return f"An object of kind {self.obj.kind}. What can fail: {few(self.obj.ids, 6)}."

    def condition(self, record: Json) -> str:
        """The end of the sentence "The object is operable while ...". `record` is a result's JSON."""
        return "its own rule says so"

    def performance(self) -> tuple[str, str]:
        """What its performance is: a label for an axis or a column, and a sentence that defines it."""
        return "performance", "It is 1 while the object is operable, and otherwise 0."

    def assumed(self) -> list[str]:
        """What its rule takes for granted."""
        return []

    def tree_key(self) -> str:
        """How to read the drawing of its tree, if it has one."""
        return "A gate holds while that many of its branches do."


def _words(obj: TechnicalObject) -> Words:
    return resolved(obj.declaration.words)(obj)


def performance_of(obj: TechnicalObject) -> tuple[str, str]:
    return _words(obj).performance()


def described(obj: TechnicalObject) -> str:
    return f"{_words(obj).what()} These are its N = {len(obj.ids):,} elements."


def operable(obj: TechnicalObject, record: Json | None = None) -> str:
    return f"The object is operable while {_words(obj).condition(record or {})}."


def assumed(obj: TechnicalObject) -> list[str]:
    return _words(obj).assumed()


class LogicWords(Words):
    def assumed(self) -> list[str]:
        return [
            "Only logic counts: a failure puts no load on the others. An element in several places is one."
        ]


class BlocksWords(LogicWords):
    def what(self) -> str:
        gates = counted(len(self.obj.tree().gates()), "gate")
        return f"A block diagram or fault tree of {gates}. What can fail: its blocks, or basic events."

    def condition(self, record: Json) -> str:
        return (
            "its top gate holds. A gate holds while enough of its branches do: all, one, or a given number. "
            "For a fault tree, that is while the top event has not occurred"
        )

    def tree_key(self) -> str:
        return super().tree_key() + " In a fault tree, “all” is OR and “1 of” is AND." * bool(self.obj.named)


class MachineWords(LogicWords):
    def what(self) -> str:
        return "A machine, as a tree of assemblies. What can fail: its parts."

    def condition(self, record: Json) -> str:
        return (
            "it has reached none of its limit-state schemes. A scheme says how many spent parts of each type "
            "end the life of an assembly"
        )

    def tree_key(self) -> str:
        return "In brackets: how many spent parts of each type end the assembly's life."


class TowerWords(Words):
    def what(self) -> str:
        kinds = Counter(map(str, self.obj.section_types))
        stack = listed([counted(count, f"{kind} section") for kind, count in kinds.items()])
        return (
            f"A lattice tower of {stack}. What can fail: its upright chords, level struts and slanting "
            "braces."
        )

    def condition(self, record: Json) -> str:
        return "every section stands, by the published logic of its lattice"

    def assumed(self) -> list[str]:
        return ["This is a model of logic, with no geometry and no load. The real truss may stand much more."]


class FunctionWords(Words):
    def what(self) -> str:
        return (
            f"An object that is known only through the Python function {self.obj.function}(). "
            f"What can fail: {few(self.obj.ids, 6)}."
        )

    def condition(self, record: Json) -> str:
        load = "" if self.obj.load is None else f" at load {self.obj.load:g}"
        answer = "true" if self.obj.needs is None else f"at least {self.obj.needs:g}"
        return f"{self.obj.function}() returns {answer} for the set of failed elements{load}"

    def performance(self) -> tuple[str, str]:
        if self.obj.needs is None:
            return super().performance()
        return "performance", f"It is the number that {self.obj.function}() returns."

    def assumed(self) -> list[str]:
        claim = "The function is declared monotone: one more failure never helps. That was only spot-checked."
        usual = "The function holds all the physics, and gives the same answer to the same question."
        return [usual, *[claim] * self.obj.monotone]
