"""A centre whose best test follows from what it hears, so that only the other nodes are searched.

Under limits per step the objective gives that test and its multipliers outright. The other nodes
respond to those prices, and the centre is solved again. So nothing descends in its thousands of
thresholds, against a constraint for each step.
"""

import numpy as np

from dagdetect._objectives import Objective
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.solvers.best_response import Responses, responses
from dagdetect._search.solvers.constraints import calibrate
from dagdetect._search.solvers.solver import Solver
from dagdetect._util.types import Array

#: The most rounds, and the share of the value below which a gain ends them: to rank, to converge.
_ROUGH, _FINAL = (6, 1e-3), (60, 1e-6)
#: The given test puts an error on its limit to about three digits. A lower excess is slack.
_SLACK = -0.02
#: The log multiplier of a constraint with slack.
_FREE = -40.0
#: With fewer parent tuples a joint descent is quick enough, and gives more digits.
_FEWEST_TUPLES = 17


def suits_alternation(problem: Problem) -> bool:
    """Whether a centre with many tuples starts at once, has no gaps and may choose its horizon."""
    layout, centre = problem.layout, problem.evaluator.centre
    own_horizon = layout.forms[centre].closed and not layout.topology.settings[centre].horizon
    plain = len(layout.sequential) == 1 and centre not in layout.world.missing
    smooth = not any(len(law.atoms[0]) for law in layout.laws())
    return own_horizon and plain and smooth and layout.rows[centre] >= _FEWEST_TUPLES


class Alternation(Solver):
    def __init__(self, problem: Problem, objective: Objective) -> None:
        super().__init__(problem)
        self.objective = objective

    def _descend(
        self, candidates: Candidates, rng: np.random.Generator, steps: int, held: Array | None
    ) -> Candidates:
        return Candidates.join(
            self._alternate(candidates.take([k]), *_ROUGH) for k in range(candidates.size)
        )

    def converge(
        self, candidate: Candidates, rng: np.random.Generator, tolerance: float = 0.0
    ) -> Candidates:
        found = self._alternate(candidate, *_FINAL)
        rules = calibrate(self.problem, found, self.problem)
        return found._replace(rules=rules, score=self.problem.score(rules))

    def _alternate(self, candidate: Candidates, rounds: int, tolerance: float) -> Candidates:
        owners, evaluator = self.problem.owners, self.problem.evaluator
        upstream = np.array([node != evaluator.centre for node in evaluator.place])
        best, wanted = self._with_best_centre(candidate)
        together = True
        for _ in range(rounds):
            gains = np.add.reduceat(wanted.gain[0], owners.first_row) * upstream
            if gains.max() < tolerance:
                return best._replace(converged=np.array([True]))
            if time_is_up():
                break
            moving = gains > 0 if together else np.arange(len(gains)) == gains.argmax()
            rules = owners.mix(moving[None, owners.node], wanted.best, best.rules)
            tried, next_wanted = self._with_best_centre(best._replace(rules=rules))
            if tried.beats(best, 0):
                best, wanted, together = tried, next_wanted, True
            elif together:
                # Nodes that move at once can undo each other.
                together = False
            else:
                break
        return best

    def _with_best_centre(self, candidate: Candidates) -> tuple[Candidates, Responses]:
        """Score the candidate by its value on the limits, and find each node's best response."""
        problem = self.problem
        rules, log_multipliers = self.objective._improved_start(problem.evaluator, *candidate[:2])
        trial = problem.run(rules)
        log_multipliers = np.where(trial.excess > _SLACK, log_multipliers, _FREE)
        score = trial.value + np.vecdot(np.exp(log_multipliers), np.expm1(trial.excess))
        wanted = responses(problem, rules, Penalty(log_multipliers))
        return Candidates.of(rules, log_multipliers, score), wanted
