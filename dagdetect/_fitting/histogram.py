"""The default model of a sensor, which assumes no shape for its readings."""

from collections.abc import Sequence

import numpy as np

from dagdetect._sensors import Histogram
from dagdetect._util.types import Array

MAX_BINS = 32
# With this many rows for each distinct reading, the readings are taken to be categories.
_ROWS_PER_CATEGORY = 10


def fit_histogram(samples: Sequence[Array]) -> Histogram:
    """Fit a histogram to ``samples[h]``, the readings under each hypothesis h."""
    edges = _edges(samples)
    counts = [np.bincount(edges.searchsorted(x), minlength=len(edges) + 1) for x in samples]
    return Histogram(edges, smoothed(np.array(counts)))


def smoothed(counts: Array) -> Array:
    """Turn ``counts[h, bin]`` into probabilities that all hypotheses give to the same bins.

    Each hypothesis gets half a reading per bin (Jeffreys' prior), spread as the average of all
    hypotheses. Spread evenly, it would make a bin evidence for a rare hypothesis that was
    never seen there.
    """
    totals = counts.sum(axis=1, keepdims=True)
    average = (counts / totals).mean(axis=0)
    strength = np.count_nonzero(average) / 2
    return np.asarray((counts + strength * average) / (totals + strength))


def _edges(samples: Sequence[Array]) -> Array:
    """Cut between distinct readings, so that no bin is empty and no tie is split."""
    values, which = np.unique(np.concatenate(samples), return_inverse=True)
    # Rice's rule, for the hypothesis with the fewest rows. A multiple of the number of
    # hypotheses puts a cut between any that do not overlap.
    shares = round(min(2 * min(map(len, samples)) ** (1 / 3), MAX_BINS) / len(samples))
    bins = min(max(shares, 1) * len(samples), MAX_BINS)
    if len(values) <= max(bins, min(MAX_BINS, len(which) // _ROWS_PER_CATEGORY)):
        cuts = np.arange(len(values) - 1)
    else:
        # Hypotheses weigh equally, so that a rare one still has bins where it lives.
        weights = np.concatenate([np.full(len(x), 1 / len(x) / len(samples)) for x in samples])
        cuts = _equal_cuts(np.bincount(which, weights), bins, _clearest_cut(samples, values))
    low, high = values[cuts], values[cuts + 1]
    middle = low / 2 + high / 2
    # Between neighbouring floats the middle may round up, into the upper bin's own reading.
    return np.where(middle < high, np.maximum(middle, low), low)


def _clearest_cut(samples: Sequence[Array], values: Array) -> int:
    """Return the index of the value at which the hypotheses' distribution functions differ most.

    A rule can only cut at an edge, and for a good sensor a near miss costs most of its worth.
    """
    below = [np.sort(x).searchsorted(values, side="right") / len(x) for x in samples]
    return int(np.ptp(below, axis=0).argmax())


def _equal_cuts(mass: Array, bins: int, wanted: int) -> Array:
    """Return the indices after which to cut `mass`: `wanted`, around spikes, and evenly."""
    # A spike takes two cuts, and half of all cuts are kept for the readings between spikes.
    heaviest = np.argsort(-mass, kind="stable")[: MAX_BINS // 4]
    spikes = heaviest[mass[heaviest] >= 1 / bins]
    around = np.r_[spikes - 1, spikes, wanted]
    rest = mass.copy()
    rest[spikes] = 0
    parts = max(min(bins - len(spikes), MAX_BINS - len(around)), 1)
    # A reading belongs to the bin that holds the middle of its mass.
    middles = np.cumsum(rest) - rest / 2
    between = middles.searchsorted(rest.sum() * np.arange(1, parts) / parts) - 1
    cuts = np.unique(np.r_[around, between])
    return cuts[(cuts >= 0) & (cuts < len(mass) - 1)]
