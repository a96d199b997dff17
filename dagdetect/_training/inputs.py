"""From a graph and a table to the network that is trained, and each node's readings."""

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import InputError, blaming_node
from dagdetect._fitting import named_readings, node_columns
from dagdetect._io.tables import Table
from dagdetect._network import Network
from dagdetect._network.defaults import with_defaults
from dagdetect._network.network import check_is_digraph
from dagdetect._network.placement import is_blind
from dagdetect._sensors import PARAMETERS
from dagdetect._sensors.unmodelled import Unmodelled
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node

#: Each leaf of the default star sends two bits, which loses little of what its reading tells.
STAR_LEVELS = 4
_CENTRE = "centre"
#: In fewer rows, a column may count upwards by chance.
_FEWEST_COUNTED = 20


def default_star(
    data: Table, label: Hashable, levels: int = STAR_LEVELS
) -> tuple[nx.DiGraph, list[str]]:
    """Return a star with a leaf for every other numeric column, and a note on those left out."""
    others = [name for name in dict.fromkeys(data.names) if name and name != data.find(label)]
    numeric = [name for name in others if data.is_numeric(name)]
    counters = [name for name in numeric if _counts_rows(data.numbers(name, missing=True))]
    leaves = [name for name in numeric if name not in counters]
    if not leaves:
        raise InputError(
            f"{data.origin} has no numeric column of readings beside the label. To use text "
            "columns as categories, give a network whose nodes name them."
        )
    centre = _CENTRE
    while centre in leaves:
        centre += "_"
    graph = nx.DiGraph()
    graph.add_nodes_from(leaves, levels=levels)
    graph.add_node(centre, sensor=None)
    graph.add_edges_from((leaf, centre) for leaf in leaves)
    notes = []
    if counters:
        notes.append(f"The columns that only count the rows were left out: {listing(counters)}.")
    if unread := [name for name in others if name not in numeric]:
        notes.append(
            f"The columns without numbers were left out: {listing(unread)}. To use text as "
            "categories, give a network that names its column."
        )
    return graph, notes


def unmodelled(
    G: nx.DiGraph | Network, data: Table, label: Hashable, hypotheses: int
) -> tuple[nx.DiGraph, dict[Node, Array]]:
    """Return a copy of the graph with sensors that have no model, and the readings of each."""
    graph = G.to_graph() if isinstance(G, Network) else G
    check_is_digraph(graph)
    graph = with_defaults(graph)
    observers = {node: own for node, own in graph.nodes.items() if not is_blind(own)}
    if not observers:
        raise InputError("No node observes, so there is nothing to train; add one with a column.")
    readings = {}
    for node, column in node_columns(data, observers, label).items():
        attributes = observers[node]
        with blaming_node(node):
            readings[node], categories = _column(data, column, _is_categorical(attributes))
        for stale in (*PARAMETERS, "categories"):
            attributes.pop(stale, None)
        attributes["sensor"] = Unmodelled(hypotheses, categories)
        if share := float(np.isnan(readings[node]).mean()):
            attributes["missing"] = share
    return graph, readings


def _is_categorical(attributes: Mapping[Any, Any]) -> bool:
    """Whether a node says that its numbers are only names."""
    sensor = attributes.get("sensor", "")
    name = sensor if isinstance(sensor, str) else type(sensor).__name__
    return name.strip().lower() == "categorical" or bool(getattr(sensor, "categories", None))


def _column(data: Table, column: str, categorical: bool) -> tuple[Array, tuple[str, ...] | None]:
    if data.is_numeric(column) and not categorical:
        return data.numbers(column, missing=True), None
    codes, names = named_readings(data, column)
    return codes, names or None


def _counts_rows(values: Array) -> bool:
    """In a table sorted by its label, a row number would give the label away."""
    rises = values[1:] > values[:-1]
    whole = bool((values == np.floor(values)).all())
    return len(values) >= _FEWEST_COUNTED and whole and bool(rises.mean() > 0.999)
