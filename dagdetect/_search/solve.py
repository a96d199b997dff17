"""The whole search: explore from many starts, refine the best few, finish the best."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._design import Scheme, assess
from .._errors import InfeasibleError, TooLargeError
from .._network import Network, listing
from .._objectives import Objective
from .._parallel import run_all
from .._progress import Report, silent
from .._rules import Role
from .._threads import one_thread
from .._types import Array, Node
from .effort import Effort, choose_effort, microseconds
from .explore import explore
from .finish import finish
from .per_step import steps_alone
from .plan import Plan
from .refine import refine
from .reweigh import Candidate, reweighed
from .settle import Starts
from .solution import Search, Solution, limited_errors, overshoot
from .tidy import trimmed


@dataclass(frozen=True)
class _Job:
    network: Network
    objective: Objective
    starts: int | None
    seed: int
    executor: Any
    report: Report

    def standing(self, solution: Solution) -> tuple[float, float]:
        return overshoot(self.objective, solution.assessment), solution.assessment.value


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
    job, roles = _Job(network, objective, starts, seed, executor, report), objective._roles(network)
    open_ended = objective._per_step and roles[network.fusion].test == "memory"
    solution = _solve_lengthening(job, roles) if open_ended else _solve(job, roles)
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
        except TooLargeError as error:
            failure = error
    if not solutions:
        raise failure
    return min(solutions, key=job.standing)


def _explore_all(job: _Job, plan: Plan, effort: Effort) -> tuple[Starts, Array]:
    job.report("Descending from each start", 0, effort.starts)
    results = run_all(partial(explore, plan, effort, job.seed), effort.batches, job.executor)
    batches, scores = [], []
    for numbers, (best, score) in zip(effort.batches, results, strict=True):
        batches.append(best)
        scores.append(score)
        job.report("Descending from each start", numbers.stop, effort.starts)
    return Starts.join(batches), np.concatenate(scores)


def _solve_lengthening(job: _Job, roles: Mapping[Node, Role]) -> Solution:
    """Under limits per step the best test ends; lengthen the centre's until it has room to."""
    centre, role = job.network.fusion, roles[job.network.fusion]
    horizon = role.steps if role.closed else math.inf

    def solved(steps: float) -> Solution:
        return _solve(job, {**roles, centre: replace(role, steps=int(steps), closed=True)})

    # Parents that observe once only shorten the test. Those that take time may call for more.
    steps = min(steps_alone(job.network, job.objective) + 2, horizon)
    best = solved(steps)
    timed = bool(best.scheme.layout.slow_parents(centre))
    while steps < horizon and (job.standing(best)[0] > 1 or (timed and _runs_to_end(best, steps))):
        longer = solved(steps := min(2 * steps, horizon))
        if not any(np.less(job.standing(longer), np.multiply(job.standing(best), 1 - 1e-5))):
            break
        best = min(best, longer, key=job.standing)
    policies = {**best.scheme.policies, centre: trimmed(best.scheme.policies[centre])}
    scheme = Scheme(job.network, policies)
    return Solution(scheme, assess(scheme, job.objective, best.assessment.fineness), best.search)


def _runs_to_end(solution: Solution, steps: float) -> bool:
    scheme = solution.scheme
    return trimmed(scheme.policies[scheme.network.fusion]).role.steps == steps


def _out_of_reach(objective: Objective, solution: Solution) -> str:
    network = solution.scheme.network
    pairs = list(
        zip(objective._limits, limited_errors(objective, solution.assessment), strict=True)
    )
    wanted = " and ".join(f"{limit.name} <= {limit.level:g}" for limit, _ in pairs)
    nearest = " and ".join(f"{limit.name} {error:.4g}" for limit, error in pairs)
    capped = [node for node in network._sensors if network._sites[node].horizon]
    remedy = f"raise the horizon of {listing(capped)}" if capped else "improve the sensors or links"
    return (
        f"No design was found with {wanted}{' per step' * objective._per_step}. The nearest has "
        f"{nearest}. Loosen the limits, or {remedy}."
    )
