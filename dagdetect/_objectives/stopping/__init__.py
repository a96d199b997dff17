"""The two objectives of Akofor's paper, whose limits hold at each step."""

from dagdetect._objectives.stopping.bound import StoppingBound
from dagdetect._objectives.stopping.cost import StoppingCost

__all__ = ["StoppingBound", "StoppingCost"]
