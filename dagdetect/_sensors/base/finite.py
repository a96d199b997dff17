"""What the sensors with finitely many outcomes share."""

import reprlib
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._sensors.base.discrete import Discrete, is_count
from dagdetect._sensors.base.parameters import Pick, pick_distinct
from dagdetect._util.types import Array
from dagdetect._util.values import numbers

#: A row of probabilities may miss 1 by this much, as one printed to seven digits does.
ROW_SLACK = 1e-6


class Finite(Discrete):
    """A sensor whose outcomes are numbered from 0, with one row of `_pmfs` per hypothesis."""

    _pmfs: Array

    def _set(self, rows: Any, **parameters: Any) -> None:
        table = np.array(rows)
        table /= table.sum(1, keepdims=True)
        self.__dict__.update(parameters, hypotheses=len(table), _pmfs=table)

    @cached_property
    def _logs(self) -> Array:
        """The log pmfs, and a last column for readings that are no outcome."""
        with np.errstate(divide="ignore"):
            return np.log(np.c_[self._pmfs, np.zeros(self.hypotheses)])

    def _outcomes(self) -> tuple[Array, Array]:
        return np.arange(self._pmfs.shape[1], dtype=float), self._pmfs

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.asarray(rng.choice(self._pmfs.shape[1], shape, p=self._pmfs[h]))

    def _log_likelihoods(self, x: Array) -> Array:
        known = is_count(x) & (x < self._pmfs.shape[1])
        return self._logs[:, np.where(known, x, -1).astype(np.intp)]


def pmf_rows(value: Any) -> tuple[tuple[float, ...], ...]:
    """Read one probability mass function for each of at least two hypotheses."""
    pmfs = numbers("pmfs", value, ndim=2)
    if len(pmfs) < 2:
        raise InputError(f"pmfs is {reprlib.repr(value)}; give a row per hypothesis, at least two.")
    for h, row in enumerate(pmfs):
        if row.min() < 0 or row.max() > 1:
            culprit = row.min() if row.min() < 0 else row.max()
            raise InputError(f"Row {h} of pmfs holds {culprit:g}; give probabilities from 0 to 1.")
        if abs(row.sum() - 1) > ROW_SLACK:
            raise InputError(f"Row {h} of pmfs adds up to {row.sum():.9g}; make it add up to 1.")
    return tuple(map(tuple, pmfs.tolist()))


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


def example_pmfs(pick: Pick, outcomes: int, hypotheses: int) -> list[Any]:
    """Pick a different pmf for each hypothesis. Zeros are common, as they make L infinite."""
    weights = filter(any, product((1, 2, 4, 9, 0), repeat=outcomes))
    pmfs = dict.fromkeys(tuple(weight / sum(row) for weight in row) for row in weights)
    return pick_distinct(pick, list(pmfs), hypotheses)
