"""When an early node decides, and what, given the law of each parent's message and time.

The node's own sum is independent of its parents, so its mass has a layer for each state of what it
has heard. Steps are taken in stretches, each on a `Box` outside which there is next to no mass. A
backward pass gives the price of the rule and of the parents' laws. Axes are those of `OwnSum`.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dagdetect._inference.early.boxes import Box
from dagdetect._inference.early.messages import Messages
from dagdetect._inference.early.stretch import Prices, Stretch
from dagdetect._rules import MOST_STEPS, too_long
from dagdetect._rules.early.own_sum import OwnSum
from dagdetect._util.memory import memory_limit, too_much_memory
from dagdetect._util.types import Array

#: The stretches double in length between these, while they hold at most so many numbers.
_SHORTEST, _LONGEST, _NUMBERS_IN_STRETCH = 8, 32, 200_000
#: States are left out of a box only if it would otherwise have more entries for each start.
_LARGE_BOX = 1000
#: Each stretch leaves out at most this share of the remainder.
_LEFT_OUT = 1e-2
#: So many bytes of stretches are kept. The backward pass takes the later ones again.
_KEPT_BYTES = 10**8


class Listening:
    def __init__(self, messages: Messages, own: OwnSum, remainder: float) -> None:
        self.messages, self.states, self.own = messages, messages.states, own
        self._negligible, self._batch = _LEFT_OUT * remainder, messages.now.shape[1:3]
        #: The first stretches, and how to take each of the others again.
        self._tape: list[Stretch | Callable[[], Stretch]] = []
        self._bytes = 0
        #: P_h(message, at step t + 1), ``(H, B, L, T)``, and the mean steps in each row.
        self.times, self.visits = self._forwards(remainder)

    def prices(self, on_times: Array) -> tuple[Array, list[Array]]:
        """Return the prices of the settings, ``(H, B, T, E, R)``, and of the parents' laws."""
        if not self._tape:
            raise too_much_memory(
                self._bytes,
                f"The search follows a node that does not wait over {self.times.shape[-1]:,} steps "
                f"and {len(self.states.rows):,} states of what it has heard",
                "Combine several readings into one, fuse in stages, let the node wait",
            )
        on_times, exits = np.moveaxis(on_times, -1, 0), self.own.sent.shape[1]
        found = Prices(
            np.zeros((self.own.varying, *self._batch, exits, len(self.states.rows))),
            np.zeros_like(self.messages.now),
            np.zeros_like(self.messages.later),
        )
        value, box = np.zeros((*self._batch, 0, 0)), Box(np.zeros(0, int), slice(0, 0))
        for kept in reversed(self._tape):
            stretch = kept() if callable(kept) else kept
            own_prices = on_times[stretch.taken :][: stretch.count]
            # Mass that is not followed further is priced as if it stopped in the worst way.
            worst = stretch.weights[-1] * own_prices[-1].max(axis=-1, keepdims=True)
            value, box = stretch.box.filled(value, box, worst[..., None]), stretch.box
            value = stretch.take_back(value, own_prices, found)
        on_laws = self.messages.prices(found.log_now, found.log_later)
        return np.moveaxis(self._by_row(found.settings), 0, 2), on_laws

    def _forwards(self, remainder: float) -> tuple[Array, Array]:
        box = Box(np.zeros(1, int), slice(self.own.start, self.own.start + 1))
        alive, mass = np.ones((*self._batch, 1, 1)), np.ones((1, 1))
        times, visits = list[Array](), np.zeros((*self._batch, len(self.states.rows)))
        taken, going = 0, 1.0
        # Even a node that has stopped takes a stretch more: its prices need the cost of going on.
        while going > remainder or len(times) < 2:
            if taken > MOST_STEPS:
                raise too_long()
            count, wider = self._next_stretch(box, mass, taken)
            stretch = self._take(wider, taken, count, wider.filled(alive, box, 0.0))
            times.append(stretch.times())
            visits[..., wider.states] += stretch.visits()
            box, taken, alive = wider, taken + count, stretch.alive
            masses = alive * stretch.weights[-1][..., None]
            mass, going = np.abs(masses).sum(axis=(0, 1)), np.abs(masses.sum(axis=(2, 3))).max()
        return np.moveaxis(np.concatenate(times), 0, -1), self._by_row(visits)

    def _take(self, box: Box, taken: int, count: int, alive: Array) -> Stretch:
        """Take a stretch, and note it for the backward pass while memory allows."""
        take = partial(Stretch, self.messages, self.own, box, taken, count, alive)
        stretch = take()
        whole = self._bytes + stretch.nbytes <= _KEPT_BYTES
        self._bytes += stretch.nbytes if whole else alive.nbytes
        self._tape.append(stretch if whole else take)
        if self._bytes > memory_limit():
            self._tape.clear()
        return stretch

    def _by_row(self, by_state: Array) -> Array:
        """Add up the states of each row, along the last axis."""
        rows, lines = self.own.sent.shape[2], by_state.reshape(-1, by_state.shape[-1])
        sums = [np.bincount(self.states.rows, line, rows) for line in lines]
        return np.reshape(sums, (*by_state.shape[:-1], rows))

    def _next_stretch(self, box: Box, mass: Array, taken: int) -> tuple[int, Box]:
        """Return how many steps to take, and a box that holds the mass in all of them."""
        occupied = box.occupied(mass, self._negligible)
        count = min(max(taken, _SHORTEST), _LONGEST) if taken else 1
        while True:
            wider = self._reach(occupied, taken, count)
            numbers = math.prod((count, *self._batch, *wider.shape))
            if count <= _SHORTEST or numbers <= _NUMBERS_IN_STRETCH:
                return count, wider
            count //= 2

    def _reach(self, occupied: Box, taken: int, count: int) -> Box:
        states, hearing = self.states, taken < self.messages.heard_by
        points = self.own.reach(occupied.points, count, self._negligible)
        if self.own.prunes and len(states.rows) * (points.stop - points.start) > _LARGE_BOX:
            if not (hearing and states.undecided[occupied.states].any()):
                return Box(occupied.states, points)
            parts = self.messages.reach(occupied.states, taken, count, self._negligible)
        elif hearing:
            parts = tuple(slice(0, size) for size in states.shape)
        else:
            return Box(np.flatnonzero(states.possible & ~states.undecided.any(axis=1)), points)
        return Box(states.within(parts), points, parts)
