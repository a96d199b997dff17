"""Running a network on many trials at once, node by node."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from dagdetect._inference.layout import RuleSet
from dagdetect._network import Link
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import UNDECIDED
from dagdetect._util.types import Array, Node

#: A chunk of trials has about this many pairs of a trial and a node: some hundred megabytes.
_CHUNK_ENTRIES = 2**23
_SMALLEST_CHUNK, _LARGEST_CHUNK = 256, 2**16

#: Given a node that observes and each trial's row (or UNDECIDED), returns messages and samples.
Observe = Callable[[Node, Array], tuple[Array, Array]]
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


def run_network(
    rule_set: RuleSet,
    trials: int,
    observe: Observe,
    transmit: Transmit,
    absent: Absent = lambda node: None,
) -> Runs:
    world, rules, topology = rule_set.world, rule_set.rules, rule_set.world.topology
    sent: dict[Node, Array] = {}
    steps: dict[Node, Array] = {}
    samples = {}
    # A node's arrays are dropped once its last child has heard it.
    listeners = {node: len(children) for node, children in topology.children.items()}
    listeners[topology.fusion] += 1
    for node in topology.order:
        parents, rule = topology.parents[node], rules[node]
        stalled = np.zeros(trials, bool)
        for parent in parents:
            stalled |= sent[parent] == UNDECIDED
        received: Iterable[Array] = (
            transmit(sent[p], world.links[p, node], rules[p].form.levels) for p in parents
        )
        if node == topology.fusion:
            received = heard = list(received)
        rows = np.where(stalled, UNDECIDED, rule.row_of(received))
        silent = absent(node) if rule_set.sends_nothing(node) else None
        if silent is not None:
            messages, used = observe(node, np.where(silent, UNDECIDED, rows))
            messages = np.where(silent, rule.form.levels, messages)
            samples[node] = np.where(silent, 1, used)
        elif node in world.sensors:
            messages, samples[node] = observe(node, rows)
        else:
            messages = np.where(stalled, UNDECIDED, rule.form.send(rule, None, rows, rows))
            samples[node] = np.zeros(trials, int)
        sent[node] = messages.astype(np.int32)
        steps[node] = deciding_step((steps[p] for p in parents), samples[node]).astype(np.int32)
        for parent in parents:
            listeners[parent] -= 1
            if not listeners[parent]:
                del sent[parent], steps[parent]
    decision = sent[topology.fusion].astype(int)
    delay = np.where(decision == UNDECIDED, UNDECIDED, steps[topology.fusion]).astype(int)
    return Runs(decision, samples, delay, heard)


def draw_runs(rule_set: RuleSet, hypothesis: int, trials: int, rng: np.random.Generator) -> Runs:
    """Run the network on readings drawn under `hypothesis`, with its gaps and lossy links."""
    missing = rule_set.world.missing

    def absent(node: Node) -> Array | None:
        return rng.random(trials) < missing[node] if node in missing else None

    def observe(node: Node, rows: Array) -> tuple[Array, Array]:
        rule, sensor = rule_set.rules[node], rule_set.world.sensors[node]
        draw = partial(sensor.sample, hypothesis, rng=rng)
        if node not in missing or rule_set.sends_nothing(node):
            return rule.form.simulate(rule, sensor, rows, draw)[:2]
        if rule.form.sequential:
            messages, arrived, _ = rule.form.simulate(rule, sensor, rows, draw)
            return messages, arrived + rng.negative_binomial(arrived, 1 - missing[node])
        readings = draw(trials).astype(float)
        readings[absent(node)] = np.nan
        return rule.form.send(rule, sensor, rows, readings), np.ones(trials, int)

    return run_network(rule_set, trials, observe, partial(over_noisy_link, rng), absent)


def over_noisy_link(rng: np.random.Generator, sent: Array, link: Link, levels: int) -> Array:
    if link.clean:
        return sent
    luck = rng.random(len(sent))
    flipped = (sent + rng.integers(1, levels, len(sent))) % levels
    lost = (luck < link.erase) | (sent == levels)
    return np.select([lost, luck < link.erase + link.flip], [levels, flipped], sent)


def chunk_size(rule_set: RuleSet) -> int:
    """Return how many trials to draw at once."""
    return int(np.clip(_CHUNK_ENTRIES // len(rule_set.rules), _SMALLEST_CHUNK, _LARGEST_CHUNK))
