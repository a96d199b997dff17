"""For how many steps thresholds need to vary. Each step is a pair of unknowns for every row."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dagdetect._inference import RuleSet, measure
from dagdetect._inference.canonical import curtailed
from dagdetect._inference.solution import Solution
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._rules import Form, NodeRule, Precision
from dagdetect._search.deadline import time_is_up
from dagdetect._search.starts.deflection import sensor_deflection
from dagdetect._sensors import Sensor
from dagdetect._util.types import Node

#: Finds the best rules of the given forms.
Search = Callable[[Mapping[Node, Form]], Solution]

#: A horizon is only a safeguard if it is this long, and its samples have this squared deflection.
_REMOTE_STEPS, _REMOTE_EVIDENCE = 1000, 300
#: Such a test keeps constant thresholds, and is closed at a step that it reaches this rarely.
_NEVER = 1e-18
#: The centre's test gets this many steps more than it would need alone.
_SPARE_STEPS = 2
#: Twice the steps must gain this share of the value, or this share of a broken limit.
_LEAST_GAIN, _LEAST_APPROACH = 1e-5, 0.01


def with_enough_steps(world: World, objective: Objective, search: Search) -> Solution:
    """Run `search` with forms that are as long as they need to be, and not much longer."""
    forms, natural = objective._forms(world), objective._natural_horizon(world)

    def solved(forms: Mapping[Node, Form]) -> Solution:
        if natural is None:
            return search(forms)
        return _lengthened(world, objective, forms, natural + _SPARE_STEPS, search)

    remote = _remote(world, forms, natural)
    solution = solved(forms | remote)
    if not remote:
        return solution
    closed = {node: _closed(solution.rule_set.rules[node], world.sensors[node]) for node in remote}
    if any(rule.form.steps > forms[node].steps for node, rule in closed.items()):
        return solved(forms)
    return _with_rules(solution, objective, closed)


def first_forms(world: World, objective: Objective) -> dict[Node, Form]:
    """Return the forms that `with_enough_steps` searches first."""
    forms, natural = objective._forms(world), objective._natural_horizon(world)
    forms |= _remote(world, forms, natural)
    if natural is not None:
        centre = forms[world.topology.fusion]
        steps = min(natural + _SPARE_STEPS, centre.steps if centre.closed else math.inf)
        forms[world.topology.fusion] = replace(centre, steps=int(steps), closed=True)
    return forms


def _remote(world: World, forms: Mapping[Node, Form], natural: int | None) -> dict[Node, Form]:
    """Return forms with constant thresholds, for the tests whose horizon is only a safeguard."""
    return {
        node: replace(form, steps=1, closed=False)
        for node, form in forms.items()
        if form.steps > _REMOTE_STEPS
        and not any(other.early for other in forms.values())
        and form.steps * sensor_deflection(form.statistic) ** 2 > _REMOTE_EVIDENCE
        and (natural is None or node != world.topology.fusion)
    }


def _lengthened(
    world: World, objective: Objective, forms: Mapping[Node, Form], steps: float, search: Search
) -> Solution:
    """The centre's best test ends by itself; lengthen its form until it has room to."""
    centre, limits = world.topology.fusion, objective._limits
    horizon = forms[centre].steps if forms[centre].closed else math.inf

    def solved(steps: float) -> tuple[Solution, NodeRule]:
        solution = search({**forms, centre: replace(forms[centre], steps=int(steps), closed=True)})
        return solution, _trimmed(solution.rule_set.rules[centre])

    steps = min(steps, horizon)
    best, rule = solved(steps)
    # Parents that observe once only shorten the test. Those that take time may call for more.
    waits = bool(best.rule_set.layout.delayed_parents(centre))
    while steps < horizon and not best.is_unbeatable(objective._criterion(world.hypotheses)):
        overshoot, value = best.score(limits)
        if overshoot > 1:
            wanted = max((1 - _LEAST_APPROACH) * overshoot, 1), math.inf
        elif waits and rule.form.steps == steps:
            wanted = 1, (1 - _LEAST_GAIN) * value
        else:
            break
        if time_is_up():
            break
        steps = min(2 * steps, horizon)
        longer, its_rule = solved(steps)
        if longer.score(limits) >= wanted:
            break
        best, rule = longer, its_rule
    return _with_rules(best, objective, {centre: rule})


def _closed(rule: NodeRule, sensor: Sensor) -> NodeRule:
    """Close constant thresholds at a step that the test as good as never reaches."""
    outcome, _ = rule.model(sensor, "all", Precision(0, _NEVER)).outcome(*rule.batch)
    theta = rule.theta.repeat(outcome.by_time.shape[-1] + 1, axis=1)
    theta[:, -1] = theta[:, -1].mean(axis=1, keepdims=True)
    return curtailed(replace(rule, form=rule.form.fitted_to(theta), theta=theta))


def _trimmed(rule: NodeRule) -> NodeRule:
    """Drop the steps after the one at which the test is sure to stop."""
    closing = (rule.theta[..., 0] == rule.theta[..., 1]).argmax(axis=1)
    steps = np.minimum(np.arange(closing.max() + 1), closing[:, None])
    theta = np.take_along_axis(rule.theta, steps[..., None], axis=1)
    return replace(rule, form=rule.form.fitted_to(theta), theta=theta)


def _with_rules(solution: Solution, objective: Objective, rules: dict[Node, NodeRule]) -> Solution:
    world = solution.rule_set.world
    rule_set = RuleSet(world, {**solution.rule_set.rules, **rules})
    criterion = objective._criterion(world.hypotheses)
    performance = measure(rule_set, criterion, solution.performance.fineness)
    return Solution(rule_set, performance, solution.record)
