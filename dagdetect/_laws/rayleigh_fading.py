"""The energy of N complex samples of unit noise and a signal under Rayleigh fading.

The signal's energy over the window is exponential with the mean E. The reading y is then a gamma
variable of shape N - 1 plus an exponential one of mean 1 + E. Write g_N, P_N and Q_N for the
density and the two tails of a gamma variable, M(z) = 1F1(1; N + 1; z) = P_N(z) / g_(N+1)(z), and
c = E / (1 + E). The signal lifts the reading past y with the probability

    T = c g_(N+1)(y) M(c y) = c^(1 - N) exp(-y / (1 + E)) P_N(c y),

so the tails are P_N(y) - T and Q_N(y) + T, and the density is (g_N(y) + T) / (1 + E). The usual
finite sums for these have N terms, which cancel and overflow.

Each function takes N as `window`, and an `energy` E > 0 that broadcasts against ``y >= 0``.
"""

import numpy as np
from scipy.special import gammainc

from dagdetect._laws.gamma_density import log_gamma_density
from dagdetect._laws.special_functions import gamma_tails
from dagdetect._util.types import Array

#: M(z) is a continued fraction where z is this many times its own root below N. Elsewhere P_N(z)
#: is far from underflow.
FRACTION_FROM = 4
#: The continued fraction is then exact to rounding after so many terms.
FRACTION_TERMS = 36
#: A lower tail below this share of P_N(y) is integrated, since P_N(y) - T would cancel.
CANCELLING = 0.05
#: The integrand then changes by about that share, so a short Gauss-Legendre rule is exact.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LARGEST = np.finfo(float).max


@np.errstate(all="ignore")
def faded_log_ratio(window: int, energy: Array, y: Array) -> Array:
    """Return the log of the density over that of noise alone: 1F1(1; N; c y) / (1 + E)."""
    z = np.minimum(y, _LARGEST) * (energy / (1 + energy))
    return np.logaddexp(0, np.log(z / window) + _log_kummer(window, z)) - np.log1p(energy)


@np.errstate(all="ignore")
def faded_log_density(window: int, energy: Array, y: Array) -> Array:
    y = np.minimum(y, _LARGEST)
    lifted = _log_lifted(window, *np.broadcast_arrays(energy, y))
    return np.logaddexp(log_gamma_density(window, y), lifted) - np.log1p(energy)


@np.errstate(all="ignore")
def faded_tails(window: int, energy: Array, y: Array) -> tuple[Array, Array]:
    """Return P(Y <= y) and P(Y > y), each precise when tiny."""
    energy, y = np.broadcast_arrays(energy, np.minimum(y, _LARGEST))
    noise_lower, noise_upper = gamma_tails(window, y)
    lifted = np.exp(_log_lifted(window, energy, y))
    lower = noise_lower - lifted
    close = lower < CANCELLING * noise_lower
    if close.any():
        # T / P_N(y) is the quotient of z M(z) at c y and at y.
        half = y[close] / (1 + energy[close]) / 2
        z = y[close, None] - half[:, None] * (1 + _NODES)
        rise = (half[:, None] / z * _elasticity(window, z)) @ _WEIGHTS
        lower[close] = -noise_lower[close] * np.expm1(-rise)
    return np.maximum(lower, 0), np.minimum(noise_upper + lifted, 1)


def _log_lifted(window: int, energy: Array, y: Array) -> Array:
    """Return log T, by whichever of its two forms has no large terms that cancel."""
    log_share = -np.log1p(1 / energy)
    z = y * (energy / (1 + energy))
    far = _is_far_below(window, z)
    result = (1 - window) * log_share - y / (1 + energy)
    result[~far] += np.log(gammainc(window, z[~far]))
    if far.any():
        log_density = log_gamma_density(window + 1, y[far])
        result[far] = log_share[far] + log_density + _log_kummer(window, z[far])
    return result


def _log_kummer(window: int, z: Array) -> Array:
    """Return log M(z)."""
    far = _is_far_below(window, z)
    result = np.empty(z.shape)
    if far.any():
        low = z[far]
        result[far] = np.log(window / (window - low + low / _fraction(window, low)))
    if not far.all():
        high = z[~far]
        result[~far] = np.log(gammainc(window, high)) - log_gamma_density(window + 1, high)
    return result


def _elasticity(window: int, z: Array) -> Array:
    """Return the slope of log(z M(z)) against log z."""
    far = _is_far_below(window, z)
    result = np.empty(z.shape)
    result[far] = 1 + z[far] / _fraction(window, z[far])
    result[~far] = 1 + (z[~far] - window) + window * np.exp(-_log_kummer(window, z[~far]))
    return result


def _is_far_below(window: int, z: Array) -> Array:
    return window - z > FRACTION_FROM * np.sqrt(z)


def _fraction(window: int, z: Array) -> Array:
    """Return C = d + 1 + 2z / (d + 2 + 3z / ...) for d = N - z, so that M(z) = N / (d + z / C)."""
    distance = window - z
    value = distance + FRACTION_TERMS
    for k in range(FRACTION_TERMS, 1, -1):
        value = distance + (k - 1) + k * z / value
    return value
