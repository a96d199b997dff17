"""Candidates that ended their rough descent a little past a limit.

They are ranked behind every candidate within the limits, however poor. But with a limit on each of
hundreds of steps, a rough descent seldom ends within them all, and the best starts are among these.
"""

import numpy as np

from dagdetect._search.candidates import Candidates
from dagdetect._search.problem import Penalty, Problem, is_feasible
from dagdetect._search.solvers.constraints import estimated_score
from dagdetect._search.solvers.lbfgs import locate

#: The value on the limits can be estimated from up to this excess.
_MOST_EXCESS = 0.25
#: So many candidates are looked at, those nearest to the limits.
_MOST_ESTIMATES = 8
#: A smaller gain is within the error of the estimate.
_LEAST_GAIN = 0.02


def promising_past_limit(
    problem: Problem, candidates: Candidates, to_beat: float
) -> Candidates | None:
    """Return the one whose value on the limits should be lowest, if that is below `to_beat`."""
    if not (problem.constraints and problem.smooth):
        return None
    # The first in this order has been a finalist already.
    ranked = np.argsort(candidates.score, kind="stable")[1:]
    past = [place for place in ranked if not is_feasible(candidates.score[place])]
    best, least = None, to_beat * (1 - _LEAST_GAIN)
    for place in past[:_MOST_ESTIMATES]:
        candidate = candidates.take([place])
        point = locate(problem, candidate.rules, Penalty(candidate.log_multipliers))
        estimate = estimated_score(problem, point, candidate.log_multipliers, _MOST_EXCESS)[0]
        if is_feasible(estimate) and estimate < least:
            best, least = candidate, estimate
    return best
