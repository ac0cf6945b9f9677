"""Objects whose structure is a tree of gates."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from nnrel.core.walks import bottom_up
from nnrel.objects.base import TechnicalObject
from nnrel.objects.kind import Kind


@dataclass(frozen=True, eq=False, repr=False)
class Gate:
    """Holds while at least `need` children do, 1 <= need <= len(children).

    A child is a gate or an element's position. Either may stand in several places: a shared gate is one
    object, and gates compare by identity. Walk a tree with `gates`, since it may be thousands of levels
    deep and have far more paths than gates.
    """

    need: int
    children: "tuple[Gate | int, ...]"
    label: str = ""

    @property
    def spare(self) -> int:
        """How many children may fail while the gate holds."""
        return len(self.children) - self.need

    def gates(self) -> "list[Gate]":
        """Each gate once, after all those below it. This one is the last."""
        return bottom_up([self], lambda gate: [child for child in gate.children if isinstance(child, Gate)])

    def leaves(self) -> Iterator[int]:
        """The elements, once for each gate's mention of them."""
        return (child for gate in self.gates() for child in gate.children if not isinstance(child, Gate))

    def __repr__(self) -> str:
        return f"<Gate {self.label!r}: {self.need} of {len(self.children)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled as a flat list, since pickle would recurse."""
        place = {gate: ~index for index, gate in enumerate(self.gates())}
        rows = [
            (g.need, [place[c] if isinstance(c, Gate) else c for c in g.children], g.label) for g in place
        ]
        return _from_rows, (rows,)


def _from_rows(rows: list[tuple[int, list[int], str]]) -> Gate:
    gates: list[Gate] = []
    for need, children, label in rows:
        gates.append(Gate(need, tuple(gates[~child] if child < 0 else child for child in children), label))
    return gates[-1]


def series(*children: Gate | int, label: str = "") -> Gate:
    return Gate(len(children), children, label)


def parallel(*children: Gate | int, label: str = "") -> Gate:
    return Gate(1, children, label)


class LogicObject(TechnicalObject):
    """A kind defined by a tree of gates. Every evaluator and decision works from `tree` alone."""

    declaration = Kind(
        rule="nnrel.rules.logic:logic_rule",
        models={"pattern": "nnrel.models.pattern.wiring:wire_tree"},
        words="nnrel.report.words.objects:LogicWords",
        drawing="nnrel.report.tree_drawing:draw_tree",
        designer="nnrel.decisions.design.additions.search:choose_additions",
    )

    unfolds_shared_gates: ClassVar[bool] = False
    """Whether the pattern model gives each mention of a shared gate its own copy of the neurons."""

    @abstractmethod
    def tree(self) -> Gate:
        """The gate that holds while the object is operable."""
