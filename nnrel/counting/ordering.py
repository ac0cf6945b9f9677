"""The order of vertices for a frontier sweep. The sweep's cost is exponential in its widest frontier."""

import networkx as nx

STARTS = 12


def _greedy(graph: nx.Graph, start: int, widest: int) -> tuple[list[int], list[int]]:
    """Always place the neighbour that widens the frontier least; ties go outward from `start`."""
    distance = nx.single_source_shortest_path_length(graph, start)
    unplaced = {vertex: set(graph[vertex]) for vertex in graph}
    placed: dict[int, int] = {}
    frontier: set[int] = set()
    widths: list[int] = []

    def cost(vertex: int) -> tuple[int, ...]:
        behind = [other for other in graph[vertex] if other in placed]
        closed = sum(len(unplaced[other]) == 1 for other in behind)
        oldest = min((placed[other] for other in behind), default=0)
        return bool(unplaced[vertex]) - closed, distance[vertex], -len(behind), oldest

    candidates = {start}
    while candidates and len(frontier) <= widest:
        vertex = min(candidates, key=cost)
        placed[vertex] = len(placed)
        for other in graph[vertex]:
            unplaced[other].discard(vertex)
        frontier = {member for member in (*frontier, vertex) if unplaced[member]}
        widths.append(len(frontier))
        candidates = (candidates | unplaced[vertex]) - {vertex}
    return list(placed), widths


def sweep_order(graph: nx.Graph, widest: int) -> list[int] | None:
    """The best order found for a connected graph, or None if each has a frontier wider than `widest`.

    Starts come from the graph's shape, not from its numbering, so shuffled input fares the same.
    """
    far = next(iter(graph))
    starts = []
    nearest = dict.fromkeys(graph, len(graph))
    for _ in range(min(STARTS, len(graph))):
        for vertex, distance in nx.single_source_shortest_path_length(graph, far).items():
            nearest[vertex] = min(nearest[vertex], distance)
        starts.append(far)
        far = max(nearest, key=lambda vertex: (nearest[vertex], -graph.degree[vertex]))
    starts += sorted(graph, key=graph.degree)[:STARTS]
    tries = [_greedy(graph, start, widest) for start in dict.fromkeys(starts)]
    whole = [
        (sum(4**width for width in widths), order) for order, widths in tries if len(order) == len(graph)
    ]
    return min(whole)[1] if whole else None
