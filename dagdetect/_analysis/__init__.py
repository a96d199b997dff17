"""Simulating, verifying and comparing designs."""

from .estimate import Estimate
from .simulation import Simulation, simulate
from .sweeping import sweep
from .timed import timed_bound
from .verification import Verification, verify

__all__ = ["Estimate", "Simulation", "Verification", "simulate", "sweep", "timed_bound", "verify"]
