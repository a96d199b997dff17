"""The density of a gamma variable, precise also for a large shape."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from dagdetect._util.types import Array

#: From this shape, four terms of Stirling's series (DLMF 5.11.1) are exact to rounding.
STIRLING_FROM = 30


@np.errstate(all="ignore")
def log_gamma_density(shape: int, g: Array) -> Array:
    """Return the log density of a standard gamma variable at ``g >= 0``."""
    mode = shape - 1.0
    if shape < STIRLING_FROM:
        result = xlogy(mode, g) - g - gammaln(shape)
    else:
        # Relative to the mode, so that terms the size of log(shape!) never appear.
        series = 1 / (12 * mode) - 1 / (360 * mode**3) + 1 / (1260 * mode**5) - 1 / (1680 * mode**7)
        excess = g - mode
        log_scale = np.where(g > mode / 2, np.log1p(excess / mode), np.log(g) - math.log(mode))
        result = mode * log_scale - excess - (math.log(2 * math.pi * mode) / 2 + series)
    return np.where(g < np.inf, result, -np.inf)
