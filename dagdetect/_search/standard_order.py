"""An order of the nodes and of their parents that owes nothing to how the graph was written.

The search draws its random numbers node by node. In this order, a network gets the same design
whatever its nodes are called, and in whatever order its edges were added.
"""

import zlib
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np

from dagdetect._inference import RuleSet
from dagdetect._network import Topology, World
from dagdetect._rules import NodeRule
from dagdetect._util.types import Node


def in_standard_order(world: World) -> World:
    """Return the same world, with its nodes and each node's parents sorted by their colours."""
    colour, topology = _colours(world), world.topology
    nodes = sorted(colour, key=colour.__getitem__)
    edges = [(p, n) for n in nodes for p in sorted(topology.parents[n], key=colour.__getitem__)]
    graph = nx.DiGraph(fusion=topology.fusion)
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    sensors = {node: world.sensors[node] for node in nodes if node in world.sensors}
    links = {edge: world.links[edge] for edge in edges}
    return World(
        Topology(graph, topology.settings), sensors, links, world.missing, world.dependence
    )


def in_order_of(world: World, rule_set: RuleSet) -> RuleSet:
    """Restate rules for the order of the parents in `world`."""
    restated: dict[tuple[NodeRule, tuple[int, ...]], NodeRule] = {}
    rules = {}
    for node in world.topology.order:
        place = {parent: k for k, parent in enumerate(rule_set.world.topology.parents[node])}
        key = rule_set.rules[node], tuple([place[p] for p in world.topology.parents[node]])
        # Nodes that share a rule go on sharing it, and so are still computed once.
        if key not in restated:
            restated[key] = _permuted(*key)
        rules[node] = restated[key]
    return RuleSet(world, rules)


def _permuted(rule: NodeRule, places: tuple[int, ...]) -> NodeRule:
    arrivals = tuple([rule.arrivals[k] for k in places])
    if rule.weights:
        return replace(rule, arrivals=arrivals, weights=tuple([rule.weights[k] for k in places]))
    rows = np.arange(len(rule)).reshape(rule.arrivals).transpose(places).ravel()
    return rule.take(rows, arrivals=arrivals)


def _colours(world: World) -> dict[Node, int]:
    """Give each node its own number, by colour refinement (Weisfeiler and Leman).

    Nodes that refinement leaves alike are nearly always interchangeable, so any of them is singled
    out, and refinement goes on. Hashes of numbers, unlike those of text, are the same in every run.
    """
    topology = world.topology

    def described(node: Node) -> str:
        sensing = world.sensors.get(node), world.missing.get(node)
        return repr((sensing, topology.settings[node], node == topology.fusion))

    colour = {node: zlib.crc32(described(node).encode()) for node in topology.order}
    noise = {edge: (link.flip, link.erase) for edge, link in world.links.items()}
    while True:
        for node in topology.order:
            heard = sorted((colour[p], noise[p, node]) for p in topology.parents[node])
            colour[node] = hash((colour[node], *heard))
        for node in reversed(topology.order):
            told = sorted((colour[c], noise[node, c]) for c in topology.children[node])
            colour[node] = hash((colour[node], *told))
        shared = [own for own, count in Counter(colour.values()).items() if count > 1]
        if not shared:
            return colour
        least = min(shared)
        alike = [node for node in topology.order if colour[node] == least]
        ends = {(topology.parents[node], topology.children[node]) for node in alike}
        # Nodes with the very same neighbours can all be told apart at once.
        for k, node in enumerate(alike if len(ends) == 1 else alike[:1]):
            colour[node] = hash((least, k))
