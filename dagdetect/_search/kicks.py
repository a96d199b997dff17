"""Moves out of a local optimum, which no descent would make."""

import numpy as np

from dagdetect._inference import Pass, State
from dagdetect._search.problem import Problem
from dagdetect._search.seeds import Seeder
from dagdetect._util.types import Array

_RESEED, _REVERSE, _REVERSE_ROWS, _REVIVE, _RESEED_ROWS, _SHIFT = range(6)
_ODDS = np.array([0.25, 0.1, 0.2, 0.15, 0.15, 0.15])


def kick(
    problem: Problem, seeder: Seeder, state: State, rng: np.random.Generator
) -> tuple[State, Array]:
    """Disturb each start in one of several ways. Return the rules and the nodes disturbed.

    A few nodes, or a few of their rows, get a fresh rule (which breaks any symmetry) or a reversed
    one; or rows that are never reached, or never listened to, are revived; or thresholds shift.
    """
    owners, batch = problem.owners, len(state.theta)
    nodes = len(owners.first_row)
    move = rng.choice(len(_ODDS), size=(batch, 1), p=_ODDS)
    chosen = rng.random((batch, nodes)) < rng.choice([0.0, 1.0, 2.0], (batch, 1)) / nodes
    chosen[np.arange(batch), rng.integers(nodes, size=batch)] = True
    rows = chosen[:, owners.node]
    # Single rows of a sum mean little.
    some = rows & (rng.random(rows.shape) < 0.4) & ~problem.summing[owners.node]
    fresh = seeder.draw(rng, np.full(batch, 1.3))

    dead = _dead_rows(problem, state)
    reseeded = np.where(move == _RESEED_ROWS, some, rows & np.isin(move, (_RESEED, _REVIVE)))
    reseeded |= dead & (rng.random(rows.shape) < np.where(move == _REVIVE, 1, 0.3))
    state = owners.mix(reseeded, fresh, state)

    reversed_rows = np.where(move == _REVERSE_ROWS, some, rows & (move == _REVERSE))
    top = np.concatenate([np.full(b.rows, b.kind.role.levels - 1) for b in problem.model.blocks])
    state = owners.mix(
        reversed_rows, State(state.theta, top[owners.messages] - state.messages), state
    )

    # All of a node's thresholds move together, which takes a voting rule to the next one.
    shift = rng.standard_normal((batch, nodes)) * np.exp(rng.uniform(-4, 0, (batch, 1)))
    shift = (shift * chosen * (move == _SHIFT))[:, owners.node[owners.theta]]
    return State(state.theta + shift * problem.stride, state.messages), chosen


def _dead_rows(problem: Problem, state: State) -> Array:
    """Mark the rows that are hardly reached, and all rows of nodes that always say the same."""
    run = Pass(problem.model, state)
    reached = np.concatenate([rows.max(axis=0) for rows in run.reach], axis=1)
    rarest = np.concatenate([sent.max(axis=0).min(axis=1) for sent in run.sent], axis=1)
    return (reached < 1e-9) | (rarest < 1e-9)[:, problem.owners.node]
