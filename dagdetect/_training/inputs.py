"""From a graph and a table to the network that is trained, and each node's readings."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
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
from dagdetect._training.leaks import is_index
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node

#: Each leaf of the default star sends two bits, which loses little of what its reading tells.
STAR_LEVELS = 4
_CENTRE = "centre"


def default_star(
    data: Table, others: Collection[str], levels: int = STAR_LEVELS
) -> tuple[nx.DiGraph, list[str]]:
    """Return a star with a leaf for each of these columns that has readings, and notes on the rest.

    The leaves are in the order of their names, so that the table's order changes nothing.
    """
    unnamed, others = "" in others, sorted(filter(None, others), key=_name_order)
    counters = [name for name in others if is_index(data, name)]
    leaves = [name for name in others if name not in counters and data.is_numeric(name)]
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
    notes = ["A column without a name was left out."] if unnamed else []
    if counters:
        notes.append(
            f"The columns that only number the rows were left out: {listing(counters)}. To use "
            "one as a sensor, give a network that names it."
        )
    if unread := [name for name in others if name not in leaves and name not in counters]:
        notes.append(
            f"The columns without numbers were left out: {listing(unread)}. If one holds "
            "categories, a network that names it can use it."
        )
    return graph, notes


def offered_columns(data: Table, label: Hashable, exclude: Any, groups: Hashable) -> set[str]:
    """Return the columns that a sensor may read: all but the label, the groups and `exclude`."""
    is_one = isinstance(exclude, str) or not isinstance(exclude, Iterable)
    barred = [label, groups, *([exclude] if is_one else exclude)]
    return set(data.names) - {data.find(name) for name in barred if name is not None}


def group_numbers(data: Table, groups: Hashable, label: Hashable) -> Array | None:
    """Return the number of each row's group, from the column `groups`."""
    if groups is None:
        return None
    if data.find(groups) == data.find(label):
        raise InputError(
            f"`groups` (--groups) is {groups!r}, which is the label; give the column that names "
            "each row's run, day or machine."
        )
    numbers, _ = data.categories(groups)
    if (gaps := np.isnan(numbers)).any():
        place = data.place(groups, int(gaps.argmax()))
        raise InputError(f"{place}: the group is missing; give it or drop the row.")
    return numbers.astype(int)


def unmodelled(
    G: nx.DiGraph | Network, data: Table, label: Hashable, offered: Collection[str], hypotheses: int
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
            if column not in offered:
                raise InputError(
                    f"its column {column!r} is left out by `exclude` or `groups`; take the node "
                    'out of the network, or set sensor="none" if it only fuses.'
                )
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


def _name_order(name: str) -> tuple[list[str | int], str]:
    """Put sensor2 before sensor10."""
    pieces = re.split("([0-9]{1,18})", name.casefold())
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], name
