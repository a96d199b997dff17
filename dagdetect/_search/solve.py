"""The whole search: explore from many starts, refine the best few, finish the best."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dagdetect._errors import InfeasibleError, TooLargeError
from dagdetect._network import Network, listing
from dagdetect._objectives import Objective
from dagdetect._rules import Role
from dagdetect._search.effort import Effort, choose_effort, microseconds
from dagdetect._search.explore import explore
from dagdetect._search.finish import finish
from dagdetect._search.lengths import with_enough_steps
from dagdetect._search.plan import Plan
from dagdetect._search.refine import refine
from dagdetect._search.reweigh import Candidate, reweighed
from dagdetect._search.settle import Starts
from dagdetect._search.solution import Search, Solution, limited_errors, merit_of, overshoot
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report, silent
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Array, Node


@dataclass(frozen=True)
class _Job:
    network: Network
    objective: Objective
    starts: int | None
    seed: int
    executor: Any
    report: Report


@one_thread()
def solve(
    network: Network,
    objective: Objective,
    starts: int | None = None,
    seed: int = 0,
    executor: Any = None,
    report: Report = silent,
) -> Solution:
    """Return the best design found; raise `InfeasibleError` if none meets the limits."""
    job = _Job(network, objective, starts, seed, executor, report)
    solution = with_enough_steps(network, objective, partial(_solve, job))
    if overshoot(objective, solution.assessment) > 1:
        raise InfeasibleError(_out_of_reach(objective, solution))
    return solution


def _solve(job: _Job, roles: Mapping[Node, Role]) -> Solution:
    job.report("Planning")
    plan = Plan.first(job.network, job.objective, roles)
    effort = choose_effort(plan.rough, job.starts)
    candidates, scores = _explore_all(job, plan, effort)
    limited = bool(job.objective._limits)
    reached = int(np.count_nonzero(scores <= scores.min() * (1 + 1e-4)))

    job.report("Refining the best starts")
    rng = np.random.default_rng([job.seed, effort.starts])
    # Where errors move in jumps, a start's score says little about its value on the limits.
    jumpy = limited and any(len(sensor._law.atoms[0]) for sensor in job.network._sensors.values())
    affordable = int(np.clip(5000 / sum(microseconds(plan.rough.model)), 1, 8 if jumpy else 3))
    best = candidates.distinct(1e-4 if limited else 1e-7)[:affordable]
    close = candidates.score[best] <= candidates.score[best[0]] * (2 if jumpy else 1.003)
    refined = [refine(plan.fine(), candidates.take([k]), rng) for k in best[close]]
    refined.sort(key=lambda pair: pair[0].score[0])

    solutions = []
    for start, converged in refined[: None if jumpy else 1]:
        own, start, converged = reweighed(Candidate(plan, start, converged), effort, rng)
        job.report("Computing the figures")
        try:
            solutions.append(finish(own, start, Search(effort.starts, reached, converged), rng))
        except (InfeasibleError, TooLargeError) as error:
            failure = error
    if not solutions:
        raise failure
    return min(solutions, key=partial(merit_of, job.objective))


def _explore_all(job: _Job, plan: Plan, effort: Effort) -> tuple[Starts, Array]:
    job.report("Descending from each start", 0, effort.starts)
    results = run_all(partial(explore, plan, effort, job.seed), effort.batches, job.executor)
    batches, scores = [], []
    for numbers, (best, score) in zip(effort.batches, results, strict=True):
        batches.append(best)
        scores.append(score)
        job.report("Descending from each start", numbers.stop, effort.starts)
    return Starts.join(batches), np.concatenate(scores)


def _out_of_reach(objective: Objective, solution: Solution) -> str:
    network = solution.scheme.network
    pairs = list(
        zip(objective._limits, limited_errors(objective, solution.assessment), strict=True)
    )
    wanted = " and ".join(f"{limit.name} <= {limit.level:g}" for limit, _ in pairs)
    nearest = " and ".join(f"{limit.name} {error:.4g}" for limit, error in pairs)
    # A test without memory that never stops is computed as an absurdly long one.
    if max(samples.max() for samples in solution.assessment.samples.values()) > 1e40:
        nearest += ", but only with a test that can go on for ever"
    capped = [node for node in network._sensors if network._sites[node].horizon]
    remedy = f"raise the horizon of {listing(capped)}" if capped else "improve the sensors or links"
    return (
        f"No design was found with {wanted}{' per step' * objective._per_step}. The nearest has "
        f"{nearest}. Loosen the limits, or {remedy}."
    )
