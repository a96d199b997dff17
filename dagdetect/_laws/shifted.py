"""The exact law of a discrete ratio plus an independent continuous one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dagdetect._laws.closed_form import NormalLaw
from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import Law, pinned
from dagdetect._util.types import Array

#: Most pairs of a threshold and an atom that are held at once.
BLOCK = 1 << 18
#: A normal law has under 1e-27 of its mass beyond so many deviations, which no grid keeps.
_REACH = 11


class ShiftedLaw(Law):
    """A mixture of copies of `law`, one moved to each atom of `shifts`."""

    def __init__(self, law: Law, shifts: DiscreteLaw) -> None:
        self.law, self.shifts = law, shifts
        self.error = law.error + shifts.error
        finite = np.isfinite(shifts.values)
        self._values, self._masses = shifts.values[finite], shifts.masses[:, finite]

    def _blocks(self, t: Array) -> Iterator[tuple[Array, Array]]:
        width = max(1, BLOCK // max(t.size, 1))
        for start in range(0, len(self._values), width):
            block = slice(start, start + width)
            yield t[:, None] - self._values[block], self._masses[:, block, None]

    def tails(self, t: Array) -> tuple[Array, Array]:
        flat = np.ravel(t)
        lower, upper = (np.repeat(mass[:, None], flat.size, 1) for mass in self.shifts.infinite)
        for moved, masses in self._blocks(flat):
            below, above = self.law.tails(moved)
            lower += (below @ masses)[..., 0]
            upper += (above @ masses)[..., 0]
        return pinned(t, lower, upper)

    def density(self, t: Array) -> Array:
        flat = np.ravel(t)
        result = np.zeros((2, flat.size))
        for moved, masses in self._blocks(flat):
            result += (self.law.density(moved) @ masses)[..., 0]
        return result.reshape(2, *np.shape(t))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        own = DiscreteLaw(*self.law.atoms)
        # An infinite shift makes an atom of the continuous part too.
        rest = 1 - own.masses.sum(1)
        certain = np.transpose(self.shifts.infinite) * rest[:, None]
        values, masses = own.plus(self.shifts).atoms
        return DiscreteLaw(np.r_[values, -np.inf, np.inf], np.c_[masses, certain]).atoms

    @property
    def moments(self) -> tuple[Array, Array]:
        (mean, deviation), (shift, scatter) = self.law.moments, self.shifts.moments
        return mean + shift, np.hypot(deviation, scatter)


class _BlurredLaw(ShiftedLaw):
    """A narrow normal law at each atom. Only the atoms near a threshold have tails to compute."""

    def __init__(self, sigma: float, shifts: DiscreteLaw) -> None:
        super().__init__(NormalLaw(sigma), shifts)
        self._reach = sigma * (_REACH + sigma / 2)
        ends = np.searchsorted(self._values, self._values + 2 * self._reach, side="right")
        #: The most atoms that are within reach of one threshold.
        self._near = int((ends - np.arange(len(ends))).max(initial=0))
        lowest, highest = shifts.infinite
        #: The mass before each atom, and from it on.
        self._before = np.cumsum(np.c_[lowest, self._masses], axis=1)
        self._onwards = np.cumsum(np.c_[highest, self._masses[:, ::-1]], axis=1)[:, ::-1]

    def tails(self, t: Array) -> tuple[Array, Array]:
        flat = np.ravel(t)
        if self._near == len(self._values) or flat.size * self._near > BLOCK:
            return super().tails(t)
        first = np.searchsorted(self._values, flat - self._reach)
        first = np.minimum(first, len(self._values) - self._near)
        near = first[:, None] + np.arange(self._near)
        below, above = self.law.tails(flat[:, None] - self._values[near])
        masses = self._masses[:, near]
        lower = self._before[:, first] + np.vecdot(below, masses)
        upper = self._onwards[:, first + self._near] + np.vecdot(above, masses)
        return pinned(t, lower, upper)


def blurred(law: Law, sigma: float) -> Law:
    """Return the law of a discrete L plus an independent normal log-ratio of deviation `sigma`.

    It is the law of a real sensor, and smooth but for its infinite atoms, so it can stand in for
    `law` where a gradient is needed.
    """
    return _BlurredLaw(sigma, DiscreteLaw(*law.atoms, law.error)) if sigma else law
