"""One sample's log-likelihood ratio, carried to a uniform grid.

Mass is shared among the eight nearest grid points with Lagrange weights. That keeps seven moments
of the ratio, whatever its law, so a random walk on the grid follows the true one to high order.
A threshold between grid points becomes a smooth step: the integral of those same weights.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre, polynomial

from dagdetect._laws import Law
from dagdetect._util.memory import count, memory_limit, too_much_memory
from dagdetect._util.types import Array

#: Grid points on each side of a position that share its mass.
MARGIN = 4
_OFFSETS = np.arange(1 - MARGIN, MARGIN + 1)
#: Ratios beyond this are treated as infinite: no test continues that far out.
_FARTHEST = 1000.0
#: So many of the rough cells, those with the most mass, are cut into so many pieces.
_MOST_ROUGH, _PIECES = 16, 256

# Coefficients (degree, point) in the position within a cell: weights, their slopes and integrals.
_WEIGHTS = np.linalg.inv(polynomial.polyvander(_OFFSETS, 2 * MARGIN - 1))
_SLOPES = polynomial.polyder(_WEIGHTS)
_AREAS = polynomial.polyint(_WEIGHTS)
_WHOLE = _AREAS.sum(axis=0)
_AREAS[0] += np.cumsum(_WHOLE[::-1])[::-1] - _WHOLE
# Gauss-Legendre quadrature over a cell.
_NODES, _NODE_WEIGHTS = (np.array(legendre.leggauss(7)) + np.array([[1], [0]])) / 2


def point_weights(fraction: Array) -> tuple[Array, Array]:
    """Return the weights of the eight points around each place within a cell, and their areas.

    The first interpolate there. The second are the shares of the points' mass that lie below it.
    """
    return _at(_WEIGHTS, fraction), _at(_AREAS, fraction)


def point_slopes(fraction: Array) -> Array:
    """Return the derivatives of the weights that interpolate at each place within a cell."""
    return _at(_SLOPES, fraction)


def _at(coefficients: Array, u: Array) -> Array:
    powers = np.vander(u.ravel(), len(coefficients), increasing=True)
    return (powers @ coefficients).reshape(*u.shape, 2 * MARGIN)


def cut(position: Array, size: int) -> tuple[Array, Array]:
    """Return the share of each of `size` points' mass below each position, and its derivative."""
    cell = np.floor(position)
    points = cell.astype(np.intp)[..., None] + _OFFSETS
    below = (np.arange(size) < points[..., :1]).astype(float)
    density = np.zeros_like(below)
    for whole, near in zip((density, below), point_weights(position - cell), strict=True):
        np.put_along_axis(whole, points, near, axis=-1)
    return below, density


class Jumps:
    """The law of a step in grid points. Arrays start with the hypothesis.

    `first` is the grid point of ``mass[:, 0]``; `lower` and `higher` lie beyond the ends of `mass`.
    """

    def __init__(self, first: int, mass: Array, lower: Array, higher: Array) -> None:
        self.first, self.last, self.mass = first, first + mass.shape[1] - 1, mass
        #: Mass below each entry of `mass`, and at or above it; one longer than `mass`.
        self.under = np.cumsum(np.c_[lower, mass], axis=1)
        self.over = np.cumsum(np.c_[higher, mass[:, ::-1]], axis=1)[:, ::-1]

    def at(self, points: Array) -> Array:
        place = points - self.first
        inside = (place >= 0) & (place < self.mass.shape[1])
        return self.mass.take(place, axis=1, mode="clip") * inside

    def below(self, points: Array) -> Array:
        return self.under.take(points - self.first, axis=1, mode="clip")

    def at_or_above(self, points: Array) -> Array:
        return self.over.take(points - self.first, axis=1, mode="clip")


