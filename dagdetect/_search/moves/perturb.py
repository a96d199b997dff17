"""Iterated local search: moves out of a local optimum, which no descent would make."""

from enum import IntEnum

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Problem
from dagdetect._search.starts.initial import Initialiser
from dagdetect._util.types import Array


class _Move(IntEnum):
    #: A few nodes get a fresh rule, which breaks any symmetry.
    RESTART = 0
    #: They send the opposite message, for all of their parent tuples or for some.
    REVERSE = 1
    REVERSE_ROWS = 2
    #: So do all rows that are never reached, and all nodes that always say the same.
    REVIVE = 3
    RESTART_ROWS = 4
    #: All thresholds of a node move together, which takes a voting rule to the next one.
    SHIFT = 5


#: How often each move is made.
_ODDS = np.array([0.25, 0.1, 0.2, 0.15, 0.15, 0.15])
#: A move takes one node, and on average one of these numbers more.
_FURTHER_NODES = (0.0, 1.0, 2.0)
#: The share of a node's rows that a move of rows takes, and of dead rows that any move revives.
_ROW_SHARE, _REVIVED_SHARE = 0.4, 0.3
#: A fresh rule is drawn wilder than most starts are, since a tame one would descend back.
_SCATTER = 1.3
#: A shift is from e^-4 to 1 times a threshold's step limit.
_LEAST_LOG_SHIFT = -4
#: A row or a message with less probability under every hypothesis is dead.
_DEAD = 1e-9
#: The k-th best candidate is picked with odds 1 / (k + this), so that worse ones keep a chance.
_RANK_OFFSET = 3
#: Candidates closer than this share are picked as one, and a round has at least so many.
_SAME, _FEWEST_PICKS = 1e-6, 4
#: Under constraints a round is costly. It is not repeated once this share of the starts agree.
_AGREEMENT = 0.7


def perturb_and_descend(
    plan: Plan, candidates: Candidates, effort: budget.Effort, rng: np.random.Generator
) -> Candidates:
    """Perturb the better candidates, round after round. Each keeps the best that came of it."""
    solver, problem = plan.rough, plan.rough.problem
    for _ in range(effort.rounds):
        if time_is_up():
            break
        ranked = candidates.distinct(_SAME)
        odds = 1 / (_RANK_OFFSET + np.arange(len(ranked)))
        picked = rng.choice(ranked, size=max(candidates.size, _FEWEST_PICKS), p=odds / odds.sum())
        rules, held = perturb(problem, plan.initialiser, candidates.rules.take(picked), rng)
        perturbed = plan.improved(candidates.take(picked)._replace(rules=rules), problem)
        found = solver.descend(perturbed, rng, effort.steps, held)
        # Of several that come from one candidate the best is put last, and so stays.
        order = np.argsort(-found.score)
        order = order[found.score[order] < candidates.score[picked[order]]]
        best = candidates.score.min()
        candidates.put(picked[order], found.take(order))
        unmoved = candidates.score.min() > best * (1 - budget.SAME_OPTIMUM)
        agreed = np.mean(candidates.score < best * (1 + budget.SAME_OPTIMUM)) > _AGREEMENT
        if unmoved and agreed and problem.constraints and problem.smooth:
            break
    return candidates


def perturb(
    problem: Problem, initialiser: Initialiser, rules: RuleBatch, rng: np.random.Generator
) -> tuple[RuleBatch, Array]:
    """Make one random move in each candidate. Return the rules, and the nodes chosen."""
    owners, batch = problem.owners, len(rules.theta)
    nodes = len(owners.first_row)
    move = rng.choice(len(_Move), size=(batch, 1), p=_ODDS)
    chosen = rng.random((batch, nodes)) < rng.choice(_FURTHER_NODES, (batch, 1)) / nodes
    chosen[np.arange(batch), rng.integers(nodes, size=batch)] = True
    rows = chosen[:, owners.node]
    # The rows of a wide node are neighbouring sums, so changing a few would only add noise.
    some_rows = rows & (rng.random(rows.shape) < _ROW_SHARE) & ~problem.is_wide[owners.node]

    fresh, dead = initialiser.draw(rng, np.full(batch, _SCATTER)), _dead_rows(problem, rules)
    restarted = rows & np.isin(move, (_Move.RESTART, _Move.REVIVE))
    restarted |= some_rows & (move == _Move.RESTART_ROWS)
    restarted |= dead & (rng.random(rows.shape) < np.where(move == _Move.REVIVE, 1, _REVIVED_SHARE))
    rules = owners.mix(restarted, fresh, rules)

    reversed_rows = (rows & (move == _Move.REVERSE)) | (some_rows & (move == _Move.REVERSE_ROWS))
    top = np.concatenate([np.full(block.rows, block.form.levels - 1) for block in problem.blocks])
    opposite = RuleBatch(rules.theta, top[owners.messages] - rules.messages)
    rules = owners.mix(reversed_rows, opposite, rules)

    shift = rng.standard_normal((batch, nodes))
    shift *= np.exp(rng.uniform(_LEAST_LOG_SHIFT, 0, (batch, 1))) * chosen * (move == _Move.SHIFT)
    theta = rules.theta + shift[:, owners.node[owners.theta]] * problem.step_limit
    return RuleBatch(theta, rules.messages), chosen


def _dead_rows(problem: Problem, rules: RuleBatch) -> Array:
    """Mark the rows that are hardly reached, and all rows of nodes that always say the same."""
    evaluation = problem.evaluator(rules)
    reached = np.hstack([rows.max(axis=0) for rows in evaluation.row_probabilities])
    rarest = np.hstack([sent.max(axis=0).min(axis=1) for sent in evaluation.message_probabilities])
    return (reached < _DEAD) | (rarest < _DEAD)[:, problem.owners.node]
