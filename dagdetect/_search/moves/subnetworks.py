"""The simple networks that a network contains, and their designs as designs of the whole.

A node can ignore a parent, and pass a message on whatever it reads. So a network can do all that
one sensor on its way to the centre can, and all that a spanning tree can.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from dagdetect._inference import Layout, RuleSet
from dagdetect._network import Link, Topology, World
from dagdetect._rules import Form, Lookup, NodeRule
from dagdetect._search.plan import wide_in
from dagdetect._search.starts.deflection import sensor_deflection
from dagdetect._util.types import Node

#: A link counts as this much noise besides its own, so that the shorter of two clean routes wins.
_HOP = 1e-6
#: Even a dead link is taken to pass this share of the evidence, so that every node has a route.
_LEAST_KEPT = 1e-6


class Subnetwork(NamedTuple):
    world: World
    forms: Mapping[Node, Form]
    #: The parents that each of its nodes listens to in the whole network. A node that is here, but
    #: not in `world`, passes on the message of its one parent.
    listens: Mapping[Node, tuple[Node, ...]]


class Routes:
    """The least noisy way from each node that the centre hears to the centre."""

    def __init__(self, layout: Layout) -> None:
        self.layout, topology = layout, layout.topology
        self.noise = {topology.fusion: 0.0}
        self.next: dict[Node, Node] = {}
        for node in reversed(topology.order):
            for parent in topology.parents[node] if node in self.noise else ():
                link = layout.world.links[parent, node]
                # The share of a weak bit's squared deflection that survives the link.
                kept = (1 - link.erase - 2 * link.flip) ** 2 / max(1 - link.erase, _LEAST_KEPT)
                noise = self.noise[node] + _HOP - math.log(max(kept, _LEAST_KEPT))
                if noise < self.noise.get(parent, math.inf):
                    self.noise[parent], self.next[parent] = noise, node

    def best_sensors(self, most: int) -> list[Node]:
        """Return the nodes whose own evidence reaches the centre best. No two are alike."""
        world = self.layout.world

        def evidence(node: Node) -> float:
            arriving = (1 - world.missing.get(node, 0)) * math.exp(-self.noise[node])
            return arriving * sensor_deflection(world.marginal(node)) ** 2

        distinct: dict[object, Node] = {}
        for node in sorted(filter(world.sensors.__contains__, self.noise), key=evidence)[::-1]:
            distinct.setdefault((world.sensors[node], world.topology.settings[node]), node)
            if len(distinct) == most:
                break
        return list(distinct.values())

    def forwarded(self, source: Node) -> Subnetwork:
        """Return one sensor and its route, less the relays that can just repeat what they hear."""
        layout, route = self.layout, [source]
        while route[-1] in self.next:
            route.append(self.next[route[-1]])
        forms, links, last = {source: layout.forms[source]}, {}, source
        for parent, node in pairwise(route):
            levels = layout.forms[node].levels
            if not (layout.is_clean(parent, node) and layout.forms[parent].levels == levels):
                forms[node] = Lookup(levels, hypotheses=layout.world.hypotheses)
                links[last, node], last = layout.world.links[parent, node], node
        listens = {source: (), **{node: (parent,) for parent, node in pairwise(route)}}
        return Subnetwork(self._world(forms, links, [source], last), forms, listens)

    def spanning_tree(self) -> Subnetwork:
        layout, topology = self.layout, self.layout.topology
        forms = {node: layout.forms[node] for node in topology.order if node in self.noise}
        listens = {
            node: tuple([p for p in topology.parents[node] if self.next[p] == node])
            for node in forms
        }
        links = {(p, node): layout.world.links[p, node] for node in forms for p in listens[node]}
        sensing = [node for node in forms if node in layout.world.sensors]
        return Subnetwork(self._world(forms, links, sensing, topology.fusion), forms, listens)

    def _world(
        self,
        nodes: Iterable[Node],
        links: Mapping[tuple[Node, Node], Link],
        sensing: list[Node],
        fusion: Node,
    ) -> World:
        whole, graph = self.layout.world, nx.DiGraph(fusion=fusion)
        graph.add_nodes_from(nodes)
        graph.add_edges_from(links)
        topology = Topology(graph, whole.topology.settings)
        # A node that has lost its parents must not fall silent, as its children expect a message.
        missing = {
            node: whole.missing[node]
            for node in sensing
            if node in whole.missing
            and topology.is_reporting_source(node) == whole.topology.is_reporting_source(node)
        }
        return World(
            topology,
            {node: whole.sensors[node] for node in sensing},
            links,
            missing,
            whole.dependence,
        )


def embedded(
    layout: Layout, part: Subnetwork, found: RuleSet, spare: Mapping[Node, NodeRule]
) -> RuleSet:
    """Return rules for the whole `layout` that do what those `found` for a `part` of it do.

    The other nodes follow their `spare` rules unheard, except that tests stop at once.
    """
    wide, rules = set(wide_in(Layout.of(layout.world, layout.forms))), {}
    for node in layout.topology.order:
        form = layout.forms[node]
        if node not in part.listens:
            rule = spare[node]
            if form.sequential:
                silent = form.sending(np.zeros(len(rule), np.intp))
                rule = NodeRule(form, *silent, rule.arrivals, rule.weights)
            rules[node] = rule
            continue
        if node in part.world.sensors:
            rule = found.rules[node]
        elif node in found.rules:
            own = found.rules[node]
            rule = NodeRule(form, *form.sending(own.messages[:, 0]), own.arrivals, own.weights)
        else:
            rule = NodeRule(form, *form.sending(np.arange(form.levels)), (form.levels,))
        rules[node] = _deaf_to_others(layout, node, rule, part.listens[node], node in wide)
    return RuleSet(layout.world, rules)


def _deaf_to_others(
    layout: Layout, node: Node, rule: NodeRule, heard: tuple[Node, ...], wide: bool
) -> NodeRule:
    """Widen a rule for the `heard` parents to one for all, as a vote in which the rest weigh 0."""
    arrivals = layout.arrivals[node]
    strides = [math.prod(rule.arrivals[k + 1 :]) for k in range(len(heard))]
    listed = (tuple(range(0, n * s, s)) for n, s in zip(rule.arrivals, strides, strict=True))
    own = dict(zip(heard, rule.weights or listed, strict=True))
    parents = zip(layout.topology.parents[node], arrivals, strict=True)
    weights = tuple(own.get(parent, (0,) * size) for parent, size in parents)
    vote = NodeRule(rule.form, rule.theta, rule.messages, arrivals, weights)
    if not arrivals or (len(heard) == len(arrivals) and (wide or not rule.weights)):
        return rule
    return vote if wide else vote.tabulated()
