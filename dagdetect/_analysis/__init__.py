"""Simulating, verifying and comparing designs."""

from dagdetect._analysis.certify import Certificate, certify
from dagdetect._analysis.simulate import Simulation, simulate
from dagdetect._analysis.sweep import sweep
from dagdetect._analysis.timed_bound import timed_bound
from dagdetect._analysis.verify.recipe import Verification, verify

__all__ = [
    "Certificate",
    "Simulation",
    "Verification",
    "certify",
    "simulate",
    "sweep",
    "timed_bound",
    "verify",
]
