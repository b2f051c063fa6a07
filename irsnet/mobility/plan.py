"""A floor plan: named places, the aisles between them, and the shortest ways along those."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from irsnet.common import limits
from irsnet.common.arrays import Point
from irsnet.common.errors import InputError
from irsnet.reading.file_cache import cached
from irsnet.reading.text import Remark, read_text
from irsnet.reading.xml_stream import scan

Aisle = tuple[str, str]  # one way, from the first place to the second


class Plan:
    """Places joined by straight aisles."""

    def __init__(self, places: dict[str, Point], aisles: Iterable[Aisle]) -> None:
        import networkx as nx

        self.places = places
        self._graph: nx.DiGraph[str] = nx.DiGraph()
        self._graph.add_nodes_from(places)
        for a, b in aisles:
            self._graph.add_edge(a, b, weight=math.dist(places[a], places[b]))
        self._ways: dict[Aisle, list[Point]] = {}

    def way(self, start: str, end: str) -> list[Point]:
        """The points of the shortest way, after `start` and up to `end`."""
        import networkx as nx

        if (start, end) not in self._ways:
            try:
                _, names = nx.bidirectional_dijkstra(self._graph, start, end)
            except nx.NetworkXNoPath:
                raise self._unreachable(start, end) from None
            self._ways[start, end] = [self.places[name] for name in names[1:]]
        return self._ways[start, end]

    def check_tour(self, stops: list[str]) -> None:
        """Refuse a stop that cannot be reached from the one before, however late it comes."""
        for start, end in pairwise(stops):
            self.way(start, end)

    def check_connected(self, names: list[str]) -> None:
        """Refuse places that cannot all be reached from one another."""
        import networkx as nx

        parts = nx.strongly_connected_components(self._graph)
        part_of = {name: index for index, part in enumerate(parts) for name in part}
        # The place to blame is one outside the part that holds most of them.
        main, _ = Counter(part_of[name] for name in names).most_common(1)[0]
        inside = next(name for name in names if part_of[name] == main)
        for name in names:
            if part_of[name] != main:
                self.check_tour([inside, name, inside])

    def _unreachable(self, start: str, end: str) -> InputError:
        import networkx as nx

        one_way = nx.has_path(self._graph.to_undirected(as_view=True), start, end)
        why = ", as some aisles are one-way" if one_way else ""
        return InputError(
            f"the place '{end}' cannot be reached from '{start}'{why}. Add an aisle to [floor]."
        )


@cached
def read_graphml(path: str, unit_m: float, remark: Remark) -> tuple[dict[str, Point], list[Aisle]]:
    """Nodes with `x`, `y` and perhaps `z`, and edges, which are one-way in a directed graph."""
    import networkx as nx

    ids: set[str | None] = set()

    def refuse_repeats(name: str, attributes: dict[str, str], depth: int) -> None:
        if name == "node":
            if (node := attributes.get("id")) in ids:
                raise InputError(f"{path}: two nodes have the id '{node}'. Give each its own.")
            ids.add(node)

    # networkx expands entities, so the file must pass the guarded parser first.
    scan(path, limits.FLOOR_BYTES, refuse_repeats)
    text = read_text(path, limits.FLOOR_BYTES, remark=remark)
    try:
        graph = nx.parse_graphml(text)
    except (nx.NetworkXError, SyntaxError, LookupError, ValueError, TypeError, AttributeError) as e:
        raise InputError(f"{path} is not GraphML that networkx reads: {e}.") from None
    if len(graph) > limits.FLOOR_PLACES:
        raise InputError(f"{path} has more than the limit of {limits.FLOOR_PLACES:,} places.")
    if "4326" in str(graph.graph.get("crs")):
        raise InputError(f"{path} holds longitudes and latitudes. Project the graph to metres.")

    defaults = graph.graph.get("node_default", {})
    nodes = {
        node: {str(key).lower(): value for key, value in {**defaults, **data}.items()}
        for node, data in graph.nodes(data=True)
    }
    labels = {n: str(d.get("name") or d.get("label") or "").strip() or n for n, d in nodes.items()}
    names = labels if len(set(labels.values())) == len(labels) else {node: node for node in nodes}
    places = {names[n]: _position(path, names[n], data, unit_m) for n, data in nodes.items()}
    aisles = [(names[a], names[b]) for a, b in graph.edges()]
    return places, aisles if graph.is_directed() else aisles + [(b, a) for a, b in aisles]


def _position(path: str, name: str, data: dict[str, Any], unit_m: float) -> Point:
    try:
        x, y, z = (float(value) * unit_m for value in (data["x"], data["y"], data.get("z", 0)))
        if all(abs(value) <= limits.COORDINATE_M for value in (x, y, z)):
            return x, y, z
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{path}: the node '{name}' has no usable position. Give it the numbers x and y as data."
    )
