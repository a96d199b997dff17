"""The law of any log ratio that is monotone in pieces, by inverting it."""

from functools import cached_property

import numpy as np

from dagdetect._laws.discrete import DiscreteLaw, weighted_moments
from dagdetect._laws.law import TIE, Law, between, pinned
from dagdetect._laws.monotone_pieces import Piece, Scores, Tails
from dagdetect._laws.region import Region
from dagdetect._util.roots import solve
from dagdetect._util.types import Array

#: A continuous part with less mass than this is rounding, and the law is discrete.
LIGHTEST_CONTINUOUS = 1e-13
#: After a Newton step of less than this share of a cell, the error left is its square.
SHORT_STEP = 1e-6


class PiecewiseLaw(Law):
    """L is a function of a real reading with the given `log_densities` and `tails`.

    `ratio` computes it, and it is monotone on each of the `pieces`.
    """

    def __init__(
        self, ratio: Scores, log_densities: Scores, tails: Tails, pieces: list[Piece]
    ) -> None:
        self._ratio, self._log_densities, self._tails = ratio, log_densities, tails
        self._pieces = pieces
        self._ends = np.array([-np.inf, *(piece.right for piece in pieces)])
        with np.errstate(all="ignore"):
            self._at_ends = np.array(tails(self._ends))
        self._masses = between(*self._at_ends)
        self._direction = np.array([piece.direction for piece in pieces])
        self._least, self._most = np.sort([piece.ratio[[0, -1]] for piece in pieces]).T
        self._level = self._direction == 0
        self._atoms = DiscreteLaw(self._least[self._level], self._masses[:, self._level])
        self._knots = np.concatenate([piece.knots for piece in pieces])
        self._values = np.concatenate([piece.ratio for piece in pieces])
        self._starts = np.cumsum([0] + [len(piece.knots) for piece in pieces])
        self._last_inverse: tuple[tuple[bytes, bytes], tuple[Array, Array]] | None = None

    def simplified(self) -> Law:
        """Return a discrete law where the atoms hold all the mass, and otherwise this one."""
        continuous = self._masses[:, ~self._level].sum()
        return self._atoms if continuous < LIGHTEST_CONTINUOUS else self

    def _sides(self, t: Array) -> tuple[Array, Array]:
        """Return which pieces lie wholly at or below each of `t`, and which are cut by it."""
        below = (self._most - TIE * self._level)[:, None] <= t
        return below, ~below & (self._least[:, None] < t)

    def _invert(self, piece: Array, t: Array) -> tuple[Array, Array]:
        """Return the reading at which L = t on each `piece` (ascending), and its cell's width."""
        # A gradient asks for the density where it has just asked for the tails.
        asked, last = (piece.tobytes(), t.tobytes()), self._last_inverse
        if last is None or last[0] != asked:
            last = self._last_inverse = asked, self._solve(piece, t)
        return last[1]

    def _solve(self, piece: Array, t: Array) -> tuple[Array, Array]:
        cell = np.empty(len(t), np.intp)
        numbers, firsts = np.unique(piece, return_index=True)
        for p, first, last in zip(numbers, firsts, [*firsts[1:], len(t)], strict=True):
            _, _, sign, _, values = self._pieces[p]
            cell[first:last] = self._starts[p] + (sign * values).searchsorted(sign * t[first:last])
        a, b = self._knots[cell - 1], self._knots[cell]
        # A cubic through four knots and one Newton step need a single call of the densities.
        first = np.maximum(np.minimum(cell - 2, self._starts[piece + 1] - 4), 0)
        near = np.minimum(first + np.arange(4)[:, None], len(self._knots) - 1)
        v, differences = self._values[near], self._knots[near]
        for k in range(1, 4):
            differences[k:] = (differences[k:] - differences[k - 1 : -1]) / (v[k:] - v[:-k])
        x, slope = differences[3], 0
        for k in (2, 1, 0):
            x, slope = differences[k] + (t - v[k]) * x, x + (t - v[k]) * slope
        inside = (a <= x) & (x <= b)
        x = np.where(inside, x, a)
        step = (self._ratio(x) - t) * slope
        x -= step
        # The slope is only known to be good where the cubic itself was.
        sound = (abs(step) < SHORT_STEP * (b - a)) & (abs(slope * (v[2] - v[1])) > 0.1 * (b - a))
        hard = np.flatnonzero(~(inside & sound))
        if len(hard):
            sign, goal, cell = self._direction[piece[hard]], t[hard], cell[hard]
            fa, fb = (sign * (self._values[c] - goal) for c in (cell - 1, cell))
            x[hard] = solve(
                lambda x, i: sign[i] * (self._ratio(x) - goal[i]), a[hard], b[hard], fa, fb
            )
        return x, b - a

    @np.errstate(all="ignore")
    def tails(self, t: Array) -> tuple[Array, Array]:
        flat = np.ravel(t)
        below, cut = self._sides(flat)
        lower, upper = self._masses @ below, self._masses @ ~(below | cut)
        piece, index = np.nonzero(cut)
        if len(piece):
            middle = self._tails(self._invert(piece, flat[index])[0])
            ends = np.stack((self._at_ends[..., piece], middle, self._at_ends[..., piece + 1]), -1)
            parts = between(*ends)
            parts = np.where(self._direction[piece, None] > 0, parts, parts[..., ::-1])
            for h in (0, 1):
                lower[h] += np.bincount(index, parts[h, :, 0], flat.size)
                upper[h] += np.bincount(index, parts[h, :, 1], flat.size)
        return pinned(t, lower, upper)

    @np.errstate(all="ignore")
    def density(self, t: Array) -> Array:
        flat = np.ravel(t)
        piece, index = np.nonzero(self._sides(flat)[1])
        if not len(piece):
            return np.zeros((2, *np.shape(t)))
        goal = flat[index]
        x, width = self._invert(piece, goal)
        room = np.minimum(x - self._ends[piece], self._ends[piece + 1] - x)
        # A power of two adds to x without rounding.
        step = 2 ** np.floor(np.log2(np.minimum(width / 32, room / 128)))
        v = self._ratio(x + step * np.arange(-2, 3)[:, None])
        # The five-point central difference; the density of L is p(x) / |dL/dx|.
        slope = abs(8 * (v[3] - v[1]) - (v[4] - v[0])) / (12 * step)
        # Where L jumps over t, no reading has that ratio.
        met = (abs(v[2] - goal) < 1e-6 * (1 + abs(goal))) & (slope > 0)
        parts = np.where(met, np.exp(self._log_densities(x)) / slope, 0)
        return np.reshape([np.bincount(index, row, flat.size) for row in parts], (2, *np.shape(t)))

    @np.errstate(all="ignore")
    def below(self, t: float) -> Region:
        """Return the readings with L <= t."""
        below, cut = (side[:, 0] for side in self._sides(np.array([t])))
        pairs = np.c_[self._ends[:-1], self._ends[1:]]
        piece = np.flatnonzero(cut)
        if len(piece):
            x, _ = self._invert(piece, np.full(len(piece), float(t)))
            pairs[piece, (self._direction[piece] > 0).astype(int)] = x
        return Region(pairs[below | cut])

    def nearest_knot(self, x: Array) -> Array:
        """Return each reading, moved to within the knots of the piece that holds it."""
        piece = self._ends[1:-1].searchsorted(x)
        return x.clip(self._knots[self._starts[piece]], self._knots[self._starts[piece + 1] - 1])

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self._atoms.atoms

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return weighted_moments(*self._quadrature())

    def _quadrature(self) -> tuple[Array, Array]:
        """Return finite values of L ``(n,)`` and masses ``(2, n)`` that stand for the law."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        sloped = [piece.knots for piece in self._pieces if piece.direction]
        cells = np.concatenate([np.c_[knots[:-1], knots[1:]] for knots in sloped])
        x = cells[:, :1] + np.diff(cells) * (nodes + 1) / 2
        with np.errstate(all="ignore"):
            shares = np.exp(self._log_densities(x)) * weights
            # Scaled to each cell's exact mass, in case the density has a pole in it.
            shares *= between(*self._tails(cells)) / shares.sum(-1, keepdims=True)
            values = np.append(self._ratio(x), self._atoms.values)
        masses = np.c_[np.nan_to_num(shares, posinf=0).reshape(2, -1), self._atoms.masses]
        finite = np.isfinite(values)
        return values[finite], masses[:, finite]
