"""Races: early nodes that go by their parents' messages alone.

Such a node stops at a lead of so many votes, and each lead is a local optimum: a longer one pays
only if the parents also decide sooner. So their tests are narrowed or widened first, and the node
responds to that.
"""

from collections.abc import Mapping

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._network import World
from dagdetect._rules import EarlyLookup, Form
from dagdetect._search import budget
from dagdetect._search.candidates import Candidates
from dagdetect._search.plan import Plan
from dagdetect._search.starts.deflection import sensor_deflection
from dagdetect._util.types import Array, Node

#: The factors on the width of the parents' tests, and the most moves in a walk.
_FACTORS, _MOST_MOVES = np.array([0.75, 1.3]), 4
#: A smaller gain is within the error of a rough score.
_LEAST_GAIN = 2e-3
#: Among at least so many parents, a sensor with less than this share of their information is faint.
_MANY_PARENTS, _FAINT = 25, 0.04


def without_faint_sensors(world: World, forms: Mapping[Node, Form]) -> Mapping[Node, Form]:
    """Let an early node with very many parents ignore a sensor that adds little to them.

    Thresholds for its thousands of counts would take minutes, and are searched less well.
    """
    found = dict(forms)
    for node, form in forms.items():
        if form.early and form.sequential and len(world.topology.parents[node]) >= _MANY_PARENTS:
            heard = (forms[parent].statistic for parent in world.topology.parents[node])
            information = sum(sensor_deflection(sensor) ** 2 for sensor in heard)
            if sensor_deflection(form.statistic) ** 2 < _FAINT * information:
                found[node] = EarlyLookup(form.levels)
    return found


def with_best_lead(plan: Plan, best: Candidates, rng: np.random.Generator) -> Candidates:
    """Return a candidate at least as good, by its rough score."""
    layout, evaluator = plan.layout, plan.rough.problem.evaluator
    blind = {node for node in layout.early if not layout.forms[node].sequential}
    parents = {parent for node in blind for parent in layout.topology.parents[node]}
    tests = [evaluator.place[p] for p in layout.sequential if p in parents and p in evaluator.place]
    held, factors = np.array([node not in blind for node in evaluator.place]), _FACTORS
    for _ in range(_MOST_MOVES if tests else 0):
        tried = best.repeated(len(factors))
        for k, span in tests:
            theta = evaluator.blocks[k].rules(tried.rules)[0][..., span]
            middle = theta.mean(axis=2, keepdims=True)
            theta[...] = middle + (theta - middle) * factors[:, None, None, None]
        found = _descended(plan, tried, held, rng)
        goes_on = found.best().beats(best, _LEAST_GAIN)
        best = Candidates.join([best, found]).best()
        if not goes_on:
            break
        factors = factors[[found.score.argmin()]]
    return best


def _descended(plan: Plan, tried: Candidates, held: Array, rng: np.random.Generator) -> Candidates:
    """Descend together if the tables fit, or else in turn. What is too large alone scores inf."""
    try:
        return plan.rough.descend(tried, rng, budget.FEW_STEPS, np.tile(held, (tried.size, 1)))
    except TooLargeError:
        if tried.size == 1:
            return Candidates.of(tried.rules, tried.log_multipliers)
    return Candidates.join(_descended(plan, tried.take([k]), held, rng) for k in range(tried.size))
