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


def blurred(law: Law, sigma: float) -> Law:
    """Return the law of a discrete L plus an independent normal log-ratio of deviation `sigma`.

    It is the law of a real sensor, and smooth but for its infinite atoms, so it can stand in for
    `law` where a gradient is needed.
    """
    return ShiftedLaw(NormalLaw(sigma), DiscreteLaw(*law.atoms, law.error)) if sigma else law
