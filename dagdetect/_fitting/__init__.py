"""Sensors estimated from labelled readings."""

from dagdetect._fitting.fit import fit

__all__ = ["fit"]
