"""Sensors estimated from labelled readings."""

from .fit import fit

__all__ = ["fit"]
