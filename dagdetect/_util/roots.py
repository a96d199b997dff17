"""Vectorised root finding."""

from collections.abc import Callable

import numpy as np

from dagdetect._util.types import Array

EPS = float(np.finfo(float).eps)
TINY = 1e-300


@np.errstate(all="ignore")
def solve(f: Callable[[Array, Array], Array], a: Array, b: Array, fa: Array, fb: Array) -> Array:
    """Return a point between each `a` and `b` where ``f(x, index) < 0`` changes.

    `index` says which of the problems the entries of `x` belong to. This is Chandrupatla's
    method: inverse quadratic interpolation where that is safe, and bisection elsewhere.
    """
    result = np.empty(len(a))
    index = np.arange(len(a))
    floor = 4 * EPS * abs(b - a) + TINY
    step = np.nan_to_num(fa / (fa - fb), nan=0.5).clip(1e-6, 1 - 1e-6)
    while len(index):
        x = a + step * (b - a)
        fx = f(x, index)
        same = (fx < 0) == (fa < 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        least = (2 * EPS * abs(a) + floor) / abs(b - a)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        step = fa / (fb - fc) * (fc / (fb - fa) - (c - a) / (b - a) * fb / (fc - fa))
        safe = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)
        going = (least < 0.5) & ~(safe & (step < least))
        step = np.minimum(np.where(safe, step, 0.5), 1 - least)
        if not going.all():
            result[index] = a
            state = (index, a, b, fa, fb, step, floor)
            index, a, b, fa, fb, step, floor = (item[going] for item in state)
    return result
