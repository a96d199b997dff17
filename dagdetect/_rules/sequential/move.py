"""What one step does to masses ``(H, W, size)`` on a window of the grid.

The window's two end points stand for all that lies beyond them.
"""

from collections.abc import Callable

import numpy as np

from dagdetect._laws import Mixture
from dagdetect._rules.sequential.grid import MARGIN, Jumps, kernel_at, point_slopes, point_weights
from dagdetect._util.arrays import convolve
from dagdetect._util.types import Array

#: A matrix beats a convolution until the window is this many times as wide as a jump.
_SPARSE_FROM = 8


class Move:
    def __init__(self, step: Jumps, size: int, may_be_dense: bool) -> None:
        self.size = size
        #: The longest jumps that can stay within the window, and the chance of each between.
        self.down, self.up = (min(max(far, 0), size - 1) for far in (-step.first, step.last))
        self.jumps = step.at(np.arange(-self.down, self.up + 1))
        inside = np.arange(size)
        #: The chance to jump clean out of the window from each point, ``(H, 2, size)``.
        self.escape = np.stack([step.below(-inside), step.at_or_above(size - inside)], axis=1)
        self.matrix: Array | None = None
        if may_be_dense and size <= _SPARSE_FROM * (self.down + self.up):
            every = step.at(np.arange(1 - size, size))
            self.matrix = np.lib.stride_tricks.sliding_window_view(every, size, 1)[:, ::-1].copy()
            self.matrix[..., :: size - 1] += self.escape.mT
            self.transposed = self.matrix.mT.copy()

    def forwards(self, mass: Array) -> Array:
        if self.matrix is not None:
            return mass @ self.matrix
        moved = convolve(mass, self.jumps[:, None])[..., self.down : self.down + self.size]
        moved[..., :: self.size - 1] += mass @ self.escape.mT
        return moved

    def backwards(self, value: Array) -> Array:
        """Return the expected `value` after the step, from each point."""
        if self.matrix is not None:
            return value @ self.transposed
        within = convolve(value, self.jumps[:, None, ::-1])[..., self.up : self.up + self.size]
        return within + value[..., :: self.size - 1] @ self.escape

    def solver(self, staying: Array) -> Callable[[Array, bool], Array]:
        """Return what solves ``x = source + forwards(x) * staying``, or its transpose.

        LAPACK is called directly, as SciPy's checks take longer than solving these small systems.
        """
        from scipy.linalg import lapack

        factors = []
        for walk, own in enumerate(staying):
            # Only the points that mass stays on take part. A test that stops at once has none.
            if not (used := own.nonzero()[0].tolist()):
                continue
            span, reach = slice(used[0], used[-1] + 1), used[-1] - used[0]
            above, below = min(self.down, reach), min(self.up, reach)
            padded = np.concatenate([np.zeros(above), own[span], np.zeros(below)])
            diagonals = padded[np.arange(reach + 1)[:, None] + np.arange(above + below + 1)]
            for h, jumps in enumerate(self.jumps[:, self.down - above : self.down + below + 1]):
                band = np.zeros((reach + 1, 2 * below + above + 1))
                np.multiply(diagonals, -jumps, out=band[:, below:])
                band[:, below + above] += 1
                lu, pivots, _ = lapack.dgbtrf(band.T, below, above, overwrite_ab=True)
                factors.append(((h, walk, span), (lu, below, above), pivots))

        def solve(source: Array, transposed: bool) -> Array:
            out = source.copy()
            for part, lu, pivots in factors:
                out[part] = lapack.dgbtrs(*lu, source[part], pivots, trans=int(transposed))[0]
            return out

        return solve


class MixedMove(Move):
    """The move of a mixture: its offsets are carried to the grid, and then the reading is added."""

    def __init__(
        self, step: Mixture, spacing: float, size: int, may_be_dense: bool, on_lattice: bool
    ) -> None:
        self.step = step
        self.reading = reading = (
            Jumps(0, np.ones((2, 1)), np.zeros(2), np.zeros(2))
            if step.reading is None
            else kernel_at(step.reading, spacing)
        )
        # From further out, no reading brings the sum back into the window.
        reach = size + MARGIN + max(-reading.first, reading.last)
        position = np.clip(step.offsets / spacing, -reach, reach)
        position = np.rint(position) if on_lattice else position
        cell = np.floor(position)
        #: The grid points around each offset, counted from the `lowest` of all, and their shares.
        self.lowest = int(cell.min()) + 1 - MARGIN
        self.points = (cell - cell.min()).astype(np.intp)[:, None] + np.arange(2 * MARGIN)
        self.shares = point_weights(position - cell)[0]
        self.slopes = point_slopes(position - cell) * (0 if on_lattice else 1 / spacing)
        by_point = (step.weights[..., None] * self.shares).reshape(2, -1)
        offsets = np.array([np.bincount(self.points.ravel(), own) for own in by_point])
        beyond = step.weights.sum(axis=1) * [reading.under[:, 0], reading.over[:, -1]]
        jumps = Jumps(self.lowest + reading.first, convolve(offsets, reading.mass), *beyond)
        super().__init__(jumps, size, may_be_dense)

    def jump_prices(self, mass: Array, value: Array) -> Array:
        """Return what `mass` gains of `value` by each jump from ``-size`` to `size`."""
        padded = value.take(np.arange(-self.size, 2 * self.size), axis=-1, mode="clip")
        return convolve(padded, mass[..., ::-1], valid=True).sum(axis=1)

    def gradient(self, jump_prices: Array) -> tuple[Array, Array]:
        """Turn the prices of jumps into the derivatives in the weights and in the offsets."""
        reading = self.reading
        jumps = self.lowest + np.arange(reading.first, reading.last + self.points.max() + 1)
        prices = jump_prices.take(jumps + self.size, axis=1, mode="clip")
        by_point = convolve(prices, reading.mass[:, ::-1], valid=True)
        by_point += reading.under[:, :1] * jump_prices[:, :1]
        by_point += reading.over[:, -1:] * jump_prices[:, -1:]
        near = by_point[:, self.points]
        return np.vecdot(near, self.shares), self.step.weights * np.vecdot(near, self.slopes)
