"""The exponential sensor."""

from collections.abc import Sequence
from typing import Any, Self

from dagdetect._errors import InputError
from dagdetect._sensors.base import Pick, Settings, per_hypothesis, pick_distinct
from dagdetect._sensors.base.gamma import Gamma
from dagdetect._sensors.base.parameters import EXAMPLE_RATES
from dagdetect._util.public import public
from dagdetect._util.types import Array


@public
class Exponential(Gamma):
    """A waiting time, with density ``rate * exp(-rate * x)`` for ``x >= 0``.

    Parameters
    ----------
    rates : sequence of float
        The rate, one over the mean, under each hypothesis; above 0.

    Examples
    --------
    >>> Exponential(rates=(2, 1)).log_ratio([0, 1]).round(3).tolist()
    [-0.693, 0.307]
    """

    rates: tuple[float, ...]
    _parameters = ("rates",)
    _shape = 1

    def __init__(self, rates: Any) -> None:
        values = per_hypothesis("rates", rates)
        if min(values) < 1e-60 or max(values) > 1e60:
            raise InputError(f"rates is {rates!r}; give rates above 0, from 1e-60 to 1e60.")
        self.__dict__.update(rates=values, _rates=values, hypotheses=len(values))

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        for label, x in enumerate(samples):
            if not x.any():
                raise InputError(f'every reading with label {label} is 0; use sensor="histogram".')
        return cls([1 / x.mean() for x in samples])

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        return cls(pick_distinct(pick, EXAMPLE_RATES, hypotheses))
