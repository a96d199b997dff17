"""Rough figures for how much each node knows, before there are any rules.

A deflection is the distance between the hypotheses, in standard deviations of the statistic.
"""

import math
from functools import cache, lru_cache

import numpy as np

from dagdetect._inference import Layout
from dagdetect._laws import Law
from dagdetect._network import Link
from dagdetect._rules import Threshold
from dagdetect._sensors import Sensor
from dagdetect._sensors.mixture import Mixture
from dagdetect._util.types import Array, Node

#: One bit among several keeps about 2 / pi of a parent's evidence; one that is passed on, more.
_KEPT_OF_SEVERAL, _KEPT_OF_ONE = 0.66, 0.9
#: Beyond this the errors are near 1e-23, and a guess has nothing more to say.
_LARGEST_DEFLECTION = 20


def sensor_deflection(sensor: Sensor | None) -> float:
    """Estimate how many standard deviations apart one reading sets the hypotheses."""
    if sensor is None or sensor.hypotheses > 2:
        return float(sensor is not None)
    if isinstance(sensor, Mixture):
        return sensor.deflection
    law = sensor._law
    return law.spread + (2 * float(np.sum(law.infinite)) if len(law.atoms[0]) else 0)


def deflections(layout: Layout) -> dict[Node, float]:
    """Estimate, for each node, how many standard deviations apart it sees the hypotheses."""
    parents, children = layout.topology.parents, layout.topology.children
    squares: dict[Node, float] = {}
    for node in layout.nodes:
        own = sensor_deflection(layout.world.marginal(node))
        own *= math.sqrt(1 - layout.missing_in_rule(node))
        # Children share what a parent knows.
        heard = sum(squares[layout.original(p)] / len(children[p]) for p in parents[node])
        kept = _KEPT_OF_SEVERAL if len(parents[node]) > 1 else _KEPT_OF_ONE
        kept = 1 if is_relay(layout, node) else kept
        squares[node] = min(own**2 + kept * heard, _LARGEST_DEFLECTION**2)
    return {node: math.sqrt(square) for node, square in squares.items()}


@lru_cache(maxsize=4096)
def clearest_threshold(law: Law) -> float:
    """Return the threshold whose one bit sets the hypotheses farthest apart.

    That is the best rule for one sensor among very many. For a skewed ratio it is far from 0.
    """
    mean, deviation = law.moments
    if mean[0] == -mean[1] and deviation[0] == deviation[1] and not law.discrete:
        return 0.0
    # Three ever finer scans for the least Bhattacharyya coefficient; a tie goes to the middle.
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
    form = layout.forms[node]
    return isinstance(form, Threshold) and form.levels == 2 and not layout.topology.parents[node]


def is_relay(layout: Layout, node: Node) -> bool:
    """Whether a node has nothing to go on but the message of one parent."""
    return node not in layout.world.sensors and len(layout.topology.parents[node]) == 1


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
