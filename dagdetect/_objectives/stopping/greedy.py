"""The best test under limits per step, for a node that starts at the first step.

Were a limit slack at some step, stopping there would be free and nothing would go on. So until the
last step every limit binds, and that fixes the thresholds one step at a time. They apply to the sum
of the node's own log-likelihood ratio and that of its parent tuple.
"""

from typing import NamedTuple

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.sequential.chain import add_atoms
from dagdetect._rules.sequential.grid import check_grid, kernel
from dagdetect._util.arrays import convolve
from dagdetect._util.types import Array

#: So many pairs of a state and an atom are as good as continuous, and are merged down to half.
_MOST_PAIRS = 200_000
#: The memory for each point of the grid: in any case, for each parent tuple and for each step.
_BYTES_PER_POINT, _BYTES_PER_TUPLE, _BYTES_PER_STEP = 200, 48, 16


class Greedy(NamedTuple):
    #: The lower and the upper threshold at each step, ``(T, 2)``; the last two are equal.
    thresholds: Array
    #: What S would save for each unit more of miss and of false alarm at each step, ``(T, 2)``.
    prices: Array | None


def greedy_test(
    law: Law, arrival: Array, alpha: float, beta: float, prior: Array, most_steps: int
) -> Greedy:
    """Find the test to about three digits, as a start. `arrival` is P_h(parent tuple)."""
    likely = arrival.max(axis=0) > 1e-12
    arrival, shift = arrival[:, likely], np.diff(np.log(arrival[:, likely] + 1e-300), axis=0)[0]
    if law.discrete:
        return _on_atoms(law, arrival, shift, alpha, beta, most_steps)
    step = kernel(law, 2)
    # No threshold lies beyond these, since P_0(L >= b) <= exp(-b).
    first, last = int(np.log(beta) / step.spacing) - 2, int(-np.log(alpha) / step.spacing) + 2
    size = last - first + 1
    # The test ends about when its drift has crossed the window, or its limits have stopped it all.
    steps = min(most_steps, 1 / (alpha + beta), size * step.spacing / law.spread**2)
    each = _BYTES_PER_POINT + _BYTES_PER_TUPLE * len(shift) + _BYTES_PER_STEP * steps
    check_grid(size, int(size * each))
    edges = (np.arange(first, last + 2) - 0.5) * step.spacing
    jumps = step.at(np.arange(max(step.first, -size), min(step.last, size) + 1))
    origin, inside = -max(step.first, -size), np.arange(size)
    escape = np.stack([step.below(-inside), step.at_or_above(size - inside)], axis=1)

    below, above = (np.vecdot(tail, arrival[:, None]) for tail in law.tails(edges[:, None] - shift))
    mass = np.where(below[:, 1:] < 0.5, np.diff(below), -np.diff(above))
    out = np.stack([below[:, 0], above[:, -1]], axis=1)
    thresholds: list[list[float]] = []
    shares = []
    while True:
        missed = np.maximum.accumulate(np.cumsum(np.r_[out[1, 0], mass[1]]))
        alarmed = np.maximum.accumulate(np.cumsum(np.r_[out[0, 1], mass[0, ::-1]]))
        low, high = np.interp(beta, missed, edges), np.interp(alpha, alarmed, edges[::-1])
        if low >= high or len(thresholds) + 1 == most_steps:
            thresholds.append([np.clip(0, high, low) if low > high else (low + high) / 2] * 2)
            break
        thresholds.append([low, high])
        down, up = (np.clip(x / step.spacing, 0, 1) for x in (low - edges[:-1], edges[1:] - high))
        shares.append((down, up))
        alive = mass * (1 - down - up)
        mass, out = (
            convolve(alive, jumps)[:, origin : origin + size],
            np.vecdot(escape, alive[:, None]),
        )

    # Backwards: a price is what makes stopping at a threshold cost the same as going on.
    ratio = edges[:-1] + step.spacing / 2
    prices, value = np.zeros((len(thresholds), 2)), np.zeros((2, size))
    for n, (down, up) in reversed(list(enumerate(shares))):
        moved = convolve(value, jumps[:, ::-1])[:, jumps.shape[1] - 1 - origin :][:, :size]
        go_on = (
            moved + (n + 2) * prior[:, None] + prices[n + 1, ::-1, None] * escape[[0, 1], [1, 0]]
        )
        at = np.exp(thresholds[n])
        cost = np.interp(thresholds[n], ratio, go_on[0]) + at * np.interp(
            thresholds[n], ratio, go_on[1]
        )
        prices[n] = cost / [at[0], 1]
        value = go_on * (1 - down - up) + prices[n, ::-1, None] * np.stack([up, down])
    return Greedy(np.array(thresholds), prices)


def _on_atoms(
    law: Law, arrival: Array, shift: Array, alpha: float, beta: float, most_steps: int
) -> Greedy:
    """With a discrete ratio, each step stops as many outermost values as the limits allow."""
    values, masses = np.clip(law.atoms[0], -1e3, 1e3), law.atoms[1]
    states, alive = shift, arrival[:, None]
    thresholds: list[Array] = []
    while True:
        states, alive = add_atoms(states, alive, values, masses)
        if len(states) * len(values) > _MOST_PAIRS:
            firsts = np.arange(0, len(states), len(states) * len(values) // (_MOST_PAIRS // 2))
            states, alive = states[firsts], np.add.reduceat(alive, firsts, axis=-1)
        gaps = np.r_[states[0] - 1, (states[1:] + states[:-1]) / 2, states[-1] + 1].clip(-500, 500)
        low = np.count_nonzero(np.cumsum(alive[1, 0]) <= beta)
        high = len(states) - np.count_nonzero(np.cumsum(alive[0, 0, ::-1]) <= alpha)
        if low >= high or len(thresholds) + 1 == most_steps:
            even = np.clip(np.searchsorted(states, 0), min(low, high), max(low, high))
            return Greedy(np.array([*thresholds, gaps[[even, even]]]), None)
        thresholds.append(gaps[[low, high]])
        states, alive = states[low:high], alive[..., low:high]
