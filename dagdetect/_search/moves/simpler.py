"""Designing the simple networks that this one contains, where the result is in doubt."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dagdetect._errors import InfeasibleError, TooLargeError
from dagdetect._inference import Layout, measure
from dagdetect._inference.solution import Solution, overshoot
from dagdetect._objectives.neyman_pearson import NeymanPearson
from dagdetect._objectives.sequential import SequentialObjective
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.explore import Explored, best_explored, converged_finalists
from dagdetect._search.finish.exact import finished
from dagdetect._search.job import Job
from dagdetect._search.moves.perturb import perturb_and_descend
from dagdetect._search.moves.subnetworks import Routes, Subnetwork, embedded
from dagdetect._search.plan import Plan
from dagdetect._search.problem import is_feasible
from dagdetect._util.progress import silent
from dagdetect._util.types import Node

#: A simpler network whose value is this many times the best is not pursued.
_FAR_BEHIND = 2
#: The exact value of a test can be this share of its rough score.
_ROUGH_DISCOUNT = 0.95
#: A smooth network with more nodes gains too little from a spanning tree to search twice.
_SMOOTH_TREE_NODES = 30


def simpler_networks(job: Job, explored: Explored, best: Solution | None) -> Iterator[Subnetwork]:
    """Yield each sensor with its route that might beat `best`, and then a spanning tree."""
    layout, limits = explored.plan.layout, job.objective._limits
    # A network with early nodes is compared with the one that waits, and that one with these.
    if job.starts == 1 or len(layout.forms) == 1 or layout.early:
        return
    value = _value_to_beat(job, best)
    if value < np.inf and not explored.record.in_doubt:
        return
    routes = Routes(layout)
    # Limits on each step concern the centre's own test, which no other sensor can stand in for.
    if not (layout.sequential and any(limit.scope for limit in limits)):
        for node in routes.best_sensors(budget.forwarded_sensors(layout)):
            if _might_win(job, layout, node, value):
                yield routes.forwarded(node)
    rugged = explored.plan.rough.problem.rugged and not layout.sequential
    if not layout.topology.is_tree and (rugged or len(layout.forms) <= _SMOOTH_TREE_NODES):
        tree = routes.spanning_tree()
        if tree.world.sensors:
            yield tree


def by_way_of(
    job: Job, explored: Explored, part: Subnetwork, best: Solution | None
) -> Iterator[Solution]:
    """Yield the design of a subnetwork as one of the whole, and what a descent makes of that."""
    plan, objective, rng = explored.plan, job.objective, explored.rng
    value = _value_to_beat(job, best)
    inner = replace(job, world=part.world, report=silent, proof=None)
    record = replace(explored.record, reached=1)
    with suppress(InfeasibleError, TooLargeError):
        own = best_explored(inner, part.forms)
        score = own.finalists[0].score[0]
        if is_feasible(score) and score > _FAR_BEHIND * value > 0:
            return
        found, log_multipliers = finished(inner, own)
        spare = plan.rough.problem.evaluator.unpack(plan.initialiser.draw(rng, np.zeros(1)))
        rule_set = embedded(plan.layout, part, found.rule_set, spare)
        yield Solution(rule_set, measure(rule_set, plan.rough.problem.criterion), record)
        # A descent from one sensor seldom brings the others back into use.
        is_alone = len(part.world.sensors) == 1
        if is_alone and best and not found.beats(best, objective._limits, budget.NO_GAIN):
            return
        plan = Plan.around(rule_set, objective)
        start = Candidates.of(plan.rough.problem.evaluator.pack(rule_set.rules), log_multipliers)
        start = start._replace(score=plan.rough.problem.score(start.rules))
        effort = explored.effort
        copies = max(min(effort.starts, effort.batch) // 2, 1) if effort.rounds else 1
        candidates = plan.rough.descend(start.repeated(copies), rng)
        candidates = perturb_and_descend(plan, candidates, effort, rng)
        finalists = converged_finalists(plan, Candidates.join([start, candidates]), rng)
        yield finished(job, Explored(plan, finalists, effort, record, rng)).solution


def _value_to_beat(job: Job, best: Solution | None) -> float:
    if best is None or overshoot(job.objective._limits, best.performance) > 1:
        return np.inf
    return best.performance.value


def _might_win(job: Job, layout: Layout, node: Node, value: float) -> bool:
    """Whether one sensor on its own might meet the limits at less than `value`."""
    objective = job.objective
    if isinstance(objective, SequentialObjective) and not layout.sequential:
        # No node may take a second sample, so the only question is whether one is enough.
        law = job.world.alone(node).independent().sensors[0]._law
        return NeymanPearson(objective.alpha)._randomised_optimum(law) <= objective.beta
    alone = value_alone(job, node)
    if layout.sequential:
        # Every sensor takes one sample, heard or not, so only what comes on top of that can differ.
        least = objective._criterion(job.world.hypotheses).least_value
        if alone - least(job.world.alone(node)) > _FAR_BEHIND * (value - least(job.world)):
            return False
    return alone < value * (1 - budget.NO_GAIN)


def value_alone(job: Job, node: Node) -> float:
    """Return the value of one sensor on its own, or a little less."""
    world, objective = job.world.alone(node), job.objective
    if world.hypotheses == 2:
        least = objective._randomised_optimum(world.independent().sensors[0]._law)
        if least is not None:
            return least
    # A horizon only makes a test worse, and slower to design.
    forms = {n: replace(form, steps=1, closed=False) for n, form in objective._forms(world).items()}
    plan, rng = Plan.first(world, objective, forms), np.random.default_rng(0)
    problem = plan.rough.problem
    found = plan.rough.descend(plan.initialiser.starts(np.zeros(1, int), rng), rng)
    if not problem.constraints:
        return float(problem.criterion.value(problem.evaluator(found.rules).figures)[0])
    # A descent that has not reached the limits says nothing of the value on them.
    return _ROUGH_DISCOUNT * float(found.score[0]) if is_feasible(found.score[0]) else 0.0
