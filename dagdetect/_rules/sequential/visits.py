"""The linear equations for a walk's expected visits to each point between constant thresholds.

They are ``visits = source + (visits @ jumps) * staying``. LAPACK is called directly, as the checks
of SciPy's own solvers take longer than the arithmetic of these small systems.
"""

from collections.abc import Callable

import numpy as np

from dagdetect._util.types import Array

#: Given a source, returns the visits. If transposed, it turns costs into the values of going on.
Solver = Callable[[Array, bool], Array]


def dense_solver(jumps: Array, staying: Array) -> Solver:
    """`jumps` is P(column | row)."""
    from scipy.linalg import lapack

    matrix = jumps * -staying
    matrix.flat[:: len(matrix) + 1] += 1
    lu, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    return lambda source, transposed: lapack.dgetrs(lu, pivots, source, trans=int(transposed))[0]


def banded_solver(jumps: Array, down: int, staying: Array) -> Solver:
    """`jumps` has the chance of each move, from `down` points downwards."""
    from scipy.linalg import lapack

    size = len(staying)
    above, below = min(down, size - 1), min(len(jumps) - 1 - down, size - 1)
    padded = np.concatenate([np.zeros(above), staying, np.zeros(below)])
    diagonals = np.lib.stride_tricks.sliding_window_view(padded, above + below + 1)
    band = np.zeros((size, 2 * below + above + 1))
    np.multiply(diagonals, -jumps[down - above : down + below + 1], out=band[:, below:])
    band[:, below + above] += 1
    lu, pivots, _ = lapack.dgbtrf(band.T, below, above, overwrite_ab=True)

    def solve(source: Array, transposed: bool) -> Array:
        return np.asarray(lapack.dgbtrs(lu, below, above, source, pivots, trans=int(transposed))[0])

    return solve
