"""How many rows each node has, and which nodes share theirs."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx

from dagdetect._network import Network
from dagdetect._rules import Policy, Role
from dagdetect._util.memory import count, memory_limit, too_wide
from dagdetect._util.types import Node

#: For each parent, the whole weight of each message that can arrive from it.
Weights = tuple[tuple[int, ...], ...]

#: What the search keeps for each threshold: the value, its history and work space.
_BYTES_PER_THRESHOLD = 400


@dataclass(frozen=True)
class Layout:
    """A network with a role for each node."""

    network: Network
    roles: Mapping[Node, Role]
    #: The nodes that sum their parents' weighted messages instead of listing tuples.
    weights: Mapping[Node, Weights] = field(default_factory=dict)
    #: Nodes that follow the rules of an equal node, and so are not computed.
    copies: Mapping[Node, Node] = field(default_factory=dict)

    @classmethod
    def of(cls, network: Network, policies: Mapping[Node, Policy]) -> "Layout":
        roles = {node: policy.role for node, policy in policies.items()}
        weights = {n: policy.weights for n, policy in policies.items() if policy.weights}
        return cls(network, roles, weights, equal_subtrees(network, weights, policies.__getitem__))

    @cached_property
    def nodes(self) -> list[Node]:
        """The nodes that are computed, parents first."""
        return [node for node in self.network.order if node not in self.copies]

    @cached_property
    def rows(self) -> dict[Node, int]:
        return {
            node: 1 + sum(map(max, self.weights[node]))
            if node in self.weights
            else math.prod(self.arrivals(node))
            for node in self.nodes
        }

    @cached_property
    def slow(self) -> frozenset[Node]:
        """The nodes heard by the centre that can decide later than at the first step."""
        slow: set[Node] = set()
        for node in self.network.order:
            if self.roles[node].test != "once" or not slow.isdisjoint(self.network._parents[node]):
                slow.add(node)
        return self.network._heard & slow

    def slow_parents(self, node: Node) -> list[Node]:
        return [parent for parent in self.network._parents[node] if parent in self.slow]

    def original(self, node: Node) -> Node:
        return self.copies.get(node, node)

    def arrivals(self, node: Node) -> tuple[int, ...]:
        """Count the values that can arrive from each parent."""
        links, parents = self.network._links, self.network._parents[node]
        return tuple([links[p, node].arrivals(self.roles[p].levels) for p in parents])

    def check_size(self) -> None:
        """Refuse tables of rules that would pass the memory limit."""
        roles, hypotheses = self.roles, self.network.hypotheses
        sizes = {
            node: rows * roles[node].steps * (roles[node].levels * hypotheses - 2) // 2
            for node, rows in self.rows.items()
        }
        if (needed := sum(sizes.values()) * _BYTES_PER_THRESHOLD) > memory_limit():
            node = max(sizes, key=sizes.__getitem__)
            parents, role = len(self.network._parents[node]), roles[node]
            raise too_wide(
                needed,
                f"node {node!r} has {parents} parents and {count(self.rows[node])} parent tuples, "
                f"each with {count(role.levels)} levels and thresholds for {role.steps:,} step(s)",
                "A node can sum any number of parents only if they share no ancestor and send "
                "to nobody else. Fuse in stages, use fewer levels or a shorter horizon",
            )


def wide_nodes(layout: Layout, most_tuples: Callable[[Node], float]) -> list[Node]:
    """Return the nodes with many parent tuples whose parents are independent of one another."""
    network = layout.network
    crowded = [
        node
        for node in network.order
        if network._parents[node][1:] and layout.rows[node] > most_tuples(node)
    ]
    if not crowded or len(network._links) == len(network._heard) - 1 == len(network.order) - 1:
        return crowded
    bridges = {frozenset(edge) for edge in nx.bridges(nx.Graph(list(network._links)))}
    return [
        node
        for node in crowded
        if node in network._heard
        and all(frozenset((parent, node)) in bridges for parent in network._parents[node])
    ]


def equal_subtrees(
    network: Network, wide: Iterable[Node], key: Callable[[Node], Hashable]
) -> dict[Node, Node]:
    """Map each node below a wide one to its counterpart in the first equal subtree."""
    wide = list(wide)
    if not wide:
        return {}
    shapes: dict[Hashable, int] = {}
    shape: dict[Node, int] = {}
    for node in network.order:
        below = tuple((shape[p], network._links[p, node]) for p in network._parents[node])
        alone = len(network._children[node]) == 1
        described = (network._sites[node], key(node), below) if alone else len(shape)
        shape[node] = shapes.setdefault(described, len(shapes))
    copies: dict[Node, Node] = {}
    for node in wide:
        firsts: dict[Hashable, Node] = {}
        for parent in network._parents[node]:
            first = firsts.setdefault((shape[parent], network._links[parent, node]), parent)
            pairs = [(parent, first)] if first != parent else []
            for copy, original in pairs:
                copies[copy] = original
                pairs += zip(network._parents[copy], network._parents[original], strict=True)
    for copy in copies:
        while copies[copy] in copies:
            copies[copy] = copies[copies[copy]]
    return copies
