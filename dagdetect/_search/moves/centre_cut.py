"""Moving the cut of a centre without a sensor, which ranks its parent tuples by their evidence.

Each cut is a local optimum of its own, as the parents' tests adapt to it. A cheap network has
enough starts to find the best. Costly tests get only a few, so the best of those tries other cuts.
"""

import numpy as np

from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.plan import Plan
from dagdetect._search.problem import is_feasible

#: The cut moves by these shares of the parent tuples, for at most so many rounds.
_MOVES, _ROUNDS = np.array([-1 / 16, -1 / 40, 1 / 40, 1 / 16]), 2
#: With fewer tuples there are so few cuts that the starts try them.
_FEWEST_TUPLES = 32


def has_cut_to_move(plan: Plan) -> bool:
    """Whether sequential tests under overall limits report to a long table without a sensor."""
    layout, problem = plan.layout, plan.rough.problem
    centre = layout.topology.fusion
    if not (layout.sequential and problem.smooth and problem.per_limit == 1) or layout.early:
        return False
    is_table = centre not in layout.world.sensors and centre not in layout.votes
    return is_table and layout.rows[centre] >= _FEWEST_TUPLES


def with_moved_cut(plan: Plan, best: Candidates, rng: np.random.Generator) -> Candidates:
    """Return the best of one candidate and its descents from other cuts."""
    problem, evaluator = plan.rough.problem, plan.rough.problem.evaluator
    if not is_feasible(best.score[0]) or problem.is_least(best.score, budget.SAME_OPTIMUM)[0]:
        return best
    k, span = evaluator.place[evaluator.centre]
    moves = np.rint(_MOVES * (span.stop - span.start))[:, None]
    held = np.tile([node == evaluator.centre for node in evaluator.place], (len(moves), 1))
    for _ in range(_ROUNDS):
        logs = np.log(np.maximum(evaluator(best.rules).arrival[:, 0], 1e-300))
        rank = np.argsort(np.argsort(logs[1] - logs[0], kind="stable"))
        tried = best.repeated(len(moves))
        decisions = evaluator.blocks[k].rules(tried.rules)[1][:, 0, span]
        # This view rewrites the centre's table in `tried`: the top ranks decide for H1.
        decisions[...] = rank >= np.count_nonzero(decisions[0] == 0) + moves
        found = plan.rough.descend(tried, rng, held=held).best()
        if not found.beats(best, budget.SAME_OPTIMUM):
            break
        best = found
    return best
