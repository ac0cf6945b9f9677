"""An object in words: what it is, when it is operable, and what its model takes for granted."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.objects import Network, TechnicalObject
from nnrel.objects.kind import resolved

ARCHITECTURES = {
    "perceptron": "A multilayer perceptron",
    "convolutional": "A convolutional network",
    "radial-basis": "A radial-basis network",
    "kohonen": "A Kohonen map",
    "hopfield": "A Hopfield network",
}
CRITERIA = {
    "plastic": "every load case{times} has an equilibrium in which no member is above its capacity "
    "(the plastic criterion)",
    "elastic": "linear analysis overloads no member in any load case{times} (the elastic criterion)",
    "rigid": "it is no mechanism: no node can move unless a member changes its length (the rigid criterion)",
}


def counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' * (count != 1)}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _terminals(names: Mapping[str, Any], word: str) -> str:
    if len(names) > 4:
        return f"the {counted(len(names), word)}"
    return f"the {word}{'s' * (len(names) > 1)} {_listed(list(names))}"


def _only_paths_matter(network: Network) -> bool:
    limits = [
        *(link.capacity for link in network.links),
        *(node.capacity for node in network.nodes.values()),
        *(generator.supply for generator in network.generators),
        *(math.inf if supply is None else supply for supply in network.sources.values()),
    ]
    return network.flow == "transport" and min(limits) >= network.nominal_load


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


class NetworkWords(Words):
    def what(self) -> str:
        network = self.obj
        failing = {
            "link": len(network.links) * (network.failing != "nodes"),
            "node": len(network.failing_nodes),
            "generator": len(network.failing_generators),
        }
        nodes, links = counted(len(network.node_names), "node"), counted(len(network.links), "link")
        elements = _listed([counted(count, word) for word, count in failing.items() if count])
        return f"A network of {nodes} and {links}. What can fail: {elements}."

    def condition(self, record: Json) -> str:
        network = self.obj
        sources, sinks = _terminals(network.sources, "source"), _terminals(network.sinks, "sink")
        load, one, paths = network.nominal_load, len(network.sinks) == 1, _only_paths_matter(network)
        start = sources if len(network.sources) == 1 else f"any of {sources}"
        if not network.has_demands:
            end = sinks if one else f"{'each' if network.serving == 'each' else 'any'} of {sinks}"
            if paths:
                return f"a path of working elements leads from {start} to {end}"
            end = (
                sinks if one else f"{end}, taken alone" if network.serving == "each" else f"{sinks} together"
            )
            return f"a flow of {load:g}, the load, can pass from {sources} to {end}"
        total = network.total_demand
        if math.isclose(load, total):
            return f"{sources} can meet the whole demand of {sinks}, {total:g} in all"
        share = f"{100 * load / total:.4g} %"
        if network.serving == "each" or one:
            return f"{sources} can meet {share} of the demand of each of {sinks} at once, {load:g} in all"
        return (
            f"{sources} can deliver {load:g}, the load, to {sinks} together. That is {share} of their "
            f"demand of {total:g}. No sink takes more than its own demand, and some may go without"
        )

    def assumed(self) -> list[str]:
        network = self.obj
        if network.flow == "dc":
            lines = [
                "DC power flow: power divides among the lines by their reactances, and none may pass its "
                "capacity. Supplies are redispatched after a failure, and each island balances alone.",
                "Voltages, losses, reactive power, dynamics and cascading trips are not modelled.",
            ]
        elif _only_paths_matter(network):
            lines = [
                "Only connection counts: no capacity or supply limits this load. Pressures, voltages and "
                "delays play no part."
            ]
        else:
            lines = [
                "Transport flow: the load takes any routes within the capacities and supplies, and is "
                "rerouted freely after a failure. Pressures, voltages and reactances play no part."
            ]
        if one_way := sum(map(network.one_way, network.links)):
            lines.append(f"Flow passes only one way through {counted(one_way, 'link')}.")
        if network.failing == "links":
            lines.append(
                "Nodes never fail." if network.failing_generators else "Nodes and supplies never fail."
            )
        else:
            spared = ["Links"] * (network.failing == "nodes") + ["Sources and sinks"] * (
                not network.terminals_fail
            )
            lines.append(
                " ".join(["A node takes its links with it.", *(f"{part} never fail." for part in spared)])
            )
        return lines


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


class MachineWords(LogicWords):
    def what(self) -> str:
        return "A machine, as a tree of assemblies. What can fail: its parts."

    def condition(self, record: Json) -> str:
        return (
            "it has reached none of its limit-state schemes. A scheme says how many spent parts of each type "
            "end the life of an assembly"
        )


class TowerWords(Words):
    def what(self) -> str:
        kinds = Counter(map(str, self.obj.section_types))
        stack = _listed([counted(count, f"{kind} section") for kind, count in kinds.items()])
        return (
            f"A lattice tower of {stack}. What can fail: its upright chords, level struts and slanting "
            "braces."
        )

    def condition(self, record: Json) -> str:
        return "every section stands, by the published logic of its lattice"

    def assumed(self) -> list[str]:
        return ["This is a model of logic, with no geometry and no load. The real truss may stand much more."]


class TrussWords(Words):
    def what(self) -> str:
        obj = self.obj
        parts = {"node": obj.nodes, "member": obj.members, "support": obj.supports, "load case": obj.loads}
        sizes = _listed([counted(len(held), word) for word, held in parts.items()])
        shape = "plane" if len(obj.axes) == 2 else "spatial"
        return f"A {shape} truss of {sizes}. What can fail: its members."

    def condition(self, record: Json) -> str:
        times = f", times the load of {self.obj.load:g}," * (self.obj.load != 1)
        return CRITERIA[self.obj.criterion].format(times=times)

    def assumed(self) -> list[str]:
        truss = self.obj
        lines = ["Joints are pins, members carry only axial force, and displacements are small."]
        if truss.criterion == "rigid":
            return [*lines, "Loads, areas and materials play no part in the rigid criterion."]
        lines.append(
            "Load cases act one at a time and statically. Self-weight counts only where a case holds it."
        )
        buckling = sum(member.second_moment is not None for member in truss.members)
        lines.append(
            f"Euler buckling limits the compression of {counted(buckling, 'member')}."
            if buckling
            else "No member has a second moment of area, so buckling counts only as far as the capacities "
            "allow for it."
        )
        if truss.criterion == "plastic":
            lines.append(
                "A member holds its capacity while it yields or buckles, and the others take the rest."
            )
        return lines


class FunctionWords(Words):
    def what(self) -> str:
        return (
            f"An object that is known only through the Python function {self.obj.function}(). "
            f"What can fail: {few(self.obj.ids, 6)}."
        )

    def condition(self, record: Json) -> str:
        load = "" if self.obj.load is None else f" at load {self.obj.load:g}"
        return f"{self.obj.function}() returns true for the set of failed elements{load}"

    def assumed(self) -> list[str]:
        claim = "The function is declared monotone: one more failure never helps. That was only spot-checked."
        usual = "The function holds all the physics, and gives the same answer to the same question."
        return [usual, *[claim] * self.obj.monotone]


class NeuralWords(Words):
    tested_on = "the given test patterns"

    def network(self) -> str:
        return "A trained PyTorch module"

    def what(self) -> str:
        layers = few([f"{size:,} in the layer {name}" for name, size in self.obj.layer_sizes.items()], 6)
        return f"{self.network()}. What can fail: its neurons, {layers}."

    def condition(self, record: Json) -> str:
        obj = self.obj
        model = record.get("model") or {}
        threshold = model.get("threshold", record.get("settings", {}).get("threshold"))
        score = f"score by {obj.metric}" if getattr(obj, "metric", None) else "accuracy"
        usual = "0.5, or midway from guessing to its intact score where guessing does well"
        text = f"its {score} on {self.tested_on} is above the threshold: "
        text += usual if threshold is None else f"{threshold:.3g}"
        if model.get("intact_accuracy") is not None:
            text += f". Intact, it scores {model['intact_accuracy']:.3g}"
        if obj.nominal_load:
            text += f". Its load is the number of classes to tell apart, {obj.nominal_load:g}"
        return text

    def assumed(self) -> list[str]:
        return ["A failed neuron is silent for good: it passes nothing on."]


class RecogniserWords(NeuralWords):
    tested_on = "patterns that training has not seen"

    def network(self) -> str:
        source = self.obj.patterns
        patterns = "nnrel's built-in glyphs" if source == "glyphs" else f"the patterns in {source}"
        return f"{ARCHITECTURES[self.obj.architecture]} that has learnt {patterns}"
