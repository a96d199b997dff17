"""A discrete offset plus the L of a reading, kept apart so that each part can be priced."""

from dataclasses import dataclass
from functools import cached_property

from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import Law
from dagdetect._laws.shifted import ShiftedLaw
from dagdetect._util.types import Array


@dataclass(frozen=True, eq=False)
class Mixture:
    """One of the `offsets` ``(K,)``, drawn with `weights` ``(2, K)``, plus an independent reading.

    The offsets may repeat or be infinite, and need not be the log ratios of the weights.
    """

    offsets: Array
    weights: Array
    #: The law of the reading's L; None if there is no reading.
    reading: Law | None = None
    #: Without a reading: what every finite offset is a whole multiple of, if that is known.
    unit: float | None = None

    @cached_property
    def law(self) -> Law:
        offsets = DiscreteLaw(self.offsets, self.weights)
        if self.reading is None:
            return offsets
        if self.reading.discrete:
            return offsets.plus(DiscreteLaw(*self.reading.atoms, self.reading.error))
        return ShiftedLaw(self.reading, offsets)
