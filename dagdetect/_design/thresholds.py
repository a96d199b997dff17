"""A user's own thresholds, checked and turned into policies."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from dagdetect._design.rule import Rule
from dagdetect._design.scheme import Scheme, parent_tuple
from dagdetect._errors import InputError
from dagdetect._inference import Layout, wide_nodes
from dagdetect._network import Network, listing
from dagdetect._objectives import Objective
from dagdetect._rules import Policy, Precision, Role, make_kind
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array, Node


def read_thresholds(network: Network, objective: Objective, thresholds: Any) -> Scheme:
    if not isinstance(thresholds, Mapping):
        raise InputError(f"thresholds is {thresholds!r}; map each node to its list of thresholds.")
    for node in thresholds:
        network._known(node)
    if missing := [node for node in network.order if node not in thresholds]:
        raise InputError(
            f"There are no thresholds for {listing(missing)}. Give every node its own; one "
            "without a sensor compares its thresholds with 0."
        )
    layout = Layout(network, objective._roles(network))
    # One list for all parent tuples ignores the parents, so no table of them is needed.
    deaf = wide_nodes(layout, lambda n: math.inf if isinstance(thresholds[n], Mapping) else 256)
    layout = replace(layout, weights={n: tuple((0,) * a for a in layout.arrivals(n)) for n in deaf})
    layout.check_size()
    policies = {}
    for node in network.order:
        try:
            policies[node] = _policy(layout, node, thresholds[node])
        except InputError as error:
            text = str(error)
            raise InputError(
                text if text.startswith("Node") else f"Node {node!r}: {text}"
            ) from None
    return Scheme(network, policies)


def _policy(layout: Layout, node: Node, given: Any) -> Policy:
    role, site = layout.roles[node], layout.network._sites[node]
    listed, copies = [given], layout.rows[node]
    if isinstance(given, Mapping):
        by_tuple = {parent_tuple(layout, node, key): value for key, value in given.items()}
        tuples = list(product(*map(range, layout.arrivals(node))))
        if missing := [received for received in tuples if received not in by_tuple]:
            raise InputError(f"the parent tuples {listing(missing)} have no thresholds; add them.")
        listed, copies = [by_tuple[received] for received in tuples], 1
    hypotheses = layout.network.hypotheses
    thetas, messages = zip(*(_rule(role, site.sensor, hypotheses, x) for x in listed), strict=True)
    theta = np.array(thetas) if role.test == "once" else _align(thetas, role)
    if role.test != "once":
        closed = role.test == "memory" and bool((theta[:, -1, 0] == theta[:, -1, 1]).all())
        role = replace(role, steps=theta.shape[1], closed=closed)
    policy = Policy(role, theta, np.array(messages))
    if site.sensor is not None and role.test != "once":
        check_stops(policy, site.sensor)
    repeated = (part.repeat(copies, axis=0) for part in (policy.theta, policy.messages))
    return Policy(role, next(repeated), next(repeated), layout.weights.get(node))


def _rule(role: Role, sensor: Sensor | None, hypotheses: int, given: Any) -> tuple[Array, Array]:
    """Return one row's numbers and messages."""
    if isinstance(given, Rule):
        same = (role.test, role.levels, sensor is None, hypotheses)
        if (given._role.test, given._role.levels, given._sensor is None, given._hypotheses) != same:
            raise InputError(f"{given!r} is for another kind of node; give a list of thresholds.")
        return given._theta, given._slots
    if hypotheses > 2:
        raise InputError(
            "with more than two hypotheses a rule has no thresholds. Give the Rule objects of "
            "another design instead, or use optimize."
        )
    steps = _steps(given)
    if role.test != "once":
        if any(len(step) not in (1, 2) for step in steps):
            raise InputError(
                f"a sequential test has a lower and an upper threshold, not {given!r}."
            )
        return np.array([step[[0, -1]] for step in steps]), np.array([0, role.levels - 1])
    thresholds = steps[0]
    if role.levels == 2 and len(thresholds) == 2 and thresholds[0] == thresholds[1]:
        thresholds = thresholds[:1]
    if steps[1:] or len(thresholds) != role.levels - 1:
        useless = sensor is not None and sensor._law.constant
        raise InputError(
            ("its sensor carries no information, so " if useless else "")
            + f"it decides in one step among {role.levels} messages and needs {role.levels - 1} "
            f"threshold(s), not {given!r}. Change the list, or the node's levels."
        )
    if sensor is None:
        return np.zeros((0, 0)), np.array([(thresholds < 0).sum()])
    return thresholds[None], np.arange(role.levels)


def _steps(given: Any) -> list[Array]:
    """Read one ascending list, or one for each step."""
    try:
        nested = np.iterable(given) and any(
            np.iterable(x) and not isinstance(x, str) for x in given
        )
        steps = [np.atleast_1d(np.array(step, float)) for step in (given if nested else [given])]
    except (TypeError, ValueError, OverflowError):
        steps = []
    if not steps or any(step.ndim != 1 or np.isnan(step).any() for step in steps):
        raise InputError(f"the thresholds are {given!r}; give a list of log-likelihood ratios.")
    for step in steps:
        if (step[1:] < step[:-1]).any():
            raise InputError(f"the thresholds {step.tolist()} are not ascending; sort them.")
    return steps


def _align(thetas: tuple[Array, ...], role: Role) -> Array:
    """Give all rows as many steps. A horizon closes an open last pair at its middle."""
    longest = max(map(len, thetas))
    if role.test == "memoryless" and longest > 1:
        raise InputError(
            "a test without memory keeps its thresholds; give one pair, or use StoppingCost."
        )
    if role.closed and longest > role.steps:
        raise InputError(
            f"there are thresholds for {longest} steps, but the horizon is {role.steps}."
        )
    steps = np.arange(max(longest, role.steps))
    theta = np.array([rows[np.minimum(steps, len(rows) - 1)] for rows in thetas])
    if role.closed:
        low, high = theta[:, -1].T
        with np.errstate(invalid="ignore"):
            middle = np.where(np.isfinite(low + high), (low + high) / 2, np.clip(0, low, high))
        theta[:, -1] = middle[:, None]
    return theta


def check_stops(policy: Policy, sensor: Sensor) -> None:
    """Refuse a sequential test that can go on for ever."""
    theta = policy.theta
    if policy.role.test == "memoryless":
        kind = make_kind(policy.role, [sensor], [len(theta)], 2, "nothing", Precision())
        outcome = kind.outcome(*policy.batch)[0]
        endless = np.asarray(outcome.samples).max(axis=(0, 1)) > 1e50
    else:
        endless = np.isinf(theta[:, -1]).any(axis=1) & (theta[:, -1, 0] < theta[:, -1, 1])
    if endless.any():
        raise InputError(
            f"with the thresholds {theta[endless][0, -1].tolist()} the test may never stop. "
            "Bring them closer together."
        )
