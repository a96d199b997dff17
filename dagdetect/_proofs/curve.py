"""Risk curves, which bound every operating point that a part of a network can reach.

The *risk* of a design at the weight w is its false alarm + w * miss. The least risk of all designs
is a concave and rising function of w, and is 0 at w = 0. So the broken line through lower bounds at
a few weights is a lower bound at every weight. Each of its pieces is the risk of one *corner*, and
the corners make a polygon around every operating point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdetect._util.types import Array

#: A curve is first taken at these weights. Only very strong sensors need the outer ones.
_FIRST_WEIGHTS = np.exp(np.r_[-96, -64, -48, -32, -24, -16:17:2, 24, 32, 48, 64, 96])
LEAST_WEIGHT, MOST_WEIGHT = _FIRST_WEIGHTS[0], _FIRST_WEIGHTS[-1]
#: Every bound is lowered by this share, which covers the rounding in it and in its corners.
_ROUNDING = 1e-11
#: Weights that differ by a smaller share are one weight.
SAME_WEIGHT = 1e-9
#: An interval whose uncertainty is this many times the tolerance is cut in four, and not in two.
_FAR_OFF = 8
#: A smaller probability counts as this in a divisor, which can only lower a risk.
_TINY = 1e-250


class Optima(NamedTuple):
    """What is known of the least risk at some weights. Each field has one entry for each."""

    weights: Array
    #: No design has a lower risk.
    lower: Array
    #: An operating point whose risk is nearly that low.
    false_alarm: Array
    miss: Array

    def joined(self, other: "Optima") -> "Optima":
        order = np.argsort(np.r_[self.weights, other.weights], kind="stable")
        return Optima(*(np.r_[own, new][order] for own, new in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class RiskCurve:
    """A concave broken line from (0, 0), which is level after its last weight."""

    weights: Array
    risks: Array

    @classmethod
    def through(cls, optima: Optima) -> "RiskCurve":
        """Return the least rising and concave line that is above all these lower bounds."""
        weights = np.r_[0, optima.weights]
        risks = np.maximum.accumulate(np.r_[0, optima.lower * (1 - _ROUNDING)])
        while True:
            slopes = np.r_[np.diff(risks) / np.diff(weights), 0]
            kept = np.r_[True, np.diff(slopes) < 0]
            if kept.all():
                return cls(weights, risks)
            weights, risks = weights[kept], risks[kept]

    def __call__(self, on_false_alarm: Array, on_miss: Array) -> Array:
        """Return the least weighted sum of the two errors."""
        ratio = on_miss / np.maximum(on_false_alarm, _TINY)
        return on_false_alarm * np.interp(ratio, self.weights, self.risks)

    @cached_property
    def corners(self) -> Array:
        """The false alarm and the miss ``(2, n)`` of each piece; piece k starts at weight k."""
        first = np.arange(len(self.weights) - 1)
        return np.c_[self.chord(first, first + 1), [self.risks[-1], 0]]

    def chord(self, first: Array, last: Array) -> Array:
        """Return the operating points whose risks are the curve's at two of its weights."""
        low, high = self.weights[first], self.weights[last]
        miss = (self.risks[last] - self.risks[first]) / (high - low)
        return np.clip([self.risks[first] - low * miss, miss], 0, 1)

    def weight_of(self, corner: int) -> float:
        """Return a weight at which this corner is the best by a margin."""
        ends = np.r_[LEAST_WEIGHT, self.weights[1:], MOST_WEIGHT][corner : corner + 2]
        return float(np.sqrt(ends.prod()))

    def after(self, heard: Array, weights: Array, lower: Array | None = None) -> Optima:
        """Return the optima once one of some cases is known, given P_h(case) as ``(2, cases, W)``.

        `lower` replaces the risks, where the cases are only nearly the best that can be heard.
        """
        ratio = weights * heard[1] / np.maximum(heard[0], _TINY)
        best = self.corners[:, self.weights.searchsorted(ratio, "right") - 1]
        false_alarm, miss = (heard * best).sum(axis=1)
        risks = false_alarm + weights * miss
        return Optima(weights, risks if lower is None else lower, false_alarm, miss)


def traced(optima_at: Callable[[Array], Optima], tolerance: float) -> Optima:
    """Take optima at so many weights that the line through them is within a relative `tolerance`.

    Between two weights the least risk lies above their chord, and below their operating points'
    risks. It is least certain where those two cross, so the next weight is put there.
    """
    known = optima_at(_FIRST_WEIGHTS)
    while True:
        weights, _, false_alarm, miss = known
        low, high, risks = weights[:-1], weights[1:], false_alarm + weights * miss
        crossing = np.clip(np.diff(false_alarm) / np.maximum(-np.diff(miss), _TINY), low, high)
        chord = risks[:-1] + np.diff(risks) * (crossing - low) / (high - low)
        doubt = false_alarm[:-1] + crossing * miss[:-1] - chord
        inside = np.minimum(crossing / low, high / crossing) > 1 + SAME_WEIGHT
        unsure, far = (inside & (doubt > x * tolerance * chord + _TINY) for x in (1, _FAR_OFF))
        if not unsure.any():
            return known
        halfway = np.sqrt(np.array([low, high]) * crossing)[:, far]
        known = known.joined(optima_at(np.r_[crossing[unsure], halfway.ravel()]))
