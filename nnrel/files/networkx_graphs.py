"""Networks from networkx graphs."""

from typing import TYPE_CHECKING, Any

from nnrel.errors import InputError
from nnrel.files.graph import Edge, Graph, Vertex, lower_keys, take_attributes, vertex
from nnrel.files.options import ObjectOptions
from nnrel.objects import Network

if TYPE_CHECKING:
    import networkx

_TRAITS = ("type", "life", "cost")


def from_networkx(
    graph: "networkx.Graph", *, sources: Any, sinks: Any, capacity: str | None = "capacity", **keys: Any
) -> Network:
    """The network of a networkx graph, directed or not, with or without parallel edges.

    Parameters
    ----------
    graph
        Its nodes are named by `str(node)`. The attributes `type`, `life` and `cost` are kept, as are
        an edge's `id`, a node's `capacity`, and its position in `pos` or in `x` and `y`.
    sources, sinks
        A node, several nodes, or a mapping from nodes to supplies or demands.
    capacity
        The edge attribute that holds capacities. None gives every link capacity 1.
    keys
        Other keys of a network, such as `load`, `serve` or `failing`.

    >>> import networkx
    >>> from_networkx(networkx.path_graph(3), sources=0, sinks=2).ids
    ('0-1', '1-2')
    """
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"a {type(graph).__name__} is not a networkx graph", "Give a Graph or a DiGraph.")
    read = Graph(directed=graph.is_directed())
    for node, held in graph.nodes(data=True):
        own = {key: held[key] for key in (*_TRAITS, "capacity") if key in held}
        read.add_node(str(node).strip(), Vertex(keys={**vertex(lower_keys(held)).keys, **own}), None)
    attributes = []
    for start, end, held in graph.edges(data=True):
        own = {key: held[key] for key in _TRAITS if key in held}
        read.edges.append(Edge(str(start).strip(), str(end).strip(), None, own))
        attributes.append(lower_keys(held))
    options = ObjectOptions(
        source=[sources] if sources in graph else sources,
        sink=[sinks] if sinks in graph else sinks,
        failing=keys.get("failing"),
        capacity_column=None if capacity == "capacity" else capacity or "none",
    )
    take_attributes(read, attributes, options)
    fields = read.fields(str(graph.name), options) | keys
    for key in ("sources", "sinks"):
        if not fields[key]:
            raise InputError(f"the network has no {key}", f"Give `{key}` at least one node.")
    return read.network(fields)
