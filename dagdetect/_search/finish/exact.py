"""From finalists to a solution: exact times and sensors, errors on their limits, figures."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dagdetect._errors import InfeasibleError, TooLargeError
from dagdetect._inference import RuleBatch, measure
from dagdetect._inference.solution import SearchRecord, Solution
from dagdetect._objectives import Objective
from dagdetect._rules import ENDLESS, Intervals, Precision
from dagdetect._search.candidates import Candidates
from dagdetect._search.deadline import time_is_up
from dagdetect._search.explore import Explored
from dagdetect._search.finish.infeasible import infeasible
from dagdetect._search.finish.slack import use_up_slack
from dagdetect._search.finish.tidy import canonical_rule_set, fill_unreached
from dagdetect._search.job import Job, Stage
from dagdetect._search.moves.many_parents import reweighed
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Problem
from dagdetect._search.solvers.constraints import calibrate
from dagdetect._search.solvers.exchange import exchange
from dagdetect._util.types import Array

#: Joint tables of times with more entries are evaluated once, but are too slow to search with.
_MOST_JOINT_ENTRIES = 6_000_000
#: The tolerance of a descent on joint tables of times, which is about their own precision.
_JOINT_TOLERANCE = 1e-8
#: Rounds of exchanges, and trials in each, that mend a limit which a finer grid has just broken.
_MENDING_EXCHANGES = 4

GUESSED_TIMES = (
    "The joint tables of times are too large to search with. The search took parents' times as "
    "independent, so the errors are exact but the delay may be a little above the best."
)
_UNHEARD_PARENTS = (
    "A node has too many parents to count all their votes exactly, and ignores the weakest. The "
    "figures are exact; fusing in smaller groups first would use every sensor."
)
_OUT_OF_CUTS = (
    "A rule has as many intervals as the search allows. The figures are exact, but a rule with "
    "more intervals may do better."
)


class Finished(NamedTuple):
    solution: Solution
    log_multipliers: Array


def finished(job: Job, explored: Explored) -> Finished:
    """Reweigh and finish the finalists, and return the best."""
    results: list[Finished] = []
    for rank, finalist in enumerate(explored.finalists):
        if results and time_is_up():
            break
        plan = explored.plan
        if plan.layout.votes and job.runs(Stage.MANY_PARENTS):
            regroup = rank == 0 and job.runs(Stage.PARENT_GROUPS)
            plan, finalist = reweighed(plan, finalist, explored.effort, explored.rng, regroup)
        job.report("Computing the figures")
        try:
            solution = _finish(job, plan, finalist, explored.record, explored.rng)
            results.append(Finished(solution, finalist.log_multipliers))
        except (InfeasibleError, TooLargeError) as error:
            failure = error
    if not results:
        raise failure
    return min(results, key=lambda result: result.solution.score(job.objective._limits))


def _finish(
    job: Job, plan: Plan, candidate: Candidates, record: SearchRecord, rng: np.random.Generator
) -> Solution:
    guessed = plan.fine().problem.evaluator.guesses_times
    joint_times = guessed and _joint_times_fit(plan, candidate.rules)
    if joint_times:
        candidate = plan.fine(joint_times).converge(candidate, rng, _JOINT_TOLERANCE)
    problem, fineness = plan.fine(joint_times).problem, None
    candidate = candidate._replace(rules=fill_unreached(problem, plan.initialiser, candidate))
    if problem.constraints:
        candidate, fineness = _onto_limits(job, plan, candidate, joint_times, rng)
    rule_set = canonical_rule_set(problem, candidate.rules)
    try:
        performance = measure(rule_set, problem.criterion, fineness)
    except TooLargeError:
        _check_stops(plan.objective, plan.solver(Precision(), joint_times).problem, candidate.rules)
        raise
    notes = [GUESSED_TIMES] if guessed and not joint_times else []
    votes = (own for weights in plan.layout.weights.values() for own in weights)
    if plan.groups > 1 and not all(map(any, votes)):
        notes.append(_UNHEARD_PARENTS)
    if any(isinstance(r.form, Intervals) and r.form.is_full(r) for r in rule_set.rules.values()):
        notes.append(_OUT_OF_CUTS)
    record = replace(record, converged=bool(candidate.converged[0]), notes=tuple(notes))
    return Solution(rule_set, performance, record)


def _joint_times_fit(plan: Plan, rules: RuleBatch) -> bool:
    """Whether to search with exact times. Where the limits depend on them there is no choice."""
    if not plan.fine().problem.evaluator.total_is_delay:
        return True
    try:
        evaluator = plan.fine(joint_times=True).problem.evaluator
        evaluator(rules)
    except TooLargeError:
        return False
    return evaluator.timing is not None and evaluator.timing.size <= _MOST_JOINT_ENTRIES


def _onto_limits(
    job: Job, plan: Plan, candidate: Candidates, joint_times: bool, rng: np.random.Generator
) -> tuple[Candidates, int | None]:
    """Put the true errors on their limits. Also return the fineness of the grid, if there is one.

    So far discrete sensors of tests had smooth stand-ins, and the grid was coarse.
    """
    relaxed, solver = plan.fine(joint_times).problem, plan.solver(Precision(), joint_times)
    exact = solver.problem
    candidate = candidate._replace(rules=calibrate(relaxed, candidate, exact))
    # Even once the time is up, a round of exchanges may be what brings the errors within limits.
    if exact.has_jumps and Stage.SLACK not in job.without:
        starts = [candidate, plan.improved(candidate, exact)]
        found = use_up_slack(solver, starts, relaxed is not exact, rng)
        candidate = found._replace(converged=found.converged & candidate.converged)
    if not exact.on_grid:
        return candidate, None
    fineness = measure(canonical_rule_set(relaxed, candidate.rules), exact.criterion).fineness
    finest = plan.solver(Precision(fineness), joint_times).problem
    rules = calibrate(exact if exact.smooth else relaxed, candidate, finest)
    if finest.has_jumps and finest.run(rules).excess.max() > 0:
        rules, _ = exchange(finest, rules, _MENDING_EXCHANGES, _MENDING_EXCHANGES)
    return candidate._replace(rules=rules), fineness


def _check_stops(objective: Objective, problem: Problem, rules: RuleBatch) -> None:
    samples = (outcome.samples for outcome in problem.evaluator(rules).outcomes)
    if any(means is not None and means.max() > ENDLESS for means in samples):
        message = (
            "No design was found that meets the limits; the nearest has a test that never "
            "stops. Loosen the limits, or improve the sensors or links."
        )
        raise infeasible(message, problem.layout.world, objective._fixed_test_limits) from None
