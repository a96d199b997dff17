"""The search for the best rules. multistart.py is the whole recipe; start there."""

from dagdetect._search.fixed_sample import explaining_horizons, fixed_sample_size
from dagdetect._search.multistart import search

__all__ = ["explaining_horizons", "fixed_sample_size", "search"]
