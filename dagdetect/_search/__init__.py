"""Starts, descent, multipliers and the joint polish."""

from .compare import Comparisons, fixed_sample_size
from .problem import Penalty, Problem
from .respond import responses
from .solution import Search, Solution
from .solve import solve

__all__ = [
    "Comparisons",
    "Penalty",
    "Problem",
    "Search",
    "Solution",
    "fixed_sample_size",
    "responses",
    "solve",
]
