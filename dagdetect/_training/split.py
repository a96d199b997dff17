"""Which rows tune the rules, which set a limited error, and which only measure.

Each part is made of whole groups if the user names them, and otherwise of blocks of neighbouring
rows of one hypothesis. Neighbours in a time series are alike, so a part made of single rows would
have twins in the others, and would flatter the rules.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Limit
from dagdetect._training.guarantee import Allowance, fewest_rows
from dagdetect._training.rows import Rows
from dagdetect._util.text import plural
from dagdetect._util.types import Array

#: Each part has so many blocks, spread over the table, so that all parts see any drift.
BLOCKS = 10
#: The share of each hypothesis's rows that only measure.
_HELD_OUT = 0.2
#: The share of the limited hypothesis's rows that set its error: usually, and if it needs them.
_FOR_LIMIT, _MOST_FOR_LIMIT = 0.35, 0.55
#: It needs them until a design at the limit makes so many errors; fewer leave most of it unused.
_ERRORS_AT_LIMIT = 10
#: Each hypothesis needs a row to measure on, and one in each fold.
_FEWEST_ROWS = 5
#: A few cuts gain nothing from more rows of a hypothesis than this, or more readings in all.
#: Further rows make the measurements and the guarantee tighter instead.
_MOST_TUNING_ROWS, _MOST_TUNING_READINGS = 50_000, 10_000_000
#: Refinements are judged on one of so many folds, and on more until about this many rows are used.
_FOLDS, _ROWS_TO_JUDGE = 4, 1000
#: So many random ways to deal out the groups are tried, and the most even is kept.
_DEALS = 200

_TUNING, _LIMITING, _MEASURING = range(3)


class Split(NamedTuple):
    """The numbers of the rows in each part."""

    tuning: Array
    limiting: Array
    held_out: Array


def split(
    labels: Array,
    groups: Array | None,
    sensors: int,
    limit: Limit | None,
    confidence: float | None,
    alike: bool,
    rng: np.random.Generator,
) -> Split:
    """Split the rows. Where neighbours are `alike`, every seed gives the same blocks.

    Such a table holds few independent events, so a seed would only pick among lucky and unlucky
    ways to share them out.
    """
    sizes = _sizes(labels, sensors, limit, confidence)
    if groups is None:
        part = np.zeros(len(labels), int)
        for hypothesis, own in enumerate(sizes):
            start = 0 if alike else rng.integers(own.sum())
            part[labels == hypothesis] = np.roll(_in_blocks(own, BLOCKS), start)
    else:
        part = _in_groups(labels, groups, sizes, rng)
        # Only the limited hypothesis has a use for that part.
        part[(part == _LIMITING) & (sizes[labels, _LIMITING] == 0)] = _TUNING
        _check_groups(labels, groups, part)
    return Split(*(np.flatnonzero(part == k) for k in (_TUNING, _LIMITING, _MEASURING)))


def folds(rows: Rows, alike: bool) -> list[Array]:
    """Mark the rows that judge, for each fold that is used.

    If neighbouring rows are `alike`, each fold is one long stretch, so that what works only close
    to the rows that it was fitted to is found out.
    """
    labels, groups, counts = rows.labels, rows.groups, np.bincount(rows.labels)
    # The first folds get the odd rows, so that they lack no hypothesis.
    sizes = (counts[:, None] + np.arange(_FOLDS)[::-1]) // _FOLDS
    if groups is not None:
        fold = _in_groups(labels, groups, sizes, np.random.default_rng(0))
        marks = [fold == k for k in np.unique(fold)]
        if usable := [own for own in marks if len(np.unique(labels[~own])) == len(counts)]:
            return usable
    fold = np.zeros(len(labels), int)
    for hypothesis, own in enumerate(sizes):
        fold[labels == hypothesis] = _in_blocks(own, 1 if alike else BLOCKS)
    needed = _FOLDS if alike else math.ceil(_ROWS_TO_JUDGE * _FOLDS / len(labels))
    return [fold == k for k in range(min(needed, _FOLDS, counts.min()))]


def _sizes(labels: Array, sensors: int, limit: Limit | None, confidence: float | None) -> Array:
    """Return how many rows of each hypothesis each part should have."""
    counts = np.bincount(labels, minlength=2).tolist()
    most = min(_MOST_TUNING_ROWS, _MOST_TUNING_READINGS // (sensors * len(counts)))
    sizes = []
    for hypothesis, count in enumerate(counts):
        if count < _FEWEST_ROWS:
            raise InputError(
                f"The table has {plural(count, 'row')} of H{hypothesis}, and training needs at "
                f"least {_FEWEST_ROWS} of each hypothesis. Check the labels, or give more rows."
            )
        held_out, limiting = round(_HELD_OUT * count), 0
        if limit is not None and hypothesis == limit.hypothesis:
            limiting = _limiting_rows(count, count - held_out - most, limit, confidence)
        tuning = min(count - held_out - limiting, most)
        sizes.append((tuning, limiting, count - tuning - limiting))
    return np.array(sizes)


def _limiting_rows(count: int, spare: int, limit: Limit, confidence: float | None) -> int:
    needed, most = fewest_rows(limit.most, confidence), math.floor(_MOST_FOR_LIMIT * count)
    if needed > most and confidence is not None:
        raise InputError(
            f"A {limit.name} of at most {limit.most:g} with confidence {confidence:g} needs at "
            f"least {math.ceil(needed / _MOST_FOR_LIMIT):,} rows of H{limit.hypothesis}, and the "
            f"table has {count:,}. Of those, {needed:,} set the threshold, and the rest tune and "
            "measure. Give more rows, loosen the limit, lower the confidence, or set "
            "confidence=None (--confidence none) to aim at the limit on average."
        )
    wanted = max(needed, math.ceil(_ERRORS_AT_LIMIT / limit.most))
    rows = max(round(_FOR_LIMIT * count), min(wanted, most), spare)
    return Allowance.within(rows, limit.most, confidence).rows


def _in_blocks(sizes: Array, blocks: int) -> Array:
    """Return ``sizes[k]`` times the number k, taking turns in blocks."""
    ends = np.outer(np.arange(blocks + 1), sizes) // blocks
    return np.tile(np.arange(len(sizes)), blocks).repeat(np.diff(ends, axis=0).ravel())


def _in_groups(labels: Array, groups: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """Return each row's part, keeping groups whole and near the `sizes` ``(hypotheses, parts)``."""
    counts = np.zeros((groups.max() + 1, len(sizes)))
    np.add.at(counts, (groups, labels), 1)
    wanted = sizes / sizes.sum(axis=1, keepdims=True)
    shares = counts / counts.sum(axis=0)
    # Groups are dealt out among those that are richest in the same hypothesis.
    kinds = shares.argmax(axis=1)

    def deal() -> Array:
        part = np.zeros(len(counts), int)
        for kind in np.unique(kinds):
            own = rng.permutation(np.flatnonzero(kinds == kind))
            mixed = (counts[own] > 0).any(axis=0)
            ends = wanted[mixed].max(axis=0).cumsum()
            places = (np.arange(len(own)) + rng.random()) / len(own) * ends[-1]
            part[own] = ends.searchsorted(places, "right")
        return part

    def unevenness(part: Array) -> tuple[int, float]:
        got = np.array([np.bincount(part, own, wanted.shape[1]) for own in shares.T])
        empty = (got == 0) & (wanted > 0)
        # To lack a hypothesis in the first or the last part is worst.
        return int(empty.sum() + 2 * empty[:, [0, -1]].sum()), float(((got - wanted) ** 2).sum())

    return np.asarray(min((deal() for _ in range(_DEALS)), key=unevenness)[groups])


def _check_groups(labels: Array, groups: Array, part: Array) -> None:
    for hypothesis in np.unique(labels):
        own = labels == hypothesis
        if not np.isin([_TUNING, _MEASURING], part[own]).all():
            raise InputError(
                f"The rows of H{hypothesis} lie in {plural(len(np.unique(groups[own])), 'group')}, "
                "which is too few both to tune on and to hold out. Give more groups or smaller "
                "ones, such as hours for days, or leave out `groups` (--groups)."
            )
