"""An object with more elements. A second copy stands in parallel with its original, and has its traits."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from nnrel.objects import Blocks, Network, TechnicalObject
from nnrel.objects.blocks import Block
from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.machine import Assembly, Machine, Part
from nnrel.objects.network_parts import Link

Copies = Mapping[str, str]
"""The id of each new element, by that of its original."""


def _with_copies(held: Mapping[str, Any], copies: Copies) -> dict[str, Any]:
    return {**held, **{copy: held[id] for id, copy in copies.items() if id in held}}


def copyable(obj: TechnicalObject) -> Sequence[str]:
    """A node's twin needs links of its own, so it is offered only where links neither fail nor share flow."""
    if not isinstance(obj, Network):
        return obj.ids
    ids = [*obj.link_ids] if obj.failing != "nodes" else []
    if obj.failing == "nodes" and obj.flow == "transport":
        ids += [name for name in obj.failing_nodes if name not in obj.sources | obj.sinks]
    return ids + [generator.id for generator in obj.failing_generators]


def _larger_network(network: Network, copies: Copies, new: Sequence[Link]) -> Network:
    links, changes = [*network.links, *new], dict[str, Any]()
    if network.failing != "nodes":
        named = zip(network.link_ids, network.links, strict=True)
        links += [link.model_copy(update={"id": copies[id]}) for id, link in named if id in copies]
    elif twins := {name: copies[name] for name in network.failing_nodes if name in copies}:
        for name, twin in twins.items():
            for end in ("start", "end"):
                touching = [link for link in links if getattr(link, end) == name]
                links += [link.model_copy(update={"id": None, end: twin}) for link in touching]
        changes["nodes"] = _with_copies(network.nodes, twins)
    if units := [g.model_copy(update={"id": copies[g.id]}) for g in network.generators if g.id in copies]:
        changes["generators"] = [*network.generators, *units]
        hosts = {unit.node for unit in units}
        changes["sources"] = {k: None if k in hosts else v for k, v in network.listed_sources.items()}
    return network.replace(links=links, elements=_with_copies(network.element_traits, copies), **changes)


def _larger_blocks(blocks: Blocks, copies: Copies) -> Blocks:
    def doubled(block: Block) -> Block:
        if block.id in copies:
            return Block(parallel=(block, block.model_copy(update={"id": copies[str(block.id)]})))
        if block.id is not None:
            return block
        key = next(key for key in ("series", "parallel", "of") if getattr(block, key))
        return block.model_copy(update={key: tuple(map(doubled, block.children))})

    return blocks.replace(
        structure=doubled(blocks.structure),
        named={name: doubled(block) for name, block in blocks.named.items()},
        elements=_with_copies(blocks.element_traits, copies),
        evaluated_at=_with_copies(blocks.evaluated_at, copies),
    )


def _larger_machine(machine: Machine, copies: Copies) -> Machine:
    """A part and its copy make an assembly of their type, which is spent when both are."""
    leaves = list(machine._members())

    def spelt_out(part: Assembly | int, type: str) -> Any:
        if isinstance(part, Assembly):
            return Part(id=part.id, type=type, schemes=part.schemes, parts=parts_of(part))
        id, traits = leaves[part]
        leaf = traits.model_copy(update={"id": id, "count": 1})
        if id not in copies:
            return leaf
        pair = [leaf, leaf.model_copy(update={"id": copies[id]})]
        keys = {"id": f"{id} or {copies[id]}", "type": type, "schemes": [{type: 2}], "parts": pair}
        return Part.model_validate(keys)

    def parts_of(assembly: Assembly) -> tuple[Part, ...]:
        return tuple(spelt_out(part, type) for type, group in assembly.groups.items() for part in group)

    return machine.replace(
        parts=parts_of(machine.assembly), elements=_with_copies(machine.element_traits, copies)
    )


def as_blocks(obj: LogicObject) -> Blocks:
    """The same gates and elements as a block diagram. A gate with a name of its own becomes a named block."""
    root, named = obj.tree(), dict[str, Any]()
    made: dict[Gate | int, Any] = {
        position: {"id": id} | traits.model_dump(exclude_none=True)
        for position, (id, traits) in enumerate(obj._members())
    }
    labels = [gate.label for gate in root.gates()]
    for gate in root.gates():
        children = [made[child] for child in gate.children]
        made[gate] = {"series": children} if not gate.spare else {"parallel": children}
        if gate.spare and gate.need > 1:
            made[gate] = {"at_least": gate.need, "of": children}
        if gate.label and labels.count(gate.label) == 1 and gate.label not in obj.ids:
            named[gate.label], made[gate] = made[gate], gate.label
    shared = obj.model_fields_set & LogicObject.model_fields.keys() - {"element_traits"}
    keys = {key: getattr(obj, key) for key in shared}
    blocks = Blocks(structure=made[root], named=named, elements=obj.element_traits, **keys)
    return blocks.with_origin(obj.origin)


def larger(obj: TechnicalObject, copies: Copies, links: Sequence[Link]) -> TechnicalObject:
    if isinstance(obj, Network):
        return _larger_network(obj, copies, links)
    if isinstance(obj, Machine):
        return _larger_machine(obj, copies)
    return _larger_blocks(cast(Blocks, obj), copies)
