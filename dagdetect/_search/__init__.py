"""The search for the best rules. multistart.py is the whole recipe; start there."""

from dagdetect._search.fixed_sample import explaining_horizons, fixed_sample_size
from dagdetect._search.multistart import search
from dagdetect._search.solution import HeldOut, SearchRecord, Solution

__all__ = [
    "HeldOut",
    "SearchRecord",
    "Solution",
    "explaining_horizons",
    "fixed_sample_size",
    "search",
]
