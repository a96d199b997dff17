"""For how many steps thresholds need to vary. Each is a pair of unknowns for every row."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dagdetect._design import Scheme, assess
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._rules import Policy, Precision, Role, make_kind
from dagdetect._search.guesses import sensor_deflection
from dagdetect._search.per_step import steps_alone
from dagdetect._search.solution import Solution, merit_of
from dagdetect._search.tidy import trimmed
from dagdetect._sensors import Sensor
from dagdetect._util.types import Node

Roles = Mapping[Node, Role]


def with_enough_steps(
    network: Network, objective: Objective, solve: Callable[[Roles], Solution]
) -> Solution:
    """Run `solve` with roles that are as long as they need to be, and not much longer."""
    roles, centre = objective._roles(network), network.fusion
    open_ended = objective._per_step and roles[centre].test == "memory"

    def solved(roles: Roles) -> Solution:
        return _lengthened(network, objective, roles, solve) if open_ended else solve(roles)

    # A horizon far beyond the length of any test is only a safeguard: constant thresholds do.
    remote = {
        node: replace(role, steps=1, closed=False)
        for node, role in roles.items()
        if role.steps > 1000
        and role.steps * sensor_deflection(network.sensor(node)) ** 2 > 300
        and not (open_ended and node == centre)
    }
    solution = solved(roles | remote)
    if not remote:
        return solution
    closed = {n: _closed(solution.scheme.policies[n], network._sensors[n]) for n in remote}
    if any(policy.role.steps > roles[node].steps for node, policy in closed.items()):
        return solved(roles)
    return _replaced(solution, objective, closed)


def _lengthened(
    network: Network, objective: Objective, roles: Roles, solve: Callable[[Roles], Solution]
) -> Solution:
    """Under limits per step the centre's best test ends; lengthen it until it has room to."""
    centre, role = network.fusion, roles[network.fusion]
    horizon = role.steps if role.closed else math.inf

    def solved(steps: float) -> tuple[Solution, Policy]:
        solution = solve({**roles, centre: replace(role, steps=int(steps), closed=True)})
        return solution, trimmed(solution.scheme.policies[centre])

    # Parents that observe once only shorten the test. Those that take time may call for more.
    steps = min(steps_alone(network, objective) + 2, horizon)
    best, policy = solved(steps)
    timed = bool(best.scheme.layout.slow_parents(centre))
    while steps < horizon:
        overshoot, value = merit_of(objective, best)
        if overshoot == 1 and not (timed and policy.role.steps == steps):
            break
        longer, its_policy = solved(steps := min(2 * steps, horizon))
        wanted = (1, value * (1 - 1e-5)) if overshoot == 1 else (max(0.99 * overshoot, 1), math.inf)
        if merit_of(objective, longer) >= wanted:
            break
        best, policy = longer, its_policy
    return _replaced(best, objective, {centre: policy})


def _closed(policy: Policy, sensor: Sensor) -> Policy:
    """Close constant thresholds at a step that the test reaches with a probability below 1e-18."""
    kind = make_kind(policy.role, [sensor], [len(policy.theta)], 2, "all", Precision(0, 1e-18))
    times = kind.outcome(*policy.batch)[0].times
    theta = policy.theta.repeat(np.asarray(times).shape[-1] + 1, axis=1)
    theta[:, -1] = theta[:, -1].mean(axis=1, keepdims=True)
    return replace(
        policy, role=replace(policy.role, steps=theta.shape[1], closed=True), theta=theta
    )


def _replaced(solution: Solution, objective: Objective, policies: dict[Node, Policy]) -> Solution:
    scheme = Scheme(solution.scheme.network, {**solution.scheme.policies, **policies})
    return Solution(
        scheme, assess(scheme, objective, solution.assessment.fineness), solution.search
    )
