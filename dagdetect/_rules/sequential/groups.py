"""Walks between constant thresholds, in groups of like width.

Walks that are followed together all take the window and the steps of the widest. That work grows
with the fourth power of the width, so the narrow ones are better off on their own.
"""

from collections.abc import Callable

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.sequential.discrete import steps_followed
from dagdetect._rules.sequential.grid import MARGIN, kernel
from dagdetect._rules.sequential.walk import Walk
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A walk is narrow if it needs less than this share of the points of the widest in its group.
_NARROW = 0.75
#: The overhead of one more group, in pairs of points at one step of one walk.
_PAIRS_IN_OVERHEAD = 2e6


class Groups:
    """Does what one `Walk` does, for thresholds ``(1, 2, W)`` whose stopping times are wanted."""

    def __init__(self, law: Law, fineness: int, thresholds: Array, groups: list[Array]) -> None:
        self.thresholds, self.groups = thresholds, groups
        self.walks = [Walk(law, fineness, thresholds[..., group]) for group in groups]
        self._places = np.argsort(np.concatenate(groups))

    def totals(self) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        exits, samples, pulls = zip(*(walk.totals() for walk in self.walks), strict=True)

        def gradient(exit_price: Array, sample_price: Array) -> Array:
            parts = zip(pulls, self.groups, strict=True)
            return self._joined([pull(exit_price[..., g], sample_price[:, g]) for pull, g in parts])

        return self._joined(list(exits)), self._joined(list(samples)), gradient

    def times(self, remainder: float) -> tuple[Array, Callable[[Array], Array]]:
        times, pulls = zip(*(walk.times(remainder) for walk in self.walks), strict=True)
        lengths = [own.shape[-1] for own in times]

        def gradient(prices: Array) -> Array:
            parts = zip(pulls, self.groups, lengths, strict=True)
            return self._joined([pull(prices[:, :, g, :steps]) for pull, g, steps in parts])

        return self._joined([resize(own, max(lengths)) for own in times], axis=2), gradient

    def _joined(self, parts: list[Array], axis: int = -1) -> Array:
        return np.concatenate(parts, axis=axis).take(self._places, axis=axis)


def by_width(law: Law, fineness: int, thresholds: Array, remainder: float) -> Walk | Groups:
    """Return the walks between constant thresholds, in as many groups as pay."""
    widths = thresholds[0, 1] - thresholds[0, 0]
    points = widths / kernel(law, fineness).spacing + 2 * MARGIN
    groups, rest = [], np.arange(len(widths))
    while (narrow := points[rest] < _NARROW * points[rest].max()).any():
        steps = steps_followed(law, float(widths[rest].max()), remainder)
        if np.count_nonzero(narrow) * points[rest].max() ** 2 * steps < _PAIRS_IN_OVERHEAD:
            break
        groups.append(rest[~narrow])
        rest = rest[narrow]
    if not groups:
        return Walk(law, fineness, thresholds)
    return Groups(law, fineness, thresholds, [*groups, rest])
