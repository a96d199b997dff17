"""Running the rules on readings as they arrive."""

import warnings
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._inference import RuleSet
from dagdetect._inference.runner import heard_by
from dagdetect._rules.table import UNDECIDED, RuleTable, ScoreKind, row_of
from dagdetect._running.evidence import Evidence
from dagdetect._running.readings import Scorer
from dagdetect._util.public import public
from dagdetect._util.read_only import ReadOnlyMapping
from dagdetect._util.text import plural
from dagdetect._util.types import Array, Node


@public
class Detector:
    """One run of a design, fed a reading at a time. `Design.start` makes one.

    Readings may come in any order. A node keeps those that arrive before its parents have decided,
    and ignores those that arrive after it has decided itself. A node that observes once keeps only
    its first, and warns of a newer one until the network has decided. Links are taken as clean.

    A node with ``wait=False`` takes its step n once each parent has decided or has taken that step
    too, so the order of the readings never changes the result.
    """

    def __init__(self, rule_set: RuleSet, scorers: Mapping[Node, Scorer], weigh: Evidence) -> None:
        self._rule_set, self._scorers, self._weigh = rule_set, scorers, weigh
        self._tables, self._topology = rule_set.tables, rule_set.world.topology
        order, parents = self._topology.order, self._topology.parents
        #: The scores of the readings that each node has not used yet.
        self._queues: dict[Node, deque[Any]] = defaultdict(deque)
        self._unheard = {node: len(parents[node]) for node in order}
        self._samples = dict.fromkeys(order, 0)
        #: What a test remembers: its sum, and how many steps count for its cuts.
        self._progress: dict[Node, tuple[float, int]] = {}
        self._messages: dict[Node, int] = {}
        #: The step at which each node decided, or the first at which it still can.
        self._steps = dict.fromkeys(order, 1)
        self._given_to_centre: list[Any] = []
        for node in rule_set.unused:
            self._queues[node].append(0.0)
        for node in order:
            if not parents[node] and (node not in scorers or node in self._queues):
                self._advance(node)

    @property
    def decision(self) -> int | None:
        """The final decision, or None while there is none."""
        return self._messages.get(self._topology.fusion)

    @property
    def delay(self) -> int | None:
        """The step at which the fusion centre decided, or None."""
        return None if self.decision is None else self._steps[self._topology.fusion]

    @property
    def waiting(self) -> tuple[Node, ...]:
        """The nodes that need a reading now. It is empty once there is a decision."""
        order = self._topology.order if self.decision is None else ()
        return tuple(filter(self._needs_reading, order))

    @property
    def messages(self) -> Mapping[Node, int]:
        """The message of each node that has decided; its `levels` if it sent nothing."""
        return ReadOnlyMapping(self._messages)

    @property
    def samples(self) -> Mapping[Node, int]:
        """How many readings each node has used, the missing ones included."""
        return ReadOnlyMapping(self._samples)

    @property
    def evidence(self) -> float | Array | None:
        """The log-likelihood ratio of all that the fusion centre has seen and heard so far.

        It is None until all its parents have decided, or, if it has none, until its first reading.
        A centre that does not wait has it from its first step. See `Decisions.evidence`.
        """
        centre = self._topology.fusion
        parents, seen = (
            self._topology.parents[centre],
            self._given_to_centre[: self._samples[centre]],
        )
        if not self._tables[centre].waits:
            if not (taken := self._steps[centre] - (self.decision is None)):
                return None
            heard, heard_at = heard_by(np.array([taken]), *self._of_parents(centre))
        elif self._unheard[centre] or not (parents or seen):
            return None
        else:
            heard, heard_at = self._of_parents(centre)[0], []
        (evidence,) = self._weigh(heard, heard_at, np.array([seen]), np.array([len(seen)]))
        return evidence if evidence.ndim else float(evidence)

    def observe(self, node: Node, reading: Any) -> int | None:
        """Give `node` one reading, and return `decision`. A bad reading changes nothing.

        Give None or NaN for a missing reading, where the design allows for one.
        """
        try:
            scorer = self._scorers[node]
        except (KeyError, TypeError):
            self._topology.checked(node)
            raise InputError(f"Node {node!r} has no sensor, so it takes no readings.") from None
        if node in self._rule_set.unused:
            return self.decision
        checked, score = scorer(reading)
        decided, queue = node in self._messages, self._queues[node]
        if (decided or queue) and not self._rule_set.rules[node].form.sequential:
            if self.decision is None:
                warnings.warn(
                    f"Node {node!r} observes once, so it keeps its first reading and ignores this "
                    "one. Give it a reading only when it is in waiting, or start a new detector.",
                    DagDetectWarning,
                    stacklevel=2,
                )
        elif not decided:
            queue.append(score)
            if node == self._topology.fusion:
                self._given_to_centre.append(checked)
            self._advance(node)
        return self.decision

    def __repr__(self) -> str:
        if self.decision is None:
            return f"<Detector waiting for {plural(len(self.waiting), 'node')}>"
        return f"<Detector: decided {self.decision} at step {self.delay}>"

    def _needs_reading(self, node: Node) -> bool:
        table = self._tables[node]
        if node in self._messages or table.score is ScoreKind.NONE:
            return False
        return not (self._unheard[node] if table.waits else self._queues[node])

    def _advance(self, node: Node) -> None:
        """Let a node take what steps it can, and then every node that this sets going."""
        ready, has_early = [node], bool(self._rule_set.layout.early)
        while ready:
            node = ready.pop()
            if node in self._messages:
                continue
            before, children = self._steps[node], self._topology.children[node]
            if (message := self._take_steps(node, self._tables[node])) != UNDECIDED:
                self._messages[node] = message
                for child in children:
                    self._unheard[child] -= 1
            if not has_early:
                ready += [child for child in children if not self._unheard[child]]
            elif message != UNDECIDED or self._steps[node] > before:
                ready += children  # To an early node even a step without a decision is news.

    def _take_steps(self, node: Node, table: RuleTable) -> int:
        """Return the node's message, or UNDECIDED once it lacks a reading or news of a parent."""
        parents, steps, queue = self._topology.parents[node], self._steps, self._queues[node]
        if table.waits and parents and not self._samples[node]:
            steps[node] = max(steps[parent] for parent in parents)
        reads = table.score is not ScoreKind.NONE
        while (queue or not reads) and (heard := self._heard(node, table.waits)) is not None:
            score = queue.popleft() if reads else 0.0
            self._samples[node] += reads
            total, counted = self._progress.get(node, (0.0, 0))
            compared = score + total if table.keeps_sum else score
            action = int(table.action(row_of(table.weights, heard), counted, compared))
            if action != UNDECIDED:
                return action
            arrived = score == score
            self._progress[node] = (
                compared if arrived else total,
                counted + (arrived or not table.waits),
            )
            steps[node] += 1
        return UNDECIDED

    def _heard(self, node: Node, waits: bool) -> list[int] | None:
        """Return what a node has heard by its next step, or None if that is not known yet."""
        parents, messages, steps = self._topology.parents[node], self._messages, self._steps
        if waits:
            return None if self._unheard[node] else [messages[parent] for parent in parents]
        now = steps[node]
        if any(parent not in messages and steps[parent] <= now for parent in parents):
            return None
        return [messages[parent] if steps[parent] <= now else UNDECIDED for parent in parents]

    def _of_parents(self, node: Node) -> tuple[list[Array], list[Array]]:
        """Return the message of each parent, or UNDECIDED, and its step, as arrays of one trial."""
        parents = self._topology.parents[node]
        received = [np.array([self._messages.get(parent, UNDECIDED)]) for parent in parents]
        return received, [np.array([self._steps[parent]]) for parent in parents]
