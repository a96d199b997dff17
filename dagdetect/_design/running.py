"""Running the rules on many trials at once: on given readings, or on random ones."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdetect._design.scheme import Scheme
from dagdetect._errors import InputError
from dagdetect._network import Link, listing
from dagdetect._rules import MOST_STEPS, Policy, too_long
from dagdetect._sensors import TIE, Sensor
from dagdetect._util.public import public
from dagdetect._util.types import Array, Node

UNDECIDED = -1

#: Given a node and each trial's row (or UNDECIDED), returns its messages and its samples.
_Act = Callable[[Node, Array], tuple[Array, Array]]


@public
@dataclass(frozen=True, eq=False)
class Decisions:
    """What a network made of its readings. Each array has one entry for each trial.

    Attributes
    ----------
    decision : ndarray
        The hypothesis chosen, or -1 where the readings ran out.
    samples : dict
        How many readings each node used.
    delay : ndarray
        The step at which the fusion centre decided, or -1.
    """

    decision: Array
    samples: Mapping[Node, Array]
    delay: Array


def one_shot(policy: Policy, sensor: Sensor | None, rows: Array, readings: Array) -> Array:
    """Return the messages of a node that decides in one step."""
    if sensor is None:
        return policy.messages[rows, 0]
    if sensor.hypotheses > 2:
        return sensor._choose(policy.theta[rows], readings)
    ratio = np.clip(sensor.log_ratio(readings), -1e300, 1e300)
    tie = TIE if len(sensor._law.atoms[0]) else 0
    return policy.messages[rows, (ratio[:, None] > policy.theta[rows, 0] + tie).sum(axis=1)]


def follow(
    policy: Policy, rows: Array, ratios: Array, taken: int, total: Array | float
) -> tuple[Array, Array, Array]:
    """Run a test on further log ratios ``(trials, steps)``, where NaN means no reading.

    It has `taken` samples behind it, whose ratios add up to `total`. Return the messages, how many
    of these samples were used, and the new totals.
    """
    statistic = ratios
    if policy.role.test == "memory":
        # Opposite infinities can meet only after the first of them has stopped the test.
        with np.errstate(invalid="ignore"):
            statistic = np.cumsum(ratios, axis=1) + np.reshape(total, (-1, 1))
    steps = np.minimum(
        taken + np.arange(ratios.shape[1] if policy.role.steps > 1 else 1), policy.role.steps - 1
    )
    # An infinite ratio takes the exit on its own side, even past an infinite threshold.
    thresholds = np.minimum(policy.theta[rows[:, None], steps], 1e300)
    low = statistic <= thresholds[..., 0] + TIE
    stops = low | (statistic >= thresholds[..., 1] - TIE)
    first, trials = stops.argmax(axis=1), np.arange(len(rows))
    stopped = stops[trials, first]
    messages = np.where(stopped, policy.messages[rows, 1 - low[trials, first]], UNDECIDED)
    return messages, np.where(stopped, first + 1, (~np.isnan(ratios)).sum(axis=1)), statistic[:, -1]


def decide(scheme: Scheme, observations: Mapping[Node, Any]) -> Decisions:
    network = scheme.network
    if not hasattr(observations, "keys"):
        raise InputError("observations must map each node with a sensor to its readings.")
    if missing := [node for node in network._sensors if node not in observations]:
        raise InputError(
            f"There are no readings for {listing(missing)}; give some for each sensor."
        )
    named = Counter(observations.keys())
    if repeated := [node for node in network._sensors if named[node] > 1]:
        raise InputError(f"There are several columns for {listing(repeated)}; keep one for each.")
    streams = {}
    for node, sensor in network._sensors.items():
        try:
            streams[node] = _streams(sensor, observations[node], scheme.policies[node].role.test)
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
    (first, trials), *others = ((node, len(present)) for node, (_, present) in streams.items())
    for node, count in others:
        if count != trials:
            raise InputError(
                f"Node {first!r} has readings for {trials} trials, but node {node!r} for {count}. "
                "Give every sensor one row for each trial."
            )

    def act(node: Node, rows: Array) -> tuple[Array, Array]:
        policy, sensor = scheme.policies[node], network._sites[node].sensor
        messages, samples = np.full(trials, UNDECIDED), np.zeros(trials, int)
        live = rows != UNDECIDED
        if sensor is None:
            messages[live] = one_shot(policy, None, rows[live], rows[live])
            return messages, samples
        readings, present = streams[node]
        live &= present[:, 0]
        if live.any() and policy.role.test == "once":
            messages[live] = one_shot(policy, sensor, rows[live], readings[live, 0])
            samples[live] = 1
        elif live.any():
            ratios = np.full(present.shape, np.nan)
            ratios[present] = sensor.log_ratio(readings[present])
            messages[live], samples[live], _ = follow(policy, rows[live], ratios[live], 0, 0.0)
        return messages, samples

    return _run(scheme, trials, act, lambda sent, link, levels: sent)


def draw(scheme: Scheme, hypothesis: int, trials: int, rng: np.random.Generator) -> Decisions:
    """Run the network on readings drawn under `hypothesis`, over its lossy links."""

    def act(node: Node, rows: Array) -> tuple[Array, Array]:
        policy, sensor = scheme.policies[node], scheme.network._sites[node].sensor
        if sensor is None or policy.role.test == "once":
            readings = rows if sensor is None else sensor.sample(hypothesis, trials, rng)
            used = np.broadcast_to(int(sensor is not None), trials)
            return one_shot(policy, sensor, rows, readings), used
        messages, samples = np.full(trials, UNDECIDED), np.zeros(trials, np.int32)
        live, total, taken = np.arange(trials), np.zeros(trials), 0
        while len(live):
            if taken > 100 * MOST_STEPS:
                raise too_long()
            steps = int(np.clip(taken // 2, 2, max(2, 2**20 // len(live))))
            ratios = sensor.log_ratio(sensor.sample(hypothesis, (len(live), steps), rng))
            messages[live], used, total = follow(policy, rows[live], ratios, taken, total)
            samples[live] += used
            going = messages[live] == UNDECIDED
            live, total, taken = live[going], total[going], taken + steps
        return messages, samples

    def transmit(sent: Array, link: Link, levels: int) -> Array:
        if link.clean:
            return sent
        luck, other = rng.random(trials), (sent + rng.integers(1, levels, trials)) % levels
        return np.where(
            luck < link.erase, levels, np.where(luck < link.erase + link.flip, other, sent)
        )

    return _run(scheme, trials, act, transmit)


def chunk_size(scheme: Scheme) -> int:
    """Return how many trials can be drawn at once in about a hundred megabytes."""
    return int(np.clip(2**23 // len(scheme.network.order), 256, 2**16))


def _run(
    scheme: Scheme, trials: int, act: _Act, transmit: Callable[[Array, Link, int], Array]
) -> Decisions:
    network, policies = scheme.network, scheme.policies
    sent: dict[Node, Array] = {}
    finish: dict[Node, Array] = {}
    samples = {}
    listeners = {
        node: len(children) + (node == network.fusion)
        for node, children in network._children.items()
    }
    for node in network.order:
        parents = network._parents[node]
        start, stalled = np.ones(trials, np.int32), np.zeros(trials, bool)
        for parent in parents:
            np.maximum(start, finish[parent], out=start)
            stalled |= sent[parent] == UNDECIDED
        received = (
            transmit(sent[p], network._links[p, node], policies[p].role.levels) for p in parents
        )
        rows = np.where(
            stalled, UNDECIDED, policies[node].row(received, scheme.layout.arrivals(node))
        )
        messages, samples[node] = act(node, rows)
        sent[node] = messages.astype(np.int32)
        finish[node] = start + np.maximum(samples[node], 1).astype(np.int32) - 1
        for parent in parents:
            listeners[parent] -= 1
            if not listeners[parent]:
                del sent[parent], finish[parent]
    decision = sent[network.fusion].astype(int)
    delay = np.where(decision == UNDECIDED, UNDECIDED, finish[network.fusion]).astype(int)
    return Decisions(decision, samples, delay)


def _streams(sensor: Sensor, given: Any, test: str) -> tuple[Array, Array]:
    """Return checked readings ``(trials, steps, ...)`` and which of them are there."""
    extra = len(sensor._reading_shape)
    if getattr(given, "dtype", None) == np.dtype(object) and np.ndim(given) == 1:
        # A column of a data frame may hold a stream in each cell.
        given = list(given)
    if isinstance(given, list | tuple) and given and all(_depth(row) > extra for row in given):
        # Streams of unequal length simply end.
        lengths = np.array([len(row) for row in given])
        present = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        readings = np.zeros((*present.shape, *sensor._reading_shape))
        if present.any():
            readings[present] = sensor._readings([reading for row in given for reading in row])
        return readings, present
    readings = sensor._readings(given)
    if readings.ndim == extra + 2 or (test == "once" and readings.ndim <= extra + 1):
        steps = readings.shape[1] if readings.ndim == extra + 2 else 1
        if not steps:
            return np.zeros((len(readings), 1)), np.zeros((len(readings), 1), bool)
        readings = readings.reshape(-1, steps, *sensor._reading_shape)
        return readings, np.ones(readings.shape[:2], bool)
    if readings.ndim == extra + 1:
        return readings[:, None], np.ones((len(readings), 1), bool)
    wanted = "(trials,)" if test == "once" else "(trials, steps)"
    raise InputError(f"the readings have shape {readings.shape}; give them as {wanted}.")


def _depth(row: Any) -> int:
    """Count the axes of `row`, even if it is ragged."""
    return 1 + _depth(row[0]) if isinstance(row, list | tuple) and row else np.ndim(row)
