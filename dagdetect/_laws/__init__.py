"""The distribution of a rule's statistic under each hypothesis, and of sums of such statistics."""

from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import TIE, Law, between
from dagdetect._laws.mixture import Mixture
from dagdetect._laws.region import Region
from dagdetect._laws.shifted import blurred

__all__ = ["TIE", "DiscreteLaw", "Law", "Mixture", "Region", "between", "blurred"]
