"""How much work each stage of the search does. It follows from the problem, never from a clock.

Work is counted in the estimated microseconds of one gradient, so that the same problem always gets
the same search. The aim is about a second for a small network, and a few starts for a large one.
A value that shapes one algorithm, and not its amount of work, is named in that algorithm's file.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Evaluator, Layout
from dagdetect._network import World
from dagdetect._search.problem import Problem

#: Starts whose scores differ by less than this share are counted as having found one optimum.
SAME_OPTIMUM = 1e-4
#: A smaller share of the value is no gain: it is within what a descent leaves undone.
NO_GAIN = 1e-7
#: A nearly smooth problem is solved once the slack in its limits is worth this share of the value.
NEGLIGIBLE_SLACK = 3e-4

#: Below this many nodes local optima differ most, and starts are cheap, so there are more of them.
_SMALL_NETWORK = 20
#: The time of one gradient for all starts and perturbations together; a descent takes a hundred.
_EXPLORING = {"small": 20_000, "large": 5000}
#: Under constraints a descent is repeated for each update of the multipliers.
_CONSTRAINED_SLOWDOWN = 3
#: A round of perturbations is not worth its overhead for fewer starts than this.
_STARTS_FOR_A_ROUND = 8
#: The most rounds, and starts in a batch; past that size a batch no longer fits the cache.
_MOST_ROUNDS = {"free": 6, "constrained": 2}
_LARGEST_BATCH = {"free": 128, "constrained": 64}
_BATCH_TIME = 20_000
#: However costly, a network gets the fewest starts, and up to 4 while they fit in this time.
_FEWEST_STARTS = {"small": 3, "large": 2}
_FEW_STARTS, _FEW_STARTS_TIME = 4, {"small": 80_000, "large": 12_000}
#: Early nodes are costly, and their starts seldom end apart: up to 3, while they fit in this time.
_MOST_EARLY_STARTS, _EARLY_STARTS_TIME = 3, 8000
#: Their laws are cut short while they are searched, which leaves the merit rough at this scale.
_EARLY_RESOLUTION = 1e-8
#: Where a start's gradient takes longer than this, they get half the steps, and stop sooner.
_COSTLY_EARLY, _COSTLY_RESOLUTION = 50_000, 1e-5
#: Joint steps between best responses: thresholds of a large network need more to spread a change.
FEW_STEPS, _MANY_STEPS = 12, 30

#: Rounds of joint steps and best responses, and their tolerance, that are enough to rank starts.
_ROUGH_ROUNDS, _ROUGH_TOLERANCE = 3, 1e-8

#: Where local optima abound, a network of up to so many nodes is explored up to so many times,
#: until so many starts agree.
_REPEATED_NODES, _MOST_EXPLORATIONS, AGREEING_STARTS = 40, 3, 3
#: Regions of a continuous reading take many more responses, so there a start must be this quick.
_CHEAP_REGIONS = 500
#: Putting the nodes in a standard order takes time quadratic in their number.
_MOST_REORDERED = 300
#: With several hypotheses, equal parents are dealt into more groups than the hypotheses need only
#: while a node has at most this many rows: without a sensor, and with one.
_GROUPED_ROWS = {"blind": 2**20, "sensing": 2**12}

#: A brief search has this many starts, and no perturbations.
_BRIEF_STARTS = 8
#: The time to find the regions of a continuous sensor: for a block, and for each of its rows.
_ROOT_FINDING = 3000, 30
#: A final descent that does so follows one with rough regions, and takes at most so many responses.
_ROOT_FINDING_RESPONSES = 100

#: The result of a search is in doubt if no more than this share of the starts, or one, reached it.
DOUBTFUL_SHARE = 0.15
#: So many different sensors are tried on their own; fewer if they test sequentially.
_FORWARDED, _FORWARDED_TESTS = 12, 2
#: The exact value of a test can be this share of its rough score.
ROUGH_DISCOUNT = 0.95
#: A smooth network with more nodes gains too little from a spanning tree to search twice.
_SMOOTH_TREE_NODES = 30
#: A simpler network whose value is this many times the best is not pursued.
FAR_BEHIND = 2
#: The design of one that is pursued is perturbed in this share of a batch.
_COPIES_SHARE = 0.5

#: Each batch hands on this many of its best candidates.
KEPT_OF_BATCH = 8
#: The time of one gradient for all the candidates that are taken to convergence.
_CONVERGING = 5000
#: The time of all gradients for one of them: enough for any small network, seconds for a large one.
_FINAL_DESCENT = 4e6
_MOST_FINAL_ROUNDS, _FEWEST_FINAL_STEPS, _MOST_FINAL_STEPS = 40, 20, 100
#: From this many nodes on a network is *huge*: it can afford to converge only once.
HUGE = 5000
#: The starts of a huge network, and the most final descents of the one that is chosen.
_HUGE_STARTS, _HUGE_DESCENTS = 2, 7
#: Past this many rows at a node, the time that its regions take is counted.
_LONG_TABLE = 256
#: In a large network some node can always gain a little, so the tolerance rises with the number
#: of nodes, up to this for a huge network.
_LOOSEST_TOLERANCE = 1e-6

#: Exchanges are costly if one evaluation takes this long, or follows a chain for so many steps.
_COSTLY_TIME, _COSTLY_STEPS = 10_000, 120
#: The fewest and the most trials in a round of exchanges. Costly ones also get less time.
_TRIALS, _COSTLY_TRIALS, _COSTLY_ROUND_TIME = (4, 2000), (6, 48), 6000
#: The usual range of descents after a jump, and the time of one gradient for all of them. Where
#: hardly any fit, a node has so many rows that a jump in one is worth next to nothing.
_DESCENTS, _DESCENDING, _FEWEST_USEFUL_DESCENTS = (24, 48), 12_000, 6

#: Joint tables of times with more entries are evaluated once, but are too slow to search with.
MOST_JOINT_ENTRIES = 6_000_000


class Time(NamedTuple):
    """The microseconds of one gradient."""

    fixed: float
    per_start: float

    def of(self, starts: int = 1) -> float:
        return self.fixed + starts * self.per_start


def gradient_time(evaluator: Evaluator) -> Time:
    """Estimate the time of a gradient. The coefficients are fitted to timings of each part."""
    layout, timed = evaluator.layout, evaluator.timing is not None
    fixed = 100.0 + 8 * evaluator.steps
    each = 0.01 * evaluator.size * layout.first_axis
    for block in evaluator.blocks:
        own = Time(*block.model.microseconds(block.rows, timed))
        fixed, each = fixed + own.fixed, each + own.per_start
        sensor = block.form.statistic
        numerical = sensor and sensor.hypotheses == 2 and not layout.in_branches
        if sensor and numerical and not sensor._law.closed_form:
            fixed, each = fixed + 1500, each + 4 * block.rows * block.form.levels
    if timed:
        fixed, each = fixed + 200 * len(evaluator.place), each + 60 * len(evaluator.place)
    wide = [node for node in evaluator.place if node in layout.votes]
    for node in wide:
        parents, rows = layout.topology.parents[node], layout.rows[node]
        if timed and (evaluator.times_by_tuple or node != evaluator.centre):
            each += 20 * rows
        terms = len(set(map(layout.original, parents)))
        fixed += 50 * (terms + 2 * np.log2(len(parents))) / len(wide) ** 0.7
        each += rows * min(0.02 * terms, 1e-3 * rows) * layout.first_axis / layout.world.hypotheses
    return Time(fixed, each)


def response_time(problem: Problem) -> float:
    """Estimate the time of a best response, which for several hypotheses may have to find roots."""
    roots = sum(Time(*_ROOT_FINDING).of(rows) for rows in _rows_with_roots(problem))
    return gradient_time(problem.evaluator).of() + roots


def _rows_with_roots(problem: Problem) -> list[int]:
    """Count the rows of each block that cuts a continuous reading for more than two hypotheses."""
    world = problem.layout.world
    if world.hypotheses == 2 or world.dependent:
        return []
    sensors = ((block.form.statistic, block.rows) for block in problem.blocks)
    return [rows for sensor, rows in sensors if sensor and not sensor._discrete_readings]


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
    def copies(self) -> int:
        """How many candidates descend from one design that is already good."""
        return max(int(_COPIES_SHARE * min(self.starts, self.batch)), 1) if self.rounds else 1

    @property
    def batches(self) -> list[range]:
        count = -(-self.starts // self.batch)
        ends = [self.starts * k // count for k in range(count + 1)]
        return list(map(range, ends, ends[1:]))


def exploring_effort(problem: Problem, starts: int | None) -> Effort:
    time = gradient_time(problem.evaluator)
    size = "small" if len(problem.evaluator.place) < _SMALL_NETWORK else "large"
    kind = "constrained" if problem.constraints else "free"
    total = _EXPLORING[size] / (_CONSTRAINED_SLOWDOWN if problem.constraints else 1)
    rounds = int(np.clip(total / time.of(_STARTS_FOR_A_ROUND) - 1, 0, _MOST_ROUNDS[kind]))
    # Each sensor's test has an overhead, which the starts of a batch share.
    batch_time = max(_BATCH_TIME, time.fixed if problem.layout.sequential else 0)
    batch = int(np.clip(batch_time / time.per_start, 1, _LARGEST_BATCH[kind]))
    if len(problem.layout.forms) == 1:
        # One node has one local optimum.
        starts, rounds = starts or 1, 0
    if problem.layout.early:
        starts = starts or int(np.clip(_EARLY_STARTS_TIME / time.per_start, 1, _MOST_EARLY_STARTS))
        return Effort(starts, batch, 0, FEW_STEPS // 2 if _is_costly(problem) else FEW_STEPS)
    if is_huge(problem):
        return Effort(starts or _HUGE_STARTS, batch, 0, _MANY_STEPS)
    if starts is None:
        fewest = np.clip(_FEW_STARTS_TIME[size] / time.per_start, _FEWEST_STARTS[size], _FEW_STARTS)
        affordable = total / (1 + rounds) / time.per_start
        starts = int(np.clip(affordable, int(fewest), max(2 * batch, int(fewest))))
    steps = FEW_STEPS if size == "small" or time.per_start > _BATCH_TIME else _MANY_STEPS
    return Effort(starts, batch, rounds if starts > 1 else 0, steps)


def _is_costly(problem: Problem) -> bool:
    return gradient_time(problem.evaluator).per_start > _COSTLY_EARLY


def brief_effort(problem: Problem, starts: int | None) -> Effort:
    """Return the effort for one of several ways to group parents, or for a check on a search."""
    effort = exploring_effort(problem, starts)
    return replace(effort, starts=starts or min(effort.starts, _BRIEF_STARTS), rounds=0)


def explorations(problem: Problem, starts: int | None) -> int:
    """Return how often, at most, the `exploring_effort` is made."""
    layout = problem.layout
    cheap = gradient_time(problem.evaluator).per_start < _CONVERGING and not layout.sequential
    if _rows_with_roots(problem):
        cheap = gradient_time(problem.evaluator).per_start < _CHEAP_REGIONS
    repeated = starts is None and problem.rugged and not layout.weights and cheap
    return _MOST_EXPLORATIONS if repeated and 1 < len(layout.forms) <= _REPEATED_NODES else 1


def worth_reordering(world: World) -> bool:
    return 2 < len(world.topology.order) <= _MOST_REORDERED


def needs_groups(layout: Layout) -> bool:
    """Whether a wide node has a parent with too few messages to name every hypothesis."""
    parents = (p for node in layout.weights for p in layout.topology.parents[node])
    return any(layout.forms[parent].levels < layout.world.hypotheses for parent in parents)


def group_counts(layout: Layout) -> range:
    """Return the numbers of groups, beyond one, to deal the parents of wide nodes into."""
    hypotheses = layout.world.hypotheses
    if needs_groups(layout):
        return range(2, hypotheses + 1)
    return range(2, 3) if hypotheses > 2 and layout.copies else range(0)


def worth_exploring(layout: Layout, groups: int) -> bool:
    """Whether so many groups are needed to name every hypothesis, or else are affordable."""
    for node in layout.weights.keys() & layout.rows.keys():
        levels = min(layout.forms[parent].levels for parent in layout.topology.parents[node])
        kind = "sensing" if node in layout.world.sensors else "blind"
        most = _GROUPED_ROWS[kind if levels < layout.world.hypotheses else "sensing"]
        if levels ** (groups - 1) >= layout.world.hypotheses and layout.rows[node] > most:
            return False
    return True


def forwarded_sensors(layout: Layout) -> int:
    return _FORWARDED_TESTS if layout.sequential else _FORWARDED


def worth_a_spanning_tree(problem: Problem, in_doubt: bool) -> bool:
    """Smooth networks seldom need one, so they get it only if the search is `in_doubt`."""
    layout = problem.layout
    if layout.topology.is_tree:
        return False
    if problem.rugged and not layout.sequential:
        return True
    return in_doubt and len(layout.forms) <= _SMOOTH_TREE_NODES


class Finalists(NamedTuple):
    """Which of the explored candidates are taken to convergence."""

    most: int
    #: Scores closer than this share are one candidate.
    same: float
    #: No finalist scores more than this times the best.
    within: float
    #: Whether all of them are finished, or only the one that converges best.
    finish_all: bool


def _converging_time(problem: Problem) -> float:
    wide = problem.layout.weights or max(problem.layout.rows.values()) > _LONG_TABLE
    return response_time(problem) if wide else gradient_time(problem.evaluator).of()


def finalists(problem: Problem) -> Finalists:
    affordable = max(int(_CONVERGING / _converging_time(problem)), 1)
    layout = problem.layout
    ties = any(len(law.atoms[0]) for law in layout.laws()) or (
        layout.in_branches
        and any(block.model.has_jumps and block.form.statistic for block in problem.blocks)
    )
    if problem.constraints and ties:
        # Where errors move in jumps, a score says little about the value on the limits.
        within = 1.05 if problem.nearly_smooth else 2
        return Finalists(min(affordable, 8), SAME_OPTIMUM, within, finish_all=True)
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
    """Whether the regions of several hypotheses are found exactly, which is slow."""
    return not problem.evaluator.precision.rough and bool(_rows_with_roots(problem))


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
        resolution = _COSTLY_RESOLUTION if _is_costly(problem) else _EARLY_RESOLUTION
    restless = _LOOSEST_TOLERANCE * min(len(problem.evaluator.place) / HUGE, 1) ** 2.5
    gradients = _FINAL_DESCENT / _converging_time(problem)
    if finds_roots(problem):
        gradients = min(gradients, _ROOT_FINDING_RESPONSES)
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
    return [Descent(descent.tolerance, max(descent.rounds, 2), _MOST_FINAL_STEPS)] * _HUGE_DESCENTS


def multiplier_updates(problem: Problem, tolerance: float) -> tuple[int, Descent]:
    """Share the final descent out: return how many shorter ones it makes, and their size."""
    whole = final_descent(problem, tolerance)
    fewest, rounds = (10, 2) if whole.steps == _MOST_FINAL_STEPS else (4, 1)
    return max(whole.rounds // 2, fewest), Descent(whole.tolerance, rounds, whole.steps * 3 // 5)


class Exchanges(NamedTuple):
    """How hard rules without a gradient are searched under constraints."""

    #: Whether an evaluation is so costly that only the plainest search is made.
    costly: bool
    #: Passes over all strategies, rounds of exchanges in a pass, and sets of changes in a round.
    passes: int
    rounds: int
    trials: int
    #: How many single changes are each made up for by a descent.
    descents: int


def exchanges(problem: Problem, chain_steps: int, chain_rows: int) -> Exchanges:
    """A test on a discrete sensor costs by the step, however few its rows."""
    time = gradient_time(problem.evaluator)
    each = time.per_start + chain_steps * chain_rows
    if time.of() > _COSTLY_TIME or chain_steps > _COSTLY_STEPS:
        trials = int(np.clip(_COSTLY_ROUND_TIME / each, *_COSTLY_TRIALS))
        return Exchanges(True, passes=2, rounds=25, trials=trials, descents=0)
    trials = int(np.clip(_BATCH_TIME / each, *_TRIALS))
    descents = int(min(np.clip(trials // 4, *_DESCENTS), _DESCENDING / time.per_start))
    if descents < _FEWEST_USEFUL_DESCENTS:
        descents = 0
    return Exchanges(False, passes=4, rounds=60, trials=trials, descents=descents)
