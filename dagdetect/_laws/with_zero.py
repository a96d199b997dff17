"""The law of a ratio that is 0 whenever there is no reading."""

from functools import cached_property

import numpy as np

from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import Law
from dagdetect._util.types import Array


def with_zero(law: Law, chance: float) -> Law:
    """Return the law of a ratio that is 0 with this `chance`, and otherwise follows `law`."""
    mixed = _WithZero(law, chance)
    return DiscreteLaw(*mixed.atoms, law.error) if law.discrete or chance == 1 else mixed


class _WithZero(Law):
    def __init__(self, law: Law, chance: float) -> None:
        self.law, self.chance, self.error = law, chance, law.error
        self._zero = DiscreteLaw([0.0], [[chance], [chance]])

    def tails(self, t: Array) -> tuple[Array, Array]:
        lower, upper = (1 - self.chance) * np.array(self.law.tails(t)) + self._zero.tails(t)
        return lower, upper

    def density(self, t: Array) -> Array:
        return (1 - self.chance) * self.law.density(t)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.law.atoms
        masses = np.c_[(1 - self.chance) * masses, [self.chance, self.chance]]
        return DiscreteLaw(np.r_[values, 0.0], masses).atoms

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        mean, deviation = self.law.moments
        finite = (1 - self.chance) * (1 - np.sum(self.law.infinite, axis=0))
        share = finite / (finite + self.chance)
        return share * mean, np.sqrt(share) * np.hypot(deviation, np.sqrt(1 - share) * mean)