class Kernel(Jumps):
    """The jumps of a law, with what `first_sample` needs to cut it anywhere."""

    def __init__(self, law: Law, spacing: float) -> None:
        mean = law.moments[0]
        first, last = (_edge(law, float(mean[side]), spacing, side) for side in (0, 1))
        cells = np.arange(first, last)
        shares = _cell_shares(law, cells, spacing, 1)[0]
        rough = np.abs(shares - _cell_shares(law, cells, spacing, 2)[0]).max(axis=(0, 2)) > 1e-12
        by_mass = np.argsort(-shares[:, rough].sum(axis=(0, 2)))
        worst = np.sort(np.flatnonzero(rough)[by_mass[:_MOST_ROUGH]])
        #: The cells in which the density jumps or bends too sharply for one round of quadrature,
        #: and their `_integrals` up to the start of each piece, ``(H, cells, pieces, 8)``.
        self.rough = cells[worst]
        shares[:, worst], self.integrals = _cell_shares(law, self.rough, spacing, _PIECES)
        #: What each cell gives its eight points, with an empty cell at each end.
        self.shares = np.pad(shares, ((0, 0), (1, 1), (0, 0)))
        self.spacing = spacing
        below, above = law.tails(np.array([first, last]) * spacing)
        super().__init__(first + 1 - MARGIN, _gathered(shares), below[:, 0], above[:, 1])


kernel_at = lru_cache(maxsize=1024)(Kernel)


def kernel(law: Law, fineness: int) -> Kernel:
    """Return the kernel of a law on its own grid."""
    return kernel_at(law, spacing_for(law, fineness))


@lru_cache(maxsize=1024)
def spacing_for(law: Law, fineness: int) -> float:
    """Return the spacing of a law's grid, which halves with each level of `fineness`."""
    # The weight e^L that links the hypotheses changes on a scale of 1, however wide the law is.
    # A law with one finite value has no deviation at all.
    return min(float(law.moments[1].min()) or law.spread or 1.0, 1.25) / 2.0 ** (fineness + 1)


def check_grid(points: int, needed: int) -> None:
    """Refuse a grid whose tables would need more bytes than the memory limit."""
    if needed > memory_limit():
        raise too_much_memory(
            needed,
            f"A sequential test needs a grid of {count(points)} points, as its readings vary so "
            "little against the distance between its thresholds",
            "Combine several readings into one, use a better sensor",
        )


def first_sample(
    law: Law, step: Kernel, thresholds: Array, origin: Array, size: int
) -> tuple[Array, Array]:
    """Return the exits ``(H, 2, W)`` after one sample, and what goes on, ``(H, W, size)``.

    The law is cut before it is carried to the grid. Cut afterwards, an edge of its density would
    leave ripples of negative mass between the thresholds, which a search would exploit.
    """
    cell = np.floor(thresholds / step.spacing)
    below, above, partial = _part_shares(law, step, thresholds)

    cells, walks = origin[:, None] + np.arange(size), np.arange(len(origin))
    shares = step.shares.take(cells - step.first - MARGIN + 2, axis=1, mode="clip")
    shares *= ((cell[0, :, None] <= cells) & (cells < cell[1, :, None]))[..., None]
    low, high = cell.astype(np.intp) - origin
    shares[:, walks, low] -= partial[:, 0]
    shares[:, walks, high] += partial[:, 1]
    exits = np.stack([below[:, 0], above[:, 1]], axis=1)
    return exits, _gathered(shares)[..., MARGIN - 1 : MARGIN - 1 + size]


