"""The validated network."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import networkx as nx

from dagdetect._errors import InputError, suggestion
from dagdetect._network.attributes import (
    GRAPH_ATTRIBUTES,
    Link,
    Site,
    check_spelling,
    read_link,
    read_site,
)
from dagdetect._sensors import Sensor, combine
from dagdetect._util.public import public
from dagdetect._util.text import plural
from dagdetect._util.types import Node

T = TypeVar("T")


@public
class Network:
    """A checked, ordered snapshot of a graph of sensors.

    Parameters
    ----------
    G : networkx.DiGraph
        An edge ``X -> Y`` means that X sends its decision to Y. The graph is not modified, and
        later changes to it do not reach the network.

    Raises
    ------
    InputError
        If the graph is no detection network. The message names the place and the remedy.

    Examples
    --------
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, {"X": 3, "Y": 2}, "sigma")
    >>> network = Network(G)
    >>> network.order, network.fusion, network.parents("Y")
    (('X', 'Y'), 'Y', ('X',))
    """

    def __init__(self, G: nx.DiGraph) -> None:
        _check_kind(G)
        self._order = _topological_order(G)
        self._attributes = dict(G.graph)
        _read("The graph", lambda found: check_spelling(found, GRAPH_ATTRIBUTES), G.graph)
        self._fusion = _fusion_centre(G)
        self._parents = {node: tuple(G.pred[node]) for node in G}
        self._children = {node: tuple(G.succ[node]) for node in G}
        self._node_data = {node: dict(data) for node, data in G.nodes.items()}
        self._edge_data = {
            (parent, node): dict(data) for node in G for parent, data in G.pred[node].items()
        }
        self._sites: dict[Node, Site] = {
            node: _read(f"Node {node!r}", read_site, data) for node, data in self._node_data.items()
        }
        clean = Link()
        self._links: dict[tuple[Node, Node], Link] = {
            edge: _read(f"Edge {edge[0]!r} -> {edge[1]!r}", read_link, data) if data else clean
            for edge, data in self._edge_data.items()
        }
        self._hypotheses = _count_hypotheses(self._sensors)

    @property
    def order(self) -> tuple[Node, ...]:
        """The nodes, each after its parents. The same graph always gives the same order."""
        return self._order

    @property
    def fusion(self) -> Node:
        """The node that makes the final decision."""
        return self._fusion

    @property
    def hypotheses(self) -> int:
        """How many hypotheses the sensors tell apart."""
        return self._hypotheses

    def parents(self, node: Node) -> tuple[Node, ...]:
        """Return the nodes that `node` hears, in the order of its parent tuples."""
        return self._parents[self._known(node)]

    def sensor(self, node: Node) -> Sensor | None:
        """Return the sensor of `node`, or None if it only fuses."""
        return self._sites[self._known(node)].sensor

    def to_graph(self) -> nx.DiGraph:
        """Return a new graph with the same nodes, edges, attributes and order of parents."""
        graph = nx.DiGraph()
        graph.graph.update(self._attributes)
        graph.add_nodes_from(self._node_data.items())
        graph.add_edges_from((*edge, data) for edge, data in self._edge_data.items())
        return graph

    def __repr__(self) -> str:
        size = f"{plural(len(self._order), 'node')}, {plural(len(self._links), 'link')}"
        return f"<Network of {size}, fusion centre {self._fusion!r}>"

    @cached_property
    def _sensors(self) -> dict[Node, Sensor]:
        return {node: site.sensor for node, site in self._sites.items() if site.sensor is not None}

    @cached_property
    def _heard(self) -> frozenset[Node]:
        """The fusion centre and the nodes with a path to it."""
        heard = {self._fusion}
        for node in reversed(self._order):
            if node in heard:
                heard.update(self._parents[node])
        return frozenset(heard)

    @cached_property
    def _is_tree(self) -> bool:
        """Whether each node that the centre hears has one path to it."""
        return sum(len(self._parents[node]) for node in self._heard) == len(self._heard) - 1

    def _known(self, node: Node) -> Node:
        with suppress(TypeError):  # What cannot be hashed is no node.
            if node in self._parents:
                return node
        hint = suggestion(node, self._order) or f" The nodes are {listing(self._order)}."
        raise InputError(f"The network has no node {node!r}.{hint}")


def as_network(G: nx.DiGraph | Network) -> Network:
    return G if isinstance(G, Network) else Network(G)


@public
def centralize(G: nx.DiGraph | Network) -> nx.DiGraph:
    """Return the one-node graph that sees every observation of `G`.

    The node has the fusion centre's name. One of its samples is a reading from every sensor, and
    costs the sum of their prices.

    Examples
    --------
    >>> G = nx.DiGraph([("X", "Y")])
    >>> nx.set_node_attributes(G, 2, "sigma")
    >>> list(centralize(G).nodes(data="cost"))
    [('Y', 2.0)]
    """
    network = as_network(G)
    if len(network.order) == 1:
        return network.to_graph()
    graph = nx.DiGraph()
    graph.graph.update(network._attributes)
    cost = sum(network._sites[node].cost for node in network._sensors)
    graph.add_node(network.fusion, sensor=combine(list(network._sensors.values())), cost=cost)
    return graph


def listing(nodes: Iterable[Node], most: int = 8) -> str:
    """Name a few nodes for a message."""
    names = [repr(node) for node in nodes]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _read(place: str, reader: Callable[[Mapping[Any, Any]], T], data: Mapping[Any, Any]) -> T:
    try:
        return reader(data)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_kind(G: object) -> None:
    if not isinstance(G, nx.Graph):
        raise InputError(
            f"The network must be a networkx DiGraph, not {type(G).__name__}. "
            "For a DOT file, use read_dot(path)."
        )
    if not G.is_directed():
        raise InputError(
            "The graph is undirected, so nobody knows who sends to whom. Use nx.DiGraph, "
            "with an edge from each sensor to the node that hears it."
        )
    if G.is_multigraph():
        raise InputError("The graph is a multigraph; make it one link per pair with nx.DiGraph(G).")
    if not len(G):
        raise InputError("The graph is empty. Add a node with a sensor: G.add_node('X', sigma=1).")


def _topological_order(G: nx.DiGraph) -> tuple[Node, ...]:
    try:
        # Ties go by the order of the nodes, which survives saving, unlike that of the edges.
        place = {node: k for k, node in enumerate(G)}
        layers = (sorted(layer, key=place.__getitem__) for layer in nx.topological_generations(G))
        return tuple(node for layer in layers for node in layer)
    except nx.NetworkXUnfeasible:
        cycle = [str(edge[0]) for edge in nx.find_cycle(G)]
    path = [*cycle[:10], "...", *cycle[-10:]] if len(cycle) > 24 else cycle
    raise InputError(
        f"The graph has a cycle: {' -> '.join([*path, cycle[0]])}. "
        "Decisions must flow one way, so remove one of these edges."
    )


def _fusion_centre(G: nx.DiGraph) -> Node:
    if (named := G.graph.get("fusion")) is not None:
        if named not in G:
            raise InputError(
                f"The graph attribute fusion is {named!r}, which is not a node."
                + (suggestion(named, G) or f" Choose one of {listing(G)}.")
            )
        return named
    sinks = [node for node, children in G.succ.items() if not children]
    if len(sinks) > 1:
        raise InputError(
            f"The graph has {len(sinks)} sinks ({listing(sinks)}), so the fusion centre is "
            "unclear. Link them to one node, or name it in the graph attribute 'fusion'."
        )
    return sinks[0]


def _count_hypotheses(sensors: Mapping[Node, Sensor]) -> int:
    if not sensors:
        raise InputError("No node has a sensor. Give at least one node a sensor, such as sigma=1.")
    first, count = next((node, sensor.hypotheses) for node, sensor in sensors.items())
    for node, sensor in sensors.items():
        if sensor.hypotheses != count:
            raise InputError(
                f"Node {node!r} has a sensor for {sensor.hypotheses} hypotheses, but node "
                f"{first!r} has one for {count}. Give every sensor the same hypotheses."
            )
    return count
