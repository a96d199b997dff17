"""A small network's figures, from a list of every vector of messages.

Nothing here uses the contraction, or the law of a likelihood ratio where a reading has its own:
a message's probability is that of its region, as printed for the user, under the sensor's model.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dagdetect._analysis.check import Check, skipped
from dagdetect._analysis.claims import Pair, compared, error_pairs, sample_pairs
from dagdetect._design import Rule
from dagdetect._laws.law import between
from dagdetect._result import Design
from dagdetect._sensors import Region, Sensor
from dagdetect._util.text import plural
from dagdetect._util.types import Array, Node

_MOST_VECTORS = 2**17
_MOST_RULES = 400
#: Regions come from a root finder, which loses half the digits where a ratio turns.
_TOLERANCE = 1e-7


class _Figures(NamedTuple):
    """One rule's figures, with the hypothesis on the first axis."""

    messages: Array
    samples: Array
    #: E[N(N+1)/2] - 1.
    stopping: Array


def check_enumeration(design: Design, fresh: Design) -> Check:
    network, layout = fresh.network, fresh._scheme.layout
    sizes = [role.levels for role in layout.roles.values()]
    sizes += [
        link.arrivals(layout.roles[parent].levels)
        for (parent, _), link in network._links.items()
        if not link.clean
    ]
    rules = sum(len(policy.theta) for policy in fresh._scheme.policies.values())
    if rules > _MOST_RULES or math.prod(sizes) > _MOST_VECTORS:
        most = f"{_MOST_VECTORS:,} message vectors or {_MOST_RULES} rules"
        return skipped("enumeration", f"The network has more than {most}.")
    confusion, samples, stopping = _enumerate(fresh)
    pairs = [*error_pairs(design, confusion), *sample_pairs(design, samples)]
    figure, weights = fresh.objective._figure, fresh.objective._weights(network.hypotheses)
    totals = {
        "confusion": confusion,
        "spend": sum(network._sites[node].cost * means for node, means in samples.items()),
    }
    # The wait for a parent is not a function of the messages.
    if not layout.slow_parents(network.fusion):
        totals |= {"stopping": stopping, "delay": np.maximum(samples[network.fusion], 1)}
    if figure in totals:
        pairs.insert(0, Pair("value", design.value, float((weights * totals[figure]).sum())))
    how = f"Summed over {plural(math.prod(sizes), 'message vector')}"
    laws = [s._law for s in network._sensors.values()] if network.hypotheses == 2 else []
    floor = 1e-12 + sum(law.error for law in laws) / _TOLERANCE
    return compared("enumeration", pairs, _TOLERANCE, floor, how)


def _enumerate(design: Design) -> tuple[Array, dict[Node, Array], Array]:
    """Return the confusion matrix, each node's mean samples, and the centre's own S."""
    network, scheme = design.network, design._scheme
    # Each column is one vector of the messages sent so far, and of those received over lossy links.
    chance, vectors = np.ones((network.hypotheses, 1)), np.zeros((0, 1), int)
    place: dict[Node, int] = {}
    samples, stopping = {}, {}
    for node in network.order:
        policy, heard = scheme.policies[node], []
        for parent in network._parents[node]:
            link, source = network._links[parent, node], place[parent]
            if not link.clean:
                channel = link.matrix(scheme.policies[parent].role.levels)[vectors[source]]
                chance, vectors = _extend(chance, vectors, channel)
            heard.append(source if link.clean else len(vectors) - 1)
        rows = policy.row(vectors[heard], scheme.layout.arrivals(node))
        used, rows = np.unique(np.broadcast_to(rows, chance.shape[1]), return_inverse=True)
        sensor, fineness = network.sensor(node), design._assessment.fineness
        timed = node == network.fusion and design.objective._figure == "stopping"
        each = [
            _figures(Rule(policy, row, sensor, network.hypotheses, fineness), sensor, timed)
            for row in used
        ]
        own = _Figures(*(np.stack(part, axis=1)[:, rows] for part in zip(*each, strict=True)))
        samples[node], stopping[node] = (
            np.vecdot(chance, own.samples),
            np.vecdot(chance, own.stopping),
        )
        place[node] = len(vectors)
        chance, vectors = _extend(chance, vectors, own.messages)
    decided = vectors[place[network.fusion], :, None] == np.arange(network.hypotheses)
    return chance @ decided, samples, stopping[network.fusion]


def _extend(chance: Array, vectors: Array, given: Array) -> tuple[Array, Array]:
    """Add an entry to each vector, in every way; `given` is ``(..., vectors, values)``."""
    values, count = given.shape[-1], vectors.shape[1]
    longer = np.vstack([vectors.repeat(values, axis=1), np.tile(np.arange(values), count)])
    return (chance[..., None] * given).reshape(len(chance), -1), longer


def _figures(rule: Rule, sensor: Sensor | None, timed: bool) -> _Figures:
    role, ones = rule._role, np.ones(rule._hypotheses)
    if sensor is None:
        always = np.array([bool(region) for region in rule.regions])
        return _Figures(np.outer(ones, always), 0 * ones, 0 * ones)
    if role.test == "memory":
        # A running sum has no regions, so its own figures are taken; simulation checks those.
        law = rule.stopping_time if timed else np.ones((2, 1))
        n = np.arange(1, law.shape[1] + 1)
        return _Figures(rule.probabilities, rule.expected_samples, law @ (n * (n + 1) / 2 - 1))
    masses = np.stack([_probability(sensor, region) for region in rule.regions], axis=1)
    if role.test == "once":
        return _Figures(masses, ones, 0 * ones)
    low, go_on, high = masses.T
    messages = np.zeros((2, role.levels))
    messages[:, rule.messages[0]] += low / (low + high)
    messages[:, rule.messages[2]] += high / (low + high)
    return _Figures(messages, 1 / (low + high), go_on * (2 - go_on) / (low + high) ** 2)


def _probability(sensor: Sensor, region: Region) -> Array:
    """Return P_h(the reading is in `region`)."""
    model: Any = getattr(sensor, "_engine", sensor)
    ends = np.reshape(region, (-1, 2))
    if region._variable == "L" or hasattr(model, "_tails"):
        tails = model._law.tails if region._variable == "L" else model._tails
        with np.errstate(all="ignore"):
            return between(*tails(ends)).sum(axis=(1, 2))
    if (listed := model._likelihood_table()) is None:
        # A joint sensor's empty or whole region is not stated on any variable.
        return np.full(sensor.hypotheses, float(bool(region)))
    readings = model._table[0] if hasattr(model, "_outcomes") else np.arange(listed[0].shape[1])
    return listed[0] @ region.contains(readings)
