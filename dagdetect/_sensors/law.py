"""The law of a log-likelihood ratio: all that the engine needs to know of a binary sensor."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from .._types import Array

#: A ratio this close to a threshold counts as equal to it, so rounding never splits a tie.
TIE = 1e-9


class Law(ABC):
    """The distribution of L = log p1(x)/p0(x) under each of two hypotheses.

    L may be infinite. A threshold t puts L in the lower region when L <= t (within `TIE` for an
    atom), except that nothing lies below t = -inf and nothing above t = +inf.
    """

    #: Whether L takes only the values in `atoms`.
    discrete: bool = False
    #: Absolute uncertainty of `tails`, where it is more than rounding.
    error: float = 0.0

    @abstractmethod
    def tails(self, t: Array) -> tuple[Array, Array]:
        """Return P_h(L <= t) and P_h(L > t), each ``(2, *t.shape)`` and precise when tiny."""

    @abstractmethod
    def density(self, t: Array) -> Array:
        """Return the density of the continuous part of L, ``(2, *t.shape)``; 0 at infinity."""

    @property
    @abstractmethod
    def atoms(self) -> tuple[Array, Array]:
        """The ascending values ``(n,)`` with a mass of their own, and the masses ``(2, n)``."""

    @property
    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """The mean ``(2,)`` and standard deviation ``(2,)`` of L given that it is finite."""

    @classmethod
    def stack(cls, laws: Sequence[Self]) -> Self | None:
        """Return one law whose `tails` and `density` apply ``laws[i]`` to ``t[..., i]``.

        This lets a family with a closed form serve thousands of unequal nodes in one call.
        None means that the family is evaluated a law at a time.
        """
        return None
