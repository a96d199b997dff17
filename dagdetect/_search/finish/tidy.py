"""Tidying the rules that a search has found, without changing their figures."""

import numpy as np

from dagdetect._inference import Layout, RuleBatch, RuleSet
from dagdetect._inference.canonical import curtailed, renumbered
from dagdetect._rules import Guess
from dagdetect._search.candidates import Candidates
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.solvers.best_response import responses
from dagdetect._search.starts.initial import Initialiser
from dagdetect._search.starts.vote_weights import actual_messages, tuple_logs
from dagdetect._util.types import Node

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
