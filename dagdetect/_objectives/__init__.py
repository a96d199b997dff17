"""What is minimised, under which limits."""

from dagdetect._objectives.base import OBJECTIVES, Limit, Objective, check_objective
from dagdetect._objectives.sequential import (
    ExpectedDelay,
    ExpectedSamples,
    StoppingBound,
    StoppingCost,
)
from dagdetect._objectives.static import BayesRisk, NeymanPearson

__all__ = [
    "OBJECTIVES",
    "BayesRisk",
    "ExpectedDelay",
    "ExpectedSamples",
    "Limit",
    "NeymanPearson",
    "Objective",
    "StoppingBound",
    "StoppingCost",
    "check_objective",
]
