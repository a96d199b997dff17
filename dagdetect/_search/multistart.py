"""The whole search, from top to bottom.

The problem is not convex, so it is searched from many starts, ever more precisely:

1. *Explore.* Draw starts, descend from each, and perturb the better ones to descend again.
   On a tree, the design that comes with a proof is one more start.
2. *Converge.* Take the best few candidates to their local optima.
3. *Reweigh.* Refit the vote of any node with many parents to what they have come to send.
4. *Finish.* Switch to exact times and exact sensors, put the errors on their limits, and measure.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dagdetect._errors import InfeasibleError, TooLargeError
from dagdetect._inference import RuleBatch, RuleSet, measure
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._proofs import Proof
from dagdetect._rules import ENDLESS, Form, Precision
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.canonical import fill_unreached, renumbered
from dagdetect._search.constraints import calibrate
from dagdetect._search.discrete import use_up_slack
from dagdetect._search.duration import checked_duration
from dagdetect._search.exchange import exchange
from dagdetect._search.horizons import with_enough_steps
from dagdetect._search.many_parents import reweighed
from dagdetect._search.perturb import perturb_and_descend
from dagdetect._search.plan import Plan
from dagdetect._search.problem import Problem
from dagdetect._search.solution import SearchRecord, Solution, overshoot
from dagdetect._search.tree_start import proof_to_start_from, tree_starts
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report, silent
from dagdetect._util.text import listing
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array, Node

#: The tolerance of a descent on joint tables of times, which is about their own precision.
_JOINT_TOLERANCE = 1e-8
#: Rounds of exchanges, and trials in each, that mend a limit which a finer grid has just broken.
_MENDING_EXCHANGES = 4

_GUESSED_TIMES = (
    "The joint tables of times are too large to search with. The search took parents' times as "
    "independent, so the errors are exact but the delay may be a little above the best."
)


@dataclass(frozen=True)
class _Job:
    world: World
    objective: Objective
    starts: int | None
    seed: int
    executor: Any
    report: Report
    #: A proof whose designs are further starts.
    proof: Proof | None


@one_thread()
def search(
    world: World,
    objective: Objective,
    starts: int | None = None,
    seed: int = 0,
    executor: Any = None,
    report: Report = silent,
    proof: Proof | None = None,
) -> Solution:
    """Return the best design found; raise `InfeasibleError` if none meets the limits."""
    world.check_counts()
    job = _Job(world, objective, starts, seed, executor, report, proof)
    solution = with_enough_steps(world, objective, partial(_search, job))
    if overshoot(objective._limits, solution.performance) > 1:
        raise InfeasibleError(_out_of_reach(objective, solution))
    return solution


def _search(job: _Job, forms: Mapping[Node, Form]) -> Solution:
    """Run the four stages, for rules of the given forms."""
    job.report("Planning")
    plan = Plan.first(job.world, job.objective, forms)
    effort = budget.exploring_effort(plan.rough.problem, job.starts)
    expected = checked_duration(plan.rough.problem, effort)
    candidates, scores = _explore(job, plan, effort, sum(expected))
    reached = int(np.count_nonzero(scores <= scores.min() * (1 + budget.SAME_OPTIMUM)))

    job.report("Refining the best starts", seconds=expected.refining)
    rng = np.random.default_rng([job.seed, effort.starts])
    solutions = []
    for finalist in _converge(plan, candidates, rng):
        own_plan, finalist = reweighed(plan, finalist, effort, rng)
        job.report("Computing the figures")
        try:
            solutions.append(_finish(own_plan, finalist, len(scores), reached, rng))
        except (InfeasibleError, TooLargeError) as error:
            failure = error
    if not solutions:
        raise failure
    return min(solutions, key=lambda solution: solution.score(job.objective._limits))


def _explore(
    job: _Job, plan: Plan, effort: budget.Effort, seconds: float
) -> tuple[Candidates, Array]:
    """Return the best candidates of all batches, and the score of every start."""
    job.report("Descending from each start", 0, effort.starts, seconds)
    results = run_all(partial(_explore_batch, plan, effort, job.seed), effort.batches, job.executor)
    batches, scores = [], []
    for numbers, (best, score) in zip(effort.batches, results, strict=True):
        batches.append(best)
        scores.append(score)
        job.report("Descending from each start", numbers.stop, effort.starts)
    proof = job.proof or (None if job.starts == 1 else proof_to_start_from(plan))
    for start in tree_starts(plan, proof) if proof else ():
        batches.append(plan.rough.descend(start, np.random.default_rng(job.seed), effort.steps))
        scores.append(batches[-1].score)
    return Candidates.join(batches), np.concatenate(scores)


@one_thread()
def _explore_batch(
    plan: Plan, effort: budget.Effort, seed: int, numbers: range
) -> tuple[Candidates, Array]:
    """Run the starts with these numbers. The result does not depend on where they run."""
    rng, solver = np.random.default_rng([seed, numbers.start]), plan.rough
    starts = plan.improved(plan.initialiser.starts(np.array(numbers), rng), solver.problem)
    found = solver.descend(starts, rng, effort.steps)
    found = perturb_and_descend(plan, found, effort, rng)
    return found.take(found.distinct(budget.NO_GAIN)[: budget.KEPT_OF_BATCH]), found.score


def _converge(plan: Plan, candidates: Candidates, rng: np.random.Generator) -> list[Candidates]:
    """Return the finalists at their local optima, best first."""
    finalists = budget.finalists(plan.rough.problem)
    places = candidates.distinct(finalists.same)[: finalists.most]
    places = places[candidates.score[places] <= finalists.within * candidates.score[places[0]]]
    converged = [plan.fine().converge(candidates.take([place]), rng) for place in places]
    converged.sort(key=lambda candidate: candidate.score[0])
    return converged if finalists.finish_all else converged[:1]


def _finish(
    plan: Plan, candidate: Candidates, starts: int, reached: int, rng: np.random.Generator
) -> Solution:
    guessed = plan.fine().problem.evaluator.guesses_times
    joint_times = guessed and _joint_times_fit(plan, candidate.rules)
    if joint_times:
        candidate = plan.fine(joint_times).converge(candidate, rng, _JOINT_TOLERANCE)
    problem, fineness = plan.fine(joint_times).problem, None
    candidate = candidate._replace(rules=fill_unreached(problem, plan.initialiser, candidate))
    if problem.constraints:
        candidate, fineness = _onto_limits(plan, candidate, joint_times, rng)
    rule_set = _rule_set(problem, candidate.rules)
    try:
        performance = measure(rule_set, problem.criterion, fineness)
    except TooLargeError:
        _check_stops(plan.solver(Precision(), joint_times).problem, candidate.rules)
        raise
    notes = (_GUESSED_TIMES,) if guessed and not joint_times else ()
    record = SearchRecord(starts, reached, bool(candidate.converged[0]), notes)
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
    return evaluator.timing is not None and evaluator.timing.size <= budget.MOST_JOINT_ENTRIES


def _onto_limits(
    plan: Plan, candidate: Candidates, joint_times: bool, rng: np.random.Generator
) -> tuple[Candidates, int | None]:
    """Put the true errors on their limits. Also return the fineness of the grid, if there is one.

    So far discrete sensors of tests had smooth stand-ins, and the grid was coarse.
    """
    relaxed, solver = plan.fine(joint_times).problem, plan.solver(Precision(), joint_times)
    exact = solver.problem
    candidate = candidate._replace(rules=calibrate(relaxed, candidate, exact))
    if exact.has_jumps:
        starts = [candidate, plan.improved(candidate, exact)]
        found = use_up_slack(solver, starts, relaxed is not exact, rng)
        candidate = found._replace(converged=found.converged & candidate.converged)
    if not exact.on_grid:
        return candidate, None
    fineness = measure(_rule_set(relaxed, candidate.rules), exact.criterion).fineness
    finest = plan.solver(Precision(fineness), joint_times).problem
    rules = calibrate(exact if exact.smooth else relaxed, candidate, finest)
    if finest.has_jumps and finest.run(rules).excess.max() > 0:
        rules, _ = exchange(finest, rules, _MENDING_EXCHANGES, _MENDING_EXCHANGES)
    return candidate._replace(rules=rules), fineness


def _rule_set(problem: Problem, rules: RuleBatch) -> RuleSet:
    evaluator = problem.evaluator
    return RuleSet(problem.layout.world, renumbered(evaluator(rules), evaluator.unpack(rules)))


def _check_stops(problem: Problem, rules: RuleBatch) -> None:
    samples = (outcome.samples for outcome in problem.evaluator(rules).outcomes)
    if any(means is not None and means.max() > ENDLESS for means in samples):
        raise InfeasibleError(
            "No design was found that meets the limits; the nearest has a test that never "
            "stops. Loosen the limits, or improve the sensors or links."
        ) from None


def _out_of_reach(objective: Objective, solution: Solution) -> str:
    world, performance, limits = solution.rule_set.world, solution.performance, objective._limits
    wanted = " and ".join(f"{limit.name} <= {limit.most:g}" for limit in limits)
    errors = zip(limits, performance.limited_errors, strict=True)
    nearest = " and ".join(f"{limit.name} {error:.4g}" for limit, error in errors)
    if max(samples.max() for samples in performance.samples.values()) > ENDLESS**0.8:
        nearest += ", but only with a test that can go on for ever"
    capped = [node for node in world.sensors if world.topology.settings[node].horizon]
    remedy = f"raise the horizon of {listing(capped)}" if capped else "improve the sensors or links"
    return (
        f"No design was found with {wanted}{limits[0].scope}. The nearest has {nearest}. "
        f"Loosen the limits, or {remedy}."
    )
