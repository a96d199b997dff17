"""Which node a picture shows, and which of its rules."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dagdetect._design import Rule
from dagdetect._design.scheme import parent_tuple
from dagdetect._errors import InputError
from dagdetect._result import Design
from dagdetect._sensors import Sensor
from dagdetect._util.text import printable
from dagdetect._util.types import Node

Given: TypeAlias = Sequence[int] | Mapping[Any, int] | None


class Case(NamedTuple):
    """A rule, and what its node has heard, in words; "" for a node without parents."""

    heard: str
    rule: Rule


def checked(design: object) -> Design:
    if not isinstance(design, Design):
        raise InputError(
            f"Cannot draw a {type(design).__name__}; give a Design, such as optimize returns."
        )
    return design


def observer(design: Design, node: Node | None, *, sequential: bool = False) -> tuple[Node, Sensor]:
    """Check `node`, or choose the last suitable one that the centre hears."""
    network, policies = checked(design).network, design._scheme.policies
    if node is None:
        suitable = [
            other
            for other in network.order
            if other in network._sensors
            and not (sequential and policies[other].role.test == "once")
        ]
        node = max(reversed(suitable), key=network._heard.__contains__, default=network.fusion)
    sensor = network.sensor(node)
    if sequential and all(policy.role.test == "once" for policy in policies.values()):
        raise InputError(
            "No node of this design tests sequentially. Draw its regions, or design it for a "
            "sequential objective such as expected samples."
        )
    if sensor is None:
        raise InputError(f"Node {node!r} only fuses, so it has no readings; choose another node.")
    if sequential and policies[node].role.test == "once":
        raise InputError(f"Node {node!r} observes once; draw its regions, or choose another node.")
    return node, sensor


def cases(design: Design, node: Node, given: Given, most: int) -> list[Case]:
    """Return the rule for `given`, or else up to `most` rules that span the node's table."""
    scheme = design._scheme
    if given is not None:
        received = parent_tuple(scheme.layout, node, given)
        return [Case(_heard(design, node, received), design.rule(node, received))]
    if scheme.policies[node].weights:
        return _by_sum(design, node, most)
    arrivals, rows = scheme.layout.arrivals(node), len(scheme.policies[node].theta)
    tuples: Iterable[tuple[int, ...]] = product(*map(range, arrivals))
    if rows > most:
        spread = np.linspace(0, rows - 1, most).round().astype(int)
        tuples = (tuple(map(int, np.unravel_index(row, arrivals))) for row in spread)
    return [Case(_heard(design, node, each), design.rule(node, each)) for each in tuples]


def _heard(design: Design, node: Node, received: tuple[int, ...]) -> str:
    parents, policies = design.network.parents(node), design._scheme.policies
    said = {
        parent: "lost" if message == policies[parent].role.levels else str(message)
        for parent, message in zip(parents, received, strict=True)
    }
    if len(parents) > 4:
        return printable(f"({','.join(said.values())})")
    return " ".join(f"{printable(parent, 16)}={message}" for parent, message in said.items())


def _by_sum(design: Design, node: Node, most: int) -> list[Case]:
    """Show the sums around the one at which the node's own reading matters most."""
    policy, network = design._scheme.policies[node], design.network
    weights = policy.weights or ()
    # Moving one parent at a time from its lightest message to its heaviest gives real sums.
    sums = np.unique(sum(map(min, weights)) + np.cumsum([0, *map(np.ptp, weights)]))
    if network.hypotheses == 2:
        middle = int(np.abs(np.clip(policy.theta[sums, 0], -1e9, 1e9).mean(axis=1)).argmin())
        sums = sums[max(middle - most // 2, 0) :][:most]
    else:
        sums = np.unique(sums[np.linspace(0, len(sums) - 1, most).round().astype(int)])
    words = "{} send 1" if set(weights) == {(0, 1)} else "weights sum to {}"
    sensor, fineness = network.sensor(node), design._assessment.fineness
    return [
        Case(words.format(row), Rule(policy, row, sensor, network.hypotheses, fineness))
        for row in sums.tolist()
    ]
