"""Using up the slack that jumps leave under constraints.

Where errors move in jumps, the best design is the answer to a knapsack problem, and no multiplier
leads to it. So rules are exchanged, and the smooth thresholds adapt to each exchange.
"""

from typing import NamedTuple

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._rules import Sequential
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates, best_of
from dagdetect._search.deadline import time_is_up
from dagdetect._search.problem import Penalty, Problem, is_feasible
from dagdetect._search.solvers.best_response import best_responses
from dagdetect._search.solvers.exchange import exchange, single_changes
from dagdetect._search.solvers.induction import Induction
from dagdetect._search.solvers.solver import FEW_RESPONSES, Solver
from dagdetect._util.types import Array

#: Exchanges are costly past this size, or where a test is followed for more steps.
_COSTLY_SIZE, _COSTLY_STEPS = 100_000, 120
#: The work of a round of exchanges, and the fewest and the most trials in it.
_ROUND, _TRIALS = 200_000, (4, 2000)
_COSTLY_ROUND, _COSTLY_TRIALS = 60_000, (6, 48)
#: So many jumps are tried. In a larger problem a jump in one row is worth next to nothing.
_JUMPS, _JUMPING_SIZE = 32, 10_000
#: Backward induction is tried at random log multipliers, ever closer around the best so far,
_SPREADS = (1.0, 0.5, 0.3, 0.15, 0.08, 0.04)
#: on about this many rows at a time, and at no fewer multipliers than this.
_INDUCED_ROWS, _FEWEST_MULTIPLIERS = 96, 4
#: The tolerance of a descent where evaluations are costly.
_COSTLY_TOLERANCE = 1e-8
#: A chain is followed for about this many steps for each sample that its test takes on average.
_STEPS_FOR_A_SAMPLE = 20
#: The states of a chain at each step.
_CHAIN_STATES = 10


class _Effort(NamedTuple):
    costly: bool
    #: Passes over exchanges and descents, rounds of exchanges in a pass, and trials in a round.
    passes: int
    rounds: int
    trials: int
    #: How many single changes are each made up for by a descent.
    jumps: int


def use_up_slack(
    solver: Solver, starts: list[Candidates], relaxed: bool, rng: np.random.Generator
) -> Candidates:
    """Improve on the best of `starts`, which come from a smooth stand-in if `relaxed`."""
    problem, log_multipliers = solver.problem, starts[0].log_multipliers
    effort = _effort(problem, starts[0].rules)
    options = [_scored(problem, start.rules, log_multipliers) for start in starts]
    if _is_solved(problem, best_of(options).rules, log_multipliers):
        return best_of(options)._replace(converged=np.array([True]))
    truncated = any(block.model.has_jumps and block.form.closed for block in problem.blocks)
    if truncated and problem.per_limit == 1 and not isinstance(solver, Induction):
        options.append(_by_induction(problem, options[0], rng))
    best = best_of(options)
    for _ in range(effort.passes):
        rules, converged = _exchanged(problem, best.rules, log_multipliers, effort)
        options = [_scored(problem, rules, log_multipliers)]
        if problem.smooth and (relaxed or rules is not best.rules):
            tolerance = _COSTLY_TOLERANCE if effort.costly else 0
            options.append(solver.converge(options[0], rng, tolerance))
        if problem.smooth and effort.jumps and not time_is_up():
            # A jump may pay only once the thresholds have made up for it.
            options.append(_jump_and_descend(solver, options[-1], log_multipliers, effort, rng))
        before, best = best, best_of([best, *options])
        if not problem.smooth or not best.beats(before, budget.NO_GAIN) or time_is_up():
            break
    return best._replace(converged=np.array([converged]))


def _is_solved(problem: Problem, rules: RuleBatch, log_multipliers: Array) -> bool:
    """Whether jumps are so small, and leave so little of the limits, that no knapsack is left."""
    if not problem.nearly_smooth:
        return False
    trial = problem.run(rules)
    worth = np.vecdot(np.exp(log_multipliers), -np.expm1(trial.excess)) / trial.value
    return bool(trial.excess.max() <= 0 and worth[0] <= budget.NEGLIGIBLE_SLACK)


def _exchanged(
    problem: Problem, rules: RuleBatch, log_multipliers: Array, effort: _Effort
) -> tuple[RuleBatch, bool]:
    reached = problem.score(rules)[0]
    for _ in range(effort.rounds):
        rules, converged = exchange(problem, rules, 1, effort.trials)
        if converged or _is_solved(problem, rules, log_multipliers):
            return rules, True
        if time_is_up():
            break
        if not is_feasible(before := reached):
            reached = problem.score(rules)[0]
            if (before - reached) * effort.rounds * effort.passes < reached:
                break  # At this pace all the rounds together would not get within the limits.
    return rules, False


def _effort(problem: Problem, rules: RuleBatch) -> _Effort:
    steps = rows = 0
    for block, outcome in zip(problem.blocks, problem.evaluator(rules).outcomes, strict=True):
        if block.model.has_jumps and outcome.times is not None:
            steps, rows = steps + outcome.times.shape[-1], rows + block.rows
        elif isinstance(block.form, Sequential) and not block.model.smooth:
            further = np.asarray(outcome.samples).max() - 1
            steps, rows = steps + 1 + int(_STEPS_FOR_A_SAMPLE * further), rows + block.rows
    size = problem.size + _CHAIN_STATES * steps * rows
    if problem.size > _COSTLY_SIZE or max(steps, problem.longest_walk) > _COSTLY_STEPS:
        trials = int(np.clip(_COSTLY_ROUND / size, *_COSTLY_TRIALS))
        return _Effort(True, passes=2, rounds=25, trials=trials, jumps=0)
    trials = int(np.clip(_ROUND / size, *_TRIALS))
    jumps = _JUMPS if problem.size <= _JUMPING_SIZE else 0
    return _Effort(False, passes=4, rounds=60, trials=trials, jumps=jumps)


def _scored(problem: Problem, rules: RuleBatch, log_multipliers: Array) -> Candidates:
    return Candidates.of(rules, log_multipliers, problem.score(rules))


def _jump_and_descend(
    solver: Solver,
    start: Candidates,
    first_multipliers: Array,
    effort: _Effort,
    rng: np.random.Generator,
) -> Candidates:
    # Where a jump has left slack the multipliers have faded, so the first ones come back.
    start = start._replace(log_multipliers=np.maximum(start.log_multipliers, first_multipliers))
    jumped, changed = single_changes(solver.problem, start, effort.jumps)
    held = np.logical_or.reduceat(changed, solver.problem.owners.first_row, axis=1)
    found = solver.descend(start.repeated(len(held))._replace(rules=jumped), rng, held=held)
    return solver.converge(found.best(), rng)


def _by_induction(problem: Problem, start: Candidates, rng: np.random.Generator) -> Candidates:
    """A discrete test with a horizon has exact best responses; try them at many multipliers."""
    best = start.repeated(1)
    count = max(_INDUCED_ROWS // len(problem.owners.node), _FEWEST_MULTIPLIERS)
    for spread in _SPREADS:
        if time_is_up():
            break
        rules, log_multipliers, *_ = best.repeated(count)
        log_multipliers += spread * rng.standard_normal(log_multipliers.shape)
        rules = best_responses(problem, rules, Penalty(log_multipliers), rng, FEW_RESPONSES, 1e-9)[
            0
        ]
        best.keep_better(_scored(problem, rules, log_multipliers).best())
    return best
