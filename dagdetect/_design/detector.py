"""Running the rules on readings as they arrive."""

import warnings
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from dagdetect._design.evidence import Evidence
from dagdetect._design.readings import checked_readings
from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._inference import RuleSet
from dagdetect._inference.early.running import BLIND, Stream, heard_by, listen
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import UNDECIDED, is_absent
from dagdetect._rules.threshold import log_ratios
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

    def __init__(self, rule_set: RuleSet, evidence: Evidence | None = None) -> None:
        self._rule_set, self._weigh = rule_set, evidence or Evidence(rule_set)
        self._rules, self._sensors = rule_set.rules, rule_set.world.sensors
        self._topology = topology = rule_set.world.topology
        self._queues: dict[Node, deque[Array]] = {node: deque() for node in self._sensors}
        self._unheard = {node: len(topology.parents[node]) for node in topology.order}
        self._samples = dict.fromkeys(topology.order, 0)
        self._arrived = dict.fromkeys(topology.order, 0)
        self._seen_by_centre: list[Array] = []
        self._totals: dict[Node, Any] = dict.fromkeys(topology.order, 0.0)
        self._messages: dict[Node, int] = {}
        #: The step at which each node decided, or the first at which it still can.
        self._steps = dict.fromkeys(topology.order, 1)
        self._early = frozenset(rule_set.layout.early)
        for node in rule_set.unused:
            self._queues[node].append(np.zeros(()))
        for node in topology.order:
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
        centre, seen = self._topology.fusion, self._seen_by_centre
        parents = self._topology.parents[centre]
        if centre in self._early:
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
        sensor = self._sensors.get(self._topology.checked(node))
        if sensor is None:
            raise InputError(f"Node {node!r} has no sensor, so it takes no readings.")
        if node in self._rule_set.unused:
            return self.decision
        try:
            checked = checked_readings(sensor, reading, self._rule_set.accepts_missing(node))
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
        if checked.shape != sensor._reading_shape:
            raise InputError(f"Node {node!r} takes one reading at a time, not {reading!r}.")
        decided, once = node in self._messages, not self._rules[node].form.sequential
        if once and (decided or self._queues[node]):
            if self.decision is None:
                warnings.warn(
                    f"Node {node!r} observes once, so it keeps its first reading and ignores this "
                    "one. Give it a reading only when it is in waiting, or start a new detector.",
                    DagDetectWarning,
                    stacklevel=2,
                )
        elif not decided:
            self._queues[node].append(checked.copy())
            self._advance(node)
        return self.decision

    def __repr__(self) -> str:
        if self.decision is None:
            return f"<Detector waiting for {plural(len(self.waiting), 'node')}>"
        return f"<Detector: decided {self.decision} at step {self.delay}>"

    def _needs_reading(self, node: Node) -> bool:
        if node in self._messages:
            return False
        if node in self._early:
            return self._rules[node].form.sequential and not self._queues[node]
        return not self._unheard[node]

    def _advance(self, node: Node) -> None:
        """Let a node use its readings, and then every node that this sets going."""
        topology, ready = self._topology, [node]
        while ready:
            node = ready.pop()
            if node in self._messages:
                continue
            before = self._steps[node]
            message = self._listen(node) if node in self._early else self._wait(node)
            if message != UNDECIDED:
                self._messages[node] = message
                for child in topology.children[node]:
                    self._unheard[child] -= 1
            # To an early node even a step without a decision is news.
            if message != UNDECIDED or (self._early and self._steps[node] > before):
                ready += topology.children[node]

    def _wait(self, node: Node) -> int:
        message = UNDECIDED if self._unheard[node] else self._use_readings(node)
        if message != UNDECIDED or self._early:
            parents_steps = (self._steps[parent] for parent in self._topology.parents[node])
            samples = self._samples[node] + (message == UNDECIDED)
            self._steps[node] = int(deciding_step(parents_steps, samples))
        return message

    def _listen(self, node: Node) -> int:
        rule, taken, stream = self._rules[node], self._steps[node] - 1, BLIND
        if (statistic := rule.form.statistic) is not None:
            if not self._queues[node]:
                return UNDECIDED
            ratios = log_ratios(statistic, np.array([self._queues[node]], float), np.nan)
            stream = Stream(
                lambda _, step, count: ratios[:, step - taken :][:, :count], taken + ratios.shape[1]
            )
        so_far = taken, float(self._totals[node])
        (message,), (last,), totals = listen(rule, *self._of_parents(node), stream, *so_far)
        self._steps[node] = int(last) + int(message == UNDECIDED)
        self._totals[node] = np.asarray(totals)[0]
        if statistic is not None:
            used = [self._queues[node].popleft() for _ in range(last - taken)]
            self._samples[node] = int(last)
            self._seen_by_centre += used if node == self._topology.fusion else []
        return int(message)

    def _of_parents(self, node: Node) -> tuple[list[Array], list[Array]]:
        """Return the message of each parent, or UNDECIDED, and its step, as arrays of one trial."""
        parents = self._topology.parents[node]
        received = [np.array([self._messages.get(parent, UNDECIDED)]) for parent in parents]
        return received, [np.array([self._steps[parent]]) for parent in parents]

    def _use_readings(self, node: Node) -> int:
        rule, sensor = self._rules[node], self._sensors.get(node)
        rows = rule.row_of(self._messages[p] for p in self._topology.parents[node]).reshape(1)
        if sensor is None:
            return int(rule.form.send(rule, None, rows, rows)[0])
        messages, present = np.array([UNDECIDED]), np.ones((1, 1), bool)
        while self._queues[node] and messages[0] == UNDECIDED:
            reading = self._queues[node].popleft()
            absent = is_absent(sensor, reading)
            self._samples[node] += 1
            if absent and self._rule_set.sends_nothing(node):
                return rule.form.levels
            if node == self._topology.fusion:
                self._seen_by_centre.append(reading)
            so_far = self._arrived[node], self._totals[node]
            messages, _, self._totals[node] = rule.form.advance(
                rule, sensor, rows, reading[None, None], present, *so_far
            )
            if not absent:
                self._arrived[node] += 1
        return int(messages[0])
