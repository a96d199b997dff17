"""Running a network's rule tables on many trials at once, node by node."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dagdetect._inference.layout import RuleSet
from dagdetect._network import Link
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import MOST_STEPS, UNDECIDED, too_long
from dagdetect._rules.table import RuleTable, ScoreKind, row_of
from dagdetect._util.types import Array, Node

#: A chunk of trials has about this many pairs of a trial and a node: some hundred megabytes.
_CHUNK_ENTRIES = 2**23
_SMALLEST_CHUNK, _LARGEST_CHUNK = 256, 2**16
#: A test takes between so many scores at a time: fewer waste calls, and more waste memory.
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 2**10, 2**20
#: A test is given up after this many steps.
_LONGEST_TEST = 100 * MOST_STEPS
#: A step that no run gets to.
NEVER = 2**30

#: Given the messages sent, the link and the sender's levels, returns the messages received.
Transmit = Callable[[Array, Link, int], Array]


class Source(Protocol):
    """Where the readings come from. `start` is the step of a node's first one in each trial."""

    def length(self, node: Node, start: Array) -> Array | int:
        """Return how many readings the node has in each trial."""

    def scores(self, node: Node, live: Array, start: Array, taken: int, count: int) -> Array:
        """Return `count` scores after those `taken`, for each of the ascending trials `live`.

        Those past the end of the readings may be anything.
        """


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
    rule_set: RuleSet, trials: int, source: Source, transmit: Transmit | None = None
) -> Runs:
    """Run every trial. Without `transmit`, the links are clean."""
    world, topology = rule_set.world, rule_set.world.topology
    sent: dict[Node, Array] = {}
    # The step at which each node decides, or the first at which it still could.
    steps: dict[Node, Array] = {}
    samples, heard, heard_at = {}, list[Array](), list[Array]()
    # A node's arrays are dropped once its last child has heard it.
    listeners = {node: len(children) for node, children in topology.children.items()}
    listeners[topology.fusion] += 1
    first_step = np.broadcast_to(np.int32(1), trials)

    def arriving(parent: Node, node: Node) -> Array:
        if transmit is None or (link := world.links[parent, node]).clean:
            return sent[parent]
        noisy = transmit(sent[parent], link, rule_set.rules[parent].form.levels)
        return np.where(sent[parent] == UNDECIDED, UNDECIDED, noisy)

    for node in topology.order:
        parents, table = topology.parents[node], rule_set.tables[node]
        received = [arriving(parent, node) for parent in parents]
        parents_steps = [steps[parent] for parent in parents]
        start = deciding_step([first_step, *parents_steps], 1) if table.waits else first_step
        sent[node], taken = _run_node(node, table, received, parents_steps, start, source)
        steps[node] = deciding_step([start], taken + (sent[node] == UNDECIDED))
        # A sensor that the rule ignores is still counted as read once.
        blind = table.score is ScoreKind.NONE
        samples[node] = np.full(trials, int(node in world.sensors)) if blind else taken
        if node == topology.fusion:
            heard, heard_at = (
                (received, []) if table.waits else heard_by(taken, received, parents_steps)
            )
        for parent in parents:
            listeners[parent] -= 1
            if not listeners[parent]:
                del sent[parent], steps[parent]
    decision = sent[topology.fusion].astype(int)
    delay = np.where(decision == UNDECIDED, UNDECIDED, steps[topology.fusion]).astype(int)
    return Runs(decision, samples, delay, heard, heard_at)


