"""Running the rules on a user's readings, many trials at once."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import RuleSet
from dagdetect._inference.trials import run_network
from dagdetect._rules import UNDECIDED
from dagdetect._sensors import Sensor
from dagdetect._util.public import public
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node


@public
@dataclass(frozen=True, eq=False)
class Decisions:
    """The decisions of a network on given readings. Each array has one entry for each trial.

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


def decide(rule_set: RuleSet, observations: Mapping[Node, Any]) -> Decisions:
    sensors = rule_set.world.sensors
    if not hasattr(observations, "keys"):
        raise InputError("observations must map each node with a sensor to its readings.")
    if missing := [node for node in sensors if node not in observations]:
        raise InputError(
            f"There are no readings for {listing(missing)}; give some for each sensor."
        )
    named = Counter(observations.keys())
    if repeated := [node for node in sensors if named[node] > 1]:
        raise InputError(f"There are several columns for {listing(repeated)}; keep one for each.")
    streams = {}
    for node, sensor in sensors.items():
        try:
            streams[node] = _streams(
                sensor, observations[node], rule_set.rules[node].form.sequential
            )
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
    (first, trials), *others = ((node, len(present)) for node, (_, present) in streams.items())
    for node, count in others:
        if count != trials:
            raise InputError(
                f"Node {first!r} has readings for {trials} trials, but node {node!r} for {count}. "
                "Give every sensor one row for each trial."
            )

    def observe(node: Node, rows: Array) -> tuple[Array, Array]:
        rule, (readings, present) = rule_set.rules[node], streams[node]
        messages, samples = np.full(trials, UNDECIDED), np.zeros(trials, int)
        if (live := (rows != UNDECIDED) & present[:, 0]).any():
            own = rows[live], readings[live], present[live]
            messages[live], samples[live], _ = rule.form.advance(rule, sensors[node], *own)
        return messages, samples

    return Decisions(*run_network(rule_set, trials, observe, lambda sent, link, levels: sent))


def _streams(sensor: Sensor, given: Any, sequential: bool) -> tuple[Array, Array]:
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
    if readings.ndim == extra + 2 or (not sequential and readings.ndim <= extra + 1):
        steps = readings.shape[1] if readings.ndim == extra + 2 else 1
        if not steps:
            return np.zeros((len(readings), 1)), np.zeros((len(readings), 1), bool)
        readings = readings.reshape(-1, steps, *sensor._reading_shape)
        return readings, np.ones(readings.shape[:2], bool)
    if readings.ndim == extra + 1:
        return readings[:, None], np.ones((len(readings), 1), bool)
    wanted = "(trials, steps)" if sequential else "(trials,)"
    raise InputError(f"the readings have shape {readings.shape}; give them as {wanted}.")


def _depth(row: Any) -> int:
    """Count the axes of `row`, even if it is ragged."""
    return 1 + _depth(row[0]) if isinstance(row, list | tuple) and row else np.ndim(row)
