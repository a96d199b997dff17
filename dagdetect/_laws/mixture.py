"""A discrete offset plus the L of a reading, kept apart so that each part can be priced."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import TIE, Law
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

    def __post_init__(self) -> None:
        if self.unit is not None:
            finite = self.offsets[np.isfinite(self.offsets)]
            misses = np.abs(finite - self.unit * np.rint(finite / self.unit))
            if self.reading is not None or (misses > TIE).any():
                raise ValueError(f"The step is not a whole multiple of its unit, {self.unit}.")

    @cached_property
    def law(self) -> Law:
        offsets = DiscreteLaw(self.offsets, self.weights)
        if self.reading is None:
            return offsets
        if self.reading.discrete:
            return offsets.plus(DiscreteLaw(*self.reading.atoms, self.reading.error))
        return ShiftedLaw(self.reading, offsets)
