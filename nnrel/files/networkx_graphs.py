"""Networks from networkx graphs."""

from typing import TYPE_CHECKING, Any, Unpack

from nnrel.core.errors import InputError, collected_warnings, warn
from nnrel.core.signatures import spelt_out
from nnrel.files.graph import VERTEX_NAMES, Edge, Graph, Vertex, vertex
from nnrel.files.options import ObjectOptions
from nnrel.files.origin import tell_origin
from nnrel.objects import Network
from nnrel.objects.keys import FlowKeys

if TYPE_CHECKING:
    import networkx

_TRAITS = ("type", "life", "cost")


class GraphKeywords(FlowKeys, total=False):
    """With the options that name a graph's attributes."""

    id_column: str | None
    reactance_column: str | None
    failure_probability_column: str | None
    reliability_column: str | None
    service_column: str | None


def _read(graph: "networkx.Graph", options: ObjectOptions) -> Graph:
    from nnrel.files.attributes import Attributes, lower_keys
    from nnrel.files.traits import take_attributes

    read, nodes, links = Graph(directed=graph.is_directed()), [], []
    for node, held in graph.nodes(data=True):
        nodes.append(lower_keys(held))
        own = {key: held[key] for key in _TRAITS if key in held}
        placed = vertex(nodes[-1])
        read.add_node(str(node).strip(), Vertex("", {**placed.keys, **own}, placed.geographic), None)
    read.take_reference_system(graph.graph.get("crs"))
    for start, end, held in graph.edges(data=True):
        own = {key: held[key] for key in _TRAITS if key in held}
        read.edges.append(Edge(str(start).strip(), str(end).strip(), None, own))
        links.append(lower_keys(held))
    of_links = Attributes(links, _TRAITS)
    take_attributes(read, of_links, options, Attributes(nodes, (*_TRAITS, *VERTEX_NAMES)))
    one_way = read.directed or any("directed" in edge.keys for edge in read.edges)
    if one_way and not (graph.is_directed() or options.direction or "from" in of_links.used):
        warn(
            "an undirected graph forgets which end of an edge came first, so check the way of its one-way "
            "links. A DiGraph keeps it, and there directed=False makes an edge two-way."
        )
    return read


@spelt_out()
def from_networkx(
    graph: "networkx.Graph",
    *,
    sources: Any,
    sinks: Any,
    capacity: str | None = "capacity",
    **keys: Unpack[GraphKeywords],
) -> Network:
    """The network of a networkx graph, directed or not, with or without parallel edges.

    Parameters
    ----------
    graph
        Its nodes are named by `str(node)`. Its attributes are read as those of a GraphML file are, and
        `type`, `life` and `cost` are kept too. The network's `origin` says which were used.
    sources, sinks
        A node, several nodes, or a mapping from nodes to supplies or demands. `sinks="all"` means every
        node that is no source.
    capacity
        The edge attribute that holds capacities. None gives every link capacity 1.
    keys
        Other keys of a network, such as `load`, `serve` or `failing`, and the options of `load` that name
        an attribute, such as `reactance_column`.

    >>> import networkx
    >>> from_networkx(networkx.path_graph(3), sources=0, sinks=2).ids
    ('0-1', '1-2')
    """
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"a {type(graph).__name__} is not a networkx graph", "Give a Graph or a DiGraph.")
    given: dict[str, Any] = {key: value for key, value in keys.items() if value is not None}
    reading = {
        key: given.pop(key)
        for key in list(given)
        if key.endswith("_column") and key in GraphKeywords.__annotations__
    }
    reading |= {key: str(given[key]).lower() for key in ("failing", "flow") if given.get(key)}
    if isinstance(directed := given.get("directed"), bool):
        reading["direction"] = "one-way" if directed else "two-way"
    options = ObjectOptions(
        source=[sources] if sources in graph else sources,
        sink=[sinks] if sinks in graph else sinks,
        capacity_column=None if capacity == "capacity" else capacity or "none",
        **reading,
    )
    with collected_warnings() as warnings:
        earlier = len(warnings)
        read = _read(graph, options)
        fields = read.fields(str(graph.name), options) | given
        for key in ("sources", "sinks"):
            if not fields[key]:
                raise InputError(f"the network has no {key}", f"Give `{key}` at least one node.")
        network = read.network(fields)
    return tell_origin(network, f"networkx {type(graph).__name__}", read.notes, warnings[earlier:])
