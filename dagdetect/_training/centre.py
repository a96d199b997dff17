"""Fitting the fusion centre's scores to what it hears and reads."""

import math

import numpy as np

from dagdetect._training.additive import Term, fit_additive
from dagdetect._training.draft import Centre, Run, Style, digits
from dagdetect._training.loss import Loss
from dagdetect._training.rows import Rows
from dagdetect._util.types import Array

#: Before any rows are seen, a message's score, and what a parent tuple adds to the sum of those,
#: have these standard deviations.
_MESSAGE_SIZE, _TUPLE_SIZE = 1.0, 1.0
#: The most cases to which the centre gives a score of their own.
_MOST_CASES = 1024
#: Its own reading then counts as one of so many ranges of equal probability.
_RANGES = 4


def may_be_joint(rows: Rows) -> bool:
    """Whether the centre has several inputs, and so few cases that each can have its own score."""
    centre = rows.topology.fusion
    sizes = [*rows.layout.arrivals[centre], _ranges(rows).max() + 1]
    return sum(size > 1 for size in sizes) > 1 and math.prod(map(int, sizes)) <= _MOST_CASES


def fit_centre(run: Run, loss: Loss, style: Style, steps: int) -> None:
    """Fit the scores of a run's centre, going on from those that it has."""
    rows, centre = run.rows, run.rows.topology.fusion
    arrivals, heard = rows.layout.arrivals[centre], run.heard(centre)
    own = rows.bins[centre].basis(style.more_cuts) if centre in rows.bins else np.zeros((1, 0))
    terms = [Term(rows.bin_of(centre), own)]
    terms += [
        Term(each, _MESSAGE_SIZE * np.eye(n)) for each, n in zip(heard, arrivals, strict=True)
    ]
    if style.joint:
        ranges = _ranges(rows)
        shape = (*arrivals, ranges.max() + 1)
        cases = np.ravel_multi_index([*heard, ranges[rows.bin_of(centre)]], shape)
        terms.append(Term(cases, _TUPLE_SIZE * np.eye(math.prod(shape))))
    start = run.centre.coefficients if style.joint == (run.centre.joint is not None) else None
    (own, *entries), coefficients = fit_additive(terms, loss, rows.width, steps, start)
    table = None
    if style.joint:
        table = entries.pop().reshape(math.prod(arrivals), -1, rows.width)[:, ranges]
        entries = [
            np.c_[scores, digit] for scores, digit in zip(entries, digits(arrivals), strict=True)
        ]
    run.set_centre(Centre(entries, own, table, coefficients))


def _ranges(rows: Rows) -> Array:
    """Return the range that each of the centre's own bins belongs to."""
    if (bins := rows.bins.get(rows.topology.fusion)) is None:
        return np.zeros(1, np.intp)
    if not bins.ordered:
        return np.arange(bins.size)
    middles = np.cumsum(bins.shares) - bins.shares / 2
    return np.r_[np.minimum(_RANGES * middles, _RANGES - 1).astype(np.intp), _RANGES]
