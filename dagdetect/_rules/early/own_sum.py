"""What an early node does with its own readings, as the evaluator needs to know it.

The node's running sum is a mass on G points. Further axes: T steps, H hypotheses, B starts,
S states of what the node has heard, and E exits. An axis that makes no difference has length 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dagdetect._rules.sequential.move import Move
from dagdetect._util.types import Array

#: A lower exit gains mass as its threshold rises, and an upper exit loses it.
SIGNS = np.array([1.0, -1.0])[:, None, None]


class Steps(NamedTuple):
    """Some steps in a row. In each a reading moves the mass, and then the rule judges it."""

    #: What the reading of each step does to the mass; None if there is no reading.
    moves: Sequence["Move | Matrices"] | None
    #: The share of each point's mass that takes each exit, ``(T, H, B, E, S, G)``.
    leaving: Array
    #: The share that goes on, ``(T, H, B, S, G)``.
    staying: Array
    #: The derivative of `leaving` in the setting of that exit.
    slopes: Array
    #: Like `moves`, for the mass whose reading is missing, and which is not judged.
    idle: Sequence["Matrices"] | None = None


class OwnSum(ABC):
    """A batch of rules of one early node."""

    #: How many points there are, and the one at which the sum starts.
    size: int
    start: int
    #: Whether each exit of each row sends each message, ``(B, E, R, L)``.
    sent: Array
    #: For how many steps a row has settings. The last hold from then on.
    varying = 1
    #: Whether a mass too small to matter may be dropped, with the price of going on from there.
    prunes = True

    @abstractmethod
    def steps(self, rows: Array, points: slice, taken: int, count: int) -> Steps:
        """Return `count` steps after those `taken`, for states in these `rows`, on some `points`.

        The first step is asked for on its own.
        """

    def reach(self, points: slice, steps: int, negligible: float) -> slice:
        """Return the points that a mass on `points` can get to."""
        return slice(0, self.size)


class Matrices(NamedTuple):
    """A `Move` that is given by a dense or a sparse matrix for each hypothesis."""

    each: Any

    def forwards(self, mass: Array) -> Array:
        return np.array([own @ matrix for own, matrix in zip(mass, self.each, strict=True)])

    def backwards(self, value: Array) -> Array:
        return np.array([own @ matrix.T for own, matrix in zip(value, self.each, strict=True)])
