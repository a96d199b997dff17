"""Convolutions along the last axis, each with a function that pulls derivatives back through it.

All of them sum directly, so that tiny probabilities keep their relative precision.
"""

from collections.abc import Callable

import numpy as np

from dagdetect._util.arrays import convolve
from dagdetect._util.types import Array

#: A dilated convolution computes this many rows in each matrix product. More would multiply more
#: zeros, and fewer would leave BLAS too little to do.
_BLOCK = 16


def windows(array: Array, length: int, step: int = 1) -> Array:
    """View a contiguous array as ``(..., windows, length)``.

    This is `sliding_window_view` without its checks, which take longer than a short convolution.
    """
    *outer, size = array.shape
    shape = (*outer, (size - length) // step + 1, length)
    strides = (*array.strides[:-1], step * array.itemsize, array.itemsize)
    return np.ndarray(shape, array.dtype, array, strides=strides)


def padded(array: Array, before: int, after: int) -> Array:
    """Return a contiguous copy with zeros around the last axis, in less time than `numpy.pad`."""
    result = np.zeros((*array.shape[:-1], before + array.shape[-1] + after), array.dtype)
    result[..., before : before + array.shape[-1]] = array
    return result


def in_pairs(laws: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Convolve short laws ``(..., 2 n, length)`` two by two."""
    length = laws.shape[-1]
    pairs = laws.reshape(*laws.shape[:-2], -1, 2, length)
    shifted = windows(padded(pairs[..., 0, :], length - 1, length - 1), length)
    joined = np.einsum("...sk,...k->...s", shifted, pairs[..., 1, ::-1].copy())

    def pullback(slope: Array) -> Array:
        shifted = windows(np.ascontiguousarray(slope), length)
        return np.einsum("...sk,...pk->...ps", shifted, pairs[..., ::-1, :]).reshape(laws.shape)

    return joined, pullback


def dilated(
    law: Array, kernel: Array, spacing: int
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """Convolve `law` with a `kernel` of entries `spacing` apart. Both are ``(Z, length)``."""
    reach = (kernel.shape[1] - 1) * spacing
    if spacing == 1:
        joined = convolve(law, kernel)
    else:
        joined = _correlated(padded(law, reach, reach), kernel[:, ::-1], spacing)

    def pullback(slope: Array) -> tuple[Array, Array]:
        if spacing == 1:
            by_law = convolve(slope, kernel[:, ::-1], valid=True)
            return by_law, convolve(slope, law[:, ::-1], valid=True)
        shifted = windows(np.ascontiguousarray(slope), law.shape[1], spacing)
        by_kernel = shifted[:, :, None] @ law[:, None, :, None]
        return _correlated(slope, kernel, spacing), by_kernel[:, :, 0, 0]

    return joined, pullback


def _correlated(values: Array, kernel: Array, spacing: int) -> Array:
    """Return the sum over k of ``kernel[:, k] * values[:, s + k * spacing]``, wherever it fits.

    With the values in rows of `spacing`, each block of rows is a product with one banded matrix.
    """
    batch, taps = kernel.shape
    length = values.shape[1] - (taps - 1) * spacing
    rows = _BLOCK + taps - 1
    band = windows(padded(kernel, _BLOCK - 1, _BLOCK - 1), rows)[:, ::-1].copy()
    whole = padded(values, 0, -length % (_BLOCK * spacing))
    blocks = windows(whole, rows * spacing, _BLOCK * spacing).reshape(batch, -1, rows, spacing)
    return (band[:, None] @ blocks).reshape(batch, -1)[:, :length]
