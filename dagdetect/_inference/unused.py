"""Which nodes and sensors of a trained design make no difference to its decision."""

from collections.abc import Mapping

import numpy as np

from dagdetect._network import World
from dagdetect._rules import NodeRule
from dagdetect._util.types import Array, Node


def heeded_nodes(world: World, rules: Mapping[Node, NodeRule]) -> set[Node]:
    """Return the centre, and the nodes whose message can change that of a heeded child."""
    topology, heeded = world.topology, {world.topology.fusion}
    for node in reversed(topology.order):
        if node not in heeded:
            continue
        rule, parents = rules[node], topology.parents[node]
        arriving = [
            _arriving(rules[parent], size, bool(world.links[parent, node].flip))
            for parent, size in zip(parents, rule.arrivals, strict=True)
        ]
        actions = np.c_[rule.theta.reshape(len(rule), -1), rule.messages]
        if votes := rule.weights or rule.ballots:
            weights = (np.array(own)[sent] for own, sent in zip(votes, arriving, strict=True))
            matters = [_varies(actions, 0) and _varies(own, 0) for own in weights]
        else:
            table = actions.reshape(*rule.arrivals, -1)[np.ix_(*arriving)]
            matters = [_varies(table, axis) for axis in range(len(parents))]
        heeded.update(parent for parent, own in zip(parents, matters, strict=True) if own)
    return heeded


def unused_sensors(world: World, rules: Mapping[Node, NodeRule]) -> list[Node]:
    """Return the nodes whose reading never matters, nor whether they have one."""
    heeded = heeded_nodes(world, rules)

    def is_used(node: Node) -> bool:
        messages = rules[node].messages  # The last is that for a missing reading.
        if node not in world.missing:
            return _varies(messages[:, :-1], 1)
        return world.topology.is_reporting_source(node) or _varies(messages, 1)

    return [node for node in world.sensors if node not in heeded or not is_used(node)]


def _arriving(parent: NodeRule, arrivals: int, flips: bool) -> Array:
    """Return the messages that can arrive from a parent, a lost one included."""
    each = np.arange(arrivals)
    return each[flips | np.isin(each, parent.messages) | (each == parent.form.levels)]


def _varies(values: Array, axis: int) -> bool:
    return bool((values != values.take([0], axis)).any())
