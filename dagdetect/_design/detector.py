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
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import UNDECIDED, is_absent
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
        self._steps: dict[Node, int] = {}
        for node in topology.order:
            self._advance(node)

    @property
    def decision(self) -> int | None:
        """The final decision, or None while there is none."""
        return self._messages.get(self._topology.fusion)

    @property
    def delay(self) -> int | None:
        """The step at which the fusion centre decided, or None."""
        return self._steps.get(self._topology.fusion)

    @property
    def waiting(self) -> tuple[Node, ...]:
        """The nodes that need a reading now. It is empty once there is a decision."""
        order = self._topology.order if self.decision is None else ()
        return tuple(n for n in order if not self._unheard[n] and n not in self._messages)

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
        See `Decisions.evidence`.
        """
        centre, seen = self._topology.fusion, self._seen_by_centre
        parents = self._topology.parents[centre]
        if self._unheard[centre] or not (parents or seen):
            return None
        heard = [np.array([self._messages[parent]]) for parent in parents]
        (evidence,) = self._weigh(heard, np.array([seen]), np.array([len(seen)]))
        return evidence if evidence.ndim else float(evidence)

    def observe(self, node: Node, reading: Any) -> int | None:
        """Give `node` one reading, and return `decision`. A bad reading changes nothing.

        Give None or NaN for a missing reading, where the design allows for one.
        """
        sensor = self._sensors.get(self._topology.checked(node))
        if sensor is None:
            raise InputError(f"Node {node!r} has no sensor, so it takes no readings.")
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

    def _advance(self, node: Node) -> None:
        """Let a node use its readings, and then every node that its message sets going."""
        topology, ready = self._topology, [node]
        while ready:
            node = ready.pop()
            if self._unheard[node] or node in self._messages:
                continue
            if (message := self._use_readings(node)) != UNDECIDED:
                parents_steps = (self._steps[parent] for parent in topology.parents[node])
                self._steps[node] = int(deciding_step(parents_steps, self._samples[node]))
                self._messages[node] = message
                for child in topology.children[node]:
                    self._unheard[child] -= 1
                    ready.append(child)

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
