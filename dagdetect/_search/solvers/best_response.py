"""Descent by best responses, which can reverse a rule or make it constant.

One node's best response is sure to help, but many at once can undo each other. So each start
moves a random share of its nodes, keeps the move only if it helped, and adapts the share.
"""

from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import RuleBatch
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import Penalty, Problem
from dagdetect._util.types import Array

#: The share of nodes that move at first, and at most: if all moved, two could swap for ever.
_FIRST_SHARE, _LARGEST_SHARE = 0.6, 0.9
#: As in a trust region, the share grows after a move that gave this part of the predicted gain,
_GOOD_MOVE, _GROWTH = 0.4, 1.3
#: shrinks after any other, and shrinks again after one that gave nothing.
_SHRINKING, _AFTER_FAILURE = 0.7, 0.6
#: A wide node moves alone if it can gain this part of what any node can.
_WIDE_FIRST = 0.1
#: With several hypotheses, a node whose copies overshoot goes this part of the way, and no less.
_SHORTER, _SHORTEST = 0.3, 0.02
#: Among many nodes, one stays put if it would gain less than this share of the tolerance.
_WORTH_MOVING = 0.5
#: A smaller part of a row's cost is rounding, not a gain.
_ROUNDING = 1e-14


class Responses(NamedTuple):
    merit: Array
    excess: Array
    best: RuleBatch
    #: How much each row would lower the merit, were it the only one to move, ``(B, R)``.
    gain: Array


def responses(problem: Problem, rules: RuleBatch, penalty: Penalty) -> Responses:
    trial, merit, prices = problem.merit(rules, penalty)
    best, gains = [], []
    for block, now, price in zip(problem.blocks, trial.evaluation.outcomes, prices, strict=True):
        best.append(block.model.best_response(price, *block.rules(rules)))
        cost = now.cost(price)
        try:
            gain = cost - block.model.outcome(*best[-1])[0].cost(price)
        except TooLargeError:
            gain = np.zeros_like(cost)
        gains.append(np.where(gain > _ROUNDING * np.abs(cost), gain, 0))
    return Responses(merit, trial.excess, RuleBatch.pack(best), np.concatenate(gains, axis=1))


def best_responses(
    problem: Problem,
    rules: RuleBatch,
    penalty: Penalty,
    rng: np.random.Generator,
    iterations: int,
    tolerance: float,
    held: Array | None = None,
) -> tuple[RuleBatch, Array, Array]:
    """Return the new rules, their merit, and whether no node can gain `tolerance` any more.

    The nodes in `held`, ``(B, nodes)``, do not move.
    """
    owners = problem.owners
    merit, excess, best, gain = responses(problem, rules, penalty)
    share = np.full(len(merit), _FIRST_SHARE)
    free = np.ones((len(merit), len(owners.first_row)), bool) if held is None else ~held
    length = np.ones(free.shape)
    # The rules are then costs, and those between two rules make a rule between them.
    layout = problem.layout
    gradual = layout.world.hypotheses > 2 and bool(layout.copies) and not layout.in_branches
    # Hundreds of tiny moves at once would add up, and undo the gain of the few large ones.
    worth_moving = _WORTH_MOVING * tolerance if problem.is_crowd else 0
    for iteration in range(iterations + 1):
        by_node = np.add.reduceat(gain, owners.first_row, axis=1) * free
        top = by_node.max(axis=1, keepdims=True)
        converged = top[:, 0] <= tolerance
        live = np.flatnonzero(~converged)
        if iteration == iterations or not len(live) or time_is_up():
            break
        # While a sum is cut in the wrong place its terms would fall silent to make up for it.
        first = (by_node * problem.is_wide > _WIDE_FIRST * top).any(axis=1, keepdims=True)
        by_node *= problem.is_wide | ~first
        moving = (rng.random(by_node.shape) < share[:, None]) & (by_node > worth_moving)
        moving[np.arange(len(moving)), by_node.argmax(axis=1)] = True
        rows = (moving[:, owners.node] & (gain > 0))[live]
        tried = owners.mix(rows, best.take(live), rules.take(live))
        if gradual:
            short_by = 1 - length[live][:, owners.node[owners.theta]]
            tried.theta[...] += short_by * (rules.theta[live] - tried.theta)
        found = responses(problem, tried, penalty.take(live))
        drop = (merit[live] - found.merit) * ~problem.loses_slope(excess[live], found.excess)
        predicted = (by_node * moving).sum(axis=1)[live]
        share[live] *= np.where(drop > _GOOD_MOVE * predicted, _GROWTH, _SHRINKING)
        share[live] = np.minimum(share[live], _LARGEST_SHARE)
        won, lost = live[drop > 0], live[~(drop > 0)]
        share[lost] *= _AFTER_FAILURE
        # A node that stands for its copies moves them all, and so can overshoot on its own.
        overshot = moving[lost] & (moving[lost].sum(axis=1, keepdims=True) == 1)
        if gradual:
            length[lost] *= np.where(moving[lost] & ~problem.is_wide, _SHORTER, 1)
            length[won] = np.minimum(length[won] * np.where(moving[won], _GROWTH, 1), 1)
            overshot &= (length[lost] < _SHORTEST) | problem.is_wide
            length = np.maximum(length, _SHORTEST)
        free[lost] &= ~overshot
        rules = rules.copy()
        for kept, new in zip(
            (*rules, merit, excess, *best, gain),
            (*tried, found.merit, found.excess, *found.best, found.gain),
            strict=True,
        ):
            kept[won] = new[drop > 0]
    return rules, merit, converged
