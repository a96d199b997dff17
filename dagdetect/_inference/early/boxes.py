"""The part of an early node's states and points that holds its mass during a stretch of steps."""

from typing import NamedTuple

import numpy as np

from dagdetect._util.types import Array


class Box(NamedTuple):
    #: In ascending order.
    states: Array
    points: slice
    #: While messages can come, the states are all those in these parts of the axes.
    parts: tuple[slice, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.states), self.points.stop - self.points.start

    def filled(self, array: Array, old: "Box", elsewhere: Array | float) -> Array:
        """Return the entries ``(H, B, S, G)`` of an `old` box that lie in this one."""
        if self.points == old.points and np.array_equal(self.states, old.states):
            return array
        moved = np.zeros((*array.shape[:2], *self.shape)) + elsewhere
        _, into, out_of = np.intersect1d(self.states, old.states, True, return_indices=True)
        first = max(self.points.start, old.points.start)
        last = max(min(self.points.stop, old.points.stop), first)
        new_points, old_points = (
            slice(first - box.points.start, last - box.points.start) for box in (self, old)
        )
        moved[:, :, into, new_points] = array[:, :, out_of, old_points]
        return moved

    def occupied(self, mass: Array, negligible: float) -> "Box":
        """Leave out states and points whose `mass`, ``(S, G)``, is `negligible` all together."""
        by_state, by_point = mass.sum(axis=1), mass.sum(axis=0)
        order = np.argsort(by_state)
        dropped = min(np.count_nonzero(by_state[order].cumsum() <= negligible), len(order) - 1)
        below = min(np.count_nonzero(by_point.cumsum() <= negligible), by_point.argmax())
        above = np.count_nonzero(by_point[::-1].cumsum() <= negligible)
        first = self.points.start + int(below)
        points = slice(first, max(self.points.stop - int(above), first + 1))
        return Box(np.sort(self.states[order[dropped:]]), points)
