"""Running the rules on readings as they arrive."""

from collections import deque
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from dagdetect._design.running import UNDECIDED, follow, one_shot
from dagdetect._design.scheme import Scheme
from dagdetect._errors import InputError
from dagdetect._util.public import public
from dagdetect._util.text import plural
from dagdetect._util.types import Array, Node


@public
class Detector:
    """One run of a design, fed a reading at a time. `Design.start` makes one.

    Readings may come in any order. A node keeps those that arrive before its parents have decided,
    and ignores those that arrive after it has decided itself. Links are taken as clean.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, network = scheme, scheme.network
        self._queues: dict[Node, deque[Array]] = {node: deque() for node in network._sensors}
        self._unheard = {node: len(network._parents[node]) for node in network.order}
        self._samples = dict.fromkeys(network.order, 0)
        self._totals: dict[Node, Any] = dict.fromkeys(network.order, 0.0)
        self._messages: dict[Node, int] = {}
        self._finish: dict[Node, int] = {}
        for node in network.order:
            self._advance(node)

    @property
    def decision(self) -> int | None:
        """The final decision, or None while there is none."""
        return self._messages.get(self._scheme.network.fusion)

    @property
    def delay(self) -> int | None:
        """The step at which the fusion centre decided, or None."""
        return self._finish.get(self._scheme.network.fusion)

    @property
    def waiting(self) -> tuple[Node, ...]:
        """The nodes that need a reading now. It is empty once there is a decision."""
        order = self._scheme.network.order if self.decision is None else ()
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
        sensor = self._scheme.network.sensor(node)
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
        network, ready = self._scheme.network, [node]
        while ready:
            node = ready.pop()
            if self._unheard[node] or node in self._messages:
                continue
            if (message := self._use_readings(node)) != UNDECIDED:
                start = max((self._finish[p] for p in network._parents[node]), default=1)
                self._messages[node] = message
                self._finish[node] = start + max(self._samples[node], 1) - 1
                for child in network._children[node]:
                    self._unheard[child] -= 1
                    ready.append(child)

    def _use_readings(self, node: Node) -> int:
        scheme = self._scheme
        policy, sensor = scheme.policies[node], scheme.network.sensor(node)
        received = [self._messages[parent] for parent in scheme.network._parents[node]]
        rows = policy.row(received, scheme.layout.arrivals(node)).reshape(1)
        if sensor is None:
            return int(one_shot(policy, None, rows, rows)[0])
        message = np.array([UNDECIDED])
        while self._queues[node] and message[0] == UNDECIDED:
            reading, taken = self._queues[node].popleft()[None], self._samples[node]
            if policy.role.test == "once":
                message = one_shot(policy, sensor, rows, reading)
            else:
                ratio = sensor.log_ratio(reading)[None]
                message, _, self._totals[node] = follow(
                    policy, rows, ratio, taken, self._totals[node]
                )
            self._samples[node] += 1
        return int(message[0])
