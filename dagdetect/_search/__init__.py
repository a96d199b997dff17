"""Starts, descent, multipliers and the joint polish."""

from dagdetect._search.compare import Comparisons
from dagdetect._search.fixed import explaining_horizons, fixed_sample_size
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.respond import responses
from dagdetect._search.solution import Search, Solution
from dagdetect._search.solve import solve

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
