"""Running the rules on readings as they arrive."""

from collections import deque
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import RuleSet
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import UNDECIDED
from dagdetect._util.public import public
from dagdetect._util.text import plural
from dagdetect._util.types import Array, Node


@public
class Detector:
    """One run of a design, fed a reading at a time. `Design.start` makes one.

    Readings may come in any order. A node keeps those that arrive before its parents have decided,
    and ignores those that arrive after it has decided itself. Links are taken as clean.
    """

    def __init__(self, rule_set: RuleSet) -> None:
        self._rules, self._sensors = rule_set.rules, rule_set.world.sensors
        self._topology = topology = rule_set.world.topology
        self._queues: dict[Node, deque[Array]] = {node: deque() for node in self._sensors}
        self._unheard = {node: len(topology.parents[node]) for node in topology.order}
        self._samples = dict.fromkeys(topology.order, 0)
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
        """The message of each node that has decided."""
        return MappingProxyType(self._messages)

    @property
    def samples(self) -> Mapping[Node, int]:
        """How many readings each node has used."""
        return MappingProxyType(self._samples)

    def observe(self, node: Node, reading: Any) -> int | None:
        """Give `node` one reading, and return `decision`. A bad reading changes nothing."""
        sensor = self._sensors.get(self._topology.checked(node))
        if sensor is None:
            raise InputError(f"Node {node!r} has no sensor, so it takes no readings.")
        try:
            checked = sensor._readings(reading)
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
        if checked.shape != sensor._reading_shape:
            raise InputError(f"Node {node!r} takes one reading at a time, not {reading!r}.")
        if node not in self._messages:
            self._queues[node].append(checked)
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
            reading = self._queues[node].popleft()[None, None]
            messages, _, self._totals[node] = rule.form.advance(
                rule, sensor, rows, reading, present, self._samples[node], self._totals[node]
            )
            self._samples[node] += 1
        return int(messages[0])
