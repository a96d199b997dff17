"""A walk on a lattice, kept in a band of states that does not move.

After n samples the sum is n times the least ratio, plus a whole number of spacings. Counted from
the multiple of the spacing just below that first term, a fixed few states cover the stretch between
the thresholds. One of only two matrices then takes them from each step to the next.
"""

import math

import numpy as np

from dagdetect._laws import TIE, Law
from dagdetect._rules.model import MOST_STEPS, too_long
from dagdetect._rules.sequential.chain import lattice
from dagdetect._util.types import Array

#: Steps are taken in runs, which double in length from the first, up to this many numbers in all.
_FIRST_RUN, _NUMBERS_IN_A_RUN = 16, 100_000
#: An induced threshold keeps this share of the spacing away from every state.
_CLEARANCE = 1e-3


class Band:
    """The states that cover 0 and the sums from `low` to `high`.

    The first state also stands for every lower sum, and the last for every higher one.
    """

    def __init__(self, law: Law, low: float, high: float) -> None:
        found = lattice(law)
        assert found is not None
        self.law, (self.least_ratio, self.spacing, self.masses) = law, found
        #: The number of the state in which the walk starts.
        self.start = 1 - math.floor(min(low, 0) / self.spacing)
        self.size = self.start + math.ceil(max(high, 0) / self.spacing) + 2
        #: The whole spacings in the least ratio.
        self.shift = math.floor(self.least_ratio / self.spacing)

    def matrix(self, carry: int) -> Array:
        """Return P_h(column | row) for one sample; `carry` is 1 if the fractions add up to one."""
        shifted = np.arange(self.size) + self.shift + carry
        jumps = np.arange(self.size) - shifted[:, None]
        padded = np.pad(self.masses, ((0, 0), (1, 1)))
        at_most, at_least = padded.cumsum(axis=1), padded[:, ::-1].cumsum(axis=1)[:, ::-1]
        never, surely = (mass[:, None] for mass in self.law.infinite)
        matrix = padded.take(jumps + 1, axis=1, mode="clip")
        matrix[..., 0] = at_most.take(jumps[:, 0] + 1, axis=1, mode="clip") + never
        matrix[..., -1] = at_least.take(jumps[:, -1] + 1, axis=1, mode="clip") + surely
        return matrix

    def exit_times(self, thresholds: Array, remainder: float) -> Array:
        """Return the exits by time, ``(H, 2, W, steps)``, for thresholds ``(T, 2, W)``."""
        matrices = self.matrix(0), self.matrix(1)
        alive = np.zeros((2, thresholds.shape[2], self.size))
        alive[..., self.start] = 1
        exits, taken = [], 0
        while taken <= MOST_STEPS:
            count = max(min(taken, _NUMBERS_IN_A_RUN // alive.size), _FIRST_RUN)
            sums, carries = self.steps(taken, count)
            sums[:, [0, -1]] = -np.inf, np.inf
            pairs = thresholds.take(taken + np.arange(count), axis=0, mode="clip")[..., None]
            down = sums[:, None] <= pairs[:, 0] + TIE
            up = (sums[:, None] >= pairs[:, 1] - TIE) & ~down
            stay, arrived = 1.0 - (down | up), np.empty((count, *alive.shape))
            for step, carry in enumerate(carries):
                alive = np.matmul(alive, matrices[carry], out=arrived[step]) * stay[step]
            by_exit = [np.vecdot(arrived, side[:, None].astype(float)) for side in (down, up)]
            exits.append(np.stack(by_exit, axis=2))
            taken += count
            if alive.sum(axis=-1).max() <= remainder:
                return without_tail(np.moveaxis(np.concatenate(exits), 0, -1), remainder)
        raise too_long()

    def induce(self, prices: Array, even: Array) -> Array:
        """Do what `Walk.best_bounds` does, also for sums that the test cannot reach yet."""
        backwards = [np.ascontiguousarray(self.matrix(carry).mT) for carry in (0, 1)]
        sums, carries = self.steps(0, prices.shape[-1])
        beliefs = np.exp(-np.logaddexp(0, sums[:, None, None] * np.array([1, -1])[:, None, None]))
        # Nothing is gained by going on from the two outer states, or from the horizon.
        beliefs[..., [0, -1]] = beliefs[-1] = 0
        up = sums[:, None] > even.T[..., None]
        by_step = np.ascontiguousarray(prices.transpose(3, 1, 0, 2))[..., None]
        savings, later = np.empty(up.shape), np.zeros((2, *up.shape[1:]))
        for step in reversed(range(len(sums))):
            stop = np.where(up[step], by_step[step, 1], by_step[step, 0])
            by_hypothesis = (stop - later) * beliefs[step]
            saving = np.add(by_hypothesis[0], by_hypothesis[1], out=savings[step])
            later = np.where(saving > 0, later, stop) @ backwards[carries[step]]
        return sums[:, :1, None] + _ends(savings, up) * self.spacing

    def steps(self, taken: int, count: int) -> tuple[Array, list[int]]:
        """Return each state's sum after each further sample, ``(count, size)``, and the carries."""
        n = np.arange(taken, taken + count + 1)
        carried = np.floor(n * (self.least_ratio / self.spacing - self.shift)).astype(int)
        multiples = np.arange(self.size) - self.start - (n * self.shift + carried)[:, None]
        sums = n[:, None] * self.least_ratio + multiples * self.spacing
        return sums[1:], np.diff(carried).tolist()


def _ends(savings: Array, up: Array) -> Array:
    """Return where going on starts and ends to save, in states, ``(T, 2, W)``.

    Any place between two states would do. Near the one that is nearer to changing sides, a small
    shift of all thresholds makes the changes that cost least.
    """
    go_on = savings > 0
    first = np.where((go_on | up).any(axis=2), (go_on | up).argmax(axis=2), up.shape[2])
    after = np.stack([first, first + go_on.sum(axis=2)], axis=2)
    sides = (np.clip(states, 0, up.shape[2] - 1) for states in (after - 1, after))
    below, above = (np.abs(np.take_along_axis(savings, side, axis=2)) + 1e-300 for side in sides)
    share = np.clip(below / (below + above), _CLEARANCE, 1 - _CLEARANCE)
    return (after - 1 + np.where(go_on.any(axis=2, keepdims=True), share, 0.5)).mT


def without_tail(times: Array, remainder: float) -> Array:
    """Cut exits by time ``(H, 2, ..., steps)`` where at most `remainder` of every walk is left."""
    left = times.sum(axis=1)[..., ::-1].cumsum(axis=-1).reshape(-1, times.shape[-1]).max(axis=0)
    return times[..., : max(np.count_nonzero(left > remainder), 1)]
