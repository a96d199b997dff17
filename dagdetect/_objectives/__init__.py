"""What is minimised, under which limits."""

from .base import OBJECTIVES, Limit, Objective, check_objective
from .sequential import ExpectedDelay, ExpectedSamples, StoppingBound, StoppingCost
from .static import BayesRisk, NeymanPearson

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
