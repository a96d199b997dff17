"""The sensor of a trained design, of which nothing is known but what kind of reading it gives."""

from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np

from dagdetect._errors import InputError
from dagdetect._sensors.base import Sensor
from dagdetect._sensors.base.named import Named
from dagdetect._util.categories import read_categories
from dagdetect._util.types import Array
from dagdetect._util.values import whole


def no_model(what: str = "This") -> InputError:
    return InputError(
        f"{what} needs a model of the readings, and a trained design has none. Measure the design "
        "on labelled rows with score, or give it modelled sensors with under(fit(...))."
    )


class Unmodelled(Named):
    """Any real number, or one of some named categories."""

    _parameters = ()
    # Not parameters, so that no node attribute becomes a misspelling of them.
    _labels = ("hypotheses", "categories")
    _allowed = "one of its categories"
    _modelled = False

    def __init__(self, hypotheses: Any = 2, categories: Any = None) -> None:
        names = None if categories is None else read_categories(categories)
        self.__dict__.update(hypotheses=whole("hypotheses", hypotheses, 2), _categories=names)
        self.__dict__.update(_discrete_readings=bool(names), _takes_floats=not names)

    def _possible(self, x: Array) -> Array:
        if self._categories:
            return np.isin(x, np.arange(len(self._categories)))
        return np.ones(np.shape(x), bool)

    def _check_under(self, sensor: Sensor) -> None:
        super()._check_under(sensor)
        if self._categories and not (
            sensor._discrete_readings and self._possible(sensor._world._listed()[0]).all()
        ):
            raise self._no_message(sensor, "readings other than its categories")

    def _summary(self) -> str:
        return f"one of {len(self._categories)} categories" if self._categories else "a number"

    def _arguments(self) -> dict[str, Any]:
        several = {"hypotheses": self.hypotheses} if self.hypotheses > 2 else {}
        return several | super()._arguments()

    def _key(self) -> tuple[Any, ...]:
        return self.hypotheses, self._categories

    def __reduce__(self) -> tuple[Any, ...]:
        return Unmodelled, self._key()

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> NoReturn:
        raise no_model()

    def _needs_a_model(self, *arguments: Any, **named: Any) -> NoReturn:
        raise no_model()

    _sample = _log_likelihoods = _make_law = _region = _span = _needs_a_model
    _partition = _partition_under = _cells = _probability = _needs_a_model
