"""The step at which a test without memory decides, given the law of its start.

The mass that is still testing obeys ``testing[t] = start[t] + go_on * testing[t - 1]``. For all
rows together that is one bidiagonal system, which is far cheaper than a convolution.
"""

import numpy as np

from dagdetect._inference.timing.tree import Pullback
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A mass this small is added at every step. Subnormal numbers are many times slower to multiply.
_LEAST_MASS = 1e-200


def add_geometric_time(start: Array, exits: Array, steps: int) -> tuple[Array, Pullback]:
    """From a start ``(Z, R, T)`` and one step's `exits` ``(Z, L, R)``, give ``(Z, L, steps)``."""
    from scipy.linalg import lapack

    band = np.zeros((*start.shape[:2], steps, 2))
    band[:, :, :-1, 1] = exits.sum(axis=1)[..., None] - 1

    def solved(source: Array, trans: str) -> Array:
        column = (source + _LEAST_MASS).reshape(-1, 1)
        found, _ = lapack.dtbtrs(band.reshape(-1, 2).T, column, uplo="L", trans=trans, diag="U")
        return np.asarray(found).reshape(source.shape)

    testing = solved(resize(start, steps), "N")

    def pullback(price: Array) -> list[Array]:
        on_testing = solved(exits.mT @ price, "T")
        on_going = np.vecdot(on_testing[..., 1:], testing[..., :-1])
        return [on_testing[..., : start.shape[-1]], price @ testing.mT - on_going[:, None]]

    return exits @ testing, pullback
