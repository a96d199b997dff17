"""Changes that leave the figures as they are, and put the rules in the form that users expect."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dagdetect._inference import Evaluation, Layout, RuleBatch, RuleSet
from dagdetect._rules import Guess, NodeRule, Sequential
from dagdetect._search.best_response import responses
from dagdetect._search.candidates import Candidates
from dagdetect._search.initial import Initialiser
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.vote_weights import actual_messages, tuple_logs
from dagdetect._util.types import Array, Node

#: A row whose probability is below this share of the value and of every limit was left as drawn.
_RARE = 1e-12
#: Below this probability even its prices have underflowed, so it has no best response.
_UNPRICED = 1e-120


def fill_unreached(problem: Problem, initialiser: Initialiser, candidate: Candidates) -> RuleBatch:
    """Give sensible rules to parent tuples too rare to matter to the search.

    They can still occur when the readings do not follow the model.
    """
    rules, owners, layout = candidate.rules, problem.owners, problem.layout
    trial = problem.run(rules)
    reached = np.hstack([rows.max(axis=0) for rows in trial.evaluation.row_probabilities])
    rare = reached < _RARE * np.min(problem.limits, initial=min(trial.value[0], 1))
    if not rare.any():
        return rules
    found = responses(problem, rules, Penalty(candidate.log_multipliers))
    rules = owners.mix(rare & (found.gain > 0), found.best, rules)

    # The rows of an early node keep the first guess, as they have no likelihoods of their own.
    waits = np.array([not layout.forms[node].early for node in initialiser.nodes])
    unpriced = rare & (reached < _UNPRICED) & waits[owners.node]
    sent = actual_messages(trial.evaluation)
    evidence = np.zeros((layout.world.hypotheses, *reached.shape))
    for number in np.unique(owners.node[unpriced[0]]):
        node = initialiser.nodes[number]
        logs = (
            initialiser.evidence[node] if node in layout.weights else tuple_logs(layout, sent, node)
        )
        prior = initialiser.log_weights[:, None] if node == layout.topology.fusion else 0
        evidence[:, 0, owners.node == number] = logs + prior
    guess = Guess(
        evidence, np.ones(reached.shape), np.full(reached.shape, initialiser.log_odds / 2)
    )
    return owners.mix(unpriced, initialiser.rules(guess), rules)


def canonical_rule_set(problem: Problem, rules: RuleBatch) -> RuleSet:
    evaluator = problem.evaluator
    by_node = renumbered(evaluator(rules), evaluator.unpack(rules))
    # An earlier stop changes the errors of each step, and what an early node has heard by a step.
    if not any(limit.scope for limit in problem.criterion.limits):
        timed = _before_early_nodes(problem.layout)
        by_node = {n: rule if n in timed else curtailed(rule) for n, rule in by_node.items()}
    return RuleSet(problem.layout.world, by_node)


def _before_early_nodes(layout: Layout) -> set[Node]:
    found: set[Node] = set()
    for node in reversed(layout.topology.order) if layout.early else ():
        if node in found or layout.forms[node].early:
            found.update(layout.topology.parents[node])
    return found


def curtailed(rule: NodeRule) -> NodeRule:
    """Let a truncated test stop as soon as its exit is certain, and never take an exit back."""
    if not (isinstance(rule.form, Sequential) and rule.form.closed):
        return rule
    return replace(rule, theta=rule.form.without_retreats(rule.form.curtailed(rule.theta)))


def renumbered(evaluation: Evaluation, rules: Mapping[Node, NodeRule]) -> dict[Node, NodeRule]:
    """Renumber each node's messages so that a higher one speaks for a higher hypothesis."""
    orders: dict[Node, Array] = {}
    evaluator = evaluation.evaluator
    for block, sent in zip(evaluator.blocks, evaluation.message_probabilities, strict=True):
        orders |= rising_orders(list(block.spans), sent[:, 0])
    ordered = in_orders(evaluator.layout, rules, orders)
    return {node: _counting_upwards(rule) for node, rule in ordered.items()}


def rising_orders(nodes: Sequence[Node], sent: Array) -> dict[Node, Array]:
    """Sort messages by the hypothesis they favour, given P_h(message) as ``(H, L, nodes)``.

    Nodes whose messages are in that order already are left out.
    """
    total, orders = sent.sum(axis=0), {}
    favoured = np.einsum("h,hln->ln", np.arange(len(sent)), sent) / (total + 1e-300)
    for k in np.flatnonzero((np.diff(favoured, axis=0) < -1e-9).any(axis=0)).tolist():
        order, used = np.arange(len(total)), np.flatnonzero(total[:, k] > 0)
        order[used] = used[np.argsort(favoured[used, k], kind="stable")]
        orders[nodes[k]] = order
    return orders


def in_orders(
    layout: Layout, rules: Mapping[Node, NodeRule], orders: Mapping[Node, Array]
) -> dict[Node, NodeRule]:
    """Let each node send m in place of ``orders[node][m]``, as its children expect."""
    topology = layout.topology
    orders = {node: order for node, order in orders.items() if node != topology.fusion}
    result = {node: rules[node] for node in layout.nodes}
    for node, order in orders.items():
        result[node] = result[node].form.renumbered(result[node], order)
    for node in {child for parent in orders for child in topology.children[parent]}:
        meanings = [np.arange(size) for size in result[node].arrivals]
        for parent, meaning in zip(topology.parents[node], meanings, strict=True):
            if (original := layout.original(parent)) in orders:
                meaning[: len(orders[original])] = orders[original]
        result[node] = result[node].hearing(meanings)
    return {node: result[layout.original(node)] for node in topology.order}


def _counting_upwards(rule: NodeRule) -> NodeRule:
    """Turn a vote round if that makes a higher sum speak for a higher hypothesis."""
    if rule.form.early or sum(weights[1] - weights[0] for weights in rule.weights or ()) >= 0:
        return rule
    mirrored = tuple(tuple(max(own) - weight for weight in own) for own in rule.weights or ())
    return rule.take(slice(None, None, -1), weights=mirrored)
