"""How many rows each node has, and which nodes share theirs."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import networkx as nx
import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference.unused import unused_sensors
from dagdetect._laws import Law
from dagdetect._network import Topology, World
from dagdetect._network.branches import count_branches
from dagdetect._network.schedule import delayed_nodes
from dagdetect._rules import Form, Intervals, NodeRule, Weights
from dagdetect._rules.form import complete_rows
from dagdetect._rules.table import RuleTable, ScoreKind
from dagdetect._sensors import Sensor
from dagdetect._util.memory import count, memory_limit, too_wide
from dagdetect._util.types import Array, Node

#: What the search keeps for each threshold: the value, its history and work space.
_BYTES_PER_THRESHOLD = 400
#: What it keeps for each message of a row, in each branch of dependent sensors.
_BYTES_PER_BRANCH = 60
#: A link's table is made, and then copied among the constants and the operands of the product.
_BYTES_PER_LINK_ENTRY = 24


@dataclass(frozen=True)
class Layout:
    """A world, and the form of each node's rule."""

    world: World
    forms: Mapping[Node, Form]
    #: For each node, how many values its rule knows from each parent.
    arrivals: Mapping[Node, tuple[int, ...]]
    #: The nodes that sum their parents' weighted messages instead of listing tuples.
    weights: Mapping[Node, Weights] = field(default_factory=dict)
    #: Nodes that follow the rules of an equal node, and so are not computed.
    copies: Mapping[Node, Node] = field(default_factory=dict)

    @classmethod
    def of(cls, world: World, forms: Mapping[Node, Form]) -> "Layout":
        """Give each node a row for every parent tuple that can arrive in this world."""
        silent = {node for node in world.missing if _reports_once(world, node, forms[node])}

        def size(parent: Node, node: Node) -> int:
            levels = forms[parent].levels
            values = levels + 1 if parent in silent else world.links[parent, node].arrivals(levels)
            return values + 1 if forms[node].early else values

        arrivals = {
            node: tuple([size(parent, node) for parent in parents])
            for node, parents in world.topology.parents.items()
        }
        return cls(world, forms, arrivals)

    @cached_property
    def topology(self) -> Topology:
        return self.world.topology

    @cached_property
    def nodes(self) -> list[Node]:
        """The nodes that are computed, parents first."""
        return [node for node in self.topology.order if node not in self.copies]

    @cached_property
    def rows(self) -> dict[Node, int]:
        return {
            node: 1 + sum(map(max, self.weights[node]))
            if node in self.weights
            else math.prod(self.arrivals[node])
            for node in self.nodes
        }

    @cached_property
    def sequential(self) -> list[Node]:
        """The nodes that may take more than one step."""
        return [node for node in self.topology.order if self.forms[node].sequential]

    @cached_property
    def delayed(self) -> frozenset[Node]:
        """The nodes heard by the centre that can decide later than at the first step."""
        return self.topology.heard & delayed_nodes(self.topology, set(self.sequential))

    @cached_property
    def in_branches(self) -> bool:
        """Whether one-step rules are followed through each of the world's `Branches`."""
        if self.sequential:
            return False
        return self.world.dependent or any(isinstance(f, Intervals) for f in self.forms.values())

    @cached_property
    def first_axis(self) -> int:
        """About how long the first axis of the tables is: the hypotheses, or the branches."""
        return count_branches(self.world)

    @cached_property
    def early(self) -> list[Node]:
        """The nodes that do not wait for their parents."""
        return [node for node in self.topology.order if self.forms[node].early]

    @cached_property
    def complete(self) -> dict[Node, Array]:
        """For each early node, marks the rows in which it may have heard every parent."""
        early = (node for node in self.early if node not in self.copies)
        return {node: complete_rows(self.arrivals[node], self.weights.get(node)) for node in early}

    @cached_property
    def votes(self) -> list[Node]:
        """The nodes whose weights say how much a message is trusted. An early node's only count."""
        return [node for node in self.weights if not self.forms[node].early]

    def delayed_parents(self, node: Node) -> list[Node]:
        return [parent for parent in self.topology.parents[node] if parent in self.delayed]

    def original(self, node: Node) -> Node:
        return self.copies.get(node, node)

    def is_silent(self, node: Node) -> bool:
        """Whether a node sometimes sends nothing, which all its children get as a lost message."""
        return node in self.world.missing and _reports_once(self.world, node, self.forms[node])

    def missing_in_rule(self, node: Node) -> float:
        """Return the probability that a node has to follow its rule without a reading."""
        return 0.0 if self.is_silent(node) else self.world.missing.get(node, 0.0)

    def channel(self, parent: Node, node: Node) -> Array:
        """Return P(`node` receives column | the rule of `parent` gives row).

        This is one link seen alone: the children of a silent parent lose its message together.
        """
        matrix = self.link_noise(parent, node)
        if not self.is_silent(parent):
            return matrix
        missing = self.world.missing[parent]
        return (1 - missing) * matrix + missing * np.eye(matrix.shape[1])[-1]

    def link_noise(self, parent: Node, node: Node) -> Array:
        """Return P(`node` receives column | `parent` sends row)."""
        size = self.arrivals_by_link[parent, node]
        return self.world.links[parent, node].matrix(self.forms[parent].levels, size)

    def is_clean(self, parent: Node, node: Node) -> bool:
        """Whether the `channel` is the identity."""
        known = self.arrivals_by_link[parent, node]
        return self.world.links[parent, node].clean and known == self.forms[parent].levels

    @cached_property
    def arrivals_by_link(self) -> dict[tuple[Node, Node], int]:
        """How many messages each link can deliver. To be undecided is no message."""
        return {
            (parent, node): size - 1 if self.forms[node].early else size
            for node, parents in self.topology.parents.items()
            for parent, size in zip(parents, self.arrivals[node], strict=True)
        }

    def laws(self) -> list[Law]:
        """Return the law of each node's statistic, if the rules use one."""
        sensors = {} if self.world.hypotheses > 2 or self.world.dependent else self.world.sensors
        forms = self.forms
        return [forms[node].law(own) for node, own in sensors.items() if forms[node].statistic]

    def check_tests_stop(self) -> None:
        for node, missing in self.world.missing.items():
            if missing == 1 and self.forms[node].sequential:
                raise InputError(
                    f"Node {node!r} has missing=1, so its test would wait for ever. Lower it, or "
                    "design with horizon=1, with which the node does not wait for a reading."
                )

    def check_links(self, into: Iterable[Node] = ()) -> None:
        """Refuse tables of links that would pass the memory limit.

        A lossy link has a table, and so has any link `into` a node that weighs its parents.
        """
        weighing = set(into)
        sizes = {
            (parent, node): self.forms[parent].levels * arrivals
            for (parent, node), arrivals in self.arrivals_by_link.items()
            if (node in weighing or not self.is_clean(parent, node)) and parent not in self.copies
        }
        if (needed := sum(sizes.values()) * _BYTES_PER_LINK_ENTRY) > memory_limit():
            parent, node = max(sizes, key=sizes.__getitem__)
            raise too_wide(
                needed,
                f"the link {parent!r} -> {node!r} has a probability for each pair of its "
                f"{count(self.forms[parent].levels)} levels",
                "Use fewer levels",
            )

    def bytes_per_row(self, node: Node) -> int:
        form = self.forms[node]
        return form.steps * (
            form.levels * self.world.hypotheses - 2
        ) * _BYTES_PER_THRESHOLD // 2 + self._bytes_in_branches(form)

    def _bytes_in_branches(self, form: Form) -> int:
        return form.levels * self.first_axis * _BYTES_PER_BRANCH if self.world.dependent else 0

    def check_size(self) -> None:
        """Refuse tables of rules or of links that would pass the memory limit."""
        self.check_links()
        forms = self.forms
        sizes = {node: rows * self.bytes_per_row(node) for node, rows in self.rows.items()}
        if (needed := sum(sizes.values())) > memory_limit():
            node = max(sizes, key=sizes.__getitem__)
            parents, form = len(self.arrivals[node]), forms[node]
            raise too_wide(
                needed,
                f"node {node!r} has {parents} parents and {count(self.rows[node])} parent tuples, "
                f"each with {count(form.levels)} levels and thresholds for {form.steps:,} step(s)",
                "A node can sum any number of parents only if they share no ancestor and send "
                "to nobody else. Fuse in stages, use fewer levels or a shorter horizon",
            )


