"""The design as users hold it, and the calls that make one."""

from .api import evaluate, load, optimize
from .design import Design

__all__ = ["Design", "evaluate", "load", "optimize"]
