"""Which rows tune the rules, which set a limited error, and which only measure.

Each part is made of runs of neighbouring rows of one hypothesis. Neighbours in a time series are
alike, so a part made of single rows would have twins in the others, and would flatter the rules.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Limit
from dagdetect._training.operating_point import Allowance, fewest_rows
from dagdetect._util.text import plural
from dagdetect._util.types import Array

#: Each part has so many runs, spread over the table, so that all parts see any drift.
_RUNS = 10
#: The share of each hypothesis's rows that only measure.
_HELD_OUT = 0.2
#: The share of the limited hypothesis's rows that set its error: usually, and if it needs them.
_FOR_LIMIT, _MOST_FOR_LIMIT = 0.35, 0.55
#: Each hypothesis needs a row to measure on, and one in each fold.
_FEWEST_ROWS = 5
#: A few cuts gain nothing from more rows of a hypothesis than this, or more readings in all.
#: Further rows make the measurements and the guarantee tighter instead.
_MOST_TUNING_ROWS, _MOST_TUNING_READINGS = 50_000, 10_000_000
#: Refinements are judged on one of so many folds, and on more until about this many rows are used.
_FOLDS, _ROWS_TO_JUDGE = 4, 1000


class Split(NamedTuple):
    """The numbers of the rows in each part."""

    tuning: Array
    limiting: Array
    held_out: Array
    allowance: Allowance | None


def split(
    labels: Array,
    sensors: int,
    limit: Limit | None,
    confidence: float | None,
    rng: np.random.Generator,
) -> Split:
    counts = np.bincount(labels, minlength=2).tolist()
    most = min(_MOST_TUNING_ROWS, _MOST_TUNING_READINGS // (sensors * len(counts)))
    part, allowance = np.zeros(len(labels), int), None
    for hypothesis, count in enumerate(counts):
        if count < _FEWEST_ROWS:
            raise InputError(
                f"The table has {plural(count, 'row')} of H{hypothesis}, and training needs at "
                f"least {_FEWEST_ROWS} of each hypothesis. Check the labels, or give more rows."
            )
        held_out, limiting = round(_HELD_OUT * count), 0
        if limit is not None and hypothesis == limit.hypothesis:
            allowance = _allowance(count, count - held_out - most, limit, confidence)
            limiting = allowance.rows
        tuning = min(count - held_out - limiting, most)
        sizes = tuning, limiting, count - tuning - limiting
        part[labels == hypothesis] = np.roll(_in_runs(sizes), rng.integers(count))
    tuning_rows, limiting_rows, held_out_rows = (np.flatnonzero(part == k) for k in range(3))
    return Split(tuning_rows, limiting_rows, held_out_rows, allowance)


def folds(labels: Array) -> list[Array]:
    """Mark the rows that judge, for each fold that is used."""
    fold = np.zeros(len(labels), int)
    for hypothesis, count in enumerate(np.bincount(labels).tolist()):
        # The first folds get the odd rows, so that they lack no hypothesis.
        fold[labels == hypothesis] = _in_runs([(count + k) // _FOLDS for k in range(_FOLDS)][::-1])
    used = min(math.ceil(_ROWS_TO_JUDGE * _FOLDS / len(labels)), _FOLDS, np.bincount(labels).min())
    return [fold == k for k in range(used)]


def _in_runs(sizes: "list[int] | tuple[int, ...]") -> Array:
    """Return ``sizes[k]`` times the number k, taking turns in runs."""
    ends = np.outer(np.arange(_RUNS + 1), sizes) // _RUNS
    return np.tile(np.arange(len(sizes)), _RUNS).repeat(np.diff(ends, axis=0).ravel())


def _allowance(count: int, spare: int, limit: Limit, confidence: float | None) -> Allowance:
    needed, most = fewest_rows(limit.most, confidence), math.floor(_MOST_FOR_LIMIT * count)
    if needed > most and confidence is not None:
        raise InputError(
            f"A {limit.name} of at most {limit.most:g} with confidence {confidence:g} needs at "
            f"least {math.ceil(needed / _MOST_FOR_LIMIT):,} rows of H{limit.hypothesis}, and the "
            f"table has {count:,}. Of those, {needed:,} set the threshold, and the rest tune and "
            "measure. Give more rows, loosen the limit, lower the confidence, or set "
            "confidence=None (--confidence none) to aim at the limit on average."
        )
    rows = max(round(_FOR_LIMIT * count), min(needed, most), spare)
    return Allowance.within(rows, limit.most, confidence)
