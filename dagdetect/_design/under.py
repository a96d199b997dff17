"""The same rules in another world."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import InputError, blaming_node
from dagdetect._inference import Layout, RuleSet, wide_nodes
from dagdetect._inference.layout import check_runs
from dagdetect._network import Network
from dagdetect._network.attributes import without_unset
from dagdetect._network.defaults import with_defaults
from dagdetect._network.dependence import DEPENDENCE
from dagdetect._network.fit_record import WARNINGS
from dagdetect._network.network import check_is_digraph
from dagdetect._network.placement import drop_parameters
from dagdetect._rules import NodeRule
from dagdetect._util.text import listing
from dagdetect._util.types import Node

#: Attributes that shape the rules, and so cannot change while the rules stay.
RULE_SETTINGS = ("levels", "horizon", "wait")
#: Attributes that find a node's column.
_NAMES = ("column", "label", "name")


def other_network(network: Network, rule_set: RuleSet, G: nx.DiGraph | Network) -> Network:
    """Return `network` with the sensors, links and dependence of `G`, in its own order."""
    given, graph = G.to_graph() if isinstance(G, Network) else G, network.to_graph()
    check_is_digraph(given)
    given = with_defaults(given)
    for what, own, other in (
        ("nodes", graph.nodes, given.nodes),
        ("links", graph.edges, given.edges),
    ):
        _check_same(what, own, other)
    graph.graph.pop(WARNINGS, None)  # They were about the sensors that are being replaced.
    for name in DEPENDENCE:
        graph.graph.pop(name, None)
    graph.graph.update(without_unset(given.graph))
    for *edge, data in graph.edges(data=True):
        data.clear()
        data.update(given.edges[edge])
    for node, data in graph.nodes.items():
        kept = {name: data[name] for name in (*RULE_SETTINGS, "cost", *_NAMES) if name in data}
        data.clear()
        # What is unset replaces nothing, but stays, so that the network can warn of a NaN.
        data.update(given.nodes[node] | kept | without_unset(given.nodes[node]))
        if network.sensor(node) is None:
            # Its rule reads no sensor, whatever stands there.
            data["sensor"] = None
            drop_parameters(data)
    other = Network(graph)
    _check_fits(network, other, rule_set)
    return other


def moved_rules(rule_set: RuleSet, network: Network) -> tuple[RuleSet, list[tuple[Node, Node]]]:
    """Put the rules in the world of `network`.

    Also return the links that can now lose messages, though their rules know no such thing. There
    a lost message counts as 0, as silence does for a device that listens for alarms.
    """
    world, silent = network._world, []
    layout = Layout.of(world, rule_set.layout.forms)
    rules, needed = _computable(layout, rule_set.rules), layout.arrivals
    checked = set()
    for node, rule in list(rules.items()):
        meanings = [np.arange(size) for size in rule.arrivals]
        for k, parent in enumerate(world.topology.parents[node]):
            if needed[node][k] > rule.arrivals[k]:
                meanings[k] = np.insert(meanings[k], layout.forms[parent].levels, 0)
                silent.append((parent, node))
        if tuple(map(len, meanings)) != rule.arrivals:
            rules[node] = rule.hearing(meanings)
        if (key := (rule, world.sensors.get(node))) not in checked:
            checked.add(key)
            with blaming_node(node):
                check_runs(world, node, rule)
    return RuleSet(world, rules), silent


def _computable(layout: Layout, rules: Mapping[Node, NodeRule]) -> dict[Node, NodeRule]:
    """List the parent tuples of a trained vote whose sum is no sum of independent terms."""
    summing = wide_nodes(layout, lambda node: 0 if rules[node].weights else math.inf)
    kept = {node: rules[node].weights or () for node in summing}
    replace(layout, weights=kept).check_size()
    return {
        node: rule.tabulated() if (rule.weights or rule.ballots) and node not in kept else rule
        for node, rule in rules.items()
    }


def _check_same(what: str, own: Mapping[Any, Any], other: Mapping[Any, Any]) -> None:
    lacking, extra = [x for x in own if x not in other], [x for x in other if x not in own]
    if lacking or extra:
        found = f"lacks {listing(lacking)}" if lacking else f"also has {listing(extra)}"
        raise InputError(
            f"The graph must have the design's {what}, but {found}. Start from "
            "design.network.to_graph(); for a link that has failed, set erase=1."
        )


def _check_fits(network: Network, other: Network, rule_set: RuleSet) -> None:
    if (other.hypotheses, other.fusion) != (network.hypotheses, network.fusion):
        raise InputError(
            f"The design has {network.hypotheses} hypotheses and the fusion centre "
            f"{network.fusion!r}, but the graph has {other.hypotheses} and {other.fusion!r}. Keep "
            "those of the design, or optimize again."
        )
    for node, own in network._topology.settings.items():
        if network.sensor(node) is not None and other.sensor(node) is None:
            raise InputError(
                f"Node {node!r} has no sensor, but its rule needs readings. Give it one; a sensor "
                "that has failed reads the same under every hypothesis."
            )
        form = rule_set.rules[node].form
        same = {
            "levels": (own.levels, form.levels),
            "horizon": (own.horizon,),
            "wait": (own.wait, not form.early),
        }
        for name in RULE_SETTINGS:
            if (value := getattr(other._topology.settings[node], name)) not in same[name]:
                raise InputError(
                    f"Node {node!r} has {name}={value}, but its rules were made with "
                    f"{name}={same[name][-1]}. Leave it out, or optimize again."
                )
