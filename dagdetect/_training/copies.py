"""Recognising rows that were copied, as by oversampling or by joining files that overlap.

A held-out row whose copy has tuned the rules flatters them. Coarse readings also repeat, by chance,
and that is harmless. But then many other rows agree in all their readings except one, and copying
makes no such near twins.
"""

from collections.abc import Collection

import numpy as np

from dagdetect._util.types import Array

#: So many different rows must repeat, and this share of them. One row that is very common, such as
#: all zeros, is a state of the sensors.
_FEWEST_REPEATED, _LEAST_SHARE = 10, 0.02
#: The rows that repeat must be this many times those with a near twin.
_OVER_NEAR_TWINS = 2


def copied_rows(readings: Collection[Array], labels: Array) -> int:
    """Return how many rows repeat an earlier one, or 0 if chance could explain them."""
    # A row's key is the sum of its cells' keys, so leaving a column out is a subtraction.
    keys = _cell_keys(labels, len(readings))
    for number, column in enumerate(readings):
        keys += _cell_keys(column, number)
        if np.count_nonzero(np.diff(np.sort(keys)) == 0) < _FEWEST_REPEATED:
            return 0
    different, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    repeated = np.count_nonzero(counts > 1)
    if repeated < max(_FEWEST_REPEATED, _LEAST_SHARE * len(different)):
        return 0
    for number, column in enumerate(readings):
        _, twins = np.unique(different - _cell_keys(column, number)[firsts], return_counts=True)
        if repeated < _OVER_NEAR_TWINS * twins[twins > 1].sum():
            return 0
    return len(labels) - len(different)


def _cell_keys(column: Array, seed: int) -> Array:
    """Give each value of a column a random 64-bit number. Missing readings share one."""
    values, codes = np.unique(column, return_inverse=True)
    return np.random.default_rng(seed).integers(2**64, size=len(values), dtype=np.uint64)[codes]
