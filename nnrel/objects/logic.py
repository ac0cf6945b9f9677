"""Objects whose structure is a tree of gates."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from nnrel.objects.base import TechnicalObject


@dataclass(frozen=True)
class Gate:
    """Holds while at least `need` children do, 1 <= need <= len(children).

    A child is a gate or an element's position. An element may stand in several places.
    """

    need: int
    children: "tuple[Gate | int, ...]"
    label: str = ""

    def leaves(self) -> Iterator[int]:
        for child in self.children:
            yield from child.leaves() if isinstance(child, Gate) else (child,)


def series(*children: Gate | int, label: str = "") -> Gate:
    return Gate(len(children), children, label)


def parallel(*children: Gate | int, label: str = "") -> Gate:
    return Gate(1, children, label)


class LogicObject(TechnicalObject):
    """A kind defined by a tree of gates. Every evaluator and decision works from `tree` alone."""

    @abstractmethod
    def tree(self) -> Gate:
        """The gate that holds while the object is operable."""