def _run_node(
    node: Node,
    table: RuleTable,
    received: Sequence[Array],
    steps: Sequence[Array],
    start: Array,
    source: Source,
) -> tuple[Array, Array]:
    """Return a node's message in each trial, or UNDECIDED, and how many steps it took.

    Each parent's message is `received` at its entry of `steps`. Where it is UNDECIDED, that is the
    first step at which it could still come, and an early node gets no further than the one before.
    """
    reads, trials = table.score is not ScoreKind.NONE, len(start)
    # The steps that a trial can take, and once it has stopped, those that it took.
    room = np.full(trials, source.length(node, start) if reads else NEVER, np.int32)
    for messages, step in zip(received, steps, strict=True):
        if (silent := messages == UNDECIDED).any():
            room[silent] = 0 if table.waits else np.minimum(room, step - 1)[silent]
    live = np.flatnonzero(room > 0)
    rows = row_of(table.weights, received) if table.waits else None

    def scores(live: Array, taken: int, count: int) -> Array:
        if not reads:
            return np.zeros((len(live), count))
        return source.scores(node, live, start, taken, count)

    if table.once and len(live) == trials:  # The usual case needs none of the bookkeeping below.
        return table.action(rows, 0, scores(live, 0, 1)[:, 0]), np.ones(trials, np.int32)

    sent, taken, progress = np.full(trials, UNDECIDED, np.int32), 0, Progress.fresh(len(live))
    while len(live):
        count = 1 if table.once else min(_steps_at_once(taken, len(live)), room[live].max() - taken)
        if rows is None:
            now = taken + 1 + np.arange(count)
            pairs = zip(received, steps, strict=True)
            so_far = (np.where(at[live, None] <= now, m[live, None], UNDECIDED) for m, at in pairs)
            own_rows = row_of(table.weights, so_far)
        else:
            own_rows = rows[live, None] if received else rows
        actions, _, progress = take_steps(table, own_rows, scores(live, taken, count), progress)
        first = (actions != UNDECIDED).argmax(axis=1)
        messages, used = actions[np.arange(len(live)), first], taken + first + 1
        stops = (messages != UNDECIDED) & (used <= room[live])
        sent[live[stops]], room[live[stops]] = messages[stops], used[stops]
        taken += count
        going = room[live] > taken
        live, progress = live[going], Progress(*(own[going] for own in progress))
    return sent, room.clip(0)


class Progress(NamedTuple):
    """What a node remembers in each trial, as columns."""

    total: Array
    #: The steps that count for its cuts.
    steps: Array

    @classmethod
    def fresh(cls, trials: int) -> "Progress":
        return cls(np.zeros((trials, 1)), np.zeros((trials, 1), np.intp))


def take_steps(
    table: RuleTable, rows: Array | int, scores: Array, before: Progress
) -> tuple[Array, Array, Progress]:
    """Take a step for each of the `scores` ``(trials, steps)``, as if none stopped the test.

    Return the action of each step, what it compared with the cuts, and the progress after all.
    """
    total, steps = before
    if table.once:
        return table.action(rows, 0, scores), scores, before
    missing = np.isnan(scores)
    has_gaps, compared = missing.any(), scores
    if table.keeps_sum:
        compared = (np.where(missing, 0, scores) if has_gaps else scores).cumsum(axis=1)
        compared += total
        total = compared[:, -1:].copy()
        if has_gaps:
            compared[missing] = np.nan
    if table.cuts is not None and table.cuts.shape[1] > 1:
        counted = ~missing if table.waits else np.ones((1, scores.shape[1]), bool)
        steps = steps + counted.cumsum(axis=1)
    return (
        table.action(rows, (steps - 1).clip(0), compared),
        compared,
        Progress(total, steps[:, -1:]),
    )


def _steps_at_once(taken: int, trials: int) -> int:
    if taken > _LONGEST_TEST:
        raise too_long()
    return max(min(taken // 2, _MOST_AT_ONCE // trials), _FEWEST_AT_ONCE // trials, 2)


def heard_by(
    last: Array, received: Sequence[Array], steps: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Return each parent's message by the step `last`, or UNDECIDED, and its step or that one."""
    pairs = zip(received, steps, strict=True)
    heard = [np.where(step <= last, messages, UNDECIDED) for messages, step in pairs]
    return heard, [np.minimum(step, last) for step in steps]


def chunk_size(rule_set: RuleSet) -> int:
    """Return how many trials to run at once."""
    return int(np.clip(_CHUNK_ENTRIES // len(rule_set.rules), _SMALLEST_CHUNK, _LARGEST_CHUNK))
