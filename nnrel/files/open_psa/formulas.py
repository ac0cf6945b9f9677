"""A fault tree's gates as blocks. A fault tree says when the object fails, and blocks when it holds, so an
OR gate is a `series` and an AND gate a `parallel`."""

from typing import Any
from xml.etree.ElementTree import Element

from nnrel.core.errors import InputError, few, suggest, warn
from nnrel.files.open_psa.model import EVENTS, Definition, Model, names_in

Formula = bool | str | dict[str, Any]
"""Whether a constant has occurred, the id of a gate or basic event, or a block."""

MOST_NESTED = 12
"""A formula nested deeper gets a name, so that the object file stays within its own limit."""

_NOT_COHERENT = {
    "not": lambda truths: not truths[0],
    "nand": lambda truths: not all(truths),
    "nor": lambda truths: not any(truths),
    "xor": lambda truths: sum(truths) % 2 == 1,
    "iff": lambda truths: truths.count(False) % 2 == 0,
    "imply": lambda truths: truths[1] or not truths[0],
}
"""Connectives under which a failure can mend the object, with their value on constants."""
_COHERENT = ("and", "or", "atleast", "cardinality", "null")
_ARGUMENTS = {"not": 1, "null": 1, "imply": 2}


def _check_gates(model: Model, gates: list[Definition], tops: list[Definition]) -> None:
    """A loop leaves a model with too few top gates, and a misspelt gate with too many."""
    if len(tops) <= 1:
        model.below(gates, "gate")
    for gate in gates:
        for reference in (*gate.element.iter("gate"), *gate.element.iter("event")):
            model.meaning(reference, gate)


def top_gate(model: Model, chosen: str | None) -> tuple[Definition, list[Definition]]:
    """The gate to analyse, and all that no other gate uses. A fault tree's name stands for its one top."""
    gates = [each for each in model.definitions if each.kind == "gate"]
    if not gates:
        remedy = "Give the file of the fault tree, and this one with --model-data."
        raise InputError("the file defines no gate", remedy)
    used = {model.find(name, gate.scope) for gate in gates for name in names_in(gate.element)}
    tops = [gate for gate in gates if gate not in used]
    if chosen is None:
        _check_gates(model, gates, tops)
        if len(tops) > 1:
            cause = f"the model has {len(tops)} top gates: {few([gate.id for gate in tops])}"
            raise InputError(cause, f"Choose one, as in --top {tops[0].id}.")
        return tops[0], tops
    name = str(chosen).strip()
    if (found := model.find(name)) and found.kind == "gate":
        return found, tops
    if len(within := [gate for gate in tops if gate.scope[:1] == (name,)]) == 1:
        return within[0], tops
    raise InputError(
        f"--top: there is no gate {name!r}", suggest(name, [gate.id for gate in (*tops, *gates)])
    )


def _at_least(least: int, inputs: list[Formula]) -> Formula:
    """The block that fails with `least` of the inputs, once constants are taken out."""
    least -= sum(each is True for each in inputs)
    blocks = [each for each in inputs if not isinstance(each, bool)]
    if not 0 < least <= len(blocks):
        return least <= 0
    if len(blocks) == 1:
        return blocks[0]
    if least in (1, len(blocks)):
        return {"series" if least == 1 else "parallel": blocks}
    return {"at_least": len(blocks) - least + 1, "of": blocks}


class Formulas:
    """The gates under `top`. `met` holds every event in them, whether or not it plays a part."""

    def __init__(self, model: Model, top: Definition) -> None:
        self.model, self.top = model, top
        self.met: dict[str, Definition] = {}
        self.blocks: dict[str, Formula] = {}
        for gate in model.below([top], "gate"):
            assert gate.body is not None
            self.blocks[gate.id] = self._formula(gate.body, gate, 0)

    def in_use(self) -> tuple[dict[str, Formula], list[Definition]]:
        """The named blocks from the top down, and the basic events, that constants have not cut off."""
        named: dict[str, Formula] = {}
        events: dict[Definition, None] = {}
        waiting: list[Any] = [self.top.id]
        while waiting:
            if isinstance(each := waiting.pop(), dict):
                waiting += reversed(each.get("series") or each.get("parallel") or each["of"])
            elif each not in self.blocks:
                events[self.met[each]] = None
            elif each not in named:
                named[each] = self.blocks[each]
                waiting.append(named[each])
        return named, list(events)

    def house_value(self, house: Definition) -> bool:
        if house.body is not None and house.body.tag not in ("constant", "bool"):
            remedy = 'Write <constant value="true"/> or "false".'
            raise self.model.error(house.body, f"{house} holds <{house.body.tag}>", remedy)
        return house.body is not None and self.model.truth(house.body)

    def _event(self, element: Element, gate: Definition) -> Formula:
        event = self.model.meaning(element, gate)
        self.met[event.id] = event
        if event.kind == "house-event":
            return self.house_value(event)
        return constant if isinstance(constant := self.blocks.get(event.id), bool) else event.id

    def _count(self, element: Element, name: str, gate: Definition) -> int:
        text = self.model.attribute(element, name)
        if not (text.isdecimal() and len(text) < 10):
            cause = f"in {gate}, {name}={text[:20]!r} is not a number of inputs"
            raise self.model.error(element, cause, "Write a whole number.")
        return int(text)

    def _formula(self, element: Element, gate: Definition, depth: int) -> Formula:
        tag, error = element.tag, self.model.error
        if tag in ("event", *EVENTS):
            return self._event(element, gate)
        if tag == "constant":
            return self.model.truth(element)
        if tag not in (*_COHERENT, *_NOT_COHERENT):
            known = [*_COHERENT, "event", *EVENTS, "constant"]
            raise error(element, f"in {gate}, <{tag}> is no formula that is modelled", suggest(tag, known))
        if not len(element) or len(element) != _ARGUMENTS.get(tag, len(element)):
            remedy = f"Give {_ARGUMENTS.get(tag, 'at least one')}."
            raise error(element, f"in {gate}, <{tag}> has {len(element)} input(s)", remedy)
        inputs = [self._formula(child, gate, depth + 1) for child in element]
        block = self._joined(element, gate, inputs)
        if isinstance(block, dict) and depth and depth % MOST_NESTED == 0:
            name = f"{gate.id}, part {len(self.blocks)}"
            while self.model.find(name):
                name += "'"
            self.blocks[name] = block
            return name
        return block

    def _joined(self, element: Element, gate: Definition, inputs: list[Formula]) -> Formula:
        tag, constant = element.tag, all(isinstance(each, bool) for each in inputs)
        if tag in ("and", "or", "null"):
            return _at_least(len(inputs) if tag == "and" else 1, inputs)
        if tag in _NOT_COHERENT and constant:
            return _NOT_COHERENT[tag](inputs)
        if tag == "imply" and isinstance(inputs[0], bool):
            return inputs[1] if inputs[0] else True
        if tag == "atleast" or (tag == "cardinality" and self._count(element, "max", gate) >= len(inputs)):
            if (least := self._count(element, "min", gate)) > len(inputs):
                cause = f"{gate} needs {least} of only {len(inputs)} inputs"
                raise self.model.error(element, cause, f"Use a min from 1 to {len(inputs)}.")
            names = [each for each in inputs if isinstance(each, str)]
            if len(set(names)) < len(names):
                warn(f"{gate} lists an input more than once, and each mention counts towards its {least}")
            return _at_least(least, inputs)
        cause = f"{gate} has <{tag}>, and {tag.upper()} gates are not modelled"
        remedy = "Use and, or and atleast: the tree must be coherent, so that no failure mends the object."
        raise self.model.error(element, cause, remedy)
