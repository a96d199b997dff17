"""Improving the vote of a node with many parents, once those have their rules."""

import math
from dataclasses import replace

import numpy as np

from dagdetect._search import budget
from dagdetect._search.candidates import Candidates, best_of
from dagdetect._search.moves.regroup import regrouped, responding
from dagdetect._search.plan import Plan
from dagdetect._search.starts.vote_weights import actual_messages, carried_over, with_weights
from dagdetect._util.types import Node

#: Equal parents are given rules of their own, in the end, in a network of at most this many nodes.
_MOST_UNTIED = 40
#: With more than two hypotheses that takes a table, which is worth its cost up to this length.
_MOST_UNTIED_TUPLES = 2**12
#: The weights are refitted twice up to this size, and once past it.
_REFITTED_TWICE = 50_000
#: Whole weights make the surface rough at about this scale, so more digits would mean nothing.
_ROUGHNESS = 1e-7

#: The cut of a vote is moved by these numbers of votes, for at most so many rounds,
_CUT_MOVES, _CUT_ROUNDS = np.array([-9, -4, -2, -1, 1, 2, 4, 9]), 12
#: if all moves at all such nodes fit in this work.
_MOVING_CUTS = 250_000
#: Among unequal parents the cut can move by this part of one vote.
_PART_OF_A_VOTE = 1 / 5


def reweighed(
    plan: Plan, best: Candidates, effort: budget.Effort, rng: np.random.Generator, regroup: bool
) -> tuple[Plan, Candidates]:
    """Return a better candidate with finer weights, or with equal parents set free, if any.

    It costs most to `regroup` equal parents, so that is for the best finalist.
    """
    layout = plan.layout
    if layout.world.hypotheses > 2:
        return _retallied(plan, best, effort.starts > 1 and regroup, rng)
    problem = plan.fine().problem
    only_voting = set(layout.votes) - layout.world.sensors.keys()
    blind = [node for node in problem.evaluator.place if node in only_voting]
    if problem.smooth and len(blind) * len(_CUT_MOVES) * problem.size < _MOVING_CUTS:
        for node in blind:
            best = _with_best_cut(plan, best, node, rng)
    if budget.is_huge(problem):
        return _reweighed_on_the_way(plan, best, effort, rng)
    searching = effort.starts > 1 and not layout.delayed
    if searching and regroup:
        plan, best = regrouped(plan, best, rng)
        layout = plan.layout
    untie = searching and bool(layout.copies) and len(layout.forms) <= _MOST_UNTIED
    for last in (False, True):
        new_plan, found = _refitted(plan, best, rng, untie and last)
        if found.beats(best, 1e-9):
            plan, best = new_plan, found
        if new_plan.fine().problem.size > _REFITTED_TWICE and not untie:
            break
    return plan, best


def _reweighed_on_the_way(
    plan: Plan, best: Candidates, effort: budget.Effort, rng: np.random.Generator
) -> tuple[Plan, Candidates]:
    """Refit the weights twice during the descent of a network that can afford to converge once."""
    plan, best = _with_new_weights(plan, best, untie=False)
    best = plan.fine().descend(best, rng, 2 * effort.steps)
    plan, best = _with_new_weights(plan, best, untie=False)
    return plan, plan.fine().converge(best, rng)


def _retallied(
    plan: Plan, best: Candidates, searching: bool, rng: np.random.Generator
) -> tuple[Plan, Candidates]:
    """With more than two hypotheses: go over to exact counts or to a table, wherever they fit."""
    options = [(plan, best), _refitted(plan, best, rng, untie=False)]
    plan, best = min(options, key=lambda option: option[1].score[0])
    if not searching or not plan.layout.copies:
        return plan, best
    plan, best = regrouped(plan, best, rng)
    tuples = sum(math.prod(plan.layout.arrivals[node]) for node in plan.layout.weights)
    if tuples > _MOST_UNTIED_TUPLES:
        return plan, best
    options = [(plan, best), _refitted(plan, best, rng, untie=True)]
    return min(options, key=lambda option: option[1].score[0])


def _with_best_cut(
    plan: Plan, best: Candidates, node: Node, rng: np.random.Generator
) -> Candidates:
    """Walk along the rules "at least k votes", each of which is a local optimum of its own."""
    solver, evaluator = plan.fine(), plan.fine().problem.evaluator
    k, span = evaluator.place[node]
    rows = np.arange(span.stop - span.start)
    held = np.tile([other == node for other in evaluator.place], (len(_CUT_MOVES), 1))
    votes = [max(weights) for weights in plan.layout.weights[node]]
    unit = np.mean(votes) * (1 if len(set(votes)) == 1 else _PART_OF_A_VOTE)
    moves = np.rint(max(unit, 1) * _CUT_MOVES).astype(int)
    for _ in range(_CUT_ROUNDS):
        tried = best.repeated(len(moves))
        messages = evaluator.blocks[k].rules(tried.rules)[1][:, 0, span]
        messages[...] = messages[0, np.clip(rows - moves[:, None], 0, rows[-1])]
        found = solver.descend(tried, rng, held=held)
        found = best_of([solver.converge(found.take([i]), rng) for i in found.distinct(1e-9)[:2]])
        if not found.beats(best, 1e-8):
            break
        best = found
    return best


def _refitted(
    plan: Plan, old: Candidates, rng: np.random.Generator, untie: bool
) -> tuple[Plan, Candidates]:
    """Take new weights, and converge again."""
    old_plan, (plan, old) = plan, _with_new_weights(plan, old, untie)
    return plan, old if plan is old_plan else plan.fine().converge(old, rng, _ROUGHNESS)


def _with_new_weights(plan: Plan, old: Candidates, untie: bool) -> tuple[Plan, Candidates]:
    """Weigh each parent by what it really sends."""
    evaluator = plan.fine().problem.evaluator
    evaluation = evaluator(old.rules)
    sent = actual_messages(evaluation)
    sent |= {copy: sent[original] for copy, original in plan.layout.copies.items()}
    layout = replace(plan.layout, copies={}) if untie else plan.layout
    layout, evidence = with_weights(layout, list(layout.weights), sent, True, plan.groups)
    if layout != plan.layout:
        plan, rules = (
            Plan(layout, plan.objective, evidence, plan.groups),
            evaluator.unpack(old.rules),
        )
        if layout.world.hypotheses == 2:
            carried = carried_over(evaluation, rules, evidence)
            old = old._replace(rules=plan.fine().problem.evaluator.pack(carried))
        else:
            old = responding(plan, rules, list(evidence), old.log_multipliers)
    return plan, old
