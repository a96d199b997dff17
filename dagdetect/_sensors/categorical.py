"""The categorical sensor."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from dagdetect._sensors.base import Pick, Settings
from dagdetect._sensors.base.discrete import is_count
from dagdetect._sensors.base.finite import Finite, example_pmfs, pmf_rows, smoothed
from dagdetect._util.public import public
from dagdetect._util.types import Array

#: A column with higher numbers than this holds counts or identifiers, not categories.
MOST_CATEGORIES = 1000


@public
class Categorical(Finite):
    """A reading that is one of the categories 0, 1, 2, ...

    Parameters
    ----------
    pmfs : sequence of sequences of float
        ``pmfs[h][x]`` is the probability of the reading x under hypothesis h. Rows add up to 1.

    Examples
    --------
    >>> Categorical([[0.8, 0.1, 0.1], [0.3, 0.1, 0.6]]).log_ratio([0, 1, 2]).round(3).tolist()
    [-0.981, 0.0, 1.792]
    """

    pmfs: tuple[tuple[float, ...], ...]
    _parameters = ("pmfs",)
    _allowed = "the number, from 0, of a column of pmfs that is not all 0"
    _accepted = f"a whole number from 0 to {MOST_CATEGORIES - 1}"

    def __init__(self, pmfs: Any) -> None:
        rows = pmf_rows(pmfs)
        self._set(rows, pmfs=rows)

    @classmethod
    def _accepts(cls, x: Array) -> Array:
        return is_count(x) & (x < MOST_CATEGORIES)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        size = max(int(max(x.max() for x in samples)) + 1, 2)
        counts = np.array([np.bincount(x.astype(int), minlength=size) for x in samples])
        # A category that no row shows stays possible, and is evidence for nothing.
        unseen = ~counts.any(axis=0)
        each = 0.5 / (counts.sum() + size / 2)
        return cls(smoothed(counts) * (1 - each * unseen.sum()) + each * unseen)

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        return cls(example_pmfs(pick, 3, hypotheses))
