"""Dividing equal parents of a wide node into groups that follow different rules.

A discrete sensor has few rules to choose from, and the best design often mixes two neighbouring
ones. With several hypotheses the groups answer different questions, and their sizes matter. A move
gives some members of one group another group's rule, or a new one. Its cost does not grow with the
number of members, since each group is computed once.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Layout, equal_subtrees
from dagdetect._rules import NodeRule
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Penalty
from dagdetect._search.solvers.best_response import best_responses, responses
from dagdetect._search.solvers.exchange import exchange
from dagdetect._search.starts.vote_weights import actual_messages, with_weights
from dagdetect._util.types import Array, Node

#: The work for all moves together, and the most moves.
_REGROUPING, _MOST_MOVES = 1_200_000, 100
#: A move that needs a descent under limits, or exact regions, costs as much as so many others.
_DESCENT = 10
#: A group is offered this many of the rules near its own, for each threshold.
_NEW_RULES = 2
#: A move takes any number of members of a group up to this size. Of a larger one it takes 1, 2, 4,
#: and so on, or leaves so many.
_SMALL_GROUP = 20
#: Rounds of exchanges, and trials in each, that bring a move back to the limits.
_EXCHANGE_ROUNDS, _EXCHANGE_TRIALS = 2, 8
#: Without limits the nodes adapt to a move by so many best responses.
_RESPONSES = 4
#: A smaller share of the value is not worth another group.
_LEAST_GAIN = 1e-6
#: Moves are tried again only after one that gained this share.
_GOOD_MOVE = 1e-3
#: Probabilities that agree to so many decimals differ only by rounding.
_DECIMALS = 12


class _Move(NamedTuple):
    wide: Node
    members: Sequence[Node]
    #: The members take the rules behind this parent, and in its place `rule`, which sends `sent`.
    model: Node
    rule: NodeRule
    sent: Array


def regrouped(plan: Plan, best: Candidates, rng: np.random.Generator) -> tuple[Plan, Candidates]:
    """Make the best move again and again, while one gains and the budget lasts."""
    problem = plan.fine().problem
    if not (plan.layout.copies and problem.rugged):
        return plan, best
    slow = (problem.constraints and problem.smooth) or budget.finds_roots(problem)
    work_left, moves_left = _REGROUPING, _MOST_MOVES
    best = _repaired(plan, best) if _is_knapsack(plan) else best
    while True:
        start, before = plan, best
        evaluation = start.fine().problem.evaluator(before.rules)
        rules, sent = evaluation.evaluator.unpack(before.rules), actual_messages(evaluation)
        for move in _moves(start, before, rules, sent):
            if work_left < 0 or not moves_left or time_is_up():
                break
            new_plan, found = _made(start, rules, sent, move, before.log_multipliers, rng)
            work_left -= new_plan.fine().problem.size * (_DESCENT if slow else 1)
            moves_left -= 1
            if found.beats(best, _LEAST_GAIN):
                plan, best = new_plan, found
        if plan is start:
            return plan, best
        best = plan.fine().converge(best, rng, _LEAST_GAIN)
        if not best.beats(before, _GOOD_MOVE):
            return plan, best


def responding(
    plan: Plan, rules: Mapping[Node, NodeRule], nodes: Sequence[Node], log_multipliers: Array
) -> Candidates:
    """Keep `rules`, except at `nodes`, whose rows are new. Those take their best responses.

    A node's prices depend on the others' rules, so the new rows begin as their evidence suggests.
    """
    problem, owners = plan.fine().problem, plan.fine().problem.owners
    plain = plan.initialiser.draw(np.random.default_rng(0), np.zeros(1))
    guessed = problem.evaluator.unpack(plain)
    batch = problem.evaluator.pack({**rules, **{node: guessed[node] for node in nodes}})
    new = np.array([[node in nodes for node in problem.evaluator.place]])[:, owners.node]
    found = responses(problem, batch, Penalty(log_multipliers))
    return Candidates.of(owners.mix(new & (found.gain > 0), found.best, batch), log_multipliers)


def _is_knapsack(plan: Plan) -> bool:
    problem = plan.fine().problem
    return bool(problem.constraints) and not problem.smooth


def _repaired(plan: Plan, candidate: Candidates) -> Candidates:
    problem = plan.fine().problem
    rules, _ = exchange(problem, candidate.rules, _EXCHANGE_ROUNDS, _EXCHANGE_TRIALS)
    return Candidates.of(rules, candidate.log_multipliers, problem.score(rules))


def _moves(
    plan: Plan, best: Candidates, rules: Mapping[Node, NodeRule], sent: Mapping[Node, Array]
) -> Iterator[_Move]:
    """Yield the moves, the smallest first."""
    layout, moves = plan.layout, []
    kinds = equal_subtrees(layout.world, layout.weights, layout.forms.__getitem__)
    for wide in (node for node in layout.nodes if node in layout.weights):
        groups: dict[Node, list[Node]] = {}
        for parent in layout.topology.parents[wide]:
            groups.setdefault(layout.original(parent), []).append(parent)
        for first, members in groups.items():
            alike = [n for n in groups if n != first and kinds.get(n, n) == kinds.get(first, first)]
            offers = [(other, rules[other], sent[other]) for other in alike]
            if len(members) > 1:
                offers += [(first, *offer) for offer in _new_rules(plan, best, first)]
            for count in _counts(len(members)):
                moves += [_Move(wide, members[-count:], *offer) for offer in offers]
    return iter(sorted(moves, key=lambda move: len(move.members)))


def _counts(size: int) -> list[int]:
    if size <= _SMALL_GROUP:
        return list(range(1, size + 1))
    powers = [2**k for k in range(size.bit_length() - 1)]
    return sorted({*powers, size // 2, *(size - power for power in powers), size})


def _new_rules(plan: Plan, best: Candidates, node: Node) -> list[tuple[NodeRule, Array]]:
    """Return the rules nearest to that of a discrete sensor, with the law of their messages."""
    problem = plan.fine().problem
    k, span = problem.evaluator.place[node]
    block = problem.blocks[k]
    if node not in plan.layout.world.sensors or block.model.smooth:
        return []
    own = block.rules(best.rules)
    theta, messages = map(np.concatenate, zip(own, block.model.neighbours(*own), strict=True))
    outcome = block.model.outcome(theta, messages)[0]
    evaluation = problem.evaluator(best.rules)
    laws = np.einsum("hblr,hr->hbl", outcome.table[..., span], evaluation.reached[k][:, 0, span])
    laws = evaluation.by_hypothesis(laws).swapaxes(0, 1)
    nearest_first = np.argsort(np.abs(laws - laws[0]).sum(axis=(1, 2)), kind="stable")
    options: dict[bytes, int] = {}
    for option in nearest_first.tolist():
        if np.ptp(laws[option], axis=0).max() > 10.0**-_DECIMALS:
            options.setdefault(_without_names(laws[option]), option)
    chosen = [option for option in options.values() if option][
        : _NEW_RULES * (block.form.levels - 1)
    ]
    if _is_knapsack(plan):
        # Two groups with the same rule let the wide node split a tie, and so use up a limit.
        chosen.append(0)
    rule = problem.evaluator.unpack(best.rules)[node]
    theta, messages = (np.moveaxis(part[..., span], -1, 1) for part in (theta, messages))
    return [(replace(rule, theta=theta[i], messages=messages[i]), laws[i]) for i in chosen]


def _without_names(law: Array) -> bytes:
    """Return a key that laws ``(H, L)`` share if they differ only in the order of the messages."""
    rounded = law.round(_DECIMALS)
    return rounded[:, np.lexsort(rounded)].tobytes()


def _made(
    plan: Plan,
    old_rules: Mapping[Node, NodeRule],
    old_sent: Mapping[Node, Array],
    move: _Move,
    log_multipliers: Array,
    rng: np.random.Generator,
) -> tuple[Plan, Candidates]:
    """Lay the network out for the new groups, and let it adapt to them."""
    layout, rules = plan.layout, dict(old_rules)
    for member in move.members:
        _copy_rules(layout, old_rules, move.model, rules, member)
        rules[member] = move.rule
    for copy, original in layout.copies.items():
        if original == move.wide:
            _copy_rules(layout, rules, original, rules, copy)
    sent = {node: old_sent[layout.original(node)] for node in layout.topology.parents[move.wide]}
    sent |= dict.fromkeys(move.members, move.sent)
    layout = replace(layout, copies=equal_subtrees(layout.world, layout.weights, rules.__getitem__))
    changed = [node for node in layout.weights if layout.original(node) == move.wide]
    weighed, evidence = with_weights(layout, changed, sent, True, plan.groups)
    kept = {node: own for node, own in layout.weights.items() if node not in changed}
    evidence |= {n: plan.evidence[plan.layout.original(n)] for n in kept if n not in layout.copies}
    layout = replace(layout, weights={**kept, **weighed.weights})
    plan = Plan(layout, plan.objective, evidence, plan.groups)
    start = responding(plan, rules, [move.wide], log_multipliers)
    if _is_knapsack(plan):
        return plan, _repaired(plan, start)
    if plan.fine().problem.constraints:
        return plan, plan.fine().descend(start, rng)
    found, merit, _ = best_responses(
        plan.fine().problem, start.rules, Penalty(log_multipliers), rng, _RESPONSES, _LEAST_GAIN
    )
    return plan, Candidates.of(found, log_multipliers, np.exp(merit))


def _copy_rules(
    layout: Layout,
    source: Mapping[Node, NodeRule],
    root: Node,
    target: dict[Node, NodeRule],
    other_root: Node,
) -> None:
    """Give the subtree behind `other_root` the rules of the equal one behind `root`."""
    pairs, parents = [(root, other_root)], layout.topology.parents
    for node, other in pairs:
        target[other] = source[node]
        pairs += zip(parents[node], parents[other], strict=True)
