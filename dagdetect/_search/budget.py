"""How much work each stage of the search does. It follows from the problem, never from a clock.

Work is counted in the `size` of size.py: a stage with 50,000 affords ten candidates of size 5,000.
The aim is about a second for a small network, and a few starts for a large one. A value that shapes
one algorithm, and not its amount of work, is named in that algorithm's file.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Layout
from dagdetect._search.problem import Problem
from dagdetect._search.size import FEWEST_STEPS

#: Starts whose scores differ by less than this share are counted as having found one optimum.
SAME_OPTIMUM = 1e-4
#: A smaller share of the value is no gain: it is within what a descent leaves undone.
NO_GAIN = 1e-7
#: A nearly smooth problem is solved once the slack in its limits is worth this share of the value.
NEGLIGIBLE_SLACK = 3e-4

#: Below this many nodes local optima differ most, and starts are cheap, so there are more of them.
_SMALL_NETWORK = 20
#: From this many nodes on a network is *huge*: it can afford to converge only once.
HUGE = 5000

#: The work for all starts and perturbations together.
_EXPLORING = {"small": 200_000, "large": 50_000}
#: Under constraints a descent is repeated for each update of the multipliers.
_CONSTRAINED_SLOWDOWN = 3
#: A round of perturbations is not worth its overhead for fewer starts than this.
_STARTS_FOR_A_ROUND = 12
#: The most rounds, and the most starts in a batch.
_MOST_ROUNDS = {"free": 6, "constrained": 2}
_LARGEST_BATCH = {"free": 128, "constrained": 64}
#: A larger batch no longer fits the cache. Tests gain more from sharing their loops over steps.
_BATCH_SIZE, _BATCH_SIZE_OF_TESTS = 200_000, 800_000
#: However costly, a network gets the fewest starts, and up to 4 while they fit in this work.
_FEWEST_STARTS = {"small": 3, "large": 2}
_FEW_STARTS, _FEW_STARTS_WORK = 4, {"small": 800_000, "large": 120_000}
#: Joint steps between best responses: thresholds of a large network need more to spread a change.
FEW_STEPS, _MANY_STEPS = 12, 30
#: A brief search has this many starts, and no perturbations.
_BRIEF_STARTS = 8

#: Early nodes are costly, and their starts seldom end apart: up to 3, while they fit in this work.
_MOST_EARLY_STARTS, _EARLY_STARTS_WORK = 3, 160_000
#: Their laws are cut short while they are searched, which leaves the merit rough at this scale.
_EARLY_RESOLUTION = 1e-8
#: Past this size they get half the steps, and stop sooner.
_COSTLY_EARLY, _COSTLY_RESOLUTION = 1_000_000, 1e-5

#: So many different sensors are tried on their own; fewer if they test sequentially.
_FORWARDED, _FORWARDED_TESTS = 12, 2

#: One candidate has no others to share a test's loop over steps with, so its size counts so often.
_TEST_ON_ITS_OWN = 4
#: The work for all the candidates that are taken to convergence.
_CONVERGING = 50_000
#: Rounds of joint steps and best responses, and their tolerance, that are enough to rank starts.
_ROUGH_ROUNDS, _ROUGH_TOLERANCE = 3, 1e-8
#: The work of all gradients in a final descent: enough for any small network.
_FINAL_DESCENT = 40_000_000
_MOST_FINAL_ROUNDS, _FEWEST_FINAL_STEPS, _MOST_FINAL_STEPS = 40, 20, 100
#: A huge network gets up to so many final descents, each of two full rounds.
_HUGE_DESCENTS = 7
#: In a large network some node can always gain a little, so the tolerance rises with the number
#: of nodes, up to this for a huge network.
_LOOSEST_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Effort:
    """A plan for the starts."""

    starts: int
    #: Starts in one batch.
    batch: int
    #: Rounds in which a batch's better candidates are perturbed and descend again.
    rounds: int
    #: Joint steps between best responses.
    steps: int

    @property
    def batches(self) -> list[range]:
        count = -(-self.starts // self.batch)
        ends = [self.starts * k // count for k in range(count + 1)]
        return list(map(range, ends, ends[1:]))


def exploring_effort(problem: Problem, starts: int | None) -> Effort:
    layout, size = problem.layout, problem.size
    nodes = "small" if len(problem.evaluator.place) < _SMALL_NETWORK else "large"
    kind = "constrained" if problem.constraints else "free"
    batch_size = _BATCH_SIZE_OF_TESTS if layout.sequential else _BATCH_SIZE
    batch = int(np.clip(batch_size / size, 1, _LARGEST_BATCH[kind]))
    if len(layout.forms) == 1:
        # One node has one local optimum.
        return Effort(starts or 1, batch, 0, FEW_STEPS)
    if layout.early:
        starts = starts or int(np.clip(_EARLY_STARTS_WORK / size, 1, _MOST_EARLY_STARTS))
        return Effort(starts, batch, 0, FEW_STEPS // 2 if size > _COSTLY_EARLY else FEW_STEPS)
    if is_huge(problem):
        return Effort(starts or _FEWEST_STARTS[nodes], batch, 0, _MANY_STEPS)
    descents = _EXPLORING[nodes] / size / (_CONSTRAINED_SLOWDOWN if problem.constraints else 1)
    rounds = int(np.clip(descents / _STARTS_FOR_A_ROUND - 1, 0, _MOST_ROUNDS[kind]))
    if starts is None:
        fewest = int(np.clip(_FEW_STARTS_WORK[nodes] / size, _FEWEST_STARTS[nodes], _FEW_STARTS))
        starts = max(min(int(descents / (1 + rounds)), 2 * batch), fewest)
    steps = _MANY_STEPS if nodes == "large" and size <= _BATCH_SIZE else FEW_STEPS
    return Effort(starts, batch, rounds if starts > 1 else 0, steps)


def brief_effort(problem: Problem, starts: int | None) -> Effort:
    """Return the effort for one of several ways to group parents."""
    effort = exploring_effort(problem, starts)
    return replace(effort, starts=starts or min(effort.starts, _BRIEF_STARTS), rounds=0)


def forwarded_sensors(layout: Layout) -> int:
    return _FORWARDED_TESTS if layout.sequential else _FORWARDED


def _size_of_one(problem: Problem) -> int:
    return problem.size * (_TEST_ON_ITS_OWN if problem.layout.sequential else 1)


class Finalists(NamedTuple):
    """Which of the explored candidates are taken to convergence."""

    most: int
    #: Scores closer than this share are one candidate.
    same: float
    #: No finalist scores more than this times the best.
    within: float
    #: Whether all of them are finished, or only the one that converges best.
    finish_all: bool


def finalists(problem: Problem) -> Finalists:
    layout = problem.layout
    slow = problem.longest_walk > FEWEST_STEPS or (layout.weights and layout.world.hypotheses > 2)
    affordable = 1 if slow else max(_CONVERGING // _size_of_one(problem), 1)
    ties = any(len(law.atoms[0]) for law in layout.laws()) or (
        layout.in_branches
        and any(block.model.has_jumps and block.form.statistic for block in problem.blocks)
    )
    if problem.constraints and ties:
        # Where errors move in jumps, a score says little about the value on the limits.
        within = 1.05 if problem.nearly_smooth else 2
        most = 3 if layout.sequential else 8
        return Finalists(min(affordable, most), SAME_OPTIMUM, within, finish_all=True)
    same = SAME_OPTIMUM if problem.constraints else NO_GAIN
    return Finalists(min(affordable, 3), same, within=1.003, finish_all=False)


class Descent(NamedTuple):
    """How far a descent at fixed multipliers is taken."""

    #: It has converged when no node can gain ten times this share of the value.
    tolerance: float
    rounds: int
    #: Joint steps in a round.
    steps: int


def finds_roots(problem: Problem) -> bool:
    """Whether a continuous reading is cut exactly for more than two hypotheses, which is slow."""
    world = problem.layout.world
    if problem.evaluator.precision.rough or world.hypotheses == 2 or world.dependent:
        return False
    sensors = (block.form.statistic for block in problem.blocks)
    return any(sensor and not sensor._discrete_readings for sensor in sensors)


def is_huge(problem: Problem) -> bool:
    """Whether `HUGE` nodes or more read continuous sensors once, and there are no constraints."""
    plain = problem.is_crowd and not (problem.constraints or problem.rugged)
    return plain and len(problem.evaluator.place) >= HUGE


def rough_descent(problem: Problem, steps: int, starts: int) -> Descent:
    """Return a descent without constraints that is enough to rank starts."""
    tolerance = _ROUGH_TOLERANCE
    if starts == 1 and problem.is_crowd:
        # The last digits take fewer steps now than after a new beginning.
        tolerance = min(tolerance, final_descent(problem, 0).tolerance)
    return Descent(tolerance, 1 if is_huge(problem) else _ROUGH_ROUNDS, steps)


def final_descent(problem: Problem, tolerance: float) -> Descent:
    resolution = 1e-12 if problem.on_grid else 1e-15
    if problem.layout.early:
        resolution = _COSTLY_RESOLUTION if problem.size > _COSTLY_EARLY else _EARLY_RESOLUTION
    restless = _LOOSEST_TOLERANCE * min(len(problem.evaluator.place) / HUGE, 1) ** 2.5
    gradients = _FINAL_DESCENT // _size_of_one(problem)
    if finds_roots(problem):
        # Most of the way has been gone with rough regions.
        gradients = min(gradients, _MOST_FINAL_STEPS)
    return Descent(
        max(tolerance, resolution, restless),
        int(np.clip(gradients / _MOST_FINAL_STEPS, 1, _MOST_FINAL_ROUNDS)),
        int(np.clip(gradients, _FEWEST_FINAL_STEPS, _MOST_FINAL_STEPS)),
    )


def final_descents(problem: Problem, tolerance: float) -> list[Descent]:
    """Return the descents without constraints that are made in turn, until one converges."""
    descent = final_descent(problem, tolerance)
    if not is_huge(problem):
        return [descent]
    return [Descent(descent.tolerance, 2, _MOST_FINAL_STEPS)] * _HUGE_DESCENTS


def multiplier_updates(problem: Problem, tolerance: float) -> tuple[int, Descent]:
    """Share the final descent out: return how many shorter ones it makes, and their size."""
    whole = final_descent(problem, tolerance)
    fewest, rounds = (10, 2) if whole.steps == _MOST_FINAL_STEPS else (4, 1)
    return max(whole.rounds // 2, fewest), Descent(whole.tolerance, rounds, whole.steps * 3 // 5)
