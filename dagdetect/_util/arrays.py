"""Array routines that keep the relative precision of tiny probabilities."""

import numpy as np

from dagdetect._util.types import Array


def convolve(a: Array, b: Array, *, valid: bool = False) -> Array:
    """Convolve along the last axis, broadcasting the others; `valid` is as in `numpy.convolve`.

    This sums directly: an FFT would bury everything below 1e-16 of the largest entry.
    """
    if a.shape[-1] < b.shape[-1]:
        a, b = b, a
    if a.shape[:-1] != b.shape[:-1]:
        batch = np.broadcast_shapes(a.shape[:-1], b.shape[:-1])
        a, b = (np.broadcast_to(x, (*batch, x.shape[-1])) for x in (a, b))
    long, short = a.shape[-1], b.shape[-1]
    length = long - short + 1 if valid else long + short - 1
    out = np.zeros((*a.shape[:-1], length), np.result_type(a, b))
    rows = out.size // length
    # A rough count of nanoseconds: a convolution for each row, or a shifted sum for each tap.
    by_rows = rows * (2000 + length * (10 + short // 6))
    taps = np.flatnonzero(b.any(axis=tuple(range(b.ndim - 1)))) if by_rows > 20_000 else None
    if taps is None or by_rows < len(taps) * (2000 + rows * length):
        for row in np.ndindex(a.shape[:-1]):
            out[row] = np.convolve(a[row], b[row], "valid" if valid else "full")
    elif valid:
        for tap in taps:
            out += a[..., short - 1 - tap : long - tap] * b[..., tap, None]
    else:
        for tap in taps:
            out[..., tap : tap + long] += a * b[..., tap, None]
    return out


def resize(a: Array, length: int) -> Array:
    """Cut the last axis to `length`, or pad it with zeros."""
    if a.shape[-1] >= length:
        return a[..., :length]
    out = np.zeros((*a.shape[:-1], length), a.dtype)
    out[..., : a.shape[-1]] = a
    return out


def frozen(values: Array) -> Array:
    """Return a copy that cannot be written to."""
    array = np.array(values)
    array.flags.writeable = False
    return array
