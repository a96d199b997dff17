"""Laws of one sensor's log ratio when the readings come from another sensor.

The densities of such a law do not obey p1 = exp(L) p0, and L can be infinite either way under
either hypothesis.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from dagdetect._laws.closed_form import ROOT_TWO_PI, GammaLaw
from dagdetect._laws.discrete import weighted_moments
from dagdetect._laws.law import AtomlessLaw
from dagdetect._laws.piecewise import PiecewiseLaw
from dagdetect._util.types import Array

#: The share of the continuous mass, at each end, that lies outside the bulk of a law.
OUTLYING = 0.01
#: A standard deviation this many times the bulk's comes from a tail with no variance.
HEAVY_TAIL = 30


class MismatchedNormalLaw(AtomlessLaw):
    """L is normal, with one of `means` and one of `deviations` under each hypothesis."""

    closed_form = True

    def __init__(self, means: Any, deviations: Any) -> None:
        self.means, self.deviations = means, deviations

    @np.errstate(over="ignore")
    def _standard(self, t: Array) -> Array:
        return np.array([(t - self.means[h]) / self.deviations[h] for h in (0, 1)])

    def tails(self, t: Array) -> tuple[Array, Array]:
        z = self._standard(t)
        return ndtr(z), ndtr(-z)

    @np.errstate(over="ignore")
    def density(self, t: Array) -> Array:
        f = np.exp(-0.5 * self._standard(t) ** 2) / ROOT_TWO_PI
        return np.array([f[h] / self.deviations[h] for h in (0, 1)])

    @property
    def moments(self) -> tuple[Array, Array]:
        return np.array(self.means), np.array(self.deviations)

    @classmethod
    def stack(cls, laws: Sequence[Self]) -> Self:
        return cls(*np.stack([(law.means, law.deviations) for law in laws], axis=-1))

    @property
    def kin(self) -> Hashable:
        return MismatchedNormalLaw

    @classmethod
    def total(cls, terms: Sequence[tuple[Self, int]]) -> Self:
        counts = np.array([count for _, count in terms])
        each = cls.stack([law for law, _ in terms])
        return cls(each.means @ counts, np.hypot.reduce(each.deviations * np.sqrt(counts), axis=1))


class MismatchedGammaLaw(GammaLaw):
    """L = `edge` + ``scales[h]`` G, for a standard gamma variable G and scales of one sign."""

    def __init__(self, shape: Any, edge: Any, scales: Any) -> None:
        self.shape, self._edge, self._scales = shape, edge, scales

    @classmethod
    def stack(cls, laws: Sequence[Self]) -> Self:
        shapes, edges, *scales = np.transpose([(a.shape, a._edge, *a._scales) for a in laws])
        return cls(shapes, edges, scales)

    @property
    def kin(self) -> Hashable:
        return MismatchedGammaLaw, *(f"{scale:.14e}" for scale in self._scales)

    @classmethod
    def total(cls, terms: Sequence[tuple[Self, int]]) -> Self:
        shape = sum(law.shape * count for law, count in terms)
        return cls(shape, sum(law._edge * count for law, count in terms), terms[0][0]._scales)


class MismatchedPiecewiseLaw(PiecewiseLaw):
    """A piecewise law that may have no mean or variance, as a Gaussian L of Cauchy readings.

    Grids take their place and scale from `moments`, so those of the bulk then stand in.
    """

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        values, masses = self._quadrature()
        whole = np.array(weighted_moments(values, masses))
        order = np.argsort(values)
        continuous = masses * ~np.isin(values, self.atoms[0])
        for h, running in enumerate(continuous[:, order].cumsum(1)):
            ends = running.searchsorted(running[-1] * np.array([OUTLYING, 1 - OUTLYING]))
            bulk = np.ravel(weighted_moments(values.clip(*values[order[ends]]), masses[[h]]))
            if whole[1, h] > HEAVY_TAIL * bulk[1] > 0:
                whole[:, h] = bulk
        return whole[0], whole[1]
