"""The law of a log-likelihood ratio: all that a rule needs to know of a binary sensor."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from dagdetect._util.types import Array

#: A ratio this close to a threshold counts as equal to it, so rounding never splits a tie.
TIE = 1e-9
#: Unbounded supports are cut where less probability than this is left.
NEGLIGIBLE = 1e-30
#: In `spread`, the larger deviation counts for at most this many times the smaller.
MOST_LOPSIDED = 10
#: A quantile's bracket grows 8-fold at most so often, which passes any L that a sensor can have.
WIDENINGS = 200
#: It is then cut into so many parts, so many times: 16^13 is the precision of a float.
PARTS, NARROWINGS = 16, 13


class Law(ABC):
    """The distribution of L = log p1(x)/p0(x) under each of two hypotheses.

    L may be infinite. A threshold t puts L in the lower region when L <= t (within `TIE` for an
    atom), except that nothing lies below t = -inf and nothing above t = +inf.
    """

    #: Whether L takes only the values in `atoms`.
    discrete: bool = False
    #: Absolute uncertainty of `tails`, where it is more than rounding.
    error: float = 0.0
    #: Whether `moments` comes from a formula rather than from quadrature.
    closed_form: bool = False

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

    @property
    def kin(self) -> Hashable:
        """A key shared by the laws that `total` can add in closed form; None if there are none."""
        return None

    @classmethod
    def total(cls, terms: Sequence[tuple[Self, int]]) -> "Law | None":
        """Return the law of a sum of independent ratios of one `kin`, each taken so many times."""
        return None

    @cached_property
    def spread(self) -> float:
        """One typical standard deviation of finite L; 0 when L has at most one finite value."""
        small, large = sorted(self.moments[1].tolist())
        # A heavy tail under one hypothesis says little about where thresholds belong.
        return (small + min(large, MOST_LOPSIDED * max(small, 1))) / 2

    @property
    def constant(self) -> bool:
        """Whether L takes one value. In a sensor's own law that is 0."""
        return self.discrete and len(self.atoms[0]) == 1

    @cached_property
    def infinite(self) -> tuple[Array, Array]:
        """P_h(L = -inf) and P_h(L = +inf), each ``(2,)``."""
        values, masses = self.atoms
        return masses[:, values == -np.inf].sum(1), masses[:, values == np.inf].sum(1)

    def quantile(self, h: int, p: Any) -> Any:
        """Return the least t with P_h(L <= t) >= p, for one probability or an array of them."""
        p = np.asarray(p, float)
        result = np.where(p <= self.infinite[0][h], -np.inf, np.inf)
        finite = (p > self.infinite[0][h]) & (p < 1) & (1 - p >= self.infinite[1][h])
        if finite.any():
            result[finite] = self._finite_quantile(h, p[finite][:, None])
        return result[()]

    def _finite_quantile(self, h: int, p: Array) -> Array:
        def reached(t: Array) -> Array:
            lower, upper = self.tails(t)
            return np.where(p <= 0.5, lower[h] >= p, upper[h] <= 1 - p)

        ends = np.tile([-1.0, 1.0], (len(p), 1)) * (self.spread or 1.0)
        for _ in range(WIDENINGS):
            short = reached(ends) != [False, True]
            if not short.any():
                break
            ends[short] *= 8
        rows = np.arange(len(p))[:, None]
        for _ in range(NARROWINGS):
            t = np.linspace(ends[:, 0], ends[:, 1], PARTS + 1, axis=1)
            first = (~reached(t)).sum(1).clip(1, PARTS)
            ends = t[rows, first[:, None] + [-1, 0]]
        # Tails count an atom from `TIE` below it, which is where the search has stopped.
        values = np.append(self.atoms[0], np.inf)
        atom = values[np.searchsorted(values, ends[:, 0])]
        return np.where(atom <= ends[:, 1] + 2 * TIE, atom, ends[:, 1])


class AtomlessLaw(Law):
    """A law in which no single value has a mass of its own."""

    @property
    def atoms(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty((2, 0))


def at_most(ratio: Array, t: float) -> Array:
    """Return whether atoms at `ratio` lie in the lower region of the threshold `t`."""
    return (ratio <= t + TIE) & (t > -np.inf)


def between(lower: Array, upper: Array) -> Array:
    """Return the masses between ascending points, along the last axis, from their two tails."""
    # The difference of the smaller tails keeps a tiny mass precise.
    return np.maximum(np.where(lower[..., 1:] < 0.5, np.diff(lower), -np.diff(upper)), 0)


def pinned(t: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Shape flat tails like `t`, with nothing below -inf and nothing above +inf."""
    flat, shape = np.ravel(t), (2, *np.shape(t))
    ends = np.isinf(flat)
    lower[:, ends], upper[:, ends] = flat[ends] > 0, flat[ends] < 0
    return np.minimum(lower, 1).reshape(shape), np.minimum(upper, 1).reshape(shape)
