"""Laws with a closed form: normal, affine in a gamma variable, and quadratic in normal ones."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, xlogy

from dagdetect._laws.law import AtomlessLaw, Law
from dagdetect._laws.special_functions import (
    MOST_NONCENTRAL,
    UNDERFLOW_DISTANCE,
    gamma_tails,
    noncentral_tails,
)
from dagdetect._util.types import Array

ROOT_TWO_PI = math.sqrt(2 * math.pi)


class NormalLaw(AtomlessLaw):
    """L is normal with standard deviation `sigma` and means -+ sigma^2 / 2."""

    closed_form = True

    def __init__(self, sigma: Any) -> None:
        self.sigma = sigma
        self._half = sigma / 2

    @np.errstate(over="ignore")
    def tails(self, t: Array) -> tuple[Array, Array]:
        u = t / self.sigma
        z = np.array((u + self._half, u - self._half))
        return ndtr(z), ndtr(-z)

    @np.errstate(over="ignore")
    def density(self, t: Array) -> Array:
        u = t / self.sigma
        z = np.array((u + self._half, u - self._half))
        return np.exp(-0.5 * z * z) / (ROOT_TWO_PI * self.sigma)

    @property
    def moments(self) -> tuple[Array, Array]:
        mean = self.sigma * self._half
        return np.array((-mean, mean)), np.array((self.sigma, self.sigma), float)

    def quantile(self, h: int, p: Any) -> Any:
        return self.sigma * (ndtri(p) + (2 * h - 1) * self._half)

    @classmethod
    def stack(cls, laws: Sequence[Self]) -> Self:
        return cls(np.array([law.sigma for law in laws]))

    @property
    def kin(self) -> Hashable:
        return NormalLaw

    @classmethod
    def total(cls, terms: Sequence[tuple[Self, int]]) -> Self:
        return cls(math.hypot(*(law.sigma * math.sqrt(count) for law, count in terms)))


class GammaLaw(AtomlessLaw):
    """The ratio of two gamma densities of one `shape`, whose scale grows by exp(`gain`) under H1.

    L = -shape * gain + s_h G, for a standard gamma variable G, s_0 = 1 - exp(-gain) and
    s_1 = exp(gain) - 1.
    """

    closed_form = True

    def __init__(self, shape: Any, gain: Any) -> None:
        self.shape, self.gain = shape, gain
        self._edge = -shape * gain
        self._scales = -np.expm1(-gain), np.expm1(gain)

    @np.errstate(over="ignore")
    def _standard(self, t: Array) -> Array:
        u = t - self._edge
        return np.array((u / self._scales[0], u / self._scales[1]))

    def tails(self, t: Array) -> tuple[Array, Array]:
        small, large = gamma_tails(self.shape, np.maximum(self._standard(t), 0))
        rising = self._scales[0] > 0
        return np.where(rising, small, large), np.where(rising, large, small)

    def density(self, t: Array) -> Array:
        g = self._standard(t)
        inside = (g > 0) & (g < np.inf)
        g = np.where(inside, g, 1)
        f = np.exp(xlogy(self.shape - 1, g) - g - gammaln(self.shape)) * inside
        return np.array((f[0] / abs(self._scales[0]), f[1] / abs(self._scales[1])))

    @property
    def moments(self) -> tuple[Array, Array]:
        scales = np.array(self._scales)
        return self._edge + self.shape * scales, np.sqrt(self.shape) * abs(scales)

    @classmethod
    def stack(cls, laws: Sequence[Self]) -> Self:
        return cls(np.array([law.shape for law in laws]), np.array([law.gain for law in laws]))

    @property
    def kin(self) -> Hashable:
        return GammaLaw, f"{self.gain:.14e}"

    @classmethod
    def total(cls, terms: Sequence[tuple[Self, int]]) -> Self:
        return cls(sum(law.shape * count for law, count in terms), terms[0][0].gain)


class QuadraticLaw(AtomlessLaw):
    """The ratio of N(`shift`, `scale`^2) to N(0, 1), for a scale other than 1."""

    closed_form = True

    def __init__(self, shift: float, scale: float) -> None:
        self.shift, self.scale = shift, scale
        # L = a u^2 + b u + c for the reading u.
        self.a = (scale - 1) / scale * (scale + 1) / scale / 2
        self.b = shift / scale / scale
        self.c = -math.log(scale) - (shift / scale) ** 2 / 2

    @np.errstate(all="ignore")
    def roots(self, t: Array) -> tuple[Array, Array]:
        """Return the two readings ``(2, *t.shape)`` with L = t, and the slope of L there.

        Where there are none, the two are equal and the slope is 0.
        """
        # b^2 - 4a(c - t), with the terms that cancel taken out.
        square = (self.shift / self.scale) ** 2 + 4 * self.a * (t + math.log(self.scale))
        slope = np.sqrt(np.maximum(square, 0))
        q = -(self.b + np.copysign(slope, self.b)) / 2
        roots = np.sort([q / self.a, np.where(np.isinf(q), -q / self.a, (self.c - t) / q)], axis=0)
        return np.where(slope > 0, roots, 0), slope

    def _standard(self, roots: Array) -> Array:
        return np.stack((roots, (roots - self.shift) / self.scale), axis=1)

    def tails(self, t: Array) -> tuple[Array, Array]:
        left, right = self._standard(self.roots(t)[0])
        before, after = ndtr(left), ndtr(-right)
        inside = np.where(left > 0, ndtr(-left) - after, ndtr(right) - before)
        outside = np.where(left < right, before + after, 1)
        return (inside, outside) if self.a > 0 else (outside, inside)

    @np.errstate(over="ignore")
    def density(self, t: Array) -> Array:
        roots, slope = self.roots(t)
        f = np.exp(-(self._standard(roots) ** 2) / 2).sum(0) / ROOT_TWO_PI
        f[1] /= self.scale
        return f / np.where(slope > 0, slope, np.inf)

    @property
    def moments(self) -> tuple[Array, Array]:
        square = self.a * np.array([1, self.scale**2])
        linear = np.array([self.b, self.shift * self.scale])
        centre = np.array([self.c, self.shift**2 / 2 - math.log(self.scale)])
        return square + centre, np.hypot(math.sqrt(2) * square, linear)

    @property
    def kin(self) -> Hashable:
        return QuadraticLaw, f"{self.a:.14e}"

    @classmethod
    def total(cls, terms: Sequence[tuple[Self, int]]) -> Law | None:
        count = sum(count for _, count in terms)
        shift = math.hypot(*(law.shift * math.sqrt(count) for law, count in terms))
        if count == 1:
            return terms[0][0]
        total = NoncentralLaw(count, shift, terms[0][0].scale)
        return total if total.noncentral.max() <= MOST_NONCENTRAL else None


class NoncentralLaw(AtomlessLaw):
    """The sum of `count` quadratic ratios of one `scale`; `shift` is the length of their shifts.

    L is affine in a noncentral chi-square variable.
    """

    closed_form = True

    def __init__(self, count: int, shift: float, scale: float) -> None:
        excess = (scale - 1) * (scale + 1)
        self.count = count
        self.noncentral = (shift / excess * np.array([1, scale])) ** 2
        self._edge = -count * math.log(scale) - shift**2 / excess / 2
        self._scales = excess / 2 * np.array([scale**-2, 1])

    @np.errstate(over="ignore")
    def tails(self, t: Array) -> tuple[Array, Array]:
        small, large = np.stack(
            [
                noncentral_tails(self.count, nc, (t - self._edge) / scale)
                for nc, scale in zip(self.noncentral, self._scales, strict=True)
            ],
            axis=1,
        )
        return (small, large) if self._scales[0] > 0 else (large, small)

    @np.errstate(over="ignore")
    def density(self, t: Array) -> Array:
        from scipy.stats import ncx2

        result = []
        for nc, scale in zip(self.noncentral, self._scales, strict=True):
            x, mean = (t - self._edge) / scale, self.count + nc
            near = (x > 0) & (abs(np.sqrt(abs(x)) - np.sqrt(mean)) < UNDERFLOW_DISTANCE)
            result.append(ncx2.pdf(np.where(near, x, mean), self.count, nc) * near / abs(scale))
        return np.array(result)

    @property
    def moments(self) -> tuple[Array, Array]:
        mean = self._edge + self._scales * (self.count + self.noncentral)
        return mean, abs(self._scales) * np.sqrt(2 * self.count + 4 * self.noncentral)
