"""Sensors estimated from labelled readings, and checks of what the model assumes of them."""

from dagdetect._fitting.columns import node_columns
from dagdetect._fitting.fit import fit
from dagdetect._fitting.serial import serial_spacing, serial_warning

__all__ = ["fit", "node_columns", "serial_spacing", "serial_warning"]
