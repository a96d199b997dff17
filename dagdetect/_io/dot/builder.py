"""What DOT's statements mean: scopes, defaults, and the links that an arrow stands for."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import product
from typing import NamedTuple, TypeAlias

import networkx as nx

from dagdetect._errors import TooLargeError
from dagdetect._io.ignored import settle_blind_nodes
from dagdetect._network.placement import ignored_on, meaningful

# The parser takes three stack frames for each level, and Python allows 1,000.
MAX_NESTING = 100
# A small file can stand for a huge graph: `{a b ...} -> {c d ...}` links every pair, and a
# default is copied to all that follows it. These limits bound the memory that it takes.
MAX_LINKS = 1_000_000
MAX_ATTRIBUTES = 25_000_000

Attributes: TypeAlias = dict[str, str]
Link: TypeAlias = tuple[str, str]


class Scope:
    """The top graph or one subgraph."""

    def __init__(self, depth: int = 0) -> None:
        self.depth = depth
        # What was set in this scope itself, and that laid over the enclosing scope's defaults.
        self.own: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
        self.defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        self.subgraphs: dict[str, Scope] = {}
        self.members: dict[str, None] = {}  # An ordered set of nodes.
        self.new_members: list[str] = []  # Those that the enclosing scope has yet to adopt.

    def adopt(self, end: "End") -> None:
        """Make members of the nodes at `end`; a subgraph opened again hands over only new ones."""
        for node in end.new_nodes:
            if node not in self.members:
                self.members[node] = None
                self.new_members.append(node)
        end.new_nodes.clear()


class End(NamedTuple):
    """What may stand on one side of an arrow: a node, a list of nodes or a subgraph."""

    offset: int
    nodes: Collection[str]
    new_nodes: list[str]


class GraphBuilder:
    """Gathers a graph as Graphviz would. `here` names the parser's place in the file."""

    def __init__(self, here: Callable[[], str]) -> None:
        self.top = Scope()
        self._here = here
        self._nodes: dict[str, Attributes] = {}
        self._node_numbers: dict[str, int] = {}
        self._links: dict[Link, Attributes] = {}
        self._arrows: dict[int, list[Link]] = {}  # By the offset of the arrow's tail.
        self._link_count = 0
        self._attribute_count = 0
        # For the warnings: each subgraph with its name, what was set on each node itself, how many
        # nodes or links there were when a default was last set, and what followed a lone subgraph.
        self._subgraphs: dict[Scope, str | None] = {}
        self._own: dict[str, Attributes] = {}
        self._set_after: dict[tuple[str, str], int] = {}
        self.after_subgraphs: Attributes = {}

    def set(self, scope: Scope, kind: str, attributes: Attributes) -> None:
        """Apply ``graph [...]``, ``node [...]`` or ``edge [...]``."""
        scope.own[kind].update(attributes)
        if kind in scope.defaults:
            scope.defaults[kind].update(attributes)
            for name in meaningful(attributes):
                self._set_after[kind, name] = self._made(kind)

    def open_subgraph(self, parent: Scope, name: str | None) -> Scope:
        """Start a subgraph, or go on with the one of that name in `parent`."""
        scope = Scope(parent.depth + 1)
        self._check_limit(scope.depth, MAX_NESTING, "levels of nested subgraphs")
        if name is not None:
            scope = parent.subgraphs.setdefault(name, scope)
        self._subgraphs[scope] = name
        for kind, inherited in parent.defaults.items():
            scope.defaults[kind] = inherited | scope.own[kind]
            self._count_attributes(len(scope.defaults[kind]))
        return scope

    def add_node(self, scope: Scope, node: str) -> None:
        """Make a node, with the defaults of the place where it is first named."""
        if node not in self._nodes:
            self._count_attributes(len(scope.defaults["node"]))
            self._node_numbers[node] = len(self._nodes)
            self._nodes[node] = scope.defaults["node"].copy()

    def update_nodes(self, nodes: Collection[str], attributes: Attributes) -> None:
        self._count_attributes(len(nodes) * len(attributes))
        for node in nodes:
            self._nodes[node].update(attributes)
            self._own.setdefault(node, {}).update(attributes)

    def add_arrow(self, tail: End, head: End) -> list[Link]:
        """Return the links of ``tail -> head``, whose attributes are still to come."""
        count = len(tail.nodes) * len(head.nodes)
        if count == 0:
            return []
        self._link_count += count
        self._check_limit(self._link_count, MAX_LINKS, "links")
        heads = sorted(head.nodes, key=self._node_numbers.__getitem__)
        self._arrows[tail.offset] = list(product(tail.nodes, heads))
        return self._arrows[tail.offset]

    def update_links(self, scope: Scope, links: list[Link], attributes: Attributes) -> None:
        """As in a strict graph, a repeated link takes its own attributes but not the defaults."""
        defaults = scope.defaults["edge"]
        self._count_attributes(len(links) * (len(defaults) + len(attributes)))
        for link in links:
            if link not in self._links:
                self._links[link] = defaults.copy()
            self._links[link].update(attributes)

    def graph(self) -> tuple[nx.DiGraph, list[str]]:
        """Return the graph, and a warning for each thing that the file sets to no effect."""
        graph = nx.DiGraph()
        graph.graph.update(_without_empty(self.top.own["graph"]))
        graph.add_nodes_from((node, _without_empty(given)) for node, given in self._nodes.items())
        graph.add_edges_from(
            (*link, _without_empty(self._links[link])) for link in self._links_as_written()
        )
        return graph, [*self._ignored(), *settle_blind_nodes(graph, self._own)]

    def _ignored(self) -> Iterator[str]:
        for scope, title in self._subgraphs.items():
            for name in meaningful(scope.own["graph"]):
                # Graphviz may repeat in a subgraph what it inherits.
                if scope.own["graph"][name] != self.top.own["graph"].get(name):
                    yield ignored_on("a subgraph" if title is None else f"subgraph {title!r}", name)
        for name in meaningful(self.after_subgraphs):
            yield ignored_on("a group in braces", name)
        for (kind, name), count in self._set_after.items():
            if count == self._made(kind):
                yield (
                    f"`{kind} [{name}=...]` is ignored, as no new {kind} follows it. "
                    f"A default belongs above the first mention of its {kind}s."
                )

    def _made(self, kind: str) -> int:
        return len(self._nodes if kind == "node" else self._links)

    def _links_as_written(self) -> Iterable[Link]:
        # This orders each node's parents. In `a -> {b -> c}` the inner arrow is complete first,
        # but `a` is written first.
        offsets = sorted(self._arrows)
        return dict.fromkeys(link for offset in offsets for link in self._arrows[offset])

    def _count_attributes(self, count: int) -> None:
        self._attribute_count += count
        self._check_limit(self._attribute_count, MAX_ATTRIBUTES, "attribute values")

    def _check_limit(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise TooLargeError(f"{self._here()}: the limit is {limit:,} {what}; use fewer.")


def _without_empty(attributes: Attributes) -> Attributes:
    """In DOT, the empty string unsets an attribute."""
    return {name: value for name, value in attributes.items() if value}
