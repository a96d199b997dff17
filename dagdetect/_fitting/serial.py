"""Finding rows that resemble their neighbours even when the hypothesis is known.

The measure is the autocorrelation of each column's ranks within a label, which heavy tails do not
disturb.
"""

from collections.abc import Mapping

import numpy as np

from dagdetect._fitting.dependence import FALSE_REPORT
from dagdetect._util.types import Array, Node

#: A weaker autocorrelation is not reported, however many rows confirm it.
LEAST_CORRELATION = 0.1
#: Rows count as independent at the lag at which the autocorrelation has fallen to this.
NEGLIGIBLE_CORRELATION = 0.05
#: The lags that are tested. The second finds two sources whose rows take turns.
_LAGS = (1, 2)
#: Ranks among fewer readings are correlated just because they are all different.
_LEAST_READINGS = 20
#: Of a longer table, so many stretches of so many rows are examined, from its start to its end.
_STRETCHES, _STRETCH_ROWS = 3, 16_000
#: Centred ranks lie within 1/2 of 0, so no product of two is larger than this.
_LARGEST_PRODUCT = 0.25


def serial_spacing(readings: Mapping[Node, Array], labels: Array) -> int:
    """Return how many rows apart readings are about independent given the label; 1 if all are.

    A missing reading is NaN. Independent rows give more than 1 with a chance below `FALSE_REPORT`.
    """
    rows = _examined(len(labels))
    _, labels, sizes = np.unique(np.asarray(labels)[rows], return_inverse=True, return_counts=True)
    groups = [np.flatnonzero(labels == h) for h in np.flatnonzero(sizes >= _LEAST_READINGS)]
    if not groups or not readings:
        return 1
    level = FALSE_REPORT / (len(readings) * len(groups) * len(_LAGS))
    return max(_spacing(np.asarray(x)[rows], groups, level) for x in readings.values())


def serial_warning(spacing: int, consequence: str) -> str:
    """Say that rows are serially correlated. `consequence` follows "so" in the sentence."""
    return (
        f"Rows are serially correlated given the label, so {consequence}. They are about "
        f"independent at a spacing of {spacing:,} rows."
    )


def _examined(rows: int) -> Array:
    if rows <= _STRETCHES * _STRETCH_ROWS:
        return np.arange(rows)
    starts = np.linspace(0, rows - _STRETCH_ROWS, _STRETCHES).astype(int)
    return (starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()


def _spacing(x: Array, groups: list[Array], level: float) -> int:
    """Return the spacing for one column. Each group is the rows of one label."""
    ranks, spreads = _centred_ranks(x, groups)
    spacing = 1
    for rows in groups:
        for lag in _LAGS:
            first = rows[rows < len(x) - lag]
            total = ranks[first] @ ranks[first + lag]
            greatest = spreads[first] @ spreads[first + lag]
            variance = ranks[first] ** 2 @ spreads[first + lag] ** 2
            if abs(total) > LEAST_CORRELATION * greatest and _chance(abs(total), variance) < level:
                correlations = _lagged_products(ranks, rows) / greatest
                spacing = max(spacing, _first_negligible(correlations, lag))
                break
    return spacing


def _centred_ranks(x: Array, groups: list[Array]) -> tuple[Array, Array]:
    """Return each reading's rank within its label, and the deviation of such ranks; 0 in a gap."""
    ranks, spreads = np.zeros(len(x)), np.zeros(len(x))
    for group in groups:
        rows = group[~np.isnan(x[group])]
        if len(rows) >= _LEAST_READINGS:
            _, which, ties = np.unique(x[rows], return_inverse=True, return_counts=True)
            ranks[rows] = ((ties.cumsum() - ties / 2) / len(rows) - 0.5)[which]
            spreads[rows] = ranks[rows].std()
    return ranks, spreads


def _chance(total: float, variance: float) -> float:
    """Bound the chance that independent rows give so large a sum of products.

    This is the inequality in Freedman, "On tail probabilities for martingales". The usual normal
    approximation would take two rare alarms in a row for proof.
    """
    size, spread = total / _LARGEST_PRODUCT, variance / _LARGEST_PRODUCT**2
    return float(2 * np.exp(size - (size + spread) * np.log1p(size / spread)))


def _lagged_products(ranks: Array, rows: Array) -> Array:
    """Return the sum over `rows` of ``ranks[row] * ranks[row + lag]``, for every lag from 0."""
    from scipy.fft import irfft, next_fast_len, rfft

    own = np.zeros(len(ranks))
    own[rows] = ranks[rows]
    size = next_fast_len(2 * len(ranks), real=True)
    return np.asarray(irfft(rfft(own, size).conj() * rfft(ranks, size), size)[: len(ranks)])


def _first_negligible(correlations: Array, after: int) -> int:
    """Return the first lag with no correlation to speak of, nor at its double, as in a cycle."""
    lags = np.arange(after + 1, len(correlations) + 1)
    sizes = np.pad(abs(correlations), (0, len(correlations) + 1))
    negligible = (sizes[lags] <= NEGLIGIBLE_CORRELATION) & (sizes[2 * lags] <= LEAST_CORRELATION)
    return int(lags[negligible.argmax()])
