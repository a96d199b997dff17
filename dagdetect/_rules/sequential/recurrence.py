"""A linear recurrence with a constant matrix, taken in blocks of steps.

One step at a time, a long test spends its time on NumPy's overhead. With a power of the matrix,
each call takes a whole block of steps. The leading axes are a batch, each with its own matrix.
"""

import numpy as np

from dagdetect._rules.model import MOST_STEPS, too_long
from dagdetect._util.types import Array

#: The steps in a block; a power of 2.
BLOCK = 16


class Recurrence:
    """The masses ``start @ matrix^n``, until no more than `remainder` is left of any."""

    def __init__(self, start: Array, matrix: Array, remainder: float) -> None:
        self.matrix, self.power, block = matrix, matrix, start[..., None, :]
        while block.shape[-2] < BLOCK:
            block = np.concatenate([block, block @ self.power], axis=-2)
            self.power = self.power @ self.power
        blocks = [block]
        while np.abs(block[..., -1, :].sum(axis=-1)).max() > remainder:
            if len(blocks) * BLOCK > MOST_STEPS:
                raise too_long()
            blocks.append(block := block @ self.power)
        #: ``(..., steps, points)``.
        self.masses = np.concatenate(blocks, axis=-2)

    def values(self, costs: Array, last: Array) -> Array:
        """Solve ``values[n] = costs[n] + matrix @ values[n + 1]``, back from the `last` of them.

        `costs` has the shape of the `masses`, and the result has one step more.
        """
        costs = costs.reshape(*costs.shape[:-2], -1, BLOCK, costs.shape[-1])
        backwards, leap = np.ascontiguousarray(self.matrix.mT), self.power.mT
        # First each block on its own, then from block to block, and then each again from its end.
        own = costs[..., -1, :]
        for step in reversed(range(BLOCK - 1)):
            own = costs[..., step, :] + own @ backwards
        ends = [last[..., None, :]]
        for block in range(own.shape[-2] - 1, 0, -1):
            ends.append(own[..., block, None, :] + ends[-1] @ leap)
        values, value = np.empty_like(costs), np.concatenate(ends[::-1], axis=-2)
        for step in reversed(range(BLOCK)):
            value = values[..., step, :] = costs[..., step, :] + value @ backwards
        return np.concatenate([values.reshape(self.masses.shape), ends[0]], axis=-2)
