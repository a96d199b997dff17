"""A lone truncated test: backward induction at the multipliers that put it on its limits.

Induction gives the best test at any multipliers, so there is no need to descend in hundreds of
thresholds. The least Lagrangian is concave in the multipliers, and each test that is found bounds
it from above by a plane. The next ones are tried around the top of those planes (Kelley's method).
"""

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import INFEASIBLE, Penalty, Problem, Trial, score
from dagdetect._search.solvers.solver import Solver
from dagdetect._util.types import Array

#: The most rounds, and the multipliers that are tried together in each.
_ROUNDS, _TRIED = 16, 10
#: The most that a round moves a log multiplier, and the spread of those in the first round.
_LONGEST_MOVE, _FIRST_SPREAD = 1.5, 0.5
#: The spread follows the last move, but a round shrinks it by this factor at most.
_SHRINKING = 0.3
#: Half of the multipliers are tried around a second guess, within this share of the spread.
_NEARER = 0.2
#: Below this spread the top is found. On a smooth stand-in, calibration does the rest.
_SMALL_SPREAD = 0.03
#: The errors are aimed this share inside their limits. Once the top is found, the share grows
#: with each round until it passes the errors' jumps, so that some test meets both limits.
_FIRST_MARGIN, _MARGIN_GROWTH = budget.NEGLIGIBLE_SLACK / 8, 2.5
#: While no test meets the limits, one is tried with multipliers e to this power higher.
_CAUTION = 5


class Induction(Solver):
    def _descend(
        self, candidates: Candidates, rng: np.random.Generator, steps: int, held: Array | None
    ) -> Candidates:
        """Every start leads to the same test, so only the first is followed."""
        problem, best = self.problem, candidates.take([0])
        centre, spread = best.log_multipliers[0].copy(), _FIRST_SPREAD
        planes, between, margin = _Planes(problem.constraints), centre, _FIRST_MARGIN
        for _ in range(_ROUNDS):
            noise = spread * rng.standard_normal((_TRIED, len(centre)))
            tried = centre + noise
            tried[::2] = between + noise[::2] * np.linspace(0, _NEARER, len(tried[::2]))[:, None]
            if best.score[0] > INFEASIBLE * 1e-6:
                tried[-1] += _CAUTION
            rules = _best_tests(problem, best.rules, tried)
            trial = problem.run(rules)
            best.keep_better(Candidates.of(rules, tried, score(trial.value, trial.excess)).best())
            planes.add(tried, trial)
            if spread < _SMALL_SPREAD:
                margin = min(_MARGIN_GROWTH * margin, _SMALL_SPREAD)
            before, (centre, between, top) = centre, planes.top(centre, margin)
            spread = max(np.abs(centre - before).max() / 2, _SHRINKING * spread, margin)
            if problem.smooth and spread < _SMALL_SPREAD:
                rules = _best_tests(problem, best.rules, between[None])
                return Candidates.of(rules, between[None], top).repeated(candidates.size)
            if best.score[0] < top * (1 + budget.NEGLIGIBLE_SLACK / 2) or time_is_up():
                break
        return best._replace(log_multipliers=centre[None]).repeated(candidates.size)

    def converge(
        self, candidate: Candidates, rng: np.random.Generator, tolerance: float = 0.0
    ) -> Candidates:
        """Multipliers can do no more; what is left of the limits is used up afterwards."""
        return candidate._replace(converged=np.array([True]))


def _best_tests(problem: Problem, start: RuleBatch, log_multipliers: Array) -> RuleBatch:
    (block,), rules = problem.blocks, start.take([0] * len(log_multipliers))
    _, _, (prices,) = problem.merit(rules, Penalty(log_multipliers))
    return RuleBatch.pack([block.model.best_response(prices, *block.rules(rules))])


class _Planes:
    """The tests found so far, as bounds on the least Lagrangian."""

    def __init__(self, constraints: int) -> None:
        self.values = np.zeros(0)
        self.log_multipliers = self.slacks = np.zeros((0, constraints))

    def add(self, log_multipliers: Array, trial: Trial) -> None:
        self.values = np.r_[self.values, trial.value]
        self.log_multipliers = np.r_[self.log_multipliers, log_multipliers]
        self.slacks = np.r_[self.slacks, -np.expm1(trial.excess)]

    def top(self, centre: Array, margin: float) -> tuple[Array, Array, float]:
        """Return the log multipliers of the top near `centre`, a second guess, and the height.

        A mixture of the tests that meet at the top is on the limits. The second guess mixes their
        multipliers alike, which is far more precise where the errors are nearly smooth.
        """
        from scipy.optimize import linprog

        # The unknowns are the height and the multipliers, in units that keep them near 1.
        unit = self.values.max()
        planes = np.c_[np.ones(len(self.values)), (self.slacks - margin) * np.exp(centre) / unit]
        bounds = [(None, None), *[np.exp([-_LONGEST_MOVE, _LONGEST_MOVE])] * len(centre)]
        found = linprog(-np.eye(len(bounds))[0], planes, self.values / unit, bounds=bounds)
        if not found.success:
            return centre, centre, 0.0
        move = np.log(found.x[1:])
        mixed = -found.ineqlin.marginals @ self.log_multipliers
        on_edge = np.isclose(np.abs(move), _LONGEST_MOVE).any()
        return centre + move, centre + move if on_edge else mixed, float(found.x[0] * unit)
