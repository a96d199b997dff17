"""The whole search, from top to bottom.

The problem is not convex, so it is searched from many starts, ever more precisely:

1. *Explore.* Draw starts, descend from each, and perturb the better ones to descend again.
2. *Converge.* Take the best few candidates to their local optima.
3. *Reweigh.* Refit the vote of any node with many parents to what they have come to send.
4. *Finish.* Switch to exact times and exact sensors, put the errors on their limits, and measure.
5. *Compare.* If few starts agree, design the simple networks that this one contains too.
6. *Confirm.* Take any gain that `verify` would find.

A network with early nodes is last compared with the same network waiting; see waiting.py.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dagdetect._errors import InfeasibleError, TooLargeError
from dagdetect._inference import measure
from dagdetect._inference.simulated import needs_simulation
from dagdetect._inference.solution import Solution, overshoot
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._proofs import Proof
from dagdetect._rules import ENDLESS, Form
from dagdetect._search import budget, deadline
from dagdetect._search.explore import best_explored
from dagdetect._search.faint import without_faint_sensors
from dagdetect._search.finish.confirm import confirmed
from dagdetect._search.finish.exact import GUESSED_TIMES, finished
from dagdetect._search.finish.infeasible import infeasible
from dagdetect._search.finish.simulated import on_simulated_limits
from dagdetect._search.horizons import with_enough_steps
from dagdetect._search.job import Job, Stage
from dagdetect._search.moves.simpler import by_way_of, simpler_networks
from dagdetect._search.problem import is_rugged
from dagdetect._search.standard_order import in_order_of, in_standard_order
from dagdetect._search.waiting import has_early_nodes, no_worse_than_waiting
from dagdetect._util.progress import Report, silent
from dagdetect._util.text import listing
from dagdetect._util.threads import one_thread
from dagdetect._util.types import Node

#: Putting the nodes in a standard order takes time quadratic in their number.
_MOST_REORDERED = 300

_CUT_SHORT = "The search was stopped early, and this is the best design that it had found."


@one_thread()
def search(
    world: World,
    objective: Objective,
    starts: int | None = None,
    seed: int = 0,
    executor: Any = None,
    report: Report = silent,
    proof: Proof | None = None,
    without: frozenset[Stage] = frozenset(),
) -> Solution:
    """Return the best design found; raise `InfeasibleError` if none meets the limits."""
    world.check_counts()
    objective._check_search(world)
    job = Job(world, objective, starts, seed, executor, report, proof, without)
    try:
        solution = no_worse_than_waiting(job, _solved) if has_early_nodes(job) else _solved(job)
    except (InfeasibleError, TooLargeError) as error:
        # A candidate that was cut short may also be a test that is too long to compute.
        if getattr(error, "proved", False) or not deadline.current().has_cut:
            raise
        raise InfeasibleError(
            "The search was stopped before it had found any design within the limits. Give it "
            "more time, or fewer starts."
        ) from None
    if solution.record and deadline.current().has_cut:
        notes = (*solution.record.notes, _CUT_SHORT)
        return solution._replace(record=replace(solution.record, converged=False, notes=notes))
    return solution


def _solved(job: Job) -> Solution:
    world, objective = job.world, job.objective
    # A proof that is given knows the parents in their present order.
    reorder = (
        job.starts != 1 and job.proof is None and 2 < len(world.topology.order) <= _MOST_REORDERED
    )
    # Figures that are simulated would change with the order, and might then pass a limit.
    reorder = reorder and is_rugged(world) and not has_early_nodes(job)
    searched = in_standard_order(world) if reorder else world
    solution = with_enough_steps(
        searched, objective, partial(_search, replace(job, world=searched))
    )
    criterion = objective._criterion(world.hypotheses)
    if overshoot(objective._limits, solution.performance) > 1:
        raise infeasible(_out_of_reach(objective, solution), world, objective._fixed_test_limits)
    if reorder:
        rule_set = in_order_of(world, solution.rule_set)
        performance = measure(rule_set, criterion, solution.performance.fineness)
        solution = solution._replace(rule_set=rule_set, performance=performance)
    if solution.performance.trials or (solution.record and GUESSED_TIMES in solution.record.notes):
        # A search for gains would need exact figures.
        return solution
    if not job.runs(Stage.CONFIRM):
        return solution
    return confirmed(solution, criterion, np.random.default_rng(job.seed))


def _search(job: Job, forms: Mapping[Node, Form]) -> Solution:
    """Run the first five stages, for rules of the given forms."""
    job.report("Planning")
    forms = without_faint_sensors(job.world, forms)
    explored, limits = best_explored(job, forms), job.objective._limits
    if explored.plan.layout.early and needs_simulation(explored.plan.layout):
        return on_simulated_limits(job, explored)
    best: Solution | None = None
    try:
        best = finished(job, explored).solution
    except (InfeasibleError, TooLargeError) as error:
        failure = error
    criterion = explored.plan.rough.problem.criterion
    if best is not None and best.is_unbeatable(criterion):
        return best
    for part in simpler_networks(job, explored, best) if job.runs(Stage.SIMPLER) else ():
        if deadline.time_is_up():
            break
        job.report("Comparing with a simpler network")
        for found in by_way_of(job, explored, part, best):
            if best is None or found.beats(best, limits, budget.NO_GAIN):
                best = found
    if best is None:
        raise failure
    return best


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