@dataclass(frozen=True, eq=False)
class RuleSet:
    """The rules of every node, and the world that they run in."""

    world: World
    rules: Mapping[Node, NodeRule]

    @cached_property
    def layout(self) -> Layout:
        rules = self.rules
        weights = {node: rule.weights for node, rule in rules.items() if rule.weights}
        return Layout(
            self.world,
            {node: rule.form for node, rule in rules.items()},
            {node: rule.arrivals for node, rule in rules.items()},
            weights,
            equal_subtrees(self.world, weights, rules.__getitem__),
        )

    @property
    def parts(self) -> list[tuple[Array, "RuleSet"]]:
        """The same rules in each of the `World.parts`."""
        world = self.world
        return [(w, self if own is world else RuleSet(own, self.rules)) for w, own in world.parts]

    @cached_property
    def unused(self) -> frozenset[Node]:
        """The sensors of a trained design that need no readings, provided that another does."""
        unused = [] if self.world.modelled else unused_sensors(self.world, self.rules)
        return frozenset(unused if len(unused) < len(self.world.sensors) else ())

    @cached_property
    def tables(self) -> dict[Node, RuleTable]:
        """Every node's rule as it runs."""
        tables = {}
        for node, rule in self.rules.items():
            tables[node] = table = rule.table(self.world.sensors.get(node))
            if self.sends_nothing(node):
                silence = np.full(len(rule), rule.form.levels)
                tables[node] = replace(table, actions=np.c_[table.actions[:, :-1], silence])
        return tables

    def foreign_statistic(self, node: Node) -> Sensor | None:
        """Return the sensor that a node's rules were made for, if it reads another."""
        statistic = self.rules[node].form.statistic
        return None if statistic == self.world.sensors.get(node) else statistic

    def sends_nothing(self, node: Node) -> bool:
        """Whether a missing reading at this node arrives at its children as a lost message."""
        return _reports_once(self.world, node, self.rules[node].form)

    def if_missing(self, node: Node, row: int) -> int | None:
        """Return a row's message for a missing reading, or None if the node accepts none.

        That is UNDECIDED where a test goes on, and the node's levels where it sends nothing.
        """
        if not self.accepts_missing(node) or self.tables[node].score is ScoreKind.NONE:
            return None
        return int(self.tables[node].actions[row, -1])

    def accepts_missing(self, node: Node) -> bool:
        """Whether the rules say what happens when a reading of this node is missing."""
        topology = self.world.topology
        if node in self.world.missing:
            return True
        if not (topology.is_reporting_source(node) and topology.children[node]):
            return False
        known = (self.layout.arrivals_by_link[node, child] for child in topology.children[node])
        return all(size > self.rules[node].form.levels for size in known)


