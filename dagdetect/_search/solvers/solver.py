"""Local search: the interface of its solvers, and the one for a problem without constraints.

constraints.py has the solver for smooth problems with constraints, and bisection.py the one for
constrained problems with no gradient at all.
"""

from abc import ABC, abstractmethod

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.solvers.best_response import best_responses
from dagdetect._search.solvers.lbfgs import lbfgs
from dagdetect._util.types import Array

#: Best responses in a row where the aim is to adapt to a change, and not to converge.
FEW_RESPONSES = 3
#: Best responses between joint steps. They are for the moves that no gradient makes.
_RESPONSES_BETWEEN_STEPS = 4
#: A joint step that rounding has stopped leaves gains of about this size.
_LEAST_GAIN = 1e-10


class Solver(ABC):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def descend(
        self,
        candidates: Candidates,
        rng: np.random.Generator,
        steps: int = budget.FEW_STEPS,
        held: Array | None = None,
    ) -> Candidates:
        """Bring candidates near enough to local optima to rank them.

        The other nodes first adapt to those in `held`, which would otherwise just move back.
        """
        rules, penalty = candidates.rules, Penalty(candidates.log_multipliers)
        if held is not None:
            rules = best_responses(self.problem, rules, penalty, rng, FEW_RESPONSES, 1e-9, held)[0]
        return self._descend(Candidates.of(rules, penalty.log_multipliers), rng, steps, held)

    @abstractmethod
    def _descend(
        self, candidates: Candidates, rng: np.random.Generator, steps: int, held: Array | None
    ) -> Candidates: ...

    @abstractmethod
    def converge(
        self, candidate: Candidates, rng: np.random.Generator, tolerance: float = 0.0
    ) -> Candidates:
        """Take one candidate to its local optimum, as precisely as the budget allows."""


class Unconstrained(Solver):
    def _descend(
        self, candidates: Candidates, rng: np.random.Generator, steps: int, held: Array | None
    ) -> Candidates:
        rules, penalty = candidates.rules, Penalty(candidates.log_multipliers)
        effort = budget.rough_descent(self.problem, steps, candidates.size)
        rules, merit, _ = lower_merit(self.problem, rules, penalty, rng, effort)
        return Candidates.of(rules, penalty.log_multipliers, np.exp(merit))

    def converge(
        self, candidate: Candidates, rng: np.random.Generator, tolerance: float = 0.0
    ) -> Candidates:
        problem, penalty = self.problem, Penalty(candidate.log_multipliers)
        rules = candidate.rules
        for effort in budget.final_descents(problem, tolerance):
            rules, merit, converged = lower_merit(problem, rules, penalty, rng, effort)
            if not (converged[0] or time_is_up()):
                # Joint steps keep some nodes of a large network moving; best responses stop them.
                rules, merit, converged = best_responses(
                    problem, rules, penalty, rng, effort.steps // 2, 10 * effort.tolerance
                )
            if converged[0] or time_is_up():
                break
        return Candidates(rules, penalty.log_multipliers, np.exp(merit), converged)


def lower_merit(
    problem: Problem,
    rules: RuleBatch,
    penalty: Penalty,
    rng: np.random.Generator,
    effort: budget.Descent,
) -> tuple[RuleBatch, Array, Array]:
    """Take joint steps and best responses in turn, at fixed multipliers.

    Return the rules, their merit, and whether each has converged.
    """
    result, live = rules.copy(), np.arange(len(rules.theta))
    merit, converged = np.zeros(len(live)), np.zeros(len(live), bool)
    enough = max(10 * effort.tolerance, _LEAST_GAIN)
    responses = _RESPONSES_BETWEEN_STEPS if problem.smooth else effort.steps
    for _ in range(effort.rounds):
        if problem.smooth:
            rules, point = lbfgs(problem, rules, penalty, effort.steps, effort.tolerance)
        rules, merit[live], done = best_responses(problem, rules, penalty, rng, responses, enough)
        if problem.smooth and penalty.power > 1:
            # Prices ignore the penalty's curvature, so they promise gains that no move can collect.
            flat = point.predicted_gain < penalty.power * enough
            done |= flat & (point.merit - merit[live] < enough)
        if budget.is_huge(problem):
            # Thousands of nodes can gain together what none gains alone.
            done &= point.predicted_gain < enough
        result.theta[live], result.messages[live], converged[live] = *rules, done
        if done.all() or time_is_up():
            break
        live, rules, penalty = live[~done], rules.take(~done), penalty.take(~done)
    return result, merit, converged
