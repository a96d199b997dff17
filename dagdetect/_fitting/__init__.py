"""Sensors estimated from labelled readings, and checks of what the model assumes of them."""

from dagdetect._fitting.columns import named_readings, node_columns
from dagdetect._fitting.fit import fit
from dagdetect._fitting.record import record_fit
from dagdetect._fitting.serial import serial_spacing, serial_warning

__all__ = [
    "fit",
    "named_readings",
    "node_columns",
    "record_fit",
    "serial_spacing",
    "serial_warning",
]
