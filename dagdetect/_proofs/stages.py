"""The stages of the programme. Each adds what one sensor reads, or what a few nodes send."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdetect._laws import TIE, Law
from dagdetect._proofs.curve import Optima, RiskCurve, traced
from dagdetect._proofs.work import Work
from dagdetect._util.types import Array

#: A sensor's curve is cheap, so it is traced this many times more finely than others.
_FINER = 10
#: A law takes nearly equal ratios as equal, which can raise a risk by a few times their distance.
_TIES = 10 * TIE
#: The tails of a law cost about this many evaluations of a curve: from a formula, and otherwise.
_FORMULA, _QUADRATURE = 3, 200


class Stage(ABC):
    """All the designs of a part of a network that ends in one decision."""

    def __init__(self, tolerance: float, work: Work) -> None:
        self.tolerance, self.work = tolerance, work

    @abstractmethod
    def optima(self, weights: Array) -> Optima: ...

    @cached_property
    def curve(self) -> RiskCurve:
        return RiskCurve.through(traced(self.optima, self.tolerance))


class Message(NamedTuple):
    """What a node sends, as it arrives."""

    #: The node and all that it hears.
    sender: Stage
    levels: int
    #: The probabilities that it arrives as another message, and that it is lost.
    flip: float
    lost: float


class Reading(Stage):
    """A decision from one reading with this law, or from nothing at all."""

    def __init__(self, law: Law | None, tolerance: float, work: Work) -> None:
        super().__init__(tolerance / _FINER, work)
        self.law = law

    def optima(self, weights: Array) -> Optima:
        if self.law is None:
            alarms = (weights > 1).astype(float)
            return Optima(weights, np.minimum(weights, 1), alarms, 1 - alarms)
        cheap = self.law.closed_form or self.law.discrete
        self.work.spend(len(weights) * (_FORMULA if cheap else _QUADRATURE))
        below, above = self.law.tails(-np.log(weights))
        risks = (above[0] + weights * below[1]) * (1 - _TIES) - self.law.error * (1 + weights)
        return Optima(weights, np.maximum(risks, 0), above[0], below[1])
