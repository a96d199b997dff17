"""The defaults that networkx's own readers leave unapplied in ``G.graph``."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import networkx as nx

from dagdetect._errors import DagDetectWarning
from dagdetect._network.placement import home_of, is_blind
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
    own = dict(G.graph)
    found = {
        key: _unquoted(own.pop(key)) if isinstance(own.get(key), Mapping) else {}
        for key in (*_FROM_DOT, *_FROM_GRAPHML)
    }
    of_nodes = found["node_default"] | found["node"]
    of_edges = found["edge_default"] | found["edge"]
    graph = nx.DiGraph()
    graph.graph.update(found["graph"] | _unquoted(own))
    graph.add_nodes_from((node, _of_node(of_nodes, data)) for node, data in G.nodes.items())
    graph.add_edges_from((*edge, of_edges | _unquoted(data)) for *edge, data in G.in_edges.data())
    scoped = found["node"] | found["edge"]
    if names := [name for name in scoped if home_of(name) and not is_unset(scoped[name])]:
        warnings.warn(
            f"The DOT defaults for {listing(names)} in G.graph were applied to every node or edge "
            "that does not set its own, but networkx may have lost which ones they were for. Read "
            "the file with dagdetect.read_dot, which keeps their scope.",
            DagDetectWarning,
            stacklevel=3,
        )
    return graph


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
