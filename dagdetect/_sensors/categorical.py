"""The categorical sensor."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from dagdetect._sensors.base import Pick, Settings
from dagdetect._sensors.base.discrete import is_count
from dagdetect._sensors.base.finite import Finite, example_pmfs, pmf_rows, smoothed
from dagdetect._sensors.base.named import Named
from dagdetect._util.categories import read_categories
from dagdetect._util.public import public
from dagdetect._util.types import Array

#: A column with higher numbers than this holds counts or identifiers, not categories.
MOST_CATEGORIES = 1000


@public
class Categorical(Named, Finite):
    """A reading that is one of the categories 0, 1, 2, ...

    Parameters
    ----------
    pmfs : sequence of sequences of float
        ``pmfs[h][x]`` is the probability of the reading x under hypothesis h. Rows add up to 1.
    categories : sequence of str, optional
        A name for each category. A reading may then be the name or the number, and rules are
        printed with the names.

    Examples
    --------
    >>> Categorical([[0.8, 0.1, 0.1], [0.3, 0.1, 0.6]]).log_ratio([0, 1, 2]).round(3).tolist()
    [-0.981, 0.0, 1.792]
    >>> colour = Categorical([[0.8, 0.2], [0.4, 0.6]], categories=["red", "blue"])
    >>> colour.log_ratio(["blue", "red"]).round(3).tolist()
    [1.099, -0.693]
    """

    pmfs: tuple[tuple[float, ...], ...]
    _parameters = ("pmfs",)
    _allowed = "the number, from 0, of a column of pmfs that is not all 0"
    _accepted = f"a whole number from 0 to {MOST_CATEGORIES - 1}"

    def __init__(self, pmfs: Any, categories: Any = None) -> None:
        rows = pmf_rows(pmfs)
        names = None if categories is None else read_categories(categories, len(rows[0]))
        self._set(rows, pmfs=rows, _categories=names)

    @classmethod
    def _accepts(cls, x: Array) -> Array:
        return is_count(x) & (x < MOST_CATEGORIES)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        names = settings.get("categories")
        size = len(names) if names else max(int(max(x.max() for x in samples)) + 1, 2)
        counts = np.array([np.bincount(x.astype(int), minlength=size) for x in samples])
        # A category that no row shows stays possible, and is evidence for nothing.
        unseen = ~counts.any(axis=0)
        each = 0.5 / (counts.sum() + size / 2)
        return cls(smoothed(counts) * (1 - each * unseen.sum()) + each * unseen, names)

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        return cls(example_pmfs(pick, 3, hypotheses))
