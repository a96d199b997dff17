"""One face for SciPy's several kinds of distribution object."""

import pickle
import reprlib
import warnings
from functools import cached_property
from typing import Any
from uuid import UUID

import cloudpickle
import numpy as np
from scipy.special import ndtr

from dagdetect._errors import InputError, TooLargeError
from dagdetect._laws.law import NEGLIGIBLE
from dagdetect._sensors.scipy_glue.pickling import identity, repair_pickling
from dagdetect._sensors.scipy_glue.text import describe, histogram_arguments, parse
from dagdetect._util.types import Array

#: The tails of a normal variable out to 15 standard deviations, at which a grid has its points.
_TAILS = ndtr(-np.arange(0.25, 15.1, 0.25))
#: A table of counts reaches at most this far on each side of the median.
WIDEST = 1 << 19
#: The most probability that may lie beyond that; it is moved to the table's end.
MOST_LEFT = 1e-6


class Distribution:
    """The distribution of the reading under one hypothesis."""

    def __init__(self, given: Any, inherited: UUID | None = None) -> None:
        from scipy import stats

        source = parse(given) if isinstance(given, str) else given
        if isinstance(source, stats.rv_continuous | stats.rv_discrete):
            if source.numargs:
                raise InputError(
                    f"The distribution {source.name} lacks its parameters; "
                    f"give {source.name}({source.shapes})."
                )
            source = source()
        family = getattr(source, "dist", None)
        self.frozen = isinstance(family, stats.rv_continuous | stats.rv_discrete)
        if not (self.frozen or hasattr(source, "iccdf")) or isinstance(source, type):
            raise InputError(
                f"{reprlib.repr(given)} is not a SciPy distribution of one variable; "
                "give one such as scipy.stats.norm(0, 1)."
            )
        if isinstance(family, type(stats.vonmises)) and np.isinf(family.a):
            raise InputError(
                "SciPy's vonmises repeats along the whole line, so its probabilities do not add up "
                "to 1; use vonmises_line."
            )
        self.source: Any = source
        self.discrete = isinstance(family, stats.rv_discrete) or any(
            base.__name__ == "DiscreteDistribution" for base in type(source).__mro__
        )
        try:
            self.text = describe(source)
            with np.errstate(all="ignore"):
                self.low, self.high = map(float, np.reshape(source.support(), 2))
                valid = np.ndim(source.support()) == 1 and np.isfinite(source.median())
        except (TypeError, ValueError, OverflowError):
            self.text, valid = None, False
        if not valid or not self.low <= self.high:
            raise InputError(
                f"The distribution {self.text or reprlib.repr(given)} has invalid parameters; "
                "give one number for each, in the range that SciPy allows."
            )
        #: What two distributions share if they are the same. It survives pickling.
        self.key = self.text or identity(source, inherited)
        repair_pickling(source)
        #: The values and probabilities of a distribution that is given by a list of them.
        self.listed: tuple[Array, Array] | None = None
        #: The readings at which the density may jump.
        self.breaks = np.array([self.low, self.high])
        #: Whether the density can be 0 between the ends of the support.
        self.gaps = isinstance(family, stats.rv_histogram) or hasattr(source, "components")
        if self.frozen and hasattr(source.dist, "xk"):
            self.listed = source.dist.xk + (self.low - source.dist.xk[0]), source.dist.pk
            self.gaps = True
        elif isinstance(family, stats.rv_histogram):
            edges = np.asarray(histogram_arguments(family)[1], float)
            scale = (self.high - self.low) / (edges[-1] - edges[0])
            self.breaks = edges * scale + (self.low - edges[0] * scale)
        elif hasattr(source, "components"):
            self.breaks = np.ravel([part.support() for part in source.components])
        elif self.discrete and source.median() % 1:
            raise InputError(f"The distribution {self} is off the integers; give a whole loc.")

    def __str__(self) -> str:
        return self.text or repr(self.source)

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            # SciPy's transformations hold lambdas, and make_distribution makes a local class.
            pickled = cloudpickle.dumps(self.source)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"The distribution {self} cannot be pickled or copied ({error}); "
                "take that out of it, or use one of scipy.stats' own."
            ) from None
        return _unpickled, (pickled, None if self.text else self.key, self.fingerprint)

    @cached_property
    def fingerprint(self) -> Array:
        """The median and the log likelihood there, by which a false copy is noticed."""
        with np.errstate(all="ignore"):
            median = np.array([self.source.median()], float)
            return np.r_[median, self.log_likelihood(median)]

    def log_likelihood(self, x: Array) -> Array:
        if self.listed:
            values, masses = self.listed
            index = values.searchsorted(x).clip(max=len(values) - 1)
            return np.log(np.where(values[index] == x, masses[index], 0))
        if self.text and self.text.startswith("laplace("):
            # SciPy takes the log of a density that has underflowed.
            centre, scale = self._laplace
            return -abs(x - centre) / scale - np.log(2 * scale)
        result = self.source.logpmf(x) if self.discrete else self.source.logpdf(x)
        return np.fmax(np.real(result), -np.inf)

    @cached_property
    def _laplace(self) -> tuple[float, float]:
        return self.source.median(), self.source.std() / np.sqrt(2)

    def tails(self, x: Array) -> tuple[Array, Array]:
        return self.source.cdf(x), (self.source.sf if self.frozen else self.source.ccdf)(x)

    def quantiles(self, p: Array) -> tuple[Array, Array]:
        """Return the readings with probability `p` below them, and those with `p` above."""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Far quantiles only place a grid, so it does not matter that some are rough.
            warnings.simplefilter("ignore")
            if self.frozen:
                return self.source.ppf(p), self.source.isf(p)
            return self.source.icdf(p), self.source.iccdf(p)

    def grid(self) -> Array:
        """Return ascending readings from one far tail to the other."""
        try:
            far = self.quantiles(_TAILS)
        except (ValueError, RuntimeError, OverflowError):
            # Quantiles that SciPy finds by a search can fail where the distribution function is 1.
            far = self.quantiles(_TAILS[_TAILS > 1e-13])
        x = np.unique(np.r_[far[0], self.source.median(), far[1]])
        return x[(abs(x) < 1e150) & (x >= self.low) & (x <= self.high)]

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self.listed:
            return np.asarray(rng.choice(self.listed[0], shape, p=self.listed[1]))
        if self.frozen:
            return np.asarray(self.source.rvs(size=shape, random_state=rng))
        return np.asarray(self.source.sample(shape, rng=rng))

    def outcomes(self) -> tuple[Array, float]:
        """Return the values that hold a discrete distribution's mass, and the mass left out."""
        if self.listed:
            return self.listed[0].astype(float), 0.0
        centre, radius = float(self.source.median()), 32
        while True:
            x = np.arange(max(centre - radius, self.low), min(centre + radius, self.high) + 1)
            masses = np.exp(self.log_likelihood(x))
            left = max(1 - masses.sum(), 0.0)
            rim = masses[abs(x - centre) >= radius - 1].sum()
            if rim * radius < NEGLIGIBLE and left < MOST_LEFT:
                return x[masses > NEGLIGIBLE * 1e-8], 0.0
            if radius == WIDEST:
                break
            radius *= 2
        if left > MOST_LEFT:
            raise TooLargeError(
                f"The distribution {self} has a probability of {left:.2g} more than {WIDEST:,} "
                "from its median; use a continuous distribution, or a Histogram sensor."
            )
        return x, left


def _unpickled(pickled: bytes, inherited: UUID | None, fingerprint: Array) -> Distribution:
    copy = Distribution(pickle.loads(pickled), inherited)
    if not np.allclose(copy.fingerprint, fingerprint):
        raise InputError(
            f"The distribution {copy} changed when it was pickled or copied; give its class a "
            "__reduce__ that keeps its parameters, or use one of scipy.stats' own."
        )
    return copy
