"""An object in words: what it is, when it is operable, and what its model takes for granted."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.objects import Network, TechnicalObject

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


def _network(network: Network) -> str:
    failing = {
        "link": len(network.links) * (network.failing != "nodes"),
        "node": len(network.failing_nodes),
        "generator": len(network.failing_generators),
    }
    return (
        f"A network of {counted(len(network.node_names), 'node')} and {counted(len(network.links), 'link')}. "
        f"What can fail: {_listed([counted(count, word) for word, count in failing.items() if count])}."
    )


def _tower(tower: Any) -> str:
    kinds = Counter(map(str, tower.section_types))
    sections = _listed([counted(count, f"{kind} section") for kind, count in kinds.items()])
    return (
        f"A lattice tower of {sections}. What can fail: its upright chords, level struts and slanting braces."
    )


def described(obj: Any) -> str:
    """What the object is, and what its elements are."""
    what = f"An object of kind {obj.kind}."
    if isinstance(obj, Network):
        what = _network(obj)
    elif obj.kind == "blocks":
        gates = counted(len(obj.tree().gates()), "gate")
        what = f"A block diagram or fault tree of {gates}. What can fail: its blocks, or basic events."
    elif obj.kind == "machine":
        what = "A machine, as a tree of assemblies. What can fail: its parts."
    elif obj.kind == "tower":
        what = _tower(obj)
    elif obj.kind == "truss":
        parts = {"node": obj.nodes, "member": obj.members, "support": obj.supports, "load case": obj.loads}
        sizes = _listed([counted(len(held), word) for word, held in parts.items()])
        what = (
            f"A {'plane' if len(obj.axes) == 2 else 'spatial'} truss of {sizes}. What can fail: its members."
        )
    elif obj.kind == "rule":
        what = f"An object that is known only through the Python function {obj.function}()."
        what += f" What can fail: {few(obj.ids, 6)}."
    elif not obj.has_rule:
        layers = few([f"{size:,} in the layer {name}" for name, size in obj.layer_sizes.items()], 6)
        what = "A trained PyTorch module."
        if obj.kind == "recogniser":
            patterns = (
                "nnrel's built-in glyphs" if obj.patterns == "glyphs" else f"the patterns in {obj.patterns}"
            )
            what = f"{ARCHITECTURES[obj.architecture]} that has learnt {patterns}."
        what += f" What can fail: its neurons, {layers}."
    return f"{what} These are its N = {len(obj.ids):,} elements."


def _only_paths_matter(network: Network) -> bool:
    limits = [
        *(link.capacity for link in network.links),
        *(node.capacity for node in network.nodes.values()),
        *(generator.supply for generator in network.generators),
        *(math.inf if supply is None else supply for supply in network.sources.values()),
    ]
    return network.flow == "transport" and min(limits) >= network.nominal_load


def _serves(network: Network) -> str:
    sources, sinks = _terminals(network.sources, "source"), _terminals(network.sinks, "sink")
    load, one, paths = network.nominal_load, len(network.sinks) == 1, _only_paths_matter(network)
    start = sources if len(network.sources) == 1 else f"any of {sources}"
    if not network.has_demands:
        end = sinks if one else f"{'each' if network.serving == 'each' else 'any'} of {sinks}"
        if paths:
            return f"a path of working elements leads from {start} to {end}"
        end = sinks if one else f"{end}, taken alone" if network.serving == "each" else f"{sinks} together"
        return f"a flow of {load:g}, the load, can pass from {sources} to {end}"
    total = network.total_demand
    if math.isclose(load, total):
        return f"{sources} can meet the whole demand of {sinks}, {total:g} in all"
    share = f"{100 * load / total:.4g} %"
    if network.serving == "each" or one:
        return f"{sources} can meet {share} of the demand of each of {sinks} at once, {load:g} in all"
    return (
        f"{sources} can deliver {load:g}, the load, to {sinks} together. That is {share} of their demand of "
        f"{total:g}. No sink takes more than its own demand, and some may go without"
    )


def _recognises(obj: Any, record: Json) -> str:
    model = record.get("model") or {}
    threshold = model.get("threshold", record.get("settings", {}).get("threshold"))
    score = f"score by {obj.metric}" if getattr(obj, "metric", None) else "accuracy"
    usual = "0.5, or midway from guessing to its intact score where guessing does well"
    patterns = "the given test patterns" if obj.kind == "module" else "patterns that training has not seen"
    text = f"its {score} on {patterns} is above the threshold: "
    text += usual if threshold is None else f"{threshold:.3g}"
    if model.get("intact_accuracy") is not None:
        text += f". Intact, it scores {model['intact_accuracy']:.3g}"
    if obj.nominal_load:
        text += f". Its load is the number of classes to tell apart, {obj.nominal_load:g}"
    return text


def operable(obj: Any, record: Json | None = None) -> str:
    """When the object counts as working."""
    condition = "its own rule says so"
    if isinstance(obj, Network):
        condition = _serves(obj)
    elif obj.kind == "blocks":
        condition = (
            "its top gate holds. A gate holds while enough of its branches do: all, one, or a given number. "
            "For a fault tree, that is while the top event has not occurred"
        )
    elif obj.kind == "machine":
        condition = (
            "it has reached none of its limit-state schemes. A scheme says how many spent parts of each type "
            "end the life of an assembly"
        )
    elif obj.kind == "tower":
        condition = "every section stands, by the published logic of its lattice"
    elif obj.kind == "truss":
        condition = CRITERIA[obj.criterion].format(
            times=f", times the load of {obj.load:g}," * (obj.load != 1)
        )
    elif obj.kind == "rule":
        load = "" if obj.load is None else f" at load {obj.load:g}"
        condition = f"{obj.function}() returns true for the set of failed elements{load}"
    elif not obj.has_rule:
        condition = _recognises(obj, record or {})
    return f"The object is operable while {condition}."


def _of_network(network: Network) -> list[str]:
    if network.flow == "dc":
        lines = [
            "DC power flow: power divides among the lines by their reactances, and none may pass its "
            "capacity. Supplies are redispatched after a failure, and each island balances alone.",
            "Voltages, losses, reactive power, dynamics and cascading trips are not modelled.",
        ]
    elif _only_paths_matter(network):
        lines = [
            "Only connection counts: no capacity or supply limits this load. Pressures, voltages and delays "
            "play no part."
        ]
    else:
        lines = [
            "Transport flow: the load takes any routes within the capacities and supplies, and is rerouted "
            "freely after a failure. Pressures, voltages and reactances play no part."
        ]
    if one_way := sum(map(network.one_way, network.links)):
        lines.append(f"Flow passes only one way through {counted(one_way, 'link')}.")
    if network.failing == "links":
        lines.append("Nodes never fail." if network.failing_generators else "Nodes and supplies never fail.")
    else:
        spared = ["Links"] * (network.failing == "nodes") + ["Sources and sinks"] * (
            not network.terminals_fail
        )
        lines.append(
            " ".join(["A node takes its links with it.", *(f"{part} never fail." for part in spared)])
        )
    return lines


def _of_truss(truss: Any) -> list[str]:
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
        else "No member has a second moment of area, so buckling counts only as far as the capacities allow "
        "for it."
    )
    if truss.criterion == "plastic":
        lines.append("A member holds its capacity while it yields or buckles, and the others take the rest.")
    return lines


def assumed(obj: TechnicalObject) -> list[str]:
    """What the model of this kind of object takes for granted."""
    if isinstance(obj, Network):
        return _of_network(obj)
    if obj.kind == "truss":
        return _of_truss(obj)
    if obj.kind == "tower":
        return ["This is a model of logic, with no geometry and no load. The real truss may stand much more."]
    if obj.kind == "rule":
        claim = "The function is declared monotone: one more failure never helps. That was only spot-checked."
        usual = "The function holds all the physics, and gives the same answer to the same question."
        return [usual, *[claim] * getattr(obj, "monotone", False)]
    if not obj.has_rule:
        return ["A failed neuron is silent for good: it passes nothing on."]
    return ["Only logic counts: a failure puts no load on the others. An element in several places is one."]
