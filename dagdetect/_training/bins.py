"""The places at which a rule may cut a sensor's readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from dagdetect._util.types import Array

#: The quantiles of each hypothesis that are offered as cuts lie at these normal scores: every 4 %
#: in the middle, and closer in the tails, where a low false alarm needs them.
_QUANTILES = ndtr(np.linspace(-3.8, 3.8, 77))
#: With many hypotheses the cuts are thinned to this many.
_MOST_CUTS = 160

#: A smooth function of a reading is a straight line in its normal score, plus bumps at these.
_BUMPS, _BUMP_WIDTH = np.linspace(-2.1, 2.1, 7), 0.55
#: Before any rows are seen, the line's slope, a bump, and a category's own value have these
#: standard deviations, in log odds.
_SLOPE_SIZE, _BUMP_SIZE, _CATEGORY_SIZE = 1.0, 0.5, 1.0
#: Readings are blurred by this many normal scores over the cube root of the number of rows, which
#: is the rate at which the error in the best cut falls.
_BLUR = 2.0


@dataclass(frozen=True)
class Bins:
    """Bin k holds ``cuts[k - 1] < x <= cuts[k]``. A last bin holds the missing readings."""

    cuts: Array
    #: The share of the readings in each bin but the last, with the hypotheses weighing equally.
    shares: Array
    #: False for categories, whose numbers mean nothing.
    ordered: bool = True

    @classmethod
    def of(cls, readings: Array, labels: Array, categories: Sequence[str] | None = None) -> "Bins":
        present = ~np.isnan(readings)
        readings, labels = readings[present], labels[present]
        cuts = np.arange(len(categories) - 1) + 0.5 if categories else _cuts(readings, labels)
        weights = 1 / np.bincount(labels)[labels]
        shares = np.bincount(cuts.searchsorted(readings), weights, len(cuts) + 1)
        return cls(cuts, shares / (shares.sum() or 1), ordered=not categories)

    @property
    def size(self) -> int:
        return len(self.cuts) + 2

    def codes(self, readings: Array) -> Array:
        codes = np.where(np.isnan(readings), self.size - 1, self.cuts.searchsorted(readings))
        return codes.astype(np.min_scalar_type(self.size))

    @cached_property
    def normal_scores(self) -> Array:
        """The rank of each bin's middle, as a standard normal reading; 0 if missing."""
        middles = np.cumsum(self.shares) - self.shares / 2
        return np.r_[ndtri(middles.clip(_QUANTILES[0], _QUANTILES[-1])), 0]

    def basis(self, flexible: bool = True) -> Array:
        """Return functions ``(bins, K)`` of the bin, each as large as it is likely to matter.

        Unless they are `flexible`, any sum of them rises or falls with the reading.
        """
        if not self.ordered:
            return _CATEGORY_SIZE * np.eye(self.size)
        scores = self.normal_scores[:-1, None]
        bumps = np.exp(-(((scores - _BUMPS) / _BUMP_WIDTH) ** 2) / 2)
        basis = np.zeros((self.size, len(_BUMPS) + 2))
        basis[:-1, :-1] = np.c_[_SLOPE_SIZE * scores, _BUMP_SIZE * flexible * bumps]
        basis[-1, -1] = _CATEGORY_SIZE
        return basis

    def blur(self, rows: int) -> Array:
        """Return the share of each ordered bin (column) that a small error moves to each (row).

        The best of many cuts on few rows is mostly luck. On blurred readings it is steadier.
        """
        scores, width = self.normal_scores[:-1], _BLUR * rows ** (-1 / 3)
        spread = np.exp(-(((scores[:, None] - scores) / width) ** 2) / 2) * self.shares[:, None]
        return spread / (spread.sum(axis=0) + 1e-300)


def _cuts(readings: Array, labels: Array) -> Array:
    """Cut just above quantiles of each hypothesis, and just below each one's least reading."""
    values = np.unique(readings)
    places = [np.zeros(0, int)]
    for hypothesis in np.unique(labels):
        own = readings[labels == hypothesis]
        above = values.searchsorted(np.quantile(own, _QUANTILES, method="inverted_cdf"))
        places += [above, values.searchsorted([own.min(), own.max()]) - [1, 0]]
    found = np.arange(len(values)) if len(values) <= _MOST_CUTS else np.unique(np.hstack(places))
    found = found[(found >= 0) & (found < len(values) - 1)]
    if len(found) > _MOST_CUTS:
        found = found[np.linspace(0, len(found) - 1, _MOST_CUTS).round().astype(int)]
    return _round_between(values[found], values[found + 1])


def _round_between(low: Array, high: Array) -> Array:
    """Return numbers with few digits from the middle half of each gap between readings."""
    middle, room = low / 2 + high / 2, (high / 2 - low / 2) / 2
    # Between neighbouring floats the middle may round up, onto the upper reading itself.
    cuts = np.where(middle < high, middle, low)
    digits = -np.floor(np.log10(np.maximum(2 * room, 1e-300)))
    rounded = np.array([round(x, int(n)) for x, n in zip(cuts.tolist(), digits, strict=True)])
    return np.where((low <= rounded) & (rounded < high), rounded, cuts) + 0.0
