"""Running a network on many trials at once, node by node."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from dagdetect._inference.early.running import BLIND, Stream, heard_by, listen
from dagdetect._inference.layout import RuleSet
from dagdetect._inference.readings import Clock, Readings
from dagdetect._network import Link
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import UNDECIDED
from dagdetect._rules.stopping import Stopping
from dagdetect._util.types import Array, Node

#: A chunk of trials has about this many pairs of a trial and a node: some hundred megabytes.
_CHUNK_ENTRIES = 2**23
_SMALLEST_CHUNK, _LARGEST_CHUNK = 256, 2**16

#: Given a node that observes, and each trial's row (or UNDECIDED) and first step, returns messages
#: and samples.
Observe = Callable[[Node, Array, Array], tuple[Array, Array]]
#: Given the messages sent, the link and the sender's levels, returns the messages received.
Transmit = Callable[[Array, Link, int], Array]
#: Given a source that sends nothing without a reading, marks the trials in which it has none.
Absent = Callable[[Node], Array | None]


class Runs(NamedTuple):
    """Each array has an entry for each trial. Without a decision, that and the delay are -1."""

    decision: Array
    samples: dict[Node, Array]
    delay: Array
    #: What the centre received from each of its parents, in the trials that got so far.
    heard: list[Array]
    #: For an early centre, the step of each of those messages, or else the last that it took.
    heard_at: list[Array]


def run_network(
    rule_set: RuleSet,
    trials: int,
    observe: Observe,
    stream: Callable[[Node], Stream],
    transmit: Transmit,
    absent: Absent,
) -> Runs:
    world, rules, topology = rule_set.world, rule_set.rules, rule_set.world.topology
    sent: dict[Node, Array] = {}
    # The step at which each node decides, or the first at which it still could.
    steps: dict[Node, Array] = {}
    samples, heard_at = {}, list[Array]()
    # A node's arrays are dropped once its last child has heard it.
    listeners = {node: len(children) for node, children in topology.children.items()}
    listeners[topology.fusion] += 1
    for node in topology.order:
        parents, rule = topology.parents[node], rules[node]
        received: Iterable[Array] = (
            transmit(sent[p], world.links[p, node], rules[p].form.levels) for p in parents
        )
        if node == topology.fusion:
            received = heard = list(received)
        parents_steps = [steps[parent] for parent in parents]
        if rule.form.early:
            received = [
                np.where(sent[p] == UNDECIDED, UNDECIDED, m)
                for p, m in zip(parents, received, strict=True)
            ]
            own = stream(node) if rule.form.sequential else BLIND
            messages, taken, _ = listen(rule, received, parents_steps, own)
            samples[node] = (
                taken if rule.form.sequential else np.full(trials, int(node in world.sensors))
            )
            step = taken + (messages == UNDECIDED)
            if node == topology.fusion:
                heard, heard_at = heard_by(taken, received, parents_steps)
        else:
            stalled = np.zeros(trials, bool)
            for parent in parents:
                stalled |= sent[parent] == UNDECIDED
            rows = np.where(stalled, UNDECIDED, rule.row_of(received))
            start = np.broadcast_to(deciding_step(parents_steps, 1), trials)
            messages, samples[node] = _after_waiting(rule_set, node, rows, start, observe, absent)
            step = deciding_step([start], samples[node] + (messages == UNDECIDED))
        sent[node], steps[node] = messages.astype(np.int32), step.astype(np.int32)
        for parent in parents:
            listeners[parent] -= 1
            if not listeners[parent]:
                del sent[parent], steps[parent]
    decision = sent[topology.fusion].astype(int)
    delay = np.where(decision == UNDECIDED, UNDECIDED, steps[topology.fusion]).astype(int)
    return Runs(decision, samples, delay, heard, heard_at)


def _after_waiting(
    rule_set: RuleSet, node: Node, rows: Array, start: Array, observe: Observe, absent: Absent
) -> tuple[Array, Array]:
    """Return the messages and the samples of a node that has heard `rows`, or UNDECIDED."""
    rule = rule_set.rules[node]
    if node not in rule_set.world.sensors:
        messages = np.where(rows == UNDECIDED, UNDECIDED, rule.form.send(rule, None, rows, rows))
        return messages, np.zeros(len(rows), int)
    silent = absent(node) if rule_set.sends_nothing(node) else None
    if silent is None:
        return observe(node, rows, start)
    messages, used = observe(node, np.where(silent, UNDECIDED, rows), start)
    return np.where(silent, rule.form.levels, messages), np.where(silent, 1, used)


def draw_runs(rule_set: RuleSet, hypothesis: int, trials: int, rng: np.random.Generator) -> Runs:
    """Run the network on readings drawn under `hypothesis`, with its gaps and lossy links."""
    world, missing = rule_set.world, rule_set.world.missing
    readings, everyone = Readings(world, hypothesis, trials, rng), np.arange(trials)

    def absent(node: Node) -> Array | None:
        return rng.random(trials) < missing[node] if node in missing else None

    def observe(node: Node, rows: Array, start: Array) -> tuple[Array, Array]:
        rule, sensor = rule_set.rules[node], world.sensors[node]
        if rule.form.sequential:
            return test(node, rows, start)
        own = readings.draw(node, everyone, start[:, None])[:, 0]
        if node in missing and not rule_set.sends_nothing(node):
            own = own.astype(float)
            own[absent(node)] = np.nan
        return rule.form.send(rule, sensor, rows, own), np.broadcast_to(1, trials)

    def test(node: Node, rows: Array, start: Array) -> tuple[Array, Array]:
        rule, arriving = rule_set.rules[node], 1 - missing.get(node, 0.0)
        assert isinstance(rule.form, Stopping)
        if node in world.correlated:
            clock = Clock(start, arriving, rng)
            messages, arrived, _ = rule.form.simulate(
                rule, rows, lambda live, *run: readings.draw(node, live, clock.tick(live, *run))
            )
            return messages, clock.step_of(arrived) - start + 1
        messages, arrived, _ = rule.form.simulate(
            rule,
            rows,
            lambda live, _, count: readings.draw(
                node, live, np.broadcast_to(0, (len(live), count))
            ),
        )
        idle = rng.negative_binomial(arrived, arriving) if node in missing else 0
        return messages, arrived + idle

    def stream(node: Node) -> Stream:
        statistic = rule_set.rules[node].form.statistic
        assert statistic is not None

        def ratios(live: Array, taken: int, count: int) -> Array:
            steps = np.broadcast_to(taken + 1 + np.arange(count), (len(live), count))
            found = statistic._statistic(readings.draw(node, live, steps))
            if node in missing:
                found[rng.random(found.shape) < missing[node]] = np.nan
            return found

        return Stream(ratios)

    return run_network(rule_set, trials, observe, stream, partial(over_noisy_link, rng), absent)


def over_noisy_link(rng: np.random.Generator, sent: Array, link: Link, levels: int) -> Array:
    if link.clean:
        return sent
    luck = rng.random(len(sent))
    flipped = (sent + rng.integers(1, levels, len(sent))) % levels
    lost = (luck < link.erase) | (sent == levels)
    return np.select([lost, luck < link.erase + link.flip], [levels, flipped], sent)


def endings_of(decision: Array, delay: Array, hypotheses: int) -> Array:
    """Count the runs that ended with each decision at each step, ``(decisions, steps)``."""
    steps = int(delay.max(initial=1))
    places = decision * steps + delay - 1
    return np.bincount(places, minlength=hypotheses * steps).reshape(-1, steps)


def chunk_size(rule_set: RuleSet) -> int:
    """Return how many trials to draw at once."""
    return int(np.clip(_CHUNK_ENTRIES // len(rule_set.rules), _SMALLEST_CHUNK, _LARGEST_CHUNK))
