"""Who hears whom, and who makes the final decision."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import networkx as nx

from dagdetect._errors import InputError, suggestion
from dagdetect._network.attributes import Settings
from dagdetect._network.labels import is_serial_number, node_labels
from dagdetect._network.placement import Attributes
from dagdetect._util.text import listing, printable
from dagdetect._util.types import Node
from dagdetect._util.values import is_unset


class Topology:
    """The part of a network that its rules are built on, and that no world changes.

    The name of the fusion centre and the labels are read from `attributes`, or else from `G`.
    """

    def __init__(
        self, G: nx.DiGraph, settings: Mapping[Node, Settings], attributes: Attributes | None = None
    ) -> None:
        self.parents = {node: tuple(G.predecessors(node)) for node in G}
        children: dict[Node, list[Node]] = {node: [] for node in G}
        for node, parents in self.parents.items():
            for parent in parents:
                children[parent].append(node)
        self.children = {node: tuple(own) for node, own in children.items()}
        #: The nodes, each after its parents.
        self.order = _topological_order(G)
        self.fusion = _fusion_centre(G, (attributes or G).graph.get("fusion"))
        self.settings = settings
        labels = node_labels((attributes or G).nodes)
        self._shown = {node: label for node, label in labels.items() if is_serial_number(node)}

    def name(self, node: Node) -> str:
        """Return what a reader calls a node: its id or, if that is a serial number, its label."""
        return self._shown.get(node, str(node))

    def title(self, node: Node) -> str:
        """Return the `name` for a heading, with the id that a program needs if that differs."""
        name = printable(self.name(node))
        return f"{name} ({node})" if node in self._shown else name

    @cached_property
    def heard(self) -> frozenset[Node]:
        """The fusion centre and the nodes with a path to it."""
        heard = {self.fusion}
        for node in reversed(self.order):
            if node in heard:
                heard.update(self.parents[node])
        return frozenset(heard)

    @cached_property
    def is_tree(self) -> bool:
        """Whether each node that the centre hears has one path to it."""
        return sum(len(self.parents[node]) for node in self.heard) == len(self.heard) - 1

    def is_reporting_source(self, node: Node) -> bool:
        """Whether a node hears nobody, and is not the centre."""
        return not self.parents[node] and node != self.fusion

    def unheard_in_words(self, most: int = 5) -> str:
        """Say which nodes have no path to the centre, if any."""
        names = [self.title(node) for node in self.order if node not in self.heard]
        shown = [*names[:most], "..."] if len(names) > most else names
        return f"The centre never hears from {', '.join(shown)}." if names else ""

    def checked(self, node: Node) -> Node:
        """Return a node that a user has named, or say that there is no such node."""
        with suppress(TypeError):  # What cannot be hashed is no node.
            if node in self.parents:
                return node
        hint = suggestion(node, self.order) or f" The nodes are {listing(self.order)}."
        raise InputError(f"The network has no node {node!r}.{hint}")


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


def _fusion_centre(G: nx.DiGraph, named: Node) -> Node:
    if named in G or not is_unset(named):
        if named not in G:
            raise InputError(
                f"The graph attribute fusion is {named!r}, which is not a node."
                + (suggestion(named, G) or f" Choose one of {listing(G)}.")
            )
        return named
    sinks = [node for node, children in G.adjacency() if not children]
    if len(sinks) > 1:
        raise InputError(
            f"The graph has {len(sinks)} sinks ({listing(sinks)}), so the fusion centre is "
            "unclear. Link them to one node, or name it in the graph attribute 'fusion'."
        )
    return sinks[0]
