"""The design as users hold it, and the calls that make one."""

from dagdetect._result.api import evaluate, load, optimize
from dagdetect._result.design import Design

__all__ = ["Design", "evaluate", "load", "optimize"]
