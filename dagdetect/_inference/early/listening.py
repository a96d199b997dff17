"""When an early node decides, and what, given the law of each parent's message and time.

The node's own sum is independent of its parents, so its mass has a layer for each state of what it
has heard. In each step messages move mass between layers, a reading moves it within them, and the
rule lets some of it go. A backward pass gives the price of the rule and of the parents' laws.

Steps are taken in *stretches*, each on a `Box` outside which there is next to no mass. Axes are
those of `OwnSum`.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._inference.early.boxes import Box
from dagdetect._inference.early.messages import Messages
from dagdetect._rules import MOST_STEPS, too_long
from dagdetect._rules.early.own_sum import OwnSum, Steps
from dagdetect._util.memory import memory_limit, too_much_memory
from dagdetect._util.types import Array

#: The stretches double in length between these, while they hold at most so many numbers.
_SHORTEST, _LONGEST, _NUMBERS_IN_STRETCH = 8, 32, 200_000
#: States are left out of a box only if it would otherwise have more entries for each start.
_LARGE_BOX = 1000
#: Each stretch leaves out at most this share of the remainder.
_LEFT_OUT = 1e-2


class _Stretch(NamedTuple):
    taken: int
    box: Box
    steps: Steps
    #: What makes masses probabilities, ``(T, H, B, S)``.
    weights: Array
    #: For each axis of the states, its matrices, and the mass that they are applied to.
    hearing: list[Array]
    unheard: list[Array]
    #: The mass that is judged, ``(T, H, B, S, G)``, and that leaves, ``(T, H, B, S, E)``.
    arrived: Array
    left: Array

    @property
    def numbers(self) -> int:
        tables = self.arrived, self.steps.leaving, self.steps.slopes, *self.hearing, *self.unheard
        return sum(table.size for table in tables)


class _Prices(NamedTuple):
    """What the backward pass adds up."""

    #: ``(R, T, H, B, E)``.
    settings: Array
    log_now: Array
    log_later: Array


class Listening:
    def __init__(self, messages: Messages, own: OwnSum, remainder: float) -> None:
        self.messages, self.states, self.own = messages, messages.states, own
        self._negligible, self._batch = _LEFT_OUT * remainder, messages.now.shape[1:3]
        #: The mean number of steps in each row, ``(H, B, R)``.
        self.visits = np.zeros((*self._batch, own.sent.shape[1]))
        #: What the backward pass needs, unless its size in bytes passes the memory limit.
        self._kept: list[_Stretch] | None = []
        self._bytes = 0
        #: P_h(message, at step t + 1), ``(H, B, L, T)``.
        self.times = self._forwards(remainder)

    def prices(self, on_times: Array) -> tuple[Array, list[Array]]:
        """Return the prices of the settings, ``(H, B, T, E, R)``, and of the parents' laws."""
        if self._kept is None:
            raise too_much_memory(
                self._bytes,
                f"The search follows a node that does not wait over {self.times.shape[-1]:,} steps "
                f"and {len(self.states.rows):,} states of what it has heard",
                "Combine several readings into one, fuse in stages, let the node wait",
            )
        on_times, (rows, exits) = np.moveaxis(on_times, -1, 0), self.own.sent.shape[1:3]
        found = _Prices(
            np.zeros((rows, self.own.varying, *self._batch, exits)),
            np.zeros_like(self.messages.now),
            np.zeros_like(self.messages.later),
        )
        value, box = np.zeros((*self._batch, 0, 0)), Box(np.zeros(0, int), slice(0, 0))
        for stretch in reversed(self._kept):
            own_prices = on_times[stretch.taken :][: len(stretch.arrived)]
            # Mass that is not followed further is priced as if it stopped in the worst way.
            worst = stretch.weights[-1] * own_prices[-1].max(axis=-1, keepdims=True)
            value, box = stretch.box.filled(value, box, worst[..., None]), stretch.box
            value = self._take_back(stretch, value, own_prices, found)
        on_laws = self.messages.prices(found.log_now, found.log_later)
        return found.settings.transpose(2, 3, 1, 4, 0), on_laws

    def _forwards(self, remainder: float) -> Array:
        box = Box(np.zeros(1, int), slice(self.own.start, self.own.start + 1))
        alive, mass = np.ones((*self._batch, 1, 1)), np.ones((1, 1))
        times, taken, going, most_bytes = list[Array](), 0, 1.0, memory_limit()
        # Even a node that has stopped takes a stretch more: its prices need the cost of going on.
        while going > remainder or len(times) < 2:
            if taken > MOST_STEPS:
                raise too_long()
            count, wider = self._next_stretch(box, mass, taken)
            stretch, alive = self._take(wider.filled(alive, box, 0.0), wider, taken, count)
            times.append(self._sent(stretch))
            box, taken = wider, taken + count
            masses = alive * stretch.weights[-1][..., None]
            mass, going = np.abs(masses).sum(axis=(0, 1)), np.abs(masses.sum(axis=(2, 3))).max()
            self._bytes += stretch.numbers * alive.itemsize
            if self._bytes > most_bytes:
                self._kept = None
            if self._kept is not None:
                self._kept.append(stretch)
        return np.moveaxis(np.concatenate(times), 0, -1)

    def _next_stretch(self, box: Box, mass: Array, taken: int) -> tuple[int, Box]:
        """Return how many steps to take, and a box that holds the mass in all of them."""
        occupied = box.occupied(mass, self._negligible)
        count = min(max(taken, _SHORTEST), _LONGEST) if taken else 1
        while True:
            wider = self._reach(occupied, taken, count)
            if count == 1 or math.prod((count, *self._batch, *wider.shape)) <= _NUMBERS_IN_STRETCH:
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

    def _take(self, alive: Array, box: Box, taken: int, count: int) -> tuple[_Stretch, Array]:
        """Return a stretch, and the mass after it."""
        steps = self.own.steps(self.states.rows[box.states], box.points, taken, count)
        hearing = self.messages.matrices(box.parts, taken, count)
        arrived = np.empty((count, *alive.shape))
        unheard = [np.empty_like(arrived).reshape(*own.shape[:-1], -1) for own in hearing]
        staying = np.broadcast_to(steps.staying, arrived.shape)
        for t in range(count):
            heard = alive
            for before, matrices in zip(unheard, hearing, strict=True):
                # Each product moves its axis to the end, so that the points end up first.
                before[t] = heard.reshape(before.shape[1:])
                heard = before[t].mT @ matrices[t]
            if hearing:
                heard = heard.reshape(alive.mT.shape).mT
            arrived[t] = heard if steps.moves is None else heard @ steps.moves[t]
            alive = arrived[t] * staying[t]
            if steps.idle is not None:
                alive += heard @ steps.idle[t]
        weights = self.messages.weights(box.states, taken, count)
        left = _by_exit(steps.leaving, arrived)
        return _Stretch(taken, box, steps, weights, hearing, unheard, arrived, left), alive

    def _sent(self, stretch: _Stretch) -> Array:
        """Return the chance of each message at each step, ``(T, H, B, L)``; count the visits."""
        rows, weights = self.states.rows[stretch.box.states], stretch.weights
        stayed = _by_exit(stretch.steps.staying[..., None, :], stretch.arrived)
        visits = weights * np.concatenate([stretch.left, stayed], axis=-1).sum(axis=-1)
        np.add.at(self.visits.T, rows, visits.sum(axis=0).T)
        exits = (stretch.left * weights[..., None]).reshape(*weights.shape[:-1], 1, -1)
        return np.asarray(exits @ self._messages_of_exits(rows))[..., 0, :]

    def _messages_of_exits(self, rows: Array) -> Array:
        """Return ``(B, S * E, L)``."""
        sent = self.own.sent[:, rows]
        return sent.reshape(len(sent), -1, sent.shape[-1])

    def _take_back(self, stretch: _Stretch, value: Array, on_times: Array, found: _Prices) -> Array:
        """Add a stretch's part to the prices, and return the value of the mass before it."""
        taken, box, steps, weights, hearing, unheard, arrived, left = stretch
        rows, count = self.states.rows[box.states], len(arrived)
        on_exits = (self._messages_of_exits(rows) @ on_times[..., None]).reshape(left.shape)
        on_exits *= weights[..., None]
        sources = np.einsum("...e,...eg->...g", on_exits, steps.leaving)
        after = [np.empty(before.mT.shape) for before in unheard]
        staying, values = np.broadcast_to(steps.staying, arrived.shape), np.empty_like(arrived)
        for t in reversed(range(count)):
            values[t] = value.reshape(arrived.shape[1:])
            value = values[t] * staying[t] + sources[t]
            if steps.moves is not None:
                value = value @ steps.moves[t].mT
            if steps.idle is not None:
                value += values[t] @ steps.idle[t].mT
            if hearing:
                value = value.mT
            for heard, matrices in zip(after[::-1], hearing[::-1], strict=True):
                heard[t] = value.reshape(heard.shape[1:])
                value = matrices[t] @ heard[t].mT

        slopes = _by_exit(steps.slopes, arrived) * on_exits - _by_exit(
            steps.slopes, arrived * values
        )
        varying = np.minimum(taken + np.arange(count), self.own.varying - 1)
        places, firsts = np.unique(varying, return_index=True)
        by_state = np.moveaxis(np.add.reduceat(slopes, firsts), 3, 0)
        np.add.at(found.settings, np.ix_(rows, places), by_state)
        # Steps after the last message share a place, whose price is never used.
        places = self.messages.places(taken, count)
        found.log_later[places] = (on_exits * left).sum(axis=-1) @ self.states.undecided[box.states]
        for k, part in enumerate(box.parts):
            counts, on_logs = self.states.axes[k].counts[part], unheard[k] @ after[k] * hearing[k]
            found.log_now[places] += np.tensordot(on_logs, counts - counts[:, None], axes=2)
        return value.reshape(arrived.shape[1:])


def _by_exit(shares: Array, mass: Array) -> Array:
    """Add up the `shares` ``(..., E, G)`` of a mass ``(..., G)``."""
    if mass.shape[-1] == 1:
        return shares[..., 0] * mass
    return np.vecdot(shares, mass[..., None, :])
