"""The Bernoulli sensor."""

from collections.abc import Sequence
from typing import Any, Self

from dagdetect._errors import InputError
from dagdetect._sensors.base import Pick, Settings, per_hypothesis, pick_distinct
from dagdetect._sensors.base.finite import Finite
from dagdetect._util.public import public
from dagdetect._util.types import Array


@public
class Bernoulli(Finite):
    """A reading that is 0 or 1.

    Parameters
    ----------
    p : sequence of float
        The probability of a 1 under each hypothesis, from 0 to 1.

    Examples
    --------
    >>> Bernoulli(p=(0, 0.5)).log_ratio([0, 1]).round(3).tolist()
    [-0.693, inf]
    """

    p: tuple[float, ...]
    _parameters = ("p",)
    _allowed = "0 or 1, with a probability above 0"
    _accepted = "0 or 1"

    def __init__(self, p: Any) -> None:
        chances = per_hypothesis("p", p)
        if min(chances) < 0 or max(chances) > 1:
            raise InputError(f"p is {p!r}; give probabilities from 0 to 1.")
        self._set([(1 - chance, chance) for chance in chances], p=chances)

    @classmethod
    def _accepts(cls, x: Array) -> Array:
        return (x == 0) | (x == 1)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        # Half an event more of each kind (Jeffreys' prior), so that neither is ruled out.
        return cls([(x.sum() + 0.5) / (len(x) + 1) for x in samples])

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        return cls(pick_distinct(pick, (0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2, 0.9, 0.1), hypotheses))
