"""Descent by best responses, which can reverse a rule or make it constant.

One node's best response is sure to help, but many at once can undo each other. So each start
moves a random share of its nodes, keeps the move only if it helped, and adapts the share.
"""

from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import State
from dagdetect._search.problem import Penalty, Problem
from dagdetect._util.types import Array


class Responses(NamedTuple):
    merit: Array
    excess: Array
    best: State
    #: How much each row would lower the merit, were it the only one to move, ``(B, R)``.
    gain: Array


def responses(problem: Problem, state: State, penalty: Penalty) -> Responses:
    trial = problem.run(state)
    merit, prices = problem.merit(trial, penalty)
    rules, gains = [], []
    for block, now, price in zip(problem.model.blocks, trial.run.outcomes, prices, strict=True):
        rules.append(block.kind.respond(price, *block.rules(state)))
        cost = now.cost(price)
        try:
            gain = cost - block.kind.outcome(*rules[-1])[0].cost(price)
        except TooLargeError:
            gain = np.zeros_like(cost)
        gains.append(np.where(gain > 1e-14 * np.abs(cost), gain, 0))
    return Responses(merit, trial.excess, State.pack(rules), np.concatenate(gains, axis=1))


def respond(
    problem: Problem,
    state: State,
    penalty: Penalty,
    rng: np.random.Generator,
    iterations: int,
    tolerance: float,
    held: Array | None = None,
) -> tuple[State, Array, Array]:
    """Return the new rules, their merit, and whether no node can gain `tolerance` any more.

    The nodes in `held`, ``(B, nodes)``, do not move.
    """
    owners = problem.owners
    merit, excess, best, gain = responses(problem, state, penalty)
    share = np.full(len(merit), 0.6)
    free = np.ones((len(merit), len(owners.first_row)), bool) if held is None else ~held
    for iteration in range(iterations + 1):
        by_node = np.add.reduceat(gain, owners.first_row, axis=1) * free
        top = by_node.max(axis=1, keepdims=True)
        settled = top[:, 0] <= tolerance
        live = np.flatnonzero(~settled)
        if iteration == iterations or not len(live):
            break
        # While a sum is cut in the wrong place its terms would fall silent to make up for it.
        first = (by_node * problem.summing > 0.1 * top).any(axis=1, keepdims=True)
        by_node *= problem.summing | ~first
        moving = (rng.random(by_node.shape) < share[:, None]) & (by_node > 0)
        moving[np.arange(len(moving)), by_node.argmax(axis=1)] = True
        rows = (moving[:, owners.node] & (gain > 0))[live]
        tried = owners.mix(rows, best.take(live), state.take(live))
        found = responses(problem, tried, penalty.take(live))
        drop = (merit[live] - found.merit) * ~problem.strands(excess[live], found.excess)
        promised = (by_node * moving).sum(axis=1)[live]
        share[live] = np.minimum(share[live] * np.where(drop > 0.4 * promised, 1.3, 0.7), 0.9)
        won, lost = live[drop > 0], live[~(drop > 0)]
        share[lost] *= 0.6
        # A node that stands for its copies moves them all, and so can overshoot on its own.
        free[lost] &= ~(moving[lost] & (moving[lost].sum(axis=1, keepdims=True) == 1))
        state = State(state.theta.copy(), state.messages.copy())
        for kept, new in zip(
            (*state, merit, excess, *best, gain),
            (*tried, found.merit, found.excess, *found.best, found.gain),
            strict=True,
        ):
            kept[won] = new[drop > 0]
    return state, merit, settled
