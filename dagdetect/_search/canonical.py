"""Changes that leave the figures as they are, and put the rules in the form that users expect."""

from collections.abc import Mapping

import numpy as np

from dagdetect._inference import Evaluation, RuleBatch
from dagdetect._rules import Guess, NodeRule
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

    unpriced = rare & (reached < _UNPRICED)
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


def renumbered(evaluation: Evaluation, rules: Mapping[Node, NodeRule]) -> dict[Node, NodeRule]:
    """Renumber each node's messages so that a higher one speaks for a higher hypothesis."""
    layout, topology = evaluation.evaluator.layout, evaluation.evaluator.layout.topology
    orders = _rising_orders(evaluation)
    orders.pop(topology.fusion, None)
    result = {node: rules[node] for node in layout.nodes}
    for node, order in orders.items():
        result[node] = result[node].form.renumbered(result[node], order)
    for node in {child for parent in orders for child in topology.children[parent]}:
        meanings = [np.arange(size) for size in result[node].arrivals]
        for parent, meaning in zip(topology.parents[node], meanings, strict=True):
            if (original := layout.original(parent)) in orders:
                meaning[: len(orders[original])] = orders[original]
        result[node] = _counting_upwards(result[node].hearing(meanings))
    return {node: result[layout.original(node)] for node in topology.order}


def _rising_orders(evaluation: Evaluation) -> dict[Node, Array]:
    """For each node whose messages are out of order, return them by the hypothesis they favour."""
    orders = {}
    for block, sent in zip(
        evaluation.evaluator.blocks, evaluation.message_probabilities, strict=True
    ):
        total = sent[:, 0].sum(axis=0)
        favoured = np.einsum("h,hln->ln", np.arange(len(sent)), sent[:, 0]) / (total + 1e-300)
        nodes = list(block.spans)
        for k in np.flatnonzero((np.diff(favoured, axis=0) < -1e-9).any(axis=0)):
            order, used = np.arange(len(total)), np.flatnonzero(total[:, k] > 0)
            order[used] = used[np.argsort(favoured[used, k], kind="stable")]
            orders[nodes[k]] = order
    return orders


def _counting_upwards(rule: NodeRule) -> NodeRule:
    """Turn a vote round if that makes a higher sum speak for a higher hypothesis."""
    if sum(weights[1] - weights[0] for weights in rule.weights or ()) >= 0:
        return rule
    mirrored = tuple(tuple(max(own) - weight for weight in own) for own in rule.weights or ())
    return rule.take(slice(None, None, -1), weights=mirrored)
