"""Simulating, verifying and comparing designs."""

from dagdetect._analysis.estimate import Estimate
from dagdetect._analysis.simulation import Simulation, simulate
from dagdetect._analysis.sweeping import sweep
from dagdetect._analysis.timed import timed_bound
from dagdetect._analysis.verification import Verification, verify

__all__ = ["Estimate", "Simulation", "Verification", "simulate", "sweep", "timed_bound", "verify"]
