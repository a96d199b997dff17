"""Special functions, over ranges in which SciPy's own lose precision or overflow."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import gammainc, gammaincc, gammaln, hyp0f1, ndtr

from dagdetect._util.types import Array

#: Debye's expansion (DLMF 10.41) is exact to rounding once hypot(order, argument) reaches this.
DEBYE_FROM = 50
#: The noncentral chi-square's tails are sums whose length grows with its noncentrality.
MOST_NONCENTRAL = 2e6
#: Above this shape, SciPy cuts its series for the lower tail of a gamma variable short.
TEMME_FROM = 1e5
#: A normal tail underflows this many standard deviations out.
UNDERFLOW_DISTANCE = 40


def gamma_tails(shape: Any, g: Array) -> tuple[Array, Array]:
    """Return P(G <= g) and P(G > g) for a standard gamma variable G and ``g >= 0``."""
    lower, upper = gammainc(shape, g), gammaincc(shape, g)
    if np.max(shape) > TEMME_FROM:
        # Two terms of Temme's uniform expansion (DLMF 8.12).
        with np.errstate(all="ignore"):
            mu = (g - shape) / shape
            eta = -np.sqrt(2 * (mu - np.log1p(mu)))
            z = eta * np.sqrt(shape)
            series = 1 / mu - 1 / eta + (eta**-3 - mu**-3 - mu**-2 - 1 / (12 * mu)) / shape
            tail = ndtr(z) - np.exp(-z * z / 2) / np.sqrt(2 * np.pi * shape) * series
        far = (shape > TEMME_FROM) & (mu < 0) & (z < -4)
        lower, upper = np.where(far, tail, lower), np.where(far, 1 - tail, upper)
    return lower, upper


def noncentral_tails(df: float, nc: float | Array, x: Array) -> tuple[Array, Array]:
    """Return P(X <= x) and P(X > x) for a noncentral chi-square variable X."""
    from scipy.stats import ncx2

    # Each point needs only its smaller tail. The root of X is the length of a normal vector, so
    # that tail underflows far from the centre, where SciPy can be slow or overflow.
    distance = np.sqrt(np.maximum(x, 0)) - np.sqrt(df + nc)
    high = distance > 0
    small = np.zeros(np.shape(distance))
    x, noncentrality = np.broadcast_arrays(x, nc)
    for tail, side in ((ncx2.cdf, ~high), (ncx2.sf, high)):
        side = side & (abs(distance) < UNDERFLOW_DISTANCE)
        if side.any():
            small[side] = tail(x[side], df, noncentrality[side])
    return np.where(high, 1 - small, small), np.where(high, small, 1 - small)


def log_bessel(order: int, w: Array) -> Array:
    """Return log 0F1(; order + 1; w^2 / 4): the log of Bessel's I(w) over its leading term."""
    r = np.hypot(order, w)
    series = _log_debye(order, np.maximum(r, DEBYE_FROM))
    if order >= DEBYE_FROM:
        # Relative to w = 0, so that terms the size of log(order!) never appear.
        rise = w * (w / (r + order))
        series -= _log_debye(order, np.array(float(order)))
        return rise - order * np.log1p(rise / (2 * order)) - np.log1p(rise / order) / 2 + series
    far = np.maximum(r, DEBYE_FROM)
    leading = gammaln(order + 1) + far - order * np.log((order + far) / 2)
    near = np.log(hyp0f1(order + 1, np.minimum(w, DEBYE_FROM) ** 2 / 4))
    return np.where(r < DEBYE_FROM, near, leading - np.log(2 * np.pi * far) / 2 + series)


def _log_debye(order: int, r: Array) -> Array:
    coefficients = _debye_coefficients()
    powers = np.arange(len(coefficients))
    terms = ((order / r[..., None]) ** (2 * powers)) @ coefficients.T
    return np.log((terms * r[..., None] ** -powers).sum(-1))


@cache
def _debye_coefficients(count: int = 11) -> Array:
    """Row k holds Debye's polynomial u_k(p) / p^k, in powers of p^2."""
    p, u = Polynomial([0, 1]), Polynomial([1])
    rows = np.zeros((count, count))
    for k in range(count):
        rows[k, : k + 1] = u.coef[k::2]
        u = p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8
    return rows


def log_quotient(a: float, b: float) -> float:
    """Return log(a / b), precisely also when the two are close."""
    if abs(a - b) < b / 2:
        return math.log1p((a - b) / b)
    return math.log(a) - math.log(b) if a else -math.inf
