"""Every way of summing independent messages, against adding them one by one."""

import numpy as np
import pytest

from dagdetect._inference.contraction.step import Sum
from dagdetect._inference.contraction.sums import sum_steps


def votes(weights):
    return [(k, (0, weight)) for k, weight in enumerate(weights)]


RNG = np.random.default_rng(0)
SUMS = {
    "short": [votes([3, 5, 4, 4, 7])],
    "sparse": [votes(RNG.integers(200, 300, 50).tolist())],
    "many weights": [votes(RNG.integers(0, 12, 90).tolist())],
    "no unit weight": [votes([4, 6, 9] * 7 + [4] * 30)],
    "three levels": [[(k, tuple(RNG.integers(0, 9, 3).tolist())) for k in range(60)]],
    "repeated": [[(0, (0, 2))] * 13 + [(1, (3, 0, 6))] * 6 + [(2, (0, 5)), (0, (0, 1))]],
    "side by side": [
        votes([3, 5, 4, 4, 7]),
        votes([2, 9, 3, 6]),
        [(0, (4, 0, 4)), *votes([5, 4, 3, 6])[1:]],
    ],
}


def one_by_one(total, buffer, skipped=None):
    law = np.eye(1, len(total.out), dtype=buffer.dtype).repeat(len(buffer), axis=0)
    for k, (source, weights) in enumerate(total.terms):
        if k != skipped:
            shifts = zip(total.sources[source], weights, strict=True)
            law = sum(buffer[:, [column]] * np.roll(law, w, axis=1) for column, w in shifts)
    return law


@pytest.mark.parametrize("phase", [1, np.exp(1e-3j)], ids=["real", "complex"])
@pytest.mark.parametrize("name", SUMS)
def test_laws_and_slopes_keep_their_relative_precision(name, phase):
    sums, width = [], 0
    for terms in SUMS[name]:
        sizes = {source: len(weights) for source, weights in terms}
        ends = np.cumsum([*sizes.values(), 1 + sum(max(weights) for _, weights in terms)])
        *sources, out = np.split(width + np.arange(ends[-1]), ends[:-1])
        sums.append(Sum(terms, sources, out))
        width += ends[-1]
    rng = np.random.default_rng(1)
    buffer = rng.uniform(0.05, 0.5, (2, width)) * phase
    slopes = np.zeros_like(buffer)
    for total in sums:
        slopes[:, total.out] = rng.random((2, len(total.out))) * phase
    expected = slopes.copy()
    for step in sum_steps(sums):
        step(buffer)(slopes)
    for total in sums:
        np.testing.assert_allclose(buffer[:, total.out], one_by_one(total, buffer), rtol=1e-12)
        for k, (source, weights) in enumerate(total.terms):
            others = one_by_one(total, buffer, skipped=k)
            for column, weight in zip(total.sources[source], weights, strict=True):
                moved = np.roll(others, weight, axis=1)
                expected[:, column] += (expected[:, total.out] * moved).sum(axis=1)
    np.testing.assert_allclose(slopes, expected, rtol=1e-12)
