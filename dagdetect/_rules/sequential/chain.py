"""The running log-likelihood ratio of a discrete sensor, as a Markov chain on its own values.

The chain is exact while its states can be listed: always for a sensor whose ratios lie on a
lattice (Bernoulli, Poisson), and for others until there are too many. From then on they are
rounded to a fine lattice, which the fineness sets.
"""

from functools import lru_cache

import numpy as np

from dagdetect._laws import TIE, Law
from dagdetect._rules.model import MOST_STEPS, too_long
from dagdetect._rules.sequential.course import Course
from dagdetect._util.arrays import convolve
from dagdetect._util.types import Array

#: States are listed exactly up to this many pairs of a state and an atom, at fineness 0.
MOST_EXACT = 8000
#: Beyond that they are rounded to this many points between the thresholds, at fineness 0.
_ROUNDED_STATES = 512
#: Backward induction is tried up to this many pairs of a state and an atom in a step.
_MOST_INDUCED = 5000
#: Atoms lie on a lattice if their least gap is at most so many of its steps, and their range too.
_MOST_PARTS, _MOST_POINTS = 12, 50_000


@lru_cache(maxsize=256)
def lattice(law: Law) -> tuple[float, float, Array] | None:
    """Return (least ratio, spacing, masses by multiple of the spacing), if there is a lattice."""
    values, masses = finite_atoms(law)
    if len(values) < 2:
        return float(values.sum()), 1.0, masses.sum(axis=1, keepdims=True)
    for parts in range(1, _MOST_PARTS + 1):
        multiples = np.rint((values - values[0]) / (np.diff(values).min() / parts))
        spacing = (values[-1] - values[0]) / multiples[-1]
        fits = np.abs(values[0] + multiples * spacing - values).max() < 1e-12 * np.ptp(values)
        if fits and multiples[-1] < _MOST_POINTS:
            return float(values[0]), float(spacing), spread(multiples, masses)
    return None


def exit_times(course: Course, fineness: int, remainder: float) -> Array:
    """Return the exits by time, ``(H, 2, W, steps)``."""
    atoms = {law: finite_atoms(law) for law in course.laws}
    # Once the sums are evenly spaced: for each law, what `lattice` returns.
    grids = {law: found for law in atoms if len(atoms) == 1 and (found := lattice(law))}
    states, alive = np.zeros(1), np.ones((2, course.bounds.shape[2], 1))
    exits: list[Array] = []
    while (left := alive.sum(axis=-1)).max() > remainder:
        if len(exits) > MOST_STEPS:
            raise too_long()
        phase = course.phase(len(exits))
        law, (low, high) = course.laws[phase], course.bounds[phase, :, :, None]
        if not grids and len(states) * len(atoms[law][0]) > MOST_EXACT << fineness:
            width = np.ptp(course.bounds, axis=(0, 1)).max()
            jump = max(np.ptp(values) for values, _ in atoms.values())
            spacing = max(width, jump / 4) / (_ROUNDED_STATES << fineness)
            for each, (values, masses) in atoms.items():
                grids[each] = values[0], spacing, spread((values - values[0]) / spacing, masses)
            alive = spread((states - states[0]) / spacing, alive)
        if grids:
            least, spacing, masses = grids[law]
            alive = convolve(alive, masses[:, None])
            states = states[0] + least + spacing * np.arange(alive.shape[-1])
        else:
            states, alive = add_atoms(states, alive, *atoms[law])
        down = states <= low + TIE
        up = (states >= high - TIE) & ~down
        out = np.stack([np.vecdot(alive, down), np.vecdot(alive, up)], axis=1)
        exits.append(out + np.transpose(law.infinite)[..., None] * left[:, None])
        stay = ~(down | up)
        kept = np.flatnonzero(stay.any(axis=0))
        window = slice(kept[0], kept[-1] + 1) if len(kept) else slice(0)
        states, alive = states[window], (alive * stay)[..., window]
    return np.stack(exits, axis=-1)


def induce(laws: list[Law], prices: Array, even: Array, low: float, high: float) -> Array | None:
    """Do what `Walk.best_bounds` does, on the sums that can be reached between `low` and `high`."""
    layers, states = [], np.zeros(1)
    for law in laws[: prices.shape[-1]]:
        values, masses = finite_atoms(law)
        if not 0 < len(states) * len(values) <= _MOST_INDUCED:
            return None
        reached = add_atoms(states, np.zeros((2, 1, len(states))), values, masses)[0]
        layers.append((states, reached))
        states = reached[(low < reached) & (reached < high)]
    best = np.empty((len(layers), 2, len(even)))
    later = np.zeros((2, len(even), len(states)))
    for step, (before, reached) in reversed(list(enumerate(layers))):
        price, inside = prices[..., step, None], (low < reached) & (reached < high)
        belief = np.exp(-np.logaddexp(0, np.outer([1, -1], reached)))[:, None]
        up = reached > even[:, step, None]
        value = np.where(up, price[:, 1], price[:, 0])
        go_on = np.zeros_like(up)
        if step < len(layers) - 1:
            go_on[:, inside] = ((later - value[..., inside]) * belief[..., inside]).sum(axis=0) < 0
            value[..., inside] = np.where(go_on[:, inside], later, value[..., inside])
        gaps = np.r_[reached[0] - 1, (reached[1:] + reached[:-1]) / 2, reached[-1] + 1]
        first = (go_on | up).argmax(axis=1) + len(reached) * ~(go_on | up).any(axis=1)
        best[step] = gaps[[first, first + go_on.sum(axis=1)]]
        values, masses = finite_atoms(laws[step])
        onward = np.searchsorted(gaps, before[:, None] + values) - 1
        later = np.einsum("hwsa,ha->hws", value[..., onward], masses)
        later += (price * np.transpose(laws[step].infinite)[..., None, None]).sum(axis=1)
    return best


def finite_atoms(law: Law) -> tuple[Array, Array]:
    values, masses = law.atoms
    finite = np.isfinite(values)
    return values[finite], masses[:, finite]


def add_atoms(states: Array, alive: Array, values: Array, masses: Array) -> tuple[Array, Array]:
    """Take one sample from ascending `states` with masses ``(H, W, states)``; merge equal sums."""
    sums = (states[:, None] + values).ravel()
    order = np.argsort(sums, kind="stable")
    firsts = np.flatnonzero(np.diff(sums[order], prepend=-np.inf) > 1e-11)
    joint = (alive[..., None] * masses[:, None, None]).reshape(*alive.shape[:2], -1)
    return sums[order[firsts]], np.add.reduceat(joint[..., order], firsts, axis=-1)


def spread(positions: Array, masses: Array) -> Array:
    """Share each mass between the whole numbers on either side, which keeps the mean."""
    below = np.floor(positions).astype(np.intp)
    share = positions - below
    out = np.zeros((*masses.shape[:-1], below.max() + 2))
    np.add.at(out.T, below, (masses * (1 - share)).T)
    np.add.at(out.T, below + 1, (masses * share).T)
    return out if share.any() else out[..., :-1]
