"""The parents' messages, as they move an early node's mass among its `States` step by step."""

import math

import numpy as np
from scipy.special import gammaln

from dagdetect._inference.early.states import States
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: Chances are raised to this, so that they have a logarithm and their price is still known.
_LEAST_CHANCE = 1e-30
#: Smaller factors are dropped: their products would be subnormal, which is very slow.
_LEAST_LOG_FACTOR = -150


class Messages:
    """`laws` has P_h(a parent's message comes at step t + 1) for each group, ``(H, B, L, T)``."""

    def __init__(self, states: States, laws: list[Array]) -> None:
        self.states, self._lengths = states, [law.shape[-1] for law in laws]
        #: The step by which every parent has decided.
        self.heard_by = max(self._lengths)
        # A last, empty step stands for all later ones.
        by_step = [np.moveaxis(resize(law, self.heard_by + 2), -1, 0) for law in laws]
        later = [law[:0:-1].sum(axis=-1).cumsum(axis=0)[::-1] for law in by_step]
        #: The chance of each count's message at a step, ``(T, H, B, counts)``.
        self.now = np.maximum(np.concatenate(by_step, axis=-1)[:-1], _LEAST_CHANCE)
        #: The chance that a parent decides after a step, ``(T, H, B, groups)``.
        self.later = np.maximum(np.stack(later, axis=-1), _LEAST_CHANCE)

    def weights(self, states: Array, taken: int, count: int) -> Array:
        """Return what makes masses probabilities after each of some steps, ``(T, H, B, S)``."""
        log_later = np.log(self.later[self.places(taken, count)])
        return np.exp(log_later @ self.states.undecided[states].T + self.states.log_ways[states])

    def places(self, taken: int, count: int) -> Array:
        """Return where `now` and `later` have `count` steps after those `taken`."""
        return np.minimum(taken + np.arange(count), self.heard_by)

    def matrices(self, parts: tuple[slice, ...], taken: int, count: int) -> list[Array]:
        """Return how each step moves the mass along each axis, ``(T, H, B, from, to)``."""
        states, found = self.states, []
        log_chances = np.log(self.now[self.places(taken, count)] * states.sizes[states.owners])
        for axis, part in zip(states.axes, parts, strict=False):
            logs = log_chances @ axis.counts.T - axis.log_factorials
            factors = np.where(logs > _LEAST_LOG_FACTOR, np.exp(logs), 0)
            found.append(resize(factors, len(axis) + 1).take(axis.differences[part, part], axis=-1))
        return found

    def reach(
        self, occupied: Array, taken: int, count: int, negligible: float
    ) -> tuple[slice, ...]:
        """Return the part of each axis that so many steps lead to from the `occupied` states."""
        states, parts = self.states, []
        undecided = self.later[taken - 1][..., states.owners] if taken else 1.0
        chances = (self.now[taken : taken + count].sum(axis=0) / undecided).max(axis=(0, 1))
        means = np.minimum(chances, 1) * states.undecided[occupied].max(axis=0)[states.owners]
        for axis, places in zip(states.axes, np.unravel_index(occupied, states.shape), strict=True):
            # So many more messages have a chance of at most mean^j / j!.
            heard, mean = axis.counts.sum(axis=1), means[axis.counts.any(axis=0)].sum()
            jumps = np.arange(heard[-1] + 1)
            logs = jumps * math.log(mean + _LEAST_CHANCE) - gammaln(jumps + 1)
            most = heard[places.max()] + np.count_nonzero(logs > math.log(negligible)) - 1
            parts.append(slice(int(places.min()), int(heard.searchsorted(most, side="right"))))
        return tuple(parts)

    def prices(self, on_log_now: Array, on_log_later: Array) -> list[Array]:
        """Return the price of each group's law, given those of the logs of its chances."""
        on_now, owners = on_log_now / self.now, self.states.owners
        # A message at one step counts as later than all steps before it.
        on_now[1:] += (on_log_later / self.later).cumsum(axis=0)[:-1][..., owners]
        on_now = np.moveaxis(on_now, 0, -1)
        return [on_now[:, :, owners == k, :length] for k, length in enumerate(self._lengths)]