def _part_shares(law: Law, step: Kernel, thresholds: Array) -> tuple[Array, Array, Array]:
    """Return the tails at thresholds, and what the part of its cell below each gives its points."""
    cell = np.floor(thresholds / step.spacing)
    fraction = thresholds / step.spacing - cell
    # Halving the grid often leaves the start of a cell in place, and so would not show the error
    # of a rough one. There the quadrature covers only the last piece, and the kernel has the rest.
    start, known = np.zeros_like(fraction), np.zeros(1)
    if len(step.rough):
        place = np.minimum(np.searchsorted(step.rough, cell), len(step.rough) - 1)
        piece = np.minimum(fraction * _PIECES, _PIECES - 1).astype(np.intp)
        piece *= step.rough[place] == cell
        start, known = piece / _PIECES, step.integrals[:, place, piece]
    length = (fraction - start)[..., None]
    u = start[..., None] + length * _NODES
    points = np.concatenate([cell[..., None], cell[..., None] + u], axis=-1) * step.spacing
    below, above = law.tails(np.concatenate([points, thresholds[..., None]], axis=-1))
    inside = _from_first(below, above)
    integrals = known + _integrals(inside[..., :-1], u, length * _NODE_WEIGHTS)
    return below[..., -1], above[..., -1], inside[..., -1:] * _at(_WEIGHTS, fraction) - integrals


def _integrals(inside: Array, u: Array, weights: Array) -> Array:
    """Integrate the mass `inside` a cell up to the nodes `u`, times each point's slope there."""
    return ((inside * weights)[..., None, :] @ _at(_SLOPES, u))[..., 0, :]


@cache
def _quadrature(pieces: int) -> tuple[Array, Array]:
    """Return the nodes and weights for a cell that is cut into equal pieces."""
    nodes = (_NODES + np.arange(pieces)[:, None]).ravel() / pieces
    return nodes, np.tile(_NODE_WEIGHTS / pieces, pieces)


def _gathered(shares: Array) -> Array:
    """Add up what each point gets from the cells around it."""
    cells = shares.shape[-2]
    mass = np.zeros((*shares.shape[:-2], cells + 2 * MARGIN - 1))
    for place in range(2 * MARGIN):
        mass[..., place : place + cells] += shares[..., place]
    return mass


def _from_first(below: Array, above: Array) -> Array:
    """Return the mass from the first point of the last axis to each later one."""
    return np.where(below[..., :1] < 0.5, below - below[..., :1], above[..., :1] - above)[..., 1:]


def _edge(law: Law, mean: float, spacing: float, side: int) -> int:
    """Find the grid point past which next to no finite mass is left."""
    distance = np.geomspace(spacing, _FARTHEST + abs(mean), 200)
    points = np.clip(mean + (2 * side - 1) * distance, -_FARTHEST, _FARTHEST)
    tail = law.tails(points)[side]
    empty = (tail - tail[:, -1:] <= 1e-24).all(axis=0)
    return int(points[empty.argmax()] / spacing) + 2 * (2 * side - 1)


def _cell_shares(law: Law, cells: Array, spacing: float, pieces: int) -> tuple[Array, Array]:
    """Return the mass that each cell gives its eight points, ``(2, cells, 8)``, and the
    `_integrals` up to the start of each of its pieces.

    Integrating by parts needs only the distribution function, so the density may jump or diverge.
    """
    u, weights = _quadrature(pieces)
    inside = _from_first(*law.tails((cells[:, None] + np.r_[0, u, 1]) * spacing))
    by_piece = pieces, len(_NODES)
    each = _integrals(
        inside[..., :-1].reshape(2, len(cells), *by_piece),
        u.reshape(by_piece),
        weights.reshape(by_piece),
    )
    before = np.cumsum(each, axis=2) - each
    shares = np.zeros((2, len(cells), 2 * MARGIN))
    for value, mass in zip(law.atoms[0], law.atoms[1].T, strict=True):
        if np.isfinite(value):
            for cell in np.flatnonzero(cells == np.ceil((value - 1e-9) / spacing) - 1):
                at = np.array(value / spacing - cells[cell])
                inside[:, cell] -= mass[:, None] * (np.r_[u, 1] >= at - 1e-9 / spacing)
                shares[:, cell] += mass[:, None] * _at(_WEIGHTS, at)
    shares[..., MARGIN] += inside[..., -1]
    return shares - (inside[..., :-1] * weights) @ _at(_SLOPES, u), before
