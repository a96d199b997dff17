"""Rough figures for how much each node knows, before there are any rules."""

import math
from functools import cache, lru_cache

import numpy as np

from dagdetect._inference import Layout
from dagdetect._network import Link
from dagdetect._rules import Role
from dagdetect._sensors import Law, Sensor
from dagdetect._util.types import Array, Node


def sensor_deflection(sensor: Sensor | None) -> float:
    """Estimate how many standard deviations apart one reading sets the hypotheses."""
    if sensor is None or sensor.hypotheses > 2:
        return float(sensor is not None)
    law = sensor._law
    return law.spread + (2 * float(np.sum(law.infinite)) if len(law.atoms[0]) else 0)


def deflections(layout: Layout) -> dict[Node, float]:
    """Estimate, for each node, how many standard deviations apart it sees the hypotheses."""
    network = layout.network
    squares: dict[Node, float] = {}
    for node in layout.nodes:
        own = sensor_deflection(network._sites[node].sensor)
        # One bit keeps about 2 / pi of the evidence, and children share what a parent knows.
        heard = sum(
            squares[layout.original(parent)] / len(network._children[parent])
            for parent in network._parents[node]
        )
        squares[node] = min(
            own**2 + (0.9 if network._parents[node][1:] == () else 0.66) * heard, 400
        )
    return {node: math.sqrt(square) for node, square in squares.items()}


@lru_cache(maxsize=4096)
def clearest_threshold(law: Law) -> float:
    """Return the threshold whose one bit sets the hypotheses farthest apart.

    That is the best rule for one sensor among very many. For a skewed ratio it is far from 0.
    """
    mean, deviation = law.moments
    if mean[0] == -mean[1] and deviation[0] == deviation[1] and not law.discrete:
        return 0.0
    best, width = 0.0, 4 * law.spread
    for _ in range(3):
        tried = best + width * np.array(sorted(np.linspace(-1, 1, 33), key=abs))
        overlap = sum(np.sqrt(tail.prod(axis=0)) for tail in law.tails(tried))
        best, width = float(tried[np.argmin(overlap)]), width / 16
    return best


@cache
def disagreement(hypotheses: int, levels: int, arrivals: int) -> Array:
    """Return how much each arriving message speaks against each hypothesis, from 0 to 1."""
    distance = np.arange(hypotheses)[:, None] - np.linspace(0, hypotheses - 1, levels)
    against = np.minimum(np.abs(distance), 1)
    return np.c_[against, np.full((hypotheses, arrivals - levels), against.mean())]


def is_plain_leaf(layout: Layout, node: Node) -> bool:
    """Whether a node hears nobody, and turns one reading into one bit."""
    network = layout.network
    binary = network.hypotheses == 2 and layout.roles[node] == Role("once", 2)
    return binary and node in network._sensors and not network._parents[node]


def trust_in(deflection: float) -> float:
    """Return the log odds that a node with this deflection decides rightly."""
    return math.log(2 / math.erfc(deflection / math.sqrt(8)) - 1)


def over_link(trust: Array, link: Link) -> Array:
    """Return what is left of log odds after a link that may flip the message."""
    if not link.flip:
        return trust
    flip = min(link.flip / (1 - link.erase), 1 - 1e-9)
    kept, flipped = math.log1p(-flip), math.log(flip)
    return np.logaddexp(trust + kept, flipped) - np.logaddexp(trust + flipped, kept)
