"""Starts, descent, multipliers and the joint polish."""

from .compare import Comparisons
from .fixed import explaining_horizons, fixed_sample_size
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
    "explaining_horizons",
    "fixed_sample_size",
    "responses",
    "solve",
]
