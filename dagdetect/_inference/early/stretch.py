"""Some steps of an early node's mass within one `Box`, forwards and backwards.

In each step messages move mass between states, a reading moves it within them, and the rule lets
some of it go. Axes are those of `OwnSum`.
"""

from typing import NamedTuple

import numpy as np

from dagdetect._inference.early.boxes import Box
from dagdetect._inference.early.messages import Messages
from dagdetect._rules.early.own_sum import OwnSum
from dagdetect._util.types import Array


class Prices(NamedTuple):
    """What the backward pass adds up."""

    #: The rule's settings in each state, ``(T, H, B, E, S)``.
    settings: Array
    #: The logs of `Messages.now` and `Messages.later`.
    log_now: Array
    log_later: Array


class Stretch:
    """`count` steps after those `taken`, of a mass ``(H, B, S, G)`` that is `alive` before them."""

    def __init__(
        self, messages: Messages, own: OwnSum, box: Box, taken: int, count: int, alive: Array
    ) -> None:
        self.messages, self.box, self.taken, self.count = messages, box, taken, count
        rows = messages.states.rows[box.states]
        self.steps = steps = own.steps(rows, box.points, taken, count)
        #: The message of each exit in each state, ``(B, E * S, L)``.
        self.sent = own.sent.take(rows, axis=2).reshape(len(own.sent), -1, own.sent.shape[-1])
        #: What makes masses probabilities, ``(T, H, B, S)``.
        self.weights = messages.weights(box.states, taken, count)
        #: The mass that the rule judges, ``(T, H, B, S, G)``.
        self.arrived = arrived = np.empty((count, *alive.shape))
        #: For each axis of the states, its matrices, and the mass that they are applied to.
        self.hearing = messages.matrices(box.parts, taken, count)
        self.unheard = [np.empty_like(arrived).reshape(*m.shape[:-1], -1) for m in self.hearing]
        staying = np.broadcast_to(steps.staying, arrived.shape)
        for t in range(count):
            heard = alive
            for before, matrices in zip(self.unheard, self.hearing, strict=True):
                # Each product moves its axis to the end, so that the points end up first.
                before[t] = heard.reshape(before.shape[1:])
                heard = before[t].mT @ matrices[t]
            if self.hearing:
                heard = heard.reshape(alive.mT.shape).mT
            heard = _by_points(heard)
            moved = heard if steps.moves is None else steps.moves[t].forwards(heard)
            arrived[t] = moved.reshape(alive.shape)
            alive = arrived[t] * staying[t]
            if steps.idle is not None:
                alive += steps.idle[t].forwards(heard).reshape(alive.shape)
        self.alive = alive
        #: The mass that takes each exit, ``(T, H, B, E, S)``.
        self.left = _by_exit(steps.leaving, arrived)

    @property
    def nbytes(self) -> int:
        tables = self.arrived, self.left, self.weights, self.steps.leaving, self.steps.slopes
        return sum(table.nbytes for table in (*tables, *self.hearing, *self.unheard))

    def times(self) -> Array:
        """Return the chance of each message at each step, ``(T, H, B, L)``."""
        exits = self.left * self.weights[..., None, :]
        return np.asarray(exits.reshape(*exits.shape[:3], 1, -1) @ self.sent)[..., 0, :]

    def visits(self) -> Array:
        """Return the mean number of readings that are judged in each state, ``(H, B, S)``."""
        stayed = _over_points(self.steps.staying, self.arrived)
        return np.asarray((self.weights * (self.left.sum(axis=-2) + stayed)).sum(axis=0))

    def take_back(self, value: Array, on_times: Array, found: Prices) -> Array:
        """Add to the prices, and turn the `value` of the mass at the end into that at the start."""
        on_exits = (on_times[..., None, :] @ self.sent.mT).reshape(self.left.shape)
        on_exits *= self.weights[..., None, :]
        value, of_staying, of_heard = self._values(value, on_exits)
        self._price_settings(on_exits, of_staying, found)
        self._price_messages(on_exits, of_heard, found)
        return value

    def _values(self, value: Array, on_exits: Array) -> tuple[Array, Array, list[Array]]:
        """Return the value of the mass at the start, of what stays, and of what each axis gives."""
        steps, shape = self.steps, self.arrived.shape
        of_leaving = np.einsum("...es,...esg->...sg", on_exits, steps.leaving)
        of_staying, of_heard = np.empty(shape), [np.empty(mass.mT.shape) for mass in self.unheard]
        staying = np.broadcast_to(steps.staying, shape)
        for t in reversed(range(self.count)):
            of_staying[t] = value.reshape(shape[1:])
            value = _by_points(of_staying[t] * staying[t] + of_leaving[t])
            if steps.moves is not None:
                value = steps.moves[t].backwards(value)
            if steps.idle is not None:
                value += steps.idle[t].backwards(_by_points(of_staying[t]))
            if self.hearing:
                value = value.reshape(shape[1:]).mT
            for after, matrices in zip(of_heard[::-1], self.hearing[::-1], strict=True):
                after[t] = value.reshape(after.shape[1:])
                value = matrices[t] @ after[t].mT
        return value.reshape(shape[1:]), of_staying, of_heard

    def _price_settings(self, on_exits: Array, of_staying: Array, found: Prices) -> None:
        """A setting moves mass from staying to its exit."""
        slopes = _by_exit(self.steps.slopes, self.arrived) * on_exits
        slopes -= _by_exit(self.steps.slopes, self.arrived * of_staying)
        # The last settings hold at all later steps.
        last = len(found.settings) - 1
        before_last = slopes[: max(last - self.taken, 0)]
        found.settings[self.taken :][: len(before_last), ..., self.box.states] += before_last
        found.settings[last][..., self.box.states] += slopes[len(before_last) :].sum(axis=0)

    def _price_messages(self, on_exits: Array, of_heard: list[Array], found: Prices) -> None:
        """A chance counts once for each parent that has not decided, or that decides just now."""
        states, box = self.messages.states, self.box
        # Steps after the last message share a place, whose price is never used.
        places = self.messages.places(self.taken, self.count)
        found.log_later[places] = (on_exits * self.left).sum(axis=-2) @ states.undecided[box.states]
        for k, part in enumerate(box.parts):
            on_logs = self.unheard[k] @ of_heard[k] * self.hearing[k]
            counts = states.axes[k].counts[part]
            found.log_now[places] += np.tensordot(on_logs, counts - counts[:, None], axes=2)


def _by_points(mass: Array) -> Array:
    """Merge the axes of starts and states, as a move takes them."""
    return mass.reshape(len(mass), -1, mass.shape[-1])


def _by_exit(shares: Array, mass: Array) -> Array:
    """Add up the `shares` ``(..., E, S, G)`` of a mass ``(..., S, G)``."""
    return _over_points(shares, mass[..., None, :, :])


def _over_points(shares: Array, mass: Array) -> Array:
    return shares[..., 0] * mass[..., 0] if mass.shape[-1] == 1 else np.vecdot(shares, mass)
