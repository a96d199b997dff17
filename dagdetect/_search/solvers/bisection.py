"""Constrained problems with no gradient: best responses, at multipliers found by bisection."""

import numpy as np

from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import Penalty
from dagdetect._search.solvers.constraints import estimated_score, respond, updated
from dagdetect._search.solvers.lbfgs import locate
from dagdetect._search.solvers.solver import Solver
from dagdetect._util.types import Array

#: Updates of the multipliers: enough to walk a few units, and then to halve several times.
_UPDATES = 10
#: The power of the penalty, which here only scales an update near the limits.
_POWER = 4
#: The first change of a log multiplier is the network's deflection, kept within these.
_SHORTEST_STRIDE, _LONGEST_STRIDE = 0.1, 3


class Bisection(Solver):
    def _descend(
        self, candidates: Candidates, rng: np.random.Generator, steps: int, held: Array | None
    ) -> Candidates:
        problem, (rules, log_multipliers, *_) = self.problem, candidates
        best = candidates.take(np.arange(candidates.size))
        first = np.clip(problem.deflection, _SHORTEST_STRIDE, _LONGEST_STRIDE)
        stride, last_excess = np.full(log_multipliers.shape, first), np.zeros_like(log_multipliers)
        nearest, least_distance = rules, np.full(candidates.size, np.inf)
        for update in range(_UPDATES):
            penalty = Penalty(log_multipliers, _POWER)
            point = locate(problem, rules, penalty)
            jumped_over = point.excess * last_excess < 0
            stride, last_excess = np.where(jumped_over, stride / 2, stride), point.excess
            log_multipliers = updated(problem, penalty, point, stride)
            scores = estimated_score(problem, point, log_multipliers, 0)
            best.keep_better(Candidates.of(rules, log_multipliers, scores))
            if time_is_up():
                break
            # Far from the limits nodes fall silent for good, so a step that leads there is undone.
            distance = np.abs(point.excess.max(axis=1))
            nearest = rules.where(distance < least_distance, nearest)
            least_distance = np.minimum(distance, least_distance)
            rules = rules.where(distance < least_distance + 1, nearest)
            rules = respond(problem, rules, Penalty(log_multipliers), rng, None if update else held)
        return best

    def converge(
        self, candidate: Candidates, rng: np.random.Generator, tolerance: float = 0.0
    ) -> Candidates:
        """Multipliers can do no more; finish/slack.py goes on from here by exchanging rules."""
        return candidate._replace(
            score=self.problem.score(candidate.rules), converged=np.array([True])
        )
