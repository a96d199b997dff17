"""The validated network."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import networkx as nx

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._network.attributes import (
    GRAPH_ATTRIBUTES,
    Settings,
    check_spelling,
    read_link,
    read_node,
)
from dagdetect._network.defaults import attributes_with_defaults
from dagdetect._network.dependence import read_dependence
from dagdetect._network.missing import read_missing
from dagdetect._network.placement import home_of, warn_of_placement
from dagdetect._network.topology import Topology
from dagdetect._network.world import World
from dagdetect._sensors import Sensor
from dagdetect._sensors.base.intermittent import without_gaps
from dagdetect._util.public import public
from dagdetect._util.text import plural
from dagdetect._util.types import Node
from dagdetect._util.values import is_unset

K = TypeVar("K")
T = TypeVar("T")


@public
class Network:
    """A checked, ordered snapshot of a graph of sensors.

    Parameters
    ----------
    G : networkx.DiGraph
        An edge ``X -> Y`` means that X sends its message to Y. The graph is not modified, and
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
        check_is_digraph(G)
        given = attributes_with_defaults(G)
        _read("The graph", lambda found: check_spelling(found, GRAPH_ATTRIBUTES), given.graph)
        self._graph_data, self._node_data, self._edge_data = given
        settings: dict[Node, Settings] = {}
        self._topology = Topology(G, settings, given)
        sensors = {}
        for node, (own, sensor) in _read_each(given.nodes, read_node, "Node {!r}").items():
            settings[node] = own
            if sensor is not None:
                sensors[node] = sensor
        links = _read_each(given.edges, read_link, "Edge {0[0]!r} -> {0[1]!r}")
        # The rows of a trained design have whatever dependence they have.
        modelled = all(sensor._modelled for sensor in sensors.values())
        dependence = _read("The graph", read_dependence, given.graph) if modelled else None
        missing = read_missing(given.nodes, sensors)
        self._world = World(self._topology, sensors, links, missing, dependence)
        warn_of_placement(given, sensors)
        if self._world.dependence.correlation and not self._world.correlated:
            warnings.warn(
                "The graph: correlation has no effect, as it is between the noises of Gaussian "
                "sensors, and there are fewer than two. Use scenarios for other sensors.",
                DagDetectWarning,
                stacklevel=2,
            )
        several = any(len(row) > 1 for row in self._world.dependence.scenarios)
        if several and not self._world.in_scenarios:
            warnings.warn(
                "The graph: scenarios has no effect, as no sensor has a law for each scenario. "
                "Give a sensor a list with an entry for each, such as means.",
                DagDetectWarning,
                stacklevel=2,
            )

    @property
    def order(self) -> tuple[Node, ...]:
        """The nodes, each after its parents. The same graph always gives the same order."""
        return self._topology.order

    @property
    def fusion(self) -> Node:
        """The node that makes the final decision."""
        return self._topology.fusion

    @property
    def hypotheses(self) -> int:
        """How many hypotheses the sensors tell apart."""
        return self._world.hypotheses

    def parents(self, node: Node) -> tuple[Node, ...]:
        """Return the nodes that `node` hears, in the order of its parent tuples."""
        return self._topology.parents[self._topology.checked(node)]

    def sensor(self, node: Node) -> Sensor | None:
        """Return the sensor of `node`, or None if it only fuses."""
        return self._world.sensors.get(self._topology.checked(node))

    def to_graph(self) -> nx.DiGraph:
        """Return a new graph with the same nodes, edges, attributes and order of parents."""
        graph = nx.DiGraph()
        graph.graph.update(self._graph_data)
        graph.add_nodes_from(self._node_data.items())
        graph.add_edges_from((*edge, data) for edge, data in self._edge_data.items())
        return graph

    def __repr__(self) -> str:
        size = f"{plural(len(self.order), 'node')}, {plural(len(self._edge_data), 'link')}"
        return f"<Network of {size}, fusion centre {self.fusion!r}>"


def as_network(G: nx.DiGraph | Network) -> Network:
    return G if isinstance(G, Network) else Network(G)


@public
def centralize(G: nx.DiGraph | Network) -> nx.DiGraph:
    """Return the one-node graph that sees every observation of `G`.

    The node has the fusion centre's name. One of its samples is a reading from every sensor, and
    its `cost` is the sum of theirs. The entry of a sensor with `missing` may be NaN. Dependent
    sensors are refused.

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
    graph.graph.update(network._graph_data)
    world, settings = network._world, network._topology.settings
    cost = sum(settings[node].cost for node in world.sensors)
    sensor, missing = without_gaps(world.combined())
    graph.add_node(network.fusion, sensor=sensor, cost=cost)
    if missing:
        graph.nodes[network.fusion]["missing"] = missing
    return graph


def _read(place: str, reader: Callable[[Mapping[Any, Any]], T], data: Mapping[Any, Any]) -> T:
    try:
        return reader(data)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _read_each(
    owners: Mapping[K, Mapping[Any, Any]], reader: Callable[[Mapping[Any, Any]], T], place: str
) -> dict[K, T]:
    """Read the attributes of each node or edge, and equal ones only once."""
    known: dict[Hashable, T] = {}
    found = {}
    for owner, data in owners.items():
        key = tuple(map(_meaning, data.items()))
        if key not in known:
            known[key] = _read(place.format(owner), reader, data)
        found[owner] = known[key]
    return found


def _meaning(attribute: tuple[Any, Any]) -> tuple[Any, ...]:
    """Return a key that is equal only for attributes that are read alike."""
    name, value = attribute
    if home_of(name) is None:
        return name, is_unset(value)  # Only its spelling is checked, and only if it is set.
    # Other values may be unhashable, or equal and yet read differently, as (1, 1) and (1, True).
    return name, type(value), value if type(value) in (str, int, float) else id(value)


def check_is_digraph(G: object) -> None:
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
        raise InputError(
            "The graph is a multigraph. If it comes from a DOT or GraphML file, read that with "
            "dagdetect.read_graph, as networkx's readers can lose subgraphs and defaults. "
            "Otherwise build an nx.DiGraph, with one link for each pair."
        )
    if not len(G):
        raise InputError("The graph is empty. Add a node with a sensor: G.add_node('X', sigma=1).")
