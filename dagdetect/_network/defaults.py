"""The defaults that networkx's own readers leave unapplied in ``G.graph``."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import networkx as nx

from dagdetect._errors import DagDetectWarning
from dagdetect._network.placement import Attributes, home_of, is_blind
from dagdetect._sensors import PARAMETERS, Sensor
from dagdetect._util.text import listing
from dagdetect._util.values import is_unset

#: Where the readers of DOT and of GraphML keep them.
_FROM_DOT, _FROM_GRAPHML = ("graph", "node", "edge"), ("node_default", "edge_default")
#: pydot leaves a value in the quotes that it had in the file.
_QUOTED = re.compile(r'"([^"]*)"')


def with_defaults(G: nx.DiGraph) -> nx.DiGraph:
    """Return a copy in which the graph, each node and each edge holds all its own attributes.

    Unlike ``G.copy()``, this keeps the order of each node's parents, and so its parent tuples.
    """
    attributes = attributes_with_defaults(G, stacklevel=4)
    graph = nx.DiGraph()
    graph.graph.update(attributes.graph)
    graph.add_nodes_from(attributes.nodes.items())
    graph.add_edges_from((*edge, data) for edge, data in attributes.edges.items())
    return graph


def attributes_with_defaults(G: nx.DiGraph, stacklevel: int = 3) -> Attributes:
    """Return copies of the attributes, with the defaults applied."""
    own = dict(G.graph)
    found = {
        key: _unquoted(own.pop(key)) if isinstance(own.get(key), Mapping) else {}
        for key in (*_FROM_DOT, *_FROM_GRAPHML)
    }
    of_nodes = found["node_default"] | found["node"]
    of_edges = found["edge_default"] | found["edge"]
    nodes = {node: _of_node(of_nodes, data) for node, data in G.nodes(data=True)}
    edges = {
        (parent, node): of_edges | _unquoted(data) for parent, node, data in G.in_edges(data=True)
    }
    scoped = found["node"] | found["edge"]
    if names := [name for name in scoped if home_of(name) and not is_unset(scoped[name])]:
        warnings.warn(
            f"The DOT defaults for {listing(names)} in G.graph were applied to every node or edge "
            "that does not set its own, but networkx may have lost which ones they were for. Read "
            "the file with dagdetect.read_dot, which keeps their scope.",
            DagDetectWarning,
            stacklevel=stacklevel,
        )
    return Attributes(found["graph"] | _unquoted(own), nodes, edges)


def _of_node(defaults: dict[Any, Any], given: Mapping[Any, Any]) -> dict[Any, Any]:
    own = _unquoted(given)
    if defaults and (isinstance(own.get("sensor"), Sensor) or is_blind(defaults | own)):
        # Such a node has no use for parameters, and would be blamed for having them.
        defaults = {name: value for name, value in defaults.items() if name not in PARAMETERS}
    return defaults | own


def _unquoted(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    plain = dict(attributes)
    for name, value in attributes.items():
        if isinstance(value, str) and (quoted := _QUOTED.fullmatch(value)) and home_of(name):
            plain[name] = quoted[1]
    return plain
