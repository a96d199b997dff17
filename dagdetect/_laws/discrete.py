"""The law of a ratio that takes countably many values."""

from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._laws.law import NEGLIGIBLE, TIE, Law
from dagdetect._util.types import Array

#: A sum drops the atoms that are lighter: a million of them are still negligible.
LIGHTEST_KEPT = NEGLIGIBLE * 1e-6


class DiscreteLaw(Law):
    """L takes `values` ``(n,)``, in any order, with `masses` ``(2, n)``.

    Values within `TIE` of each other become one atom, and those without mass are dropped.
    """

    discrete = True
    closed_form = True

    def __init__(self, values: Any, masses: Any, error: float = 0.0) -> None:
        values, masses = np.asarray(values, float), np.asarray(masses, float)
        kept = np.flatnonzero(masses.any(0))
        kept = kept[np.argsort(values[kept], kind="stable")]
        values, masses = values[kept], masses[:, kept]
        if len(values):
            first = np.flatnonzero(np.append(True, values[1:] > values[:-1] + TIE))
            last = np.append(first[1:], len(values)) - 1
            values = values[first] / 2 + values[last] / 2
            masses = np.add.reduceat(masses, first, axis=1)
        self.values: Array = values
        self.masses: Array = masses
        self.error = error

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        lower, upper = np.zeros((2, 2, len(self.values) + 1))
        lower[:, 1:] = self.masses.cumsum(1)
        upper[:, :-1] = self.masses[:, ::-1].cumsum(1)[:, ::-1]
        return np.minimum(lower, 1), np.minimum(upper, 1)

    def tails(self, t: Array) -> tuple[Array, Array]:
        below = self.values.searchsorted(t + TIE, side="right") * (t > -np.inf)
        lower, upper = self._cumulative
        return lower[:, below], upper[:, below]

    def density(self, t: Array) -> Array:
        return np.zeros((2, *np.shape(t)))

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self.values, self.masses

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        finite = np.isfinite(self.values)
        return weighted_moments(self.values[finite], self.masses[:, finite])

    def quantile(self, h: int, p: Any) -> Any:
        p = np.asarray(p, float)
        lower, upper = self._cumulative
        index = np.where(
            p <= 0.5, lower[h, 1:].searchsorted(p), (-upper[h, 1:]).searchsorted(p - 1)
        )
        return self.values[np.minimum(index, len(self.values) - 1)]

    def plus(self, other: "DiscreteLaw") -> "DiscreteLaw":
        """Return the law of the sum with an independent ratio."""
        # Opposite infinities give NaN, but no hypothesis allows both, so the pair is dropped.
        with np.errstate(invalid="ignore"):
            values = np.add.outer(self.values, other.values).ravel()
        masses = (self.masses[:, :, None] * other.masses[:, None, :]).reshape(2, -1)
        kept = (masses > LIGHTEST_KEPT).any(0)
        return DiscreteLaw(values[kept], masses[:, kept], self.error + other.error)


def constant_law() -> DiscreteLaw:
    """Return the law of a sensor that carries no information."""
    return DiscreteLaw([0.0], [[1.0], [1.0]])


def weighted_moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the mean and standard deviation for each row of `weights`; 0 for an empty row."""
    total = weights.sum(1, keepdims=True)
    weights = weights / np.where(total > 0, total, 1)
    mean = (weights * values).sum(1)
    deviations = np.sqrt(weights) * (values - mean[:, None])
    return mean, np.hypot.reduce(deviations, axis=1, initial=0.0)
