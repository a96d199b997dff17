"""Columns that tell the label for a reason that will not last."""

import re

import numpy as np

from dagdetect._io.tables import Table
from dagdetect._training.rows import Rows
from dagdetect._util.types import Array, Node

#: What pandas, polars and R call an index or a row number that they write as a column.
_INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)*|level_0|row_nr|\.\.\.1")
#: Nanoseconds since 1970 are below this.
_LARGEST_INDEX = 1e20
#: In fewer rows, a column may count the rows by chance.
_FEWEST_COUNTED = 20
#: So many of a counter's or a clock's steps are within half of the usual one. The rest are where it
#: skips rows or starts again.
_EVEN_STEPS = 0.9
#: A clock that is coarser than the rows still advances evenly over so many of them.
_COARSE_CLOCK = 10
#: So many of the steps of a serial number go the same way.
_ONE_WAY = 0.999
#: Whole numbers that never repeat are serial numbers if chance would give this many repeats.
_REPEATS_EXPECTED = 8
#: A column gives the label away if it errs on at most this share of the rows of each hypothesis.
_FEW_ERRORS = 0.002
#: With fewer rows than this for each of its values, a column could do that by chance.
_ROWS_PER_VALUE = 20


def is_index(data: Table, name: str) -> bool:
    """Whether a column only numbers the rows, which in a table sorted by label tells the label."""
    if name in data.index_names or _INDEX_NAME.fullmatch(name):
        return True
    if not data.is_numeric(name):
        return False
    values = data.numbers(name, missing=True)
    values = values[np.abs(values) < _LARGEST_INDEX]
    is_whole = bool(len(values)) and not (values % 1).any()
    if is_whole and name == "index":
        return True
    if _advances_evenly(values, 1) or _advances_evenly(values, _COARSE_CLOCK):
        return True
    if not is_whole or len(values) < _FEWEST_COUNTED:
        return False
    steps, gaps = np.diff(values), np.diff(np.sort(values))
    if max((steps > 0).mean(), (steps < 0).mean()) > _ONE_WAY:
        return True
    # Shuffled or sampled row numbers crowd their range, but never meet. Among as crowded readings,
    # at least a third of 1 / gap of the rows would repeat another.
    return bool(gaps.all() and len(values) / np.median(gaps) / 3 > _REPEATS_EXPECTED)


def _advances_evenly(values: Array, rows: int) -> bool:
    if len(values) < _FEWEST_COUNTED * rows:
        return False
    steps = values[rows:] - values[:-rows]
    usual = np.median(steps)
    return bool((abs(steps - usual) < abs(usual) / 2).mean() > _EVEN_STEPS)


def giveaways(rows: Rows) -> list[Node]:
    """Return the nodes whose reading alone tells the hypothesis of almost every row."""
    return [node for node, codes in rows.codes.items() if _tells_label(codes, rows.labels)]


def _tells_label(codes: Array, labels: Array) -> bool:
    counts = np.array(
        [np.bincount(codes[labels == h], None, codes.max() + 1) for h in np.unique(labels)]
    )
    shares = counts[:, counts.any(axis=0)] / counts.sum(axis=1, keepdims=True)
    guesses = shares.argmax(axis=0)
    right = np.bincount(guesses, shares.max(axis=0), len(shares))
    # Each hypothesis has a range of readings, which the missing ones or a second tail may split.
    ranges = 1 + np.count_nonzero(np.diff(guesses))
    is_simple = ranges <= len(shares) + 1 or len(guesses) * _ROWS_PER_VALUE <= len(labels)
    return bool(is_simple and len(labels) >= _FEWEST_COUNTED and right.min() >= 1 - _FEW_ERRORS)