def check_runs(world: World, node: Node, rule: NodeRule) -> None:
    """Refuse a node's rules if they may never come to a message, in any scenario."""
    for own in [part for _, part in world.parts] if rule.form.sequential else [world]:
        rule.form.check_runs(rule, own.sensors.get(node))


def _reports_once(world: World, node: Node, form: Form) -> bool:
    """Whether a node has nothing to send without a reading: a source that observes once."""
    return world.topology.is_reporting_source(node) and not form.sequential


def wide_nodes(layout: Layout, most_tuples: Callable[[Node], float]) -> list[Node]:
    """Return the nodes with many parent tuples whose parents are independent of one another."""
    topology, links = layout.topology, layout.world.links
    crowded = [
        node
        for node in topology.order
        if len(topology.parents[node]) > 1 and layout.rows[node] > most_tuples(node)
    ]
    if not crowded or len(links) == len(topology.heard) - 1 == len(topology.order) - 1:
        return crowded
    bridges = {frozenset(edge) for edge in nx.bridges(nx.Graph(list(links)))}
    return [
        node
        for node in crowded
        if node in topology.heard
        and all(frozenset((parent, node)) in bridges for parent in topology.parents[node])
    ]


def equal_subtrees(
    world: World, wide: Iterable[Node], key: Callable[[Node], Hashable]
) -> dict[Node, Node]:
    """Map each node below a wide one to its counterpart in the first equal subtree."""
    wide, topology = list(wide), world.topology
    if not wide:
        return {}
    shapes: dict[Hashable, int] = {}
    shape: dict[Node, int] = {}
    for node in topology.order:
        below = tuple((shape[p], world.links[p, node]) for p in topology.parents[node])
        sensing = world.sensors.get(node), world.missing.get(node)
        described = topology.settings[node], sensing, key(node), below
        shared = len(topology.children[node]) != 1
        shape[node] = shapes.setdefault(len(shape) if shared else described, len(shapes))
    copies: dict[Node, Node] = {}
    for node in wide:
        firsts: dict[Hashable, Node] = {}
        for parent in topology.parents[node]:
            first = firsts.setdefault((shape[parent], world.links[parent, node]), parent)
            pairs = [(parent, first)] if first != parent else []
            for copy, original in pairs:
                copies[copy] = original
                pairs += zip(topology.parents[copy], topology.parents[original], strict=True)
    for copy in copies:
        while copies[copy] in copies:
            copies[copy] = copies[copies[copy]]
    return copies
