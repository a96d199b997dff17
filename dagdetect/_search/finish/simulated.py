"""Meeting the limits where only a simulation can tell the errors.

The search takes an early node's parents as independent. Where they share an ancestor it trusts them
too much, so it is given tighter limits, until the simulated errors lie just within the true ones.
"""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from dagdetect._errors import InfeasibleError
from dagdetect._inference import measure
from dagdetect._inference.simulated import can_resolve
from dagdetect._inference.solution import Solution, overshoot
from dagdetect._search.deadline import Deadline, keeping, time_is_up
from dagdetect._search.explore import Explored
from dagdetect._search.finish.tidy import canonical_rule_set
from dagdetect._search.job import Job
from dagdetect._search.plan import Plan
from dagdetect._util.types import Array

_MOST_ROUNDS = 8
#: An error is aimed so many standard deviations of its simulation inside its limit, and is near
#: enough at so many.
_AIM, _NEAR = 1.5, 4
#: The tolerance of a descent, well below what a simulation can tell.
_TOLERANCE = 1e-5
#: The search is never given a looser limit than this.
_LOOSEST = 0.45

_GUIDED = (
    "Parents share ancestors, and some node does not wait. The search took them as independent, "
    "and tightened its limits until the simulated errors met yours, so better designs may exist."
)


def check_resolvable(job: Job, delay: float) -> None:
    """Refuse limits that no affordable simulation can check, for runs of about this delay."""
    tightest = min(limit.most for limit in job.objective._limits)
    if not can_resolve(tightest, delay * len(job.world.sensors)):
        raise InfeasibleError(
            "The figures would have to be simulated, as parents share ancestors, and the limits "
            "are too small for that. Loosen them, or remove the shared ancestors."
        )


def on_simulated_limits(job: Job, explored: Explored) -> Solution:
    plan, candidate, limits = explored.plan, explored.finalists[0], job.objective._limits
    criterion, wanted = plan.rough.problem.criterion, np.array([limit.most for limit in limits])
    check_resolvable(job, candidate.score[0])
    asked, found = wanted, []
    for _ in range(_MOST_ROUNDS):
        job.report("Simulating the errors")
        rule_set = canonical_rule_set(plan.fine().problem, candidate.rules)
        performance = measure(rule_set, criterion)
        record = replace(explored.record, converged=bool(candidate.converged[0]), notes=(_GUIDED,))
        found.append(Solution(rule_set, performance, record))
        errors, deviation = performance.limited_errors, np.sqrt(wanted / (performance.trials or 1))
        if overshoot(limits, performance) == 1 and (errors > wanted - _NEAR * deviation).all():
            break
        if any(overshoot(limits, own.performance) == 1 for own in found) and time_is_up():
            break
        asked = _corrected(asked, np.maximum(errors, deviation), wanted - _AIM * deviation)
        objective = replace(
            job.objective, **dict(zip(("alpha", "beta"), asked.tolist(), strict=True))
        )
        plan = Plan(plan.layout, objective, plan.evidence)
        # Meeting the limits comes on top of the time allowed, as it does for exact figures.
        with keeping(Deadline()) if time_is_up() else nullcontext():
            candidate = plan.fine().converge(candidate, explored.rng, _TOLERANCE)
    return min(found, key=lambda solution: solution.score(limits))


def _corrected(asked: Array, errors: Array, aims: Array) -> Array:
    """Evidence that is counted twice makes an error about a fixed power of the one asked for."""
    return np.minimum(asked ** (np.log(aims) / np.log(np.minimum(errors, _LOOSEST))), _LOOSEST)
