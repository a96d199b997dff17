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
        #: The matrix to the powers 1, 2, 4, ... up to a whole block.
        self.powers = [matrix]
        while 2 ** len(self.powers) <= BLOCK:
            self.powers.append(self.powers[-1] @ self.powers[-1])
        block = _through_a_block(start[..., None, :], self.powers)
        blocks = [block]
        while np.abs(block[..., -1, :].sum(axis=-1)).max() > remainder:
            if len(blocks) * BLOCK > MOST_STEPS:
                raise too_long()
            blocks.append(block := block @ self.powers[-1])
        #: ``(..., steps, points)``.
        self.masses = np.concatenate(blocks, axis=-2)

    def values(self, prices: Array, exits: Array, last: Array) -> Array:
        """Solve ``values[n] = prices[n] @ exits + matrix @ values[n + 1]``, back from the `last`.

        `prices` is ``(..., steps, exits)``, and `exits` has the chance of each from each point.
        The result has one step more than the `masses`.
        """
        batch, backwards = last.shape[:-1], [power.mT for power in self.powers]
        # First each block on its own, then from block to block, and then each again from its end.
        own = prices.reshape(*batch, -1, BLOCK * prices.shape[-1]) @ _through_a_block(
            exits, backwards
        )
        ends = [last[..., None, :]]
        for block in range(own.shape[-2] - 1, 0, -1):
            ends.append(own[..., block, None, :] + ends[-1] @ backwards[-1])
        values = (prices @ exits).reshape(*batch, -1, BLOCK, last.shape[-1])
        value, back = np.concatenate(ends[::-1], axis=-2), np.ascontiguousarray(backwards[0])
        for step in reversed(range(BLOCK)):
            values[..., step, :] += value @ back
            value = values[..., step, :]
        return np.concatenate([values.reshape(self.masses.shape), ends[0]], axis=-2)


def _through_a_block(rows: Array, powers: list[Array]) -> Array:
    """Return ``rows @ matrix^n`` for each step of a block, one below the other."""
    for power in powers[:-1]:
        rows = np.concatenate([rows, rows @ power], axis=-2)
    return rows
