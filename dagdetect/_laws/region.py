"""Sets of readings."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from dagdetect._util.categories import categories_text, to_codes
from dagdetect._util.public import public
from dagdetect._util.text import printable


@public
class Region(tuple[tuple[float, float], ...]):
    """The readings for which a rule sends one message, as ascending ``(low, high)`` pairs.

    A pair stands for ``low < x <= high``. For discrete readings it is the run of values
    ``low, low + 1, ..., high``, with both ends included.

    Parameters
    ----------
    intervals : iterable of (float, float)
        The pairs, in the sensor's own units. Those that touch are joined.
    discrete : bool
        Whether the readings are discrete.
    variable : str
        What the region is stated on, for printing: ``"x"`` is the reading.
    categories : sequence of str, optional
        The names of the discrete readings 0, 1, 2, ..., for printing and for `contains`.

    Examples
    --------
    >>> region = Region([(-float("inf"), -1.3), (2.1, float("inf"))])
    >>> print(region)
    x <= -1.3 or x > 2.1
    >>> region.contains([0, 3]).tolist()
    [False, True]
    """

    _discrete: bool
    _variable: str
    _categories: tuple[str, ...] | None

    def __new__(
        cls,
        intervals: Iterable[tuple[float, float]] = (),
        discrete: bool = False,
        variable: str = "x",
        categories: Sequence[str] | None = None,
    ) -> Self:
        pairs: list[tuple[float, float]] = []
        for low, high in sorted((float(low), float(high)) for low, high in intervals):
            if low > high or (low == high and not discrete):
                continue
            gap = 1 if discrete and low.is_integer() else 0
            if pairs and (low <= pairs[-1][1] or low - gap == pairs[-1][1]):
                pairs[-1] = pairs[-1][0], max(high, pairs[-1][1])
            else:
                pairs.append((low, high))
        self = super().__new__(cls, pairs)
        names = None if categories is None else tuple(categories)
        self.__dict__.update(_discrete=discrete, _variable=variable, _categories=names)
        return self

    def contains(self, x: Any) -> Any:
        """Return whether the reading `x`, or each of an array of them, lies in the region."""
        x = np.asarray(to_codes(self._categories, x) if self._categories else x, float)
        inside = np.zeros(x.shape, bool)
        for low, high in self:
            if self._discrete and (low, high) != (-math.inf, math.inf):
                inside |= (x == low) | ((low <= x) & (x <= high) & (x == np.floor(x)))
            else:
                inside |= ((low < x) | (low == -math.inf)) & (x <= high)
        return inside if x.ndim else bool(inside)

    def __contains__(self, x: object) -> bool:
        return super().__contains__(x) if isinstance(x, tuple) else bool(self.contains(x))

    def __str__(self) -> str:
        if not self:
            return "never"
        if self[0] == (-math.inf, math.inf):
            return "always"
        if self._categories:
            names = categories_text(printable(name) for _, name in self._named())
            return f"{self._variable} in {{{names}}}"
        ends = {end for pair in self for end in pair}
        # As many digits as it takes to tell the ends apart.
        digits = next(n for n in range(6, 18) if len({f"{e:.{n}g}" for e in ends}) == len(ends))
        return " or ".join(self._runs() if self._discrete else self._intervals(digits))

    def _named(self) -> list[tuple[int, str]]:
        """Return the code and the name of each category in the region."""
        names = self._categories or ()
        inside = np.flatnonzero(self.contains(np.arange(len(names))))
        return [(code, names[code]) for code in inside.tolist()]

    def _intervals(self, digits: int) -> Iterable[str]:
        def text(end: float) -> str:
            # A large reading keeps its decimals: they can be all that tells the hypotheses apart.
            needed = len(str(int(abs(end)))) + 2 if abs(end) < 1e12 else 0
            return f"{end + 0:.{max(digits, needed)}g}"

        for low, high in self:
            if low == -math.inf:
                yield f"{self._variable} <= {text(high)}"
            elif high == math.inf:
                yield f"{self._variable} > {text(low)}"
            else:
                yield f"{text(low)} < {self._variable} <= {text(high)}"

    def _runs(self) -> Iterable[str]:
        listed = [
            f"{low + step:.15g}"
            for low, high in self
            if high - low < 3
            for step in range(int(high - low) + 1)
        ]
        if listed:
            yield f"{self._variable} in {{{', '.join(listed)}}}"
        for low, high in self:
            if low == -math.inf:
                yield f"{self._variable} <= {high:.15g}"
            elif high == math.inf:
                yield f"{self._variable} >= {low:.15g}"
            elif high - low >= 3:
                yield f"{low:.15g} <= {self._variable} <= {high:.15g}"

    def __repr__(self) -> str:
        return f"<Region {self}>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Region cannot be changed; make a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (tuple(self), self._discrete, self._variable, self._categories)


ALWAYS = Region([(-math.inf, math.inf)])


def difference(whole: Region, part: Region) -> Region:
    """Return the real readings that are in `whole` and not in `part`."""
    ends = np.unique([end for pair in (*whole, *part) for end in pair])
    # Intervals hold their upper ends, so each of those speaks for the stretch before it.
    kept = whole.contains(ends[1:]) & ~part.contains(ends[1:])
    return Region(zip(ends[:-1][kept], ends[1:][kept], strict=True))
