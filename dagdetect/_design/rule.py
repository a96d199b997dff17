"""One node's rule for one parent tuple, as its user sees it."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from dagdetect._design.running import UNDECIDED
from dagdetect._rules import (
    Kind,
    Memoryless,
    Outcome,
    Policy,
    Precision,
    Watch,
    exit_thresholds,
    make_kind,
)
from dagdetect._sensors import Region, Sensor
from dagdetect._util.arrays import frozen
from dagdetect._util.public import public
from dagdetect._util.types import Array


@public
class Rule:
    """What a node does for one tuple of its parents' messages. `Design.rule` makes one.

    A node that observes once sends ``messages[k]`` when the log-likelihood ratio L of its reading
    has ``thresholds[k - 1] < L <= thresholds[k]``. A sequential test stops with ``messages[0]``
    when L is at most its lower threshold and with ``messages[2]`` when L is at least its upper
    one; ``messages[1]`` is -1, for "take another sample". With memory, L is the running sum.
    """

    def __init__(
        self, policy: Policy, row: int, sensor: Sensor | None, hypotheses: int, fineness: int
    ) -> None:
        self._role, self._sensor = policy.role, sensor
        self._theta, self._slots = policy.theta[row], policy.messages[row]
        self._hypotheses, self._fineness = hypotheses, fineness

    @property
    def thresholds(self) -> Array | None:
        """Natural logs of likelihood ratios, ascending; a row per step if they vary in time.

        An infinite threshold marks a message that is never sent. A node without a sensor has
        L = 0. With more than two hypotheses there are no thresholds, and this is None.
        """
        if self._hypotheses > 2:
            return None
        if self._role.test == "once":
            return frozen(self._intervals[0])
        return frozen(self._theta if self._role.steps > 1 else self._theta[0])

    @property
    def messages(self) -> tuple[int, ...]:
        """The message for each interval between thresholds, or else for each region."""
        if self._hypotheses > 2:
            return tuple(range(self._role.levels))
        if self._role.test == "once":
            return self._intervals[1]
        return int(self._slots[0]), UNDECIDED, int(self._slots[1])

    @property
    def regions(self) -> tuple[Region, ...]:
        """The readings that lead to each message, in the sensor's own units.

        A sequential test has three: the first readings on which it stops low, goes on and stops
        high. Without memory these hold at every step.
        """
        sensor, levels = self._sensor, self._role.levels
        if sensor is None:
            always = [(-np.inf, np.inf)]
            return tuple(Region(always if m == self._slots[0] else []) for m in range(levels))
        if self._hypotheses > 2:
            return sensor._cells(self._theta)
        if self._role.test != "once":
            low, high = map(float, exit_thresholds(sensor._law, *self._theta[0]))
            return tuple(sensor._region(*ends) for ends in pairwise([-np.inf, low, high, np.inf]))
        thresholds, messages = self._intervals
        parts = [sensor._region(*ends) for ends in pairwise([-np.inf, *thresholds, np.inf])]
        return tuple(
            Region(
                [
                    pair
                    for part, sent in zip(parts, messages, strict=True)
                    if sent == m
                    for pair in part
                ],
                parts[0]._discrete,
                parts[0]._variable,
            )
            for m in range(levels)
        )

    @property
    def probabilities(self) -> Array:
        """P(outcome | hypothesis), as ``[hypothesis, outcome]``.

        An outcome is the message sent. For a test without memory it is the result of one step, as
        in Akofor's paper: stop low, go on, or stop high.
        """
        if isinstance(kind := self._kind("nothing"), Memoryless):
            return frozen(kind.step_masses(self._theta[None, ..., None])[:, 0, :, 0])
        return frozen(np.clip(self._outcome.table[:, 0, :, 0], 0, 1))

    @property
    def expected_samples(self) -> Array:
        """The mean number of samples under each hypothesis."""
        if self._outcome.samples is None:
            return frozen(np.full(self._hypotheses, float(self._sensor is not None)))
        return frozen(self._outcome.samples[:, 0, 0])

    @cached_property
    def stopping_time(self) -> Array:
        """P(the node stops at its step k + 1 | hypothesis), as ``[hypothesis, k]``.

        It ends where less than 1e-13 of the probability is left.
        """
        times = self._evaluate("all").times
        if times is None:
            return frozen(np.ones((self._hypotheses, 1)))
        law = np.maximum(times[:, 0, :, 0].sum(axis=1), 0)
        return frozen(law[:, : np.flatnonzero(law.any(axis=0))[-1] + 1])

    def __str__(self) -> str:
        if self._role.test == "memory":
            return self._describe_test()
        names = [f"send {m}" for m in range(self._role.levels)]
        if self._role.test == "memoryless":
            names = [f"stop with {self._slots[0]}", "go on", f"stop with {self._slots[1]}"]
        used = [(name, r) for name, r in zip(names, self.regions, strict=True) if r]
        if len(used) == 1:
            return f"always {used[0][0]}"
        return "; ".join(f"{name} if {region}" for name, region in used)

    def __repr__(self) -> str:
        return f"<Rule: {self}>"

    def _describe_test(self) -> str:
        theta = self._theta.round(7) + 0.0
        (low, high), (down, up) = theta[0], self._slots
        if low == high and (down == up or (np.isinf(low) and not self.regions[2])):
            return f"always send {down}"
        if high == -np.inf and not self.regions[0]:
            return f"always send {up}"
        if low == np.inf:
            return f"after one sample, send {down} if L < inf, else {up}"
        if low == high:
            return f"after one sample, send {down} if L <= {low:.6g}, else {up}"
        text = f"stop with {down} once sum L <= {low:.6g}, with {up} once sum L >= {high:.6g}"
        if self._role.closed:
            step = int((self._theta[:, 0] == self._theta[:, 1]).argmax())
            return f"{text}, closing in to {theta[step, 0]:.6g} at sample {step + 1}"
        return text if self._role.steps == 1 else f"{text}, varying over {self._role.steps} samples"

    @cached_property
    def _intervals(self) -> tuple[Array, tuple[int, ...]]:
        """Restate a one-shot rule with each message once, in order where that is possible."""
        thresholds = self._theta.ravel() if self._sensor else np.zeros(0)
        ends = zip(pairwise([-np.inf, *thresholds, np.inf]), self._slots.tolist(), strict=True)
        used = [(high, message) for (low, high), message in ends if low < high]
        sent = [message for _, message in used]
        for order in (range(self._role.levels), range(self._role.levels)[::-1]):
            if sent == sorted(sent, key=order.index):
                tops = dict.fromkeys(order, -np.inf) | {message: high for high, message in used}
                return np.maximum.accumulate(list(tops.values()))[:-1], tuple(order)
        return thresholds, tuple(self._slots.tolist())

    @cached_property
    def _outcome(self) -> Outcome:
        return self._evaluate("nothing")

    def _evaluate(self, watch: Watch) -> Outcome:
        theta, messages = self._theta[None, ..., None], self._slots[None, :, None]
        return self._kind(watch).outcome(theta, messages)[0]

    def _kind(self, watch: Watch) -> Kind:
        precision = Precision(self._fineness)
        return make_kind(self._role, [self._sensor], [1], self._hypotheses, watch, precision)
