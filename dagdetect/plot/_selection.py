"""Which node a picture shows, and which of its rules."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dagdetect._design import Design, check_design
from dagdetect._design.early_rules import first_rules
from dagdetect._design.rule import parent_tuple
from dagdetect._design.summary import heard_in_words, weight_span
from dagdetect._errors import InputError
from dagdetect._rules import NodeRule
from dagdetect._util.types import Node

Given: TypeAlias = Sequence[int | None] | Mapping[Any, int | None] | None

#: So many rules of a node are searched for one in which its reading matters.
_ROWS_SEARCHED = 16


class Case(NamedTuple):
    """A row of a node's rule, and what the node has heard, in words; "" if it has no parents."""

    heard: str
    row: int


def node_with_sensor(design: Design, node: Node | None) -> Node:
    """Check `node`, or choose one."""
    sensors = check_design(design)._world.sensors
    if node is None:
        nodes = [other for other in design.network.order if other in sensors]
        used = (other for other in _by_influence(design, nodes) if _uses_reading(design, other))
        return next(used, nodes[-1])
    if design.network.sensor(node) is None:
        raise InputError(f"Node {node!r} only fuses, so it has no readings; choose another node.")
    return node


def sequential_node(design: Design, node: Node | None) -> Node:
    """Check `node`, or choose one."""
    sequential = check_design(design)._rule_set.layout.sequential
    if not sequential:
        raise InputError(
            "No node of this design tests sequentially. Draw its regions, or design it for a "
            "sequential objective such as expected samples."
        )
    if node is None:
        return _by_influence(design, sequential)[0]
    if node_with_sensor(design, node) not in sequential:
        raise InputError(f"Node {node!r} observes once; draw its regions, or choose another node.")
    return node


def cases(design: Design, node: Node, given: Given, most: int) -> list[Case]:
    """Return the row for `given`, or else up to `most` rows that span the node's rule."""
    rule = design._rule_set.rules[node]
    if given is not None:
        tuples = [parent_tuple(design._topology, node, rule.form, rule.arrivals, given)]
    elif (rule.weights or len(rule) > most) and (
        first := first_rules(design._rule_set, node, most)
    ):
        return [Case(*case) for case in first]
    elif rule.weights:
        return _by_sum(rule, design.network.hypotheses, most)
    elif rule.ballots:
        return [Case(f"H{h} leads", h) for h in _spread(range(len(rule)), most)]
    else:
        rows = _spread(range(len(rule)), most)
        tuples = [tuple(map(int, np.unravel_index(row, rule.arrivals))) for row in rows]
    return [Case(heard_in_words(design._rule_set, node, t), int(rule.row_of(t))) for t in tuples]


def _by_influence(design: Design, nodes: list[Node]) -> list[Node]:
    """Sort nodes from the centre outwards, heavier parents first, and ignored ones last."""
    topology, rules = design._topology, design._rule_set.rules
    heeded, rank = [topology.fusion], {topology.fusion: 0}
    for node in heeded:
        influence = dict(zip(topology.parents[node], _influences(rules[node]), strict=True))
        for parent in sorted(influence, key=influence.__getitem__, reverse=True):
            if influence[parent] and parent not in rank:
                rank[parent] = len(heeded)
                heeded.append(parent)
    return sorted(nodes, key=lambda node: rank.get(node, len(rank)))


def _influences(rule: NodeRule) -> list[float]:
    """Return for each parent the span of its weights, or how much of a table it changes."""
    if votes := rule.weights or rule.ballots:
        return [weight_span(weights) for weights in votes]
    numbers = np.c_[rule.theta.reshape(len(rule), -1), rule.messages].reshape(*rule.arrivals, -1)
    return [(numbers != numbers.take([0], axis)).mean() for axis in range(len(rule.arrivals))]


def _uses_reading(design: Design, node: Node) -> bool:
    rule = design._rule_set.rules[node]
    if rule.form.statistic is None:
        return False
    rows = (rule[case.row] for case in cases(design, node, None, _ROWS_SEARCHED))
    return rule.form.sequential or any(sum(map(bool, rule.form.regions(row))) > 1 for row in rows)


def _spread(rows: Sequence[int], most: int) -> list[int]:
    return [rows[round(k)] for k in np.linspace(0, len(rows) - 1, min(most, len(rows)))]


def _by_sum(rule: NodeRule, hypotheses: int, most: int) -> list[Case]:
    """Show sums a vote apart, around the one at which the node's own reading matters most."""
    sums, weights = rule.possible_sums(), rule.weights or ()
    if hypotheses == 2:
        sums = sums[:: max(len(sums) // len(weights), 1)]
        middle = rule.form.most_open(rule.theta[sums])
        sums = sums[max(middle - most // 2, 0) :][:most]
    words = "{} send 1" if set(weights) == {(0, 1)} else "weights sum to {}"
    return [Case(words.format(total), total) for total in _spread(sums, most)]
